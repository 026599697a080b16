"""What relaxation, a membrane and a load each cost, as ratios to the same robot without them.

The argument is any case with units. Without one, it is a bar of silicone that arches on dry ground, whose
answers are known and checked.
A stiff sole changes the motion, and so the work. The limp one shows what the term itself costs.
"""

import sys
import time

from mpi4py import MPI

import numpy as np
from checks import CLOSE, check_close

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.case.schema import Case
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.dynamics.gaits import prescribed_control
from fem_locomotion.model.model import Model

REPEATS = 2  # of which the quickest counts. The first compiles
BAR = {
    "body": {"size": ["100 mm", "12 mm", "10 mm"], "cells": [12, 2, 2], "degree": 2},
    "material": {"name": "dragon-skin-10", "density": "1070 kg/m^3", "viscosity": 10},
    "muscles": {"layout": "vertical", "segments": 1, "growth": "isochoric"},
    "substrate": {"contact": "free", "gravity": [0, 0, -9.81], "law": "coulomb", "smoothing": "0.5 mm/s"}
    | {"forward": 0.3, "backward": 0.9, "lateral": 0.9},
    "time": {"duration": 1, "step": 0.025, "scheme": "bdf2"},
    "gait": {"amplitude": 0.05, "wave_number": 0},
}
MOVES = (14.6, 14.7, 15.0, 14.6, 3.85, 14.6)  # the bar's greatest displacement with each addition, in mm


def additions(case: Case) -> dict[str, dict]:
    low, high = (points := build_body(case).mesh.points).min(axis=0), points.max(axis=0)
    sole = [low, [high[0], high[1], 0.95 * low[2] + 0.05 * high[2]]]
    top = points[(points[:, 2] - abs(points[:, 0] - high[0] / 2)).argmax()]
    return {
        "nothing": {},
        "one Maxwell branch": {"material.relaxation": [{"share": 0.2, "time": 0.1}]},
        "three Maxwell branches": {"material.relaxation": [{"share": 0.1, "time": each} for each in (0.01, 0.1, 1)]},
        "a limp sole": {"body.surfaces.sole.box": sole, "membranes.film": {"surface": "sole", "stiffness": 1}},
        "a paper sole": {"body.surfaces.sole.box": sole, "membranes.paper": {"surface": "sole", "stiffness": 1e5}},
        "a load of 5 g": {"loads.battery": {"point": top, "mass": 0.005}},
    }


def measured(model: Model) -> tuple[float, float]:
    """Processor seconds, and the greatest displacement."""
    model.factors.counts.clear()
    started = time.process_time()
    states = solve_forward(model, prescribed_control(model.case, model.body.controls)).states
    return time.process_time() - started, np.abs(states).max()


def main() -> None:
    plain = fl.load_case(sys.argv[1] if len(sys.argv) > 1 else BAR, {"accuracy": 0, "objective": None})
    print("| With | Processor time | Ratio | Factorisations |\n|---|---|---|---|")
    base = 0.0
    for (name, changes), expected in zip(additions(plain).items(), MOVES, strict=True):
        case = fl.load_case(plain, changes)
        model = Model(case, build_body(case), MPI.COMM_SELF)
        least, moved = min(measured(model) for _ in range(REPEATS))
        if len(sys.argv) == 1:
            check_close(f"the greatest displacement with {name}", 1e3 * moved, expected, CLOSE)
        base = base or least
        print(f"| {name} | {least:.2f} s | {least / base:.2f} | {model.factors.counts['factorisations']} |", flush=True)


if __name__ == "__main__":
    main()
