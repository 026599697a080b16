from mpi4py import MPI

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from support import SMALL, run_cli, small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.model.model import Model
from fem_locomotion.optimization import driver
from fem_locomotion.optimization.box_qp import bounded_step
from fem_locomotion.optimization.functional import ReducedFunctional
from fem_locomotion.optimization.methods.fbsm import barzilai_borwein
from fem_locomotion.optimization.methods.stall import Ending, Stop
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.solver import policy

METHODS = ["fbsm", "lbfgs", "gauss-newton"]


def brief(method, changes=None):
    return small("crawling-optimal", {"optimizer.method": method, "optimizer.max_solves": 12} | (changes or {}))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_returns_its_best_within_bounds_and_budget(method):
    run = fl.optimize(case := brief(method), out="run")
    costs = run.iterations["cost"]
    assert run.cost < 0.7 * costs[0]
    assert run.cost == pytest.approx(costs.min(), rel=1e-5)
    assert np.abs(run.control).max() <= 0.3
    assert run.summary["forward_solves"] <= 12
    assert (run.summary["stop_kind"] == "budget") == (run.summary["forward_solves"] == 12)
    again = fl.simulate(fl.load_case(case, {"gait.kind": "table", "gait.file": "run/control.csv"}))
    assert again.cost == pytest.approx(run.cost, rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_failed_trial_shortens_the_step(method, monkeypatch):
    evaluate, refused = ReducedFunctional.evaluate, []

    def fragile(self, variables, warm=True, allowance=policy.STEP_ALLOWANCE):
        if warm and np.abs(variables - self.base.control.ravel()).max() > 0.05:
            refused.append(variables)
            raise fl.SolveError("too far")
        return evaluate(self, variables, warm, allowance)

    monkeypatch.setattr(ReducedFunctional, "evaluate", fragile)
    run = fl.optimize(brief(method, {"optimizer.max_solves": 30}))
    assert refused and run.cost < 0.9 * run.iterations["cost"][0]


def test_convergence_is_told_from_a_spent_budget():
    run = fl.optimize(brief("auto", {"optimizer.max_solves": 100, "objective.target": [4.5, 0, 0]}))
    assert run.summary["stop_reason"].startswith("converged") and run.summary["forward_solves"] < 100
    assert run.summary["arrival_time"] <= 0.2
    assert not {"stall", "miss"} & {getattr(each, "kind", None) for each in run.summary["warnings"]}


def test_the_hamiltonian_is_the_cost_of_more_time():
    """H = dJ/dT: far from the target, one more step in front costs Δt H."""
    changes = {"optimizer.max_solves": 2, "time.step": 0.005, "time.duration": 0.2, "gait.amplitude": 0.2}
    run = fl.optimize(brief("lbfgs", changes))
    hamiltonian, longer = run.history["hamiltonian"], fl.simulate(brief("lbfgs", changes | {"time.duration": 0.205}))
    assert hamiltonian[10:] == pytest.approx((longer.cost - run.cost) / 0.005, rel=0.05)


def test_barzilai_borwein_steps():
    assert barzilai_borwein(np.array([1.0, 0]), np.array([-2.0, -2])) == pytest.approx(0.25)
    assert barzilai_borwein(np.array([1.0, 0]), np.array([3.0, 4])) == pytest.approx(0.2)


def test_the_bounded_step_matches_scipy():
    random = np.random.default_rng(0)
    W, gradient, diagonal = random.normal(size=(6, 40)), random.normal(size=40), random.uniform(0.1, 1, 40)
    root = np.sqrt(diagonal)
    exact = lsq_linear(np.vstack([W, np.diag(root)]), np.r_[np.zeros(6), -gradient / root], (-1, 0.5), "bvls").x
    assert bounded_step(gradient, W, diagonal, np.full(40, -1), np.full(40, 0.5)) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("scheme", ["symplectic-euler", "midpoint", "bdf2"])
def test_the_jacobian_agrees_with_the_exact_gradient(scheme):
    case = small(changes={"time.scheme": scheme, "body.cells": [20, 2, 2], "solver.tolerance": 1e-11})
    body = build_body(case)
    functional = ReducedFunctional(Model(case, body, MPI.COMM_SELF), cost := build_cost(case, body))
    point = functional.evaluate(np.random.default_rng(0).uniform(-0.1, 0.1, 160))
    gradient, jacobian = functional.linearise(point)
    implied = cost.residuals(point) @ jacobian + cost.effort_gradient(point.variables)
    assert np.linalg.norm(implied - gradient) < 0.01 * np.linalg.norm(gradient)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [
        ({"optimizer.max_solves": 36}, 1e-12),
        ({"optimizer.max_solves": 6, "optimizer.starts": 3}, 1e-12),
        pytest.param({"optimizer.max_solves": 6, "solver.distribute": "always"}, 1e-4, marks=pytest.mark.slow),
    ],
    ids=["shared work", "shared starts", "split mesh"],
)
def test_one_and_two_ranks_find_the_same_gait(changes, tolerance):
    one, two = (
        fl.optimize(small("crawling-optimal", changes)),
        run_cli("optimize", "crawling-optimal", SMALL | changes, ranks=2),
    )
    assert two.summary["start_costs"] == pytest.approx(one.summary["start_costs"], rel=tolerance)
    assert two.cost == pytest.approx(min(one.summary["start_costs"]), rel=tolerance)
    assert len(set(one.summary["start_costs"])) == changes.get("optimizer.starts", 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("gait", "default", "fbsm"), [("undulatory", 6.10, 9.0), ("crawling", 1.75, 2.5), ("inching", 0.56, 0.95)]
)
@pytest.mark.parametrize("method", ["auto", "fbsm"])
def test_the_papers_problems(gait, default, fbsm, method):
    changes = {"optimizer.method": "fbsm", "optimizer.max_solves": 150} if method == "fbsm" else {}
    assert fl.optimize(fl.load_case(f"{gait}-optimal", changes)).cost <= (fbsm if method == "fbsm" else default)


@pytest.mark.parametrize("overtakes", [True, False])
def test_a_survey_that_lands_on_a_local_minimum_is_followed_by_a_descent_from_the_gait(overtakes, monkeypatch):
    def two_basins(search):
        if len(search.log) == 2:
            raise Stop(Ending.CONVERGED, "converged")
        wave_cost = search.log[1][1]
        while True:
            point = search.trial(search.current.variables)
            point.cost = wave_cost * ((0.5 if overtakes else 2) + 1 / len(search.log))
            search.records += [(point.cost, point.variables)] * (point.cost < search.records[-1][0])
            search.accept(point)

    monkeypatch.setitem(driver.METHODS, "gauss-newton", two_basins)
    run = fl.optimize(brief("auto", {"optimizer.max_solves": 60}))
    costs = run.iterations["cost"]
    assert costs[1] < costs[0] and costs[2] == pytest.approx(costs[0])
    assert ("budget" if overtakes else "stayed above") in run.summary["stop_reason"]
    if not overtakes:  # the scripted costs of the other case do not survive the confirming solve
        assert run.cost == pytest.approx(costs[1], rel=1e-4)


def test_a_survey_never_leaves_the_body_at_rest():
    changes = {"objective.time_smoothness": 1, "optimizer.max_solves": 50, "time.duration": 2, "time.step": 0.1}
    run = fl.optimize(small("undulatory-optimal", changes))
    assert run.cost < 0.9 * run.iterations["cost"][0] and run.displacement[0] < -0.3


def test_a_guess_at_rest_is_left_for_the_surveys_wave():
    changes = {"objective.time_smoothness": 0.05, "optimizer.max_solves": 50, "time.duration": 2, "time.step": 0.1}
    run = fl.optimize(small("undulatory-optimal", changes | {"gait.amplitude": 0}))
    assert run.cost < 0.9 * run.iterations["cost"][0]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"objective.regularization": 1e4}, "objective.regularization"),
        ({"objective.time_smoothness": 1e4}, "objective.time_smoothness"),
        ({"substrate.backward": 1, "substrate.lateral": 1}, "substrate.forward"),
    ],
)
def test_an_optimum_that_does_not_move_says_why(changes, key):
    warnings = fl.optimize(brief("auto", changes)).summary["warnings"]
    assert [key in warning for warning in warnings if "barely moves" in warning] == [True]
