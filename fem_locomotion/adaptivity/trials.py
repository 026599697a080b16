"""Solves a gait at other levels of numerics, within a budget, and remembers the readings that each gave."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from fem_locomotion.adaptivity.cost import Budget, CostModel, seconds
from fem_locomotion.adaptivity.levels import Levels
from fem_locomotion.adaptivity.sources import shorter_step
from fem_locomotion.body.measures import MEASURES, Measure, Outline, leading
from fem_locomotion.case.schema import Case
from fem_locomotion.diagnostics.time_scales import share_between_steps
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.solution import ForwardSolution, Work
from fem_locomotion.model.observe import Observer
from fem_locomotion.runs.checkpoints import Arrays
from fem_locomotion.solver.step import Stability
from fem_locomotion.support import limits
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import OverBudget, SolveError

HELD = 4  # levels whose models stay in memory

type Probe = Callable[[Observer, np.ndarray], np.ndarray]  # of the states, whose shape is (times, unknowns)


class Trials:
    """The runs that measure an error. Their readings are the leading figure's, unless a `probe` replaces it."""

    def __init__(self, levels: Levels, probe: Probe | None = None, budget: Budget | None = None) -> None:
        self.levels, self.problem, self._probe = levels, levels.problem, probe
        self.cost, self.budget = CostModel(levels.body), budget or Budget(self.problem.case.accuracy_budget)
        self.figure: str | None = "travel"
        self.trusts_adjoint = False
        self.before_long_work: Callable[[], None] = lambda: None
        self.unstable: list[Case] = []  # the levels so far that have an unstable step
        self._results: dict[str, Arrays] = {}
        self._used: list[ForwardSolution] = []

    def sampling_error(self, case: Case) -> float:
        """The share of a figure of extremes that the steps lose, by passing over the gait's peaks."""
        is_extreme = self.figure in ("swing", "deformation") and not (self.levels.explicit or self._probe)
        return share_between_steps(case, self.problem.body.controls) if is_extreme else 0.0

    def resolving(self, case: Case, share: float = 1.0) -> Case:
        """The case on a step that resolves every period. Raises OverBudget if that exceeds the share of the budget."""
        finer = case
        while self.levels.unresolved(finer):
            finer = shorter_step(self.problem.body, self.levels.jumps, finer)
            needed = seconds(self.cost.work(finer), self.levels.body(case))
            if finer.time.steps > limits.MAX_STEPS or not self.budget.affords(needed, share):
                raise OverBudget
        return finer

    def is_solved(self, case: Case) -> bool:
        return self.levels.name(case) in self._results

    def affords(self, case: Case, share: float = 1.0) -> bool:
        """Whether a run of the case fits in this share of the budget. The first run is free."""
        return not self._results or self.is_solved(case) or self.budget.affords(self.cost.of_run(case), share)

    def record(self, case: Case, motion: Outline) -> None:
        """Take up a motion that was solved elsewhere."""
        self._results[self.levels.name(case)] = {name: part for name, part in vars(motion).items() if part is not None}

    def outline(self, case: Case) -> Outline:
        found = self._result(case)
        return Outline(found["centroids"], found["midlines"], found.get("deformations"))

    def judge_by(self, case: Case) -> Measure | None:
        """From now on, use the figure that suits the motion of this case."""
        lead = leading(case, self.outline(case), self.levels.body(case).length)
        self.figure = lead.name if lead else None
        return lead

    def measure(self, case: Case) -> Measure:
        return MEASURES[self.figure or "travel"](case)

    def readings(self, case: Case) -> np.ndarray:
        """The numbers whose error is estimated. Raises OverBudget or SolveError."""
        return self._result(case)["probed"] if self._probe else self.measure(case).readings(self.outline(case))

    def _result(self, case: Case) -> Arrays:
        if (name := self.levels.name(case)) not in self._results:
            if not self.affords(case):
                raise OverBudget
            solution, is_first = self.levels.solution(case), not self._results
            label = "step" if is_first else f"run {len(self._results) + 1}, step"
            body, most = solution.problem.body, np.inf if is_first else self.budget.left
            task = partial(solution.read, self._read, label, self._nearest(case), lambda w: seconds(w, body) > most)
            try:
                found = self.stored("probed" if self._probe else "outline", [solution], task, solution.tolerance)
            except OverBudget:
                self.budget.paid[name] = self.budget.left
                raise
            self._results[name] = found
            if found.get("stability", 0) >= Stability.SYMMETRIC:
                self.unstable.append(case)
            self.cost.measured.insert(0, work := Work(*found["counts"]))
            self.budget.paid[name] = 0 if is_first else seconds(work, body)
        return self._results[name]

    def _read(self, observer: Observer, states: np.ndarray) -> Arrays:
        return {"probed": self._probe(observer, states)} if self._probe else vars(observer.outline(states))

    def _nearest(self, case: Case) -> ForwardSolution | None:
        """A solution to start from. One on other steps or cells gives no better guesses than a run's own last steps."""
        if not self.cost.is_expensive(case):  # it starts afresh, and so its case.toml repeats it to the last digit
            return None
        alike = (each for each in reversed(self._used[-HELD:]) if each.problem.case.time == case.time)
        return next((each for each in alike if each.problem.case.body == case.body), None)

    def stored(self, kind: str, used: list[ForwardSolution], task: Callable[[], Arrays], *inputs: object) -> Arrays:
        """The result of a task that depends on the `used` solutions and on the inputs, from its checkpoint if any."""
        self._used = [each for each in self._used if all(each is not solution for solution in used)] + used
        for each in self._used[:-HELD]:
            each.release()
        setting, gaits = self.problem.setting, [(each.problem.case, each.problem.control) for each in used]
        checkpoint = setting.checkpoints.of(kind, gaits, *inputs)
        if (found := checkpoint.load(setting.comm)) is None:
            if self.cost.is_expensive(used[-1].problem.case):
                self.before_long_work()
            checkpoint.save(setting.comm, found := task())
        return found


def on_resolving_step(problem: Problem) -> Problem:
    """The problem on a step that resolves every period, if it can be afforded. A draft keeps its step, and warns."""
    trials = Trials(levels := Levels(problem))
    if not problem.case.accuracy:
        if unresolved := levels.unresolved(problem.case):
            text = f"{unresolved.shortfall(problem.case)}. Use {unresolved.ample:.0f} or more, or set accuracy = 0.02."
            problem.body.warnings.append(Caution("coarse", "time.step", text))
        return problem
    with suppress(OverBudget, SolveError):
        if (case := trials.resolving(problem.case)) is not problem.case:
            problem = levels.problem_at(case)
            problem.body.notes.append(f"To follow the quickest motion, it starts from time.step = {case.time.step:g}.")
    return problem
