"""How a job ends: its warnings, its report and any failure."""

import math

from fem_locomotion.driver.problem import Problem
from fem_locomotion.report.page import write_report
from fem_locomotion.runs.run import Run
from fem_locomotion.support.errors import SolveError
from fem_locomotion.support.parallel import on_root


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
