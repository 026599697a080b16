"""Resistive force theory: how a thin body with the tracked shapes would travel. It takes milliseconds."""

import numpy as np

from fem_locomotion.inference.animal.shapes import centroids


def slide(midlines: np.ndarray, ratio: float) -> np.ndarray:
    """Places midlines (times × points, complex) by resistive force theory, so that drag has no net force or torque."""
    halfway = (midlines[1:] + midlines[:-1]) / 2
    moves = np.diff(midlines, axis=0)
    moves, places = (moves[:, 1:] + moves[:, :-1]) / 2, (halfway[:, 1:] + halfway[:, :-1]) / 2
    arms = places - places.mean(axis=1, keepdims=True)
    # The motion of each link along and across itself: for a shift in x, in y, a turn, and the tracked motion.
    motions = np.stack([np.ones_like(arms), np.full_like(arms, 1j), 1j * arms, moves], axis=-1)
    motions *= np.exp(-1j * np.angle(np.diff(halfway)))[..., None]
    drag = motions.real.mT @ motions.real + ratio * motions.imag.mT @ motions.imag
    x, y, turn = -np.linalg.solve(drag[:, :3, :3], drag[:, :3, 3:])[..., 0].T

    turned = np.r_[0, np.cumsum(turn)]
    steps = (x + 1j * y + moves.mean(axis=1)) * np.exp(1j * (turned[1:] - turn / 2))
    centres = centroids(midlines)
    path = centres[0] + np.r_[0, np.cumsum(steps)]
    return path[:, None] + (midlines - centres[:, None]) * np.exp(1j * turned)[:, None]
