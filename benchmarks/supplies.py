"""What each supply and cable costs, over the same robot with a plain pressure or tension.

python benchmarks/supplies.py
"""

import time

from mpi4py import MPI

import numpy as np
from checks import DRAFT_ERROR, check_close
from threadpoolctl import threadpool_limits

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.dynamics.gaits import prescribed_control
from fem_locomotion.model.model import Model


def chamber(**keys: object) -> dict:
    return {"chambers.ribs.resistance": None} | {f"chambers.ribs.{name}": value for name, value in keys.items()}


def cables(**keys: object) -> dict:
    keys = {"pull": None, "stiffness": None, "friction": None, "anchor": None} | keys
    return {f"tendons.{cable}.{name}": value for cable in ("front", "rear") for name, value in keys.items()}


# Each variant's changes, and its greatest displacement in mm.
ROBOTS = {
    "pneunet": {
        "pressure": (chamber(), 15.3),
        "tube": (chamber(resistance=3.6e8), 13.0),
        "syringe of air": (chamber(pressure=None, stroke="2 mL"), 5.1),
        "syringe of liquid": (chamber(pressure=None, stroke="1 mL", medium="liquid"), 2.2),
    },
    "notched": {
        "tension": (cables(tension="0.4 N"), 12.3),
        "pull": (cables(pull="4 mm", stiffness="2 kN"), 10.1),
        "pull, plates and friction": (cables(pull="4 mm", stiffness="2 kN", anchor="4 mm", friction=0.1), 10.1),
    },
}


def measured(name: str, changes: dict) -> tuple[float, int, float]:
    """Of one cycle: processor seconds, factorisations, and the greatest displacement."""
    case = fl.load_case(name, {"accuracy": 0, "objective": None} | changes)
    model = Model(case, build_body(case), MPI.COMM_SELF)
    control = prescribed_control(case, model.body.controls)[: case.cycle_steps]
    solve_forward(model, control[:1])  # which compiles
    model.factors.counts.clear()
    start, states = time.process_time(), solve_forward(model, control).states
    return time.process_time() - start, model.factors.counts["factorisations"], np.abs(states).max()


if __name__ == "__main__":
    threadpool_limits(1)
    for robot, variants in ROBOTS.items():
        plain = 0.0
        for label, (changes, expected) in variants.items():
            seconds, factorisations, moved = measured(robot, changes)
            check_close(f"the greatest displacement of {robot}, {label},", 1e3 * moved, expected, DRAFT_ERROR)
            plain = plain or seconds
            print(
                f"{robot}, {label}: {seconds:.2f} s, ratio {seconds / plain:.2f}, {factorisations} factorisations, "
                f"moves {1e3 * moved:.1f} mm",
                flush=True,
            )
