"""Keep the frames that hold a whole midline, once each, in the order of time."""

from dataclasses import replace
from itertools import compress

import numpy as np

from fem_locomotion.errors import InputError
from fem_locomotion.tracks.midlines import distinct_points, segment_lengths
from fem_locomotion.tracks.recording import Frame, counted

_MIN_POINTS = 3  # fewer cannot bend
_PLAUSIBLE_LENGTHS = (0.6, 1.5)  # as shares of the median
_MAX_HOLE = 0.25  # the share of the body over which missing points are filled in


def screen(frames: list[Frame], subject: str, notes: list[str]) -> list[Frame]:
    """At least two frames, with increasing times and no missing points."""
    most = max((len(frame.points) for frame in frames), default=0)
    if 0 < most < _MIN_POINTS:
        raise InputError(
            f"{subject} has only {counted(most, 'point')} per frame, such as a centroid, and so no body "
            f"shapes. Export the midline (skeleton), with {_MIN_POINTS} or more points per frame."
        )
    whole = _whole_frames(frames, notes)
    whole = _without_repeats(sorted(whole, key=lambda frame: frame.time), subject, notes)
    if len(whole) < 2:
        raise InputError(
            f"{subject} has {counted(len(whole), 'frame')} with a time and a whole midline, but motion "
            "needs at least 2. Use a longer recording."
        )
    return whole


def _whole_frames(frames: list[Frame], notes: list[str]) -> list[Frame]:
    cleaned = [replace(frame, points=distinct_points(frame.points)) for frame in frames]
    usable = [np.isfinite(frame.time) and len(frame.points) >= _MIN_POINTS for frame in cleaned]
    if not any(usable):
        return []
    usual = np.median([segment_lengths(frame.points).sum() for frame in compress(cleaned, usable)])
    kept, implausible, patched = [], [], 0
    for raw, frame in compress(zip(frames, cleaned, strict=True), usable):
        segments = segment_lengths(frame.points)
        missing = np.isnan(raw.points).any(axis=1)
        # Nulls at an end may only pad a frame that has fewer points; then its length is the usual one.
        if (missing[0] or missing[-1]) and segments.sum() < usual - segments.mean() / 2:
            continue
        has_hole = bool(np.trim_zeros(~missing).size > (~missing).sum())
        if has_hole and segments.max() > _MAX_HOLE * usual:
            continue
        if _PLAUSIBLE_LENGTHS[0] <= segments.sum() / usual <= _PLAUSIBLE_LENGTHS[1]:
            kept.append(frame)
            patched += has_hole
        else:
            implausible.append(frame.time)
    if patched:
        notes.append(f"Filled in missing points from their neighbours in {counted(patched, 'frame')}.")
    if incomplete := len(frames) - len(kept) - len(implausible):
        notes.append(f"Left out {counted(incomplete, 'frame')} with a missing or incomplete midline or time.")
    if implausible:
        notes.append(
            f"Left out {counted(len(implausible), 'frame')} whose length is far from the animal's, "
            f"the first at {min(implausible):.10g} s."
        )
    return kept


def _without_repeats(frames: list[Frame], subject: str, notes: list[str]) -> list[Frame]:
    kept = frames[:1]
    for frame in frames[1:]:
        # Records in different units of time agree only to rounding.
        if frame.time - kept[-1].time > 1e-14 * abs(frame.time):
            kept.append(frame)
        elif not _same_midline(frame.points, kept[-1].points):
            raise InputError(
                f"{subject} has two different midlines at {frame.time:.10g} s. Delete one, give each "
                "animal its own id, or save the times with more digits."
            )
    if len(kept) < len(frames):
        notes.append(f"Left out {counted(len(frames) - len(kept), 'repeated frame')}.")
    return kept


def _same_midline(first: np.ndarray, second: np.ndarray) -> bool:
    tolerance = 1e-6 * segment_lengths(first).sum()
    return first.shape == second.shape and any(
        np.abs(first - other).max() <= tolerance for other in (second, second[::-1])
    )
