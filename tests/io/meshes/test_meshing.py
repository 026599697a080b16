"""Surfaces, solids and scripts that Gmsh meshes, and the bundled meshes made that way."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import (
    OCC,
    TETRAHEDRA,
    assert_refused,
    in_this_process,
    read_mesh,
    saved,
    skin_triangles,
    write_stl,
)
from scipy.spatial import KDTree

import fem_locomotion
from fem_locomotion.io.meshes import is_self_contained, isolation

MESHES = Path(fem_locomotion.__file__).parent / "meshes"
CUBE = OCC + "Box(1) = {0, 0, 0, 1, 1, 1};\n"


@pytest.fixture
def in_process():
    with in_this_process():
        yield


TEXTS = [
    ("a.stl", "not a mesh\n", "damaged"),
    ("a.step", "ISO-10303-21;\nHEADER;\n", "truncated"),
    ("a.geo", CUBE + 'SystemCall "true";', "SystemCall"),
    ("a.geo", CUBE + 'NonBlockingSystemCall "true";', "NonBlockingSystemCall"),
    ("a.geo", CUBE + 'OnelabRun("name", "true");', "OnelabRun"),
    ("a.geo", CUBE + "Field[1] = ExternalProcess;", "ExternalProcess"),
    ("a.geo", CUBE + 'Printf("text") > "out.txt";', "output to a file"),
    ("a.geo", CUBE + 'Include StrCat("b", ".geo");', "computed name"),
    ("a.geo", CUBE + "Box(2) = {0, 0,", "truncated"),
    ("a.geo", CUBE + "Box(2) = {nonsense};", "Gmsh reports"),
    ("a.geo", OCC + "Disk(1) = {0, 0, 0, 1};", "no volume"),
    ("a.geo", CUBE + "Mesh.MeshSizeMax = 1e-6;", "over the limit"),
]


@pytest.mark.parametrize(("name", "text", "cause"), TEXTS, ids=[f"{name} {cause}" for name, _, cause in TEXTS])
def test_refused_content(tmp_path, name, text, cause):
    assert_refused(saved(tmp_path / name, text), cause)


@pytest.mark.parametrize(("binary", "scale"), [(False, 1e-7), (True, 1e4)])
def test_stl_is_remeshed_at_the_size(in_process, tmp_path, binary, scale):
    path = write_stl(scale * skin_triangles(TETRAHEDRA), tmp_path / "box.STL", binary)
    mesh = read_mesh(path, 0.25 * scale)
    assert mesh.volumes.sum() / scale**3 == pytest.approx(1.5)
    assert np.linalg.norm(mesh.area_vectors(mesh.skin), axis=1).max() < (0.25 * scale) ** 2
    path.write_bytes(path.read_bytes()[:-60])
    assert_refused(path, "truncated")


def test_stl_with_a_cavity(tmp_path):
    skin = skin_triangles(TETRAHEDRA)
    hollow = np.concatenate([skin, skin[:, ::-1] / 2 + [0.5, 0, 0]])
    assert read_mesh(write_stl(hollow, tmp_path / "hollow.stl")).volumes.sum() == pytest.approx(1.5 * 7 / 8)


def test_stl_that_is_not_one_solid(in_process, tmp_path):
    skin = skin_triangles(TETRAHEDRA)
    assert_refused(write_stl(skin[1:], tmp_path / "open.stl"), "does not close: 3 edges")
    assert_refused(write_stl(np.concatenate([skin, skin + 5]), tmp_path / "two.stl"), "disconnected")


def test_step_keeps_its_units_and_its_curves(in_process, tmp_path):
    script = saved(tmp_path / "rod.geo", OCC + "Cylinder(1) = {0, 0, 0, 4, 0, 0, 1};\n")
    code = "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1]); gmsh.write(sys.argv[2])"
    subprocess.run([sys.executable, "-c", code, script, tmp_path / "rod.step"], check=True)
    in_metres = saved(tmp_path / "rod.STP", (tmp_path / "rod.step").read_text().replace(".MILLI.", "$"))
    assert read_mesh(in_metres).volumes.sum() == pytest.approx(4 * np.pi, rel=3e-3)
    assert_refused(in_metres, "over the limit.*body.mesh_size", size=1e-3)


@pytest.mark.parametrize("incomplete", [0, 1])
def test_second_order_hexahedra_as_gmsh_numbers_them(in_process, tmp_path, incomplete):
    script = f"""Point(1) = {{1, 0, 0}}; Point(2) = {{2, 0, 0}}; Line(1) = {{1, 2}};
        Transfinite Curve{{1}} = 2;
        face[] = Extrude {{0, 0, 1}} {{ Curve{{1}}; Layers{{1}}; Recombine; }};
        Extrude {{{{0, 0, 1}}, {{0, 0, 0}}, Pi / 2}} {{ Surface{{face[1]}}; Layers{{4}}; Recombine; }}
        Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = {incomplete};"""
    mesh = read_mesh(saved(tmp_path / "arc.geo", script))
    assert mesh.cells.shape == (4, 27)
    assert mesh.volumes.sum() == pytest.approx(3 * np.pi / 4, rel=1e-3)


def test_geo_with_includes_and_closing_commands(in_process, tmp_path):
    saved(tmp_path / "cube.geo", CUBE + "// SystemCall, but in a comment\nMeshSize{:} = 5;")
    path = saved(tmp_path / "main.geo", f'Include "cube.geo";\nMesh 3;\nSave "{tmp_path}/out.msh";\nExit;\n')
    mesh = read_mesh(path, 0.2)
    assert mesh.volumes.sum() == pytest.approx(1) and 400 < len(mesh.cells) < 1500
    assert not is_self_contained(path) and not (tmp_path / "out.msh").exists()
    saved(tmp_path / "cube.geo", CUBE + 'SystemCall "true";')
    assert_refused(path, "SystemCall")


def test_hole_much_smaller_than_a_cell(in_process, tmp_path):
    script = (
        OCC
        + """Box(1) = {0, 0, 0, 10, 2, 2}; Cylinder(2) = {3, 1, -1, 0, 0, 4, 0.1};
        BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"""
    )
    volume = read_mesh(saved(tmp_path / "hole.geo", script)).volumes.sum()
    assert 40 - volume == pytest.approx(2 * np.pi * 0.1**2, rel=0.2)


def test_endless_script_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "TIME_LIMIT", 0.5)
    assert_refused(saved(tmp_path / "endless.geo", "For i In {0:1e15}\nx = i;\nEndFor\n"), "after 0.5 s")


def test_gmsh_that_cannot_load(tmp_path, monkeypatch):
    saved(tmp_path / "gmsh.py", "raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    assert_refused(saved(tmp_path / "cube.geo", CUBE), "apt install libglu1-mesa")


@pytest.mark.parametrize("name", ["nematode", "crawler"])
def test_bundled_mesh_is_symmetric_and_matches_its_source(name):
    mesh = read_mesh(MESHES / f"{name}.msh")
    remade = read_mesh(MESHES / f"{name}.geo")
    assert np.sort(mesh.volumes) == pytest.approx(np.sort(remade.volumes))
    assert KDTree(mesh.centres).query(mesh.centres * [1, -1, 1])[0].max() < 1e-9
    assert mesh.quality.min() > 0.15
    assert (mesh.points[:, 0].min(), mesh.extent[0]) == pytest.approx((0, 10))


def test_bundled_regions_and_surfaces():
    worm, crawler = read_mesh(MESHES / "nematode.msh"), read_mesh(MESHES / "crawler.msh")
    assert worm.points[worm.cells[worm.regions["left"]], 1].max() < 1e-12
    assert worm.points[worm.cells[worm.regions["right"]], 1].min() > -1e-12
    heights = {name: crawler.centres[cells, 2].mean() for name, cells in crawler.regions.items()}
    assert heights == pytest.approx({"feet": 0.25, "belly": 0.7, "back": 1.1})
    for name, x in (("front_foot", 0.625), ("rear_foot", 9.375)):
        corners = crawler.points[crawler.facet_corners(crawler.surfaces[name])]
        assert corners.mean(axis=(0, 1)) == pytest.approx([x, 0, 0], abs=1e-9)
