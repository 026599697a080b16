"""A pipe along a path: straight runs, joined by circular bends."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

BEND = 3  # radii of the pipe, as in a long elbow
STRAIGHT = 1e-7  # rad: a smaller turn is rounding, and gets no bend


def _unit(a: np.ndarray) -> np.ndarray:
    return a / np.linalg.norm(a, axis=-1, keepdims=True)


@dataclass(frozen=True)
class PipeBend:
    centre: np.ndarray
    axes: np.ndarray  # from the centre to its middle, along it there, and across its plane
    radius: float
    half: float  # of its angle

    def at(self, angles: np.ndarray) -> np.ndarray:
        return self.centre + self.radius * np.stack([np.cos(angles), np.sin(angles)], axis=-1) @ self.axes[:2]

    def nearest(self, x: np.ndarray) -> np.ndarray:
        out, along = self.axes[:2] @ (x - self.centre).T
        return self.at(np.arctan2(along, out).clip(-self.half, self.half))


@dataclass(frozen=True)
class PipeRoute:
    """The centre line and the radius of a pipe, which goes straight on beyond the ends of its path."""

    points: np.ndarray
    bends: list[PipeBend]
    radius: float

    @classmethod
    def along(cls, path: list, radius: float, bend_radius: float | None) -> "PipeRoute":
        """The route through the points of a path. It raises ValueError where a bend does not fit."""
        points = np.array(path, dtype=float)
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        if (repeated := np.flatnonzero(lengths < 1e-9 * radius)).size:
            raise ValueError(f"points {repeated[0] + 1} and {repeated[0] + 2} of path are the same. Remove one")
        ways = _unit(np.diff(points, axis=0))
        halves = np.arctan2(*(np.linalg.norm(ways[1:] + sign * ways[:-1], axis=1) for sign in (-1, 1)))
        tangents = np.tan(np.r_[0, halves, 0])
        # The bends at the two ends of a run share its length.
        room, bends = lengths / np.maximum(tangents[1:] + tangents[:-1], 1e-100), []
        for n in np.flatnonzero(halves > STRAIGHT):
            fitting, half = min(room[n], room[n + 1]), halves[n]
            if fitting < (bend_radius or radius) * (1 - 1e-6):
                raise ValueError(
                    f"the bend at point {n + 2} of path has room for a radius of only {fitting:.3g}, less than "
                    f"{'bend_radius' if bend_radius else 'that of the pipe'}. Move its neighbours away, or turn less"
                )
            own, out, along = min(bend_radius or BEND * radius, fitting), ways[n] - ways[n + 1], ways[n] + ways[n + 1]
            axes = _unit(np.array([out, along, np.cross(out, along)]))
            bends.append(PipeBend(points[n + 1] - own / np.cos(half) * axes[0], axes, own, half))
        return cls(points, bends, radius)

    def midline(self, step: float) -> np.ndarray:
        """Points along the centre line, with one for each angle `step` of a bend."""
        bends = [each.at(np.linspace(-each.half, each.half, 2 + int(2 * each.half / step))) for each in self.bends]
        points = np.vstack([self.points[0], *bends, self.points[-1]])
        return points[np.r_[True, np.linalg.norm(np.diff(points, axis=0), axis=1) > 1e-6 * self.radius]]

    def distance(self, x: np.ndarray) -> np.ndarray:
        least = np.full(len(x), np.inf)
        for bend in self.bends:
            least = np.minimum(least, np.linalg.norm(x - bend.nearest(x), axis=1))
        first, last = _unit(self.points[[1, -1]] - self.points[[0, -2]])
        far = 1e3 * (self.radius + np.ptp(self.points, axis=0).max())
        joints = [end for each in self.bends for end in each.at(np.array([-each.half, each.half]))]
        ends = [self.points[0] - far * first, *joints, self.points[-1] + far * last]
        for start, end in list(pairwise(ends))[::2]:
            run = end - start
            shares = ((x - start) @ run / (run @ run + 1e-300)).clip(0, 1)
            least = np.minimum(least, np.linalg.norm(x - start - shares[:, None] * run, axis=1))
        return self.radius - least
