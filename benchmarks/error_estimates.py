"""Compares the error that `simulate` states with the true one, on seeded cases from 1 mm to 30 cm.

The truth is a run on hexahedra that is finer in every way than the result. Times are the processor's, less compiling.
Usage: python error_estimates.py [COUNT [FIRST SEED [PLOT.png]]]
"""

import itertools
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI  # noqa: F401

import meshio
import numpy as np
from checks import check_below, check_run
from petsc4py import PETSc

import fem_locomotion as fl
from fem_locomotion.adaptivity.sources import sources
from fem_locomotion.body.build import build_body
from fem_locomotion.body.measures import MEASURES
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.report import plots
from fem_locomotion.runs.run import Run

ACCURACY, BUDGET = 0.03, 20
SECONDS = 300  # of the processor, for one case and its truth
WORLDS, ACTUATORS = ("viscous", "dry", "clamped"), ("bending", "stretching", "tendon", "chamber")
# The chamber's body has these layers along each side, and the second of each is hollow.
LAYERS = [0, 0.1, 0.9, 1], [0, 0.2, 0.55, 1], [0, 0.3, 0.7, 1]


class OutOfTime(BaseException):
    pass


def out_of_time(*_: object) -> None:
    raise OutOfTime("It takes too long.")


class Outcome(NamedTuple):
    world: str
    stated: float  # not a number where none is given
    true: float
    drafts: float


def write_tetrahedra(size: list[float], cells: list[int], path: Path) -> None:
    box = box_mesh(size, cells)
    write_cells(path, box.points, box.cells, tetrahedra=True)


def write_cells(path: Path, points: np.ndarray, hexahedra: np.ndarray, tetrahedra: bool) -> None:
    walks = [np.cumsum([0, *order]) for order in itertools.permutations([1, 2, 4])]
    cells = (
        ("tetra", hexahedra[:, walks].reshape(-1, 4))
        if tetrahedra
        else ("hexahedron", hexahedra[:, [0, 1, 3, 2, 4, 5, 7, 6]])
    )
    meshio.write(path, meshio.Mesh(points, [cells]))


def write_hollow(size: list[float], splits: list[int], path: Path, tetrahedra: bool) -> None:
    """Each of its layers has so many cells, and the long one three times as many."""
    counts = [[split, split * (3 if axis == 0 else 1), split] for axis, split in enumerate(splits)]
    box = box_mesh((1, 1, 1), tuple(map(sum, counts)))
    points = box.points + np.array([0, 0.5, 0.5])
    for axis, (count, layers) in enumerate(zip(counts, LAYERS, strict=True)):
        points[:, axis] = np.interp(points[:, axis], np.cumsum([0, *count]) / sum(count), layers)
    centres = points[box.cells].mean(axis=1)
    hollow = ((centres > np.array(LAYERS)[:, 1]) & (centres < np.array(LAYERS)[:, 2])).all(axis=1)
    used, cells = np.unique(box.cells[~hollow], return_inverse=True)
    write_cells(path, points[used] * size, cells, tetrahedra)


def seeded_case(seed: int, folder: Path) -> tuple[str, dict]:
    """Twelve seeds in a row hold each actuator in each world."""
    random = np.random.default_rng([2, seed])
    world, actuator, tetrahedra = WORLDS[seed % 3], ACTUATORS[seed % 4], random.uniform() < 0.4
    length, period, aspect = 10 ** random.uniform(-3, -0.5), 10 ** random.uniform(-0.5, 0.5), random.uniform(6, 12)
    width, modulus, strength = length / aspect, 10 ** random.uniform(4, 6), random.uniform(0.5, 1)
    size = [length, width, width]
    case: dict = {
        "units": "SI",
        "accuracy": ACCURACY,
        "accuracy_budget": BUDGET,
        "body": {"size": size, "cells": [6, 2, 1], "degree": int(random.choice([1, 2]))},
        "material": {"young": modulus, "poisson": float(random.choice([0.3, 0.45, 0.5]))},
        "time": {"duration": period, "step": period / int(random.choice([10, 14, 20]))},
        "gait": {"amplitude": 0.5, "frequency": 1 / period, "wave_number": -1},
        "output": {"every": 1000},
    }
    path, pulse = folder / f"{seed}.vtu", {"offset": 0.5, "phase": -np.pi / 2}
    if actuator == "chamber":
        write_hollow(size, [1, 1, 1], path, tetrahedra)
        case["chambers"] = {"only": {"pressure": 0.08 * modulus * strength} | pulse}
    elif actuator == "tendon":
        line, tension = [[0, width / 4, 0], [length, width / 4, 0]], 0.04 * strength * modulus * width**2
        case["tendons"] = {"side": {"path": line, "tension": tension} | pulse}
    else:
        case["muscles"] = {"layout": "sideways" if actuator == "bending" else "together", "segments": 3}
        case["gait"]["amplitude"] = strength * (1.2 / aspect if actuator == "bending" else 0.15)
    if actuator in ("chamber", "tendon"):
        case["gait"]["wave_number"] = 0
    if tetrahedra and actuator != "chamber":
        write_tetrahedra(size, [6, 2, 1], path)
    if tetrahedra or actuator == "chamber":
        case["body"] = {"mesh": path, "axis": "x", "degree": 2}

    # Friction is a few per cent of what the body can exert.
    traction = modulus * random.uniform(0.005, 0.03) / aspect ** (1 if actuator == "stretching" else 2.5)
    grip = np.array([1, random.uniform(1.5, 4), random.uniform(2, 5)])
    friction = 0.2 * grip if world == "dry" else traction / (0.1 * length / period) * grip
    case["substrate"] = dict(zip(("forward", "backward", "lateral"), friction, strict=True))
    if world == "dry":
        case["substrate"] |= {"contact": "free", "law": "coulomb", "gravity": [0, 0, -9.81]}
        case["material"]["density"] = traction / (0.2 * 9.81 * width)
    elif world == "clamped":
        case["substrate"], case["body"]["clamp"] = {"contact": "none"}, "head"
    return f"{actuator}, {world}, {'tetrahedra' if tetrahedra else 'hexahedra'}, {length:.2g} m", case


def truth_of(run: Run, folder: Path) -> np.ndarray:
    case, size = run.case, [run.summary[key] for key in ("length", "width", "width")]
    if case.chambers:
        write_hollow(size, [2, 2, 2], path := folder / "truth.vtu", tetrahedra=False)
        body = {"mesh": path, "axis": "x"}
    else:
        cells = [12, 2, 1] if case.body.mesh else case.body.cells
        body = {"size": size, "cells": [max(18, 2 * cells[0]), max(4, 2 * cells[1]), 2 * cells[2]]}
    finer = {"body": body | {"degree": 2, "clamp": case.body.clamp, "locking_free": True}, "solver.tolerance": 1e-5}
    finer |= {"accuracy": 0, "time.step": case.time.step / 4}
    for source in sources(case, build_body(case), jumps=False):
        if not source.costly:
            section, key = source.key.split(".")
            finer[source.key] = getattr(getattr(source.finer(case), section), key)
    truth = fl.simulate(fl.load_case(case, finer))
    return MEASURES[run.summary["error_of"]](truth.case).readings(truth.outline)


def timed(case: dict) -> tuple[Run, float]:
    start = time.process_time()
    run, seconds = fl.simulate(case), time.process_time() - start
    check_run(run.summary)
    return run, seconds


def outcome(seed: int, folder: Path) -> Outcome:
    label, case = seeded_case(seed, folder)
    draft = case | {"accuracy": 0, "body": case["body"] | {"locking_free": True}}
    run, seconds = timed(case)
    readings, truth = MEASURES[run.summary["error_of"]](run.case).readings(run.outline), truth_of(run, folder)
    true = float(np.linalg.norm(readings - truth) / np.linalg.norm(truth))
    found = Outcome(WORLDS[seed % 3], run.summary["error_estimate"] or np.nan, true, seconds / timed(draft)[1])
    print(
        f"{seed} {label}: the {run.summary['error_of']}'s error is stated as {found.stated:.2%} and is {true:.2%}, "
        f"for {found.drafts:.0f} drafts",
        flush=True,
    )
    return found


@plots.styled
def plot(outcomes: list[Outcome], path: Path) -> None:
    figure, (axes,) = plots.panels(1, 1, width=5.6, height=4.4)
    table = 100 * np.array([[each.stated, each.true] for each in outcomes])
    for world, marker in zip(WORLDS, "os^", strict=True):
        axes.plot(*table[[each.world == world for each in outcomes]].T, marker, label=world)
    ends = np.array([np.nanmin(table) / 1.5, np.nanmax(table) * 1.5])
    axes.plot(ends, ends, "k-", ends, 2 * ends, "k--", linewidth=0.8)
    plots.log_scale(axes, "xy")
    axes.set(title="True error against the stated one; dashed, twice it", xlabel="stated, %", ylabel="true error, %")
    axes.legend()
    plots.save(figure, path)


def main(count: str = "20", first: str = "2000", picture: str = "") -> None:
    outcomes, failed = [], 0
    signal.signal(signal.SIGVTALRM, out_of_time)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(int(first), int(first) + int(count)):
            signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
            try:
                outcomes.append(outcome(seed, Path(folder)))
            except (fl.SolveError, OutOfTime, PETSc.Error) as error:  # PETSc wraps what is raised within it
                failed += 1
                print(f"{seed}: it or its truth cannot be solved. {str(error).splitlines()[0]}", flush=True)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    stated, true, drafts = np.array([each[1:] for each in outcomes]).T
    print(
        f"Of {len(outcomes)}, {np.sum(true <= stated)} are within the stated error and {np.sum(true <= 2 * stated)} "
        f"within twice it; {np.isnan(stated).sum()} state none. {failed} more could not be solved."
    )
    print("stated over true: least, median and most", np.nanquantile(stated / true, [0, 0.5, 1]).round(2))
    print("cost in drafts: least, median and most", np.quantile(drafts, [0, 0.5, 1]).round())
    if picture:
        plot(outcomes, Path(picture))
    check_below("the largest true error, over the stated one,", np.nanmax(true / stated), 2)


if __name__ == "__main__":
    main(*sys.argv[1:])
