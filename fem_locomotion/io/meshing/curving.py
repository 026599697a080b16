"""Bends tetrahedra to follow a surface, without turning any of them inside out."""

from dataclasses import replace

import basix
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fem_locomotion.io.mesh import Mesh, lagrange_element
from fem_locomotion.io.meshes.ordering import is_straight
from fem_locomotion.io.meshing.source import SourceSurface

EDGES = np.array(basix.topology(basix.CellType.tetrahedron)[1])
# For each facet, the columns of a cell's nodes that lie on its edges.
FACET_MIDDLES = 4 + np.array([np.flatnonzero(np.not_equal(EDGES, facet).all(axis=1)) for facet in range(4)])
TARGET_JACOBIAN, MIN_JACOBIAN = 0.3, 0.15  # of a cell's Jacobian anywhere, over that of the straight cell
CHUNK = 20_000  # cells whose Jacobians are held at once


def curved_onto(mesh: Mesh, source: SourceSurface, creases: np.ndarray) -> Mesh:
    """Raises straight cells to second order, with the skin's new nodes on the source. `creases` are pairs of points."""
    count = len(mesh.points)
    keys, middles = np.unique(np.sort(mesh.cells[:, EDGES]) @ [count, 1], return_inverse=True)
    points = np.r_[mesh.points, (mesh.points[keys // count] + mesh.points[keys % count]) / 2]
    cells = np.c_[mesh.cells, count + middles]
    on_skin = np.unique(cells[mesh.skin[:, :1], FACET_MIDDLES[mesh.skin[:, 1]]])
    is_crease = np.isin(keys[on_skin - count], np.sort(KDTree(mesh.points).query(creases)[1]) @ [count, 1])
    for on_crease in (True, False):
        nodes = on_skin[is_crease == on_crease]
        points[nodes] = source.project(points[nodes], on_crease)[0]
    curved = replace(mesh, points=points, cells=cells, order=2)
    return mesh if is_straight(curved) else untangled(curved)


def straight_points(mesh: Mesh) -> np.ndarray:
    points = mesh.points.copy()
    points[mesh.cells[:, 4:]] = mesh.points[mesh.cells[:, EDGES]].mean(axis=2)
    return points


def least_jacobians(mesh: Mesh) -> np.ndarray:
    """The least Jacobian of each cell, relative to that of the straight cell."""
    lattice, least = lagrange_element("tetrahedron", 4).points, np.ones(len(mesh.cells))
    curved = np.flatnonzero((mesh.points != straight_points(mesh)).any(axis=1)[mesh.cells].any(axis=1))
    for rows in np.array_split(curved, len(curved) // CHUNK + 1):
        corners = mesh.points[mesh.corners[rows]]
        jacobians = np.linalg.det(replace(mesh, cells=mesh.cells[rows]).jacobians(lattice))
        least[rows] = (jacobians / np.linalg.det(corners[:, 1:] - corners[:, :1])[:, None]).min(axis=1)
    return least


def untangled(mesh: Mesh) -> Mesh:
    """Removes distorted cells by bending inner edges and, where that is not enough, by bending the skin's less."""
    if mesh.order == 1 or mesh.cell_type != "tetrahedron":
        return mesh
    straight = straight_points(mesh)
    if (distorted := least_jacobians(mesh) < 0.2).any():
        mesh = replace(mesh, points=_optimised_points(mesh, straight, distorted))
    for kept in (0.8, 0.8, 0.7, 0.5, 0.5, *[0] * 50):
        nodes = mesh.cells[least_jacobians(mesh) < MIN_JACOBIAN, 4:]
        if not len(nodes):
            break
        points = mesh.points.copy()
        points[nodes] = straight[nodes] + kept * (points[nodes] - straight[nodes])
        mesh = replace(mesh, points=points)
    return mesh


def _on_borders(mesh: Mesh) -> np.ndarray:
    """The middle nodes on the skin and between regions."""
    facets = [mesh.skin]
    for cells in mesh.regions.values():
        own = np.isin(mesh.facets[:, 0], cells)
        facets.append(mesh.facets[own & (np.bincount(mesh.facet_ids, own)[mesh.facet_ids] == 1)])
    rows = np.concatenate(facets)
    return np.unique(mesh.cells[rows[:, :1], FACET_MIDDLES[rows[:, 1]]])


def _optimised_points(mesh: Mesh, straight: np.ndarray, distorted: np.ndarray) -> np.ndarray:
    """The points that minimise the Jacobians' shortfall, moving only the middle nodes of distorted cells."""
    from scipy.optimize import minimize  # slow to import

    moving = np.unique(mesh.cells[distorted, 4:])
    cells = mesh.cells[np.isin(mesh.cells, moving).any(axis=1)]
    bound = np.isin(moving, _on_borders(mesh))
    lengths = np.zeros(len(straight))
    lengths[cells[:, 4:]] = np.linalg.norm(np.diff(straight[cells[:, EDGES]], axis=2)[:, :, 0], axis=2)
    # A node on a border may only give up some of its bulge, so flat faces stay flat. Others move freely.
    nodes = np.r_[moving[bound], np.repeat(moving[~bound], 3)]
    directions = np.r_[(straight - mesh.points)[moving[bound]], np.kron(lengths[moving[~bound], None] / 10, np.eye(3))]
    entries = (3 * nodes[:, None] + np.arange(3)).ravel(), np.repeat(np.arange(len(nodes)), 3)
    moves = sparse.csr_array((directions.ravel(), entries), shape=(straight.size, len(nodes)))
    costs = np.where(np.arange(len(nodes)) < bound.sum(), 1e-2, 1e-3)
    gradients = mesh.element.tabulate(1, lagrange_element("tetrahedron", 3).points)[1:, :, :, 0].reshape(-1, 10)
    flat = np.linalg.det(straight[cells[:, 1:4]] - straight[cells[:, :1]])

    def shortfall(amounts: np.ndarray) -> tuple[float, np.ndarray]:
        points = mesh.points + (moves @ amounts).reshape(-1, 3)
        tangents = (gradients @ points[cells]).reshape(len(cells), 3, -1, 3)
        deficit = (
            TARGET_JACOBIAN - (np.cross(tangents[:, 0], tangents[:, 1]) * tangents[:, 2]).sum(axis=2) / flat[:, None]
        )
        rows = (deficit > 0).any(axis=1)
        deficit, tangents = deficit[rows].clip(min=0), tangents[rows]
        cofactors = np.cross(np.roll(tangents, -1, axis=1), np.roll(tangents, 1, axis=1))
        dJ_dtangents = (-2 * deficit / flat[rows, None])[:, None, :, None] * cofactors
        dJ_dx = np.zeros_like(points)
        np.add.at(dJ_dx, cells[rows], gradients.T @ dJ_dtangents.reshape(len(dJ_dtangents), len(gradients), 3))
        return (deficit**2).sum() + costs @ amounts**2, moves.T @ dJ_dx.ravel() + 2 * costs * amounts

    bounds = [(0, 1)] * bound.sum() + [(-2, 2)] * (len(nodes) - bound.sum())
    best = minimize(shortfall, np.zeros(len(nodes)), jac=True, bounds=bounds, options={"maxiter": 100, "ftol": 1e-5})
    return mesh.points + (moves @ best.x).reshape(-1, 3)
