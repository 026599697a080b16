from pathlib import Path

import numpy as np
import pytest
import tomli_w
from support import run_cli, small, taylor_order
from swimmer_samples import ellipsoid, saved, waving

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.mechanisms.fluid.inertial import Inertial

WATER = {"model": "inertial", "density": 1, "viscosity": 1e-6}
ROD = {
    "body": {"size": [10, 0.2, 0.4], "cells": [8, 2, 1]},
    "material": {"mu": 1e6, "density": 0.05},
    "substrate": {"contact": "none", "gravity": [0, 0, -1]},
    "fluid": WATER,
    "time": {"duration": 0.6, "step": 0.01},
    "gait": {"amplitude": 0},
}


def test_a_rod_far_lighter_than_water_rises_by_its_added_mass_and_drag():
    run = fl.simulate(fl.load_case(ROD))  # later, the force at its tail tilts it
    lift, mass, drag = 0.95 * 0.08, 0.05 * 0.08 + np.pi * 0.2**2 / 4, 0.2 / 2
    heights = mass / drag * np.log(np.cosh(run.time * np.sqrt(lift * drag) / mass))
    assert run.centroid[:, 2] == pytest.approx(heights, abs=5e-4)
    speed = np.sqrt(lift / drag) * np.tanh(0.6 * np.sqrt(lift * drag) / mass)
    assert run.history["power"][-1] == pytest.approx(10 * drag * speed**3, rel=0.005)


def test_a_sphere_has_half_its_volume_as_added_mass():
    case = fl.load_case(ROD | {"body": saved(ellipsoid(1)), "muscles": {"layout": "none"}})
    shape = build_body(case).having(Inertial)[0].bluntness
    assert shape.masses == pytest.approx(0.5, rel=0.01) and shape.frontal == pytest.approx(np.pi, rel=0.01)


@pytest.mark.slow
def test_a_cube_sinks_by_the_drag_on_its_faces():
    changes = {"body.size": [1, 1, 1], "body.cells": [2, 2, 2], "material.density": 2, "time.step": 0.5}
    run = fl.simulate(fl.load_case(ROD, changes | {"time.duration": 20}))
    assert np.diff(run.centroid[-2:, 2]) / 0.5 == pytest.approx(-np.sqrt(2 / (1 + 4 * 0.01)), rel=1e-3)


def test_it_implies_inertia_and_water():
    case = fl.load_case({"units": "SI", "fluid": {"model": "inertial"}})
    assert case.time.inertia and case.time.scheme == "bdf2" and case.material.density == case.fluid.density == 1000
    for key, value in (("time.inertia", False), ("fluid.density", None)):
        with pytest.raises(fl.InputError, match=key):
            fl.simulate(fl.load_case(ROD, {key: value}))


def test_swimming_tail_first_is_warned_of():
    swimming = {"material.density": 1, "gait.amplitude": 0.03, "gait.wave_number": 1, "material.mu": 1e8}
    run = fl.simulate(fl.load_case(ROD, swimming | {"time.duration": 2, "time.step": 0.05}))
    assert any("tail first" in warning for warning in run.summary["warnings"])


@pytest.mark.slow
def test_a_cylinder_swims_as_lighthills_theory_says():
    case = waving(0.025, 12, np.pi, 1) | {"fluid": WATER, "time": {"duration": 10, "step": 1 / 32}}
    assert fl.simulate(fl.load_case(case)).summary["body_lengths_per_cycle"] == pytest.approx(0.5247, rel=0.03)


def designed(*keys):
    profiles = {
        f"design.{name}": {"profile": name, "stations": 3, "bounds": [0.5, 1.5]} for name in ("width", "height")
    }
    numbers = {f"design.{key}": {"key": f"fluid.{key}", "bounds": [1e-3, 3]} for key in keys}
    uneven = {"body.profiles": {"width": [0.8, 1.3, 0.9], "height": [1.2, 0.7, 1.1]}, "time.duration": 0.2}
    goal = {"objective": {"direction": [-1, 0, 0], "dissipation": 0.1}, "optimizer.commands": False}
    return profiles | numbers | uneven | goal | {"substrate.contact": "none"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"fluid": WATER | {"density": 0.01}, "time.scheme": "bdf2"} | designed("normal_drag", "added_mass", "density"),
        {"fluid": {"model": "stokes", "viscosity": 0.1, "resolution": 0.5, "wall_gap": 0.3}} | designed("viscosity"),
    ],
    ids=["inertial", "stokes"],
)
def test_the_gradient_by_the_shape_and_the_fluid_on_one_rank_and_two(changes):
    Path("case.toml").write_text(tomli_w.dumps(small(changes=changes | {"solver.distribute": "always"}).as_dict()))
    one, two = fl.check_gradient("case.toml").summary, run_cli("check-gradient", "case.toml", ranks=2).summary
    assert two["distributed"] and min(one["taylor_order"], two["taylor_order"]) >= 1.9
    assert two["gradient_norm"] == pytest.approx(one["gradient_norm"], rel=1e-5)


@pytest.mark.slow
def test_the_gradient_of_the_efficiency_by_the_commands():
    goal = {"objective": {"direction": [-1, 0, 0], "direction_weight": 0, "efficiency": 1e6, "regularization": 0}}
    water = {"fluid": WATER | {"density": 0.01}, "substrate.contact": "none", "time.scheme": "bdf2"}
    assert taylor_order(small(changes=water | goal)) >= 1.9
