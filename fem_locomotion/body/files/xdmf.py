"""XDMF. meshio reads one grid only, whereas DOLFINx writes its tags as further grids."""

import math
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from fem_locomotion.body.files.raw import (
    ELEMENTS_PER_CELL,
    NODES_PER_CELL,
    Fault,
    RawMesh,
    check_count,
    read_bytes,
    referred_file,
    runs,
    truncated,
)

# By the first three letters of a topology's name: the shape, and its node count at first order.
SHAPES = {
    "tri": ("triangle", 3),
    "qua": ("quadrilateral", 4),
    "tet": ("tetrahedron", 4),
    "pyr": ("pyramid", 5),
    "wed": ("wedge", 6),
    "hex": ("hexahedron", 8),
    "edg": ("line", 2),
}
MIXED_TYPES = {
    **{1: "polyvertex", 2: "polyline", 3: "polygon", 4: "tri", 5: "qua", 6: "tet", 7: "pyr", 8: "wed"},
    **{9: "hex", 34: "edg_3", 35: "qua_9", 36: "tri_6", 37: "qua_8", 38: "tet_10", 39: "pyr_13"},
    **{40: "wed_15", 41: "wed_18", 48: "hex_20", 49: "hex_24", 50: "hex_27"},
}
POLYS = {"polyvertex": "point", "polyline": "line", "polygon": "polygon"}


class XdmfFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.root = ElementTree.fromstring(read_bytes(path).lstrip())
        except ElementTree.ParseError as error:
            raise truncated(f"its XML is not well formed ({error})") from None

    def values(self, parent: Element) -> np.ndarray:
        """The data items of a topology, geometry or attribute, side by side if there are several."""
        items = [self.item(item) for item in parent.findall("DataItem")]
        if not items:
            raise Fault(f"has a {parent.tag} without data. Save it as an unstructured grid.")
        return items[0] if len(items) == 1 else np.column_stack(items)

    def item(self, item: Element) -> np.ndarray:
        text = (item.text or "").strip()
        if reference := item.get("Reference"):
            xpath = text if reference == "XML" else reference
            return self.item(self.root.findall("." + xpath.removeprefix("/Xdmf"))[0])
        shape = [int(length) for length in item.attrib["Dimensions"].split()]
        check_count(math.prod(shape), "numbers in one array", 3 * NODES_PER_CELL)
        kind = item.get("DataType", item.get("NumberType", "Float")).lower()
        storage = item.get("Format", "XML").upper()
        if storage == "XML":
            values = np.fromstring(text, sep=" ")
            values = values if kind == "float" else values.astype(np.int64)
        elif storage == "HDF":
            values = self.dataset(text, math.prod(shape))
        else:
            raise Fault(f"keeps its data in the {storage} format. Save it with HDF5 or XML data.")
        if values.size != math.prod(shape):
            raise truncated(f"an array holds {values.size} numbers, not the {math.prod(shape)} declared")
        return values.reshape(shape)

    def dataset(self, address: str, size: int) -> np.ndarray:
        import h5py

        name, _, key = address.rpartition(":")
        with h5py.File(referred_file(self.path, name), "r", locking=False) as file:
            if key not in file or file[key].size != size:
                raise truncated(f"{name} has no array {key} of the declared size")
            return file[key][()]


def grids(parent: Element) -> Iterator[Element]:
    """Every plain grid, but only the first instant of a time series."""
    children = parent.findall("Grid")
    for grid in children[:1] if parent.get("CollectionType") == "Temporal" else children:
        yield from grids(grid) if grid.find("Grid") is not None else [grid]


def shape_and_width(name: str) -> tuple[str, int]:
    if name[:3] not in SHAPES:
        raise Fault(f"has unsupported cells of type {name}. Remesh it with tetrahedra or hexahedra.")
    shape, width = SHAPES[name[:3]]
    return shape, int(name.partition("_")[2] or width)


def mixed_blocks(words: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    rows, place = [], 0
    while place < len(words):
        name = MIXED_TYPES.get(words[place], str(words[place]))
        counted = name in POLYS
        shape, width = (POLYS[name], max(int(words[place + 1]), 0)) if counted else shape_and_width(name)
        rows.append((shape, 256 * width + words[place], width, place + 1 + counted))
        place += 1 + counted + width
    if place > len(words):
        raise truncated("its last cell is incomplete")
    shapes, keys, widths, starts = map(np.array, zip(*rows, strict=True))
    for run in runs(keys):
        yield str(shapes[run.start]), words[starts[run, None] + np.arange(widths[run.start])]


def topology_blocks(file: XdmfFile, topology: Element) -> list[tuple[str, np.ndarray]]:
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    declared = check_count(int(topology.get("NumberOfElements", 0)), "elements", ELEMENTS_PER_CELL)
    words = file.values(topology).astype(np.int64)
    if name == "mixed":
        return list(mixed_blocks(words.ravel()))
    if name in POLYS:
        shape, width = POLYS[name], int(topology.get("NodesPerElement", words[0].size))
    else:
        shape, width = shape_and_width(name)
    nodes = words.reshape(-1, width) - int(topology.get("BaseOffset", 0))
    if len(nodes) < declared:
        raise truncated("it holds fewer cells than it declares")
    return [(shape, nodes)]


def read_xdmf(path: Path) -> RawMesh:
    file, raw = XdmfFile(path), RawMesh(np.empty((0, 3)))
    points, start = raw.points, 0
    first_elements = None
    for grid in (grid for domain in file.root.findall("Domain") for grid in grids(domain)):
        # A grid without its own geometry or topology includes that of the mesh.
        geometry, topology = grid.find("Geometry"), grid.find("Topology")
        if geometry is not None and geometry.find("DataItem") is not None:
            if geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper() in ("XY", "X_Y"):
                raise Fault("is two-dimensional, with no volume cells. Mesh it in 3D.")
            own = file.values(geometry).reshape(-1, 3)
            if not np.array_equal(own, points):
                points, start, raw.points = own, len(raw.points), np.concatenate([raw.points, own])
        elements = first_elements
        if topology is not None and topology.find("DataItem") is not None:
            blocks = topology_blocks(file, topology)
            elements = np.concatenate([raw.add(shape, nodes + start) for shape, nodes in blocks])
            first_elements = elements if first_elements is None else first_elements
        for attribute in grid.findall("Attribute"):
            if attribute.get("Center") == "Cell" and elements is not None:
                values = file.values(attribute).reshape(len(elements), -1)
                raw.arrays.append((attribute.get("Name", "data"), elements, values))
    return raw
