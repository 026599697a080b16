"""The time step follows the inputs: the gait's period, a table's shortest pulse, and the modes that are excited."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import tomli_w
from support import run_cli

import fem_locomotion as fl
from fem_locomotion.adaptivity.levels import Levels
from fem_locomotion.diagnostics.vibration import vibration_scales
from fem_locomotion.driver import problem as problems
from fem_locomotion.driver.options import SIMULATE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.model.model import Model

slow = pytest.mark.slow
COIL = {
    "body": {"size": ["100 mm", "10 mm", "10 mm"], "cells": [6, 1, 1], "degree": 2, "clamp": "head"},
    "material": {"young": "1 MPa", "poisson": 0, "magnet": {"remanence": "100 mT"}},
    "coils": {"up": {"field": [0, 0, "1 mT"]}},
    "substrate": {"contact": "none"},
    "time": {"duration": 0.2},
    "gait": {"amplitude": 1, "frequency": 10, "wave_number": 0},
    "accuracy": 0,
}
BEND = 0.1 * 1e-3 * 1e-4 * 0.1**3 / (3 * 1e6 * 1e-8 / 12 * 4e-7 * np.pi)  # Br B A L³ / (3 E I μ₀)
LET_GO = {
    "body": {"size": ["100 mm", "10 mm", "10 mm"], "cells": [6, 1, 1], "degree": 2, "clamp": "head"},
    "material": {"young": "100 MPa", "poisson": 0, "density": 1000},
    "muscles": {"layout": "none"},
    "substrate": {"contact": "none", "gravity": [0, 0, -9.81]},
    "time": {"duration": 0.1, "inertia": True},
    "accuracy": 0,
}
SAG = 1.5 * 1000 * 9.81 * 0.1**4 / (1e8 * 0.01**2)
PERIOD = 2 * np.pi / 1.875104**2 * 0.1**2 / np.sqrt(1e8 * 0.01**2 / 12 / 1000)
LONG, ACCURATE = {"time.step": 0.05}, {"accuracy": 0.02}


def coarse(run):
    return [warning.key for warning in run.summary["warnings"] if warning.kind == "coarse"]


def problem_of(case, changes=None, control=None):
    return prepare(SIMULATE, fl.load_case(case, changes), Setting(MPI.COMM_SELF), control)


def table(rows, **keys):
    np.savetxt("gait.csv", rows, delimiter=",", header="time,u0", comments="")
    return {"gait": {"kind": "table", "file": "gait.csv", **keys}}


def pulse(start, width=0.02):
    return table([(0, 0), (start, 0), (start + width / 2, 1), (start + width, 0), (0.2, 0)])


@pytest.mark.parametrize(
    ("changes", "step"),
    [
        ({"gait.frequency": 1}, 0.05),
        ({"gait.amplitude": 0}, 0.05),
        ({}, 0.0025),
        ({"gait.frequency": -10}, 0.0025),
        ({"gait.frequency": 1, "gait.kind": "standing-wave", "gait.strokes": 4}, 0.00625),
        ({"gait.frequency": 40, "gait.period": 0.025, "time.duration": 0.075}, 0.000625),
        ({"gait.frequency": 1e6}, 0.05),
        (LONG, 0.05),
    ],
    ids=str,
)
def test_the_default_step_follows_a_wave(changes, step):
    problem = problem_of(COIL, changes)
    assert problem.case.time.step == step
    assert problem_of(problem.case, {"gait.frequency": 20}).case.time.step == step


def test_a_control_array_chooses_between_the_two_defaults():
    assert [problem_of(COIL, control=np.zeros((rows, 1))).case.time.step for rows in (4, 80)] == [0.05, 0.0025]


def test_a_wave_that_is_sampled_at_its_zeros():
    draft, given = fl.simulate(COIL), fl.simulate(fl.load_case(COIL, LONG))
    assert draft.summary["figure_value"] == pytest.approx(2 * BEND, rel=0.01)
    assert (coarse(draft), coarse(given)) == ([], ["time.step"])
    assert fl.verify(given).summary["error_size"] == pytest.approx(2 * BEND, rel=0.02)


@pytest.mark.parametrize("phase", [pytest.param(0, marks=slow), 0.19])
def test_accuracy_starts_from_a_step_that_follows_the_wave(phase):
    summary = fl.simulate(fl.load_case(COIL, LONG | {"accuracy": 0.03, "gait.phase": phase})).summary
    assert abs(summary["figure_value"] - 2 * BEND) <= summary["error_size"] <= 0.03 * 2 * BEND


@pytest.mark.parametrize("case", [COIL, LET_GO], ids=["wave", "vibration"])
def test_the_error_is_unknown_where_no_step_that_follows_is_afforded(case):
    summary = fl.simulate(fl.load_case(case, LONG | ACCURATE | {"accuracy_budget": 1e-3})).summary
    assert summary["error_estimate"] is None
    assert (summary["error_advice"].kind, summary["error_advice"].key) == ("unknown-error", "time.step")


def test_an_interval_that_misses_the_wave_is_named():
    assert "muscles.interval" in coarse(fl.simulate(fl.load_case(COIL, ACCURATE | {"muscles.interval": 0.05})))


@pytest.mark.parametrize(
    ("rows", "keys", "width"),
    [
        ([(0, 0), (0.11, 0), (0.12, 1), (0.13, 0), (0.2, 0)], {}, 0.01),
        ([(0, 0), (0.01, -1), (0.02, 0), (0.2, 0)], {}, 0.01),
        ([(0, 1), (0.01, 0), (0.2, 0)], {}, 0.01),
        ([(0, 0), (0.1, 0.7), (0.11, 1), (0.12, 0.7), (0.2, 0.7)], {}, 0.01),
        ([(0, 1), (0.004, 0), (0.096, 0), (0.1, 1)], {"period": 0.1}, 0.004),
        ([(0.11, 0), (0.12, 1), (0.2, 0)], {"interpolation": "hold"}, 0.01),
        ([(0, 0), (0.001, 1), (0.2, 1)], {}, np.inf),
        ([(0, 0), (0.1, 0.5), (0.101, 0.45), (0.2, 1)], {}, np.inf),
        ([(0, 0), (0.3, 0), (0.31, 1), (0.32, 0)], {}, np.inf),
    ],
    ids=["inside", "early", "first", "on a ramp", "cyclic", "held", "edge", "ripple", "after the end"],
)
def test_the_shortest_pulse_of_a_table(rows, keys, width):
    assert problem_of(COIL, table(rows, **keys) | LONG).pulse.width == pytest.approx(width)


def test_the_ends_of_a_tabulated_wave_are_no_pulses():
    times = np.linspace(0, 0.2, 201)
    for phase in np.arange(0, 6.28, 0.3):
        rows = np.c_[times, np.sin(2 * np.pi * times / 0.07 + phase)]
        assert 0.6 * 0.035 < problem_of(COIL, table(rows) | LONG).pulse.width < 1.01 * 0.035


def test_an_interval_is_not_blamed_for_a_table_that_it_holds_exactly():
    def warnings(rows):
        return [each.key for each in problem_of(COIL, table(rows) | {"muscles.interval": 0.05}).body.warnings]

    assert warnings([(0.05, 0), (0.1, 1), (0.15, 0.8), (0.2, 1)]) == []
    assert warnings([(0, 0), (0.06, 0), (0.07, 1), (0.08, 0), (0.2, 0)]) == ["muscles.interval"]


def test_held_rows_on_the_steps_keep_the_default():
    assert problem_of(COIL, table([(0.1, 0), (0.15, 1), (0.2, 0)], interpolation="hold")).case.time.step == 0.05


@pytest.mark.parametrize("start", [0.003, 0.112])
def test_a_pulse_between_two_steps(start):
    assert fl.simulate(fl.load_case(COIL, pulse(start))).summary["figure_value"] == pytest.approx(BEND, rel=0.01)
    assert coarse(fl.simulate(fl.load_case(COIL, pulse(start) | LONG), out="draft")) == ["time.step"]
    assert fl.verify("draft").summary["error_advice"].kind == "unknown-error"


def test_commands_that_flip_at_every_step_are_still_named():
    run = fl.simulate(fl.load_case(COIL, {"time.duration": 0.4}), np.tile([[1.0], [-1]], (4, 1)))
    assert coarse(run) == ["a gait that flips at every step"]


def periods(case, changes=None):
    problem = problem_of(case, LONG | (changes or {}))
    return [scale.period for scale in vibration_scales(Model(problem.case, problem.body, MPI.COMM_SELF))]


def test_a_beam_that_is_let_go_rings_through_twice_its_sag():
    assert periods(LET_GO) == pytest.approx([PERIOD], rel=0.01)
    draft, given = fl.simulate(LET_GO), fl.simulate(fl.load_case(LET_GO, LONG))
    assert np.ptp(draft.midlines[:, -1, 2]) == pytest.approx(2 * SAG, rel=0.03)
    assert (coarse(draft), coarse(given)) == ([], ["time.step"])


def test_multigrid_finds_the_same_period():
    assert periods(LET_GO, {"solver.linear": "gamg"}) == pytest.approx([PERIOD], rel=0.01)


def test_steps_that_damp_a_long_ringing_away_are_not_trusted():
    problem = problem_of(LET_GO, {"time.duration": 4, "time.step": 0.002})
    assert 9 < Levels(problem).unresolved(problem.case).steps(problem.case) < 10


@slow
def test_modes_that_nothing_excites_do_not_count():
    driven = {"material.young": "100 MPa", "material.density": 1000, "time.inertia": True, "time.duration": 4}
    assert periods(COIL, driven | {"gait.frequency": 0.5}) == []
    assert periods(COIL, driven | {"gait.kind": "constant", "muscles.response_time": 0.5}) == []
    assert periods(COIL, driven | {"gait.kind": "constant"}) == pytest.approx([PERIOD], rel=0.01)
    assert periods(LET_GO, {"material.damping": PERIOD}) == []
    assert periods(LET_GO, {"body.clamp": "none"}) == []


def test_a_run_resumes_on_the_step_that_it_began_with(monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(problems, "on_default_step", lambda case, scales: case)
        fl.simulate(COIL, out="old")
    assert fl.simulate(COIL, out="old", resume=True).case.time.step == 0.05
    first = fl.simulate(COIL, out="new")
    assert np.array_equal(fl.simulate("new/case.toml").midlines, first.midlines)


@slow
def test_accuracy_follows_the_ringing():
    run = fl.simulate(fl.load_case(LET_GO, LONG | ACCURATE))
    assert np.ptp(run.midlines[:, -1, 2]) == pytest.approx(2 * SAG, rel=0.04)


@slow
def test_a_fit_starts_from_a_step_that_follows_the_wave():
    places = {"a": [0.1, 0, 0.005], "b": [0.05, 0.005, 0], "c": [0, 0, 0.005], "d": [0.1, -0.005, 0]}
    fl.simulate(fl.load_case(COIL, {"markers": places}), out="truth")
    guess = fl.load_case(COIL, LONG | ACCURATE | {"markers": places, "material.young": 1.4e6})
    fitted = fl.calibrate(guess, "truth/markers.csv", ["material.young"]).summary["fitted"]
    assert fitted["material.young"]["value"] == pytest.approx(1e6, rel=0.02)
    assert "time.step" in coarse(fl.calibrate(fl.load_case(guess, {"accuracy": 0}), "truth/markers.csv"))


@slow
def test_two_ranks_find_the_same_vibration():
    Path("beam.toml").write_text(tomli_w.dumps(LET_GO))
    changes = LONG | {"solver.distribute": "always"}
    one, two = (run_cli("simulate", "beam.toml", changes, ranks=ranks).summary for ranks in (1, 2))
    assert two["distributed"] and one["warnings"] == two["warnings"]
    assert f"vibration, which is {PERIOD:.2g}" in two["warnings"][0]
