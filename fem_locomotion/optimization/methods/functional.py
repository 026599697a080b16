"""All that an optimiser sees of a problem: a cost, its derivatives, and where the variables may lie."""

from contextlib import AbstractContextManager
from typing import Protocol

import numpy as np

type Arrays = dict[str, np.ndarray]


class FeasibleSet(Protocol):
    """The variables that are allowed. Unless it `is_box`, they may be moved only by `project` and `step`."""

    lower: np.ndarray
    upper: np.ndarray
    scale: np.ndarray  # of a large move in each variable
    is_box: bool
    free: int  # the first so many variables are commands
    interval: float  # for which each of those is held

    def within_band(self, vector: np.ndarray) -> np.ndarray: ...
    def project(self, variables: np.ndarray) -> np.ndarray: ...
    def step(self, variables: np.ndarray, gradient: np.ndarray, W: np.ndarray, diagonal: np.ndarray) -> np.ndarray: ...


class Value(Protocol):
    """A functional's value at some variables."""

    variables: np.ndarray

    @property
    def cost(self) -> float: ...
    @property
    def residuals(self) -> np.ndarray:
        """The residuals, half the sum of whose squares is a part of the cost."""

    @property
    def effort(self) -> int:
        """The work that its hardest step took, in the unit of an allowance."""


class Functional[V: Value](Protocol):
    """A cost of some variables. Every rank gets the same numbers from it, and so takes the same decisions."""

    @property
    def design(self) -> FeasibleSet: ...
    @property
    def ridge(self) -> np.ndarray:
        """A diagonal that the cost's curvature is known to hold, beside that of the residuals."""

    def evaluate(self, variables: np.ndarray, warm: bool = True, allowance: int = ...) -> V:
        """Raises SolveError where a step cannot be solved within the allowance."""

    def gradient(self, point: V) -> np.ndarray: ...
    def linearise(self, point: V) -> list[np.ndarray]:
        """Returns the gradient, and the Jacobian of the residuals."""

    def loosely(self) -> AbstractContextManager:
        """Returns a context in which values are as rough as will do for comparing trials."""

    def saved(self, point: V) -> Arrays:
        """Returns what `restored` needs, on any number of ranks."""

    def restored(self, variables: np.ndarray, saved: Arrays) -> V: ...
