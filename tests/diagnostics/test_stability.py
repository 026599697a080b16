"""A body with no inertia ends each step in a stable balance, or the run says that it does not."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w
from robot_samples import ramp
from support import run_cli, taylor_order

import fem_locomotion as fl

GREENHILL = 7.837 * 50e3 * 0.01**4 / 12 / (1000 * 0.01**2 * 0.1**3)  # the gravity at which the column buckles
BAR = {
    "accuracy": 0,
    "body": {"size": ["100 mm", "10 mm", "10 mm"], "cells": [6, 1, 1], "degree": 2, "clamp": "head"},
    "muscles.layout": "none",
    "substrate.contact": "none",
    "time": {"duration": 1, "step": 0.25},
}


def column_keys(load, tilt):
    """The load is a multiple of the critical one, and the tilt is towards -z."""
    gravity = [-load * GREENHILL, 0, -load * GREENHILL * tilt]
    return BAR | {"material": {"young": 50e3, "poisson": 0, "density": 1000}, "substrate.gravity": gravity}


def column(load, tilt, changes=None):
    return fl.load_case({}, column_keys(load, tilt) | (changes or {}))


def magnet(field, changes=None):
    keys = {
        "material": {"young": 1e6, "poisson": 0, "magnet": {"remanence": 0.1}},
        "coils.back.field": field,
        "gait": {"kind": "constant", "amplitude": 1},
    }
    return fl.load_case({}, BAR | keys | (changes or {}))


def tail(run):
    return run.midlines[-1, -1] - run.midlines[0, -1]


def unstable(run):
    return [each.key for each in run.summary["warnings"] if each.kind == "unstable"]


@pytest.mark.parametrize("tilt", [1e-2, 1e-5, -1e-5])
@pytest.mark.parametrize("load", [1.3, 3, 6])
def test_a_heavy_column_falls_the_way_that_it_leans(load, tilt):
    run = fl.simulate(column(load, tilt))
    assert np.sign(tilt) * tail(run)[2] < -0.04 and not unstable(run)


@pytest.mark.parametrize(("load", "keys"), [(0.95, []), (1.08, ["substrate.gravity"]), (3, ["substrate.gravity"])])
def test_an_upright_column_stands_and_is_warned_of_above_greenhills_load(load, keys):
    run = fl.simulate(column(load, 0))
    assert abs(tail(run)[2]) < 1e-9 and unstable(run) == keys


@pytest.mark.parametrize("field", [[-0.0747, 0, 0.0065], [-0.0747, 0, -1e-5], [-0.2, 0.001, 0]])
def test_a_sudden_opposed_field_ends_where_a_slow_one_does(field):
    sudden, slow = fl.simulate(magnet(field)), ramp(magnet(field, {"time.step": 1}), np.linspace(0.02, 1, 50))
    assert tail(sudden) == pytest.approx(tail(slow), abs=1e-5) and not unstable(sudden)
    assert np.linalg.norm(tail(sudden)) > 0.13 and tail(sudden)[1:] @ field[1:] > 0


def test_the_refined_answer_is_the_stable_one():
    summary = fl.simulate(magnet([-0.0747, 0, 0.0065], {"accuracy": 0.02})).summary
    assert summary["figure_value"] == pytest.approx(0.137, rel=0.02)


def test_a_refined_run_keeps_the_warning():
    assert unstable(fl.simulate(column(3, 0, {"accuracy": 0.05}))) == ["substrate.gravity"]
    still = magnet([-0.05, 0, 0], {"body.degree": None, "body.cells": [4, 1, 1], "accuracy": 0.02})
    assert unstable(fl.simulate(still)) == ["coils.back.field"]


def test_a_drag_that_hides_the_instability_from_each_step_does_not_hide_it_from_the_run():
    slowly = {"time.step": 0.01, "material.viscosity": 5e3}
    assert unstable(fl.simulate(column(3, 0, slowly))) and not unstable(fl.simulate(column(0.9, 0, slowly)))


def test_the_gradient_holds_on_the_branch_that_was_followed():
    case = magnet([-0.0747, 0, 0.0065], {"objective.direction": [0, 0, 1], "gait.amplitude": 0.9})
    assert taylor_order(case) > 1.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "ranks"),
    [
        ({"solver.distribute": "always"}, 2),
        ({"solver.distribute": "always", "solver.linear": "mumps"}, 2),
        ({"solver.formulation": "two-field"}, 1),
        ({"solver.linear": "gamg"}, 1),
    ],
)
def test_every_solver_finds_the_same(changes, ranks):
    for name, tilt in {"leaning": 1e-4, "upright": 0}.items():
        Path(f"{name}.toml").write_text(tomli_w.dumps(column(3, tilt, changes).as_dict()))
    fallen, upright = (run_cli("simulate", f"{name}.toml", ranks=ranks, out=name) for name in ("leaning", "upright"))
    assert tail(fallen) == pytest.approx(tail(fl.simulate(column(3, 1e-4))), abs=1e-5)
    assert unstable(upright) == ["substrate.gravity"]


def test_accuracy_finds_the_buckling_that_locked_cells_hide():
    linear = {"body.degree": None, "body.cells": [4, 1, 1]}
    assert not unstable(fl.simulate(column(1.5, 0, linear)))
    assert unstable(fl.simulate(column(1.5, 0, linear | {"accuracy": 0.02}))) == ["substrate.gravity"]


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-5, 1e-10])
def test_rounding_does_not_push_the_papers_arch_off_its_path(tolerance):
    changes = {"solver.distribute": "always", "solver.linear": "mumps", "solver.tolerance": tolerance}
    run = run_cli("simulate", "inching", changes, ranks=2)
    assert run.displacement == pytest.approx([-3.41667, 0, 1.20008], abs=1e-4) and unstable(run)
