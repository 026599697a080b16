"""Sensors, the controller, and the adjoint through the closed loop."""

import json
from itertools import pairwise
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from robot_samples import mixed_robot
from support import FREE, run_cli, small, taylor_order

import fem_locomotion as fl
from fem_locomotion.driver.designing import functional_of
from fem_locomotion.driver.options import OPTIMIZE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.driver.recorder import Recorder
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.runs.store import save_case
from fem_locomotion.support.errors import Interrupted

SENSES = {
    "objective.target": [3, 1, 0],
    "muscles.segments": 4,
    "muscles.interval": 0.1,
    "muscles.response_time": 0.05,
    "gait.amplitude": 0.2,
    "sensors": {
        "aim": {"kind": "target", "delay": 0.05, "noise": 0.05},
        "way": {"kind": "heading"},
        "bend": {"kind": "curvature", "segments": 2, "delay": 0.2},
        "beat": {"kind": "clock"},
    },
}
LINEAR = SENSES | {"controller.kind": "linear"}


def layers(*sizes, size=0.1):
    random = np.random.default_rng(0)
    return [
        {"weights": random.normal(0, size, (rows, columns)), "bias": random.normal(0, size, rows)}
        for columns, rows in pairwise(sizes)
    ]


TRAINED = LINEAR | {"controller.layers": layers(9, 5)}
NETWORK = SENSES | {"controller": {"kind": "network", "layers": layers(9, 3, 5, size=0.2)}}


def test_a_controller_with_no_weights_changes_nothing():
    blind, closed = fl.simulate(small(changes=SENSES)), fl.simulate(small(changes=LINEAR))
    assert closed.cost == pytest.approx(blind.cost, rel=1e-9)


def test_a_controller_can_stop_the_gait_but_not_reverse_it():
    stopping = {"weights": np.zeros((5, 9)), "bias": [0, 0, 0, 0, -3]}
    run = fl.simulate(small(changes=LINEAR | {"controller.layers": [stopping]}))
    assert run.control.any() and not run.commands.any()


def test_the_geometric_sensors_read_an_arc():
    """A quarter of a circle of length 10, whose middle faces +y."""
    angles, radius = np.linspace(np.pi / 4, -np.pi / 4, 21), 20 / np.pi
    arc = radius * np.c_[np.cos(angles), np.sin(angles)]
    sensors = {kind: {"kind": kind} for kind in ("target", "heading")} | {"bend": {"kind": "curvature", "segments": 3}}
    body = fl.Simulator(small(changes={"body.midline": arc, "objective.target": [0, 7, 2], "sensors": sensors}))
    assert body.readings["heading"] == pytest.approx([0, -1], abs=1e-6)  # turned to the right
    assert body.readings["target"] == pytest.approx([7, body.centroid[0], 2], abs=1e-6)
    assert body.readings["bend"] == pytest.approx([-1 / radius] * 3, rel=0.03)


def test_contact_sensors_share_the_weight():
    body = fl.Simulator(small(changes=FREE | {"sensors.feet": {"kind": "contact", "segments": 3}}))
    for _ in range(4):
        feet = body.step(np.zeros(body.bounds.shape[1]))["feet"]
    assert feet == pytest.approx([0.01 * 10 * 9.81 / 3] * 3, rel=0.01)


def test_readings_are_late_and_noisy():
    sensors = {"now": {"kind": "target"}, "late": {"kind": "target", "delay": 0.1}, "rough": {"kind": "clock"}}
    case = small(changes={"objective.target": [0, 0, 0], "sensors": sensors, "sensors.rough.noise": 0.5})
    body = fl.Simulator(case)
    seen = [body.readings, *(body.step() for _ in range(8))]
    assert np.array_equal([each["late"] for each in seen[2:]], [each["now"] for each in seen[:-2]])
    errors = [body.reset(seed=seed)["rough"] - [0, 1] for seed in range(100)]
    assert np.std(errors) == pytest.approx(0.5, rel=0.15)


@pytest.mark.parametrize("changes", [TRAINED, NETWORK], ids=["linear", "network"])
def test_the_file_of_weights_gives_the_commands_in_plain_numpy(changes):
    run = fl.simulate(small(changes=changes), out="run")
    stored = json.loads(Path("run/controller.json").read_text())
    signal = np.stack([run.tables["readings"][name] for name in stored["inputs"]], axis=1)
    for index, layer in enumerate(stored["layers"]):
        signal = (np.tanh(signal) if index else signal) @ np.transpose(layer["weights"]) + layer["bias"]
    added, growth = np.split(np.repeat(signal, 2, axis=0), [-1], axis=1)
    wanted = np.maximum(0, 1 + growth) * run.control + added
    assert np.abs(wanted).max() > 0.3 and run.commands == pytest.approx(wanted.clip(-0.3, 0.3))
    assert run.activation[0] == pytest.approx((1 - np.exp(-1)) * run.commands[0])
    assert fl.simulate("run/case.toml").cost == run.cost


CHAMBER = {"chambers.p": {"surface": "top", "pressure": 5}, "body.surfaces.top.box": [[2, -1, 0.4], [6, 1, 0.6]]}


@pytest.mark.parametrize(
    "changes",
    [
        LINEAR,
        TRAINED | {"time.scheme": "midpoint", "objective.regularization": 1, "objective.dissipation": 0.1},
        NETWORK | {"time.scheme": "bdf2"},
        TRAINED | {"design.a": {"key": "gait.frequency", "bounds": [1, 3]}, "objective.regularization": 1},
        pytest.param(
            FREE
            | CHAMBER
            | {"muscles.layout": "vertical", "muscles.segments": 2, "gait.amplitude": 0.02, "substrate.stiffness": 2}
            | {"sensors": {"feet": {"kind": "contact", "segments": 2}, "air": {"kind": "pressure", "delay": 0.05}}}
            | {"sensors.arch": {"kind": "curvature", "plane": "vertical"}, "chambers.p.pressure": 0.05}
            | {"design.a": {"key": "chambers.p.pressure", "bounds": [0.01, 0.1]}, "chambers.p.offset": 0.5}
            | {"design.b": {"profile": "width", "stations": 2, "bounds": [0.5, 2]}, "substrate.smoothing": 0.1}
            | {"controller.layers": layers(4, 4, size=0.02)},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["no weights", "linear", "network", "with a key", "contact and pressure"],
)
def test_the_gradient_through_the_closed_loop(changes):
    assert taylor_order(small(changes=changes)) > 1.95


@pytest.mark.slow
def test_sensors_read_the_loads_that_a_tube_and_a_winch_give():
    changes = {"chambers.rear.resistance": 20, "tendons.back.tension": None, "tendons.back.pull": 0.3}
    changes |= {"sensors.air.kind": "pressure", "sensors.cable.kind": "tension", "time.duration": 0.3}
    changes |= {"controller.layers": layers(2, 5, size=1e-3)}
    case = mixed_robot(changes | {"design.a": {"key": "chambers.rear.resistance", "bounds": [10, 30]}})
    run = fl.check_gradient(case)
    readings = run.tables["readings"]
    assert readings["air_rear"][1:] == pytest.approx(run.history["pressure_rear"][1:-1])
    assert readings["cable_back"][1:] == pytest.approx(run.history["tension_back"][1:-1])
    assert readings["cable_back"].any() and run.summary["taylor_order"] > 1.95


def test_the_jacobian_goes_through_the_closed_loop():
    problem = prepare(OPTIMIZE, small(changes=NETWORK | {"objective.regularization": 0}), Setting(MPI.COMM_SELF))
    functional = functional_of(problem, build_cost(problem.case, problem.body), MPI.COMM_SELF)
    point = functional.evaluate(functional.design.start(problem.control))
    gradient, jacobian = functional.linearise(point)
    assert np.linalg.norm(point.residuals @ jacobian - gradient) < 0.01 * np.linalg.norm(gradient)


@pytest.mark.parametrize(
    "changes", [{"optimizer.commands": False}, pytest.param({"muscles.bandwidth": 2.5}, marks=pytest.mark.slow)]
)
def test_training_writes_a_case_that_repeats_its_result(changes):
    run = fl.optimize(small(changes=LINEAR | changes | {"optimizer.max_solves": 6}), out="run")
    assert run.cost < 0.95 * run.iterations["cost"][0] and np.any(run.case.controller.layers[0].weights)
    assert 'file = "controller.json"' in Path("run/case.toml").read_text()
    assert fl.simulate("run/case.toml").cost == pytest.approx(run.cost, rel=1e-9)


def test_a_closed_loop_resumes_within_an_interval(monkeypatch):
    case, record = small(changes=TRAINED), Recorder.record

    def stopping(recorder, trajectory, n):
        record(recorder, trajectory, n)
        if n == 5:
            raise Interrupted(2)

    with monkeypatch.context() as patched, pytest.raises(Interrupted):
        patched.setattr(Recorder, "record", stopping)
        fl.simulate(case, out="run")
    assert fl.simulate(case, out="run", resume=True).commands == pytest.approx(fl.simulate(case).commands, abs=1e-6)


@pytest.mark.slow
def test_the_stated_error_is_that_of_the_closed_loop():
    changes = TRAINED | {"accuracy": 0.2, "body.cells": [8, 2, 1], "body.degree": 2, "time.scheme": "bdf2"}
    run = fl.simulate(small(changes=changes))
    fine = fl.simulate(small(changes=changes | {"accuracy": 0, "body.cells": [24, 2, 2], "time.step": 0.00625}))
    assert run.summary["figure_value"] == pytest.approx(
        fine.summary["figure_value"], rel=2 * run.summary["error_estimate"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("distribute", ["never", "always"])
def test_one_and_two_ranks_train_alike(distribute):
    case = small(changes=LINEAR | {"optimizer.max_solves": 4, "solver.distribute": distribute})
    save_case(Path(), case)
    assert run_cli("optimize", "case.toml", ranks=2).cost == pytest.approx(fl.optimize(case).cost, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controller.kind": "linear"}, "Add a sensor"),
        ({"sensors.a.kind": "target", "objective": None}, "needs objective.target"),
        ({"sensors.a.kind": "contact"}, 'contact = "free"'),
        ({"sensors.a.kind": "pressure"}, "no actuator"),
        (CHAMBER | {"sensors.a": {"kind": "pressure", "actuator": "q"}}, "has no pressure"),
        ({"sensors.a": {"kind": "clock", "delay": 0.07}}, r"Use 0\.05"),
        (SENSES | {"sensors.aim.noise": "1 s"}, "wrong dimension"),
        (LINEAR | {"controller.layers": layers(8, 5)}, "row of 9 weights"),
        (LINEAR | {"controller.layers": layers(9, 6)}, "takes 4"),
        (LINEAR | {"controller.layers": layers(9, 2, 5)}, "in 2 layers"),
        (LINEAR | {"controller.file": "absent.json"}, "remove the key"),
    ],
)
def test_feedback_that_cannot_work_is_refused(changes, message):
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(small(changes=changes))


@pytest.mark.parametrize(
    "text",
    ["", "[1]", '{"layers": 1}', '{"layers": [{"weights": [[NaN]], "bias": [0]}]}', '{"inputs": ["a"], "layers": [1]}'],
)
def test_a_wrong_file_of_weights_is_named(text):
    Path("c.json").write_text(text)
    with pytest.raises(fl.InputError, match=r"c\.json"):
        small(changes=LINEAR | {"controller.file": "c.json"})


def test_a_controller_learns_from_a_gait_that_lies_on_its_bounds():
    case = small(changes=LINEAR)
    problem = prepare(OPTIMIZE, case, Setting(MPI.COMM_SELF), np.full((8, 4), 0.3))
    functional = functional_of(problem, build_cost(problem.case, problem.body), MPI.COMM_SELF)
    guess, design = functional.design.guess(problem.control), functional.design
    slope, nudge = functional.gradient(functional.evaluate(guess)), np.zeros(len(guess))
    nudge[design.free :] = -1e-4 * np.sign(slope[design.free :])
    costs = [functional.evaluate(guess + sign * nudge).cost for sign in (1, 0, -1)]
    assert -np.diff(costs) == pytest.approx(slope @ nudge, rel=0.02)
