"""Files as other programs write them: Gmsh, meshio, VTK and DOLFINx, or the format's manual."""

import subprocess
import sys
from dataclasses import replace

import meshio
import numpy as np
import pytest
import pyvista
from mesh_samples import (
    BOX,
    OCC,
    TETRAHEDRA,
    as_lists,
    assert_refused,
    by_gmsh,
    in_this_process,
    read_mesh,
    saved,
    second_order,
    skin_area,
    vtk_cells,
    words,
    write_mesh,
)
from scipy.io import netcdf_file

from fem_locomotion.io.meshes import is_self_contained, isolation

ISOLATED = isolation.isolated

ROD = OCC + 'Cylinder(1) = {0, 0, 0, 3, 0, 0, 1}; Physical Volume("body", 7) = {1}; Physical Surface("tip", 8) = {2};'
# A quarter of a ring, its inner half in wedges and its outer half in hexahedra.
RING = """Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {3, 0, 0}; Line(1) = {1, 2}; Line(2) = {2, 3};
    Transfinite Curve{1, 2} = 2;
    a[] = Extrude {0, 0, 1} { Curve{1}; Layers{1}; };
    b[] = Extrude {0, 0, 1} { Curve{2}; Layers{1}; Recombine; };
    c[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Surface{a[1]}; Layers{4}; Recombine; };
    d[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Surface{b[1]}; Layers{4}; Recombine; };
    Physical Volume(1) = {c[1]}; Physical Volume(2) = {d[1]}; Physical Surface(3) = {b[1]};"""
SECTOR = [(r, turn, z) for z in (0, 5) for r, turn in ((1, 0), (2, 0), (2, 30), (1, 30))]


@pytest.fixture(autouse=True)
def in_process():
    with in_this_process():
        yield


@pytest.mark.parametrize(
    "options",
    [
        {"MshFileVersion": 2.2, "SaveParametric": 1},
        {"MshFileVersion": 4.1, "SaveParametric": 1, "Binary": 1},
        {"MshFileVersion": 4.0},
        {"MshFileVersion": 4.1, "SaveAll": 1},
        {"MshFileVersion": 2.2, "Binary": 1},
    ],
    ids=str,
)
def test_every_msh_that_gmsh_writes(tmp_path, options):
    mesh = read_mesh(by_gmsh(ROD, tmp_path / "rod.msh", ElementOrder=2, MeshSizeMax=0.7, **options))
    assert mesh.volumes.sum() == pytest.approx(3 * np.pi, rel=2e-3)
    assert len(mesh.regions["body"]) == len(mesh.cells)
    assert mesh.points[mesh.facet_corners(mesh.surfaces["tip"]), 0] == pytest.approx(3)


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("msh", {}),
        ("msh", {"ElementOrder": 2}),
        ("vtk", {"ElementOrder": 2, "SecondOrderIncomplete": 1}),
        ("bdf", {"SaveElementTagType": 2, "BdfFieldFormat": 0}),
        ("bdf", {"SaveElementTagType": 2, "BdfFieldFormat": 1, "ElementOrder": 2, "SecondOrderIncomplete": 1}),
        ("bdf", {"SaveElementTagType": 2, "BdfFieldFormat": 2}),
    ],
    ids=str,
)
def test_mixed_cells_are_split_and_keep_their_curves_and_tags(tmp_path, suffix, options):
    mesh = read_mesh(by_gmsh(RING, tmp_path / f"ring.{suffix}", **options))
    turn = np.pi / 2 if "ElementOrder" in options else 4 * np.sin(np.pi / 8)
    assert {name: mesh.volumes[cells].sum() for name, cells in mesh.regions.items()} == pytest.approx(
        {"1": 1.5 * turn, "2": 2.5 * turn}, rel=1e-3
    )
    assert skin_area(mesh, mesh.surfaces["3"]) == pytest.approx(1, rel=1e-4)
    # Faces that did not match would count as skin.
    assert skin_area(mesh) == pytest.approx(4 + 32 * np.sin(np.pi / 8) + 32 * np.sin(np.pi / 16), rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_pyramids_and_collapsed_hexahedra_match_in_any_numbering(tmp_path, seed):
    first, second, *others = vtk_cells(BOX)
    sides = [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]]
    pyramids = np.c_[first[sides], [len(BOX.points)] * 6]
    order = np.random.default_rng(seed).permutation(len(BOX.points) + 1)
    points = np.r_[BOX.points, BOX.centres[:1]][order]
    halves = second[[[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 3, 4, 6, 7, 7]]]
    cells = [("pyramid", np.argsort(order)[pyramids]), ("hexahedron", np.argsort(order)[[*halves, *others]])]
    meshio.vtu.write(tmp_path / "a.vtu", meshio.Mesh(points, cells, cell_data={"f": [[0.5] * 6, [1.5] * 6]}))
    mesh = read_mesh(tmp_path / "a.vtu")
    assert (mesh.volumes.sum(), skin_area(mesh)) == pytest.approx((1.5, 10))
    assert mesh.volumes @ mesh.cell_data["f"] == pytest.approx(0.25 * 0.5 + 1.25 * 1.5)


@pytest.mark.parametrize("name", ["a.mesh", "a.meshb", "a.nas", "a.node", "a.xdmf"])
def test_what_meshio_writes(tmp_path, name):
    tags = 1 + (TETRAHEDRA.centres[:, 0] > 1)
    key = {"a.nas": "nastran:ref"}.get(name, "region")
    data = meshio.Mesh(TETRAHEDRA.points, [("tetra", TETRAHEDRA.cells)], cell_data={key: [tags]})
    data.write(tmp_path / name, **{"data_format": "XML"} if name == "a.xdmf" else {})
    mesh = read_mesh(tmp_path / name)
    assert mesh.centres == pytest.approx(TETRAHEDRA.centres)
    assert as_lists(mesh.regions) == {"1": list(range(12)), "2": list(range(12, 36))}
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-200])
    assert_refused(tmp_path / name, "truncated")


def test_tetgen_with_faces_comments_and_second_order(tmp_path):
    corners = np.r_[[[0, 0, 0]], np.eye(3)]
    points = [*corners, *((corners[a] + corners[b]) / 2 for a, b in ((2, 3), (0, 3), (0, 1), (1, 2), (1, 3), (2, 0)))]
    saved(
        tmp_path / "a.1.node", "# nodes\n10 3 0 1\n" + "".join(f"{i} {words(x)} 1\n" for i, x in enumerate(points, 1))
    )
    saved(tmp_path / "a.1.face", "1 1\n1  1 2 3  8 10 7  5\n")
    path = saved(tmp_path / "a.1.ele", "1  10  1\n\n1  1 2 3 4 5 6 7 8 9 10  -2.0  # core\n# Generated by tetgen\n")
    mesh = read_mesh(path)
    assert (mesh.volumes.sum(), mesh.order, list(mesh.regions)) == (pytest.approx(1 / 6), 1, ["-2"])
    assert skin_area(mesh, mesh.surfaces["5"]) == pytest.approx(0.5) and not is_self_contained(path)
    (tmp_path / "a.1.node").unlink()
    assert_refused(path, "a.1.node, which is missing")


def test_exodus_blocks_and_side_sets(tmp_path):
    with netcdf_file(tmp_path / "bar.exo", "w") as file:
        file.api_version = file.version = np.float32(5.1)
        file.floating_point_word_size, file.file_size, file.title = 8, 1, "bar"
        sizes = {"time_step": None, "len_string": 33, "len_line": 81, "four": 4, "len_name": 33, "num_dim": 3}
        sizes |= {"num_nodes": 24, "num_elem": 6, "num_el_blk": 2, "num_side_sets": 1, "num_side_ss1": 2}
        sizes |= {"num_el_in_blk1": 2, "num_el_in_blk2": 4, "num_nod_per_el1": 8, "num_nod_per_el2": 8}
        for name, size in sizes.items():
            file.createDimension(name, size)

        def put(name, kind, values, *dimensions):
            (variable := file.createVariable(name, kind, dimensions))[:] = values
            return variable

        file.createVariable("time_whole", "d", ("time_step",))
        for axis, values in zip("xyz", BOX.points.T + 1 / 3, strict=True):
            put(f"coord{axis}", "d", values, "num_nodes")
        for block, cells in enumerate(np.split(vtk_cells(BOX) + 1, [2]), 1):
            put(f"connect{block}", "i", cells, f"num_el_in_blk{block}", f"num_nod_per_el{block}").elem_type = "HEX8"
        for kind, numbers, count in (("eb", [10, 20], "num_el_blk"), ("ss", [4], "num_side_sets")):
            put(f"{kind}_prop1", "i", numbers, count).name = "ID"
            put(f"{kind}_status", "i", 1, count)
        put("eb_names", "c", np.array([b"head", b""], "S33").view("S1").reshape(2, 33), "num_el_blk", "len_name")
        put("elem_ss1", "i", [5, 6], "num_side_ss1")
        put("side_ss1", "i", [2, 2], "num_side_ss1")
    mesh = read_mesh(tmp_path / "bar.exo")
    assert mesh.centres == pytest.approx(BOX.centres + 1 / 3, abs=1e-12)
    assert as_lists(mesh.regions) == {"head": [0, 1], "20": [2, 3, 4, 5]}
    assert mesh.area_vectors(mesh.surfaces["4"]).sum(axis=0) == pytest.approx([0.5, 0, 0])


@pytest.mark.slow
def test_dolfinx_xdmf_with_its_tags(tmp_path):
    code = """if True:
        from mpi4py import MPI
        import sys, numpy as np
        from dolfinx import io, mesh
        cube = mesh.create_unit_cube(MPI.COMM_SELF, 2, 1, 1)
        cube.topology.create_connectivity(2, 3)
        with io.XDMFFile(cube.comm, sys.argv[1], "w") as file:
            file.write_mesh(cube)
            for dim, marker in ((3, lambda x: x[0] < 0.6), (2, lambda x: x[2] < 0.1)):
                rows = mesh.locate_entities(cube, dim, marker)
                tags = mesh.meshtags(cube, dim, rows, dim)
                tags.name = f"tags{dim}"
                file.write_meshtags(tags, cube.geometry)"""
    subprocess.run([sys.executable, "-c", code, tmp_path / "cube.xdmf"], check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(isolation, "isolated", ISOLATED)
        mesh = read_mesh(tmp_path / "cube.xdmf")
    assert (mesh.volumes.sum(), mesh.volumes[mesh.regions["3"]].sum()) == pytest.approx((1, 0.5))
    assert mesh.area_vectors(mesh.surfaces["2"]).sum(axis=0) == pytest.approx([0, 0, -1])


def test_nodes_in_cylindrical_and_spherical_systems(tmp_path):
    def abaqus(system, rows):
        nodes = "".join(f"{i}, {words(x, ', ')}\n" for i, x in enumerate(rows, 1))
        text = f"*Node, system={system}\n{nodes}*Element, type=C3D8\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
        return read_mesh(saved(tmp_path / "a.inp", text))

    def nastran(system, rows):
        # The system lies at z = 10, within one that is turned a quarter about z. Short lines continue by default.
        text = "BEGIN BULK\nCORD2R,1,,0.,0.,0.,0.,0.,1.\n,0.,1.,0.\n"
        text += f"cord2{system},2,1,0.,0.,1.+1,0.,0.,11.,+A\n+A,1.,0.,10.\n"
        text += "".join(f"GRID,{i},2,{words(x, ',')}\n" for i, x in enumerate(rows, 1))
        text += "CHEXA*  1               3               1               2\n*       3               4               5"
        return read_mesh(saved(tmp_path / "a.dat", text + "               6\n*       7               8\nENDDATA\n"))

    expected = abaqus("C", SECTOR)
    assert expected.volumes.sum() == pytest.approx(3.75)
    assert abaqus(
        "S", [(np.hypot(r, z), t, np.degrees(np.arctan2(z, r))) for r, t, z in SECTOR]
    ).points == pytest.approx(expected.points)
    placed = expected.points[:, [1, 0, 2]] * [-1, 1, 1] + [0, 0, 10]
    assert nastran("C", SECTOR).points == pytest.approx(placed)
    spherical = [(np.hypot(r, z), np.degrees(np.arctan2(r, z)), t) for r, t, z in SECTOR]
    assert nastran("S", spherical).points == pytest.approx(placed)


@pytest.mark.parametrize("order", [1, 2])
def test_tied_faces_are_joined_where_their_nodes_coincide(tmp_path, order):
    body = second_order(BOX) if order == 2 else BOX
    body = replace(body, points=body.points + (order - 1) * np.outer(body.points[:, 1] ** 2, [0, 0, 0.1]))
    part = write_mesh(body, tmp_path / "part.inp", "inp").read_text().partition("*End Part")[0]

    def tied(offset, secondary="Two.Front"):
        text = f"""{part}*Surface, name=Front\n1, S6\n2, S6\n*Surface, name=Back\n5, S4\n6, S4\n*End Part\n*Assembly
            *Instance, name=One, part=Body\n*End Instance\n*Instance, name=Two, part=Body\n{offset}\n*End Instance
            *Surface, type=NODE, name=Nodes\nTwo.1\n*Tie, name=Glue\n{secondary}, One.Back\n*End Assembly\n"""
        return saved(tmp_path / "tied.inp", text)

    mesh = read_mesh(tied("3, 0, 0"))
    assert (mesh.volumes.sum(), len(mesh.skin)) == (pytest.approx(3), 2 * len(BOX.skin) - 4)
    assert len(mesh.points) == 2 * len(body.points) - (6, 15)[order - 1]
    assert len(read_mesh(tied("3, 0, 0", "Nodes")).points) == len(mesh.points)
    assert_refused(tied("3, 0.1, 0"), r"do not coincide \(\*Tie Glue\). Merge the parts in Abaqus")


def test_whole_floats_are_tags(tmp_path):
    data = {"layer": np.array([1.0, 1, 2, 2, 2, 2]), "stiffness": np.arange(6) + 0.5}
    mesh = read_mesh(write_mesh(replace(BOX, cell_data=data), tmp_path / "a.vtu", "vtu"))
    assert as_lists(mesh.regions) == {"1": [0, 1], "2": [2, 3, 4, 5]}
    both = replace(BOX, cell_data={"material": data["layer"]}, regions={"1": np.array([5])})
    mesh = read_mesh(write_mesh(both, tmp_path / "a.msh", "msh41"))
    assert as_lists(mesh.regions) == {"1": [5], "material=1": [0, 1], "material=2": [2, 3, 4, 5]}


def test_obj_with_concave_polygons_textures_and_relative_numbers(tmp_path):
    outline = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]
    text = "mtllib absent.mtl\no Box (1)\n" + "".join(f"v {x} {y} {z} 1 0 0\n" for z in (0, 1) for x, y in outline)
    text += "vt 0 0\nvn 0 0 1\nusemtl skin\nf 1/1/1 2/1/1 3/1/1 4/1/1 5/1/1 6/1/1\nf -6 -5 -4 \\\n-3 -2 -1\n"
    text += "".join(f"f {i + 1}//1 {(i + 1) % 6 + 1}//1 {(i + 1) % 6 + 7}//1 {i + 7}//1\n" for i in range(6))
    assert read_mesh(saved(tmp_path / "l.txt", text), 1).volumes.sum() == pytest.approx(3)


@pytest.mark.parametrize("binary", [False, True])
def test_ply(tmp_path, binary):
    pyvista.Cube(x_length=3).save(tmp_path / "bar.ply", binary=binary)
    assert read_mesh(tmp_path / "bar.ply", 1).volumes.sum() == pytest.approx(3)


def test_brep(tmp_path):
    path = by_gmsh(ROD, tmp_path / "rod.brep", 0)
    path.write_bytes(path.read_bytes().replace(b"\n", b" \r"))
    assert read_mesh(path).volumes.sum() == pytest.approx(3 * np.pi, rel=0.01)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.igs", "x", "IGES.*STEP"),
        ("a.SLDPRT", "x", "CAD program.*STEP"),
        ("a.txt", "OFF\n8 6 0\n", "OFF.*STL"),
        ("a.unv", "x", "UNV.*gmsh FILE"),
        ("a.obj", "v 0 0 0\nv 1 0 0\n", "no faces"),
    ],
)
def test_other_formats_are_named_with_their_conversion(tmp_path, name, text, cause):
    assert_refused(saved(tmp_path / name, text), cause)
