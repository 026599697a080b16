"""Loads, membranes, relaxation and a named clamp, with the adjoint, checkpoints and two ranks."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import tomli_w
from support import run_cli, small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.driver.recorder import Recorder
from fem_locomotion.model.model import Model
from fem_locomotion.optimization.functional import ReducedFunctional
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.support.errors import Interrupted

slow = pytest.mark.slow
ROBOT = {
    "substrate.gravity": [0, 1, -10],
    "material.density": 0.01,
    "time.duration": 0.3,
    "body.cells": [4, 2, 1],
    "body.regions.rear.box": [[5, -1, -1], [10, 1, 1]],
    "body.surfaces": {"sole": {"box": [[0, -1, -0.5], [10, 1, -0.5]]}, "tail": {"box": [[10, -1, -1], [10, 1, 1]]}},
    "material.relaxation": [{"share": 1, "time": 0.1}],
    "material.regions.rear": {"mu": 150, "lambda": 10, "relaxation": [{"share": 2, "time": 0.2}]},
    "membranes.paper": {"surface": "sole", "stiffness": 300},
    "loads.box": {"point": [1, 0.3, 0.5], "mass": 0.05},
    "loads.tether": {"surface": "tail", "force": [0.05, 0.1, 0]},
    "time.inertia": True,
    "time.scheme": "bdf2",
    "objective.dissipation": 0.1,
}
NUMBERS = {
    "material.relaxation.0.share": [0.1, 2],
    "material.regions.rear.relaxation.0.time": [0.05, 1],
    "material.mu": [50, 200],
    "membranes.paper.stiffness": [100, 1000],
    "loads.box.mass": [0, 0.2],
    "loads.tether.force.1": [-0.3, 0.3],
}
DESIGN = {f"design.{n}": {"key": key, "bounds": bounds} for n, (key, bounds) in enumerate(NUMBERS.items())}
SHAPE = {f"design.{name}": {"profile": name, "stations": 3, "bounds": [0.5, 1.5]} for name in ("height", "stiffness")}
SHAPE |= {"body.profiles": {"height": [1.2, 0.7, 1.1], "stiffness": [0.7, 1.4, 1]}}


@slow
def test_the_gradient_by_the_commands_by_each_number_and_by_the_shape():
    case = small(changes=ROBOT | DESIGN | SHAPE)
    body = build_body(case)
    functional = ReducedFunctional(Model(case, body, MPI.COMM_SELF, tunable=True), build_cost(case, body))
    design, random = functional.design, np.random.default_rng(0)
    x = design.join(random.uniform(-0.2, 0.2, design.free), random.uniform(0.3, 0.7, len(NUMBERS) + 6))
    groups = {"commands": slice(design.free), "height": slice(-6, -3), "stiffness": slice(-3, None)}
    with functional.model.at_tolerance(1e-12):
        gradient = functional.gradient(point := functional.evaluate(x, warm=False))
        for name, entries in (groups | dict(zip(NUMBERS, range(design.free, len(x)), strict=False))).items():
            direction = np.zeros_like(x)
            direction[entries] = np.sign(gradient[entries]) * (1 if name == "commands" else design.unit)
            coarse, fine = (
                functional.evaluate(x + step * direction).cost - point.cost - step * gradient @ direction
                for step in (1e-3, 5e-4)
            )
            assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1), name


@slow
def test_the_gradient_on_a_mesh_split_between_two_ranks():
    case = small(changes=ROBOT | DESIGN | SHAPE | {"solver.distribute": "always"})
    Path("case.toml").write_text(tomli_w.dumps(case.as_dict()))
    two, one = run_cli("check-gradient", "case.toml", ranks=2).summary, fl.check_gradient("case.toml").summary
    assert two["distributed"] and two["taylor_order"] >= 1.9
    assert two["gradient_norm"] == pytest.approx(one["gradient_norm"], rel=1e-5)


@slow
def test_a_run_resumes_on_two_ranks_with_what_the_branches_remember(monkeypatch):
    case = small(changes=ROBOT | {"solver.distribute": "always", "body.clamp": "rear"})
    Path("case.toml").write_text(tomli_w.dumps(case.as_dict()))
    whole, record = fl.simulate("case.toml"), Recorder.record

    def stopping(recorder, trajectory, n):
        record(recorder, trajectory, n)
        if n == 4:
            raise Interrupted(2)

    monkeypatch.setattr(Recorder, "record", stopping)
    with pytest.raises(Interrupted):
        fl.simulate("case.toml", out="run", report=False)
    assert fl.load_run("run").summary["steps"] == 4
    resumed = run_cli("simulate", "case.toml", None, "--resume", ranks=2, out="run")
    for column in ("x", "y", "elastic_energy", "dissipated_energy", "kinetic_energy"):
        assert resumed.history[column] == pytest.approx(whole.history[column], rel=1e-5, abs=1e-8)
