"""A height map: its file, and the bicubic spline through it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_locomotion.case.units import metres
from fem_locomotion.io.text.decoding import read_text
from fem_locomotion.io.text.table import parse_table
from fem_locomotion.mechanisms.obstacles.solids import Solids
from fem_locomotion.support.errors import InputError

WIDEST_WINDOW = 12  # coefficients along a side, which bounds the data that each cell carries
NATURAL_PADDING = 24  # points, over which the spline forgets how the padding ends


def read_heights(path: Path, in_si: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The grid's first x and y, its spacings, and the heights, indexed by x and y."""
    subject = f"The height map {path}"
    table = parse_table(read_text(path, "height map"), subject, lambda names: set("xyz") <= set(names), "x,y,z")
    values = table.numbers(["x", "y", "z"])
    if in_si:
        values = values * [metres(table.units[table.names.index(name)], f"{subject}: {name}") for name in "xyz"]
    origin, extent = values[:, :2].min(axis=0), np.ptp(values[:, :2], axis=0)
    strides = np.diff(np.sort(values[:, :2], axis=0), axis=0)
    counts = 1 + (strides > strides.max(axis=0, initial=0) / 2).sum(axis=0)
    if counts.min() >= 2 and counts.prod() == len(values):
        places = (values[:, :2] - origin) / (spacing := extent / (counts - 1))
        heights = np.full(counts, np.nan)
        heights[tuple(places.round().astype(int).T)] = values[:, 2]
        if np.abs(places - places.round()).max() < 0.05 and np.isfinite(heights).all():
            return origin, spacing, heights
    raise InputError(
        f"{subject} is not an evenly spaced grid. Give one row for each pair of x and y, with at least two of each."
    )


@dataclass(frozen=True)
class HeightMap(Solids):
    """Ground of varying height, level beyond its edges. Its numbers are the grid's origin and spacings."""

    coefficients: np.ndarray
    window: int  # how many of them, along a side, bear on one cell

    @classmethod
    def through(cls, origin: np.ndarray, spacing: np.ndarray, heights: np.ndarray, window: int = 4) -> "HeightMap":
        """The natural spline, which keeps a slope straight up to the edges."""
        from scipy.ndimage import spline_filter  # slow to import

        padded = spline_filter(np.pad(heights, NATURAL_PADDING, "reflect", reflect_type="odd"))
        kept = slice(NATURAL_PADDING - 1, 1 - NATURAL_PADDING)
        return cls(np.r_[origin - spacing, spacing][None], padded[kept, kept], window)

    @classmethod
    def read(cls, path: Path, in_si: bool, reach: float) -> tuple["HeightMap", float]:
        """The map for cells that span `reach`, thinned if it is finer than they can take, and the error of that."""
        origin, spacing, heights = read_heights(path, in_si)
        whole, extent = cls.through(origin, spacing, heights), spacing * (np.array(heights.shape) - 1)
        counts = np.minimum(heights.shape, 1 + np.maximum(1, extent * (WIDEST_WINDOW - 4) // reach)).astype(int)
        coarse = extent / (counts - 1)
        window = min(WIDEST_WINDOW, 4 + int(np.ceil(reach / coarse.min())))
        kept = cls.through(origin, coarse, whole.surface(_grid(origin, coarse, counts))[0], window)
        return kept, float(np.abs(kept.surface(_grid(origin, spacing, heights.shape))[0] - heights).max())

    def _windows(self, first: np.ndarray, size: int) -> np.ndarray:
        i, j = ((first[..., n, None] + np.arange(size)).clip(0, self.coefficients.shape[n] - 1) for n in range(2))
        return self.coefficients[i[..., :, None], j[..., None, :]]

    def _places(self, x: np.ndarray) -> np.ndarray:
        return np.nan_to_num((x[..., :2] - self.numbers[0, :2]) / self.numbers[0, 2:]).clip(-1e9, 1e9)

    def surface(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The height under each point, and the square of its slope."""
        whole, t = np.divmod(self._places(x), 1)
        s, C = 1 - t, self._windows(whole.astype(int) - 1, 4)
        values = np.stack([s**3, 4 - 3 * t**2 * (1 + s), 4 - 3 * s**2 * (1 + t), t**3], axis=-1) / 6
        derivatives = (
            np.stack([-(s**2), t * (3 * t - 4), s * (4 - 3 * s), t**2], axis=-1) / 2 / self.numbers[0, 2:, None]
        )
        h, hx, hy = (
            np.einsum("...i,...ij,...j->...", a[..., 0, :], C, b[..., 1, :])
            for a, b in ((values, values), (derivatives, values), (values, derivatives))
        )
        return h, hx**2 + hy**2

    def gap(self, x: np.ndarray) -> np.ndarray:
        height, steepness = self.surface(x)
        return (x[..., 2] - height) / np.sqrt(1 + steepness)

    def _first(self, x: np.ndarray) -> np.ndarray:
        return np.floor(self._places(x) - self.window / 2 + 1).astype(int)

    def clearance(self, x: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
        """A lower bound on the gap within a radius that fits the window, from the highest coefficient there."""
        return x[..., 2] - self._windows(self._first(x), self.window).max(axis=(-2, -1)) - radius

    def rows(self, centres: np.ndarray) -> np.ndarray:
        first, origin, spacing = self._first(centres), self.numbers[:, :2], self.numbers[:, 2:]
        return np.c_[origin + first * spacing, spacing, self._windows(first, self.window).reshape(len(first), -1)]

    @property
    def sharpness(self) -> float:
        bends = [-np.diff(self.coefficients, 2, axis).min() / self.numbers[0, 2 + axis] ** 2 for axis in range(2)]
        return 1 / max(*bends, 1e-100)


def _grid(origin: np.ndarray, spacing: np.ndarray, counts: np.ndarray | tuple[int, ...]) -> np.ndarray:
    return origin + spacing * np.moveaxis(np.indices(tuple(counts)), 0, -1)
