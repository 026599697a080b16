from pathlib import Path

import numpy as np
import pytest
from support import SMALL, run_cli, small

import fem_locomotion as fl
from fem_locomotion.case import uncertainty
from fem_locomotion.driver.designing import functional_of
from fem_locomotion.driver.options import OPTIMIZE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.driver.sampling import mean_of
from fem_locomotion.optimization.methods.search import Search
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.support.errors import Interrupted

RANGES = {"material.mu": [99, 101], "substrate.lateral": [2, 18]}
ROBUST = {"uncertain.substrate.lateral": [1, 19], "objective.target": [4.6, 0.1, 0], "optimizer.max_solves": 8}


def test_a_range_may_be_written_in_any_way():
    Path("a.toml").write_text('[uncertain]\nmaterial.young = ["50 kPa", "0.1 MPa"]\n"gait.phase" = [0, "90 deg"]\n')
    case = fl.load_case("a.toml", {'uncertain."substrate.forward"': [1, 2], "uncertain.gait.phase": None})
    assert case.uncertain == {"material.young": (5e4, 1e5), "substrate.forward": (1, 2)}


@pytest.mark.parametrize(("keys", "exact"), [(1, 5), (2, 3), (3, 3), pytest.param(5, 1, marks=pytest.mark.slow)])
def test_few_samples_give_the_mean_of_a_polynomial(keys, exact):
    shares, weights = uncertainty.training_points(small(changes={"uncertain": {f"k{n}": [0, 1] for n in range(keys)}}))
    assert len(shares) <= 2 * keys + 2 and weights @ shares**exact == pytest.approx([1 / (exact + 1)] * keys)


def test_simulate_gives_the_spread_and_its_cause():
    run = fl.simulate(small(changes={"uncertain": RANGES, "objective.target": [0, 0, 0]}), out="run")
    ends = [fl.simulate(small(changes={"substrate.lateral": end, "objective.target": [0, 0, 0]})) for end in (2, 18)]
    spread, travels = fl.load_run("run").summary["spread"], [np.linalg.norm(each.displacement[:2]) for each in ends]
    headline = spread["headline"]
    assert headline["key"] == "substrate.lateral" and headline["low"] < headline["mean"] < headline["high"]
    assert headline["by_key"]["substrate.lateral"] == pytest.approx(
        np.ptp([*travels, run.summary["figure_value"]]), rel=1e-5
    )
    costs = run.tables["samples"]["cost"]
    assert costs[-2:] == pytest.approx([each.cost for each in ends], rel=1e-6)
    assert (spread["mean"], spread["worst"]) == pytest.approx((costs[:8].mean(), costs.max()))


@pytest.mark.slow
def test_the_mean_has_the_gradient_of_its_samples():
    case = small(changes={"uncertain": RANGES | {"objective.target.1": [-1, 1]}, "objective.target": [3, 0, 0]})
    problem = prepare(OPTIMIZE, fl.load_case(case, {"solver.tolerance": 1e-11, "optimizer.samples": 2}), Setting())
    mean = mean_of(
        problem, nominal := functional_of(problem, build_cost(problem.case, problem.body), problem.setting.comm)
    )
    point = mean.evaluate(start := nominal.design.start(problem.control))
    values = [uncertainty.values_at(case, shares) for shares in uncertainty.training_points(problem.case)[0]]
    cases = [uncertainty.sample(case, each).filled(uncertain={}) for each in values]
    assert point.cost == pytest.approx(np.mean([fl.simulate(each).cost for each in cases]), rel=1e-6)
    gradient, move = mean.gradient(point), np.random.default_rng(0).uniform(-1e-4, 1e-4, len(start))
    assert mean.evaluate(start + move).cost - mean.evaluate(start - move).cost == pytest.approx(
        2 * gradient @ move, rel=1e-4
    )


@pytest.mark.slow
def test_a_robust_gait_beats_the_nominal_one_on_fresh_samples_and_resumes(monkeypatch):
    run = fl.optimize(case := small(changes=ROBUST))
    spread = run.summary["spread"]
    assert spread["mean"] < spread["nominal"]["mean"] and spread["worst"] < spread["nominal"]["worst"]
    accept = Search.accept

    def stopping(search, point):
        accept(search, point)
        if hasattr(point, "own") and len(search.log) == 3:
            raise Interrupted(2)

    with monkeypatch.context() as patched, pytest.raises(Interrupted):
        patched.setattr(Search, "accept", stopping)
        fl.optimize(case, out="run")
    assert fl.optimize(case, out="run", resume=True).control == pytest.approx(run.control, abs=1e-6)
    assert fl.load_run("run/nominal").cost == pytest.approx(fl.optimize(fl.load_case(case, {"uncertain": None})).cost)


@pytest.mark.slow
def test_one_and_two_ranks_find_the_same_robust_gait():
    one, two = fl.optimize(small(changes=ROBUST)), run_cli("optimize", "undulatory", SMALL | ROBUST, ranks=2)
    assert two.summary["spread"]["mean"] == pytest.approx(one.summary["spread"]["mean"], rel=1e-9)


@pytest.mark.slow
def test_a_sample_that_cannot_be_solved_is_warned_of():
    run = fl.simulate(small(changes={"uncertain.gait.amplitude": [0.1, 1.2]}))
    assert run.summary["spread"]["failed"] and "samples" in [getattr(w, "kind", "") for w in run.summary["warnings"]]


def test_a_range_that_does_nothing_is_warned_of():
    run = fl.simulate(small(changes={"uncertain.material.density": [1, 2]}))
    assert "spread" not in run.summary and any("material.density" in each for each in run.summary["warnings"])


@pytest.mark.parametrize(
    ("key", "ends", "far"),
    [
        ("material.mu", [50, 150], False),
        ("material.mu", [110, 120], False),
        ("material.mu", [0.05, 0.15], True),
        ("material.mu", [5e4, 2e5], True),
        ("material.young", [200, 220], False),
        ("material.young", [2, 3], True),
        ("objective.target.1", [0.1, 1], False),
        ("objective.target.0", [3000, 4000], True),
    ],
)
def test_a_range_far_from_its_value_is_warned_of(key, ends, far):
    case = small(changes={"uncertain": {key: ends}, "objective.target": [3, 0, 0], "material.mu": 100})
    assert [key in each and "far from" in each for each in uncertainty.in_effect(case, False, False)[1]] == [True] * far


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"substrate.forwad": [1, 2]}, r"Did you mean substrate\.forward"),
        ({"substrate.forward": [-1, 2]}, "reaches -1"),
        ({"substrate.forward": [2, 1]}, "not a range"),
        ({"substrate.forward": 2}, "list of numbers"),
        ({"time.step": [0.1, 0.2]}, "not a physical parameter"),
        ({"material.mu": ["1 s", "2 s"]}, "wrong dimension"),
        ({"material.mu": [1, 2], "material.young": [1, 2]}, "cannot vary"),
        ({"objective.target.0": [1, 2]}, "needs objective.target"),
    ],
)
def test_a_wrong_range_is_refused(ranges, message):
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(small(changes={"uncertain": ranges, "objective": None}))
