"""The nodal forces of each mechanism, at a deformed and moving state that balances nothing."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from mesh_samples import tetrahedra, write_mesh
from robot_samples import STATIC, cup_keys, hollow_bar, without_cells
from scipy.spatial.transform import Rotation

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.schemes import Scheme
from fem_locomotion.dynamics.state import State, prepare
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.model.gauges import Stroke
from fem_locomotion.model.model import Model


def bar(**changes):
    return {"body": {"size": [4, 1, 1], "cells": [4, 2, 2]}, "muscles.layout": "none"} | changes


def meshed(mesh, **changes):
    body = {"mesh": write_mesh(mesh, Path("body.msh"), "msh41"), "axis": "x"}
    return {"body": body, "muscles.layout": "none"} | changes


def closed(**chamber):
    return meshed(hollow_bar(), chambers={"air": {"cavity": 2} | chamber})


def notched(**changes):
    mesh = box_mesh((3, 1, 2), (3, 1, 2))
    return meshed(without_cells(mesh, (np.abs(mesh.centres[:, 0] - 1.5) < 0.5) & (mesh.centres[:, 2] > 0)), **changes)


def quadratic_pipe():
    mesh = box_mesh((2, 3, 3), (2, 3, 3))
    mesh = tetrahedra(without_cells(mesh, (np.abs(mesh.centres[:, 1:]) < 0.5).all(axis=1)))
    bore = {
        "body.surfaces.bore.box": [[0, -0.5, -0.5], [2, 0.5, 0.5]],
        "chambers.air": {"surface": "bore", "pressure": 30},
    }
    return meshed(mesh) | bore


def tendon(**keys):
    return bar(tendons={"cable": {"path": [[0, 0.2, -0.3], [2, 0, 0.2], [4, 0.1, 0.3]]} | keys})


VALVE, TUBE, SYRINGE = {"pressure": 30}, {"pressure": 30, "resistance": 2}, {"stroke": 2, "atmosphere": 100}
CHAMBERS = {
    "closed valve": lambda: closed(**VALVE),
    "closed tube": lambda: closed(**TUBE),
    "closed syringe": lambda: closed(**SYRINGE),
    "open valve": lambda: cup_keys(VALVE),
    "open tube": lambda: cup_keys(TUBE),
    "open syringe": lambda: cup_keys(SYRINGE, through=True),
    "open liquid": lambda: cup_keys({"stroke": 2, "medium": "liquid"}),
    "open quadratic hexahedra": lambda: cup_keys(VALVE) | {"body.degree": 2},
    "open quadratic tetrahedra": quadratic_pipe,
}
BACK = {"body.surfaces.back.box": [[0, -1, 0.5], [3, 1, 0.5]]}
INTERNAL = CHAMBERS | {
    "muscles": lambda: bar() | {"muscles.layout": "together"},
    "isochoric muscles": lambda: bar() | {"muscles.layout": "together", "muscles.growth": "isochoric"},
    "bundled tendon": lambda: tendon(tension=20),
    "wound tendon": lambda: tendon(pull=3, stiffness=50),
    "rubbing tendon": lambda: tendon(tension=20, friction=0.5, anchor=0.3),
    "wound rubbing tendon": lambda: tendon(pull=3, stiffness=50, friction=0.5),
    "tendon across a gap": lambda: notched(tendons={"cable": {"path": [[0, 0, 0.6], [3, 0.2, 0.4]], "tension": 20}}),
    "membrane": lambda: bar(membranes={"paper": {"surface": "back", "stiffness": 500}}) | BACK,
    "relaxation": lambda: bar(material={"relaxation": [{"share": 2, "time": 1}]}),
    "damping": lambda: bar(material={"damping": 0.5}),
    "straight fibres": lambda: bar(material={"fibres": {"modulus": 900, "direction": [0, 1, 1]}}),
    "wound fibres": lambda: bar(material={"fibres": {"modulus": 900, "angle": 0.9}}),
    "incompressibility": lambda: bar(material={"young": 300, "poisson": 0.5}),
}
TOUCHING = {"body.self_contact": True, "body.self_reach": 0.2}
INTERNAL |= {
    "self-contact": lambda: notched() | TOUCHING,
    "self-contact with friction": lambda: notched() | TOUCHING | {"body.self_friction": 0.5},
}


def loaded(changes):
    """A model in its first step, and a displacement that turns and distorts the body."""
    case = fl.load_case({}, changes | STATIC | {"material.viscosity": 1e-30})
    model = Model(case, build_body(case), MPI.COMM_SELF)
    X = x = model.space.nodes[model.space.owned_nodes]
    if case.body.self_contact:  # the notch nearly shuts
        x = X + np.outer(0.44 * np.sign(1.5 - X[:, 0]) * X[:, 2].clip(min=0), [1, 0, 0])
    x = x + 0.04 * np.sin(X @ np.random.default_rng(0).normal(size=(3, 3)) + 1)
    d = (Rotation.from_rotvec([0.3, -0.2, 0.4]).apply(x) + np.arange(3) - X).ravel()
    prepare(model, Scheme.of(case), State.first(model), 1, np.full(model.body.controls.count, 0.3))
    return model, d


def nodal_forces(model, d):
    model.system.equations.move_to(d)
    return -model.system.equations.residual().reshape(-1, 3).copy()


def added_forces(changes, *without):
    """The model and displacement, and the forces beyond those of the same body without these keys."""
    model, d = loaded(changes)
    plain = loaded({key: value for key, value in changes.items() if not key.startswith(without)})[0]
    return model, d, nodal_forces(model, d) - nodal_forces(plain, d)


@pytest.mark.parametrize("name", INTERNAL)
def test_what_acts_within_the_body_exerts_no_net_force_or_torque(name):
    own = "chambers", "tendons", "membranes", "material", "muscles.growth", "body.self"
    changes = INTERNAL[name]()
    model, d = loaded(changes)
    plain = {key: value for key, value in changes.items() if not key.startswith(own)} | {"muscles.layout": "none"}
    forces = nodal_forces(model, d)
    size = np.abs(forces - nodal_forces(loaded(plain)[0], d)).sum()
    x = model.space.nodes[model.space.owned_nodes] + d.reshape(-1, 3)
    assert size > 1e-2
    assert np.r_[forces.sum(axis=0), np.cross(x, forces).sum(axis=0)] == pytest.approx(0, abs=1e-9 * size)


@pytest.mark.parametrize("name", CHAMBERS)
def test_a_chamber_does_the_work_p_dV(name):
    model, d, forces = added_forces(CHAMBERS[name](), "chambers")
    gauge = next(each for each in model.gauges if isinstance(each, Stroke))
    pressure, change = gauge.actual() if gauge.actual else 0.3 * 30, 1e-5 * np.random.default_rng(1).normal(size=len(d))
    volumes = [(model.move_to(d + sign * change), gauge.measure())[1] for sign in (-1, 1)]
    assert forces.ravel() @ change == pytest.approx(pressure * np.diff(volumes)[0] / 2, rel=1e-7)


@pytest.mark.parametrize("name", ["closed valve", "open valve", "open syringe", "open quadratic tetrahedra"])
def test_a_hollow_is_lifted_by_its_present_volume_and_has_a_potential(name):
    """The solid is as dense as the fluid, so only the hollows' buoyancy is added."""
    gravity, changes = np.array([1.0, -2, -3]), CHAMBERS[name]()
    if name == "closed valve":
        changes["chambers"]["front"] = {"cavity": 1, "pressure": 1}
    changes |= {"fluid": {"viscosity": 1e-12, "density": 2}, "material.density": 2}
    (model, d), still = loaded(changes | {"substrate.gravity": gravity}), loaded(changes)[0]

    def lift(d):
        return (nodal_forces(model, d) - nodal_forces(still, d)).ravel()

    total = lift(d).reshape(-1, 3).sum(axis=0)
    assert total == pytest.approx(-2 * gravity * sum(g.measure() for g in model.gauges if isinstance(g, Stroke)))
    a, b = 1e-4 * np.random.default_rng(1).normal(size=(2, len(d)))
    assert (lift(d + a) - lift(d - a)) @ b == pytest.approx((lift(d + b) - lift(d - b)) @ a, rel=1e-5)
