"""How a command ends: its warnings, its report, and what is reported after a stop."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from fem_locomotion.driver.problem import Problem, Setting
from fem_locomotion.report import viewer
from fem_locomotion.report.page import write_report
from fem_locomotion.runs.run import Run
from fem_locomotion.runs.unfinished import load_unfinished
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import InputError, Interrupted, SolveError
from fem_locomotion.support.parallel import on_root

GRACE = 0.9  # seconds after a stop signal in which panels are still begun


def conclude(problem: Problem, run: Run, deadline: float = math.inf) -> Run:
    """Warn, and report until the deadline. A run that failed is then raised, with the steps that it kept."""
    setting = problem.setting
    for note in run.summary["notes"]:
        if note not in problem.body.notes:
            setting.progress.note(note)
    for warning in run.summary["warnings"]:
        if warning not in problem.body.warnings:
            setting.progress.warn(warning)
    if setting.reports and (folder := setting.folder) is not None:
        for warning in on_root(setting.comm, lambda: write_report(run, folder, deadline=deadline)):
            setting.progress.warn(warning)
    if run.summary["status"] == "failed":
        error = SolveError(run.summary["error"])
        error.run = run
        raise error
    return run


@contextmanager
def reporting_a_stop(setting: Setting) -> Iterator[None]:
    """Report the best gait of an optimisation that is stopped within this context."""
    folder = setting.folder if setting.reports and setting.comm.rank == 0 else None
    if folder:  # what any report must load, while there is no hurry
        import_module("fem_locomotion.report.run_plots")
        viewer.library()
    try:
        yield
    except Interrupted:
        with suppress(OSError, InputError):  # the stop is what the user must hear of
            if folder and (run := load_unfinished(folder)):
                run.summary["status"] = "interrupted"
                write_report(run, folder, deadline=stopping.asked_at() + GRACE)
                setting.progress.note(f"The best gait so far is in {folder / 'report.html'}.")
        raise
