"""The bend angle: how far the midline's tail end has turned against its head end since the start."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from fem_locomotion.case.pose import starting_axes
from fem_locomotion.runs.run import Run

LEAST = 1.0  # degrees: a body that bends less is taken to stay straight


def bend_angles(midlines: np.ndarray, pose: ArrayLike | None = None) -> np.ndarray:
    """In degrees at each time, in the plane in which the body bends most. They go on past a half circle.

    Positive where the tail curls upwards, or towards the body's own +y if the bend is more sideways than vertical.
    `pose` is the case's `body.midline`.
    """
    chords = np.diff(midlines, axis=1)
    chords = np.einsum("sij,tsj->tsi", starting_axes(pose, (np.arange(count := chords.shape[1]) + 0.5) / count), chords)
    changes = (chords - chords[0])[..., 1:]
    changes = (changes - changes.mean(axis=1, keepdims=True)).reshape(-1, 2)
    across = np.linalg.eigh(changes.T @ changes)[1][:, -1]
    across *= np.sign(across[np.abs(across).argmax()])
    headings = chords[..., 0] + 1j * chords[..., 1:] @ across
    turns = np.diff(np.unwrap(np.angle(headings * headings[0].conj()), axis=1), axis=1)
    # A chord points as the midline does at its middle, so half a chord's turn is left at each end.
    return np.degrees(turns.sum(axis=1) + (turns[:, 0] + turns[:, -1]) / 2)


def bends(run: Run) -> bool:
    return run.midlines.shape[1] > 2 and bool(np.abs(bend_angles(run.midlines, run.case.body.midline)).max() >= LEAST)


def bend_plot(axes: Axes, run: Run) -> None:
    axes.plot(run.time, bend_angles(run.midlines, run.case.body.midline))
    axes.set(title="Bend angle, from head to tail", xlabel="time", ylabel="degrees")
