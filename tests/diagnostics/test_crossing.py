"""A body that passes through itself is told from one that comes near, or touches."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import second_order, tetrahedra

import fem_locomotion as fl
from fem_locomotion.diagnostics.crossing import Crossings
from fem_locomotion.io.mesh import box_mesh

KINDS = {
    "hex8": lambda mesh: mesh,
    "tet4": tetrahedra,
    "hex27": second_order,
    "tet10": lambda mesh: second_order(tetrahedra(mesh)),
}


def crosses(mesh, points):
    crossings = Crossings(mesh.cell_type, mesh.order, mesh.cells, mesh.points)
    crossings.see(0, points)
    return bool(len(crossings.first))


def coil(points, turns, rise=0.0):
    x, y, z = points.T
    radii, angles = 40 / (2 * np.pi * turns) + y, 2 * np.pi * turns * x / 40
    return np.c_[radii * np.sin(angles), radii * np.cos(angles), z + rise * x / 40]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [1e-4, 1e3])
def test_a_coil_crosses_only_where_it_overlaps(kind, size):
    mesh = KINDS[kind](box_mesh((40, 2, 1), (40, 1, 1)))
    for clear in ((0.01, 0), (1, 0), (1.5, 1.51), (5, 5.1)):
        assert not crosses(mesh, size * coil(mesh.points, *clear))
    for crossed in ((1.01, 0), (1.05, 0), (1.5, 1.3)):
        assert crosses(mesh, size * coil(mesh.points, *crossed))


@pytest.mark.parametrize("kind", KINDS)
def test_a_cavity_may_close_but_no_more(kind):
    block = box_mesh((4, 4, 3), (4, 4, 3))
    inner = (np.abs(block.centres - [2, 0, 0]) < [1, 1, 0.5]).all(axis=1)
    mesh = KINDS[kind](replace(block, cells=block.cells[~inner]))
    dent = np.outer((np.abs(mesh.points - [2, 0, 0.5]) < 1e-9).all(axis=1), [0, 0, -1])
    assert [crosses(mesh, mesh.points + depth * dent) for depth in (0.9, 1, 1.1)] == [False, False, True]


def test_a_run_names_the_time_and_keeps_it_when_resumed():
    case = fl.load_case("beam", {"body.cells": [40, 1, 2], "time.duration": 8})
    control = np.outer(np.linspace(0.04, 0.32, 8), np.ones(40))
    run = fl.simulate(case, control, out="run")
    closed = np.linalg.norm(run.midlines[:, -1] - run.midlines[:, 0], axis=1).argmin()
    assert (time := run.summary["self_contact_time"]) == pytest.approx(closed + 0.5, abs=0.5)
    assert f"through itself at t = {time:g}" in run.summary["warnings"][-1]
    assert fl.simulate(case, control, out="run", resume=True).summary["self_contact_time"] == time
    (checkpoint,) = Path("run/checkpoints").glob("motion*.npz")
    np.savez(checkpoint, **{name: array for name, array in dict(np.load(checkpoint)).items() if name != "crossing"})
    assert fl.simulate(case, control, out="run", resume=True).summary["self_contact_time"] == time


@pytest.mark.slow
@pytest.mark.parametrize(("growth", "time"), [(0.04, None), (0.1, 1.0)])
def test_a_pillar_that_grows_across_a_gap_is_seen(growth, time):
    """It is 3 long, and stops 0.15 short of its frame."""
    Path("pillar.geo").write_text(
        """SetFactory("OpenCASCADE");
        Box(1) = {0, -2.5, -0.5, 7, 5, 1}; Box(2) = {1.85, -1.2, -0.5, 3.15, 2.4, 1};
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
        Box(4) = {2, -0.5, -0.5, 3, 1, 1};
        BooleanFragments{Volume{3, 4}; Delete;}{}
        Physical Volume("frame") = {3}; Physical Volume("pillar") = {4};"""
    )
    case = {
        "body": {"mesh": "pillar.geo", "mesh_size": 0.8, "clamp": "head"},
        "material": {"young": 200, "poisson": 0, "regions": {"frame": {"young": 2e5, "poisson": 0}}},
        "muscles": {"groups": {"pillar": {"region": "pillar", "segments": 1}}},
        "substrate": {"contact": "none"},
        "time": {"duration": 1, "step": 1},
        "gait": {"kind": "constant", "amplitude": growth},
    }
    assert fl.simulate(case).summary.get("self_contact_time") == time
