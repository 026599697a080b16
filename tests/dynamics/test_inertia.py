from mpi4py import MPI  # noqa: F401  DOLFINx needs it loaded first

import numpy as np
import pytest
from scipy.optimize import curve_fit
from support import FREE, small, taylor_order

import fem_locomotion as fl
from fem_locomotion.model import system

slow = pytest.mark.slow
HEAVY = {"time.inertia": True, "time.scheme": "bdf2", "material.density": 0.1, "material.viscosity": 1e-3}


def cantilever(size, cells, material, gravity, step, steps):
    """Released from rest under its weight."""
    return {
        "body": {"size": size, "cells": cells, "degree": 2, "clamp": "head"},
        "material": material,
        "muscles": {"layout": "together"},
        "substrate": {"contact": "none", "gravity": [0, 0, -gravity]},
        "time": {"inertia": True, "step": step, "duration": steps * step},
        "gait": {"amplitude": 0},
        "output": {"every": steps},
    }


def ringing(run, guess):
    """The natural frequency and damping ratio of the centroid's height."""

    def swing(t, mean, size, phase, frequency, ratio):
        omega = 2 * np.pi * frequency
        return mean + size * np.exp(-ratio * omega * t) * np.cos(omega * np.sqrt(1 - ratio**2) * t + phase)

    z = run.history["z"] / np.abs(run.history["z"]).max()
    return curve_fit(swing, run.time, z, [-0.5, 0.5, 0, guess, 0])[0][3:]


@pytest.mark.parametrize("changes", [{}, {"time.scheme": "symplectic-euler"}, {"material.damping": 0.1}], ids=str)
def test_free_fall_is_exact(changes):
    gravity = np.array([1, 0, -9.81])
    falling = {
        "body": {"cells": [4, 2, 1]},
        "material": {"density": 2},
        "substrate": {"contact": "none", "gravity": gravity},
        "time": {"inertia": True, "duration": 1, "step": 0.1},
        "gait": {"amplitude": 0},
    }
    run = fl.simulate(fl.load_case(falling, changes))
    assert run.centroid - run.centroid[0] == pytest.approx(np.outer(run.time**2 / 2, gravity), abs=1e-9)
    if run.case.time.scheme == "bdf2":
        assert run.history["kinetic_energy"] == pytest.approx(10 * gravity @ gravity * run.time**2, abs=1e-6)
    assert bool(run.summary["warnings"]) == ("time.scheme" in changes)


@pytest.mark.parametrize("ratio", [0, pytest.param(0.05, marks=slow)])
def test_a_cantilever_rings_at_its_frequency_and_damping_ratio(ratio):
    frequency = 1.875104**2 / (2 * np.pi) * np.sqrt(1e5 / 12) / 20**2
    material = {"young": 1e5, "poisson": 0, "density": 1, "damping": ratio / (np.pi * frequency)}
    measured = ringing(fl.simulate(cantilever([20, 1, 1], [8, 1, 1], material, 0.01, 0.1, 160)), frequency)
    assert measured[0] == pytest.approx(frequency, rel=0.01)
    assert measured[1] == pytest.approx(ratio, abs=1e-3)


@slow
def test_the_bar_of_turek_and_hron(monkeypatch):
    held = system._held
    monkeypatch.setattr(system, "_held", lambda space: np.union1d(held(space), np.arange(1, space.size, 3)))
    material = {"mu": 0.5e6, "lambda": 2e6, "density": 1000}
    run = fl.simulate(cantilever([0.35, 0.02, 0.02], [20, 1, 1], material, 2, 0.005, 400))
    tip = 1e3 * run.midlines[:, -1, 2]
    measured = [(tip.max() + tip.min()) / 2, np.ptp(tip) / 2, ringing(run, 1.1)[0]]
    assert measured == pytest.approx([-63.6, 65.2, 1.0995], rel=0.03)


@slow
def test_a_real_silicone_cantilever():
    """Its modulus was fitted with another model, and the recordings ring at 7.72 Hz with a ratio of 0.052."""
    material = {"young": 263.8e3, "poisson": 0.499, "density": 1070, "damping": 0.052 / (np.pi * 7.72)}
    run = fl.simulate(cantilever([0.1, 0.03, 0.03], [10, 3, 3], material, 9.81, 0.0015, 200))
    assert ringing(run, 7.7) == pytest.approx([7.72, 0.052], rel=0.05)


@pytest.mark.parametrize(("step", "warned"), [(0.1, False), (0.6, True)])
def test_a_step_too_long_for_the_ringing_is_named(step, warned):
    run = fl.simulate(cantilever([20, 1, 1], [8, 1, 1], {"young": 1e5, "poisson": 0, "density": 1}, 0.01, step, 60))
    assert any("damps its vibrations" in warning for warning in run.summary["warnings"]) == warned


@slow
def test_it_is_of_second_order():
    def end(step):
        changes = {"time.step": step, "gait.kind": "constant", "muscles.response_time": 0.2, "material.mu": 10}
        return fl.simulate(small(changes=HEAVY | changes | {"material.damping": 0.05})).midlines[-1]

    coarse, middle, fine = map(end, (0.02, 0.01, 0.005))
    assert np.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max()) > 1.8


def test_a_light_body_moves_as_one_without_inertia():
    plain = fl.simulate(small(changes={"time.scheme": "bdf2"})).centroid
    errors = [
        np.abs(fl.simulate(small(changes=HEAVY | {"material.density": density})).centroid - plain).max()
        for density in (1e-4, 1e-5)
    ]
    assert errors[0] < 1e-3 and errors[0] / errors[1] == pytest.approx(10, rel=0.05)


@slow
def test_the_two_field_form_agrees():
    runs = [fl.simulate(small(changes=HEAVY | {"solver.formulation": form})) for form in ("condensed", "two-field")]
    assert runs[0].centroid == pytest.approx(runs[1].centroid, abs=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"material.damping": 0.02},
        pytest.param({"time.scheme": "symplectic-euler"}, marks=slow),
        pytest.param(FREE | {"substrate.law": "coulomb", "substrate.lateral": 2}, marks=slow),
    ],
    ids=["damped", "euler", "dry"],
)
def test_its_gradient(changes):
    assert taylor_order(small(changes=HEAVY | changes | {"objective.dissipation": 0.01})) >= 1.9


@slow
@pytest.mark.parametrize(("key", "value"), [("material.damping", 0.02), ("material.mu", 100)])
def test_the_gradient_by_the_keys_of_damping(key, value):
    case = small(changes=HEAVY | {"material.damping": 0.02, "solver.tolerance": 1e-11})
    up, down = (fl.simulate(fl.load_case(case, {key: value * factor})).cost for factor in (1.0001, 0.9999))
    assert fl.gradient(case, parameters=[key]).parameters[key] == pytest.approx((up - down) / (2e-4 * value), rel=1e-4)


@pytest.mark.parametrize(("density", "warned"), [(1e-3, False), (10, True)])
def test_a_run_without_it_warns_where_it_would_matter(density, warned):
    run = fl.simulate(small(changes={"material.density": density, "substrate.gravity": [0, 0, -1e-3]}))
    assert any("time.inertia = true" in warning for warning in run.summary["warnings"]) == warned


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"material.density": None}, "needs material.density"), ({"time.scheme": "midpoint"}, "bdf2")],
)
def test_what_it_cannot_take_is_refused(changes, words):
    with pytest.raises(fl.InputError, match=words):
        small(changes=HEAVY | changes)


@pytest.mark.parametrize("steps", [1, 2])
def test_the_shortest_runs_without_it_warn_too(steps):
    falling = {"material.density": 10, "substrate.gravity": [0, 0, -1], "substrate.contact": "none"}
    run = fl.simulate(small(changes=falling | {"fluid.viscosity": 0.1, "time.step": 0.1, "time.duration": 0.1 * steps}))
    assert any("time.inertia = true" in warning for warning in run.summary["warnings"])


def test_a_fall_with_no_ground_is_travel():
    falling = {"material.density": 1, "substrate": {"gravity": [0, 0, -10], "contact": "none"}, "gait.amplitude": 0}
    summary = fl.simulate(small(changes=falling | {"time.inertia": True, "time.scheme": "bdf2"})).summary
    assert (summary["figure"], summary["figure_value"]) == ("travel", pytest.approx(10 * 0.4**2 / 2, rel=1e-3))
