"""A recording on the case's clock, and how far a motion is from it once laid over it."""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from fem_locomotion.case.parameters import with_values
from fem_locomotion.driver.problem import Problem, prepare
from fem_locomotion.inference.calibration.observed import Observed, spread
from fem_locomotion.inference.calibration.probes import PointProbes, along, sampled
from fem_locomotion.inference.calibration.registration import Orientation, Transform
from fem_locomotion.inference.calibration.start import StartTime, hangs_sagged, resting_places
from fem_locomotion.inference.fitting.least_squares import Errors
from fem_locomotion.inference.fitting.motions import Motions
from fem_locomotion.io.recordings.recording import counted
from fem_locomotion.support.errors import InputError

LONGEST = 50  # durations of the case: a recording that lasts longer is not timed in seconds
CLEARLY = 0.8  # of the squared misfit, for a less likely orientation to be taken
LATER = 1e-4  # the weight of the motion in the registration, beside the first frames: it decides what they leave open
# A few markers on a tip, each a little off its place, tell a tilt less well than the way in which they first move.
FIRST_MOVES, FIRST_SHARE = 10, 0.25  # the weight of that, and the share of the frames
OFF_CLAMP = 0.01  # the weight of the body, where the clamp has markers enough
STATION_SPREAD, DELAY_SPREAD = 0.2, 0.4  # prior deviations: of the length, and of the unknown that spans the slack


class Comparison:
    """A recording as a `Dataset`. Its own unknowns are the stations of unplaced points, and any delay of its start."""

    def __init__(
        self,
        observed: Observed,
        problem: Problem,
        clock: StartTime,
        end: float | None,
        orientations: list[Orientation],
        predicts: bool,
    ) -> None:
        """Cuts the recording to the case's clock. If it `predicts`, the later motion never decides the transform."""
        recording, case = observed.recording, problem.case
        self.observed, self.clock, self.orientations, self.predicts, self.notes = (
            observed,
            clock,
            orientations,
            predicts,
            list[str](),
        )
        self.scaled = observed.scaled
        self.rest = None if hangs_sagged(problem) else resting_places(recording, clock.start)
        self._case_problem, self._ends = problem, case.gait.kind == "table" and case.gait.period is None
        self._cut(*self._on_clock(end))
        self.motion = spread(self.measured)
        if self.motion <= 1e-12 * np.nanmax(np.abs(self.measured)):
            raise InputError(f"{recording.subject} shows no motion, so there is nothing to fit. Check its columns.")
        if self.rest is not None:  # then a steady sag is motion too
            from_rest = np.sqrt(np.nan_to_num((self.measured - self.rest) ** 2).sum() / self.seen.sum())
            self.motion = max(self.motion, from_rest)
        self.placing = 1 + self.measured.shape[2] + self.scaled

    def _on_clock(self, end: float | None) -> tuple[np.ndarray, np.ndarray]:
        """The case's time at each frame that counts, and the points there."""
        recording, time = self.observed.recording, self._case_problem.case.time
        times = recording.times - self.clock.start
        times[np.abs(times) < 1e-3 * time.step] = 0
        # Within the first step the body is still jumping from rest, which the step does not resolve.
        at_rest = (times == 0) & (not hangs_sagged(self._case_problem))
        kept = (at_rest | (times >= time.step * (1 - 1e-3))) & recording.seen.any(axis=1)
        kept &= times <= (end or np.inf) + 1e-6 * time.step
        if (early := int((times < 0).sum())) and self.rest is None:
            self.notes.append(f"Left out {counted(early, 'frame')} from before the gait starts.")
        if (last := times[kept].max(initial=0)) > LONGEST * time.duration:
            raise InputError(
                f"{recording.subject} lasts until {last:g}, and time.duration is {time.duration:g}. Give its unit of "
                "time in the header, as in time (ms), or --fps if it counts frames; or else give --end."
            )
        if last > time.duration + 1e-3 * time.step and (self._ends or end is None):
            kept &= (times <= time.duration + 1e-6 * time.step) | (not self._ends)
            outcome = "the gait's table ends, so the rest is left out" if self._ends else "all is used, up to any --end"
            self.notes.append(f"The recording lasts until t = {last:.4g}, past time.duration: {outcome}.")
        if kept.sum() < 4:
            raise InputError(
                f"{recording.subject} has {counted(kept.sum(), 'frame')} that the case's steps cover, and a fit needs "
                "4 or more. Check its times, --start, --end and time.step."
            )
        return times[kept], recording.positions[kept]

    def _cut(self, times: np.ndarray, measured: np.ndarray) -> None:
        self.times, self.measured, self.seen = times, measured, np.isfinite(measured[..., 0])
        time, observed = self._case_problem.case.time, self.observed
        last = min(times[-1] + self.clock.slack, time.duration if self._ends else np.inf)
        self.probes = PointProbes.until(last, time.step, observed.places, observed.on_midline)

    def until(self, end: float) -> Self:
        """The comparison with the recording up to `end` only, on the same model."""
        _ = self.motions
        part, count = copy(self), max(4, int(np.searchsorted(self.times, end)))
        part._cut(self.times[:count], self.measured[:count])
        return part

    @cached_property
    def problem(self) -> Problem:
        """The problem of the case, run for as long as the recording lasts."""
        problem = self._case_problem
        changes: dict[str, Any] = {"design": {}, "objective": None, "time.duration": float(self.probes.times[-1])}
        return prepare(problem.options, with_values(problem.case, changes), problem.setting)

    @cached_property
    def motions(self) -> Motions:
        return Motions(self.problem)

    @cached_property
    def stations(self) -> np.ndarray:
        """The first guess at unplaced points' stations: centred on the body, and as far apart as they are seen."""
        if not self.probes.on_midline:
            return np.zeros(0)
        length, links = self._case_problem.body.length, np.diff(self.observed.recording.positions, axis=1)
        chords = np.ma.median(np.ma.masked_invalid(np.linalg.norm(links, axis=2)), axis=0)
        arcs = np.r_[0, np.cumsum(np.ma.filled(chords, length / self.seen.shape[1]))]
        return 0.5 + (arcs - arcs[-1] / 2) / (max(arcs[-1], 0 if self.scaled else length) or 1)

    @property
    def prior(self) -> list[tuple[float, float]]:
        delay = [(0.0, DELAY_SPREAD)] if self.clock.slack else []
        return [(share, STATION_SPREAD) for share in self.stations] + delay

    def start(self, own: np.ndarray) -> float:
        return self.clock.start + (own[-1] * self.clock.slack / DELAY_SPREAD if self.clock.slack else 0.0)

    def predicted(self, probed: np.ndarray, own: np.ndarray, pace: float = 1, delay: float = 0) -> np.ndarray:
        """The model's points at rest, and then in each frame."""
        points = along(probed, own[: len(self.stations)]) if len(self.stations) else probed
        times = pace * (self.times + self.clock.start - self.start(own) - delay)
        return sampled(self.probes.times, points, np.r_[0, times])

    def transform(self, predicted: np.ndarray, orientation: Orientation | None = None) -> Transform:
        """Registers the model on the recording, by the clamp and the rest or first frames, or else by all frames."""
        if orientation is None:
            return self._likeliest(predicted)
        (ours, theirs), moves = self.observed.clamp, np.zeros((self.measured.shape[2], 3))
        weights, firm = np.ones(len(ours)), len(ours) >= 3
        if self.rest is not None or self.predicts:
            first = self.seen.argmax(axis=0), np.arange(self.seen.shape[1])
            model = predicted[1:][first] if self.rest is None else predicted[0]
            seen = self.measured[first] if self.rest is None else self.rest
            known = np.isfinite(seen[:, 0])
            ours, theirs = np.vstack([ours, model[known]]), np.vstack([theirs, seen[known]])
            weights = np.r_[weights, np.full(known.sum(), OFF_CLAMP if firm else 1)]
            if self._case_problem.case.body.clamp != "none" and not (firm or self.scaled):
                early = max(2, round(FIRST_SHARE * len(self.times)))
                pairs = np.nan_to_num(self.measured[:early] - seen), predicted[1 : early + 1] - model
                moves = FIRST_MOVES * np.einsum("tpi,tpj->ij", *pairs) / self.seen[:early].size
        weights = np.r_[weights, np.full(self.seen.sum(), LATER / self.seen.sum())]
        ours, theirs = np.vstack([ours, predicted[1:][self.seen]]), np.vstack([theirs, self.measured[self.seen]])
        return orientation.transform(ours, theirs, weights, moves, self.scaled)

    def _likeliest(self, predicted: np.ndarray) -> Transform:
        _, sideways, upwards = predicted.var(axis=0).sum(axis=0)
        best, least = None, np.inf
        for orientation in self.orientations:
            if best and orientation.from_side and not best.orientation.from_side and upwards < sideways:
                continue
            transform = self.transform(predicted, orientation)
            if orientation.near_up and transform.up(self._case_problem.case).partition(",")[0] != orientation.near_up:
                continue
            cost = np.sum(self.errors(predicted, transform) ** 2) / self.seen.sum()
            cost += 0.1 * np.sum(self.offsets(predicted, transform) ** 2) / self.seen.shape[1] / self.motion**2
            if best is None or cost < CLEARLY * least - 1e-12:
                best, least = transform, cost
        assert best is not None
        return best

    def offsets(self, predicted: np.ndarray, transform: Transform) -> np.ndarray:
        """The vector from where the case puts each point to where it was seen at rest."""
        if self.rest is None:
            return np.zeros(self.measured.shape[1:])
        return np.nan_to_num(self.rest - transform.apply(predicted[0]))

    def errors(self, predicted: np.ndarray, transform: Transform) -> np.ndarray:
        """The model less the recording, relative to the recorded motion, and zero where nothing was seen."""
        moved = transform.apply(predicted[1:]) + self.offsets(predicted, transform)
        return np.nan_to_num(moved - self.measured) / self.motion

    def misfit(self, predicted: np.ndarray, orientation: Orientation | None = None) -> float:
        return float(
            np.linalg.norm(self.errors(predicted, self.transform(predicted, orientation))) / np.sqrt(self.seen.sum())
        )

    def against(self, probed: np.ndarray, own: np.ndarray) -> Errors:
        orientation = self.transform(self.predicted(probed, own)).orientation

        def errors(probed: np.ndarray, own: np.ndarray) -> np.ndarray:
            predicted = self.predicted(probed, own)
            return self.errors(predicted, self.transform(predicted, orientation))

        return errors
