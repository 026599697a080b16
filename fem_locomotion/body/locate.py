"""Finds the cells that hold points."""

import basix
import numpy as np

from fem_locomotion.io.mesh import Mesh

GRAZING = 0.05  # of a cell: a point that lies further outside is not in it
CANDIDATES = 8, 64, 512  # the nearest cells that are tried, for the points that are still left


def locate(mesh: Mesh, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's best cell, its reference coordinates there, and how far outside that is, as a share of the cell."""
    from scipy.spatial import KDTree  # slow to import

    x, tree = mesh.points[mesh.cells], KDTree(mesh.centres)
    margin = 0.1 * np.ptp(x, axis=1).max(axis=1, keepdims=True)
    low, high = x.min(axis=1) - margin, x.max(axis=1) + margin
    cells, places, outside = np.zeros(len(points), dtype=int), np.zeros_like(points), np.full(len(points), np.inf)
    for first, last in zip((0, *CANDIDATES), np.minimum(CANDIDATES, len(x)), strict=False):
        left = np.flatnonzero(outside > 1e-9)
        if first >= last or not len(left):
            break
        for nearby in tree.query(points[left], k=list(range(first + 1, last + 1)))[1].T:
            in_box = (outside[left] > 1e-9) & ((points[left] >= low[nearby]) & (points[left] <= high[nearby])).all(1)
            if not in_box.any():
                continue
            tried, candidates = left[in_box], nearby[in_box]
            found, excess = _pull_back(mesh, x[candidates], points[tried])
            better = excess < outside[tried]
            tried = tried[better]
            cells[tried], places[tried], outside[tried] = candidates[better], found[better], excess[better]
    return cells, places, outside


def _pull_back(mesh: Mesh, nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reference coordinates of each point in its own cell, by Newton's method, and how far outside it lies."""
    element = mesh.element
    places = np.tile(basix.geometry(element.cell_type).mean(axis=0), (len(points), 1))
    for _ in range(6):
        x = element.tabulate(1, places)[..., 0].transpose(1, 0, 2) @ nodes
        J = x[:, 1:].transpose(0, 2, 1)
        J[np.linalg.det(J) == 0] = np.eye(3)
        step = np.linalg.solve(J, (points - x[:, 0])[..., None])[..., 0]
        places, before = (places + step).clip(-0.3, 1.3), places
        if np.abs(places - before).max() < 1e-10:
            break
    far_side = places.sum(axis=1) if mesh.cell_type == "tetrahedron" else places.max(axis=1)
    excess = np.maximum(-places.min(axis=1), far_side - 1).clip(min=0)
    return places, np.where(np.abs(step).max(axis=1) < 1e-3, excess, np.inf)
