"""The obstacles' signed distances in NumPy, for finding what is near. The forces come from forms/obstacles.py."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Solids:
    """Solids of one shape, a row of `numbers` each. Points are indexed by solid, point and axis."""

    numbers: np.ndarray

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, which: np.ndarray) -> Self:
        return replace(self, numbers=self.numbers[which])

    def _columns(self, *ends: int) -> list[np.ndarray]:
        return [self.numbers[:, None, start:end] for start, end in zip((0, *ends), ends, strict=False)]

    def gap(self, x: np.ndarray) -> np.ndarray:
        """The signed distance of each point, as solid × point, which is negative inside the solid."""
        raise NotImplementedError

    def clearance(self, x: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
        """A lower bound on the gap of all points within `radius` of x, where that is positive."""
        return self.gap(x) - radius

    def crossed(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Whether the segment ab meets the solid's core. A solid with no far side has none."""
        return np.zeros(a.shape[:-1], dtype=bool)

    def rows(self, centres: np.ndarray) -> np.ndarray:
        """The numbers that the forms take of each solid, for a cell at each centre."""
        return self.numbers

    def distances(self, index: int) -> np.ndarray:
        """The distance of each solid from the one at this index."""
        return np.zeros(len(self))

    @property
    def sharpness(self) -> float:
        """The least radius of anything that could slip between points of the skin."""
        return np.inf

    @property
    def core(self) -> float:
        """The least depth at which a core begins."""
        return np.inf


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", a, b)


class Planes(Solids):
    """Half-spaces. A row of numbers holds the normal and the offset."""

    def gap(self, x: np.ndarray) -> np.ndarray:
        normal, offset = self._columns(3, 4)
        return _dot(x, normal) - offset[..., 0]


class Pipes(Solids):
    """Endless pipes. A row of numbers holds a point, the axis, the radius, and the side: -1 here, 1 for a cylinder."""

    def _outward(self, x: np.ndarray) -> np.ndarray:
        point, axis = self._columns(3, 6)
        offset = x - point
        return offset - _dot(offset, axis)[..., None] * axis

    def gap(self, x: np.ndarray) -> np.ndarray:
        outward = self._outward(x)
        return self.numbers[:, 7:] * (np.sqrt(_dot(outward, outward)) - self.numbers[:, 6:7])


class Cylinders(Pipes):
    def crossed(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        start = self._outward(a)
        move = self._outward(b) - start
        nearest = start + (-_dot(start, move) / (_dot(move, move) + 1e-300)).clip(0, 1)[..., None] * move
        return _dot(nearest, nearest) < (self.numbers[:, 6:7] / 2) ** 2

    def distances(self, index: int) -> np.ndarray:
        points, axes, radii = self.numbers[:, :3], self.numbers[:, 3:6], self.numbers[:, 6]
        offsets, across = points - points[index], np.cross(axes, axes[index])
        sines = np.linalg.norm(across, axis=1)
        parallel = np.linalg.norm(np.cross(offsets, axes[index]), axis=1)
        return np.where(sines < 1e-9, parallel, np.abs(_dot(offsets, across)) / sines.clip(1e-9)) - radii - radii[index]

    @property
    def sharpness(self) -> float:
        return float(self.numbers[:, 6].min())

    @property
    def core(self) -> float:
        return self.sharpness / 2


class Boxes(Solids):
    """Rounded boxes. A row of numbers holds the centre, the half sides, the edges' radius and the core's depth."""

    def gap(self, x: np.ndarray) -> np.ndarray:
        centre, half, rounding = self._columns(3, 6, 7)
        excess = np.abs(x - centre) - half + rounding
        outside = np.maximum(excess, 0)
        return np.sqrt(_dot(outside, outside)) + np.minimum(excess.max(axis=-1), 0) - rounding[..., 0]

    def crossed(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        centre, half, _, depth = self._columns(3, 6, 7, 8)
        move = b - a
        rate = 1 / np.where(np.abs(move) > 1e-100, move, 1e-100)
        middle, span = (centre - a) * rate, (half - depth) * np.abs(rate)
        return (middle - span).max(axis=-1).clip(min=0) <= (middle + span).min(axis=-1).clip(max=1)

    def distances(self, index: int) -> np.ndarray:
        centres, halves = self.numbers[:, :3], self.numbers[:, 3:6]
        return np.linalg.norm((np.abs(centres - centres[index]) - halves - halves[index]).clip(min=0), axis=1)

    @property
    def sharpness(self) -> float:
        return float(self.numbers[:, 6].min())

    @property
    def core(self) -> float:
        return float(self.numbers[:, 7].min())
