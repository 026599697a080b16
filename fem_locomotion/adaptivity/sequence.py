"""What is known of one source's error, at the case's own numerics and at each refinement of that source alone."""

import numpy as np

from fem_locomotion.adaptivity.adjoint_estimates import predicted_readings
from fem_locomotion.adaptivity.sources import LOCAL
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import OverBudget, SolveError

OVER_BUDGET, FAILS, DIVERGES, GIVEN = "over-budget", "fails", "diverges", "given"  # why a source is refined no further
SHRINKING = 0.75  # the ratio of one change to the last, above which they are not converging
GROSS = 0.15  # an error so large that it distorts the measure of the others
DEGREE = "body.degree"


def over_budget(*keys: str) -> Caution:
    finer = " or ".join("mesh" if key == LOCAL else key for key in keys)
    return Caution(OVER_BUDGET, keys[0], f"a finer {finer} would take more than accuracy_budget")


def failure(key: str, error: SolveError) -> Caution:
    return Caution(FAILS, key, f"a run with a finer {key} fails ({str(error).rstrip('.')})")


class LevelErrors:
    """The error of one source at each level, where level n has it refined n times.

    Errors and changes are shares of the figure.
    """

    def __init__(self, source: Source, case: Case) -> None:
        self.source, self.cases = source, [case]
        self.obstacle: Caution | None = None  # what stops it going on

    def remaining(self, level: int) -> np.ndarray:
        """The signed error: what the readings would gain without this source."""
        raise NotImplementedError

    def error(self, level: int = 0) -> float:
        return float(np.linalg.norm(self.remaining(level)))

    def extend(self, share: float = 1.0) -> bool:
        """Add one level within this share of the budget, and say whether that was possible."""
        raise NotImplementedError

    def is_predicted(self, level: int) -> bool:
        """Whether the adjoint gave this level, and no run did."""
        return True

    @property
    def reliable_level(self) -> int:
        """The first level at which the other errors can be measured."""
        return 0

    @property
    def doubt(self) -> Caution:
        """The reason why its error is unknown."""
        raise NotImplementedError


class DerivativeErrors(LevelErrors):
    """Errors from the figure's derivative by the source's key, and from the known order of convergence."""

    def __init__(self, source: Source, case: Case, remaining: np.ndarray) -> None:
        super().__init__(source, case)
        self._remaining = remaining

    def remaining(self, level: int) -> np.ndarray:
        return self._remaining * self.source.ratio**level

    def extend(self, share: float = 1.0) -> bool:
        self.cases.append(self.source.finer(self.cases[-1]))
        return True


class RefinementSequence(LevelErrors):
    """Errors from runs, each finer than the last. The adjoint may stand in for the finest, if that has more cells."""

    def __init__(self, source: Source, case: Case, trials: Trials, accuracy: float) -> None:
        super().__init__(source, case)
        self._trials, self._negligible, self._small = trials, accuracy / 10, accuracy
        self.readings, self._ends_predicted, self._sampling_error = [trials.readings(case)], False, 0.0
        # From a step that does not resolve the motion, the first change predicts nothing.
        self._unresolved = source.part == "time" and bool(trials.levels.unresolved(case))
        # Going on must leave enough of the budget for the other sequences to begin.
        while self.extend(1.0 if len(self.cases) == 1 else 0.5) and not (
            self._changes[-1] <= self._trusted if len(self.cases) == 2 else self._settled
        ):
            changes = self._changes
            stalled = changes[1:] > SHRINKING * changes[:-1]
            if self.source.costly and (stalled[-2:].sum() == 2 or (stalled[-1:].any() and self._finest_error < np.inf)):
                break

    @property
    def _trusted(self) -> float:
        """The largest first change that needs no second run. It is larger where that run would take long."""
        if self._unresolved:
            return -np.inf
        if self.source.part == "space":
            return 2 * self._small if self.source.key == "body.cells" else GROSS
        if self.source.part == "time" and self.cases[1].time.restart:
            return 0  # its Euler steps and its others can cancel by chance
        return 2 * (self._small if self._trials.cost.is_expensive(self.cases[1]) else self._negligible)

    def extend(self, share: float = 1.0) -> bool:
        if (self.obstacle and self.obstacle.kind == FAILS) or len(self.cases) > self.source.most_levels:
            return False
        self.obstacle = None
        try:
            finer = self.source.finer(self.cases[-1])
            finer = self._trials.resolving(finer, share) if self._unresolved else finer
            self.readings.append(self._reach(finer, share))
            self.cases.append(finer)
            self._sampling_error = self._trials.sampling_error(finer) if self.source.part == "time" else 0.0
        except OverBudget:
            self.obstacle = over_budget(self.source.key)
        except SolveError as error:
            self.obstacle = failure(self.source.key, error)
        return not self.obstacle

    def _reach(self, finer: Case, share: float) -> np.ndarray:
        trials, last = self._trials, self.cases[-1]
        if self._ends_predicted:
            run = 0 if trials.is_solved(last) else trials.cost.of_run(last)
            if not trials.budget.affords(run + trials.cost.of_sweep(finer), share):
                raise OverBudget
            predicted, self.readings[-1], self._ends_predicted = self.readings[-1], trials.readings(last), False
            if np.linalg.norm(predicted - self.readings[-1]) / self.scale > max(self._changes[-1] / 2, self._small / 2):
                trials.trusts_adjoint = False
        # From degree 1 the change is far from small, and a run at degree 2 is mostly needed anyway.
        if self.source.part == "space" and self.source.key not in (DEGREE, LOCAL):
            readings = predicted_readings(trials, last, finer, share)
            if readings is not None and np.linalg.norm(readings - self.readings[-1]) <= 2 * GROSS * self.scale:
                self._ends_predicted = True
                return readings
        if not trials.affords(finer, share):
            raise OverBudget
        return trials.readings(finer)

    def is_predicted(self, level: int) -> bool:
        return self._ends_predicted and level == len(self.cases) - 1

    @property
    def scale(self) -> float:
        """The size of the finest run's figure, or half the first run's where the figure tends to zero."""
        first, last = np.linalg.norm([self.readings[0], self.readings[-1]], axis=1)
        return float(max(last, first / 2, 1e-300))

    @property
    def _changes(self) -> np.ndarray:
        return np.linalg.norm(np.diff(self.readings, axis=0), axis=1) / self.scale

    def distance(self, level: int) -> float:
        """The distance of this level's readings from the finest run's."""
        return float(np.linalg.norm(self.readings[-1] - self.readings[level])) / self.scale

    @property
    def _finest_error(self) -> float:
        """The finest run's own error, as the sum of the changes to come; infinite where they do not shrink."""
        changes, ratio = self._changes, self.source.ratio
        if not len(changes):
            return np.inf
        if len(changes) == 1 and (self._unresolved or (changes[0] > GROSS and self.source.part != "space")):
            return np.inf
        if len(changes) > 1 and changes[-1] > self._negligible:
            ratio = max(ratio, changes[-1] / max(changes[-2], 1e-300))
        if ratio > SHRINKING:  # small changes that wander still bound the error, loosely
            return 2 * float(changes[-2:].sum()) if changes[-2:].max() <= self._small else np.inf
        return max(float(changes[-1] * ratio / (1 - ratio)), self._sampling_error)

    @property
    def _settled(self) -> bool:
        """Large changes can shrink once by chance, so they must have become small beside their sum."""
        total = self.distance(0)
        return self._finest_error <= max(total * (0.25 if total > GROSS else 0.7), 2 * self._negligible)

    def error(self, level: int = 0) -> float:
        return self.distance(level) + self._finest_error

    def remaining(self, level: int) -> np.ndarray:
        last = self.readings[-1] - self.readings[-2]
        beyond = self._finest_error * last / (np.linalg.norm(last) or 1)
        return (self.readings[-1] - self.readings[level]) / self.scale + beyond

    @property
    def doubt(self) -> Caution:
        if len(self.cases) < 3 and self.obstacle:
            return self.obstacle
        key, changes = self.source.key, ", ".join(f"{change:.1%}" for change in self._changes)
        return Caution(
            DIVERGES, key, f"refining {key} does not converge: it changes the {self._trials.figure} by {changes}"
        )

    @property
    def reliable_level(self) -> int:
        if self.error() == np.inf or self.distance(0) <= GROSS:
            return 0
        return next(level for level in range(len(self.cases)) if self.distance(level) <= GROSS / 3)
