"""Estimates a finished run's error, and writes it into its summary."""

import math
import os
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from fem_locomotion.adaptivity.estimate import Estimate, estimate
from fem_locomotion.adaptivity.levels import Levels
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.case.load import load_case
from fem_locomotion.diagnostics.time_scales import Pulse, gait_scales
from fem_locomotion.driver.designing import free_commands
from fem_locomotion.driver.options import VERIFY
from fem_locomotion.driver.problem import Problem, Setting, one_thread, prepare
from fem_locomotion.report.page import write_report
from fem_locomotion.runs import files, paraview, store
from fem_locomotion.runs.folder import Destination, claim, locked
from fem_locomotion.runs.run import Run
from fem_locomotion.solver.options import petsc_options
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.parallel import on_root


def verify(source: Run | str | os.PathLike[str], setting: Setting, report: bool, overrides: Mapping[str, Any]) -> Run:
    """Estimate a run's error. With a destination, a copy there is verified, and the run is left as it is."""
    for key in overrides:
        if not key.startswith(("accuracy", "solver.")):
            raise InputError(f"--set {key} would verify a different run. Set only accuracy, accuracy_budget or solver.")
    comm = setting.comm
    run = source if isinstance(source, Run) else on_root(comm, lambda: store.load_run(source))
    if run.summary["status"] != "ok":
        raise InputError(
            f"The run has the status {run.summary['status']}, and so no result to verify. Finish it first."
        )
    with ExitStack() as stack:
        stack.enter_context(one_thread())
        if (destination := setting.destination) is not None and not _is_same(destination.path, run.folder):
            run = on_root(comm, lambda: _copy(run, destination, stack))
        elif run.folder is not None:
            on_root(comm, lambda: stack.enter_context(locked(Path(str(run.folder)))))
        setting = replace(setting, destination=Destination(run.folder, resume=True) if run.folder else None)
        explicit = run.case.gait.kind == "table" and run.case.gait.file is None
        # With every key stated, so that none takes a new default.
        stated: dict[str, Any] = {"body.locking_free": bool(run.case.body.locking_free)}
        case = load_case(
            run.case.as_dict(), {**stated, **({"gait.file": "control.csv"} if explicit else {}), **overrides}
        )
        problem = prepare(VERIFY, case, setting, run.control if explicit else None)
        trials = Trials(Levels(problem, free_commands(run)))
        trials.record(problem.case, run.outline)
        with petsc_options(case.solver.petsc, comm):
            found = (_lost_pulse_estimate(run, problem) or estimate(problem.case, trials)).summary()
        kept = [warning for warning in run.summary["warnings"] if warning != run.summary.get("error_advice")]
        run.summary |= found | {"warnings": kept}
        if found["error_advice"]:
            kept.append(found["error_advice"])
            setting.progress.warn(found["error_advice"])
        if (folder := run.folder) is not None:
            on_root(comm, lambda: files.write_json(folder / "summary.json", run.summary))
            for warning in on_root(comm, lambda: write_report(run, folder)) if report else []:
                setting.progress.warn(warning)
    return run


def _lost_pulse_estimate(run: Run, problem: Problem) -> Estimate | None:
    """A folder keeps only the samples of its gait's table, so finer runs cannot restore a pulse that those missed."""
    width = run.summary.get("shortest_pulse", problem.pulse.width)
    if not math.isclose(width, problem.pulse.width, rel_tol=0.01):
        for scale in gait_scales(problem.case, problem.body.controls, Pulse(width)):
            if scale.steps(problem.case) < scale.least:
                return Estimate(problem.case, run.summary.get("figure"), 0.0, unresolved=scale)
    return None


def _is_same(path: Path, other: Path | None) -> bool:
    return other is not None and path.resolve() == other.resolve()


def _copy(run: Run, destination: Destination, stack: ExitStack) -> Run:
    folder, identity = destination.path, {"command": "verify", "the run": str(run.displacement.tolist())}
    stack.enter_context(claim(destination, identity))
    store.save_case(folder, run.case, run.control)
    steps = [round(frame.time / run.case.time.step) for frame in run.frames]
    for step, frame in zip(steps, run.frames, strict=True):
        paraview.write_frame(folder, step, frame)
    paraview.write_index(folder, steps, run.case.time.step)
    store.save_run(folder, run)
    return store.load_run(folder)
