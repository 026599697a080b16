"""Reads legacy VTK, VTU, Exodus and XDMF through VTK's own readers.

meshio skips the cells that it does not know, and reads one grid only, whereas DOLFINx writes its tags as further grids.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fem_locomotion.io.meshes.raw import (
    ELEMENTS_PER_CELL,
    NODES_PER_CELL,
    Fault,
    RawMesh,
    check_count,
    no_volume_cells,
    read_bytes,
    referred_file,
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


def check_headers(content: bytes) -> None:
    """Refuses an oversized or truncated file, since VTK allocates what a header declares and overlooks missing ends."""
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


def output_of(reader: Any, path: Path) -> Any:
    """Runs one of VTK's readers on a file, and raises the errors that it would only print."""
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    vtkOutputWindow.SetInstance(complaints := vtkStringOutputWindow())
    reader.SetFileName(str(path))
    reader.Update()
    if complaint := complaints.GetOutput().strip():
        line = [*complaint.splitlines(), ""][1]
        raise truncated("VTK reports: " + re.sub(r"^vtk\w+ \(\w+\): | (in|for) file.*", "", line)[:160].strip(". "))
    return reader.GetOutputDataObject(0)


def read_vtk(path: Path) -> RawMesh:
    from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    check_headers(content := read_bytes(path).lstrip())
    reader = vtkUnstructuredGridReader() if content.startswith(b"#") else vtkXMLUnstructuredGridReader()
    for kind in ("Scalars", "Vectors", "Normals", "Tensors", "Fields") if content.startswith(b"#") else ():
        getattr(reader, f"ReadAll{kind}On")()
    with scratch_copy(content) as copy:
        return grids_mesh(output_of(reader, copy))


def read_exodus(path: Path) -> RawMesh:
    from vtkmodules.vtkIOExodus import vtkExodusIIReader

    reader = vtkExodusIIReader()
    reader.SetSqueezePoints(False)
    reader.ApplyDisplacementsOff()
    reader.GenerateObjectIdCellArrayOff()
    output_of(reader, path)
    for kind in (reader.SIDE_SET, reader.ELEM_BLOCK):
        reader.SetAllArrayStatus(kind, 1)
    for index in range(reader.GetNumberOfSideSetArrays()):
        reader.SetObjectStatus(reader.SIDE_SET, index, 1)
    return grids_mesh(output_of(reader, path), named=True)


def leaves(data: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    if data is not None and data.IsA("vtkMultiBlockDataSet"):
        for index in range(data.GetNumberOfBlocks()):
            yield from leaves(data.GetBlock(index), data.GetMetaData(index).Get(data.NAME()) or "")
    elif data is not None and data.GetNumberOfCells():
        if not data.IsA("vtkUnstructuredGrid"):
            raise Fault("holds a structured grid. Save it as one unstructured grid (.vtu).")
        yield name, data


def grids_mesh(data: Any, named: bool = False) -> RawMesh:
    """Joins one VTK grid or several into a raw mesh. Where they are `named`, each is a group."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    raw = RawMesh(np.empty((0, 3)))
    points, start = raw.points, 0
    for name, grid in leaves(data):
        if not np.array_equal(own := vtk_to_numpy(grid.GetPoints().GetData()), points):
            points, start, raw.points = own, len(raw.points), np.concatenate([raw.points, own])
        offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
        connectivity = start + vtk_to_numpy(grid.GetCells().GetConnectivityArray()).astype(np.int64)
        widths = np.diff(offsets)
        types = np.fromiter(map(grid.GetCellType, range(len(widths))), np.int64)
        elements = raw.count + np.arange(len(widths))
        for run in runs(256 * widths + types):
            number, width = int(types[run.start]), int(widths[run.start])
            if NODE_COUNTS.get(number, width) != width:
                raise truncated(f"a cell of VTK type {number} has {width} nodes")
            nodes = connectivity[offsets[run.start] : offsets[run.stop]].reshape(run.stop - run.start, width)
            if number == VOXEL:
                nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6]]
            raw.add(SHAPES.get(number, f"VTK type {number}"), nodes)
        if named:
            raw.groups.append((re.sub(r"^Unnamed \w+ ID: (\d+).*", r"\1", name), elements))
        for array in map(grid.GetCellData().GetArray, range(grid.GetCellData().GetNumberOfArrays())):
            if array is not None and array.GetDataTypeAsString() != "bit":
                raw.arrays.append((array.GetName() or "data", elements, vtk_to_numpy(array).copy()))
    return raw


def check_item(item: ElementTree.Element, path: Path) -> None:
    """Checks an XDMF array's size, since VTK fills in what it lacks, and has it read in double precision."""
    size = check_count(math.prod(map(int, item.attrib["Dimensions"].split())), "numbers", 3 * NODES_PER_CELL)
    text, storage = (item.text or "").strip(), item.get("Format", "XML").upper()
    if storage == "HDF":
        import h5py

        name, _, key = text.rpartition(":")
        with h5py.File(referred_file(path, name), "r", locking=False) as file:
            held, kind = (file[key].size, file[key].dtype.kind) if key in file else (0, "f")
            item.text = f"{Path(file.filename).absolute()}:{key}"
        item.attrib |= dict.fromkeys(("DataType", "NumberType"), "Float" if kind == "f" else "Int")
    elif storage == "XML":
        held = len([float(word) for word in text.split()])
    else:
        raise Fault(f"keeps its data in the {storage} format. Save it with HDF5 or XML data.")
    if held != size:
        raise truncated(f"an array holds {held} numbers, not the {size} declared")
    item.attrib = {key: "Int" if value == "UInt" else value for key, value in item.attrib.items()} | {"Precision": "8"}


def complete(element: ElementTree.Element) -> None:
    """Adds the XDMF attributes without which VTK reads one cell only, and takes vectors as scalars."""
    item = element.find("DataItem")
    shape = [] if item is None else item.get("Dimensions", "").split()
    if element.tag == "Attribute" and len(shape) == 2:
        element.attrib.pop("Type", None)
        element.set("AttributeType", {"1": "Scalar", "3": "Vector"}.get(shape[1], "Matrix"))
    if element.tag == "Topology" and shape and not {"NumberOfElements", "Dimensions"} & set(element.attrib):
        if len(shape) != 2:
            raise Fault("does not say how many cells it has. Give its Topology a NumberOfElements.")
        element.set("NumberOfElements", shape[0])


def read_xdmf(path: Path) -> RawMesh:
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    try:
        root = ElementTree.fromstring(read_bytes(path).lstrip())
    except ElementTree.ParseError as error:
        raise truncated(f"its XML is not well formed ({error})") from None
    for element in root.iter():
        complete(element)
        if element.tag == "DataItem" and "Reference" not in element.attrib and not len(element):
            check_item(element, path)
    # VTK crashes on DOLFINx's includes, by which a grid of tags or results borrows the mesh.
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if not child.tag.endswith("}include")]
        for tag in ("Topology", "Geometry") if parent.tag == "Grid" and parent.find("Grid") is None else ():
            if parent.find(tag) is None:
                parent.append(root.findall(f".//{tag}")[0])
    with scratch_copy(ElementTree.tostring(root), "body.xdmf") as copy:
        return grids_mesh(output_of(vtkXdmfReader(), copy))
