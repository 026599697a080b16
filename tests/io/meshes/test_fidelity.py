"""Meshing keeps the body, or says how much of it is lost."""

import numpy as np
import pytest
import pyvista
from mesh_samples import OCC, by_gmsh, in_this_process, read_mesh, saved, skin_area
from scipy.spatial import KDTree

from fem_locomotion.io.meshes import load
from fem_locomotion.io.meshing.curving import least_jacobians
from fem_locomotion.support.progress import Progress

slow = pytest.mark.slow
CUT = "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}"
HOSE = OCC + "Cylinder(1) = {0, 0, 0, 6, 0, 0, 2}; Cylinder(2) = {0, 0, 0, 6, 0, 0, 1.7};" + CUT
SHAPES = {
    "hose": (HOSE, 6 * np.pi * (4 - 1.7**2)),
    "cone": (OCC + "Cone(1) = {0, 0, 0, 20, 0, 0, 1, 0};", 20 * np.pi / 3),
    "ellipsoid": (OCC + "Sphere(1) = {0, 0, 0, 1}; Dilate {{0, 0, 0}, {12, 1, 1}} { Volume{1}; }", 16 * np.pi),
    "hollow ball": (
        OCC + "Sphere(1) = {0, 0, 0, 5}; Sphere(2) = {0, 0, 0, 4.5};" + CUT,
        4 / 3 * np.pi * (125 - 4.5**3),
    ),
    "Gmsh's own kernel": (
        """Point(1) = {0, 0, 0}; Point(2) = {0, 1, 0}; Point(3) = {0, 0, 1}; Line(1) = {1, 2}; Circle(2) = {2, 1, 3};
        Line(3) = {3, 1}; Curve Loop(1) = {1:3}; Plane Surface(1) = {1}; Extrude {2, 0, 0} { Surface{1}; }""",
        np.pi / 2,
    ),
}


@pytest.fixture(autouse=True)
def in_process():
    with in_this_process():
        yield


def legged(path):
    """A scan of an ellipsoid with two thin legs, whose tips are at (±4, 0, -4.5)."""
    grid = pyvista.ImageData(dimensions=(60, 18, 28), spacing=(0.3, 0.3, 0.3), origin=(-8.85, -2.55, -5.3))
    x, y, z = grid.points.T
    trunk = 2 * (np.sqrt((x / 8) ** 2 + (y / 2) ** 2 + (z / 2) ** 2) - 1)
    legs = np.sqrt((np.abs(x) - 4) ** 2 + y**2 + (z - z.clip(-4, 0)) ** 2) - 0.5
    surface = grid.contour([0], np.minimum(trunk, legs))
    surface.save(path)
    return path, surface.volume


@pytest.mark.parametrize("name", [name if name == "cone" else pytest.param(name, marks=slow) for name in SHAPES])
def test_a_solid_keeps_its_volume(tmp_path, name):
    script, volume = SHAPES[name]
    loaded = load(saved(tmp_path / "a.geo", script), None, Progress())
    assert loaded.mesh.volumes.sum() == pytest.approx(volume, rel=0.01) and not loaded.warnings
    assert len(loaded.mesh.cells) < 1200 and least_jacobians(loaded.mesh).min() > 0.1


def test_a_thin_wall_keeps_its_volume_however_its_triangles_are_wound(tmp_path):
    path = by_gmsh(HOSE, tmp_path / "hose.stl", 2, MeshSizeMax=0.4)
    assert read_mesh(path).volumes.sum() == pytest.approx(SHAPES["hose"][1], rel=0.01)


def test_legs_are_kept_by_few_cells(tmp_path):
    path, volume = legged(tmp_path / "legs.ply")
    mesh = read_mesh(path)
    assert mesh.volumes.sum() == pytest.approx(volume, rel=0.01) and len(mesh.cells) < 900
    assert KDTree(mesh.points).query([[-4, 0, -4.5], [4, 0, -4.5]])[0].max() < 0.25


def test_the_loss_at_a_given_size_is_stated(tmp_path):
    path, volume = legged(tmp_path / "legs.stl")
    loaded = load(path, 6, Progress())
    loss = 1 - loaded.mesh.volumes.sum() / volume
    assert loss > 0.01 and f"body.mesh_size = 6, the mesh loses shape: it has {loss:.1%} less" in loaded.warnings[0]


def test_a_script_that_asks_for_straight_cells_is_told_their_loss(tmp_path):
    script = OCC + "Cylinder(1) = {0, 0, 0, 2, 0, 0, 1}; Mesh.MeshSizeMax = 1; Mesh.ElementOrder = 1;"
    loaded = load(saved(tmp_path / "a.geo", script), None, Progress())
    assert loaded.mesh.order == 1 and f"{1 - loaded.mesh.volumes.sum() / (2 * np.pi):.1%} less" in loaded.warnings[0]


@slow
def test_names_survive_where_gmsh_cannot_mesh_the_solids(tmp_path):
    script = f"""{OCC}Cylinder(1) = {{0, 0, 0, 5, 0, 0, 1}}; Cone(2) = {{5, 0, 0, 15, 0, 0, 1, 0}};
        BooleanFragments{{Volume{{1, 2}}; Delete;}}{{}}
        Physical Volume("trunk") = {{1}}; Physical Volume("tail") = {{2}}; Physical Surface("head") = {{3}};"""
    mesh = read_mesh(saved(tmp_path / "a.geo", script))
    volumes = {name: mesh.volumes[cells].sum() for name, cells in mesh.regions.items()}
    assert volumes == pytest.approx({"trunk": 5 * np.pi, "tail": 5 * np.pi}, rel=0.03)
    assert mesh.points[mesh.facet_corners(mesh.surfaces["head"]), 0] == pytest.approx(0, abs=1e-9)
    assert skin_area(mesh, mesh.surfaces["head"]) > 2.5
