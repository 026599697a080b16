"""Cavities and the default axis are the same on every mesh of a shape, and a stored run keeps its own."""

import json
import shutil
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import OCC, in_this_process, saved, tetrahedra, write_mesh

import fem_locomotion as fl
from fem_locomotion.body import frame, kept, marking
from fem_locomotion.body.build import build_body
from fem_locomotion.case.sections.body import BodyKeys
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.runs import store

TWIN = f"""{OCC}Box(1) = {{0, -10, -5, 30, 20, 10}};
For i In {{0:1}}
  Cylinder(2 + 3*i) = {{8, 10*i - 5, 0, 14, 0, 0, 3}};
  Sphere(3 + 3*i) = {{8, 10*i - 5, 0, 3}}; Sphere(4 + 3*i) = {{22, 10*i - 5, 0, 3}};
EndFor
BooleanDifference{{ Volume{{1}}; Delete; }}{{ Volume{{2:7}}; Delete; }}
"""


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    monkeypatch.setattr(kept, "_latest", None)
    with in_this_process():
        yield


def hollow(*cells):
    """A block of unit cubes without these."""
    block = box_mesh((5, 5, 5), (5, 5, 5))
    return replace(block, cells=np.delete(block.cells, [25 * i + 5 * j + k for i, j, k in cells], axis=0))


def dented(mesh, corner, shift):
    """As a mesher leaves a rounded end: a little short, or not."""
    return replace(mesh, points=mesh.points + np.outer(np.abs(mesh.points - corner).sum(axis=1) < 1e-9, shift))


def middles(mesh):
    return np.array([marking.middle(mesh, wall) for wall in marking.cavities(mesh)])


def sides(source, changes=None, resumed=None):
    kept._latest = None
    return np.sign(middles(build_body(fl.load_case(source, changes), resumed=resumed).mesh)[:, 1]).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_cavities_go_by_x_then_y_then_z(seed):
    places = list(product((1, 3), repeat=3))
    mesh = hollow(*places)
    rough = replace(mesh, points=mesh.points + np.random.default_rng(seed).uniform(-0.05, 0.05, mesh.points.shape))
    assert middles(marking.with_cavities(rough)) == pytest.approx(np.add(places, [0.5, -2, -2]), abs=0.06)


def test_flat_ends_tell_a_small_lead():
    mesh = hollow((2, 1, 2), (2, 3, 2))
    sheared = replace(mesh, points=mesh.points - np.outer(mesh.points[:, 1] > 0, [0.05, 0, 0]))
    assert middles(marking.with_cavities(sheared))[:, 1] == pytest.approx([1, -1])


def test_equal_sides_give_the_first_axis():
    slab = box_mesh((4, 4, 1), (2, 2, 1))
    assert frame.orient(dented(slab, [2, 2, 0.5], [0, 0.1, 0]), BodyKeys(), [])["axis"] == "x"
    assert frame.orient(dented(slab, [2, 2, 0.5], [0, 0.1, 0]), BodyKeys(), [], "y")["axis"] == "y"
    assert frame.orient(box_mesh((4, 4.1, 1), (2, 2, 1)), BodyKeys(), [], "x")["axis"] == "y"


@pytest.mark.slow
def test_twin_chambers_keep_their_sides_at_every_size():
    case = {"body": {"mesh": saved(Path("twin.geo"), TWIN)}, "muscles": {"layout": "none"}}
    for changes in (
        {"body.mesh_size": 3},
        {"body.mesh_size": 4, "body.degree": 1},
        {"body.mesh_size": 6, "body.refine": 1},
    ):
        assert sides(case, changes) == [-1, 1]


@pytest.mark.parametrize("stored_cells", [False, True])
def test_a_released_run_keeps_its_cavities(stored_cells):
    """The releases put first the cavity whose mesh reached further forward."""
    mesh = dented(hollow((2, 1, 2), (2, 3, 2)), [2, 0.5, 0.5], [-0.1, 0, 0])
    file = write_mesh(tetrahedra(mesh), Path("twin.vtu"), "vtu")
    case = {"body": {"mesh": file, "axis": "x"}, "muscles": {"layout": "none"}}
    assert sides(case) == [-1, 1]
    for run in (new := Path("new").absolute(), old := Path("old").absolute()):
        run.mkdir()
        store.save_case(run, fl.load_case(case))
        saved(run / "identity.json", json.dumps({"inputs": {"body.mesh": kept.file_digest(file)}}))
    arrays = dict(np.load(cells := old / "inputs/twin.vtu.mesh.npz"))
    cells.unlink()
    if stored_cells:
        facts = {key: value for key, value in json.loads(arrays["facts"].item()).items() if key != "cavities"}
        np.savez(cells, **arrays | {"facts": json.dumps(facts)})
    assert sides(case, resumed=new) == sides("new/case.toml") == [-1, 1]
    assert sides(case, resumed=old) == sides("old/case.toml") == [1, -1]
    Path("again").mkdir()
    store.save_case(Path("again"), fl.load_case("old/case.toml"))
    shutil.rmtree(old)
    assert sides("again/case.toml") == sides("again/case.toml", {"body.mesh_size": 1}) == [1, -1]
    assert sides(case) == [-1, 1]
