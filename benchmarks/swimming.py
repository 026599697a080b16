"""The fluid's models against their reference values, their cost, and the gaits that they find.

python benchmarks/swimming.py [drags] [capsules] [cylinders] [cost] [gaits] [eel]
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from checks import check_run
from threadpoolctl import threadpool_limits

import fem_locomotion as fl
from fem_locomotion.mechanisms.fluid.flow import Flow
from fem_locomotion.mechanisms.fluid.panels import Panels

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from swimmer_samples import capsule_travel, ellipsoid, waving

SWIMMER = {"accuracy": 0, "fluid.drag_ratio": None}
STOKES = SWIMMER | {"fluid.model": "stokes"}


def compare(name: str, found: float, expected: float) -> None:
    print(f"{name:44} {found:8.4f} for {expected:8.4f}: {found / expected - 1:+.1%}", flush=True)


def drags() -> None:
    sphere, spheroid = ellipsoid(1), ellipsoid([1, 0.1, 0.1], (6, 4, 4))
    for name, mesh, wall, axis, expected in [
        ("sphere", sphere, None, 0, 6 * np.pi),
        ("sphere along a wall", sphere, -2, 0, 6 * np.pi * 1.3828),
        ("sphere towards a wall", sphere, -2, 2, 6 * np.pi * 2.1255),
        ("spheroid along", spheroid, None, 0, 4.990),
        ("spheroid across", spheroid, None, 2, 7.185),
    ]:
        flow = Flow(Panels.at_rest(mesh, 1), mesh.points, np.eye(3)[axis] + 0 * mesh.points, wall)
        compare(name, flow.forces[:, axis].sum(), expected)


def capsules() -> None:
    for radius, layers, waves, expected in [(0.025, 16, 1, 0.0813), (0.01, 24, 1, 0.115), (0.01, 32, 2, 0.0568)]:
        found = capsule_travel(radius, layers, 2 * np.pi * waves, waves)
        compare(f"capsule of radius {radius}, {waves} waves", found, expected)


def cylinders() -> None:
    water = {"fluid": {"model": "inertial", "density": 1, "viscosity": 1e-6}, "time": {"duration": 10, "step": 1 / 40}}
    for curvature, added, expected in [(2, 1, 0.5764), (1, 1, 0.5247), (2, 0, 0.4717), (1, 0, 0.4167)]:
        with tempfile.TemporaryDirectory() as folder:
            case = waving(0.025, 16, curvature * np.pi, 1, Path(folder, "body.vtu"))
            found = fl.simulate(fl.load_case(case, water | {"fluid.added_mass": added})).summary[
                "body_lengths_per_cycle"
            ]
        compare(f"cylinder bent by {curvature}π, added mass {added}", found, expected)


def cost() -> None:
    """In CPU seconds. The last body has ten times the nodes on its skin."""
    larger = {"body.cells": [80, 4, 2], "muscles.segments": 16, "time.duration": 0.25, "gait.period": None}
    travels = (126e-6, 108e-6)  # under the local drag and in Stokes flow
    for name, (changes, figures) in {
        "swimmer": ({}, travels),
        "with its checks": ({"accuracy": 0.02}, travels),
        "larger, for 8 steps": (larger, (31.5e-6, 28.8e-6)),
    }.items():
        for model, figure in zip((SWIMMER, STOKES), figures, strict=True):
            case = fl.load_case("swimmer", model | {"objective": None} | changes)
            fl.simulate(fl.load_case(case, {"time.duration": 0.0625, "gait.period": None, "accuracy": 0}))
            started = time.process_time()
            summary = fl.simulate(case).summary
            seconds = time.process_time() - started
            check_run(summary, figure, 0.1)
            tracemalloc.start()
            fl.simulate(fl.load_case(case, {"time.duration": 0.03125, "gait.period": None, "accuracy": 0}))
            peak = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            print(name, case.fluid.model, f"{seconds:.2f} s, {peak:.0f} MiB of arrays,", summary.get("error_parts"))


def describe(name: str, summary: dict) -> None:
    check_run(summary)
    keys = "body_lengths_per_cycle", "efficiency", "cost_of_transport", "strouhal_number", "reynolds_number"
    print(name, {key: float(f"{summary[key]:.4g}") for key in keys if key in summary}, summary["warnings"], flush=True)


def gaits() -> None:
    """The swimmer's best gait under each model, and the first of them played in the flow."""
    short = {"optimizer.max_solves": 20}
    local = fl.optimize(fl.load_case("swimmer", short | {"accuracy": 0}))
    describe("best under the local drag", local.summary)
    flow = fl.load_case("swimmer", STOKES | short)
    describe("that, in Stokes flow", fl.simulate(flow, local.control).summary)
    describe("best in Stokes flow", fl.optimize(flow, local.control).summary)


def eel() -> None:
    case = fl.load_case("eel", {"accuracy": 0})
    describe("first guess", fl.simulate(case).summary)
    describe("optimised", (best := fl.optimize(case)).summary)
    longer = fl.load_case(case, {"time.duration": 8, "time.step": 0.01, "objective": None})
    cycle = best.control[-25:]
    halves = np.stack([(np.roll(cycle, 1, axis=0) + cycle) / 2, cycle], axis=1).reshape(50, -1)
    describe("that, for twice as long at half the step", fl.simulate(longer, np.tile(halves, (16, 1))).summary)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (drags, capsules, cylinders, cost, gaits, eel)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
