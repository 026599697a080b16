"""Refines a case until its error is small enough: it measures each source, mends the worst, and looks again."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from fem_locomotion.adaptivity.adjoint_estimates import errors_by_derivative, split_worst_cells
from fem_locomotion.adaptivity.estimate import Estimate, begin
from fem_locomotion.adaptivity.sequence import (
    DEGREE,
    FAILS,
    GIVEN,
    GROSS,
    LevelErrors,
    Projection,
    RefinementSequence,
    too_dear,
)
from fem_locomotion.adaptivity.sources import LOCAL, longer_steps
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import OverBudget, SolveError

MOST_LEVELS = 12
EAGERNESS = {"time": 2, "space": 1}  # how many times an error counts in choosing what to refine
CHEAP = 4  # likewise, one that costs nothing to mend
SLACK = 0.35  # of a change that the adjoint foresaw: by so much it may be off

type Plan = dict[str, int]  # the rung for each source
type Carried = dict[str, tuple[LevelErrors, int]]


class Refinement:
    def __init__(
        self, trials: Trials, given: Collection[str], offer: Callable[[Estimate], None] = lambda _: None
    ) -> None:
        """It leaves the `given` keys alone, and will `offer` each level's estimate as soon as that is whole."""
        self._trials, self._offer, trials.trusts_adjoint = trials, offer, True
        self._frozen = {key: Caution(GIVEN, key, f"the case gives {key}") for key in given}
        self._split = partial(split_worst_cells, trials, {})
        self._climbed: Counter[str] = Counter()

    def run(self, case: Case, known: Iterable[tuple[LevelErrors, int]] = ()) -> Estimate:
        """What is `known` of some sources, from a like motion, is not measured again."""
        carried: Carried = {sequence.source.name: (sequence, level_index) for sequence, level_index in known}
        stale: Carried = {}
        result = begin(case, self._trials)
        if result.missed:
            with suppress(OverBudget, SolveError):
                result, carried = begin(self._trials.resolving(case), self._trials), {}
        for level in range(MOST_LEVELS, 0, -1):
            if result.figure is None or result.missed:
                break
            if not (plan := self._measure(result, carried, stale, hasty=level > 1)):
                self._offer(result)
                if level == 1 or not (plan := self._choose(result)):
                    break
            carried = self._standing(result, {})
            if finer := self._climb(result, plan):
                carried, stale = self._carry(result, plan, finer)
                result = finer
        return result

    def _measure(self, result: Estimate, carried: Carried, stale: Carried, hasty: bool) -> Plan:
        """Gives the estimate its ladders. If `hasty`, it stops with a plan at an error that would distort the rest."""
        case, trials, accuracy = result.case, self._trials, result.accuracy
        every = trials.levels.sources(case, self._split)
        cheap, result.sequences, result.most_levels = [source for source in every if not source.costly], [], {}
        sloped = [source for source in cheap if source.power and source.name not in carried]
        errors, scale = errors_by_derivative(trials, case, sloped), np.linalg.norm(trials.readings(case))
        slopes = {} if errors is None else {source.name: x / scale for source, x in zip(sloped, errors, strict=True)}

        def add(source: Source, base: Case = case) -> Plan:
            if source.name in carried:
                sequence, level_index = carried[source.name]
            elif source.name in slopes and np.linalg.norm(slopes[source.name]) <= GROSS:
                sequence, level_index = Projection(source, case, slopes[source.name]), 0
            else:
                sequence, level_index = RefinementSequence(source, base, trials, accuracy), 0
                if len(sequence.cases) == 1 and source.name in stale:
                    sequence, level_index = stale[source.name]
            result.sequences.append(sequence)
            result.most_levels[source.name] = level_index
            is_gross = hasty and self._is_free(sequence) and source.part != "space" and sequence.firm_rung > level_index
            return {source.name: sequence.firm_rung} if is_gross else {}

        for source in cheap:
            if plan := add(source):
                return plan
        costly = sorted((source for source in every if source.costly), key=lambda source: source.part != "time")
        if hasty and any(source.name not in carried for source in costly) and (plan := self._mend_cheaply(result)):
            return plan
        cells = [source for source in costly if source.part == "space" and source.key not in (DEGREE, LOCAL)]
        for source in costly:
            if source not in cells and (plan := add(source)):
                return plan
        base = self._base_for(case, [source for source in cells if source.name not in carried])
        for source in cells:
            add(source, base)
        self._fall_back_on_degree(result, stale)
        if not any(sequence is old for sequence in result.sequences for old, _ in stale.values()):
            result.interplay = 0.0
        return {}

    def _base_for(self, case: Case, cells: list[Source]) -> Case:
        """The cells' error hardly depends on the step, and a sweep on finer cells costs a tangent for each."""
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

    def _mend_cheaply(self, result: Estimate) -> Plan:
        """Before the dear errors are measured, since these can feign them: friction that creeps needs finer cells."""
        small, plan = result.accuracy / 4, {}
        for sequence in result.sequences:
            level_index = result.level_index(sequence)
            while small < sequence.error(level_index) < np.inf and self._can_climb(result, sequence, level_index + 1):
                plan[sequence.source.name] = level_index = level_index + 1
        return plan if plan and self._trials.affords(self._case_at(result, plan), 0.25) else {}

    @staticmethod
    def _fall_back_on_degree(result: Estimate, stale: Carried) -> None:
        """Where finer cells are out of reach, the change from degree 1 still says what may be left."""
        cells = [sequence for sequence in result.sequences if sequence.source.part == "space"]
        degree = next((pair for pair in stale.values() if pair[0].source.key == DEGREE and pair[1]), None)
        if degree and (unmeasured := [sequence for sequence in cells if len(sequence.cases) == 1]):
            result.sequences = [sequence for sequence in result.sequences if sequence not in cells] + [degree[0]]
            result.most_levels[degree[0].source.name], result.obstacle = degree[1], unmeasured[0].obstacle

    def _is_free(self, sequence: LevelErrors) -> bool:
        return sequence.source.key not in self._frozen

    def _can_climb(self, result: Estimate, sequence: LevelErrors, level_index: int) -> bool:
        climbed = self._climbed[sequence.source.name] + level_index - result.level_index(sequence)
        return (
            self._is_free(sequence)
            and climbed <= sequence.source.most_levels
            and (level_index < len(sequence.cases) or sequence.extend())
        )

    def _choose(self, result: Estimate) -> Plan:
        """Climb the ladder with the largest error, until the sum is small enough."""
        hoped, movable = (
            replace(result, most_levels=dict(result.most_levels)),
            list(filter(self._is_free, result.sequences)),
        )
        while movable := [sequence for sequence in movable if hoped.error(sequence) < np.inf]:
            if not _has_too_much(hoped, movable):
                break
            sequence = max(movable, key=lambda each: hoped.error(each) * _eagerness(each, hoped))
            name, level_index = sequence.source.name, hoped.level_index(sequence) + 1
            if sequence.source.key == DEGREE and level_index == 1 and self._can_climb(result, sequence, level_index):
                return {name: level_index}  # alone, since the cells are yet to be measured, and best on long steps
            if self._can_climb(result, sequence, level_index):
                if self._trials.affords(self._case_at(result, hoped.most_levels | {name: level_index})):
                    hoped.most_levels[name] = level_index
                    continue
                result.obstacle = too_dear(sequence.source.key)
            else:
                result.obstacle = sequence.obstacle or result.obstacle
            movable.remove(sequence)
        for sequence in result.sequences:
            if not self._is_free(sequence) and result.error(sequence) > result.accuracy / 4:
                result.obstacle = result.obstacle or self._frozen[sequence.source.key]
        return {
            name: level_index
            for name, level_index in hoped.most_levels.items()
            if level_index > result.most_levels[name]
        }

    @staticmethod
    def _case_at(result: Estimate, plan: Plan) -> Case:
        case = result.case
        for sequence in result.sequences:
            for _ in range(result.level_index(sequence), plan.get(sequence.source.name, 0)):
                case = sequence.source.finer(case)
        return case

    def _climb(self, result: Estimate, plan: Plan) -> Estimate | None:
        """None where that run cannot be made, after which the same is not planned again."""
        moved = [sequence for sequence in result.sequences if sequence.source.name in plan]
        try:
            finer = begin(self._case_at(result, plan), self._trials)
        except OverBudget:
            return None  # and nothing new is afforded any more
        except SolveError as error:
            # Sharper friction and harder contact are what defeat the solver first.
            for sequence in [each for each in moved if not each.source.costly] or moved:
                text = f"a run with a finer {sequence.source.key} fails ({str(error).rstrip('.')})"
                self._frozen[sequence.source.key] = Caution(FAILS, sequence.source.key, text)
            return None
        self._climbed.update({each.source.name: plan[each.source.name] - result.level_index(each) for each in moved})
        return finer

    @staticmethod
    def _standing(result: Estimate, plan: Plan) -> Carried:
        return {
            each.source.name: (each, plan.get(each.source.name, result.level_index(each))) for each in result.sequences
        }

    def _carry(self, result: Estimate, plan: Plan, finer: Estimate) -> tuple[Carried, Carried]:
        """What still holds on the finer level, and what is only better than nothing."""
        if finer.figure != result.figure:
            return {}, {}
        standing, trials = self._standing(result, plan), self._trials
        before, after = trials.readings(result.case), trials.readings(finer.case)
        change = (after - before) / np.linalg.norm(after)
        surprise, slack = change.copy(), 0.0
        for sequence in (each for each in result.sequences if each.source.name in plan):
            if sequence.error(level_index := plan[sequence.source.name]) == np.inf:  # it foretells nothing
                slack = np.inf
                continue
            shift = sequence.remaining(result.level_index(sequence)) - sequence.remaining(level_index)
            surprise -= shift
            slack += (SLACK if sequence.is_foreseen(level_index) else 0.1) * float(np.linalg.norm(shift))
        if (excess := float(np.linalg.norm(surprise)) - slack) > result.accuracy:
            if any(
                sequence.is_foreseen(level_index) for name, (sequence, level_index) in standing.items() if name in plan
            ):
                trials.trusts_adjoint = False
            finer.interplay = excess  # until every source has been measured again
            return {}, standing
        sequences = {name: pair for name, pair in standing.items() if isinstance(pair[0], RefinementSequence)}
        if (moved := np.linalg.norm(change)) > 2 * GROSS:
            return {name: pair for name, pair in sequences.items() if name in plan}, standing
        # Slopes are taken again, unless that is dear and the motion is much the same.
        is_alike = moved < GROSS / 3 and finer.case.body.degree == result.case.body.degree
        return standing if is_alike and trials.cost.is_expensive(finer.case) else sequences, standing


def _eagerness(sequence: LevelErrors, hoped: Estimate) -> float:
    if sequence.source.key == DEGREE and hoped.error(sequence) > 0.8 * hoped.accuracy:
        return np.inf  # no other refinement could make room for it
    return EAGERNESS.get(sequence.source.part, 1) if sequence.source.costly else CHEAP


def _has_too_much(hoped: Estimate, movable: list[LevelErrors]) -> bool:
    """Where the errors that cannot be mended have used up the accuracy, it is no use to strain at the others."""
    stuck = sum(hoped.sum_of([sequence for sequence in hoped.sequences if sequence not in movable]).values())
    if stuck < 0.8 * hoped.accuracy:
        return hoped.total - hoped.interplay > hoped.accuracy
    return sum(hoped.sum_of(movable).values()) > max(hoped.accuracy, stuck / 3 if stuck < np.inf else 0)
