"""Put the head first in every frame."""

from typing import Literal

import numpy as np

from fem_locomotion.tracks.recording import Frame, counted


def head_first(
    midlines: np.ndarray, frames: list[Frame], head: Literal["first", "last"] | None, notes: list[str]
) -> np.ndarray:
    """Continuity tells which frames run the same way; the majority of head flags tells which way that is."""
    flags = [frame.head_is_first for frame in frames]
    if head is not None:
        if flags.count(head != "first") > flags.count(head == "first"):
            notes.append(f"--head {head} overrides the track's own head flag, which says the opposite.")
        flags = [head == "first"] * len(frames)
    elif all(flag is None for flag in flags):
        notes.append(
            "The track does not say which end is the head, so the first point was taken. "
            "If that is the tail, give --head last."
        )
        flags = [True] * len(frames)

    # Signs are +1 for head first, -1 for tail first, and 0 for unknown.
    stated = np.array([0 if flag is None else 2 * flag - 1 for flag in flags])
    relative = _directions(midlines)
    votes = (stated * relative)[stated != 0]
    actual = relative * (np.sign(votes.sum()) or votes[0])
    flipped = np.flatnonzero(stated == -actual)
    if len(flipped):
        notes.append(
            f"Head and tail were swapped in {counted(len(flipped), 'frame')} of {len(frames)}, the first at "
            f"{frames[flipped[0]].time:.10g} s. They were turned to agree with the rest."
        )
    return np.where(actual[:, None, None] > 0, midlines, midlines[:, ::-1])


def _directions(midlines: np.ndarray) -> np.ndarray:
    """+1 for each frame that runs the same way as the first, and -1 for the others."""
    shapes = midlines - midlines.mean(axis=1, keepdims=True)
    as_given = np.linalg.norm(shapes[1:] - shapes[:-1], axis=(1, 2))
    reversed_ = np.linalg.norm(shapes[1:, ::-1] - shapes[:-1], axis=(1, 2))
    return np.cumprod(np.append(1, np.where(reversed_ < as_given, -1, 1)))
