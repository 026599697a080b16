"""Each recording with the case that models it, and what the finished case makes of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from fem_locomotion.case.load import dotted, load_case
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.recording import RecordingKeys
from fem_locomotion.driver.options import CALIBRATE
from fem_locomotion.driver.problem import Problem, Setting, prepare
from fem_locomotion.inference.calibration.comparison import Comparison
from fem_locomotion.inference.calibration.observed import Observed, first_places, observe, spacing
from fem_locomotion.inference.calibration.registration import Orientation, orientations
from fem_locomotion.inference.calibration.start import StartTime, possible_starts
from fem_locomotion.inference.fitting.noise import Noise
from fem_locomotion.inference.fitting.ranges import POOR, UNEXPLAINED
from fem_locomotion.io.recordings.recording import Options
from fem_locomotion.runs.run import Run, Table
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.parallel import on_root

MISPLACED = 0.05  # of the length: a marker that rests further from its place is worth a warning
DECISIVE = 0.7  # the share of the misfit that such a change may leave
UNKNOWN = (
    "No one cause stands out. Unless the tracker drifts or smooths by that much, check the keys that are not fitted, "
    "and whether the case leaves something out, such as damping or a load."
)


@dataclass(frozen=True)
class Experiment:
    """One recording, with the problem that models it and the orientations that it may have."""

    name: str
    entry: RecordingKeys
    observed: Observed
    orientations: list[Orientation]
    problem: Problem

    @classmethod
    def of(
        cls, name: str, entry: RecordingKeys, case: Case, setting: Setting, options: Options, mirrors: list[bool] | None
    ) -> "Experiment":
        """Reads a recording. `mirrors` are the choices of mirroring to try; with None, only what the file suggests."""
        problem = problem_for(name, entry, case, setting)
        observed = on_root(setting.comm, lambda: observe(Path(entry.file), options, problem.case, problem.body))
        recording = observed.recording
        mirrors = sorted(mirrors or [recording.from_image], reverse=recording.from_image)
        possible = orientations(problem.case, recording.positions.shape[2], options.up, mirrors)
        return cls(name, entry, observed, possible, problem)

    @property
    def folder(self) -> str:
        return "predictions/" + (re.sub(r"[^\w-]", "_", self.name)[:100] or "recording")

    def comparisons(self, predicts: bool) -> list[Comparison]:
        """A comparison for each possible start that leaves frames to compare. A release comes first."""
        found, refusals = [], []
        starts = partial(possible_starts, self.observed, self.problem, self.entry.start)
        for clock in on_root(self.problem.setting.comm, starts):
            clock = replace(clock, slack=0) if predicts else clock
            try:
                found.append(
                    Comparison(self.observed, self.problem, clock, self.entry.end, self.orientations, predicts)
                )
            except InputError as error:
                refusals.append(error)
        if not found:
            raise refusals[0]
        return found

    def as_fitted(self, earlier: Comparison, own: np.ndarray) -> Comparison:
        """The comparison with the start at which a fit arrived, and with its scale fitted if it was in that fit."""
        clock = StartTime(earlier.start(own), 0, earlier.clock.note)
        observed = replace(self.observed, scaled=earlier.scaled)
        return Comparison(observed, self.problem, clock, self.entry.end, self.orientations, predicts=False)

    def on(self, case: Case) -> "Experiment":
        return replace(self, problem=problem_for(self.name, self.entry, case, self.problem.setting))


def problem_for(name: str, entry: RecordingKeys, case: Case, setting: Setting) -> Problem:
    case = case.model_copy(update={"recordings": {}})
    if not entry.set:
        return prepare(CALIBRATE, case, setting)
    try:
        return prepare(CALIBRATE, on_root(setting.comm, lambda: load_case(case, dict(dotted(entry.set)))), setting)
    except InputError as error:
        raise InputError(f"recordings.{name}.set: {error}") from None


@dataclass(frozen=True)
class RecordingResult:
    entry: dict[str, Any]  # of the summary's `recordings`
    table: Table
    stations: np.ndarray
    notes: list[str]
    warnings: list[Caution]


def judged(experiment: Experiment, comparison: Comparison, run: Run, stations: np.ndarray | None) -> RecordingResult:
    """How far a run is from the recording. Without `stations`, points with no place are put where they fit best."""
    probed, case, recording = comparison.probes.of_run(run), run.case, experiment.observed.recording
    if stations is None:
        stations = comparison.stations
        if len(stations):
            near = comparison.against(probed, stations)
            stations = np.array(least_squares(lambda own: near(probed, own).ravel(), stations, max_nfev=20).x)
    predicted = comparison.predicted(probed, stations)
    transform = comparison.transform(predicted)
    errors, misfit = comparison.errors(predicted, transform), comparison.misfit(predicted, transform.orientation)
    offset = float(np.linalg.norm(comparison.offsets(predicted, transform), axis=1).max() / transform.scale)
    visited = comparison.measured if comparison.rest is None else np.vstack([comparison.measured, [comparison.rest]])
    ranges = np.fmax.reduce(visited) - np.fmin.reduce(visited)
    entry: dict[str, Any] = {
        "role": experiment.entry.role,
        "rms": misfit * comparison.motion / transform.scale,
        "misfit": misfit,
        "swing": float(np.nanmax(np.linalg.norm(ranges, axis=1)) / transform.scale),
        "start": float(comparison.clock.start),
        "end": float(comparison.times[-1]),
        "up": transform.up(case),
        "offset": None if comparison.rest is None else offset,
    }
    # In the model's frame. A film shows two of its axes.
    measured = predicted[1:] - errors * comparison.motion @ transform.matrix / transform.scale**2
    measured[~comparison.seen] = np.nan
    measured[..., ~transform.matrix.any(axis=0)] = np.nan
    frames, points = np.indices(comparison.seen.shape).reshape(2, -1)
    table = {"time": comparison.times[frames], "marker": points}
    for prefix, positions in (("", measured), ("fit_", predicted[1:])):
        table |= {prefix + axis: positions[..., k].ravel() for k, axis in enumerate("xyz")}

    notes, warnings = [*comparison.notes, *filter(None, [comparison.clock.note])], list[Caution]()
    if experiment.entry.start is None and comparison.clock.start not in (0, recording.times[0]):
        notes.append(
            f"The release is found at {entry['start']:.4g} s on the recording's clock. --start overrides that."
        )
    if entry["up"] != "z":
        seen_from = "It is seen from the side, and up" if transform.orientation.from_side else "Up"
        notes.append(f"{seen_from} is along {entry['up']} in the recording. --up overrides that.")
    if transform.orientation.mirrored:
        notes.append("The recording is taken as a mirror image, as where y points down. --no-mirror forbids that.")
    if comparison.scaled:
        unit = case.length_unit or "of the case's"
        notes.append(f"One unit of the recording is fitted as {1 / transform.scale:.4g} {unit}.")
    if len(stations):
        places = ", ".join(f"{share:.2f}" for share in stations)
        notes.append(f"With no [markers], the points are fitted to the midline, at {places} of its length.")
    if comparison.scaled and experiment.observed.assumed:
        text = (
            "The recording moves too far to be in metres, so its scale is fitted too, which widens the ranges. "
            "Give its unit in the header, as in x (mm), or give --pixel-size."
        )
        warnings.append(Caution("recording", None, text))
    if offset > MISPLACED * (length := run.summary["length"]):
        text = f"A marker rests {offset / length:.0%} of the body's length from its place. Check [markers]."
        warnings.append(Caution("recording", "markers", text))
    return RecordingResult(entry, table, stations, notes, warnings)


def misfit_warnings(comparison: Comparison, probed: np.ndarray, own: np.ndarray) -> list[Caution]:
    errors = comparison.against(probed, own)(probed, own)
    misfit = float(np.linalg.norm(errors) / np.sqrt(comparison.seen.sum()))
    systematic = misfit * Noise.of(errors, comparison.seen, comparison.placing).slow ** 0.5
    if systematic <= POOR and misfit <= UNEXPLAINED:
        return []
    effect = ", so no value is ruled out" if systematic > UNEXPLAINED else ", so the values may be biased"
    text = (
        f"The model does not explain the recording{'' if comparison.predicts else effect}: it misses by {misfit:.0%} "
        f"of the motion, and {systematic:.0%} carries on from frame to frame. {likely_cause(comparison, probed, own)}"
    )
    return [Caution("misfit", None, text)]


def likely_cause(comparison: Comparison, probed: np.ndarray, own: np.ndarray) -> str:
    observed = comparison.observed
    ratio = spacing(np.array(list(observed.places.values())), first_places(observed.recording))
    if ratio and not comparison.scaled and not 0.75 < ratio < 1.33:
        return (
            f"Its markers lie {1 / ratio:.3g} times as far apart as [markers] puts them. "
            "Check its unit of length, --pixel-size and those places."
        )
    misfit = comparison.misfit(comparison.predicted(probed, own))
    left, cause = min(_candidate_causes(comparison, probed, own), key=lambda suspect: suspect[0])
    if left < DECISIVE * misfit:
        return f"{cause} That alone accounts for {1 - (left / misfit) ** 2:.0%} of its square."
    return UNKNOWN


def _candidate_causes(comparison: Comparison, probed: np.ndarray, own: np.ndarray) -> Iterator[tuple[float, str]]:
    """Yields each simple cause of a misfit, as the misfit that mending it would leave and the words for it."""
    names, case = comparison.observed.recording.names, comparison.problem.case
    predicted = comparison.predicted(probed, own)
    transform = comparison.transform(predicted)
    for size in np.geomspace(0.03, 30, 139):
        cause = f"The body moves {size:.2g} times as far as the model. Check the stiffness, the loads and the friction."
        yield comparison.misfit(predicted[0] + size * (predicted - predicted[0]), transform.orientation), cause
    for pace in np.geomspace(0.4, 2.5, 93):
        cause = (
            f"The body moves {pace:.3g} times as fast as the model. Check --fps and the unit of time; or else "
            "the gait's frequency, or the stiffness and the masses."
        )
        yield comparison.misfit(comparison.predicted(probed, own, pace=pace), transform.orientation), cause
    for delay in np.linspace(-0.4, 0.4, 161) * comparison.times[-1]:
        cause = f"The body starts at about {comparison.start(own) + delay:.3g} s on its clock. Give that as --start."
        yield comparison.misfit(comparison.predicted(probed, own, delay=delay), transform.orientation), cause
    for orientation in orientations(case, comparison.measured.shape[2], None, [False, True]):
        up, mirrored = (
            comparison.transform(predicted, orientation).up(case),
            ", as a mirror image" * orientation.mirrored,
        )
        cause = f"It fits better with up along {up}{mirrored}. Check --up and --mirror."
        yield comparison.misfit(predicted, orientation), cause
    if not 1 < len(comparison.observed.places) <= 12:
        return
    for a, b in combinations(range(len(names)), 2):
        order = [b if k == a else a if k == b else k for k in range(len(names))]
        yield comparison.misfit(predicted[:, order]), f"{names[a]} and {names[b]} seem swapped. Check [markers]."
    squares = np.sum(comparison.errors(predicted, transform) ** 2, axis=(0, 2))
    if len(names) > 2 and squares.max() > 2 * (rest := squares.sum() - squares.max()):
        cause = f"Most of it is in {names[squares.argmax()]}. Check that marker's place, and how it was tracked."
        yield float(np.sqrt(rest / comparison.seen.sum())), cause
