"""An obstacle of any shape, as a smooth field: a spline through its signed distance, sampled where the skin goes."""

import ctypes
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from fem_locomotion.mechanisms.obstacles.solids import Solids
from fem_locomotion.solver.compiler import library, pointers

BITS = 20  # of a brick's place along each axis, as in spline.c
BRICK = np.indices((4, 4, 4)).reshape(3, -1).T
# In spacings. A sample this far out bears on no point that touches, so a bound will do for it.
FAR, BRICK_RADIUS = 3.5, 2.6
POWERS = np.repeat([0, 1, 2], [1, 3, 6])


class SignedDistance(Protocol):
    def distance(self, x: np.ndarray) -> np.ndarray:
        """The exact distance of each row of x, point × 3, which is negative inside the solid."""


class Spline:
    """A cubic spline of a signed distance. It is C², and depends on the shape and the spacing alone."""

    def __init__(self, shape: SignedDistance, spacing: float) -> None:
        source = Path(__file__).with_name("spline.c").read_text()
        self._code, self._shape, self._spacing = library(source, lambda: source), shape, spacing
        self._counts, self._known = np.zeros(4, dtype=np.int64), 0
        self._keys, self._samples = np.zeros(0, dtype=np.int64), np.zeros((0, 64))
        self._x, self._out, self._missing = np.zeros((0, 3)), np.zeros((0, 10)), np.zeros(0, dtype=np.int64)
        self._make_room(1024, 0)

    def _make_room(self, bricks: int, points: int) -> None:
        if points > len(self._x):
            self._x, self._out = np.resize(self._x, (points, 3)), np.zeros((points, 10))
            self._missing = np.zeros(8 * points, dtype=np.int64)
        if grown := bricks > len(self._keys):
            bricks = 1 << bricks.bit_length()
            self._keys, self._samples = np.resize(self._keys, bricks), np.resize(self._samples, (bricks, 64))
            self._counts[1], self._table = 2 * bricks, np.zeros((2 * bricks, 2), dtype=np.int64)
        self._arguments = pointers(self._counts, self._table, self._samples, self._x, self._out, self._missing)
        if grown:
            self._enter(0)

    def _enter(self, first: int) -> None:
        rows = map(ctypes.c_int64, (first, self._known))
        self._code.enter(self._arguments, ctypes.c_void_p(self._keys.ctypes.data), *rows)

    def _sample(self, keys: np.ndarray) -> None:
        h, first, end = self._spacing, self._known, self._known + len(keys)
        corners = 4 * (keys[:, None] >> [2 * BITS, BITS, 0] & (1 << BITS) - 1) - (1 << BITS + 1)
        least = self._shape.distance(h * (corners + 1.5)) - BRICK_RADIUS * h
        samples, near = np.repeat(least[:, None], 64, axis=1), least < FAR * h
        samples[near] = self._shape.distance(h * (corners[near, None] + BRICK).reshape(-1, 3)).reshape(-1, 64)
        self._make_room(end, 0)
        self._keys[first:end], self._samples[first:end], self._known = keys, samples, end
        self._enter(first)

    def _evaluate(self, x: np.ndarray, order: int) -> np.ndarray:
        if len(x) > len(self._x):
            self._make_room(0, len(x))
        np.divide(x, self._spacing, out=self._x[: len(x)])
        self._counts[0], self._counts[3] = len(x), order
        self._code.evaluate(self._arguments)
        if self._counts[2]:
            self._sample(np.unique(self._missing[: self._counts[2]]))
            self._code.evaluate(self._arguments)
        return self._out[: len(x)]

    def values(self, x: np.ndarray) -> np.ndarray:
        """The spline at each point. Far from the solid, it is a few spacings too low."""
        return self._evaluate(x.reshape(-1, 3), 0)[:, 0].reshape(x.shape[:-1]).copy()

    def expansions(self, x: np.ndarray) -> np.ndarray:
        """For each row, the value, the gradient, and the Hessian's xx, yy, zz, xy, yz and xz."""
        return self._evaluate(x, 2) / self._spacing**POWERS


@dataclass(frozen=True)
class DistanceField(Solids):
    """One solid of any shape, as a spline of its signed distance. Its `numbers` are empty."""

    shape: SignedDistance
    spacing: float
    wall: float  # its least thickness
    bulge: float  # the least radius with which it is convex
    duct: bool  # whether the body starts enclosed by it
    depth: float  # at which its core begins

    @cached_property
    def spline(self) -> Spline:
        return Spline(self.shape, self.spacing)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "spline"}

    def take(self, which: np.ndarray) -> "DistanceField":
        return self

    def gap(self, x: np.ndarray) -> np.ndarray:
        gaps = self.spline.values(x)
        if gaps.size and gaps.min() > self.spacing:
            return self.shape.distance(x.reshape(-1, 3)).reshape(gaps.shape)
        return gaps

    def clearance(self, x: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
        return self.spline.values(x) - radius

    def crossed(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Whether each segment ab meets the core. It is halved until its ends are too far from the core for that."""
        crossed = np.zeros(a.shape[:-1], dtype=bool)
        if self.wall == np.inf:
            return crossed
        ends, rows = np.stack([a.reshape(-1, 3), b.reshape(-1, 3)]), np.arange(crossed.size)
        room = self.spline.values(ends) + self.depth
        while len(rows):
            crossed.flat[rows[room.min(axis=0) < 0]] = True
            lengths = np.linalg.norm(ends[1] - ends[0], axis=1)
            unsure = (np.maximum(room.sum(axis=0), self.depth / 2) < lengths) & (lengths < np.inf) & ~crossed.flat[rows]
            ends, room, rows = ends[:, unsure], room[:, unsure], np.tile(rows[unsure], 2)
            middle = ends.mean(axis=0)
            own = self.spline.values(middle) + self.depth
            ends = np.array([np.r_[ends[0], middle], np.r_[middle, ends[1]]])
            room = np.array([np.r_[room[0], own], np.r_[own, room[1]]])
        return crossed

    @property
    def sharpness(self) -> float:
        return self.bulge

    @property
    def core(self) -> float:
        return np.inf if self.wall == np.inf else self.depth
