"""From whatever a file holds to one checked mesh, with its regions, surfaces and cell data."""

import re
from dataclasses import replace

import numpy as np

from fem_locomotion.body.files.ordering import ORDERS, basix_order, complete_hexahedra, is_straight
from fem_locomotion.body.files.raw import (
    FACE_CORNERS,
    NOT_VOLUMES,
    Fault,
    RawMesh,
    check_count,
    no_volume_cells,
    truncated,
)
from fem_locomotion.body.files.validity import check_neighbours, oriented
from fem_locomotion.body.mesh import Mesh

MAX_TAG_VALUES = 1000  # an integer array with more is a numbering
BOOKKEEPING = re.compile(r"vtk|gmsh:(?!physical)|.*(global|original)", re.IGNORECASE)
LIKELY_TAGS = re.compile(r"physical|region|mat|tag|domain|marker|entity", re.IGNORECASE)


def assemble(raw: RawMesh) -> Mesh:
    shape, listed, elements = volume_cells(raw)
    # A cell comes once for each physical group that it is in.
    _, first, repeats = np.unique(row_numbers(listed), return_index=True, return_inverse=True)
    check_count(len(first))
    cell_of = np.full(raw.count, -1)
    cell_of[elements] = np.argsort(np.argsort(first))[repeats]
    cells = listed[np.sort(first)][:, basix_order(raw.node_order, shape, listed.shape[1])]
    if cells.min() < 0 or cells.max() >= len(raw.points):
        raise truncated("a cell uses a node that is not defined")
    if not np.isfinite(raw.points[np.unique(cells)]).all():
        raise Fault("has coordinates that are not finite (NaN or infinity). Repair or export it again.")

    if cells.shape[1] == 20:
        mesh = complete_hexahedra(raw.points, cells)
    else:
        mesh = Mesh(raw.points, cells, shape, ORDERS[shape][cells.shape[1]])
    if mesh.order == 2 and is_straight(mesh):
        mesh = replace(mesh, cells=mesh.corners, order=1)
    mesh = oriented(mesh)
    surfaces = {name: mesh.skin[rows] for name, rows in named_sets(raw, skin_rows(raw, mesh)).items()}
    used, renumbered = np.unique(mesh.cells, return_inverse=True)
    mesh = replace(
        mesh,
        points=mesh.points[used],
        cells=renumbered.reshape(mesh.cells.shape),
        regions=named_sets(raw, cell_of),
        surfaces=surfaces,
        cell_data=cell_arrays(raw, cell_of, len(cells)),
    )
    check_neighbours(mesh)
    return mesh


def volume_cells(raw: RawMesh) -> tuple[str, np.ndarray, np.ndarray]:
    """Their one shape, their nodes and their element numbers."""
    blocks = [(shape, nodes) for shape, nodes in raw.blocks if shape not in NOT_VOLUMES]
    kinds = sorted({(shape, nodes.shape[1]) for shape, nodes in blocks})
    if not kinds:
        raise no_volume_cells()
    shape, width = kinds[0]
    if len(kinds) > 1 or width not in ORDERS.get(shape, {}):
        listing = " and ".join(f"{width}-node {shape}" for shape, width in kinds)
        raise Fault(
            f"has {'mixed' if len(kinds) > 1 else 'unsupported'} volume cells ({listing}). "
            "Remesh it with only tetrahedra or only hexahedra, all of first or all of second order."
        )
    is_volume = [shape not in NOT_VOLUMES for shape, _ in raw.blocks]
    elements = np.flatnonzero(np.repeat(is_volume, [len(nodes) for _, nodes in raw.blocks]))
    return shape, np.concatenate([nodes for _, nodes in blocks]), elements


def row_numbers(rows: np.ndarray) -> np.ndarray:
    """A number for each row, equal for rows that hold the same nodes in any order."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    numbers = np.empty(len(rows), dtype=np.int64)
    numbers[order] = np.r_[0, np.cumsum(np.diff(rows[order], axis=0).any(axis=1))]
    return numbers


def skin_rows(raw: RawMesh, mesh: Mesh) -> np.ndarray:
    """For each element, the row of `mesh.skin` that it covers, or -1."""
    skin = mesh.facet_corners(mesh.skin)
    is_face = [FACE_CORNERS.get(shape) == skin.shape[1] for shape, _ in raw.blocks]
    faces = [nodes[:, : skin.shape[1]] for (_, nodes), face in zip(raw.blocks, is_face, strict=True) if face]
    numbers = row_numbers(np.concatenate([skin, *faces]))
    row_of_number = np.full(len(numbers), -1)
    row_of_number[numbers[: len(skin)]] = np.arange(len(skin))
    rows = np.full(raw.count, -1)
    rows[np.repeat(is_face, [len(nodes) for _, nodes in raw.blocks])] = row_of_number[numbers[len(skin) :]]
    return rows


def named_sets(raw: RawMesh, target: np.ndarray) -> dict[str, np.ndarray]:
    """Groups and integer tags as sets of `target[element]`, leaving out elements whose target is -1.

    The likeliest array of tags gives names such as "3", and any other "array=3".
    """
    groups, main = list(raw.groups), None
    for name, elements, values in sorted(raw.arrays, key=lambda array: not LIKELY_TAGS.search(array[0])):
        if values.dtype.kind not in "iu" or values.size != len(elements) or BOOKKEEPING.match(name):
            continue
        tags = np.unique(values.ravel()[target[elements] >= 0])
        if 0 < len(tags) <= MAX_TAG_VALUES:
            main = main or name
            prefix = "" if name == main else f"{name}="
            groups += [(f"{prefix}{tag}", elements[values.ravel() == tag]) for tag in tags]
    members: dict[str, list[np.ndarray]] = {}
    for name, elements in groups:
        if (found := target[elements][target[elements] >= 0]).size:
            members.setdefault(name, []).append(found)
    return {name: np.unique(np.concatenate(parts)) for name, parts in members.items()}


def cell_arrays(raw: RawMesh, cell_of: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """A value or a row for each cell, and NaN where the file gives it none."""
    arrays: dict[str, np.ndarray] = {}
    for name, elements, values in raw.arrays:
        if len(values) != len(elements):
            raise truncated(f"its array {name} has {len(values)} values for {len(elements)} cells")
        cells = cell_of[elements]
        if values.dtype.kind in "iuf" and (cells >= 0).any():
            values = values.ravel() if values.size == len(values) else values.reshape(len(values), -1)
            array = arrays.setdefault(name, np.full((count, *values.shape[1:]), np.nan))
            array[cells[cells >= 0]] = values[cells >= 0]
    return arrays
