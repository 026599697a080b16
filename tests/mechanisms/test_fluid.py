from pathlib import Path

import numpy as np
import pytest
from mesh_samples import write_mesh
from robot_samples import hollow_bar, without_cells
from support import ROOT, small, taylor_order

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.body.scales import Scales
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.mechanisms.fluid.drag import Drag

WATER = {"substrate.contact": "none", "fluid.viscosity": 0.5}
ROD = {
    "body": {"size": [10, 0.2, 0.2], "cells": [8, 2, 1]},
    "material": {"mu": 1e4, "density": 3},
    "substrate": {"contact": "none"},
    "fluid": {"viscosity": 2, "density": 1},
    "time": {"duration": 0.2, "step": 0.05},
    "gait": {"amplitude": 0},
}


def test_a_rod_sinks_askew_by_lighthills_drags_and_its_buoyed_weight():
    gravity = np.array([1.0, 2, -3])
    run = fl.simulate(fl.load_case(ROD, {"substrate.gravity": gravity}))
    logarithm = np.log(0.18 * 10 / np.sqrt(0.04 / np.pi))
    drags = 2 * np.array([2 * np.pi / logarithm, *[4 * np.pi / (logarithm + 0.5)] * 2])
    speeds = (3 - 1) * 0.04 * gravity / drags
    assert run.displacement / 0.2 == pytest.approx(speeds, rel=1e-4)
    assert run.history["power"][-1] == pytest.approx(10 * drags @ speeds**2, rel=1e-4)
    assert run.summary["reynolds_number"] == pytest.approx(np.linalg.norm(speeds) * 10 / 2, rel=1e-4)
    assert run.summary["warnings"] == []


def test_the_ground_carries_only_the_buoyed_weight():
    resting = {"substrate.contact": "free", "substrate.gravity": [0, 0, -1], "time.step": 10, "time.duration": 40}
    assert fl.simulate(fl.load_case(ROD, resting)).history["contact_force"][-1] == pytest.approx(2 * 0.4, rel=1e-4)
    floating = fl.simulate(fl.load_case(ROD, resting | {"fluid.density": 3}))
    assert np.abs(floating.displacement).max() < 1e-9


def test_a_round_worms_drags_are_those_of_boyle():
    worm = {"body": {"mesh": ROOT / "meshes/nematode.msh"}, "muscles": {"layout": "together"}}
    body = build_body(fl.load_case(worm, {"fluid.viscosity": 1}))
    radius = np.sqrt(body.volume / body.length / np.pi)
    resistance = (
        build_body(fl.load_case(worm, {"fluid.viscosity": 1, "fluid.wavelength": 37.5 * radius}))
        .having(Drag)[0]
        .resistance
    )
    assert [resistance.tangential, resistance.tangential * resistance.ratio] == pytest.approx([3.3, 5.2], rel=0.02)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fluid.viscosity": 0.05}, "No model holds"),
        ({"fluid.viscosity": 0.001}, 'Set fluid.model = "inertial"'),
        ({"fluid.viscosity": 0.001, "fluid.model": "stokes"}, 'Set fluid.model = "inertial"'),
        ({"fluid.viscosity": 100, "fluid.model": "inertial"}, 'Set fluid.model = "stokes"'),
        ({"fluid.density": None}, "Give fluid.density"),
        ({"body.size": [3, 1, 1]}, "too stout"),
    ],
)
def test_it_warns_beyond_its_theory(changes, words):
    run = fl.simulate(fl.load_case(ROD, {"substrate.gravity": [0, 0, -1]} | changes))
    assert any(words in warning for warning in run.summary["warnings"])


def test_the_swimmer_travels_as_slender_body_theory_says():
    changes = {"time.duration": 2, "objective": None, "accuracy": 0, "body.cells": [24, 2, 1]}  # too short to lock
    run = fl.simulate(fl.load_case("swimmer", changes))
    assert run.summary["body_lengths_per_cycle"] == pytest.approx(0.1707, rel=0.02)
    assert run.displacement[0] < 0 and run.summary["warnings"] == []


@pytest.mark.parametrize("contact", ["none", "belly"])
def test_the_gradient_of_the_efficiency(contact):
    goal = {"objective": {"direction": [-1, 0, 0], "direction_weight": 0, "efficiency": 1, "regularization": 0}}
    assert taylor_order(small(changes=WATER | goal | {"substrate.contact": contact})) >= 1.9


@pytest.mark.slow
@pytest.mark.parametrize(("key", "value"), [("fluid.viscosity", 0.5), ("fluid.drag_ratio", 1.7)])
def test_the_gradient_by_its_keys(key, value):
    case = small(changes=WATER | {key: value, "objective.dissipation": 1, "solver.tolerance": 1e-11})
    up, down = (fl.simulate(fl.load_case(case, {key: value * factor})).cost for factor in (1.0001, 0.9999))
    assert fl.gradient(case, parameters=[key]).parameters[key] == pytest.approx((up - down) / (2e-4 * value), rel=1e-5)


@pytest.mark.parametrize("steps", [1, 2])
def test_the_shortest_runs_have_their_reynolds_number_checked(steps):
    fast = {"substrate.gravity": [0, 0, -1], "fluid.viscosity": 0.001, "time.duration": 0.05 * steps}
    assert any("Reynolds number" in warning for warning in fl.simulate(fl.load_case(ROD, fast)).summary["warnings"])


def hollow(changes, mesh=None):
    """72 in volume, of which 5 are hollow."""
    body = {"mesh": write_mesh(mesh or hollow_bar(), Path("hollow.msh"), "msh41"), "axis": "x"}
    case = ROD | {"body": body, "muscles": {"layout": "none"}, "gait": {"kind": "constant", "amplitude": 1}}
    return fl.load_case(case, {"substrate.gravity": [0, 0, -1], "time.step": 10, "time.duration": 40} | changes)


@pytest.mark.parametrize(
    ("chamber", "displaced"),
    [(None, 72), ({"pressure": 1}, 72), ({"pressure": 1, "medium": "liquid"}, 69)],
    ids=["cavities", "air", "liquid"],
)
def test_the_ground_carries_less_of_a_hollow_body(chamber, displaced):
    case = hollow({"substrate.contact": "free"} | ({"chambers.rear": {"cavity": 2} | chamber} if chamber else {}))
    run = fl.simulate(case)
    assert run.history["contact_force"][-1] == pytest.approx(3 * 67 - displaced, rel=1e-4)
    assert Scales.of(case, build_body(case)).weight == pytest.approx(3 * 67 - displaced)
    assert not any("medium" in warning for warning in run.summary["warnings"])


def test_a_body_that_sinks_rises_once_its_chamber_is_inflated():
    diver = {"material.density": 72.2 / 67, "chambers.rear": {"cavity": 2, "pressure": 3000}, "time.step": 0.1}
    rises = np.diff(fl.simulate(hollow(diver | {"time.duration": 0.4}), np.c_[[0, 0, 1, 1]]).centroid[:, 2])
    assert rises[1] < 0 < rises[3]


def test_a_float_turns_its_cavity_upwards():
    mesh = box_mesh((3, 4, 3), (3, 4, 3))
    mesh = without_cells(mesh, (np.abs(mesh.centres - [1.5, 0.5, 0]) < 0.1).all(axis=1))
    floating = {"material.density": 36 / 35, "fluid.viscosity": 0.01, "time.step": 1, "time.duration": 40}
    frame = fl.simulate(hollow(floating, mesh)).frames[-1]
    side = np.linalg.lstsq(np.c_[frame.points - frame.displacement, np.ones(len(frame.points))], frame.points)[0][1]
    assert side == pytest.approx([0, 0, 1], abs=0.01)


def rolling_resistance(size, changes=None):
    """Per length and viscosity, from the roll of a magnet that lies across the rod."""
    magnet = {"material.magnet": {"remanence": 1, "direction": [0, 1, 0]}, "coils.up.field": [0, 0, 4e-7 * np.pi]}
    rod = {
        "body.size": size,
        "body.cells": [6, 1, 1],
        "muscles.layout": "none",
        "gait": {"kind": "constant", "amplitude": 1},
    }
    run = fl.simulate(fl.load_case(ROD, magnet | rod | {"time.duration": 0.05} | (changes or {})))
    return (size[1] * size[2]) ** 2 * size[0] / (2 * run.history["power"][-1])


def test_a_thin_ribbon_rolls_as_a_plate_does():
    assert rolling_resistance([10, 0.4, 0.004]) == pytest.approx(2 * np.pi * 0.2**2, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("size", [[4, 0.2, 0.2], [4, 0.4, 0.04]], ids=["square", "flat"])
def test_a_rod_rolls_as_in_stokes_flow(size):
    flow = rolling_resistance(size, {"fluid.model": "stokes", "fluid.resolution": 2})
    assert rolling_resistance(size) == pytest.approx(flow, rel=0.1)


@pytest.mark.slow
def test_the_gradient_of_a_rolling_rod():
    magnet = {"material.magnet": {"remanence": 1, "direction": [0.3, 1, 0]}, "coils.up.field": [0, 0, 4e-6]}
    rod = {"body.size": [4, 0.6, 0.2], "body.cells": [4, 1, 1], "muscles.layout": "none", "time.duration": 0.15}
    goal = {"gait": {"kind": "constant", "amplitude": 0.7}, "objective": {"direction": [0, 1, 1], "dissipation": 1}}
    width = {"profile": "width", "stations": 3, "bounds": [0.5, 1.5]}
    design = {"design.width": width, "body.profiles.width": [0.9, 1.2, 1]}
    assert taylor_order(fl.load_case(ROD, magnet | rod | goal | design)) > 1.9
