"""From a track file to evenly sampled midlines, head first and without gaps."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fem_locomotion.errors import InputError
from fem_locomotion.tracks.csv_file import read_csv
from fem_locomotion.tracks.gaps import bridge, frame_interval, longest_part
from fem_locomotion.tracks.midlines import resample, segment_lengths
from fem_locomotion.tracks.orientation import head_first
from fem_locomotion.tracks.recording import Recording
from fem_locomotion.tracks.screening import screen
from fem_locomotion.tracks.sources import linked_documents, open_sources, refuse_unrelated
from fem_locomotion.tracks.wcon import read_wcon


@dataclass(frozen=True)
class Track:
    times: np.ndarray  # (n,) seconds, increasing, from the file's own zero
    midlines: np.ndarray  # (n, m, 2), head first, equally spaced along the body
    length_unit: str  # a WCON unit; "" where the file gives none
    length: float  # the median over the measured frames
    width: float | None  # at the widest point, if the file gives it
    bridged: np.ndarray  # (n,) True for the frames that were interpolated
    notes: list[str]  # what was assumed or repaired, for the user
    stepping: dict[str, Any]  # the keys of [time] that made a simulated track


def read_track(
    path: Path,
    animal: str | None = None,
    head: Literal["first", "last"] | None = None,
    max_gap: float | None = None,
) -> Track:
    """Read one animal from a WCON or CSV file, which may be zipped.

    `head` says which of a frame's points is the head, and overrides the file's flag. `max_gap` is the
    longest time between two frames that is bridged, in seconds; the track is split at longer gaps.
    """
    if head not in (None, "first", "last"):
        raise InputError(f"--head is {head!r}. Give first or last: the point of a midline that is the head.")
    if max_gap is not None and not max_gap >= 0:
        raise InputError(f"--max-gap is {max_gap:g}. Give a time in seconds, 0 or more.")
    subject = f"The track {path}"
    notes: list[str] = []
    recording = _read_recording(path, animal, notes)
    notes += dict.fromkeys(recording.notes)
    if not recording.length_unit:
        notes.append("The track gives no unit of length, so lengths are reported in its own numbers.")

    frames = screen(recording.frames, subject, notes)
    times = np.array([frame.time for frame in frames])
    interval = frame_interval(times)
    part = longest_part(times, interval, max_gap, subject, notes)
    frames, times = frames[part], times[part]
    count = int(np.median([len(frame.points) for frame in frames]))
    midlines = head_first(np.array([resample(frame.points, count) for frame in frames]), frames, head, notes)
    length = float(np.median(segment_lengths(midlines).sum(axis=1)))
    times, midlines, bridged = bridge(times, midlines, interval, notes)
    width = _width(recording.widths, length, notes)
    return Track(times, midlines, recording.length_unit, length, width, bridged, notes, recording.stepping)


def _read_recording(path: Path, animal: str | None, notes: list[str]) -> Recording:
    sources = open_sources(path)
    if sources[0].is_json:
        return read_wcon(linked_documents(sources, path, notes), animal)
    if len(sources) > 1:
        raise refuse_unrelated(sources, path)
    return read_csv(sources[0].text, sources[0].subject, animal)


def _width(widths: list[float], length: float, notes: list[str]) -> float | None:
    if not widths:
        return None
    width = float(np.median(widths))
    if 0 < width < length:
        return width
    notes.append(f"The track's width, {width:g}, does not fit its length, {length:g}, and was ignored.")
    return None
