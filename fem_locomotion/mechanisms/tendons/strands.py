"""Spreads each tendon over the cells that it runs through.

A load on a line would tear ever finer cells, so a tendon is a bundle of strands of a fixed radius round its path.
"""

from dataclasses import dataclass

import basix
import numpy as np

from fem_locomotion.body.locate import locate
from fem_locomotion.io.mesh import Mesh, lagrange_element
from fem_locomotion.mechanisms.tendons.sampling import DiscPattern

SAMPLES_ALONG = 12  # to a cell
FEWEST_RADII = 12  # so that a tendon that is thin beside a cell still has its load spread


def cell_size(mesh: Mesh) -> float:
    return float(np.cbrt(np.median(mesh.volumes)))


@dataclass(frozen=True)
class Bundle:
    cells: np.ndarray
    density: np.ndarray  # the tendon's length per volume, at each corner of each of these cells
    alignment: np.ndarray  # the mean t⊗t in each
    anchors: list[tuple[int, float]]  # of each end: its cell, and the area over which the strands pull there

    @classmethod
    def round(cls, mesh: Mesh, path: np.ndarray, radius: float, sampling: DiscPattern) -> "Bundle":
        cells, places, lengths, tangents, spreads = _strands(mesh, path, radius, sampling)
        anchors = [(int(cells[end]), float(np.pi * radius**2 * spreads[end])) for end in (0, -1)]
        cells, owner = np.unique(cells, return_inverse=True)
        alignment = np.zeros((len(cells), 3, 3))
        np.add.at(alignment, owner, lengths[:, None, None] * tangents[:, :, None] * tangents[:, None])
        density = _density(mesh, cells, owner, places, lengths)
        return cls(cells, density, alignment / np.bincount(owner, lengths)[:, None, None], anchors)

    def mapped(self, mesh: Mesh, shaped: Mesh) -> "Bundle":
        """The bundle in the shaped mesh, where its strands stay with the material that they run through."""
        middle = basix.geometry(mesh.element.cell_type).mean(axis=0, keepdims=True)
        before, after = (each.jacobians(middle)[self.cells, 0] for each in (mesh, shaped))
        G = after @ np.linalg.inv(before)
        alignment = G @ self.alignment @ G.transpose(0, 2, 1)
        square = np.trace(alignment, axis1=1, axis2=2)
        thinning = np.sqrt(square) * (mesh.volumes / shaped.volumes)[self.cells]
        return Bundle(self.cells, self.density * thinning[:, None], alignment / square[:, None, None], self.anchors)


def _strands(mesh: Mesh, path: np.ndarray, radius: float, sampling: DiscPattern) -> list[np.ndarray]:
    """Short pieces of strand: the cell of each, its place there, its share of the length, and its direction.

    Last comes the share of the bundle's section that lies within the body, at each station along the path.
    """
    cell = cell_size(mesh)
    rings = sampling.count(radius / cell, FEWEST_RADII)
    disc, stagger = sampling.points(radius * np.sqrt((np.arange(rings) + 0.5) / rings)), sampling.stagger(rings)
    pieces = []
    for start, span in zip(path, np.diff(path, axis=0), strict=False):
        if not (length := np.linalg.norm(span)):
            continue
        count = int(np.ceil(SAMPLES_ALONG * length / cell))
        offsets = disc @ sampling.axes(span) + np.outer(stagger, span / count)
        centres = start + (np.arange(count)[:, None] + 0.5) / count * span
        points = centres[:, None] + np.vstack([np.zeros(3), offsets])
        pieces.append((points, np.full(count, length / count), np.tile(span / length, (count, 1))))
    points, lengths, tangents = map(np.concatenate, zip(*pieces, strict=True))
    cells, places, outside = locate(mesh, points.reshape(-1, 3))
    outside = outside.reshape(len(points), -1)
    # Near the skin, a strand that would lie outside takes its opposite with it, which keeps the lever arm.
    paired = (outside[:, 1:] < 1e-6).reshape(len(points), 2, -1).all(axis=1)
    kept = np.c_[~paired.any(axis=1), paired, paired]
    station = np.nonzero(kept)[0]
    shares = (lengths / kept.sum(axis=1))[station]
    return [cells[kept.ravel()], places[kept.ravel()], shares, tangents[station], kept.mean(axis=1)]


def _density(mesh: Mesh, cells: np.ndarray, owner: np.ndarray, places: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """In each cell, the linear function with the strands' moments, so that a thick cell keeps their lever arm."""
    linear = lagrange_element(mesh.cell_type, 1)
    moments = np.zeros((len(cells), linear.dim))
    np.add.at(moments, owner, lengths[:, None] * linear.tabulate(0, places)[0, :, :, 0])
    points, weights = basix.make_quadrature(linear.cell_type, 5)
    shapes, volumes = linear.tabulate(0, points)[0, :, :, 0], np.abs(np.linalg.det(mesh.jacobians(points)[cells]))
    return np.linalg.solve(np.einsum("cq,q,qm,qn->cmn", volumes, weights, shapes, shapes), moments[..., None])[..., 0]
