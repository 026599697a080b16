"""A recording in a case's terms: its points matched to the case's markers, and its lengths in the case's unit."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.linalg import norm

from fem_locomotion.body import marking
from fem_locomotion.body.body import Body
from fem_locomotion.body.markers import MarkerPlace, anchor
from fem_locomotion.case.schema import Case
from fem_locomotion.inference.calibration.registration import best_rotation
from fem_locomotion.io.recordings.orientation import order_parts
from fem_locomotion.io.recordings.reading import read_recording
from fem_locomotion.io.recordings.recording import CENTROID, Options, Recording, listing
from fem_locomotion.io.recordings.track import as_track
from fem_locomotion.io.recordings.units import length_ratio
from fem_locomotion.io.text.table import plain_name
from fem_locomotion.support.errors import InputError

MAX_POINTS = 13  # of a midline, so that a dense one does not swell the least squares
USUAL_UNITS = ("m", "mm", "cm", "um", "in")
ALIKE = 0.15  # the share by which distances between markers may differ from the case's
SHAKING = 0.1  # of the body's motion: more than this in the clamp is taken out
_MAX_MATCHES = 500  # partial matches of markers that are followed, since all of them grow as a factorial


@dataclass(frozen=True)
class Observed:
    recording: Recording  # of the points that move with the body
    places: dict[str, MarkerPlace]  # of those, in order; none for the centroid, or for points along the midline
    clamp: tuple[np.ndarray, np.ndarray]  # the places of the markers on the clamp, in the model and as recorded
    scaled: bool  # whether the unit of length is unknown, and so fitted
    assumed: bool  # whether it was only assumed to be the metre

    @property
    def on_midline(self) -> bool:
        return not self.places and self.recording.names != [CENTROID]


def observe(path: Path, options: Options, case: Case, body: Body) -> Observed:
    markers = case.markers or {}
    recording = read_recording(path, options, list(markers))
    if not recording.names and recording.positions.shape[1] == 1:
        recording.names = [CENTROID]
    if not recording.names:
        track = as_track(recording, Options(parts=options.parts))
        recording.times = track.times
        recording.positions = np.where(track.bridged[:, None, None], np.nan, track.midlines)
    if (never := ~recording.seen.any(axis=0)).any() and not never.all():
        recording.notes.append(f"The recording never shows {listing(np.array(recording.labels)[never].tolist())}.")
        recording.keep_points(np.flatnonzero(~never))
    if recording.names == [CENTROID]:
        markers = {}
    elif markers:
        _match(recording, markers)
    else:
        if recording.labelled and not options.parts:
            order_parts(recording)
        count = recording.positions.shape[1]
        recording.keep_points(np.linspace(0, count - 1, min(count, MAX_POINTS)).round().astype(int))
    places = {name: markers[name] for name in recording.names if name in markers}
    scaled, assumed = _convert(recording, case, np.array(list(places.values())))
    return _split_off_clamp(recording, places, body, scaled, assumed)


def first_places(recording: Recording) -> np.ndarray:
    """Where each point was first seen."""
    return recording.positions[recording.seen.argmax(axis=0), np.arange(recording.seen.shape[1])]


def spacing(places: np.ndarray, recorded: np.ndarray) -> float | None:
    """How much further apart the markers are in the case than in the recording, as seen from the likelier side."""
    theirs = norm(recorded[:, None] - recorded, axis=2).sum()
    if len(places) < 2 or not theirs > 0:
        return None
    views = [[0, 1, 2]] if recorded.shape[1] == 3 else [[0, 1], [0, 2]]
    return max(norm(places[:, None, axes] - places[:, axes], axis=2).sum() for axes in views) / theirs or None


def _match(recording: Recording, markers: dict[str, MarkerPlace]) -> None:
    """Keeps the points that the case places, under its names. They go by name, or else by how far apart they lie."""
    own = {plain_name(name): k for k, name in enumerate(recording.labels)}
    pairs = {name: own[plain_name(name)] for name in markers if plain_name(name) in own}
    if not pairs and (order := _by_distances(np.array(list(markers.values())), first_places(recording))):
        pairs = dict(zip(markers, order, strict=True))
        matches = listing([f"{name} is {recording.labels[k]}" for name, k in pairs.items()])
        recording.notes.append(f"The names differ, so markers were matched by the distances between them: {matches}.")
    if not pairs:
        raise InputError(
            f"{recording.subject} shows {listing(recording.labels, 20)}, and [markers] places none of them. "
            "Use the same names in both, or remove the table if they lie along the midline."
        )
    if absent := [name for name in markers if name not in pairs]:
        recording.notes.append(f"The recording has no x and y for {listing(absent)}, which [markers] places.")
    recording.keep_points(list(pairs.values()))
    recording.names = list(pairs)


def _by_distances(places: np.ndarray, recorded: np.ndarray) -> list[int]:
    """The recorded point for each place, in any usual unit. Empty unless one choice is clearly the best."""
    if not 3 <= len(places) <= len(recorded) <= 200 or recorded.shape[1] < 3:
        return []
    ours, found = norm(places[:, None] - places, axis=2), list[tuple[float, list[int]]]()
    for scale in (1, 1e-3, 1e-2, 1e-6, 1e3):
        theirs = scale * norm(recorded[:, None] - recorded, axis=2)
        np.fill_diagonal(theirs, np.inf)
        orders, costs = np.arange(len(recorded))[:, None], np.zeros(len(recorded))
        for k in range(1, len(places)):
            longer = costs[:, None] + ((theirs[orders] - ours[k, :k, None]) ** 2).sum(axis=1)
            rows, points = np.unravel_index(np.argsort(longer, axis=None)[:_MAX_MATCHES], longer.shape)
            orders, costs = np.c_[orders[rows], points], longer[rows, points]
        found += zip(costs[:2], orders[:2].tolist(), strict=True)
    (best, order), (second, _) = sorted(found)[:2]
    size = np.sum(ours**2) / 2
    return order if best < ALIKE**2 * size and second > 4 * best + 1e-4 * size else []


def _convert(recording: Recording, case: Case, places: np.ndarray) -> tuple[bool, bool]:
    """Converts the recording to the case's unit. Says whether the scale must be fitted, and if metres were assumed."""
    unit, notes = recording.unit, recording.notes
    if not unit and case.length_unit and (ratio := spacing(places, first_places(recording))):
        sizes = {each: length_ratio(each, case.length_unit, "output.length_unit") for each in USUAL_UNITS}
        unit = next((each for each, size in sizes.items() if abs(size / ratio - 1) < ALIKE), "")
        if unit and sizes[unit] != 1:
            notes.append(f"The recording gives no unit of length. By the distances between its markers, it is {unit}.")
        elif not 0.5 < ratio < 2:
            unit = "px"
    if unit == "px":
        notes.append("The recording's scale is fitted too, which widens the ranges. Give it with --pixel-size.")
    elif unit and case.length_unit:
        recording.positions = recording.positions * length_ratio(unit, case.length_unit, "output.length_unit")
    elif unit:
        notes.append(f"The case has no unit of length, so it is taken to be in the recording's {unit}.")
    elif case.units:
        notes.append("The recording gives no unit of length, so metres are assumed.")
    return unit == "px", not unit and bool(case.units)


def _split_off_clamp(
    recording: Recording, places: dict[str, MarkerPlace], body: Body, scaled: bool, assumed: bool
) -> Observed:
    fixed = np.zeros(len(recording.names), dtype=bool)
    for k, (name, place) in enumerate(places.items()):
        if (found := anchor(body, place)) is None:
            raise InputError(f"markers.{name} lies outside the body. Move it: {marking.where(body.mesh)}.")
        fixed[k] = found.on_clamp
    if fixed.all():
        raise InputError(f"{recording.subject} shows only markers that [markers] puts on the clamp. Place the others.")
    if fixed.any():
        _hold_still(recording, fixed)
    ours = np.array([place for place, on_clamp in zip(places.values(), fixed, strict=False) if on_clamp])
    clamp = ours.reshape(-1, 3), np.nanmedian(recording.positions[:, fixed], axis=0)
    recording.keep_points(np.flatnonzero(~fixed))
    places = {name: place for name, place in places.items() if name in recording.names}
    return Observed(recording, places, clamp, scaled, assumed)


def _hold_still(recording: Recording, fixed: np.ndarray) -> None:
    """Takes the motion relative to the clamp's markers, where the clamp or the camera moves."""
    positions, whole = recording.positions, recording.seen[:, fixed].all(axis=1)
    if not whole.any() or spread(clamp := positions[whole][:, fixed]) <= SHAKING * spread(positions[:, ~fixed]):
        return
    centres = clamp.mean(axis=1, keepdims=True)
    moved, arms = positions[whole] - centres, clamp - centres
    sizes = np.linalg.svd(arms[0], compute_uv=False)
    if len(arms[0]) >= arms.shape[2] and sizes[arms.shape[2] - 2] > 0.1 * sizes[0]:  # they show its turning too
        moved = moved @ np.array([best_rotation(each.T @ arms[0]) for each in arms])
    positions[whole], positions[~whole] = moved + centres[0], np.nan
    recording.notes.append("The markers on the clamp move, so the body's motion is taken relative to them.")


def spread(positions: np.ndarray) -> float:
    """The r.m.s. distance of the points from their own mean places."""
    return float(np.sqrt(np.ma.masked_invalid(positions).var(axis=0).sum(axis=1).mean()))
