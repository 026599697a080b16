import json
from pathlib import Path

import numpy as np
import pytest
from support import cli, run_cli, settings, small

import fem_locomotion as fl
from fem_locomotion.adaptivity import weaker
from fem_locomotion.adaptivity.trials import Trials

slow = pytest.mark.slow
COARSE = {"body.cells": [6, 2, 1], "time.duration": 1, "time.step": 0.1, "gait.amplitude": 0.15}
LAGGING = {"muscles.response_time": 0.1, "optimizer.max_solves": 8, "body.cells": [6, 2, 1], "time.step": 0.1}


def crawler(metre=1.0, second=1.0, **keys):
    """One body in any units of length and time, with every scaled key absent."""
    stress = 1 / (metre * second**2)
    drag = stress * second / metre
    return {
        "accuracy": 0.03,
        "body": {"size": [0.1 * metre, 0.01 * metre, 0.01 * metre], "cells": [4, 1, 1]},
        "material": {"young": 5e4 * stress, "poisson": 0.3},
        "muscles": {"layout": "together", "response_time": 0.1 * second},
        "substrate": {"forward": 2e3 * drag, "backward": 8e3 * drag, "lateral": 8e3 * drag},
        "time": {"duration": second, "step": 0.1 * second},
        "gait": {"amplitude": 0.15, "frequency": 1 / second, "wave_number": -1},
        "optimizer": {"max_solves": 6},
    } | keys


def true_error(run, cells):
    finer = {"accuracy": 0, "body.degree": 2, "body.cells": cells, "time.scheme": "bdf2"}
    finer |= {"time.step": run.case.time.step / 8, "substrate.smoothing": run.case.substrate.smoothing / 10}
    truth = fl.simulate(fl.load_case(run.case, finer)).displacement
    return np.linalg.norm((run.displacement - truth)[:2]) / np.linalg.norm(truth[:2])


def test_verify_finds_the_true_error_and_the_key_at_fault():
    run = fl.verify(fl.simulate(small(changes=COARSE), out="run"))
    summary = fl.load_run("run").summary
    assert 0.7 < summary["error_estimate"] / true_error(run, [18, 2, 2]) < 2
    assert summary["error_estimate"] == pytest.approx(sum(summary["error_parts"].values()))
    assert "Set body.degree = 2" in summary["warnings"][-1]
    assert fl.verify("run").summary["warnings"] == summary["warnings"]


@slow
def test_the_command_verifies_a_copy_and_refuses_other_physics():
    fl.simulate(fl.load_case(crawler(accuracy=0)), out="run")
    assert "Estimated error" in cli("verify", "run", "--out", "copy", "--no-report", ranks=2).stdout
    assert "error_estimate" not in fl.load_run("run").summary
    assert fl.load_run("copy").summary["error_parts"]["smoothing"] > 0.1 and len(fl.load_run("copy").frames) == 11
    assert "different run" in cli("verify", "run", "--set", "gait.frequency=2", status=2).stderr


def test_changes_that_do_not_shrink_give_no_figure(monkeypatch):
    run = fl.simulate(small(changes=COARSE))
    monkeypatch.setattr(
        Trials, "readings", lambda _, case: np.array([2 + np.cos(np.pi * np.log2(case.time.steps / 10)), 0])
    )
    summary = fl.verify(run).summary
    assert summary["error_estimate"] is None and summary["error_parts"]["time"] is None
    assert "refining time.step does not converge" in summary["warnings"][-1]


def test_accuracy_is_met_and_its_case_repeats_the_run():
    run = fl.simulate(crawler(), out="run")
    assert true_error(run, [16, 2, 2]) < run.summary["error_estimate"] * 2 and run.summary["error_estimate"] <= 0.03
    assert run.control.shape[1] == 4 and not run.summary["warnings"] and len(run.frames) == 11
    assert len(list(Path("run/motion").iterdir())) == 11 and fl.load_run("run").summary["status"] == "ok"
    assert fl.simulate(fl.load_case("run/case.toml", {"accuracy": 0})).centroid == pytest.approx(
        run.centroid, abs=1e-12
    )


@pytest.mark.parametrize(("metre", "second"), [(1e3, 1), pytest.param(1e-2, 1e3, marks=slow)])
@pytest.mark.parametrize("task", [fl.simulate, pytest.param(fl.optimize, marks=slow)])
def test_units_change_neither_the_motion_nor_the_optimum(task, metre, second):
    usual, other = task(crawler()), task(crawler(metre, second))
    assert other.centroid / metre == pytest.approx(usual.centroid, abs=1e-6)
    assert other.control == pytest.approx(usual.control, abs=1e-4)
    assert abs(usual.displacement[0]) > 0.003


def test_a_given_key_is_left_alone_and_blamed():
    run = fl.simulate(fl.load_case(crawler(), {"substrate.smoothing": 0.02}))
    assert run.case.substrate.smoothing == 0.02 and run.summary["error_estimate"] > 0.1
    assert "the case gives substrate.smoothing" in run.summary["warnings"][-1]


def test_past_its_budget_a_run_keeps_its_best_and_says_so():
    run = fl.simulate(small(changes=COARSE | {"accuracy": 1e-4, "accuracy_budget": 1.5}))
    assert run.summary["status"] == "ok" and run.case.body.degree == 2
    assert "accuracy_budget" in run.summary["warnings"][-1]


@slow
def test_an_optimum_is_corrected_on_the_accurate_level():
    case = small("undulatory-optimal", LAGGING | {"accuracy": 0.05, "time.duration": 1})
    run = fl.optimize(case, out="run")
    assert run.case.body.degree == 2 and run.case.muscles.interval == 0.1 and run.summary["error_estimate"] <= 0.05
    assert run.iterations["level"][-1] >= 1 and run.iterations["cost"][-1] == pytest.approx(run.cost)
    assert fl.simulate(fl.load_case("run/case.toml", {"accuracy": 0}), run.control).cost == pytest.approx(run.cost)


@slow
def test_an_optimisation_resumes_across_levels_on_other_ranks(monkeypatch):
    changes = LAGGING | {"accuracy": 0.05, "time.duration": 1}
    unbroken = fl.optimize(fl.load_case("undulatory-optimal", changes))

    def killed_on_the_second_level(search):
        if search.functional.model.body.degree == 2 and len(search.log) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr("fem_locomotion.optimization.methods.search.Search.check_progress", killed_on_the_second_level)
    with pytest.raises(KeyboardInterrupt):
        fl.optimize(fl.load_case("undulatory-optimal", changes), out="run")
    assert json.loads(Path("run/summary.json").read_text())["status"] == "running"
    done = cli("optimize", "undulatory-optimal", *settings(changes), "--out", "run", "--resume", "--no-report", ranks=2)
    assert done.stdout.count("Resuming") >= 2
    assert fl.load_run("run").cost == pytest.approx(unbroken.cost, rel=1e-8)


@slow
def test_a_split_mesh_gives_the_same_estimate():
    changes = COARSE | {"accuracy": 0.05}
    two = run_cli("simulate", "undulatory", changes | {"solver.distribute": "always"}, ranks=2).summary
    one = fl.simulate(fl.load_case("undulatory", changes)).summary
    assert two["error_estimate"] == pytest.approx(one["error_estimate"], abs=1e-4) and two["steps"] == one["steps"]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"substrate.backward": 4, "substrate.smoothing": 3}, "substrate.smoothing"),
        ({"body.degree": 1}, "body.degree"),
        ({"time.step": 0.1}, "time.step"),
        ({"gait.frequency": 20, "gait.phase": 1}, "time.step"),
        ({"material.viscosity": 2}, "material.viscosity"),
        ({}, None),
    ],
)
def test_without_accuracy_coarse_keys_are_named(changes, key):
    sound = {"material.mu": 120, "body.degree": 2, "body.cells": [6, 2, 1], "time.step": 0.025, "gait.amplitude": 0.1}
    warnings = fl.simulate(small(changes=sound | changes)).summary["warnings"]
    assert [key in warning for warning in warnings] == [True] * bool(key)


@pytest.mark.parametrize("name", ["undulatory", "crawling", "inching", "beam"])
def test_the_papers_cases_get_one_note(name):
    summary = fl.simulate(name).summary
    assert len(summary["notes"]) == 1 and "paper" in summary["notes"][0]
    assert [each.kind for each in summary["warnings"]] == ["unstable"] * (name == "inching")


@pytest.mark.parametrize("case", [{}, small(), fl.load_case("undulatory", {"substrate.lateral": 5})])
def test_other_cases_with_the_papers_numbers_are_warned_of(case):
    summary = fl.simulate(case).summary
    assert not summary["notes"] and "body.degree" in [each.key for each in summary["warnings"]]


@pytest.mark.slow
@pytest.mark.parametrize("helps", [True, False])
def test_an_optimum_that_does_not_converge_gives_way_to_a_weaker_one_that_does(monkeypatch, helps):
    def buckling(self, case):
        """Above some strength, each refinement lands somewhere else."""
        strong = not helps or case.objective.bounds[1] > 0.25
        return readings(self, case) + strong * np.array([0, (-1) ** round(np.log2(0.05 / case.time.step))])

    readings = Trials.readings
    monkeypatch.setattr(Trials, "readings", buckling)
    changes = {"body.cells": [4, 2, 1], "body.degree": 2, "time.duration": 0.2, "muscles.response_time": 0.1}
    case = fl.load_case(
        "crawling-optimal", changes | {"accuracy": 0.1, "accuracy_budget": 2, "optimizer.max_solves": 3}
    )
    run = fl.optimize(case, out="out")
    stored = fl.load_run("out")
    assert (weaker.WARNING in run.summary["warnings"]) == helps == (run.summary["error_estimate"] is not None)
    assert stored.case.objective.bounds == ((-0.2, 0.2) if helps else (-0.3, 0.3))
    assert np.abs(stored.control).max() == pytest.approx(stored.case.objective.bounds[1])


def test_restarting_bdf2_keeps_a_ratchet_from_gaining_on_each_change_of_command():
    changes = {"muscles.response_time": 0.1, "muscles.interval": 0.1, "time.duration": 0.6, "time.scheme": "bdf2"}
    case, flips = fl.load_case("inching-optimal", changes), np.tile([[-0.2], [0]], (3, 20))

    def travel(steps, restart):
        finer = fl.load_case(case, {"time.step": 0.1 / steps, "time.restart": restart})
        return fl.simulate(finer, np.repeat(flips, steps, axis=0)).displacement[0]

    right = travel(32, True)
    assert travel(32, False) == pytest.approx(right, rel=0.03)
    assert abs(travel(2, True) / right - 1) < 0.02 < 0.1 < abs(travel(2, False) / right - 1)
    restarted = fl.load_case(case, {"time.restart": True, "time.step": 0.1 / 3})
    assert fl.check_gradient(restarted, np.repeat(flips, 3, axis=0) / 2).summary["taylor_order"] >= 1.9
