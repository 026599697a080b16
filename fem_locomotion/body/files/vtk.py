"""Legacy VTK and VTU, through VTK's own readers: meshio skips the cells it does not know."""

import re
from pathlib import Path

import numpy as np

from fem_locomotion.body.files.isolation import read_isolated
from fem_locomotion.body.files.raw import (
    ELEMENTS_PER_CELL,
    NODES_PER_CELL,
    Fault,
    RawMesh,
    check_count,
    no_volume_cells,
    read_bytes,
    runs,
    scratch_copy,
    truncated,
    unfinished_line,
)

TYPES_OF_SHAPE = {
    "point": (0, 1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 22, 34, 69),
    "quadrilateral": (8, 9, 23, 28, 70),
    "polygon": (6, 7, 30, 36, 76, 77),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 72),
    "wedge": (13, 26, 31, 32, 73),
    "pyramid": (14, 27, 37, 74),
    "polyhedron": (41, 42),
}
SHAPES = {number: shape for shape, numbers in TYPES_OF_SHAPE.items() for number in numbers}
NODE_COUNTS = {1: 1, 3: 2, 5: 3, 9: 4, 10: 4, 11: 8, 12: 8, 24: 10, 25: 20, 29: 27}
VOXEL = 11


def read_vtk(path: Path) -> RawMesh:
    check_headers(read_bytes(path).lstrip())
    return read_isolated(parse_vtk, path)


def check_headers(content: bytes) -> None:
    """VTK allocates whatever a header declares, and overlooks some missing ends."""
    legacy = content.startswith(b"#")
    kind = re.search(rb"(?im)^\s*DATASET\s+(\w+)\s" if legacy else rb"<VTKFile[^>]*\stype=.(\w+)\W", content)
    if not kind or not (legacy or b"</VTKFile>" in content):
        raise truncated("it ends early")
    if kind[1].lower() == b"polydata":
        raise no_volume_cells()
    if kind[1].lower().replace(b"_", b"") != b"unstructuredgrid":
        raise Fault(f"holds a {kind[1].decode()}. Save it as one unstructured grid (.vtu).")
    for count in re.findall(rb"(?:\nPOINTS\s+|NumberOfPoints=.\s*)(\d+)", content):
        check_count(int(count), "nodes", NODES_PER_CELL)
    for count in re.findall(rb"(?:\nCELL(?:S|_TYPES|_DATA)\s+|NumberOfCells=.\s*)(\d+)", content):
        check_count(int(count), "elements", ELEMENTS_PER_CELL)
    if not legacy:
        return
    lengths = re.search(rb"\nCELLS\s+\d+\s+(\d+)", content)
    if not lengths or b"CELL_TYPES" not in content or int(lengths[1]) > len(content):
        raise truncated("its cells are incomplete")
    if re.search(rb"CELL_DATA\s+\d+\s*\Z", content[-100:]):
        raise truncated("its cell data are missing")
    is_text = re.search(rb"(?im)^\s*ASCII\s*$", content[: kind.end()])
    if is_text and b"CELL_DATA" in content and not content[-1:].isspace():
        raise unfinished_line()


def parse_vtk(path: Path) -> RawMesh:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    complaints = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(complaints)
    content = read_bytes(path).lstrip()
    if content.startswith(b"#"):
        reader = vtkUnstructuredGridReader()
        for kind in ("Scalars", "Vectors", "Normals", "Tensors", "Fields"):
            getattr(reader, f"ReadAll{kind}On")()
    else:
        reader = vtkXMLUnstructuredGridReader()
    with scratch_copy(content) as copy:
        reader.SetFileName(str(copy))
        reader.Update()
    grid = reader.GetOutput()
    if complaint := complaints.GetOutput().strip():
        line = [*complaint.splitlines(), ""][1]
        raise truncated("VTK reports: " + re.sub(r"^vtk\w+ \(\w+\): | (in|for) file.*", "", line)[:160].strip(". "))
    if not grid.GetNumberOfCells():
        raise no_volume_cells()

    raw = RawMesh(vtk_to_numpy(grid.GetPoints().GetData()).astype(float))
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    connectivity = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    widths = np.diff(offsets)
    types = np.fromiter(map(grid.GetCellType, range(len(widths))), np.int64)
    for run in runs(256 * widths + types):
        number, width = int(types[run.start]), int(widths[run.start])
        if NODE_COUNTS.get(number, width) != width:
            raise truncated(f"a cell of VTK type {number} has {width} nodes")
        nodes = connectivity[offsets[run.start] : offsets[run.stop]].reshape(run.stop - run.start, width)
        if number == VOXEL:
            nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6]]
        raw.add(SHAPES.get(number, f"VTK type {number}"), nodes)
    data = grid.GetCellData()
    for array in map(data.GetArray, range(data.GetNumberOfArrays())):
        if array is not None and array.GetDataTypeAsString() != "bit":
            raw.arrays.append((array.GetName() or "data", np.arange(raw.count), vtk_to_numpy(array).copy()))
    return raw
