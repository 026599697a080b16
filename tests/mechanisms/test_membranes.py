from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from mesh_samples import tetrahedra, write_mesh

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.model.model import Model

slow = pytest.mark.slow
SOLE = {"body.surfaces.sole.box": [[0, -1, -0.5], [10, 1, -0.5]]}
BEAM = {
    "body": {"cells": [10, 1, 1], "degree": 2, "clamp": "head"},
    "material": {"young": 1, "poisson": 0, "viscosity": 0},
    "muscles": {"layout": "together", "segments": 1},
    "substrate": {"contact": "none"},
    "time": {"duration": 1, "step": 0.1},
}


def grown(growth, stiffness, changes=None):
    """The curvature of the sole, from its chord, and the factorisations that it took."""
    paper = {"membranes.paper": {"surface": "sole", "stiffness": stiffness}}
    case = fl.load_case(BEAM, SOLE | paper | (changes or {}))
    model = Model(case, build_body(case), MPI.COMM_SELF)
    motion, X = solve_forward(model, growth * np.linspace(0.1, 1, 10)[:, None]), model.space.nodes
    x, _, z = (X + model.space.gather_nodes(motion.states[-1]))[(X[:, 0] > 9.99) & (X[:, 2] < -0.49)].mean(axis=0)
    return 2 * np.arctan2(-0.5 - z, x) / 10, model.factors.counts["factorisations"]


@pytest.mark.parametrize("growth", [0.002, -0.002])
def test_a_growing_beam_bends_round_an_inextensible_layer(growth):
    assert grown(growth, 1e4)[0] == pytest.approx(1.5 * growth, rel=0.002)


@pytest.mark.parametrize("cells", ["hexahedra", pytest.param("tetrahedra", marks=slow)])
def test_a_stiffer_layer_neither_locks_nor_slows_newton(cells):
    changes = {}
    if cells == "tetrahedra":
        mesh = write_mesh(tetrahedra(box_mesh((10, 1, 1), (10, 1, 1))), Path("beam.vtu"), "vtu")
        changes = {"body.mesh": mesh, "body.cells": None}
    (_, soft_work), (curvature, work) = grown(0.15, 1e2, changes), grown(0.15, 1e5, changes)
    assert curvature == pytest.approx(1.5 * 0.15, rel=0.01)  # through 129°
    assert work <= 1.2 * soft_work


@slow
def test_a_sleeve_adds_its_stiffness_and_its_energy_to_a_bar():
    changes = {
        "body.surfaces.skin.box": [[0.1, -1, -1], [9.9, 1, 1]],
        "membranes.sleeve": {"surface": "skin", "stiffness": 2},
        "gait": {"kind": "constant", "amplitude": 1e-3},
        "body.cells": [40, 1, 1],
        "time.step": 1,
    }
    run = fl.simulate(fl.load_case(BEAM, changes))
    # The bar's EA is 1, and the sleeve's is 8.
    assert np.ptp(run.midlines[-1, 5:-5, 0]) / np.ptp(run.midlines[0, 5:-5, 0]) - 1 == pytest.approx(1e-3 / 9, rel=0.01)
    assert run.summary["elastic_energy"] == pytest.approx(10 / 2 * 8 / 9 * 1e-6, rel=0.03)


@slow
@pytest.mark.parametrize("growth", [0.15, -0.15])
def test_a_layer_that_would_wrinkle_is_named(growth):
    paper = {
        "membranes.paper": {"surface": "sole", "stiffness": 1e4},
        "gait": {"kind": "constant", "amplitude": growth},
    }
    run = fl.simulate(fl.load_case(BEAM, SOLE | paper | {"time.step": 1}))
    assert any("membranes.paper" in text for text in run.summary["warnings"]) == (growth < 0)
    if growth < 0:  # Ehu/4, at small strain
        assert run.history["compression_paper"][-1] == pytest.approx(-growth / 4, rel=0.2)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"surface": "soul", "stiffness": 1}, r"membranes\.paper\.surface.* Did you mean sole"),
        ({"surface": "sole", "stiffness": -1}, r"membranes\.paper\.stiffness"),
        ({"surface": "sole", "stiffness": "2 GPa"}, "force per length"),
    ],
)
def test_nonsense_is_refused(table, message):
    with pytest.raises(fl.InputError, match=message):
        build_body(fl.load_case(BEAM, SOLE | {"membranes.paper": table}))
