"""Turns whatever a file holds into one checked mesh, with its regions, surfaces and cell data."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem_locomotion.io.mesh import REGION, STIFFENING, SURFACE, Mesh, row_numbers
from fem_locomotion.io.meshes.ordering import ORDERS, WIDTHS, complete_hexahedra, in_basix_order, is_straight
from fem_locomotion.io.meshes.raw import (
    FACE_CORNERS,
    NOT_VOLUMES,
    Fault,
    RawMesh,
    check_count,
    no_volume_cells,
    truncated,
)
from fem_locomotion.io.meshes.splitting import split
from fem_locomotion.io.meshes.validity import check_neighbours, oriented

MAX_TAG_VALUES = 1000  # an integer array with more is a numbering
BOOKKEEPING = re.compile(r"vtk|gmsh:(?!physical)|.*(global|original)", re.IGNORECASE)
LIKELY_TAGS = re.compile(r"physical|region|mat|tag|domain|marker|entity", re.IGNORECASE)


def assemble(raw: RawMesh, notes: list[str], repair: Callable[[Mesh], Mesh] | None = None) -> Mesh:
    """Builds a checked mesh from a file's elements. `repair` may move nodes before the cells are checked."""
    for name, elements, values in raw.arrays:
        if len(values) != len(elements):
            raise truncated(f"its array {name} has {len(values)} values for {len(elements)} cells")
    raw = with_marked_groups(raw)
    if kinds := kinds_to_split(raw):
        notes.append(f"The mesh's cells ({kinds}) are split into tetrahedra.")
        raw = split(raw)
    shape, listed, elements = volume_cells(raw)
    # A cell comes once for each physical group that it is in.
    _, first, repeats = np.unique(row_numbers(listed), return_index=True, return_inverse=True)
    check_count(len(first))
    cell_of = np.full(raw.count, -1)
    cell_of[elements] = np.argsort(np.argsort(first))[repeats]
    cells = in_basix_order(raw.points, shape, listed[np.sort(first)])

    if cells.shape[1] == 20:
        mesh = complete_hexahedra(raw.points, cells)
    else:
        mesh = Mesh(raw.points, cells, shape, ORDERS[shape][cells.shape[1]])
    if mesh.order == 2 and is_straight(mesh):
        mesh = replace(mesh, cells=mesh.corners, order=1)
    mesh = replace(mesh, regions=named_sets(raw, cell_of))
    mesh = oriented(repair(mesh) if repair else mesh)
    surfaces = {name: mesh.skin[rows] for name, rows in named_sets(raw, skin_rows(raw, mesh)).items()}
    used, renumbered = np.unique(mesh.cells, return_inverse=True)
    mesh = replace(
        mesh,
        points=mesh.points[used],
        cells=renumbered.reshape(mesh.cells.shape),
        surfaces=surfaces,
        cell_data=cell_arrays(raw, cell_of, len(cells)),
    )
    check_neighbours(mesh)
    return mesh


def with_marked_groups(raw: RawMesh) -> RawMesh:
    """Turns each array that is named after a region or a surface into that group."""
    groups, arrays = list(raw.groups), []
    for name, elements, values in raw.arrays:
        if name.startswith((REGION, SURFACE)) and values.size == len(elements):
            groups.append((name.partition(":")[2], elements[values.ravel() > 0]))
        else:
            arrays.append((name, elements, values))
    # A file that names its sets so has no need of tags, nor does one of stiffness factors that are all whole.
    is_named = len(arrays) < len(raw.arrays) or any(name == STIFFENING for name, _, _ in arrays)
    return replace(raw, groups=groups, arrays=arrays, has_tags=not is_named)


def kinds_to_split(raw: RawMesh) -> str:
    """Checks the volume cells, and lists their kinds unless they are all tetrahedra or all hexahedra."""
    blocks = [(shape, nodes) for shape, nodes in raw.blocks if shape not in NOT_VOLUMES]
    if not blocks:
        raise no_volume_cells()
    kinds = sorted({(shape, nodes.shape[1]) for shape, nodes in blocks})
    for shape, width in kinds:
        if width not in WIDTHS.get(shape, {}):
            raise Fault(
                f"has unsupported volume cells ({width}-node {shape}). "
                "Remesh it with tetrahedra, hexahedra, wedges or pyramids of first or second order."
            )
    used = np.concatenate([nodes.ravel() for _, nodes in blocks])
    if used.min() < 0 or used.max() >= len(raw.points):
        raise truncated("a cell uses a node that is not defined")
    if not np.isfinite(raw.points).all(axis=1)[used].all():
        raise Fault("has coordinates that are not finite (NaN or infinity). Repair or export it again.")
    if any(shape == "hexahedron" and not np.diff(np.sort(nodes[:, :8])).all() for shape, nodes in blocks):
        return "hexahedra, some collapsed"
    plain = len(kinds) == 1 and kinds[0][0] in ORDERS
    return "" if plain else ", ".join(f"{width}-node {shape}" for shape, width in kinds)


def volume_cells(raw: RawMesh) -> tuple[str, np.ndarray, np.ndarray]:
    """The volume cells' one shape, their nodes and their element numbers, in the file's order."""
    blocks = [(shape, nodes) for shape, nodes in raw.blocks if shape not in NOT_VOLUMES]
    is_volume = [shape not in NOT_VOLUMES for shape, _ in raw.blocks]
    elements = np.flatnonzero(np.repeat(is_volume, [len(nodes) for _, nodes in raw.blocks]))
    by_label = raw.labels and all((labels[1:] >= labels[:-1]).all() for labels in raw.labels)
    order = np.argsort(np.concatenate(raw.labels)[elements], kind="stable") if by_label else slice(None)
    return blocks[0][0], np.concatenate([nodes for _, nodes in blocks])[order], elements[order]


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
    """Groups and tags as sets of `target[element]`, leaving out elements whose target is -1.

    The likeliest array of tags gives names such as "3", and any other "array=3". Floats that are all whole are tags
    if their name says so, or if there are no others.
    """
    groups, main, arrays = list(raw.groups), None, raw.arrays if raw.has_tags else []
    is_grouped = any((target[elements] >= 0).any() for _, elements in groups)
    for name, elements, values in sorted(arrays, key=lambda a: (a[2].dtype.kind == "f", not LIKELY_TAGS.search(a[0]))):
        if values.dtype.kind not in "iuf" or values.size != len(elements) or BOOKKEEPING.match(name):
            continue
        tags, is_float = np.unique(values.ravel()[target[elements] >= 0]), values.dtype.kind == "f"
        is_secondary = is_float and (is_grouped or main not in (None, name))
        if is_float and ((tags % 1 != 0).any() or (is_secondary and not LIKELY_TAGS.search(name))):
            continue
        if 0 < len(tags) <= MAX_TAG_VALUES:
            main = main if is_secondary else main or name
            prefix = "" if name == main else f"{name}="
            groups += [(f"{prefix}{int(tag)}", elements[values.ravel() == tag]) for tag in tags]
    members: dict[str, list[np.ndarray]] = {}
    for name, elements in groups:
        if (found := target[elements][target[elements] >= 0]).size:
            members.setdefault(name, []).append(found)
    return {name: np.unique(np.concatenate(parts)) for name, parts in members.items()}


def cell_arrays(raw: RawMesh, cell_of: np.ndarray, count: int) -> dict[str, np.ndarray]:
    """A value or a row for each cell, and NaN where the file gives it none."""
    arrays: dict[str, np.ndarray] = {}
    for name, elements, values in raw.arrays:
        cells = cell_of[elements]
        if values.dtype.kind in "iuf" and (cells >= 0).any():
            values = values.ravel() if values.size == len(values) else values.reshape(len(values), -1)
            if name not in arrays:
                arrays[name] = np.full((count, *values.shape[1:]), np.nan)
            arrays[name][cells[cells >= 0]] = values[cells >= 0]
    return arrays
