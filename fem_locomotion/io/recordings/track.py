"""Turns a recording into midlines with the same points in every frame, head first and without gaps."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.io.recordings.gaps import bridge, frame_interval, longest_part
from fem_locomotion.io.recordings.midlines import same_points, segment_lengths
from fem_locomotion.io.recordings.orientation import head_first, order_parts
from fem_locomotion.io.recordings.reading import read_recording
from fem_locomotion.io.recordings.recording import Options, Recording, basis_with_up, listing
from fem_locomotion.io.recordings.screening import screen
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

_CORNER = 1.2  # radians: no body keeps such a bend at one part


@dataclass(frozen=True)
class Track:
    times: np.ndarray  # (n,) seconds, increasing, from the file's own zero
    midlines: np.ndarray  # (n, m, 2), head first; the tracked points, wherever the frames agree on their number
    length_unit: str  # a WCON unit; "" where the file gives none
    length: float  # the median over the measured frames
    width: float | None  # at the widest point, if the file gives it
    bridged: np.ndarray  # (n,) True for the frames that were interpolated
    notes: list[str]  # what was assumed or repaired, for the user
    warnings: list[Caution]  # what may make the result wrong
    simulated: dict[str, Any]  # what a run that exported it says of itself, unchecked


def read_track(path: Path, **choices: Any) -> Track:
    """Reads a file as whole midlines. `choices` are the fields of `Options`."""
    recording = read_recording(path, options := Options(**choices))
    if recording.unit in ("", "px"):
        recording.notes.append(
            "The track gives no unit of length, so lengths are reported in its own numbers. "
            "If those are pixels, --pixel-size converts them."
        )
    if options.start is not None or options.end is not None:
        times = recording.times - (recording.times[0] if options.start is None else options.start)
        if (kept := (times >= 0) & (times <= (options.end or np.inf))).sum() < 2:
            span = f"{recording.times[0]:g} to {recording.times[-1]:g} s"
            raise InputError(f"{recording.subject} lasts from {span}, and --start and --end leave no motion of that.")
        recording.keep_frames(kept)
    return as_track(recording, options)


def as_track(recording: Recording, options: Options) -> Track:
    notes, unit = recording.notes, recording.unit.removeprefix("px")
    if recording.positions.shape[2] == 3:
        extents = np.ma.masked_invalid(recording.positions).std(axis=(0, 1)).filled(0) * [1, 1, 0.3]
        if (up := options.up or "zyx"[extents[::-1].argmin()]) != "z":
            notes.append(f"Up is along {up} in the recording, so the track is seen from there. --up overrides that.")
        recording.positions = recording.positions @ basis_with_up(up)[:2].T
    if recording.labelled and not options.parts:
        order_parts(recording)
    screen(recording)
    interval = frame_interval(recording.times)
    recording.keep_frames(longest_part(recording.times, interval, options.max_gap, recording.subject, notes))
    midlines = same_points(recording.positions)
    _check_corners(midlines, recording)
    midlines = head_first(midlines, interval, recording, options)
    length = float(np.median(segment_lengths(midlines).sum(axis=1)))
    times, midlines, bridged = bridge(recording.times, midlines, interval, notes)
    width = float(np.median(recording.widths)) if recording.widths else None
    if width is not None and not 0 < width < length:
        notes.append(f"The track's width, {width:g}, does not fit its length, {length:g}, and was ignored.")
        width = None
    return Track(times, midlines, unit, length, width, bridged, notes, recording.warnings, recording.simulated)


def _check_corners(midlines: np.ndarray, recording: Recording) -> None:
    links = np.diff(midlines @ [1, 1j], axis=1)
    corners = 1 + np.flatnonzero(np.abs(np.angle(np.mean(links[:, 1:] * links[:, :-1].conj(), axis=0))) > _CORNER)
    if len(corners) and midlines.shape[1] <= 30:  # among many points, noise alone makes corners
        recording.warn(
            f"The line through the points keeps a sharp corner at {listing([recording.labels[k] for k in corners])}, "
            "as if one were off the midline or out of order. Name the midline's with --parts, from head to tail."
        )
