"""Refines a case until its error is small enough: it measures each source, mends the worst, and looks again."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from fem_locomotion.accuracy.budget import OverBudget
from fem_locomotion.accuracy.estimate import Estimate, begin
from fem_locomotion.accuracy.ladder import DEGREE, FAILS, GIVEN, GROSS, Ladder, Projection, Rungs, too_dear
from fem_locomotion.accuracy.sources import LOCAL, longer_steps, sources
from fem_locomotion.accuracy.trials import JobTrials
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source
from fem_locomotion.cautions import Caution
from fem_locomotion.errors import SolveError

MOST_LEVELS = 12
EAGERNESS = {"time": 2, "space": 1}  # how many times an error counts in choosing what to refine
CHEAP = 4  # likewise, one that costs nothing to mend
SLACK = 0.35  # of a change that the adjoint foresaw: by so much it may be off

type Plan = dict[str, int]  # the rung for each source
type Carried = dict[str, tuple[Rungs, int]]


class Refinement:
    def __init__(
        self, trials: JobTrials, given: Collection[str], offer: Callable[[Estimate], None] = lambda _: None
    ) -> None:
        """It leaves the `given` keys alone, and will `offer` each level's estimate as soon as that is whole."""
        self._trials, self._offer, trials.trusts_adjoint = trials, offer, True
        self._frozen = {key: Caution(GIVEN, key, f"the case gives {key}") for key in given}
        self._climbed: Counter[str] = Counter()

    def run(self, case: Case, known: Iterable[tuple[Rungs, int]] = ()) -> Estimate:
        """What is `known` of some sources, from a like motion, is not measured again."""
        carried: Carried = {ladder.source.name: (ladder, rung) for ladder, rung in known}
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
        every = list(sources(case, trials.body(case), trials.jumps, trials.split_where_rough))
        cheap, result.ladders, result.rungs = [source for source in every if not source.costly], [], {}
        sloped = [source for source in cheap if source.power and source.name not in carried]
        errors, scale = trials.errors_by_slope(case, sloped), np.linalg.norm(trials.readings(case))
        slopes = {} if errors is None else {source.name: x / scale for source, x in zip(sloped, errors, strict=True)}

        def add(source: Source, base: Case = case) -> Plan:
            if source.name in carried:
                ladder, rung = carried[source.name]
            elif source.name in slopes and np.linalg.norm(slopes[source.name]) <= GROSS:
                ladder, rung = Projection(source, case, slopes[source.name]), 0
            else:
                ladder, rung = Ladder(source, base, trials, accuracy), 0
                if len(ladder.cases) == 1 and source.name in stale:
                    ladder, rung = stale[source.name]
            result.ladders.append(ladder)
            result.rungs[source.name] = rung
            is_gross = hasty and self._is_free(ladder) and source.part != "space" and ladder.firm_rung > rung
            return {source.name: ladder.firm_rung} if is_gross else {}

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
        if not any(ladder is old for ladder in result.ladders for old, _ in stale.values()):
            result.interplay = 0.0
        return {}

    def _base_for(self, case: Case, cells: list[Source]) -> Case:
        """The cells' error hardly depends on the step, and a sweep on finer cells costs a tangent for each."""
        trials = self._trials
        with suppress(OverBudget, SolveError):
            finer = [each for each in (source.finer(case) for source in cells) if trials.is_dear(each)]
            sweeps, here = sum(map(trials.sweep_effort, finer)), trials.readings(case)
            for factor, longer in islice(
                longer_steps(case, trials.shortest_period(case)), 2 if trials.trusts_adjoint else 0
            ):
                if trials.effort(longer) + sweeps / factor > 0.8 * sweeps:
                    break
                if np.linalg.norm(trials.readings(longer) - here) <= 2 * GROSS * np.linalg.norm(here):
                    return longer
        return case

    def _mend_cheaply(self, result: Estimate) -> Plan:
        """Before the dear errors are measured, since these can feign them: friction that creeps needs finer cells."""
        small, plan = result.accuracy / 4, {}
        for ladder in result.ladders:
            rung = result.rung(ladder)
            while small < ladder.error(rung) < np.inf and self._can_climb(result, ladder, rung + 1):
                plan[ladder.source.name] = rung = rung + 1
        return plan if plan and self._trials.affords(self._case_at(result, plan), 0.25) else {}

    @staticmethod
    def _fall_back_on_degree(result: Estimate, stale: Carried) -> None:
        """Where finer cells are out of reach, the change from degree 1 still says what may be left."""
        cells = [ladder for ladder in result.ladders if ladder.source.part == "space"]
        degree = next((pair for pair in stale.values() if pair[0].source.key == DEGREE and pair[1]), None)
        if degree and (unmeasured := [ladder for ladder in cells if len(ladder.cases) == 1]):
            result.ladders = [ladder for ladder in result.ladders if ladder not in cells] + [degree[0]]
            result.rungs[degree[0].source.name], result.obstacle = degree[1], unmeasured[0].obstacle

    def _is_free(self, ladder: Rungs) -> bool:
        return ladder.source.key not in self._frozen

    def _can_climb(self, result: Estimate, ladder: Rungs, rung: int) -> bool:
        climbed = self._climbed[ladder.source.name] + rung - result.rung(ladder)
        return (
            self._is_free(ladder) and climbed <= ladder.source.rungs and (rung < len(ladder.cases) or ladder.extend())
        )

    def _choose(self, result: Estimate) -> Plan:
        """Climb the ladder with the largest error, until the sum is small enough."""
        hoped, movable = replace(result, rungs=dict(result.rungs)), list(filter(self._is_free, result.ladders))
        while movable := [ladder for ladder in movable if hoped.error(ladder) < np.inf]:
            if not _has_too_much(hoped, movable):
                break
            ladder = max(movable, key=lambda each: hoped.error(each) * _eagerness(each, hoped))
            name, rung = ladder.source.name, hoped.rung(ladder) + 1
            if ladder.source.key == DEGREE and rung == 1 and self._can_climb(result, ladder, rung):
                return {name: rung}  # alone, since the cells are yet to be measured, and best on long steps
            if self._can_climb(result, ladder, rung):
                if self._trials.affords(self._case_at(result, hoped.rungs | {name: rung})):
                    hoped.rungs[name] = rung
                    continue
                result.obstacle = too_dear(ladder.source.key)
            else:
                result.obstacle = ladder.obstacle or result.obstacle
            movable.remove(ladder)
        for ladder in result.ladders:
            if not self._is_free(ladder) and result.error(ladder) > result.accuracy / 4:
                result.obstacle = result.obstacle or self._frozen[ladder.source.key]
        return {name: rung for name, rung in hoped.rungs.items() if rung > result.rungs[name]}

    @staticmethod
    def _case_at(result: Estimate, plan: Plan) -> Case:
        case = result.case
        for ladder in result.ladders:
            for _ in range(result.rung(ladder), plan.get(ladder.source.name, 0)):
                case = ladder.source.finer(case)
        return case

    def _climb(self, result: Estimate, plan: Plan) -> Estimate | None:
        """None where that run cannot be made, after which the same is not planned again."""
        moved = [ladder for ladder in result.ladders if ladder.source.name in plan]
        try:
            finer = begin(self._case_at(result, plan), self._trials)
        except OverBudget:
            return None  # and nothing new is afforded any more
        except SolveError as error:
            # Sharper friction and harder contact are what defeat the solver first.
            for ladder in [each for each in moved if not each.source.costly] or moved:
                text = f"a run with a finer {ladder.source.key} fails ({str(error).rstrip('.')})"
                self._frozen[ladder.source.key] = Caution(FAILS, ladder.source.key, text)
            return None
        self._climbed.update({each.source.name: plan[each.source.name] - result.rung(each) for each in moved})
        return finer

    @staticmethod
    def _standing(result: Estimate, plan: Plan) -> Carried:
        return {each.source.name: (each, plan.get(each.source.name, result.rung(each))) for each in result.ladders}

    def _carry(self, result: Estimate, plan: Plan, finer: Estimate) -> tuple[Carried, Carried]:
        """What still holds on the finer level, and what is only better than nothing."""
        if finer.figure != result.figure:
            return {}, {}
        standing, trials = self._standing(result, plan), self._trials
        before, after = trials.readings(result.case), trials.readings(finer.case)
        change = (after - before) / np.linalg.norm(after)
        surprise, slack = change.copy(), 0.0
        for ladder in (each for each in result.ladders if each.source.name in plan):
            if ladder.error(rung := plan[ladder.source.name]) == np.inf:  # it foretells nothing
                slack = np.inf
                continue
            shift = ladder.remaining(result.rung(ladder)) - ladder.remaining(rung)
            surprise -= shift
            slack += (SLACK if ladder.is_foreseen(rung) else 0.1) * float(np.linalg.norm(shift))
        if (excess := float(np.linalg.norm(surprise)) - slack) > result.accuracy:
            if any(ladder.is_foreseen(rung) for name, (ladder, rung) in standing.items() if name in plan):
                trials.trusts_adjoint = False
            finer.interplay = excess  # until every source has been measured again
            return {}, standing
        ladders = {name: pair for name, pair in standing.items() if isinstance(pair[0], Ladder)}
        if (moved := np.linalg.norm(change)) > 2 * GROSS:
            return {name: pair for name, pair in ladders.items() if name in plan}, standing
        # Slopes are taken again, unless that is dear and the motion is much the same.
        is_alike = moved < GROSS / 3 and finer.case.body.degree == result.case.body.degree
        return standing if is_alike and trials.is_dear(finer.case) else ladders, standing


def _eagerness(ladder: Rungs, hoped: Estimate) -> float:
    if ladder.source.key == DEGREE and hoped.error(ladder) > 0.8 * hoped.accuracy:
        return np.inf  # no other refinement could make room for it
    return EAGERNESS.get(ladder.source.part, 1) if ladder.source.costly else CHEAP


def _has_too_much(hoped: Estimate, movable: list[Rungs]) -> bool:
    """Where the errors that cannot be mended have used up the accuracy, it is no use to strain at the others."""
    stuck = sum(hoped.sum_of([ladder for ladder in hoped.ladders if ladder not in movable]).values())
    if stuck < 0.8 * hoped.accuracy:
        return hoped.total - hoped.interplay > hoped.accuracy
    return sum(hoped.sum_of(movable).values()) > max(hoped.accuracy, stuck / 3 if stuck < np.inf else 0)
