"""How searches end, on functionals that have no model, and on a body whose every step is hard."""

from contextlib import nullcontext
from types import SimpleNamespace

from mpi4py import MPI

import numpy as np
import pytest
from support import ROOT, small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.model.model import Model
from fem_locomotion.optimization.box_qp import bounded_step
from fem_locomotion.optimization.driver import METHODS, first_guess, run_search
from fem_locomotion.optimization.methods import search as searching
from fem_locomotion.optimization.methods.search import Search
from fem_locomotion.solver import policy

CURVATURES, BEST = np.geomspace(1, 100, 6), np.linspace(0.2, 0.7, 6)


class Bowl:
    """A quadratic in a box, whose least value is 1."""

    ridge, loosely = np.zeros(6), nullcontext
    design = SimpleNamespace(
        **{"lower": -np.ones(6), "upper": np.ones(6), "scale": np.full(6, 2), "is_box": True, "free": 6, "interval": 1},
        within_band=lambda vector: vector,
        project=lambda x: x.clip(-1, 1),
        step=lambda x, gradient, W, diagonal: bounded_step(gradient, W, diagonal, -1 - x, 1 - x),
    )

    def evaluate(self, x, warm=True, allowance=None):
        residuals = np.sqrt(CURVATURES) * (x - BEST)
        return SimpleNamespace(variables=x.copy(), cost=1 + residuals @ residuals / 2, residuals=residuals, effort=1)

    def gradient(self, point):
        return CURVATURES * (point.variables - BEST)

    def linearise(self, point):
        return [self.gradient(point), np.diag(np.sqrt(CURVATURES))]


class Unsolvable(Bowl):
    def evaluate(self, x, warm=True, allowance=None):
        if warm:
            raise fl.SolveError("Step 1 could not be solved.")
        return super().evaluate(x)


class Snapping(Bowl):
    def evaluate(self, x, warm=True, allowance=None):
        point = super().evaluate(x)
        point.cost += 100 * x.any()
        return point


class Misled(Bowl):
    def gradient(self, point):
        return -super().gradient(point)


class Flat(Bowl):
    def gradient(self, point):
        return np.zeros(6)


class Laborious(Bowl):
    """Every gait can be solved, but all except the first guess take four times the least allowance."""

    def evaluate(self, x, warm=True, allowance=policy.STEP_ALLOWANCE):
        point = super().evaluate(x)
        point.effort = 4 * policy.TRIAL_ALLOWANCE if x.any() else 1
        if point.effort > allowance:
            self.failures += 1
            raise fl.SolveError("Step 1 could not be solved.")
        return point


class Fragile(Bowl):
    """No gait can be solved that is far from the last one that was."""

    last = np.zeros(6)

    def evaluate(self, x, warm=True, allowance=None):
        if warm and np.abs(x - self.last).max() > 0.03:
            self.failures += 1
            raise fl.SolveError("Step 1 could not be solved.")
        self.last = x
        return super().evaluate(x)


def ending(functional, method, solves=200):
    spec, functional.failures = small(changes={"optimizer.max_solves": solves}).optimizer, 0
    search = Search(functional, spec, lambda _: None, lambda _: None)
    return run_search(search, method, lambda search: first_guess(search, np.zeros(6)))


@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_is_no_stall(method):
    point, stop = ending(Bowl(), method)
    assert stop.ending == "converged" and point.cost == pytest.approx(1, rel=1e-2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("functional", "cause"),
    [(Unsolvable, "Step 1 could not"), (Snapping, "jumps"), (Misled, "as its gradient says"), (Flat, "stationary")],
)
def test_every_method_says_why_it_stalls(method, functional, cause):
    stop = ending(functional(), method)[1]
    assert stop.ending == "stalled" and cause in stop.reason


@pytest.mark.parametrize("method", METHODS)
def test_trials_that_are_hard_but_can_be_solved_are_soon_given_the_time(method):
    point, stop = ending(bowl := Laborious(), method)
    assert stop.ending == "converged" and point.cost == pytest.approx(1, rel=1e-2) and bowl.failures <= 2


def test_gauss_newton_keeps_to_moves_that_can_be_solved():
    stop = ending(bowl := Fragile(), "gauss-newton", solves=25)[1]
    assert stop.ending == "budget" and 0 < bowl.failures < 10


SILICONE = ROOT / "benchmarks/cases/silicone_cycle.toml"


def test_an_attempt_that_wanders_gives_way_to_stages_within_a_trials_allowance():
    case = fl.load_case(SILICONE, {"time.duration": 0.8, "gait.period": None, "objective": None})
    model = Model(case, build_body(case), MPI.COMM_SELF)
    control = 0.15 * np.random.default_rng(0).choice([-1, 1], (8, 5))
    assert 20 < solve_forward(model, control).effort < policy.TRIAL_ALLOWANCE


@pytest.mark.slow
def test_the_silicone_crawlers_cycle_is_found():
    summary = fl.optimize(SILICONE).summary
    assert summary["stop_kind"] == "budget" and summary["body_lengths_per_cycle"] > 1.25


def warned(run):
    return {each.kind: each for each in run.summary["warnings"] if hasattr(each, "kind")}


def test_a_body_whose_steps_are_all_hard_is_still_optimised(monkeypatch):
    case = small("crawling-optimal", {"optimizer.method": "gauss-newton", "optimizer.max_solves": 6})
    monkeypatch.setattr(searching, "TRIAL_ALLOWANCE", 0)
    run = fl.optimize(case)
    assert run.cost < 0.9 * run.iterations["cost"][0] and "stall" not in warned(run)
    monkeypatch.setattr(searching, "HARDER", 0)
    monkeypatch.setattr(searching, "SMALL_MOVE", 0)
    stalled = fl.optimize(case)
    assert stalled.summary["stop_kind"] == "stalled" and "could not be solved" in warned(stalled)["stall"]


def test_a_missed_target_is_stated_and_warned_of():
    run = fl.optimize(small("crawling-optimal", {"optimizer.max_solves": 3, "objective.target": [-20, 0, 0]}))
    assert run.summary["target_miss"] == pytest.approx(np.linalg.norm(run.centroid[-1] - [-20, 0, 0]))
    assert warned(run)["miss"].key == "objective.target" and "max_solves" in warned(run)["miss"]


def test_so_is_a_missed_waypoint():
    waypoints = [{"time": 0.1, "point": [5, 0, 0]}, {"time": 0.2, "point": [5, 9, 0]}]
    run = fl.optimize(small(changes={"optimizer.max_solves": 3, "objective": {"waypoints": waypoints}}))
    miss = np.linalg.norm(run.centroid[np.isclose(run.time, 0.2)] - [5, 9, 0])
    assert run.summary["target_miss"] == run.summary["waypoint_misses"][1] == pytest.approx(miss)
    assert warned(run)["miss"].key == "objective.waypoints.1"
