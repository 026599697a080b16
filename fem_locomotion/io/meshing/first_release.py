"""Meshes as version 0.1 did, cell for cell. Its runs stored no mesh, so they need this to resume or repeat."""

import re
from typing import Any

import numpy as np

from fem_locomotion.io.meshes.gmsh_model import session
from fem_locomotion.io.meshes.raw import LibraryFailure, RawMesh
from fem_locomotion.io.meshing.cad import Cad, CadSummary, body_mesh, own_size
from fem_locomotion.io.meshing.filling import enclose, generate, set_options, set_size, volume_elements
from fem_locomotion.io.meshing.sizing import CELLS_ACROSS


def curve_cells(gmsh: Any) -> None:
    """Follow curved surfaces at second order, but leave straight the cells that this would spoil."""
    mesh = gmsh.model.mesh
    mesh.setOrder(2)
    cells = volume_elements(gmsh)
    for _ in range(10):
        distorted = cells[mesh.getElementQualities(cells, "minSJ") < 0.2]
        if not len(distorted):
            return
        for nodes in (mesh.getElement(cell)[1] for cell in distorted):
            corners = np.array([mesh.getNode(node)[0] for node in nodes[:4]])
            for node, edge in zip(nodes[4:], ([0, 1], [1, 2], [0, 2], [0, 3], [2, 3], [1, 3]), strict=True):
                mesh.setNode(node, corners[edge].mean(axis=0), [])
    mesh.setOrder(1)


def surface_cells(points: np.ndarray, triangles: np.ndarray, size: float | None, remesh: bool) -> RawMesh:
    try:
        with session() as gmsh:
            origin, unit = enclose(gmsh, points, [triangles], size or 1, remesh)
            if not size:
                set_size(gmsh, ((points - origin) / unit).max(axis=0).min() / CELLS_ACROSS)
            generate(gmsh)
            if remesh:
                curve_cells(gmsh)
            raw = body_mesh(gmsh)
    except LibraryFailure:
        if not remesh:
            raise
        return surface_cells(points, triangles, size, False)
    raw.points = origin + unit * raw.points
    return raw


def cad_cells(cad: Cad, summary: CadSummary, size: float | None, cells_per_turn: int = 0) -> RawMesh:
    if size is None and not (cad.script and summary.own_size):
        size = summary.extent.min() / CELLS_ACROSS
    try:
        with cad.opened() as gmsh:
            spacing = size or own_size(gmsh, summary.extent)
            if size:
                set_size(gmsh, size)
            if cells_per_turn or not cad.script:
                set_options(gmsh, MeshSizeFromCurvature=cells_per_turn, MeshSizeMin=spacing / 50)
            generate(gmsh)
            if not cad.script:
                curve_cells(gmsh)
            return body_mesh(gmsh)
    except LibraryFailure as failure:
        if cells_per_turn or not re.search("overlapping|intersect|PLC|recover", str(failure)):
            raise
        return cad_cells(cad, summary, size, 8)
