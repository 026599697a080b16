"""The one loop over steps that saves checkpoints, and the run that records a motion as it is solved."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fem_locomotion.driver.problem import Problem, ending
from fem_locomotion.driver.recorder import Recorder
from fem_locomotion.dynamics.forward import sweep_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.runs import paraview
from fem_locomotion.runs.checkpoints import Checkpoint
from fem_locomotion.runs.run import Run
from fem_locomotion.support.clock import off_clock, solve_clock
from fem_locomotion.support.errors import Interrupted, OverBudget, SolveError
from fem_locomotion.support.parallel import on_root

SAVE_INTERVAL = 1.0  # seconds between checkpoints at least, so that quick steps are not each saved
SAVE_SHARE = 0.05  # of the time, the most that saving may take


def run_steps[T](
    steps: Iterable[int],
    after_step: Callable[[int], None],
    save: Callable[[dict[str, str]], T],
    checkpoint: Checkpoint,
    comm: MPI.Comm,
) -> T:
    """Solve the steps, and save from time to time and however they end. Return what the last save gave.

    `steps` solves each step and yields its number, which `after_step` then gets. `save` gets the summary's status and
    any error. It is called between steps only if the checkpoint has a place. A SolveError holds its result as `run`.
    """
    due = time.monotonic() + SAVE_INTERVAL
    try:
        for n in steps:
            with off_clock():
                after_step(n)
                started = time.monotonic()
                if checkpoint and comm.bcast(started >= due):
                    save({"status": "running"})
                    due = (now := time.monotonic()) + max(SAVE_INTERVAL, (now - started) / SAVE_SHARE)
    except SolveError as error:
        error.run = save(ending(error))
        raise
    except (Interrupted, OverBudget) as error:
        save(ending(error))
        raise
    return save({"status": "ok"})


def run_forward(problem: Problem, as_given: bool = False) -> Run:
    """Solve and record the problem's motion. A run that fails is returned, with the steps that were solved.

    `as_given` says that no fit chose the case. Only then can a checkpoint of the first release, whose name has no
    digest, be known to belong to it.
    """
    released = "motion.npz" if as_given and not problem.case.accuracy else None
    checkpoint = problem.setting.checkpoints.of("motion", problem.case, problem.control, released=released)
    return problem.solve(partial(_solve_and_record, problem, checkpoint))


def _solve_and_record(problem: Problem, checkpoint: Checkpoint, comm: MPI.Comm) -> Run:
    """The checkpoint holds the recorder's rows, and only the last states."""
    model, progress = Model(problem.case, problem.body, comm), problem.setting.progress
    recorder, trajectory = Recorder(problem, Observer(model)), Trajectory.start(model, problem.control)
    stored = checkpoint.load(comm)
    if stored and not on_root(comm, partial(_has_frames, problem, len(stored["rows"]) - 1)):
        progress.note("Some frames of the stored run are missing, so it starts again.")
        stored = None
    if stored is None:
        checkpoint.displace_others(comm)
        recorder.record(trajectory, 0)
    else:
        recorder.restore(stored)
        first = stored.get("crossing")
        recorder.crossings.first = on_root(comm, partial(_crossing_in_frames, recorder)) if first is None else first
        trajectory.resume(model, len(recorder.rows) - 1, stored)
        progress.note(f"Resuming after step {trajectory.solved}.")
    started = solve_clock() - (float(stored["seconds"]) if stored else 0.0)

    def after_step(n: int) -> None:
        recorder.record(trajectory, n)
        progress.update("step", n, trajectory.scheme.steps, f"t = {n * trajectory.scheme.dt:g}")

    def save(outcome: dict[str, str]) -> Run:
        seconds = solve_clock() - started
        run = recorder.run(trajectory, {**outcome, "solve_seconds": seconds})
        if checkpoint:
            checkpoint.save(comm, recorder.saved() | trajectory.ending(model) | {"seconds": np.array(seconds)})
        recorder.save(run)
        return run

    try:
        return run_steps(sweep_forward(model, trajectory), after_step, save, checkpoint, comm)
    except SolveError as error:
        if error.run is None:  # it came from the last save, and not from a step
            raise
        return error.run


def _crossing_in_frames(recorder: Recorder) -> np.ndarray:
    """Find the first self-crossing in the stored frames, since the first release's checkpoints hold none."""
    for frame in paraview.StoredFrames(Path(str(recorder.problem.setting.folder))):
        if (n := round(frame.time / recorder.problem.case.time.step)) < len(recorder.rows):
            recorder.crossings.see(n, frame.points)
    return recorder.crossings.first


def _has_frames(problem: Problem, solved: int) -> bool:
    case, folder = problem.case, problem.setting.folder
    steps = [n for n in range(solved + 1) if n % case.output.every == 0 or n == case.time.steps]
    return folder is not None and all((folder / paraview.frame_name(n)).exists() for n in steps)
