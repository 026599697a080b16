"""When the case starts on a recording's clock, and where the markers rested until then."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from numpy.linalg import norm

from fem_locomotion.driver.problem import Problem
from fem_locomotion.dynamics.forward import sweep_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.inference.calibration.observed import Observed, first_places, spacing, spread
from fem_locomotion.inference.calibration.probes import PointProbes
from fem_locomotion.io.recordings.recording import Recording
from fem_locomotion.model.model import Model
from fem_locomotion.support.errors import SolveError

LATEST = 10  # durations of the case: a recording that begins later has a clock of its own
MIN_STILL, MAX_STILL = 3, 25  # frames, to know a place of rest
IDLE = 1e-4  # a command, or a share of a move, that is none


@dataclass(frozen=True)
class StartTime:
    """One hypothesis of when the case starts, in seconds on the recording's clock."""

    start: float
    slack: float = 0.0  # how far off a start that was found may be
    note: str = ""
    doubtful: bool = False  # a release after a wait so short that the model's own error could account for it


def hangs_sagged(problem: Problem) -> bool:
    """Whether the body has already sagged while it waits for its actuators, and so is never seen unloaded."""
    case = problem.case
    return bool(
        case.body.clamp != "none" and case.substrate.gravity and problem.control.any() and not case.time.inertia
    )


def possible_starts(observed: Observed, problem: Problem, given: float | None) -> list[StartTime]:
    """The start that was given, or else any release that the recording seems to show, and then the plain start.

    A release is where the recording, after lying still, has moved as far as the model does in its first moments.
    """
    times = observed.recording.times
    if given is not None:
        return [StartTime(given)]
    plain = StartTime(0.0)
    if times[0] > LATEST * problem.case.time.duration:
        note = f"The recording begins at {times[0]:.12g}, so the gait is taken to start then. If not, give --start."
        plain = StartTime(float(times[0]), note=note)
    scale = 1.0
    if observed.scaled:
        scale = spacing(np.array(list(observed.places.values())), first_places(observed.recording)) or np.nan
    if (onset := _onset(observed.recording, 0.01 * problem.body.length / scale)) is None:
        return [plain]
    (when, distance), frame = onset, float(np.median(np.diff(times)))
    if (own := _model_onset(observed, problem, distance * scale, when - times[0])) is None:
        return [plain]
    start, rise = when - own[1], own[1] - own[0]
    # Frames from before time 0 say that the clock was set by hand, and so only roughly.
    wait = abs(start - plain.start) if times[0] >= 0 else np.inf
    if start < times[0] or wait < 2 * frame:
        return [plain]
    return [StartTime(float(start), max(frame, rise), doubtful=wait < 2 * rise), plain]


def _onset(recording: Recording, far: float) -> tuple[float, float] | None:
    """The time at which a recording has clearly moved, and how far that is. None unless it lay still before."""
    times, positions = recording.times, np.ma.masked_invalid(recording.positions)
    if len(times) < 4 * MIN_STILL:
        return None
    rest = np.ma.median(positions[:MIN_STILL], axis=0)
    moves = np.ma.filled(np.sqrt(((positions - rest) ** 2).sum(axis=2).mean(axis=1)), np.nan)
    jitter = np.sqrt((np.diff(positions, 2, axis=0) ** 2).sum(axis=2).mean(axis=1) / 6).compressed()
    if not (len(jitter) and (known := np.isfinite(moves)).sum() > 2 * MIN_STILL):
        return None
    times, moves, noise = times[known], moves[known], np.quantile(jitter, 0.25)
    distance = max(np.fmin(0.1 * moves.max(), far), 6 * noise)
    gone = np.flatnonzero((moves[:-1] > distance) & (moves[1:] > distance))
    if not len(gone) or (n := gone[0]) <= MIN_STILL or np.median(moves[: n - 1]) > 0.12 * distance + 2 * noise:
        return None
    # From rest, a distance grows about as the square of the time.
    return float(np.interp(np.sqrt(distance), np.sqrt(moves[n - 1 : n + 1]), times[n - 1 : n + 1])), float(distance)


def _model_onset(observed: Observed, problem: Problem, distance: float, longest: float) -> tuple[float, float] | None:
    """When the model begins to move, and when it has gone that distance, or else a tenth of its furthest."""
    model, step = Model(problem.case, problem.body, MPI.COMM_SELF, tunable=True), problem.case.time.step
    trajectory, observer = Trajectory.start(model, problem.control), model.outputs()
    probes = PointProbes(np.zeros(0), observed.places, observed.on_midline)
    rest, moves = probes.points(observer, trajectory.states[:1]), [0.0]
    try:
        for n in sweep_forward(model, trajectory):
            points = probes.points(observer, trajectory.states[n : n + 1])
            if hangs_sagged(problem) and np.abs(problem.control[:n]).max() < IDLE:
                rest = points
            moves.append(norm(points - rest) / np.sqrt(rest.size / 3))
            if moves[-1] > distance or n * step > longest:
                break
    except SolveError:
        return None  # the fit will say why
    if not max(moves) > IDLE * distance:  # the gait itself waits for so long
        return None
    distance = distance if moves[-1] > distance else 0.1 * max(moves)
    roots = np.sqrt(np.maximum.accumulate(moves) / distance)
    return step * (np.argmax(roots > 0.03) - 1), step * float(np.interp(1, roots, np.arange(len(roots))))


def resting_places(recording: Recording, start: float) -> np.ndarray | None:
    """Each point's place of rest, if the frames before the start show the body still, and NaN for an unseen one."""
    before = recording.positions[recording.times < start][-MAX_STILL:]
    if np.isfinite(before).any(axis=(1, 2)).sum() < MIN_STILL or spread(before) > 0.1 * spread(recording.positions):
        return None
    return np.ma.filled(np.ma.median(np.ma.masked_invalid(before), axis=0), np.nan)
