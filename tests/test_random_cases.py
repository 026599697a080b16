"""A sample of the seeded pairs of mechanisms in benchmarks/random_cases.py, and what the others have found."""

from importlib import import_module
from pathlib import Path

import pytest
from support import ROOT

import fem_locomotion as fl

# Between them they hold every mechanism. All have linear hexahedra, so that they share most of their kernels.
QUICK, SLOW = (15, 31), (14, 33, 34, 37, 40, 60, 68, 75, 78, 99, 127, 146, 166, 171)


@pytest.fixture
def cases(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return import_module("random_cases")


@pytest.mark.parametrize("seed", [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW)])
def test_a_random_pair_keeps_the_laws_and_moves_alike_however_it_is_written(cases, seed):
    assert list(cases.findings(seed, Path())) == []


def test_a_way_that_changes_the_motion_is_named(cases, monkeypatch):
    monkeypatch.setitem(import_module("seeded_pairs").SPELLINGS, ("N", 0.99), ("tension",))
    monkeypatch.delitem(import_module("seeded_pairs").SPELLINGS, ("mN", 1e-3))
    (finding,) = cases.findings(QUICK[0], Path())
    assert finding.startswith("differs: spelled by") and "," not in finding


@pytest.mark.slow
def test_a_body_that_topples_is_told_to_take_inertia_which_solves_it(cases):
    case = cases.SeededPair(300, Path()).keys
    with pytest.raises(fl.SolveError, match=r"Try time\.inertia = true if the body topples"):
        cases.checked(case)
    assert cases.checked(case | {"time.inertia": True})[1] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_an_unstable_body_with_inertia_is_told_to_shorten_the_step_which_mends_it(cases):
    case = cases.SeededPair(95, Path()).keys
    (finding,) = cases.checked(case)[1]
    assert finding.startswith("unstable") and "Shorten time.step" in finding
    assert cases.checked(case | {"time.step": case["time"]["step"] / 16})[1] == []
