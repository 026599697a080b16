"""One body and gait at other values of its tunable numbers."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case


@dataclass(frozen=True)
class Variant:
    """A case at some values of its variables."""

    case: Case
    body: Body
    control: np.ndarray


@dataclass(frozen=True)
class PerturbedCase(Variant):
    step: float  # of the one variable that differs
