"""The adjoint's estimates against whole runs, the budget, and a result at any moment."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from recording_samples import write_recording
from support import small

import fem_locomotion as fl
from fem_locomotion.adaptivity import cost
from fem_locomotion.adaptivity.adjoint_estimates import errors_by_derivative, predicted_readings
from fem_locomotion.adaptivity.levels import Levels
from fem_locomotion.adaptivity.refinement import SLACK
from fem_locomotion.adaptivity.sources import sources
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.case.sources import changed
from fem_locomotion.commands.simulate import simulate
from fem_locomotion.driver.options import SIMULATE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.driver.solution import ForwardSolution, Work
from fem_locomotion.runs.folder import Destination
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import Interrupted
from fem_locomotion.support.progress import Progress

COARSE = {"body.cells": [6, 2, 1], "time.duration": 1, "time.step": 0.1, "gait.amplitude": 0.15, "accuracy": 0.05}
BLOCK = {
    "body": {"size": ["100 mm", "10 mm", "10 mm"], "cells": [4, 1, 1]},
    "material": {"young": "50 kPa", "poisson": 0.3, "density": "1000 kg/m^3"},
    "muscles": {"layout": "together"},
    "substrate": {"contact": "free", "gravity": [0, 0, -9.81], "law": "coulomb", "forward": 0.2, "backward": 0.5},
    "time": {"duration": 1, "step": 0.1},
    "gait": {"amplitude": 0.1, "frequency": 1, "wave_number": -1},
}


def trials_of(case):
    problem = prepare(SIMULATE, case, Setting(MPI.COMM_SELF))
    trials = Trials(Levels(problem, as_results=True))
    trials.trusts_adjoint = True
    trials.judge_by(problem.case)
    return trials, problem.case


def test_one_sweep_gives_what_each_key_changes():
    trials, case = trials_of(fl.load_case(BLOCK, {"substrate.lateral": 0.5}))
    sloped = [source for source in sources(case, trials.problem.body, False) if source.power]
    assert [source.part for source in sloped] == ["smoothing", "viscosity", "stiffness"]
    for source, error in zip(sloped, errors_by_derivative(trials, case, sloped), strict=True):
        change = trials.readings(source.finer(case)) - trials.readings(case)
        assert error[0] * (1 - source.ratio) == pytest.approx(change[0], rel=0.3), source.key


@pytest.mark.slow
def test_the_adjoint_foresees_finer_cells_of_a_rubber_that_bends(monkeypatch):
    monkeypatch.setattr(cost, "EXPENSIVE", 0)
    rubber = {"body.degree": 2, "body.cells": [5, 1, 2], "body.locking_free": True, "material.lambda": 1e5}
    trials, case = trials_of(fl.load_case("beam", rubber | {"time.step": 0.25, "muscles.response_time": 0.5}))
    finer = next(each for each in sources(case, trials.problem.body, False) if each.key == "body.cells").finer(case)
    here, foreseen = trials.readings(case), predicted_readings(trials, case, finer, 1e-9)
    change = trials.readings(finer) - here
    assert abs(change[0]) > 0.003 * here[0] and foreseen - here == pytest.approx(change, rel=SLACK)


@pytest.mark.slow
@pytest.mark.parametrize("budget", [0.05, 0.4])
def test_the_budget_holds_however_hard_the_finer_runs_prove(monkeypatch, budget):
    monkeypatch.setattr(
        cost.CostModel, "work", lambda self, case: Work(case.time.steps, 0, 0)
    )  # so that each seems free
    levels, made = [], ForwardSolution.__init__
    monkeypatch.setattr(ForwardSolution, "__init__", lambda self, *parts: levels.append(self) or made(self, *parts))
    run = fl.simulate(small(changes=COARSE | {"accuracy": 1e-4, "accuracy_budget": budget}))
    spent = [cost.seconds(level.work, level.problem.body) for level in levels[1:]]
    longest_step = max(each / level.work.steps for each, level in zip(spent, levels[1:], strict=True) if each)
    assert budget / 2 < sum(spent) < budget + 3 * longest_step
    assert "accuracy_budget" in run.summary["warnings"][-1]


@pytest.mark.slow
def test_any_order_of_budgets_leaves_a_whole_folder():
    steps = []
    for budget in (0.02, 30, 0.02):
        run = fl.simulate(small(changes=COARSE | {"accuracy_budget": budget}), out="run", resume=True)
        stored, last = fl.load_run("run"), fl.load_run("run").frames[-1]
        assert len(list(stored.frames)) == len(list(Path("run/motion").iterdir())) == 11
        assert last.displacement.size == run.summary["unknowns"] and stored.case.time == run.case.time
        steps.append(run.summary["steps"])
    assert steps[0] == steps[2] < steps[1]


class StopsAtItsFirstError(Progress):
    def __init__(self):
        self.heard = []

    def found(self, text):
        self.heard.append(text)
        stopping._received = 2 if "±" in text else 0


@pytest.mark.slow
def test_a_stop_ends_with_the_best_run_and_its_error_and_a_resume_goes_on(monkeypatch):
    monkeypatch.setattr(stopping, "_received", 0)
    case, listener = small(changes=COARSE), StopsAtItsFirstError()
    problem = prepare(SIMULATE, case, Setting(MPI.COMM_SELF, Destination(Path("run"))))
    with pytest.raises(Interrupted):
        simulate(replace(problem, setting=replace(problem.setting, progress=listener)))
    stopping._received, stopped = 0, fl.load_run("run")
    assert listener.heard[0].startswith("Draft: travel") and stopped.summary["status"] == "interrupted"
    assert stopped.is_whole and len(list(stopped.frames)) == 11 and stopped.summary["error_estimate"] > 0.05
    assert stopped.summary["warnings"][-1].kind == "error"

    written = {path: path.stat().st_mtime_ns for path in Path("run/checkpoints").glob("outline-*")}
    resumed, unbroken = fl.simulate(case, out="run", resume=True), fl.simulate(case)
    assert resumed.summary["error_estimate"] == pytest.approx(unbroken.summary["error_estimate"], rel=1e-6)
    assert written and written == {path: path.stat().st_mtime_ns for path in written}


@pytest.mark.slow
def test_a_source_that_a_mechanism_adds_is_refined_by_whole_runs(monkeypatch):
    """It gives no power, so the adjoint knows nothing of it."""
    from fem_locomotion.case.sources import Source
    from fem_locomotion.mechanisms.ground.mechanism import Ground

    def halved(case):
        return changed(case, "substrate", lateral=5 + (case.substrate.lateral - 5) / 4)

    monkeypatch.setattr(Ground, "sources", lambda *_: [Source("grip", "substrate.grip", halved, 1 / 4, 4)])
    run = fl.simulate(small(changes=COARSE))
    assert run.case.substrate.lateral < 7 and 0 < run.summary["error_parts"]["grip"] < 0.05
    assert run.summary["error_estimate"] == pytest.approx(sum(run.summary["error_parts"].values()))


def test_anchors_that_sink_in_are_named_with_their_remedy():
    strip = {
        "body": {"size": ["100 mm", "15 mm", "8 mm"]},
        "material": {"name": "dragon-skin-10"},
        "tendons": {"belly": {"path": [[0, 0, "-3 mm"], ["100 mm", 0, "-3 mm"]], "tension": "1.5 N"}},
        "gait": {"kind": "constant", "amplitude": 1},
    }
    caps = {}
    for name, (low, high) in {"nose": (-0.001, 0.005), "rump": (0.095, 0.101)}.items():
        caps[f"body.regions.{name}.box"] = [[low, -1, -1], [high, 1, 1]]
        caps[f"material.regions.{name}"] = {"young": "20 MPa", "poisson": 0.4}
    for changes, keys in (({}, ["tendons.belly"]), (caps, [])):
        problem = prepare(SIMULATE, fl.load_case(strip, changes), Setting(MPI.COMM_SELF))
        causes = [
            cause
            for each in problem.body.mechanisms
            for cause in each.hard_spots(problem.case, problem.body, problem.control)
        ]
        assert [cause.key for cause in causes] == keys


@pytest.mark.slow
def test_a_resumed_calibration_stores_the_motion_of_its_own_fit():
    worm = {"body.cells": [6, 2, 1], "time.duration": 1}
    truth = fl.simulate(small(changes=worm | {"time.step": 0.0125, "time.scheme": "bdf2"}))
    data = write_recording(Path("film.csv"), "time,x,y,z", truth.time[::4], truth.centroid[::4, None])
    fits = []
    for budget in (1e-6, 0.5):
        case = small(changes=worm | {"accuracy_budget": budget})
        run = fl.calibrate(case, data, ["substrate.lateral"], out="fit", resume=True)
        assert np.array_equal(fl.load_run("fit").centroid, fl.simulate("fit/case.toml").centroid)
        fits.append(run.case.substrate.lateral)
    assert fits[0] != pytest.approx(fits[1], rel=1e-3)


@pytest.mark.slow
def test_a_case_with_a_design_is_simulated_as_it_stands():
    design = {"design.a": {"profile": "width", "stations": 2, "bounds": [0.5, 2]}, "accuracy": 0.5}
    design |= {"design.b": {"key": "material.young", "bounds": [100, 400]}}
    plain, designed = (fl.simulate(small(changes=COARSE | each)) for each in ({"accuracy": 0.5}, design))
    assert designed.summary["error_estimate"] == pytest.approx(plain.summary["error_estimate"])
    assert designed.summary["notes"] == plain.summary["notes"]
