"""The closed form of a lumped load, and its derivatives by the complex step.

A law's functions take arrays with or without a leading axis, of real or complex numbers. They must be analytic,
so they choose branches by real parts, and use no `abs` or `norm`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fem_locomotion.model.forces import Start

STEP = 1e-100  # it takes no difference, so it can be far below any rounding


class Given(NamedTuple):
    """All that a law may depend on, and be differentiated by. Each is flat."""

    integrals: np.ndarray
    points: np.ndarray
    integrals_at_rest: np.ndarray
    points_at_rest: np.ndarray
    activation: np.ndarray
    part: np.ndarray  # at the step's start
    numbers: np.ndarray  # of the case
    guess: np.ndarray  # of the load


class Closure:
    part_size = 0  # it starts as zeros
    linking = False  # whether its pulls' whole derivative joins the factorised tangent, in place of `stiffness`

    def load(self, given: Given, start: Start) -> np.ndarray:
        raise NotImplementedError

    def improved(self, given: Given, start: Start) -> np.ndarray:
        """A better guess, which is the same only if it was the load. A law that switches does so by both."""
        return self.load(given, start)

    def pulls(self, given: Given, start: Start) -> np.ndarray:
        """The residual at each point, for a load of 1."""
        return np.zeros_like(given.points)

    def stiffness(self, given: Given, start: Start, whole: bool) -> tuple[np.ndarray, np.ndarray]:
        """Rows U and V, for which UᵀV is the pulls' derivative by the points, or else enough of it to precondition."""
        return given.points[None][:0], given.points[None][:0]

    def carry(self, given: Given, start: Start, load: np.ndarray) -> np.ndarray:
        """Its part at the step's end."""
        return given.part

    def power(self, given: Given, start: Start, load: np.ndarray) -> np.ndarray:
        """That it dissipates."""
        return 0 * load

    def instant_power(self, given: Given, start: Start, load: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        """The same at these velocities of its points, where `power` is a mean over the step."""
        return self.power(given, start, load)


class Sensed(Closure):
    """Another law, with its load over `size` as one more entry of its part, where a sensor can read it."""

    def __init__(self, law: Closure, size: float) -> None:
        self._law, self.size, self.part_size = law, size, law.part_size + 1

    def load(self, given: Given, start: Start) -> np.ndarray:
        return self._law.load(_unsensed(given), start)

    def improved(self, given: Given, start: Start) -> np.ndarray:
        return self._law.improved(_unsensed(given), start)

    def pulls(self, given: Given, start: Start) -> np.ndarray:
        return self._law.pulls(_unsensed(given), start)

    def stiffness(self, given: Given, start: Start, whole: bool) -> tuple[np.ndarray, np.ndarray]:
        return self._law.stiffness(_unsensed(given), start, whole)

    def carry(self, given: Given, start: Start, load: np.ndarray) -> np.ndarray:
        return np.concatenate([self._law.carry(_unsensed(given), start, load), load[..., None] / self.size], axis=-1)

    def power(self, given: Given, start: Start, load: np.ndarray) -> np.ndarray:
        return self._law.power(_unsensed(given), start, load)

    def instant_power(self, given: Given, start: Start, load: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        return self._law.instant_power(_unsensed(given), start, load, velocities)


def _unsensed(given: Given) -> Given:
    return given._replace(part=given.part[..., :-1])


def slopes(function: Callable[[Given], np.ndarray], given: Given, directions: dict[str, np.ndarray]) -> np.ndarray:
    """A row for each row of the directions, in which these entries of what is given change together."""
    rows = np.zeros((count := len(next(iter(directions.values()))), 1))
    batch = (values + 1j * STEP * directions.get(name, rows) for name, values in given._asdict().items())
    return function(Given(*batch)).imag.reshape(count, -1) / STEP


def jacobians(function: Callable[[Given], np.ndarray], given: Given, names: Sequence[str]) -> dict[str, np.ndarray]:
    """By each of these entries of what is given, as output × input."""
    ends = np.cumsum([len(getattr(given, name)) for name in names])
    whole = slopes(function, given, dict(zip(names, np.hsplit(np.eye(ends[-1]), ends[:-1]), strict=True)))
    return dict(zip(names, np.hsplit(whole.T, ends[:-1]), strict=True))


def vectors(points: np.ndarray) -> np.ndarray:
    return points.reshape(*points.shape[:-1], points.shape[-1] // 3, 3)
