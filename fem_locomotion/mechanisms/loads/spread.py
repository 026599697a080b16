"""Spreads a load over the cells round its point, since a load on one point would tear ever finer cells."""

from dataclasses import dataclass

import basix
import numpy as np

from fem_locomotion.body import marking
from fem_locomotion.body.locate import locate
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.support.errors import InputError

GRAZING = 0.05  # of the thickness: how far a point may lie outside, as where facets cut a curved skin
SAMPLING = 9  # the degree of the rule by which each cell's share is found


@dataclass(frozen=True)
class Spread:
    point: np.ndarray
    cells: np.ndarray
    shares: np.ndarray  # of the load, in each of them

    @classmethod
    def round(cls, mesh: Mesh, point: np.ndarray, radius: float, key: str) -> "Spread":
        """The spread whose density falls as 1 - (r/radius)², within the material that joins the point."""
        sizes = np.linalg.norm(np.ptp(mesh.points[mesh.cells], axis=1), axis=1)
        (holder,), _, (outside,) = locate(mesh, point[None])
        gap = min(outside * np.cbrt(mesh.volumes[holder]), np.linalg.norm(mesh.points - point, axis=1).min())
        if gap > GRAZING * mesh.thickness:
            raise InputError(
                f"{key}.point = [{', '.join(f'{x:.4g}' for x in point)}] is off the body. Move it into the solid or "
                f"onto its skin: {marking.where(mesh)}."
            )
        cells = np.flatnonzero(np.linalg.norm(mesh.centres - point, axis=1) < radius + gap + sizes)
        x, volumes = _samples(mesh, cells, SAMPLING)
        squares = np.sum((x - point) ** 2, axis=2)
        # A radius that falls between the samples takes the nearest.
        shares = np.sum(volumes * (max(radius**2, 2 * squares.min()) - squares).clip(min=0), axis=1)
        cells, nearness, shares = (each[shares > 0] for each in (cells, squares.min(axis=1), shares))
        corners = mesh.corners[cells]
        pieces = marking.components(np.c_[np.repeat(corners[:, 0], corners.shape[1]), corners.ravel()])[corners[:, 0]]
        joined = pieces == pieces[nearness.argmin()]
        return cls(point, cells[joined], shares[joined] / shares[joined].sum())

    def density(self, mesh: Mesh) -> np.ndarray:
        return self.shares / mesh.volumes[self.cells]

    def lever(self, mesh: Mesh) -> np.ndarray:
        """The vector from the centroid of the spread to its point."""
        x, volumes = _samples(mesh, self.cells, 5)
        return self.point - np.einsum("c,cq,cqi->i", self.density(mesh), volumes, x)


def _samples(mesh: Mesh, cells: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The points of a rule in each of these cells, and the volume that each stands for."""
    points, weights = basix.make_quadrature(mesh.element.cell_type, degree)
    x = np.einsum("cni,dqn->dcqi", mesh.points[mesh.cells[cells]], mesh.element.tabulate(1, points)[..., 0])
    return x[0], np.abs(np.sum(np.cross(x[1], x[2]) * x[3], axis=2)) * weights
