"""Keep the frames that hold a whole midline."""

import numpy as np

from fem_locomotion.io.recordings.midlines import segment_lengths, spans
from fem_locomotion.io.recordings.recording import Recording, counted, listing
from fem_locomotion.support.errors import InputError

_MIN_POINTS = 3  # fewer cannot bend
_PLAUSIBLE_LENGTHS = (0.6, 1.5)  # of the median. A run of frames with none within these is dropped
_JUMP = 0.2  # a change of length from one frame to the next, beyond which the tracker has slipped
_MAX_HOLE = 0.25  # the share of the body over which missing points are filled in


def screen(recording: Recording) -> None:
    """Drops lost points and broken frames. At least two frames must remain, each with both ends and no large hole."""
    if (most := recording.positions.shape[1]) < _MIN_POINTS:
        raise InputError(
            f"{recording.subject} has only {counted(most, 'point')} per frame, such as a centroid, and so no body "
            "shapes. Export the midline (skeleton), or give --parts, with three or more points."
        )
    _leave_out_lost_points(recording)
    _leave_out_broken_frames(recording)
    if len(recording.times) < 2:
        remedy = "Lower --min-likelihood, or choose other --parts" if recording.labelled else "Use a longer recording"
        raise InputError(
            f"{recording.subject} has {counted(len(recording.times), 'frame')} with a time and a whole midline, "
            f"but motion needs at least 2. {remedy}."
        )


def _segments(recording: Recording) -> np.ndarray:
    """The distance from each point back to the last one that was seen, in each frame."""
    last = np.maximum.accumulate(recording.seen * np.arange(recording.seen.shape[1]), axis=1)
    return np.nan_to_num(segment_lengths(np.take_along_axis(recording.positions, last[..., None], axis=1)))


def _is_ragged(recording: Recording) -> bool:
    """Whether the number of points is the tracker's choice in each frame."""
    return not recording.labelled and int(np.bincount(spans(recording.seen)).max()) < len(recording.times) / 2


def _leave_out_lost_points(recording: Recording) -> None:
    """Drops the points that most frames lack, since each of those frames would otherwise be a gap."""
    seen, lengths = recording.seen, _segments(recording).sum(axis=1)
    lost, full = seen.mean(axis=0) < 0.5, seen[:, -1]
    if _is_ragged(recording) or not lost.any() or len(kept := np.flatnonzero(~lost)) < _MIN_POINTS:
        return
    short = lost[-1] and full.any() and not recording.labelled
    if short and np.median(lengths[~full]) > (1 - 0.5 / len(lost)) * np.median(lengths[full]):
        return  # the frames have fewer points, and no less body
    inner = (np.arange(len(lost)) > kept[0]) & (np.arange(len(lost)) < kept[-1])

    def left_out(which: np.ndarray) -> str:
        names = listing([recording.labels[k] for k in np.flatnonzero(which)], 10)
        often = "most frames" if seen[:, which].any() else "every frame"
        return f"Left out {'points' if which.sum() > 1 else 'point'} {names}, missing in {often}"

    if (lost & inner).any():
        recording.notes.append(f"{left_out(lost & inner)}. The midline is a guess there, and may be a little short.")
    if (ends := lost & ~inner).any():
        remedy = "Track that end, or lower --min-likelihood" if recording.labelled else "Track that end"
        recording.warn(
            f"{left_out(ends)}. That shortens the body by about {ends.sum() / (len(lost) - 1):.0%}, so its travel "
            f"and drag ratio are not the whole animal's. {remedy}."
        )
    recording.keep_points(kept)


def _leave_out_broken_frames(recording: Recording) -> None:
    times, seen, segments, notes = recording.times, recording.seen, _segments(recording), recording.notes
    lengths, counts = segments.sum(axis=1), spans(seen)
    links = (segments > 1e-9 * lengths[:, None]).sum(axis=1)
    usual = seen.shape[1] if recording.labelled else np.bincount(counts).argmax()
    has_ends = seen[:, 0] & ((counts >= usual) | _is_ragged(recording))
    has_hole = counts - seen.argmax(axis=1) > seen.sum(axis=1)
    # Nulls at an end may only pad a frame that has fewer points; then it is as long as the frames around it.
    around = np.interp(times, times[has_ends], lengths[has_ends]) if has_ends.any() else np.median(lengths)
    complete = has_ends | ((lengths >= around - lengths / links.clip(min=1) / 2) & (not recording.labelled))
    complete &= (links >= _MIN_POINTS - 1) & ~(has_hole & (segments.max(axis=1) > _MAX_HOLE * lengths))
    kept = complete.copy()
    if complete.any():  # an earthworm may double its length, but it gets there gradually
        shares = lengths[complete] / np.median(lengths[complete])
        runs = np.append(0, np.cumsum(np.abs(np.diff(np.log(shares))) > _JUMP))
        kept[complete] = np.bincount(runs, shares == shares.clip(*_PLAUSIBLE_LENGTHS))[runs] > 0

    if patched := (kept & has_hole).sum():
        notes.append(f"Filled in missing points from their neighbours in {counted(patched, 'frame')}.")
    if incomplete := (~complete).sum():
        notes.append(f"Left out {counted(incomplete, 'frame')} with an incomplete midline.")
    if len(implausible := times[complete & ~kept]):
        notes.append(
            f"Left out {counted(len(implausible), 'frame')} whose length is far from the animal's, "
            f"the first at {implausible[0]:.10g} s."
        )
    recording.keep_frames(kept)
