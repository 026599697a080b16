"""Steps through a job's gait, recording it and saving as it goes."""

from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fem_locomotion.driver.problem import Problem, ending
from fem_locomotion.driver.recorder import Recorder, SaveTimer
from fem_locomotion.dynamics.forward import sweep_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.runs import paraview
from fem_locomotion.runs.run import Run
from fem_locomotion.support.clock import off_clock, solve_clock
from fem_locomotion.support.errors import Interrupted, SolveError
from fem_locomotion.support.parallel import on_root


def march(problem: Problem, comm: MPI.Comm, status: str = "ok") -> Run:
    """`status` is that of a run that reaches its end."""
    model = Model(problem.case, problem.body, comm)
    recorder, trajectory = Recorder(problem, Observer(model)), Trajectory.start(model, problem.control)
    # Where a fit or a refinement chose the case, nothing tells which case the releases' file is of.
    released = "motion.npz" if problem.options.command in ("simulate", "replay") and not problem.case.accuracy else None
    checkpoint, earlier_seconds = (
        problem.setting.checkpoints.of("motion", problem.case, problem.control, released=released),
        0.0,
    )
    stored = checkpoint.load(comm)
    if stored and not on_root(comm, partial(_has_frames, problem, len(stored["rows"]) - 1)):
        problem.setting.progress.note("Some frames of the stored run are missing, so it starts again.")
        stored = None
    if stored is None:
        checkpoint.displace_others(comm)
        recorder.record(trajectory, 0)
    else:
        recorder.restore(stored)
        first = stored.get("crossing")
        recorder.crossings.first = on_root(comm, partial(_crossing_in_frames, recorder)) if first is None else first
        earlier_seconds = float(stored["seconds"])
        trajectory.resume(model, len(recorder.rows) - 1, stored)
        problem.setting.progress.note(f"Resuming after step {trajectory.solved}.")
    started = solve_clock() - earlier_seconds

    def save(outcome: dict[str, str]) -> Run:
        seconds = solve_clock() - started
        run = recorder.run(trajectory, {**outcome, "solve_seconds": seconds})
        if checkpoint:
            checkpoint.save(comm, recorder.saved() | trajectory.ending(model) | {"seconds": np.array(seconds)})
        recorder.save(run)
        return run

    pacer = SaveTimer()
    try:
        for n in sweep_forward(model, trajectory):
            with off_clock():
                recorder.record(trajectory, n)
                problem.setting.progress.update("step", n, trajectory.scheme.steps, f"t = {n * trajectory.scheme.dt:g}")
                if checkpoint and comm.bcast(pacer.due()):
                    save({"status": "running"})
                    pacer.saved()
    except SolveError as error:
        return save(ending(error))
    except Interrupted as error:
        save(ending(error))
        raise
    return save({"status": status})


def _crossing_in_frames(recorder: Recorder) -> np.ndarray:
    """The releases' checkpoints hold none."""
    for frame in paraview.StoredFrames(Path(str(recorder.problem.setting.folder))):
        if (n := round(frame.time / recorder.problem.case.time.step)) < len(recorder.rows):
            recorder.crossings.see(n, frame.points)
    return recorder.crossings.first


def _has_frames(problem: Problem, solved: int) -> bool:
    case, folder = problem.case, problem.setting.folder
    steps = [n for n in range(solved + 1) if n % case.output.every == 0 or n == case.time.steps]
    return folder is not None and all((folder / paraview.frame_name(n)).exists() for n in steps)
