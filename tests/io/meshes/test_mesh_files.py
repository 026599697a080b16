"""Volume meshes from files: each format reads back right, and each fault gets one clear message."""

import codecs
import gc
import re
from dataclasses import replace

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mesh_samples import (
    BOX,
    FORMATS,
    TETRAHEDRA,
    as_lists,
    assert_refused,
    in_this_process,
    mirrored,
    read_mesh,
    saved,
    second_order,
    shuffled,
    tetrahedra,
    vtk_cells,
    write_mesh,
)

from fem_locomotion.io.mesh import Mesh, box_mesh
from fem_locomotion.io.meshes import is_self_contained
from fem_locomotion.support import limits
from fem_locomotion.support.errors import InputError

LOCAL_FORMATS = [name for name in FORMATS if name != "xdmf-hdf5"]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=20)


def bent(mesh):
    """A quadratic map that keeps the volume, and that 20-node cells hold exactly."""
    mesh = second_order(mesh)
    return replace(mesh, points=mesh.points + np.outer(mesh.points[:, 0] ** 2, [0, 0.1, 0.05]))


def tagged(mesh):
    cells = np.arange(len(mesh.cells))
    regions = {"front part": cells[:3], "odd": cells[1:5:2]}  # overlapping, and not covering the body
    data = {"fibre": np.column_stack([cells + 0.125, -cells, cells / 4])}
    return replace(mesh, regions=regions, surfaces={"patches": mesh.skin[::2]}, cell_data=data)


BODIES = {"hex8": BOX, "tet4": TETRAHEDRA, "hex27": bent(BOX), "tet10": bent(TETRAHEDRA)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    yield tmp_path_factory.mktemp("meshes")
    # Hypothesis keeps meshes alive past exit, when Basix would report their cached elements as leaks.
    for mesh in (item for item in gc.get_objects() if type(item) is Mesh):
        vars(mesh).pop("element", None)


@pytest.fixture(scope="class")
def in_process():
    with in_this_process():
        yield


def assert_same_cells(mesh, expected):
    assert (mesh.cell_type, mesh.order) == (expected.cell_type, expected.order)
    assert len(mesh.points) == len(expected.points)
    assert mesh.points[mesh.cells] == pytest.approx(expected.points[expected.cells], abs=1e-12)


@pytest.mark.usefixtures("in_process")
class TestVolumeFormats:
    @pytest.mark.parametrize("format", LOCAL_FORMATS)
    @pytest.mark.parametrize("body", BODIES)
    def test_reads_back_whatever_the_extension(self, folder, body, format):
        expected = tagged(BODIES[body])
        mesh = read_mesh(write_mesh(shuffled(expected), folder / "My body.STL", format))
        assert_same_cells(mesh, expected)
        if format.startswith(("msh", "inp")):
            assert as_lists(mesh.regions) == as_lists(expected.regions)
            assert as_lists(mesh.surfaces) == as_lists(expected.surfaces)
        if format != "inp":
            assert as_lists(mesh.cell_data) == as_lists(expected.cell_data)

    @pytest.mark.parametrize("format", ["msh22", "msh41", "vtk", "vtu", "xdmf", "inp"])
    def test_byte_order_mark_and_crlf(self, folder, format):
        path = write_mesh(tagged(BOX), folder / "windows", format)
        path.write_bytes(codecs.BOM_UTF8 + path.read_bytes().replace(b"\n", b"\r\n"))
        assert_same_cells(read_mesh(path), BOX)

    @settings(seeded, max_examples=40)
    @given(st.sampled_from(LOCAL_FORMATS), st.sampled_from(list(BODIES)), st.integers(-30, 30), st.integers(0))
    def test_any_scale_numbering_and_orientation(self, folder, format, body, exponent, seed):
        body, scale = BODIES[body], 10.0**exponent
        chosen = np.random.default_rng(seed).random(len(body.cells)) < 0.5
        written = shuffled(mirrored(replace(body, points=scale * body.points), chosen), seed)
        mesh = read_mesh(write_mesh(written, folder / "scaled", format))
        assert mesh.order == body.order
        assert mesh.volumes / scale**3 == pytest.approx(body.volumes)
        assert mesh.centres / scale == pytest.approx(body.centres)

    @pytest.mark.parametrize("format", LOCAL_FORMATS)
    @seeded
    @given(data=st.data())
    def test_truncation_never_gives_part_of_a_mesh(self, folder, format, data):
        expected = tagged(TETRAHEDRA)
        path = write_mesh(expected, folder / "cut", format)
        content = path.read_bytes()
        lost = data.draw(st.integers(1, 40) | st.sampled_from(range(1, len(content))))
        path.write_bytes(content[:-lost])
        try:
            mesh = read_mesh(path)
        except InputError as error:
            assert str(path) in str(error)
        else:
            assert_same_cells(mesh, expected)
            assert as_lists(mesh.cell_data) in ({}, as_lists(expected.cell_data))

    def test_integer_tags_and_lower_dimensional_cells(self, folder):
        sole = BOX.skin[BOX.area_vectors(BOX.skin)[:, 2] < 0]
        quads = BOX.facet_corners(sole)[:, [0, 1, 3, 2]]
        cells = [("line", [[0, 1]]), ("quad", quads), ("hexahedron", vtk_cells(BOX))]
        data = {"part": [[0], [5] * 6, [1, 1, 1, 1, 2, 2]], "stiffness": [[0.0], [0.0] * 6, np.arange(6.0)]}
        meshio.vtu.write(folder / "tags.vtu", meshio.Mesh(BOX.points, cells, cell_data=data))
        mesh = read_mesh(folder / "tags.vtu")
        assert as_lists(mesh.regions) == {"1": [0, 1, 2, 3], "2": [4, 5]}
        assert as_lists(mesh.surfaces) == {"5": sole.tolist()}
        assert mesh.cell_data["stiffness"].tolist() == [0, 1, 2, 3, 4, 5]

    @pytest.mark.parametrize(
        ("cells", "cause"),
        [
            ([("triangle", [[0, 1, 2]])], "no volume cells"),
            ([("VTK_LAGRANGE_TETRAHEDRON", [list(range(20))])], "unsupported volume cells"),
            ([("tetra", [[0, 1, 2, 99]])], "node that is not defined"),
        ],
    )
    def test_cells_that_make_no_body(self, folder, cells, cause):
        meshio.vtu.write(folder / "odd.vtu", meshio.Mesh(BOX.points, cells))
        assert_refused(folder / "odd.vtu", cause)


@pytest.mark.parametrize("format", ["vtk-binary", "xdmf-hdf5"])
def test_readers_in_their_own_process_are_silent(tmp_path, capfd, format):
    expected = tagged(BODIES["hex27"])
    path = write_mesh(expected, tmp_path / "my body.xdmf", format)
    mesh = read_mesh(path)
    assert_same_cells(mesh, expected)
    assert as_lists(mesh.cell_data) == as_lists(expected.cell_data)
    assert is_self_contained(path) == (format == "vtk-binary")
    victim = path if format == "vtk-binary" else path.with_suffix(".h5")
    victim.write_bytes(victim.read_bytes()[:-20])
    assert_refused(path, "truncated")
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@seeded
@given(st.sampled_from(["msh22", "msh22-binary", "msh41", "msh41-binary", "xdmf", "inp"]), st.data())
def test_damage_gives_a_valid_mesh_or_a_message(folder, format, data):
    path = write_mesh(tagged(BOX), folder / "damaged", format)
    content = path.read_bytes()
    place = data.draw(st.sampled_from(range(len(content))))
    path.write_bytes(content[:place] + data.draw(st.binary(max_size=4)) + content[place + 2 :])
    try:
        assert read_mesh(path).volumes.min() > 0
    except InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize("name", ["hex8", "tet4"])
def test_straight_second_order_cells_become_first_order(folder, name):
    body = BODIES[name]
    assert_same_cells(read_mesh(write_mesh(second_order(body), folder / "straight", "msh41")), body)


def test_unnamed_physical_groups_go_by_number(folder):
    text = write_mesh(tagged(BOX), folder / "unnamed.msh", "msh41").read_text()
    mesh = read_mesh(saved(folder / "unnamed.msh", re.sub(r"(?s)\$Physical.*EndPhysicalNames\n", "", text)))
    assert as_lists(mesh.regions) == {"1": [0, 1, 2], "2": [1, 3]}


def test_abaqus_includes_instances_and_generated_sets(tmp_path):
    text = write_mesh(BOX, tmp_path / "part.inp", "inp").read_text()
    saved(tmp_path / "part.inp", text.partition("*Assembly")[0])
    assembly = """*Include, input=part.inp
        *Assembly
        *Instance, name=One, part=BODY
        1., 0., 0.
        0., 0., 0., 0., 0., 1., 90.
        *End Instance
        *Elset, elset=Even, instance=One, generate
        2, 6, 2
        *Elset, elset=_Tip_S4, internal, instance=One
        5, 6,
        *Surface, type=ELEMENT, name=Tip
        _tip_s4, S4
        *End Assembly"""
    mesh = read_mesh(path := saved(tmp_path / "job.inp", assembly))
    assert mesh.centres == pytest.approx((BOX.centres + np.eye(3)[0])[:, [1, 0, 2]] * [-1, 1, 1])
    assert as_lists(mesh.regions) == {"Even": [1, 3, 5]}
    assert mesh.area_vectors(mesh.surfaces["Tip"]).sum(axis=0) == pytest.approx([0, 0.5, 0])
    assert not is_self_contained(path) and is_self_contained(tmp_path / "part.inp")
    (tmp_path / "part.inp").unlink()
    assert_refused(path, "part.inp, which is missing")


def moved(mesh, node, point):
    points = mesh.points.copy()
    points[node] = point
    return replace(mesh, points=points)


def two_tetrahedra(apex):
    return Mesh(np.array([[0, 0, 0], *np.eye(3), apex]), np.array([[0, 1, 2, 3], [0, 1, 2, 4]]), "tetrahedron")


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (two_tetrahedra([1, 1, 0]), "degenerate"),
        (two_tetrahedra([0.2, 0.2, 0.5]), "tangled"),
        (moved(BOX, 0, [0.9, -0.1, 0.2]), "tangled"),
        (moved(BOX, 0, np.nan), "not finite"),
        (replace(BOX, cells=BOX.cells[[0, 5]]), "2 disconnected parts"),
        (replace(BOX, cells=BOX.cells[[0, 3]]), "2 disconnected parts"),  # hinged on an edge
    ],
)
def test_invalid_geometry(folder, mesh, cause):
    assert_refused(write_mesh(mesh, folder / "invalid.msh", "msh41"), cause)


def test_blocks_split_along_unlike_diagonals_are_one_body(folder):
    box = box_mesh((2, 1, 1), (2, 1, 1))
    box.cells[1] = box.cells[1, [2, 3, 0, 1, 6, 7, 4, 5]]
    mesh = read_mesh(write_mesh(tetrahedra(box), folder / "blocks.msh", "msh41"))
    assert mesh.volumes.sum() == pytest.approx(2)


HUGE = 10**12
TEXTS = [
    ("a.msh", "not a mesh\n", "no known format"),
    ("a.inp", "not a mesh\n", "no known format"),
    ("a.msh", "", "empty"),
    ("a.msh", f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{HUGE}\n$EndNodes\n", "limit"),
    ("a.msh", f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Elements\n1 {HUGE} 1 1\n$EndElements\n", "limit"),
    (
        "a.vtk",
        f"# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {HUGE} int\n",
        "limit",
    ),
    ("a.vtu", f'<VTKFile type="UnstructuredGrid"><Piece NumberOfCells="{HUGE}"/></VTKFile>', "limit"),
    ("a.vtp", '<VTKFile type="PolyData"></VTKFile>', "no volume cells"),
    ("a.inp", "*Node\n1, 0, 0, 0\n*Element, type=SC8R\n", "unsupported elements of type SC8R"),
    ("a.inp", "*Include, input=a.inp\n", "includes itself"),
]


@pytest.mark.parametrize(("name", "text", "cause"), TEXTS, ids=[f"{name} {cause}" for name, _, cause in TEXTS])
def test_refused_content(folder, name, text, cause):
    assert_refused(saved(folder / name, text), cause)


def test_limit_on_cells(folder, monkeypatch):
    path = write_mesh(BOX, folder / "box.inp", "inp")
    monkeypatch.setattr(limits, "MAX_CELLS", 5)
    assert_refused(path, "6 cells, too many")
