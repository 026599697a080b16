"""Registers the model on a recording: which way is up, and the rotation and shift that lay one on the other."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from fem_locomotion.case.schema import Case
from fem_locomotion.io.recordings.recording import basis_with_up

LEVEL, NEARLY = 2, 20  # degrees from up, within which an axis is up, and nearly so


def best_rotation(moments: np.ndarray) -> np.ndarray:
    """Kabsch's rotation R, which brings points p nearest to points q, from the sum of q pᵀ about their means."""
    left, _, right = np.linalg.svd(moments)
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return left @ right


@dataclass(frozen=True)
class Orientation:
    """A hypothesis of a recording's orientation. In the two bases, the first `free` axes may turn into each other."""

    ours: np.ndarray  # the recording's axes × 3
    theirs: np.ndarray
    free: int
    mirrored: bool = False
    from_side: bool = False
    near_up: str | None = None  # the axis that must come out as up, or nearly

    def transform(
        self, ours: np.ndarray, theirs: np.ndarray, weights: np.ndarray, moves: np.ndarray, scaled: bool
    ) -> "Transform":
        """The transform that lays the model's points `ours` best on the recording's points `theirs`.

        `moves` adds to the mean of q pᵀ, for pairs of displacements, which tell the turn alone.
        """
        weights = weights / weights.sum()
        centre, target = weights @ ours, weights @ theirs
        ours, theirs = (ours - centre) @ self.ours.T, (theirs - target) @ self.theirs.T
        moments, turn = (weights * theirs.T) @ ours, np.eye(len(self.theirs))
        free = np.s_[: self.free, : self.free]
        turn[free] = best_rotation((moments + self.theirs @ moves @ self.ours.T)[free])
        scale = abs(np.sum(moments * turn) / (weights @ np.sum(ours**2, axis=1) or 1)) or 1.0 if scaled else 1.0
        matrix = scale * self.theirs.T @ turn @ self.ours
        return Transform(self, matrix, target - matrix @ centre, scale)


@dataclass(frozen=True)
class Transform:
    """A similarity transform from the model's points to the recording's."""

    orientation: Orientation
    matrix: np.ndarray
    shift: np.ndarray
    scale: float

    def apply(self, points: np.ndarray) -> np.ndarray:
        return points @ self.matrix.T + self.shift

    def up(self, case: Case) -> str:
        """The model's upward direction in the recording's axes, in words."""
        if len(self.matrix) == 2 and not self.orientation.from_side:
            return "z"
        up = self.matrix @ _up(case) / self.scale
        axis = int(np.abs(up).argmax())
        name, tilt = "xyz"[axis] if up[axis] > 0 else f"-{'xyz'[axis]}", np.degrees(np.arccos(min(1, abs(up[axis]))))
        if tilt < NEARLY:
            return name if tilt < LEVEL else f"{name}, tilted by {tilt:.0f}°"
        return f"({', '.join(f'{part:z.2f}' for part in up)})"


def _up(case: Case) -> np.ndarray:
    gravity = case.gravity_vector
    return -gravity / np.linalg.norm(gravity) if gravity.any() else np.eye(3)[2]


def orientations(case: Case, axes: int, up: str | None, mirrors: list[bool]) -> list[Orientation]:
    """The orientations that a recording may have, the likelier first. `mirrors` are in that order too."""

    def flipped(basis: np.ndarray, mirrored: bool) -> np.ndarray:
        return basis * np.c_[[1, -1 if mirrored else 1, 1][: len(basis)]]

    if axes == 2:
        above = [Orientation(np.eye(3)[:2], flipped(np.eye(2), each), 2, each) for each in mirrors]
        beside = [Orientation(np.eye(3)[::2], flipped(np.eye(2), each), 2, from_side=True) for each in (False, True)]
        return above + beside if up is None else above if up.endswith("z") else beside
    # A laboratory's axes need not be level. A clamped body shows its tilt, and one on the ground lies flat on it.
    tilted = [Orientation(np.eye(3), flipped(np.eye(3), each), 3, each, near_up=up) for each in mirrors]
    clamped = case.body.clamp != "none"
    if up is not None:
        upright = Rotation.align_vectors([0, 0, 1], _up(case))[0].as_matrix()
        found = [Orientation(upright, flipped(basis_with_up(up), each), 2, each) for each in mirrors]
    else:
        found = [
            Orientation(np.eye(3), flipped(basis_with_up(axis), each), 2, each) for each in mirrors for axis in "zyx"
        ]
        if len(mirrors) == 1 and not clamped:
            return found  # a body that moves in a plane, turned over, would be its own mirror image
        found[3:3] = [
            Orientation(np.eye(3), flipped(basis_with_up(f"-{axis}"), mirrors[0]), 2, mirrors[0]) for axis in "zyx"
        ]
    return tilted[:1] + found + tilted[1:] if clamped else found + tilted
