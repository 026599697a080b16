"""The default viscosity never decides an answer in silence."""

from pathlib import Path

import pytest

import fem_locomotion as fl
from fem_locomotion.driver.options import SIMULATE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.runs.folder import Destination

# P L³/3EI is 4 mm.
CANTILEVER = {
    "body": {"size": [0.1, 0.01, 0.01], "cells": [6, 1, 1], "degree": 2, "clamp": "head"},
    "material": {"young": 1e6, "poisson": 0},
    "loads.tip": {"point": [0.1, 0, 0], "force": [0, 0, -0.01]},
    "muscles.layout": "none",
    "substrate.contact": "none",
    "time": {"duration": 1, "step": 0.5},
}
IN_SI = CANTILEVER | {"units": "SI", "accuracy": 0}
IN_MM = CANTILEVER | {"body.size": [100, 10, 10], "material.young": 1, "loads.tip.point": [100, 0, 0]}
DRY = {"substrate.contact": "free", "substrate.law": "coulomb", "substrate.gravity": [0, 0, -9.81]}
DRY |= {"material.density": 1000, "substrate.forward": 0.3, "substrate.backward": 0.3, "substrate.lateral": 0.3}


def simulate(keys, **options):
    return fl.simulate(fl.load_case({}, keys), **options)


def keys_warned(run):
    return [each.key for each in run.summary["warnings"]]


def test_a_clamped_body_with_units_takes_none():
    run = simulate(IN_SI)
    assert run.case.material.viscosity == 0 and run.summary["figure_value"] == pytest.approx(0.004, rel=0.01)


@pytest.mark.parametrize("step", [1, 0.05])
def test_the_papers_default_is_named_where_it_slows_a_body_in_other_units(step):
    assert keys_warned(simulate(IN_MM | {"time.step": step})) == ["material.viscosity"]
    run = simulate(IN_MM | {"time.step": step, "material.viscosity": 0})
    assert not keys_warned(run) and run.summary["figure_value"] == pytest.approx(4, rel=0.01)


def test_it_is_not_named_where_it_is_small_beside_the_muscles():
    growing = {"body.clamp": "head", "muscles.layout": "together", "gait": {"kind": "constant", "amplitude": 0.1}}
    assert not keys_warned(simulate(growing | {"substrate.contact": "none", "time": {"duration": 1, "step": 0.5}}))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "loads.tip: it touches nothing"),
        ({"loads": {}, "material.density": 1000, "substrate.gravity": [0, 0, -9.81]}, "substrate.gravity: it touches"),
        (DRY | {"loads.tip.force": [0, 0, 0.2]}, "lift it off"),
        (DRY | {"loads.tip.force": [0.04, 0, 0]}, "overcome the ground's friction"),
    ],
)
def test_a_body_that_nothing_holds_is_refused(changes, cause):
    with pytest.raises(fl.InputError, match=f"Nothing holds.*{cause}.*body.clamp"):
        simulate(IN_SI | {"body.clamp": "none"} | changes)


@pytest.mark.parametrize(
    ("changes", "travel"),
    [
        ({"material.viscosity": 1e6}, 0.01 / (1e6 * 1e-5)),
        ({"loads.back": {"point": [0, 0, 0], "force": [-0.01, 0, 0]}}, 0),
        (DRY, 0),
    ],
)
def test_one_that_is_held_is_not(changes, travel):
    run = simulate(IN_SI | {"body.clamp": "none", "loads.tip.force": [0.01, 0, 0]} | changes)
    assert run.displacement[0] == pytest.approx(travel, rel=1e-3, abs=0 if travel else 1e-3)


def test_a_stored_run_resumes_with_the_viscosity_that_it_had():
    simulate(IN_SI | {"material.viscosity": 250}, out="run")
    assert simulate(IN_SI, out="run", resume=True).case.material.viscosity == 250


def test_a_problem_derived_from_a_resumed_run_has_the_defaults_that_it_has_in_an_unbroken_one():
    case = fl.load_case({}, IN_SI | {"body.clamp": "none", "loads.tip": None})
    first, stiffer = fl.simulate(case, out="run"), fl.load_case(case, {"material.young": 2e6})
    resumed = prepare(SIMULATE, case, Setting(destination=Destination(Path("run"), resume=True)))
    derived, unbroken = (prepare(SIMULATE, stiffer, each).case for each in (resumed.setting, Setting()))
    assert derived.material.viscosity == unbroken.material.viscosity != first.case.material.viscosity


def test_it_does_not_hold_back_a_free_body_that_is_wider_than_it_is_long():

    plate = {"body": {"size": [0.004, 0.1, 0.01], "cells": [1, 6, 1], "degree": 2}, "time.step": 1}
    pulls = {name: {"point": [0.002, y, 0], "force": [0, 20 * y, 0]} for name, y in (("left", 0.05), ("right", -0.05))}
    run = simulate(IN_SI | plate | {"loads": pulls})
    free = simulate(IN_SI | plate | {"loads": pulls, "material.viscosity": 1e-3 * run.case.material.viscosity})
    assert run.summary["elastic_energy"] == pytest.approx(free.summary["elastic_energy"], rel=1e-3)


@pytest.mark.parametrize("step", [1, 0.5])
def test_a_steady_load_on_a_clamped_body_is_no_cause_for_inertia(step):
    assert not keys_warned(
        simulate(IN_SI | {"material.density": 1e3, "substrate.gravity": [0, 0, -1], "time.step": step})
    )
