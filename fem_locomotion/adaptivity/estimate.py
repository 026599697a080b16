"""A run's error as the sum of its parts, and what to do about it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fem_locomotion.adaptivity.sequence import (
    DEGREE,
    DIVERGES,
    OVER_BUDGET,
    LevelErrors,
    RefinementSequence,
    over_budget,
)
from fem_locomotion.adaptivity.sources import LOCAL, PARTS
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.body.body import Approximating
from fem_locomotion.case.schema import Case
from fem_locomotion.diagnostics.time_scales import TimeScale
from fem_locomotion.runs.identity import dotted_keys
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import OverBudget, SolveError

USUAL_ACCURACY = 0.02  # for a case that asks for none: the default of one with units
CANCELLING = 0.6  # how far errors of one part are trusted to offset each other, where their signs differ
ERROR, UNKNOWN_ERROR = "error", "unknown-error"  # the kinds of its warnings

type Plan = dict[str, int]  # the level for each source, by its name
type KnownErrors = dict[str, tuple[LevelErrors, int]]  # by each source's name, with the level that a case is at


@dataclass
class Estimate:
    """The error of a case, as a share of its leading figure, from its level in each refinement sequence."""

    case: Case
    figure: str | None  # None where nothing moves
    value: float  # of that figure
    sequences: list[LevelErrors] = field(default_factory=list)
    levels: dict[str, int] = field(default_factory=dict)  # by the source's name. A missing one is 0
    interplay: float = 0.0  # by which the refinements together differ from their sum, where that is much
    obstacle: Caution | None = None  # what stops further refinement
    causes: list[Caution] = field(default_factory=list)  # for which finer cells would converge slowly
    limit: float | None = None  # what the figure tends to, where the error is too large to stand in for it
    unresolved: TimeScale | None = None  # a period that the step of every run is too long for

    @property
    def accuracy(self) -> float:
        return self.case.accuracy or USUAL_ACCURACY

    def level_of(self, sequence: LevelErrors) -> int:
        return self.levels.get(sequence.source.name, 0)

    def error(self, sequence: LevelErrors) -> float:
        return sequence.error(self.level_of(sequence))

    def known(self, plan: Plan) -> KnownErrors:
        """The estimate's sequences, each with its level after the plan."""
        return {each.source.name: (each, plan.get(each.source.name, self.level_of(each))) for each in self.sequences}

    def sum_of(self, sequences: list[LevelErrors]) -> dict[str, float]:
        """The sum of their errors, for each part."""
        parts = {}
        for part in dict.fromkeys(sequence.source.part for sequence in sequences):
            own = [sequence for sequence in sequences if sequence.source.part == part]
            parts[part] = sum(map(self.error, own))
            if len(own) > 1 and parts[part] < np.inf:
                signs = [each.remaining(self.level_of(each)) for each in own]
                net = sum(x * self.error(each) / (np.linalg.norm(x) or 1) for each, x in zip(own, signs, strict=True))
                parts[part] += CANCELLING * (float(np.linalg.norm(net)) - parts[part])
        return parts

    @property
    def parts(self) -> dict[str, float]:
        together = {"interplay": self.interplay} if self.interplay else {}
        unknown = {"time": np.inf} if self.unresolved else {}
        return dict.fromkeys(PARTS, 0.0) | self.sum_of(self.sequences) | together | unknown

    @property
    def total(self) -> float:
        return sum(self.parts.values())

    @property
    def _doubts(self) -> list[Caution]:
        return [sequence.doubt for sequence in self.sequences if self.error(sequence) == np.inf]

    @property
    def diverges(self) -> bool:
        return any(doubt.kind == DIVERGES for doubt in self._doubts)

    @property
    def relevant_causes(self) -> list[Caution]:
        """The causes of slow convergence, where the cells' error is large enough for them to matter."""
        degree_1 = any(each.source.key == DEGREE and not self.level_of(each) for each in self.sequences)
        return self.causes if self.parts["space"] > self.accuracy / 2 and not degree_1 else []

    def summary(self) -> dict[str, Any]:
        known = self.figure is not None and self.total < np.inf
        parts = {name: float(value) if value < np.inf else None for name, value in self.parts.items()}
        return {
            "error_of": self.figure,
            "error_estimate": float(self.total) if known else None,
            "error_size": float(self.total * max(self.value, self.limit or 0)) if known else None,
            "error_parts": parts if self.figure else dict.fromkeys(parts),
            "error_advice": self.advice,
        }

    @property
    def advice(self) -> Caution | None:
        if self.total <= self.accuracy:
            return None
        if scale := self.unresolved:
            return Caution(
                UNKNOWN_ERROR,
                "time.step",
                f"The error cannot be estimated, and the motion may be far off: {scale.shortfall(self.case)}. "
                f"Simulate it with a time.step under {scale.period / scale.least:.2g}, which may also need a larger "
                "accuracy_budget.",
            )
        causes = self.relevant_causes
        if doubts := self._doubts:
            return Caution(UNKNOWN_ERROR, doubts[0].key, " ".join([self._why_unknown(doubts, causes), *causes]))
        at_fault = sorted(self.sequences, key=self.error, reverse=True)
        remedies = [
            self._remedy(each) for each in at_fault if each is at_fault[0] or self.error(each) > self.accuracy / 2
        ]
        text = [f"The error is about {self.total:.1%} of the {self.figure}, over {100 * self.accuracy:.3g}%."]
        text += [f"It was refined no further, since {self.obstacle}."] if self.obstacle else []
        text += [*causes, f"{'Or set' if causes else 'Set'} {'; '.join(remedies)}."]
        return Caution(ERROR, causes[0].key if causes else at_fault[0].source.key, " ".join(text))

    def _why_unknown(self, doubts: list[Caution], causes: list[Caution]) -> str:
        unaffordable = list(dict.fromkeys(str(doubt.key) for doubt in doubts if doubt.kind == OVER_BUDGET))
        reasons = [doubt for doubt in doubts if doubt.kind != OVER_BUDGET] + (
            [over_budget(*unaffordable)] if unaffordable else []
        )
        text = f"The error cannot be estimated: {'; and '.join(dict.fromkeys(reasons))}."
        if unaffordable:
            text += f" Try accuracy_budget = {10 * self.case.accuracy_budget:g}."
        if self.diverges:
            if not causes:
                text += " The body may buckle, or the gait may jump: weaken it, or set muscles.response_time."
            text += f" The {self.figure} is not to be trusted."
        return text

    def _remedy(self, sequence: LevelErrors) -> str:
        key, level = sequence.source.key, self.level_of(sequence)
        share = f"({self.error(sequence):.1%} of error)"
        if key == LOCAL:
            return f"accuracy_budget = {10 * self.case.accuracy_budget:g}, for finer cells {share}"
        good = [n for n in range(level + 1, len(sequence.cases)) if sequence.error(n) <= self.accuracy / 2]
        better = sequence.cases[good[0]] if good else sequence.cases[-1]
        if better is sequence.cases[level]:
            better = sequence.source.finer(better)
        value = dotted_keys(better)[key]
        if key == DEGREE and level:
            return f"more cells {share}"
        if key == "body.cells":
            return f"{key} to {value[sequence.source.axis]} along {'xyz'[sequence.source.axis]} {share}"
        if key != "time.step":
            return f"{key} = {value:.2g} {share}"
        if better.time.scheme != sequence.cases[level].time.scheme:
            return f'{key} = {value:.6g} with time.scheme = "{better.time.scheme}" {share}'
        return f"{key} = {value:.6g} {share}"


def initial_estimate(case: Case, trials: Trials) -> Estimate:
    """Solve the case, and start its estimate with the figure that suits the motion, and no sequence yet."""
    lead, problem = trials.judge_by(case), trials.levels.solution(case).problem
    body, control = problem.body, problem.control
    causes = [cause for each in body.having(Approximating) for cause in each.hard_spots(case, body, control)]
    value = lead.scale(trials.outline(case)) if lead else 0.0
    return Estimate(case, trials.figure, value, causes=causes, unresolved=trials.levels.unresolved(case))


def estimate(case: Case, trials: Trials) -> Estimate:
    """Estimate the case's error by whole runs. Each part is measured where those before it are no longer gross."""
    result = initial_estimate(case, trials)
    if result.unresolved:
        try:
            resolved = initial_estimate(trials.resolving(case), trials)
        except (OverBudget, SolveError):
            return result
        result.figure, result.unresolved = resolved.figure, None  # the run's own may be an artefact of its step
    while result.figure:
        done = {sequence.source.name for sequence in result.sequences}
        left = [each for each in trials.levels.sources(case) if each.name not in done]
        if trials.levels.unresolved(case):
            left.sort(key=lambda each: each.part != "time")
        if (source := next(iter(left), None)) is None:
            result.limit = trials.measure(case).scale(trials.outline(case))
            break
        result.sequences.append(sequence := RefinementSequence(source, case, trials, result.accuracy))
        case = sequence.cases[sequence.reliable_level]
        # The cells' error shows only at degree 2.
        if source.key == DEGREE and sequence.distance(0) > result.accuracy / 3:
            case = sequence.cases[-1]
            sequence.readings.append(sequence.readings[-1])  # what is left of it, the cells' sequences measure
            sequence.cases.append(case)
    return result
