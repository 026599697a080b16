"""The points at which a disc across a tendon is sampled."""

from typing import Protocol

import numpy as np

GOLDEN = (np.sqrt(5) - 1) / 2  # turns by it fill a disc evenly for any number of points
DENSITY, MOST_POINTS = 24, 200  # in a disc whose radius is a cell's side, and in any disc


class DiscPattern(Protocol):
    """A pattern of points in a disc."""

    copies: int  # the points at each radius

    def count(self, radius: float, fewest: int) -> int:
        """The number of radii for a disc of this radius, in cells."""
        return int(np.clip(DENSITY / self.copies * radius**2, fewest, MOST_POINTS / self.copies))

    def points(self, radii: np.ndarray) -> np.ndarray:
        """Points in the plane that fill a disc evenly. The second half is opposite the first."""

    def axes(self, direction: np.ndarray) -> np.ndarray:
        """Two unit vectors across a direction."""

    def stagger(self, count: int) -> np.ndarray:
        """Each point's shift along the path, in samples, so that strands cross a cell's face one by one."""


class Symmetric(DiscPattern):
    """Points that are symmetric about the upright plane through the path, so that a mirrored tendon is mirrored."""

    copies = 4

    def points(self, radii: np.ndarray) -> np.ndarray:
        spiral = radii * np.exp(0.5j * np.pi * (GOLDEN * (np.arange(len(radii)) + 0.5) % 1))
        return np.r_[spiral, spiral.conj(), -spiral, -spiral.conj()].view(float).reshape(-1, 2)

    def axes(self, direction: np.ndarray) -> np.ndarray:
        direction = direction / np.linalg.norm(direction)
        level = np.cross([0, 0, 1], direction) if np.hypot(*direction[:2]) > 1e-9 else np.eye(3)[1]
        return np.array([level, np.cross(direction, level)]) / np.linalg.norm(level)

    def stagger(self, count: int) -> np.ndarray:
        shifts = np.tile((np.arange(count) * np.sqrt(2) % 1).argsort().argsort() / count, 4)
        return shifts - shifts.mean()


class Spiral(DiscPattern):
    """One spiral and its opposite, which have a handedness. The runs of earlier versions keep it."""

    copies = 2

    def points(self, radii: np.ndarray) -> np.ndarray:
        spiral = radii * np.exp(1j * np.pi * GOLDEN * (np.arange(len(radii)) + 0.5))
        return np.r_[spiral, -spiral].view(float).reshape(-1, 2)

    def axes(self, direction: np.ndarray) -> np.ndarray:
        return np.linalg.svd(direction[None])[2][1:]

    def stagger(self, count: int) -> np.ndarray:
        shifts = (np.arange(count) * np.sqrt(2) + 0.3) % 1 - 0.5
        return np.r_[shifts, -shifts]
