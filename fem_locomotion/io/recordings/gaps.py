"""Split a track at its long gaps, and fill in the short ones."""

import numpy as np

from fem_locomotion.io.recordings.midlines import blend, turn
from fem_locomotion.io.recordings.recording import counted
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.limits import MAX_STEPS

DEFAULT_MAX_GAP = 0.5  # seconds: about a quarter of a crawling nematode's undulation
DEFAULT_MAX_INTERVALS = 3  # at low frame rates, two dropped frames are still bridged
_LARGE_TURN = 0.8  # radians, as a root mean square along the body


def frame_interval(times: np.ndarray) -> float:
    """The usual time between frames: the lower median, so that it is one that occurs."""
    return float(np.quantile(np.diff(times), 0.5, method="lower"))


def longest_part(times: np.ndarray, interval: float, max_gap: float | None, subject: str, notes: list[str]) -> slice:
    """The longest run of frames in which none is more than `max_gap` after the one before."""
    if max_gap is None:
        max_gap = max(DEFAULT_MAX_GAP, (DEFAULT_MAX_INTERVALS + 0.1) * interval)
    steps = np.diff(times)
    breaks = np.flatnonzero((_missing_frames(steps, interval) > 0) & (steps > max_gap * (1 + 1e-6)))
    starts, ends = np.append(0, breaks + 1), np.append(breaks, len(times) - 1)
    best = np.argmax(np.round((times[ends] - times[starts]) / interval, 6))
    if len(breaks):
        spans = ", ".join(_span(times, index) for index in breaks[:5]) + (", …" if len(breaks) > 5 else "")
        notes.append(
            f"The track has {counted(len(breaks), 'gap')} longer than {max_gap:.3g} s ({spans}). Only its "
            f"longest part, from {times[starts[best]]:.10g} to {times[ends[best]]:.10g} s, is used. "
            "Raise --max-gap to bridge longer gaps."
        )
    part = slice(starts[best], ends[best] + 1)
    count = len(times[part]) + _missing_frames(np.diff(times[part]), interval).sum()
    if count > MAX_STEPS:
        raise InputError(
            f"{subject} has {count:,.0f} frames with its gaps bridged, over the limit of {MAX_STEPS:,}. "
            "Use a shorter recording, or lower --max-gap."
        )
    return part


def bridge(
    times: np.ndarray, midlines: np.ndarray, interval: float, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times and midlines with every gap filled at the usual interval, and which frames are new."""
    steps = np.diff(times)
    missing = _missing_frames(steps, interval).astype(int)
    positions = np.append(0, np.cumsum(missing + 1))
    all_times = np.interp(np.arange(positions[-1] + 1), positions, times)
    filled = np.empty((len(all_times), *midlines.shape[1:]))
    bridged = np.ones(len(all_times), dtype=bool)
    filled[positions], bridged[positions] = midlines, False
    gaps = np.flatnonzero(missing)
    for gap in gaps:
        fractions = np.linspace(0, 1, missing[gap] + 2)[1:-1]
        filled[positions[gap] + 1 : positions[gap + 1]] = blend(midlines[gap], midlines[gap + 1], fractions)
    if len(gaps):
        notes.append(
            f"Bridged {counted(len(gaps), 'gap')} of up to {steps[gaps].max():.3g} s by interpolating "
            f"{counted(missing.sum(), 'frame')}, {bridged.mean():.0%} of the track."
        )
        turns = [np.sqrt(np.mean(turn(midlines[gap], midlines[gap + 1]) ** 2)) for gap in gaps]
        if max(turns) > _LARGE_TURN:
            notes.append(
                f"The shape changes much in the gap from {_span(times, gaps[np.argmax(turns)])}, so the "
                "frames there are a rough guess. Lower --max-gap to split the track instead."
            )
    return all_times, filled, bridged


def _missing_frames(steps: np.ndarray, interval: float) -> np.ndarray:
    # Half an interval is jitter, and the margin keeps rounding from deciding that tie.
    return np.maximum(np.floor(steps / interval + 0.499) - 1, 0)


def _span(times: np.ndarray, index: int) -> str:
    return f"{times[index]:.10g} to {times[index + 1]:.10g} s"
