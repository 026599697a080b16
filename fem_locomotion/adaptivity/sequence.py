"""What is known of one source's error, at the case's own numerics and at each refinement of that source alone."""

import numpy as np

from fem_locomotion.adaptivity.adjoint_estimates import predicted_readings
from fem_locomotion.adaptivity.sources import LOCAL
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import OverBudget, SolveError

DEAR, FAILS, DIVERGES, GIVEN = "dear", "fails", "diverges", "given"  # why a source is refined no further
SHRINKING = 0.75  # the ratio of one change to the last, above which they are not converging
GROSS = 0.15  # an error so large that it distorts the measure of the others
DEGREE = "body.degree"


def too_dear(*keys: str) -> Caution:
    finer = " or ".join("mesh" if key == LOCAL else key for key in keys)
    return Caution(DEAR, keys[0], f"a finer {finer} would take more than accuracy_budget")


class LevelErrors:
    """Rung n is the source refined n times. Errors and changes are shares of the figure."""

    def __init__(self, source: Source, case: Case) -> None:
        self.source, self.cases = source, [case]
        self.obstacle: Caution | None = None  # what stops it going on

    def remaining(self, level_index: int) -> np.ndarray:
        """What the readings would gain without this source, as well as its sign is known."""
        raise NotImplementedError

    def error(self, level_index: int = 0) -> float:
        return float(np.linalg.norm(self.remaining(level_index)))

    def extend(self, share: float = 1.0) -> bool:
        """By one rung, within this share of the budget."""
        raise NotImplementedError

    def is_foreseen(self, level_index: int) -> bool:
        """Whether the adjoint gave this rung, and no run."""
        return True

    @property
    def firm_rung(self) -> int:
        """The first from which the other errors can be measured."""
        return 0

    @property
    def doubt(self) -> Caution:
        """Why it gives no figure."""
        raise NotImplementedError


class Projection(LevelErrors):
    """From the figure's slope by the source's key, and the power by which its error is known to shrink."""

    def __init__(self, source: Source, case: Case, remaining: np.ndarray) -> None:
        super().__init__(source, case)
        self._remaining = remaining

    def remaining(self, level_index: int) -> np.ndarray:
        return self._remaining * self.source.ratio**level_index

    def extend(self, share: float = 1.0) -> bool:
        self.cases.append(self.source.finer(self.cases[-1]))
        return True


class RefinementSequence(LevelErrors):
    """From runs, each finer than the last. The adjoint may stand in for the finest, if that has more cells."""

    def __init__(self, source: Source, case: Case, trials: Trials, accuracy: float) -> None:
        super().__init__(source, case)
        self._trials, self._negligible, self._small = trials, accuracy / 10, accuracy
        self.readings, self._ends_foreseen, self._unseen = [trials.readings(case)], False, 0.0
        self._leaps = source.part == "time" and bool(
            trials.levels.unresolved(case)
        )  # whether its first change foretells nothing
        # Going on must leave enough of the budget for the other ladders to begin.
        while self.extend(1.0 if len(self.cases) == 1 else 0.5) and not (
            self._changes[-1] <= self._trusted if len(self.cases) == 2 else self._settled
        ):
            changes = self._changes
            stalled = changes[1:] > SHRINKING * changes[:-1]
            if self.source.costly and (stalled[-2:].sum() == 2 or (stalled[-1:].any() and self._tail < np.inf)):
                break

    @property
    def _trusted(self) -> float:
        """A small first change is taken on trust; more so where a second would take long."""
        if self._leaps:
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
            finer = self._trials.resolving(finer, share) if self._leaps else finer
            self.readings.append(self._reach(finer, share))
            self.cases.append(finer)
            self._unseen = self._trials.sampling_error(finer) if self.source.part == "time" else 0.0
        except OverBudget:
            self.obstacle = too_dear(self.source.key)
        except SolveError as error:
            text = f"a run with a finer {self.source.key} fails ({str(error).rstrip('.')})"
            self.obstacle = Caution(FAILS, self.source.key, text)
        return not self.obstacle

    def _reach(self, finer: Case, share: float) -> np.ndarray:
        trials, last = self._trials, self.cases[-1]
        if self._ends_foreseen:
            run = 0 if trials.is_solved(last) else trials.cost.of_run(last)
            if not trials.budget.affords(run + trials.cost.of_sweep(finer), share):
                raise OverBudget
            foreseen, self.readings[-1], self._ends_foreseen = self.readings[-1], trials.readings(last), False
            if np.linalg.norm(foreseen - self.readings[-1]) / self.scale > max(self._changes[-1] / 2, self._small / 2):
                trials.trusts_adjoint = False
        # From degree 1 the change is far from small, and a run at degree 2 is mostly needed anyway.
        if self.source.part == "space" and self.source.key not in (DEGREE, LOCAL):
            readings = predicted_readings(trials, last, finer, share)
            if readings is not None and np.linalg.norm(readings - self.readings[-1]) <= 2 * GROSS * self.scale:
                self._ends_foreseen = True
                return readings
        if not trials.affords(finer, share):
            raise OverBudget
        return trials.readings(finer)

    def is_foreseen(self, level_index: int) -> bool:
        return self._ends_foreseen and level_index == len(self.cases) - 1

    @property
    def scale(self) -> float:
        """The finest run's figure, unless that is on its way to nil."""
        first, last = np.linalg.norm([self.readings[0], self.readings[-1]], axis=1)
        return float(max(last, first / 2, 1e-300))

    @property
    def _changes(self) -> np.ndarray:
        return np.linalg.norm(np.diff(self.readings, axis=0), axis=1) / self.scale

    def distance(self, level_index: int) -> float:
        """From the finest run."""
        return float(np.linalg.norm(self.readings[-1] - self.readings[level_index])) / self.scale

    @property
    def _tail(self) -> float:
        """The finest run's own error, as the sum of the changes to come; infinite where they do not shrink."""
        changes, ratio = self._changes, self.source.ratio
        if not len(changes):
            return np.inf
        if len(changes) == 1 and (self._leaps or (changes[0] > GROSS and self.source.part != "space")):
            return np.inf
        if len(changes) > 1 and changes[-1] > self._negligible:
            ratio = max(ratio, changes[-1] / max(changes[-2], 1e-300))
        if ratio > SHRINKING:  # small changes that wander still bound the error, loosely
            return 2 * float(changes[-2:].sum()) if changes[-2:].max() <= self._small else np.inf
        return max(float(changes[-1] * ratio / (1 - ratio)), self._unseen)

    @property
    def _settled(self) -> bool:
        """Large changes can shrink once by chance, so they must have become small beside their sum."""
        total = self.distance(0)
        return self._tail <= max(total * (0.25 if total > GROSS else 0.7), 2 * self._negligible)

    def error(self, level_index: int = 0) -> float:
        return self.distance(level_index) + self._tail

    def remaining(self, level_index: int) -> np.ndarray:
        last = self.readings[-1] - self.readings[-2]
        return (self.readings[-1] - self.readings[level_index]) / self.scale + self._tail * last / (
            np.linalg.norm(last) or 1
        )

    @property
    def doubt(self) -> Caution:
        if len(self.cases) < 3 and self.obstacle:
            return self.obstacle
        key, changes = self.source.key, ", ".join(f"{change:.1%}" for change in self._changes)
        return Caution(
            DIVERGES, key, f"refining {key} does not converge: it changes the {self._trials.figure} by {changes}"
        )

    @property
    def firm_rung(self) -> int:
        if self.error() == np.inf or self.distance(0) <= GROSS:
            return 0
        return next(level_index for level_index in range(len(self.cases)) if self.distance(level_index) <= GROSS / 3)
