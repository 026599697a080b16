"""Simulates to a case's `accuracy`, and has the best result so far at any moment."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from fem_locomotion.adaptivity.estimate import Estimate, initial_estimate
from fem_locomotion.adaptivity.levels import Levels
from fem_locomotion.adaptivity.refinement import refine
from fem_locomotion.adaptivity.sources import LOCAL, shorter_step
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.case.design import with_design_of
from fem_locomotion.case.schema import Case
from fem_locomotion.driver.problem import Problem, ending
from fem_locomotion.report.rounding import measure, percent
from fem_locomotion.runs.identity import dotted_keys
from fem_locomotion.runs.run import Run
from fem_locomotion.support.clock import off_clock, solve_clock
from fem_locomotion.support.errors import Interrupted, OverBudget, SolveError

STARTING_POINTS = ("time.step", "body.degree", "body.cells", "body.refine", LOCAL)


def given_keys(case: Case) -> list[str]:
    """The keys that the user stated, which refinement leaves alone."""
    return [key for key in dotted_keys(case, only_stated=True) if key not in STARTING_POINTS]


def simulate_accurately(problem: Problem) -> Run:
    trials = Trials(Levels(problem, as_results=True))
    best = _Best(problem, trials)
    trials.before_long_work = best.store
    try:
        if failure := _solve_draft(best, trials):
            return best.run(ending(failure))  # with the steps that can be solved, and why no more can
        refine(trials, given_keys(problem.case), best.offer, best.case)
    except Interrupted as stop:
        stop.run = best.run(ending(stop))
        raise
    run = best.run({"status": "ok"})
    trials.levels.solution(best.case).checkpoint.displace_others(problem.setting.comm)
    return run


def _solve_draft(best: "_Best", trials: Trials) -> SolveError | None:
    """Solve the first level, on shorter steps if the given ones fail. Return the first failure if all do."""
    start, failures = trials.problem.case, []
    with suppress(OverBudget, SolveError):  # the estimate then says that the step is too long
        start = trials.resolving(start)
    halved = partial(shorter_step, trials.problem.body, trials.levels.jumps)
    for case in (start, halved(start), halved(halved(start))):
        try:
            best.draft(initial_estimate(case, trials))
            return None
        except SolveError as error:
            failures.append(error)
    return failures[0]


class _Best:
    """The best result so far: the last level whose error is known, or else the draft."""

    def __init__(self, problem: Problem, trials: Trials) -> None:
        self._problem, self._trials, self._started = problem, trials, solve_clock()
        self.case, self._is_whole, self._error = problem.case, False, dict[str, object]()
        self._recorded: tuple[Case, Run] | None = None
        self._told = set[str]()

    def draft(self, found: Estimate) -> None:
        self.case, self._is_whole = found.case, True
        if found.figure:
            self._problem.setting.progress.found(
                f"Draft: {in_words(self._trials, found)}; its error is being measured."
            )

    def offer(self, found: Estimate) -> None:
        self.case, self._error = found.case, found.summary()
        if found.figure:
            # A cause is told at once, so that the user need not wait for the budget to end.
            for text in [so_far(self._trials, found), *(found.relevant_causes if found.total > found.accuracy else [])]:
                if text not in self._told:
                    self._problem.setting.progress.found(text)
                    self._told.add(text)

    def store(self) -> None:
        if self._is_whole and self._problem.setting.folder:
            self.run({"status": "running"})

    def run(self, outcome: dict[str, str]) -> Run:
        problem, level = self._problem, self._trials.levels.solution(self.case)

        seconds = problem.setting.comm.bcast(solve_clock() - self._started)
        with off_clock():
            if self._recorded is None or self._recorded[0] is not self.case:
                self._recorded = self.case, level.record(self._is_whole)
            return finished(problem, self._recorded[1], self._error | outcome | {"solve_seconds": seconds})


def in_words(trials: Trials, found: Estimate, error: float | None = None) -> str:
    lead, motion = trials.measure(found.case), trials.outline(found.case)
    return f"{lead.label(motion).lower()} {measure(found.case, lead.value(motion), 'm', error)}"


def so_far(trials: Trials, found: Estimate) -> str:
    summary, changes = found.summary(), differences(trials.problem.case, found.case)
    figure = f"{in_words(trials, found, summary['error_size'])} (error {percent(summary['error_estimate'])})"
    return f"So far: {figure}, with {changes}." if changes else f"So far: {figure}."


def differences(start: Case, end: Case) -> str:
    was, now = dotted_keys(with_design_of(end, start)), dotted_keys(end)
    values = {key: value for key, value in now.items() if value != was.get(key)}
    if LOCAL in values:
        values[LOCAL] = " and ".join(str(len(points)) for points in values[LOCAL]) + " points"
    return ", ".join(
        f"{key} = {f'{value:.4g}' if isinstance(value, float) else value}"
        for key, value in values.items()
        if not key.startswith(("output.", "muscles.", "optimizer.", "objective.", "gait."))
    )


def finished(problem: Problem, recorded: Run, entries: dict[str, object]) -> Run:
    """Save and return the run with its error. The recorded one is left as it is."""
    run = replace(recorded, summary=recorded.summary | entries)
    if advice := entries.get("error_advice"):
        run.summary["warnings"] = [*run.summary["warnings"], advice]
    if changes := differences(problem.case, run.case):
        run.summary["notes"] = [*run.summary["notes"], f"For the accuracy asked, it ran with {changes}."]
    problem.save_run(run)
    return run
