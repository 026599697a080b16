"""Follows a tendon's path through the body, and finds where it crosses gaps."""

from itertools import pairwise

import numpy as np

from fem_locomotion.body import marking
from fem_locomotion.body.locate import locate
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.mechanisms.tendons.strands import SAMPLES_ALONG, cell_size
from fem_locomotion.support.errors import InputError

GRAZING = 0.05  # of a cell: how far a path may lie outside, as where facets cut a curved skin
SPACING = 0.25, 0.5  # of the thickness: the least and the most between eyelets, which is otherwise a cell's edge
CROWDED = 0.1  # of that spacing: a corner this near to a gap is taken to lie at its edge


class Route:
    """A path through the body. A place is a distance along it, and `runs` are the ranges that lie in the solid."""

    def __init__(self, mesh: Mesh, path: np.ndarray, key: str) -> None:
        if ((path < mesh.points.min(0) - mesh.thickness) | (path > mesh.points.max(0) + mesh.thickness)).any():
            raise InputError(f"{key}.path has a point far outside the body. Move it: {marking.where(mesh)}.")
        self._mesh, self._path = mesh, path[np.r_[True, np.diff(path, axis=0).any(axis=1)]]
        self.corners = np.r_[0, np.linalg.norm(np.diff(self._path, axis=0), axis=1).cumsum()]
        counts = np.ceil(SAMPLES_ALONG * np.diff(self.corners) / cell_size(mesh)).astype(int)
        places = np.concatenate(
            [a + (np.arange(n) + 0.5) / n * (b - a) for (a, b), n in zip(pairwise(self.corners), counts, strict=True)]
        )
        outside = locate(mesh, self.at(places))[2]
        for end, name in ((0, "first"), (-1, "last")):
            if outside[end] > GRAZING:
                raise InputError(
                    f"{key}.path leaves the body at its {name} point, where nothing holds it. Move that point into "
                    f"the solid or onto its skin: {marking.where(mesh)}."
                )
        self.runs = np.r_[0, self._edges(places, outside), self.corners[-1]].reshape(-1, 2)

    def at(self, places: np.ndarray) -> np.ndarray:
        return np.stack([np.interp(places, self.corners, x) for x in self._path.T], axis=-1)

    def _edges(self, places: np.ndarray, outside: np.ndarray) -> np.ndarray:
        """The places where the path leaves and enters the solid, each near the last sample that only grazes it."""
        if not len(changes := np.flatnonzero(np.diff(outside > GRAZING))):
            return np.zeros(0)
        rows = np.arange(len(changes))
        last, onward = changes + rows % 2, 1 - 2 * (rows % 2)
        near = (last[:, None] - np.outer(onward, range(3))).clip(0, len(places) - 1)
        first = near[rows, outside[near].argmin(axis=1)]
        inner, outer = places[first], places[last + onward]
        for _ in range(3):
            tried = np.linspace(inner, outer, 17, axis=1)
            left = locate(self._mesh, self.at(tried.ravel()))[2].reshape(tried.shape) > outside[first, None] + 1e-9
            left[:, 0], left[:, -1] = False, True
            inner, outer = tried[rows, left.argmax(axis=1) - 1], tried[rows, left.argmax(axis=1)]
        return inner

    def stations(self) -> list[np.ndarray]:
        """The places of each run's eyelets: its ends, its corners, and enough between them to follow a bend."""
        edge = cell_size(self._mesh) * (2 if self._mesh.cell_type == "tetrahedron" else 1)
        spacing = np.clip(edge, *np.multiply(SPACING, self._mesh.thickness))
        found = []
        for start, end in self.runs:
            margin = CROWDED * min(spacing, end - start)
            knots = [start, *self.corners[(self.corners > start + margin) & (self.corners < end - margin)], end]
            between = [np.linspace(a, b, int(np.ceil((b - a) / spacing - 1e-3)), False) for a, b in pairwise(knots)]
            found.append(np.r_[*between, end])
        return found

    def cut_corners(self) -> np.ndarray:
        """Points of the path in a gap, which lie off the straight line across it."""
        cut = [np.zeros((0, 3))]
        for start, end in zip(self.runs[:-1, 1], self.runs[1:, 0], strict=True):
            (a, b), points = self.at(np.array([start, end])), self._path[(self.corners > start) & (self.corners < end)]
            off = np.linalg.norm(np.cross(points - a, b - a), axis=1)
            cut.append(points[off > GRAZING * self._mesh.thickness * np.linalg.norm(b - a)])
        return np.vstack(cut)
