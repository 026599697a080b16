"""How commands reach the forms. Each actuator sets one coefficient, by a linear map from the activations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dolfinx import fem
from scipy import sparse


@dataclass(frozen=True)
class ActuationMap:
    coefficient: fem.Function  # constant on each cell
    matrix: sparse.csr_array  # this rank's cells × all the body's controls

    @cached_property
    def _values(self) -> np.ndarray:
        return self.coefficient.x.array

    @cached_property
    def _transpose(self) -> sparse.csr_array:
        return self.matrix.T.tocsr()

    def apply(self, activation: np.ndarray) -> None:
        self._values[:] = self.matrix @ activation

    def pull_back(self, dJ_dcoefficient: np.ndarray) -> np.ndarray:
        """Turns rows of derivatives by the coefficient into this rank's share of those by the activations."""
        return (self._transpose @ dJ_dcoefficient.T).T
