"""Small meshes, and writers for every volume format that share no tables with the readers.

Every format keeps the cells' order. Gmsh and Abaqus keep regions and surfaces, all but Abaqus keep cell data,
and Abaqus holds second-order hexahedra by their 20 outer nodes.
"""

import pkgutil
import re
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby, permutations
from pathlib import Path

import meshio
import numpy as np
import pytest
from meshio.gmsh.common import _meshio_to_gmsh_order
from vtkmodules import vtkCommonDataModel
from vtkmodules.vtkCommonCore import vtkOutputWindow

from fem_locomotion.io.mesh import Mesh, box_mesh, lagrange_element
from fem_locomotion.io.meshes import isolation, load
from fem_locomotion.io.meshes.gmsh_model import session
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.progress import Progress

FORMATS = [
    *("msh22", "msh22-binary", "msh41", "msh41-binary"),
    *("vtk", "vtk-binary", "vtu", "xdmf", "xdmf-hdf5", "inp"),
]
KINDS = {  # by node count: meshio's name, Gmsh's number and VTK's class
    4: ("tetra", 4, "vtkTetra"),
    10: ("tetra10", 11, "vtkQuadraticTetra"),
    8: ("hexahedron", 5, "vtkHexahedron"),
    27: ("hexahedron27", 12, "vtkTriQuadraticHexahedron"),
}


def tetrahedra(mesh):
    """Six for each hexahedron, half of them in mirrored order."""
    paths = [np.cumsum([0, *steps]) for steps in permutations([1, 2, 4])]
    return Mesh(mesh.points, mesh.cells[:, paths].reshape(-1, 4), "tetrahedron")


def second_order(mesh):
    weights = mesh.element.tabulate(0, lagrange_element(mesh.cell_type, 2).points)[0, :, :, 0]
    nodes = (weights @ mesh.points[mesh.cells]).reshape(-1, 3)
    _, first, cells = np.unique(np.round(nodes / mesh.extent, 9), True, True, axis=0)
    return replace(mesh, points=nodes[first], cells=cells.reshape(len(mesh.cells), -1), order=2)


def shuffled(mesh, seed=0):
    """The same cells in the same order, their nodes renumbered, with two nodes that no cell uses."""
    order = np.random.default_rng(seed).permutation(len(mesh.points) + 2)
    points = np.vstack([mesh.points, 3 * mesh.points[-2:] + mesh.extent])
    return replace(mesh, points=points[order], cells=np.argsort(order)[mesh.cells])


def matching_nodes(wanted, given):
    return [np.flatnonzero(np.isclose(given, point).all(axis=1))[0] for point in wanted]


def mirrored(mesh, chosen):
    """The `chosen` cells renumbered to the other orientation. Surfaces are dropped."""
    cells = mesh.cells.copy()
    cells[chosen] = cells[chosen][:, matching_nodes(mesh.element.points[:, ::-1], mesh.element.points)]
    return replace(mesh, cells=cells, surfaces={})


def vtk_cells(mesh):
    cell = getattr(vtkCommonDataModel, KINDS[mesh.cells.shape[1]][2])()
    reference = np.reshape(cell.GetParametricCoords(), (-1, 3))
    return mesh.cells[:, matching_nodes(reference, mesh.element.points)]


def write_mesh(mesh: Mesh, path: Path, format: str) -> Path:
    """Write `mesh` in one of FORMATS, whatever the extension of `path`."""
    family, _, variant = format.partition("-")
    cells = [(KINDS[mesh.cells.shape[1]][0], vtk_cells(mesh))]
    data = meshio.Mesh(mesh.points, cells, cell_data={name: [v] for name, v in mesh.cell_data.items()})
    if family in ("msh22", "msh41"):
        path.write_bytes(msh_bytes(mesh, family == "msh41", variant == "binary"))
    elif family == "inp":
        path.write_text(inp_text(mesh))
    elif family == "vtk":
        meshio.vtk.write(path, data, fmt_version="5.1" if variant else "4.2", binary=bool(variant))
    elif family == "vtu":
        meshio.vtu.write(path, data)
    elif variant == "hdf5":
        # h5py cannot be imported after DOLFINx.
        meshio.vtu.write(path, data)
        code = "import meshio, sys; meshio.xdmf.write(sys.argv[1], meshio.vtu.read(sys.argv[1]))"
        subprocess.run([sys.executable, "-c", code, path], check=True)
    else:
        path.write_text(xdmf_text(mesh))
    return path


def words(row, separator=" "):
    return separator.join(map(str, np.ravel(row).tolist()))


def xdmf_text(mesh):
    def item(array):
        kind = "Float" if array.dtype.kind == "f" else "Int"
        return f'<DataItem DataType="{kind}" Dimensions="{words(array.shape)}">{words(array)}</DataItem>'

    name = mesh.cell_type.title() + (f"_{mesh.cells.shape[1]}" if mesh.order == 2 else "")
    arrays = [f'<Attribute Name="{k}" Center="Cell">{item(v)}</Attribute>' for k, v in mesh.cell_data.items()]
    return (
        f'<Xdmf Version="3.0"><Domain><Grid>\n<Geometry GeometryType="XYZ">{item(mesh.points)}</Geometry>\n'
        f'<Topology TopologyType="{name}">{item(vtk_cells(mesh))}</Topology>\n{"".join(arrays)}'
        "</Grid></Domain></Xdmf>\n"
    )


def msh_blocks(mesh):
    """Dimension, type, physical tags and node labels of each entity: the cells, then the surfaces."""
    kind, number, _ = KINDS[mesh.cells.shape[1]]
    cells = _meshio_to_gmsh_order(kind, vtk_cells(mesh)) + 1
    tags = [[t for t, rows in enumerate(mesh.regions.values(), 1) if i in rows] for i in range(len(cells))]
    stretches = groupby(range(len(cells)), tags.__getitem__)
    blocks = [(3, number, physicals, cells[list(rows)]) for physicals, rows in stretches]
    for tag, facets in enumerate(mesh.surfaces.values(), 1):
        faces = mesh.facet_corners(facets) + 1
        blocks.append((2, 2, [tag], faces) if faces.shape[1] == 3 else (2, 3, [tag], faces[:, [0, 1, 3, 2]]))
    return blocks


def msh_bytes(mesh, modern, binary):
    def row(*fields):
        pairs = list(zip(fields[::2], fields[1::2], strict=True))
        if binary:
            return b"".join(np.asarray(values, dtype).tobytes() for dtype, values in pairs)
        return (" ".join(words(values) for _, values in pairs) + "\n").encode()

    def section(name, *parts):
        return f"${name}\n".encode() + b"".join(parts) + b"\n" * binary + f"$End{name}\n".encode()

    blocks, n = msh_blocks(mesh), len(mesh.points)
    named = [(3, mesh.regions), (2, mesh.surfaces)]
    names = [f'{dim} {tag} "{name}"\n' for dim, sets in named for tag, name in enumerate(sets, 1)]
    version = f"{4.1 if modern else 2.2} {binary:d} 8\n".encode()
    parts = [section("MeshFormat", version, row("i4", 1) * binary)]
    parts.append(f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n".encode())
    count = sum(len(block[3]) for block in blocks)
    labels, elements, repeats = iter(range(1, 10**9)), [], []
    if modern:
        entities = [
            row("i4", tag, "f8", [0] * 6, "u8", len(physicals), "i4", physicals, "u8", 0)
            for tag, (_, _, physicals, _) in sorted(enumerate(blocks, 1), key=lambda entry: entry[1][0])
        ]
        counts = [sum(block[0] == dim for block in blocks) for dim in range(4)]
        parts.append(section("Entities", row("u8", counts), *entities))
        head = row("u8", [1, n, 1, n]) + row("i4", [3, 1, 0], "u8", n) + row("u8", np.arange(n) + 1)
        parts.append(section("Nodes", head, *(row("f8", x) for x in mesh.points)))
        for tag, (dim, number, _, cells) in enumerate(blocks, 1):
            elements.append(row("i4", [dim, tag, number], "u8", len(cells)))
            elements += [row("u8", [next(labels), *cell]) for cell in cells]
        parts.append(section("Elements", row("u8", [len(blocks), count, 1, count]), *elements))
    else:
        nodes = (row("i4", label, "f8", x) for label, x in enumerate(mesh.points, 1))
        parts.append(section("Nodes", b"%d\n" % n, *nodes))
        for _, number, physicals, cells in blocks:
            elements += [(number, [*physicals, 0][0], cell) for cell in cells]
            repeats += [(number, tag, cell) for tag in physicals[1:] for cell in cells]
        rows = [
            row("i4", [*([number, 1, 2, label] if binary else [label, number, 2]), tag, 1, *cell])
            for label, (number, tag, cell) in enumerate(elements + repeats, 1)
        ]
        parts.append(section("Elements", b"%d\n" % len(rows), *rows))
    for name, values in mesh.cell_data.items():
        head = f'1\n"{name}"\n1\n0.0\n3\n0\n{values[0].size}\n{len(values)}\n'.encode()
        parts.append(section("ElementData", head, *(row("i4", i, "f8", v) for i, v in enumerate(values, 1))))
    return b"".join(parts)


def inp_text(mesh):
    """In the style of Abaqus/CAE."""
    cells = vtk_cells(mesh)[:, :20] + 1
    lines = ["*Heading", "** A sample", "*Part, name=Body", "*Node"]
    lines += [f"{label}, {words(x, ', ')}" for label, x in enumerate(mesh.points, 1)]
    lines.append(f"*Element, type=C3D{cells.shape[1]}H")
    for label, cell in enumerate(cells, 1):
        lines.append(",\n".join(words(part, ", ") for part in ([label, *cell[:15]], cell[15:]) if len(part)))
    for name, rows in mesh.regions.items():
        lines += [f'*Elset, elset="{name}"', words(rows + 1, ", ")]
    lines += ["*End Part", "*Assembly, name=Assembly", "*Instance, name=Body-1, part=Body", "*End Instance"]
    sides = [3, 4, 2, 1] if mesh.cell_type == "tetrahedron" else [1, 3, 6, 4, 5, 2]  # of Basix's facets
    for name, facets in mesh.surfaces.items():
        lines.append(f'*Surface, type=ELEMENT, name="{name}"')
        lines += [f"Body-1.{cell + 1}, S{sides[facet]}" for cell, facet in facets]
    return "\n".join([*lines, "*End Assembly", ""])


def skin_triangles(mesh):
    """The corners of a tetrahedral mesh's skin, facing outwards."""
    corners = mesh.points[mesh.facet_corners(mesh.skin)]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    inward = np.einsum("fi,fi->f", normals, mesh.area_vectors(mesh.skin)) < 0
    return np.where(inward[:, None, None], corners[:, ::-1], corners)


def write_stl(corners, path, binary=False):
    triangles = np.arange(corners.size // 3).reshape(-1, 3)
    meshio.stl.write(path, meshio.Mesh(corners.reshape(-1, 3), [("triangle", triangles)]), binary=binary)
    return path


def saved(path, text):
    path.write_text(text)
    return path


def read_mesh(path, size=None):
    return load(path, size, Progress()).mesh


def assert_refused(path, cause, size=None):
    with pytest.raises(InputError) as refusal:
        read_mesh(path, size)
    before, name, after = str(refusal.value).partition(str(path))
    assert name and re.search(cause, after), before + after


BOX = box_mesh((3, 1, 0.5), (3, 2, 1))
TETRAHEDRA = mirrored(tetrahedra(BOX), tetrahedra(BOX).volumes < 0)
OCC = 'SetFactory("OpenCASCADE");\n'


@contextmanager
def in_this_process():
    """Saves starting a process for each of many small files."""

    def call(name, *arguments, progress=None):
        return pkgutil.resolve_name(f"fem_locomotion.io.{name}")(*arguments, *[progress] * bool(progress))

    window = vtkOutputWindow.GetInstance()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(isolation, "isolated", call)
        yield
    vtkOutputWindow.SetInstance(window)


def by_gmsh(script, path, dimension=3, **options):
    """What Gmsh itself makes of a script, in the format that the extension names."""
    with session() as gmsh:
        gmsh.open(str(saved(path.with_name("source.geo"), script + "\n")))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(path))
    return path


def as_lists(sets):
    return {name: rows.tolist() for name, rows in sets.items()}


def skin_area(mesh, facets=None):
    return np.linalg.norm(mesh.area_vectors(mesh.skin if facets is None else facets), axis=1).sum()
