"""The closed form of a scalar unknown, and its derivatives by the complex step.

A closure's functions take arrays with or without a leading axis, of real or complex numbers. They must be analytic,
so they choose branches by real parts, and use no `abs` or `norm`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fem_locomotion.model.forces import Start

STEP = 1e-100  # it takes no difference, so it can be far below any rounding


class Given(NamedTuple):
    """The flat arrays that a closure may depend on, and be differentiated by."""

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
        """Returns a better guess, which is the same only if it was the load. A law that switches uses both."""
        return self.load(given, start)

    def pulls(self, given: Given, start: Start) -> np.ndarray:
        """Returns the residual at each point, for a load of 1."""
        return np.zeros_like(given.points)

    def stiffness(self, given: Given, start: Start, whole: bool) -> tuple[np.ndarray, np.ndarray]:
        """Returns rows U and V, where UᵀV is the pulls' derivative by the points, or enough to precondition."""
        return given.points[None][:0], given.points[None][:0]

    def next_part(self, given: Given, start: Start, load: np.ndarray) -> np.ndarray:
        """Returns its part of the state at the step's end, (…, part_size)."""
        return given.part

    def power(self, given: Given, start: Start, load: np.ndarray) -> np.ndarray:
        """Returns the power that it dissipates, in the shape of `load`."""
        return 0 * load

    def instant_power(self, given: Given, start: Start, load: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        """Returns the dissipated power at these velocities of its points, where `power` is a mean over the step."""
        return self.power(given, start, load)


def directional_derivatives(
    function: Callable[[Given], np.ndarray], given: Given, directions: dict[str, np.ndarray]
) -> np.ndarray:
    """Returns a row of derivatives for each row of the directions, whose entries change together."""
    rows = np.zeros((count := len(next(iter(directions.values()))), 1))
    batch = (values + 1j * STEP * directions.get(name, rows) for name, values in given._asdict().items())
    return function(Given(*batch)).imag.reshape(count, -1) / STEP


def jacobians(function: Callable[[Given], np.ndarray], given: Given, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Returns the function's Jacobian by each named entry of what is given, as output × input."""
    ends = np.cumsum([len(getattr(given, name)) for name in names])
    directions = dict(zip(names, np.hsplit(np.eye(ends[-1]), ends[:-1]), strict=True))
    whole = directional_derivatives(function, given, directions)
    return dict(zip(names, np.hsplit(whole.T, ends[:-1]), strict=True))


def vectors(points: np.ndarray) -> np.ndarray:
    return points.reshape(*points.shape[:-1], points.shape[-1] // 3, 3)
