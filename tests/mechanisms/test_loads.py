import numpy as np
import pytest
from scipy.optimize import curve_fit
from support import FREE, small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.body.scales import Scales
from fem_locomotion.io.mesh import Mesh, box_mesh
from fem_locomotion.mechanisms.ground.terms import contact_stiffness
from fem_locomotion.mechanisms.loads.spread import Spread

slow = pytest.mark.slow
LENGTH, BENDING = 20, 1e5 / 12
BEAM = {
    "body": {"size": [LENGTH, 1, 1], "cells": [10, 1, 1], "degree": 2, "clamp": "head"},
    "material": {"young": 1e5, "poisson": 0, "viscosity": 0},
    "muscles": {"layout": "none"},
    "substrate": {"contact": "none"},
    "time": {"duration": 1, "step": 1},
}
TIP = {"body.surfaces.tip.box": [[LENGTH, -1, -1], [LENGTH, 1, 1]]}
DOWN = [0, 0, -0.1]


def bent(changes):
    return fl.simulate(fl.load_case(BEAM, changes))


@pytest.mark.parametrize(
    ("place", "x"),
    [({"point": [20, 0, 0.5]}, 20), ({"point": [12.7, 0, 0]}, 12.7), pytest.param({"surface": "tip"}, 20, marks=slow)],
    ids=str,
)
def test_a_force_bends_a_cantilever_by_its_own_lever_arm(place, x):
    run = bent(TIP | {"loads.push": place | {"force": DOWN}})
    assert run.frames[-1].displacement[:, 2].min() == pytest.approx(-0.1 * x**2 * (60 - x) / (6 * BENDING), rel=0.01)


def test_a_clamp_holds_a_named_surface_or_a_whole_region():
    load = {"loads.push": {"point": [0, 0, 0], "force": DOWN}}
    for clamp, free in (("tip", 20), ("root", 16)):
        frame = bent(TIP | load | {"body.regions.root.box": [[16, -1, -1], [20, 1, 1]], "body.clamp": clamp}).frames[-1]
        assert frame.displacement[:, 2].min() == pytest.approx(-0.1 * free**3 / (3 * BENDING), rel=0.01)
        assert not frame.displacement[frame.points[:, 0] > free - 0.01].any()


@slow
def test_the_dent_under_a_point_converges_at_second_order():
    block = {"body.size": [2, 2, 2], "loads.push": {"point": [2, 0, 1], "force": DOWN, "radius": 1}}
    energies = [bent(block | {"body.cells": [n] * 3}).summary["elastic_energy"] for n in (2, 4, 6)]
    # At second order this ratio is 0.19. A load on a line would give 0.58, and one on a point 1.
    assert 0 < (energies[2] - energies[1]) / (energies[1] - energies[0]) < 0.25


@slow
def test_a_cantilever_with_a_mass_at_its_tip_rings_and_keeps_its_energy():
    mass, gravity = 30, 1e-3
    omega = np.sqrt(3 * BENDING / (LENGTH**3 * (mass + 0.2357 * LENGTH)))
    swinging = {"time": {"inertia": True, "step": 0.2, "duration": 30}, "output.every": 150, "material.density": 1}
    run = bent(
        swinging | {"substrate.gravity": [0, 0, -gravity], "loads.weight": {"point": [20, 0, 0.5], "mass": mass}}
    )
    tip = run.midlines[:, -1, 2]
    fitted = curve_fit(lambda t, sag, rate: sag * (np.cos(rate * t) - 1), run.time, tip, [-tip.mean(), omega])[0]
    assert fitted[1] == pytest.approx(omega, rel=0.01)
    released = -gravity * (mass * tip + LENGTH * run.history["z"])
    held = run.history["elastic_energy"] + run.history["kinetic_energy"]
    assert held == pytest.approx(released, abs=0.01 * released.max())


def test_a_load_counts_in_the_weight_as_the_body_does():
    def scales(changes):
        body = build_body(case := small(changes=FREE | changes))
        return Scales.of(case, body).weight, contact_stiffness(case, body)

    heavier, point = scales({"material.density": 0.03}), {"point": [5, 0, 0.5]}
    assert scales({"loads.box": point | {"mass": 0.2}}) == pytest.approx(heavier)
    assert scales({"loads.box": point | {"force": [0, 0, -0.2 * 9.81]}}) == pytest.approx(heavier)


def test_a_load_does_not_spread_across_a_gap():
    bar = box_mesh((5, 1, 1), (5, 1, 1))
    notched = Mesh(bar.points, bar.cells[[0, 1, 3, 4]], bar.cell_type)
    assert Spread.round(notched, np.array([1.9, 0, 0]), 2.0, "loads.box").cells.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loads.box": {"point": [5, 0, 0.7], "mass": 1}}, r"loads\.box\.point .* is off the body"),
        ({"loads.box": {"point": [1e30, 0, 0], "mass": 1}}, r"loads\.box\.point .* is off the body"),
        ({"loads.box": {"point": [5, 0, 0], "mass": -1}}, r"loads\.box\.mass"),
        ({"loads.box": {"point": [5, 0, 0], "mass": 1, "force": DOWN}}, "both mass and force"),
        ({"loads.box": {"mass": 1}}, "needs a point or a surface"),
        ({"loads.box": {"surface": "top", "mass": 1}}, r'loads\.box\.surface: the mesh has no surface "top"'),
        ({"body.clamp": "haed"}, r"body\.clamp.* Did you mean head"),
        ({"body.clamp": "all", "body.regions.all.box": [[0, -1, -1], [20, 1, 1]]}, "nothing can move"),
        (TIP | {"body.clamp": "tip", "body.regions.tip.box": [[18, -1, -1], [20, 1, 1]]}, "both a surface and"),
    ],
)
def test_nonsense_is_refused(changes, message):
    with pytest.raises(fl.InputError, match=message):
        bent(changes)
