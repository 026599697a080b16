"""Finds the wall of a hollow that opens to the outside, and the places where hollows open.

Both work on the graph of the outer surface's facets, so they serve any mesh. A lid then closes the wall.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph
from scipy.spatial import ConvexHull

from fem_locomotion.body import marking
from fem_locomotion.io.mesh import Mesh, row_numbers, without

DEEP = 0.01  # of its rim's length cubed: a hollow has a greater volume, and a hemisphere a little less
NARROWER = 0.7  # the ratio of two rims, below which they cannot be rings of cells round the same bore
GROWTH = 1.2  # of the ball round an inlet, from one try to the next


class Opening(NamedTuple):
    wall: np.ndarray  # the facets behind it
    centre: np.ndarray
    perimeter: float


class OuterSurface:
    """The facets that the outside reaches, and for each of their edges the pair that it joins."""

    def __init__(self, mesh: Mesh) -> None:
        self.facets = without(replace(mesh, walls=None).skin, np.vstack([mesh.skin[:0], *marking.cavities(mesh)]))
        edges = mesh.cells[self.facets[:, :1, None], marking.facet_edges(mesh, self.facets)]
        order = np.argsort(numbers := row_numbers(edges.reshape(-1, 2)), kind="stable")
        sides = np.c_[order[:-1], order[1:]][np.diff(numbers[order]) == 0]
        self.pairs, self.ends = (sides // edges.shape[1]).astype(np.int32), edges.reshape(-1, 2)[sides[:, 0]]
        self.middles = mesh.points[self.ends].mean(axis=1)
        self.lengths = 2 * np.linalg.norm(mesh.points[self.ends[:, 0]] - self.middles, axis=1)
        self.centres, self.areas = mesh.points[edges[:, :, 0]].mean(axis=1), mesh.area_vectors(self.facets)

    def _graph(self, weights: np.ndarray, pairs: np.ndarray) -> sparse.csr_array:
        graph = sparse.csr_array((weights, tuple(pairs.T)), shape=(len(self.facets),) * 2)
        return graph + graph.T

    def opening_at(self, point: np.ndarray) -> Opening | None:
        """The opening round a point. A ball grows there until it parts a hollow from the rest of the surface."""
        distances = np.linalg.norm(self.centres - point, axis=1)
        radius, outside = max(distances.min(), self.lengths.min()), distances.argmax()
        while (radius := GROWTH * radius) < distances.max():
            beyond = self.pairs[(distances[self.pairs] > radius).all(axis=1)]
            parts = csgraph.connected_components(self._graph(np.ones(len(beyond)), beyond))[1]
            sizes = np.bincount(parts, np.linalg.norm(self.areas, axis=1) * (distances > radius))
            sizes[parts[outside]] = 0
            if not sizes.any():
                continue
            # Of rims that are equally short, the nearest is taken.
            costs = self.lengths * (radius + np.linalg.norm(self.middles - point, axis=1))
            is_wall = self._least_cut(parts, int(sizes.argmax()), parts[outside], costs)[parts]
            rim = np.not_equal(*is_wall[self.pairs.T])
            centre = self.lengths[rim] @ self.middles[rim] / (perimeter := self.lengths[rim].sum())
            if np.sum((centre - self.centres[is_wall]) * self.areas[is_wall]) / 3 > DEEP * perimeter**3:
                longest_side = self.lengths[np.isin(self.pairs, self.pairs[rim]).any(axis=1)].max()
                is_near = np.linalg.norm(point - centre) < max(perimeter / 3, longest_side)
                is_one_ring = np.ptp(marking.components(self.ends[rim])[self.ends[rim]]) == 0
                return Opening(self.facets[is_wall], centre, perimeter) if is_near and is_one_ring else None
        return None

    def narrows_outside(self, opening: Opening) -> bool:
        """Whether a much narrower opening lies further out, so that this one only divides a hollow."""
        for outer in map(self.opening_at, self.openings()):
            if outer and not len(without(opening.wall, outer.wall)):
                return outer.perimeter < NARROWER * opening.perimeter
        return False

    def _least_cut(self, parts: np.ndarray, first: int, second: int, costs: np.ndarray) -> np.ndarray:
        """Which parts lie on the side of the first, when the cheapest edges are cut that part it from the second."""
        between = np.not_equal(*parts[self.pairs.T])
        capacities = np.ceil(1e9 * costs[between] / costs[between].sum()).astype(np.int32)
        graph = self._graph(capacities, parts[self.pairs[between]])
        unused = graph - csgraph.maximum_flow(graph, first, second).flow
        return np.isfinite(csgraph.dijkstra(unused > 0, indices=first))

    def openings(self) -> Iterator[np.ndarray]:
        """The centres of the openings that `opening_at` accepts, that of the largest hollow first."""
        volumes, perimeters, centres = self._patches()
        while volumes.max() > 0:
            # A patch's rim is jagged, and so too long by an unknown factor.
            tries = {np.argmax(volumes - DEEP * (perimeters / factor) ** 3) for factor in (1, 1.5, 2, 3, 5)}
            if not (found := [each for facet in sorted(tries) if (each := self.opening_at(centres[facet]))]):
                return
            outermost = max(found, key=lambda each: len(each.wall))
            if not volumes[is_wall := np.isin(self.facets @ [6, 1], outermost.wall @ [6, 1])].any():
                return
            yield outermost.centre
            volumes[is_wall | (np.linalg.norm(centres - outermost.centre, axis=1) < outermost.perimeter)] = 0

    def _patches(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each facet, the volume within the patch that lies behind it, and the length and centre of its rim.

        Patches grow and merge in the order of their distance along the surface from the body's convex hull.
        """
        hull = ConvexHull(self.centres).vertices
        steps = np.linalg.norm(np.subtract(*self.centres[self.pairs.T]), axis=1)
        distances = csgraph.dijkstra(self._graph(steps, self.pairs), indices=hull, min_only=True)
        # Each patch sums its rim's length and moment, its area vector, and three times the volume of its cone.
        rims = self.lengths[:, None] * np.c_[np.ones(len(steps)), self.middles]
        sums = np.c_[np.zeros((len(distances), 4)), self.areas, np.sum(self.centres * self.areas, axis=1)]
        np.add.at(sums[:, :4], self.pairs, rims[:, None])
        patches, behind = DisjointSet(range(len(sums))), sums.copy()
        for edge in np.argsort(-distances[self.pairs].min(axis=1), kind="stable"):
            pair = self.pairs[edge]
            total = sums[list({patches[facet] for facet in pair})].sum(axis=0)
            total[:4] -= 2 * rims[edge]
            patches.merge(*pair)
            sums[patches[pair[0]]] = behind[pair[distances[pair].argmin()]] = total
        centres = behind[:, 1:4] / behind[:, :1].clip(min=self.lengths.min())
        return (np.sum(centres * behind[:, 4:7], axis=1) - behind[:, 7]) / 3, behind[:, 0], centres
