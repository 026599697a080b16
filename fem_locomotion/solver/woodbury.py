"""Corrects a factor's solutions for a part of low rank, by Woodbury's identity."""

import numpy as np

from fem_locomotion.solver.equations import Equations
from fem_locomotion.solver.linear import Factor
from fem_locomotion.support.parallel import total


class LowRank:
    """(A + UᵀV)⁻¹ b = x - Zᵀ (I + V Zᵀ)⁻¹ V x, with A x = b and A Zᵀ = Uᵀ. The transpose swaps U and V."""

    def __init__(self, equations: Equations, factor: Factor, buffer: np.ndarray, U: np.ndarray, V: np.ndarray) -> None:
        """`buffer` is the array in which the factor solves."""
        U[:, equations.fixed] = V[:, equations.fixed] = 0
        self._comm, self._factor, self._buffer, self._rows = equations.comm, factor, buffer, (U, V)
        self._prepared: dict[bool, tuple[np.ndarray, np.ndarray]] = {}

    def correct(self, transposed: bool) -> None:
        """Corrects the solution in the buffer."""
        x, (U, V) = self._buffer.copy(), self._rows[:: -1 if transposed else 1]
        if transposed not in self._prepared:
            Z = np.array([self._solved(row, transposed) for row in U])
            small = np.eye(len(U)) + total(self._comm, V @ Z.T)
            self._prepared[transposed] = Z, np.linalg.pinv(small) if np.isfinite(small).all() else small
        Z, inverse = self._prepared[transposed]
        self._buffer[:] = x - inverse @ total(self._comm, V @ x) @ Z

    def _solved(self, right: np.ndarray, transposed: bool) -> np.ndarray:
        self._buffer[:] = right
        self._factor.solve(transposed)
        return self._buffer.copy()
