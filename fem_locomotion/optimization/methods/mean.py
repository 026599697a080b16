"""The weighted mean of several functionals of the same variables, which is itself one."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np

from fem_locomotion.optimization.methods.functional import Arrays, Functional, Value
from fem_locomotion.solver.policy import STEP_ALLOWANCE
from fem_locomotion.support.parallel import share


@dataclass
class MeanValue:
    variables: np.ndarray
    cost: float
    residuals: np.ndarray
    effort: int
    own: dict[int, Any]  # the values of this rank's members, by their number


class Mean:
    """The members are dealt out to the ranks of `team`, and each rank makes and keeps only its own."""

    def __init__(
        self, makers: Sequence[Callable[[], Functional]], weights: np.ndarray, like: Functional, team: MPI.Comm
    ) -> None:
        """The members have the design and the ridge of `like`."""
        self.design, self.ridge, self._weights, self._team = like.design, like.ridge, weights, team
        self._members: dict[int, Functional] = {}
        self._each(lambda index: self._members.update({index: makers[index]()}))

    def _each[T](self, task: Callable[[int], T]) -> list[T]:
        return share(self._team, [partial(task, index) for index in range(len(self._weights))])

    def _value(self, variables: np.ndarray, value_of: Callable[[int], Value]) -> MeanValue:
        own = {}

        def solve(index: int) -> tuple[float, np.ndarray, int]:
            own[index] = value = value_of(index)
            return value.cost, np.sqrt(self._weights[index]) * value.residuals, value.effort

        costs, residuals, efforts = zip(*self._each(solve), strict=True)
        return MeanValue(variables.copy(), float(self._weights @ costs), np.concatenate(residuals), max(efforts), own)

    def evaluate(self, variables: np.ndarray, warm: bool = True, allowance: int = STEP_ALLOWANCE) -> MeanValue:
        return self._value(variables, lambda index: self._members[index].evaluate(variables, warm, allowance))

    def gradient(self, point: MeanValue) -> np.ndarray:
        return self._weights @ self._each(lambda index: self._members[index].gradient(point.own[index]))

    def linearise(self, point: MeanValue) -> list[np.ndarray]:
        gradients, jacobians = zip(*self._each(lambda n: self._members[n].linearise(point.own[n])), strict=True)
        rows = [np.sqrt(weight) * each for weight, each in zip(self._weights, jacobians, strict=True)]
        return [self._weights @ gradients, np.vstack(rows)]

    @contextmanager
    def loosely(self) -> Iterator[None]:
        with ExitStack() as stack:
            for member in self._members.values():
                stack.enter_context(member.loosely())
            yield

    def saved(self, point: MeanValue) -> Arrays:
        each = self._each(lambda index: self._members[index].saved(point.own[index]))
        return {f"{index}_{name}": array for index, arrays in enumerate(each) for name, array in arrays.items()}

    def restored(self, variables: np.ndarray, saved: Arrays) -> MeanValue:
        def own(index: int) -> Arrays:
            return {name.partition("_")[2]: array for name, array in saved.items() if name.startswith(f"{index}_")}

        return self._value(variables, lambda index: self._members[index].restored(variables, own(index)))
