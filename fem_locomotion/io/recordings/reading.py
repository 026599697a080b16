"""The one reader: from any file to points in time, as they were seen. Nothing is smoothed, and no gap is bridged."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from fem_locomotion.io.recordings.files.formats import parse
from fem_locomotion.io.recordings.lost import drop_lost
from fem_locomotion.io.recordings.recording import Options, Recording, counted, listing
from fem_locomotion.io.recordings.units import pixel_size
from fem_locomotion.io.text.table import plain_name
from fem_locomotion.support.errors import InputError

LARGEST = 1e30  # a number beyond this counts as missing, which also keeps every square finite


def read_recording(path: Path, options: Options, markers: Collection[str] | None = None) -> Recording:
    """Reads any recording. `markers` are the names that a case places; None asks for a midline, never a centroid."""
    recording = parse(path, options, markers)
    if options.fps is not None and not recording.counts_frames:
        recording.warn("The recording has times of its own, so --fps is not used.")
    _drop_unlikely(recording, options)
    if options.parts:
        recording.keep_points(_chosen(recording, options.parts))
        recording.heads[:] = 1
    _put_in_order(recording)
    drop_lost(recording, may_flip=markers is None or not recording.names)
    recording.from_image = recording.unit == "px"
    if options.pixel_size is not None:
        if recording.unit not in ("", "px"):
            raise InputError(
                f"{recording.subject} has the unit of length {recording.unit!r}, not pixels. Leave out --pixel-size."
            )
        size, recording.unit = pixel_size(options.pixel_size)
        recording.positions, recording.widths = size * recording.positions, [size * each for each in recording.widths]
    return recording


def _drop_unlikely(recording: Recording, options: Options) -> None:
    if recording.likelihoods is None:
        if options.min_likelihood is not None:
            recording.warn("The recording gives no likelihoods, so --min-likelihood is not used.")
        return
    least = recording.least_likelihood if options.min_likelihood is None else options.min_likelihood
    located = recording.seen
    if not (unsure := located & (recording.likelihoods < least)).any():
        return
    recording.positions[unsure] = np.nan
    if recording.seen.any(axis=1).sum() < 2:
        raise InputError(
            f"{recording.subject} has too few points with a likelihood of {least:g}. Lower --min-likelihood."
        )
    recording.notes.append(
        f"Took {counted(unsure.sum(), 'point')} of {located.sum()} as missing, for a likelihood under "
        f"{least:g}. Change that with --min-likelihood."
    )


def _chosen(recording: Recording, parts: tuple[str, ...]) -> list[int]:
    labels = recording.labels
    position = {plain_name(name): k for k, name in enumerate(labels)} | {name: k for k, name in enumerate(labels)}
    order = [position.get(name, position.get(plain_name(name), -1)) for name in parts]
    if -1 in order:
        raise InputError(
            f"{recording.subject} has no part {parts[order.index(-1)]!r}. "
            f"Give --parts some of its own: {listing(labels)}."
        )
    if len(set(order)) < len(order):
        raise InputError(f"--parts is {','.join(parts)}. Name each part once, from head to tail.")
    return order


def _put_in_order(recording: Recording) -> None:
    """Sorts the frames and leaves one for each time. A point that lacks a coordinate counts as not seen."""
    recording.positions[~(np.abs(recording.positions) < LARGEST).all(axis=2)] = np.nan
    rows = np.flatnonzero((np.abs(recording.times) < LARGEST) & recording.seen.any(axis=1))
    if not len(rows):
        raise InputError(f"{recording.subject} has no row with a time and all its coordinates. Export it again.")
    if empty := len(recording.times) - len(rows):
        recording.notes.append(f"Left out {counted(empty, 'frame')} with no time or no point.")
    recording.keep_frames(rows[np.argsort(recording.times[rows], kind="stable")])
    times, positions = recording.times, recording.positions
    # Records in different units of time agree only to rounding.
    repeated = np.r_[False, np.diff(times) <= 1e-14 * np.abs(times[1:])]
    firsts = np.maximum.accumulate(np.where(repeated, 0, np.arange(len(times))))
    for row in np.flatnonzero(repeated):
        first, second = positions[firsts[row]], positions[row]
        tolerance = 1e-6 * np.nanmax(np.nanmax(first, axis=0) - np.nanmin(first, axis=0))
        if not (np.abs(first - second) > tolerance).any():
            np.copyto(first, second, where=np.isnan(first))
        elif not np.allclose(first, second[::-1], 0, tolerance, equal_nan=True):
            raise InputError(
                f"{recording.subject} has two different positions at {times[row]:.10g} s. Delete one, save the times "
                "with more digits, or tell animals apart by a column id, or points by a column marker."
            )
    if repeated.any():
        recording.notes.append(f"Left out {counted(repeated.sum(), 'repeated frame')}.")
        recording.keep_frames(~repeated)
