"""Refines a case until its error is small enough: it measures each source, refines the worst, and measures again."""

from collections import Counter
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from fem_locomotion.adaptivity.adjoint_estimates import errors_by_derivative, split_worst_cells
from fem_locomotion.adaptivity.estimate import Estimate, KnownErrors, Plan, initial_estimate
from fem_locomotion.adaptivity.sequence import (
    DEGREE,
    GIVEN,
    GROSS,
    DerivativeErrors,
    LevelErrors,
    RefinementSequence,
    failure,
    over_budget,
)
from fem_locomotion.adaptivity.sources import LOCAL, longer_steps
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source, changed
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import OverBudget, SolveError

MOST_ROUNDS = 12  # of measuring and refining, so that it ends even where the budget does not
WEIGHTS = {"time": 2, "space": 1}  # how many times an error counts in choosing what to refine
CHEAP_WEIGHT = 4  # likewise, for one that costs nothing to refine
SLACK = 0.35  # the share by which a change that the adjoint predicted may be off


def refine(trials: Trials, given: Collection[str], offer: Callable[[Estimate], None], start: Case) -> None:
    """Refine a simulation, and do so again from any finer cells that buckle where those of the result do not."""
    offer(found := Refinement(trials, given, offer).run(start, {}))
    case = found.case
    # Cells that lock can stay straight, with the same figure as finer ones that would buckle.
    if trials.figure is None and case.body.degree == 1 and trials.problem.control.any():
        with suppress(OverBudget, SolveError):
            trials.outline(changed(case, "body", degree=2))
    buckled = [each for each in trials.unstable if each.body != case.body]
    if buckled and case not in trials.unstable:
        offer(Refinement(trials, given, offer).run(buckled[0], {}))


class Refinement:
    """Plans and solves finer levels. It leaves the `given` keys alone, and will `offer` each whole estimate."""

    def __init__(
        self, trials: Trials, given: Collection[str], offer: Callable[[Estimate], None] = lambda _: None
    ) -> None:
        self._trials, self._offer, trials.trusts_adjoint = trials, offer, True
        self._fixed = {key: Caution(GIVEN, key, f"the case gives {key}") for key in given}
        self._split = partial(split_worst_cells, trials, {})
        self._refinements: Counter[str] = Counter()

    def run(self, case: Case, known: KnownErrors) -> Estimate:
        """The estimate of the final level. Errors that are `known` from a similar motion are not measured again."""
        stale: KnownErrors = {}
        result = initial_estimate(case, self._trials)
        if result.unresolved:
            with suppress(OverBudget, SolveError):
                result, known = initial_estimate(self._trials.resolving(case), self._trials), {}
        for rounds_left in range(MOST_ROUNDS, 0, -1):
            if result.figure is None or result.unresolved:
                break
            if not (plan := self._measure(result, known, stale, may_stop=rounds_left > 1)):
                self._offer(result)
                if rounds_left == 1 or not (plan := self._choose(result)):
                    break
            known = result.known({})
            if finer := self._refine(result, plan):
                known, stale = self._reusable(result, plan, finer)
                result = finer
        return result

    def _measure(self, result: Estimate, known: KnownErrors, stale: KnownErrors, may_stop: bool) -> Plan:
        """Fill in the estimate's sequences. If it `may_stop`, return a plan at any error that distorts the rest."""
        case, trials, accuracy = result.case, self._trials, result.accuracy
        every = trials.levels.sources(case, self._split)
        cheap, result.sequences, result.levels = [source for source in every if not source.costly], [], {}
        differentiable = [source for source in cheap if source.power and source.name not in known]
        errors, scale = errors_by_derivative(trials, case, differentiable), np.linalg.norm(trials.readings(case))
        linearised = (
            {} if errors is None else {source.name: x / scale for source, x in zip(differentiable, errors, strict=True)}
        )

        def add(source: Source, base: Case = case) -> Plan:
            if source.name in known:
                sequence, level = known[source.name]
            elif source.name in linearised and np.linalg.norm(linearised[source.name]) <= GROSS:
                sequence, level = DerivativeErrors(source, case, linearised[source.name]), 0
            else:
                sequence, level = RefinementSequence(source, base, trials, accuracy), 0
                if len(sequence.cases) == 1 and source.name in stale:
                    sequence, level = stale[source.name]
            result.sequences.append(sequence)
            result.levels[source.name] = level
            stops = source.part != "space" and may_stop and self._is_free(sequence)
            return {source.name: sequence.reliable_level} if stops and sequence.reliable_level > level else {}

        for source in cheap:
            if plan := add(source):
                return plan
        costly = sorted((source for source in every if source.costly), key=lambda source: source.part != "time")
        if may_stop and any(source.name not in known for source in costly) and (plan := self._cheap_plan(result)):
            return plan
        cells = [source for source in costly if source.part == "space" and source.key not in (DEGREE, LOCAL)]
        for source in costly:
            if source not in cells and (plan := add(source)):
                return plan
        base = self._base_for(case, [source for source in cells if source.name not in known])
        for source in cells:
            add(source, base)
        self._fall_back_on_degree(result, stale)
        if not any(sequence is old for sequence in result.sequences for old, _ in stale.values()):
            result.interplay = 0.0
        return {}

    def _base_for(self, case: Case, cells: list[Source]) -> Case:
        """The case on which to measure the cells' error. That hardly depends on the step, so a longer one may serve."""
        trials = self._trials
        with suppress(OverBudget, SolveError):
            finer = [each for each in (source.finer(case) for source in cells) if trials.cost.is_expensive(each)]
            sweeps, here = sum(map(trials.cost.of_sweep, finer)), trials.readings(case)
            for factor, longer in islice(
                longer_steps(case, trials.levels.shortest_period(case)), 2 if trials.trusts_adjoint else 0
            ):
                if trials.cost.of_run(longer) + sweeps / factor > 0.8 * sweeps:
                    break
                if np.linalg.norm(trials.readings(longer) - here) <= 2 * GROSS * np.linalg.norm(here):
                    return longer
        return case

    def _cheap_plan(self, result: Estimate) -> Plan:
        """Refine the cheap sources first, as they can pass for costly ones: friction that creeps needs fine cells."""
        small, plan = result.accuracy / 4, {}
        for sequence in result.sequences:
            level = result.level_of(sequence)
            while small < sequence.error(level) < np.inf and self._can_refine(result, sequence, level + 1):
                plan[sequence.source.name] = level = level + 1
        return plan if plan and self._trials.affords(self._case_at(result, plan), 0.25) else {}

    @staticmethod
    def _fall_back_on_degree(result: Estimate, stale: KnownErrors) -> None:
        """Where finer cells are out of reach, the change from degree 1 still says what may be left."""
        cells = [sequence for sequence in result.sequences if sequence.source.part == "space"]
        degree = next((pair for pair in stale.values() if pair[0].source.key == DEGREE and pair[1]), None)
        if degree and (unmeasured := [sequence for sequence in cells if len(sequence.cases) == 1]):
            result.sequences = [sequence for sequence in result.sequences if sequence not in cells] + [degree[0]]
            result.levels[degree[0].source.name], result.obstacle = degree[1], unmeasured[0].obstacle

    def _is_free(self, sequence: LevelErrors) -> bool:
        return sequence.source.key not in self._fixed

    def _can_refine(self, result: Estimate, sequence: LevelErrors, level: int) -> bool:
        refinements = self._refinements[sequence.source.name] + level - result.level_of(sequence)
        return (
            self._is_free(sequence)
            and refinements <= sequence.source.most_levels
            and (level < len(sequence.cases) or sequence.extend())
        )

    def _choose(self, result: Estimate) -> Plan:
        """Plan to refine the source with the largest error, again and again until the sum is small enough."""
        planned, movable = replace(result, levels=dict(result.levels)), list(filter(self._is_free, result.sequences))
        while movable := [sequence for sequence in movable if planned.error(sequence) < np.inf]:
            if not _has_too_much(planned, movable):
                break
            sequence = max(movable, key=lambda each: planned.error(each) * _weight(each, planned))
            name, level = sequence.source.name, planned.level_of(sequence) + 1
            if sequence.source.key == DEGREE and level == 1 and self._can_refine(result, sequence, level):
                return {name: level}  # alone, since the cells are yet to be measured, and best on long steps
            if self._can_refine(result, sequence, level):
                if self._trials.affords(self._case_at(result, planned.levels | {name: level})):
                    planned.levels[name] = level
                    continue
                result.obstacle = over_budget(sequence.source.key)
            else:
                result.obstacle = sequence.obstacle or result.obstacle
            movable.remove(sequence)
        for sequence in result.sequences:
            if not self._is_free(sequence) and result.error(sequence) > result.accuracy / 4:
                result.obstacle = result.obstacle or self._fixed[sequence.source.key]
        return {name: level for name, level in planned.levels.items() if level > result.levels[name]}

    @staticmethod
    def _case_at(result: Estimate, plan: Plan) -> Case:
        case = result.case
        for sequence in result.sequences:
            for _ in range(result.level_of(sequence), plan.get(sequence.source.name, 0)):
                case = sequence.source.finer(case)
        return case

    def _refine(self, result: Estimate, plan: Plan) -> Estimate | None:
        """Solve the planned level. Return None where it cannot be solved, and do not plan it again."""
        moved = [sequence for sequence in result.sequences if sequence.source.name in plan]
        try:
            finer = initial_estimate(self._case_at(result, plan), self._trials)
        except OverBudget:
            return None  # and nothing new is afforded any more
        except SolveError as error:
            # Sharper friction and harder contact are what defeat the solver first.
            for sequence in [each for each in moved if not each.source.costly] or moved:
                self._fixed[sequence.source.key] = failure(sequence.source.key, error)
            return None
        self._refinements.update({each.source.name: plan[each.source.name] - result.level_of(each) for each in moved})
        return finer

    def _reusable(self, result: Estimate, plan: Plan, finer: Estimate) -> tuple[KnownErrors, KnownErrors]:
        """The errors that still hold on the finer level, and those that serve only where none can be measured."""
        if finer.figure != result.figure:
            return {}, {}
        positions, trials = result.known(plan), self._trials
        before, after = trials.readings(result.case), trials.readings(finer.case)
        change = (after - before) / np.linalg.norm(after)
        surprise, slack = change.copy(), 0.0
        for sequence in (each for each in result.sequences if each.source.name in plan):
            if sequence.error(level := plan[sequence.source.name]) == np.inf:  # it predicts nothing
                slack = np.inf
                continue
            shift = sequence.remaining(result.level_of(sequence)) - sequence.remaining(level)
            surprise -= shift
            slack += (SLACK if sequence.is_predicted(level) else 0.1) * float(np.linalg.norm(shift))
        if (excess := float(np.linalg.norm(surprise)) - slack) > result.accuracy:
            if any(sequence.is_predicted(level) for name, (sequence, level) in positions.items() if name in plan):
                trials.trusts_adjoint = False
            finer.interplay = excess  # until every source has been measured again
            return {}, positions
        sequences = {name: pair for name, pair in positions.items() if isinstance(pair[0], RefinementSequence)}
        if (moved := np.linalg.norm(change)) > 2 * GROSS:
            return {name: pair for name, pair in sequences.items() if name in plan}, positions
        # Derivatives are taken again, unless that is expensive and the motion is much the same.
        is_alike = moved < GROSS / 3 and finer.case.body.degree == result.case.body.degree
        return positions if is_alike and trials.cost.is_expensive(finer.case) else sequences, positions


def _weight(sequence: LevelErrors, planned: Estimate) -> float:
    if sequence.source.key == DEGREE and planned.error(sequence) > 0.8 * planned.accuracy:
        return np.inf  # no other refinement could make room for it
    return WEIGHTS.get(sequence.source.part, 1) if sequence.source.costly else CHEAP_WEIGHT


def _has_too_much(planned: Estimate, movable: list[LevelErrors]) -> bool:
    """Where the errors that cannot be reduced use up the accuracy, the others need only be small beside them."""
    stuck = sum(planned.sum_of([sequence for sequence in planned.sequences if sequence not in movable]).values())
    if stuck < 0.8 * planned.accuracy:
        return planned.total - planned.interplay > planned.accuracy
    return sum(planned.sum_of(movable).values()) > max(planned.accuracy, stuck / 3 if stuck < np.inf else 0)
