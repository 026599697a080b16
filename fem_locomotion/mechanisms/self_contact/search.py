"""Asks search.c which parts of a surface are near each other, and how far it can move before they meet."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem_locomotion.mechanisms.self_contact.surface import TriangleSurface
from fem_locomotion.solver.compiler import library, pointers

NEAR, CROSS, SWEEP, CLEAR = range(4)
LEG = 4  # sides of a triangle: the farthest that one sweep takes a vertex, since long boxes all overlap
MOST_LEGS = 32  # of one move, which bounds the work. A longer move is cut short there


class Near(NamedTuple):
    """The pairs that are within reach, each as a row of four vertices."""

    points: np.ndarray  # a vertex, and a triangle
    edges: np.ndarray  # two edges
    crossing: np.ndarray | None  # a place where an edge passes through a triangle


class CollisionSearch:
    def __init__(self, surface: TriangleSurface, x: np.ndarray) -> None:
        source = Path(__file__).with_suffix(".c").read_text()
        self._search, count = library(source, lambda: source).search, len(surface.triangles)
        vectors = surface.area_vectors(x)
        areas = np.linalg.norm(vectors, axis=1)
        self.side = float(np.sqrt(2 * areas.mean()))
        order = _tree_order(np.c_[x[surface.triangles].mean(axis=1), 2 * self.side * vectors / areas[:, None]])
        self._counts, self._lengths, self._crossing = np.array([0, count, 0, 0, 0, len(x)]), *np.zeros((2, 3))
        self._corners, self._nodes = surface.triangles[order].astype(np.int32), np.zeros((4 * count, 12))
        (self._from, self._to), self._floors = np.zeros((2, *x.shape)), np.zeros(len(x))
        self._scratch = np.zeros(x.shape), np.zeros(count, dtype=np.int32)
        self._make_room(1024)

    def _make_room(self, pairs: int) -> None:
        self._counts[2], self._pairs = pairs, np.zeros((pairs, 5), dtype=np.int32)
        tree, ends = (self._corners, self._nodes), (self._from, self._to)
        self._arguments = pointers(
            self._counts, self._lengths, *tree, *ends, self._floors, self._pairs, self._crossing, *self._scratch
        )

    def near(self, x: np.ndarray, reach: float, facing: bool = True) -> Near:
        """The pairs within reach. `facing` keeps only those that face each other: enough if none has crossed."""
        self._from[:] = self._to[:] = x
        self._counts[0], self._lengths[0] = NEAR if facing else CROSS, reach
        self._search(self._arguments)
        if (found := self._counts[3]) > len(self._pairs):
            self._make_room(2 * found)
            self._search(self._arguments)
        pairs = self._pairs[:found]
        if found:  # each is found from every triangle that holds it
            pairs = pairs[np.lexsort(pairs.T)]
            pairs = pairs[np.r_[True, (pairs[1:] != pairs[:-1]).any(axis=1)]]
        crossing = self._crossing.copy() if self._counts[4] else None
        return Near(pairs[pairs[:, 0] == 1, 1:], pairs[pairs[:, 0] == 2, 1:], crossing)

    def free_share(self, origin: np.ndarray, target: np.ndarray, floors: np.ndarray) -> float:
        """The share of the way to `target` until a gap shrinks to its least floor, or to half if that is less."""
        self._floors[:] = floors
        return self._sweep(SWEEP, origin, target, floors.max())

    def stays_apart(self, origin: np.ndarray, target: np.ndarray, reach: float) -> bool:
        """Whether nothing comes within reach, anywhere on the straight way."""
        return self._sweep(CLEAR, origin, target, reach) == 1

    def _sweep(self, task: int, origin: np.ndarray, target: np.ndarray, reach: float) -> float:
        move = target - origin
        move -= (move[0] + move[len(move) // 2] + move[-1]) / 3  # a translation brings nothing nearer
        if not (farthest := np.abs(move).max()) < np.inf:
            return 0.0
        legs = 1 + int(farthest / (LEG * self.side))
        self._counts[0], self._lengths[0], self._to[:] = task, reach, origin
        for leg in range(min(legs, MOST_LEGS)):
            self._from[:] = self._to
            self._to += move / legs
            self._search(self._arguments)
            if self._lengths[1] < 1:
                return float((leg + self._lengths[1]) / legs)
        return min(1.0, MOST_LEGS / legs)


def _tree_order(features: np.ndarray) -> np.ndarray:
    """The order of a k-d tree: halving a range, again and again, parts its rows along their widest column."""
    count = len(features)
    order, starts = np.arange(count), np.zeros(1, dtype=int)
    while len(starts) < count:
        rows, ends = features[order], np.r_[starts[1:], count]
        widest = (np.maximum.reduceat(rows, starts) - np.minimum.reduceat(rows, starts)).argmax(axis=1)
        ranges = np.repeat(np.arange(len(starts)), ends - starts)
        order = order[np.lexsort((rows[np.arange(count), widest[ranges]], ranges))]
        starts = np.union1d(starts, (starts + ends) // 2)
    return order
