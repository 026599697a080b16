"""Solves with the transposed tangent, refining against its exact action, so a factor may be of any nearby state."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.solver import policy
from fem_locomotion.solver.anderson import Anderson, largest_of
from fem_locomotion.solver.extrapolation import LONGEST, change_weights
from fem_locomotion.solver.factors import FactorPool
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.solver.linear import Factor
from fem_locomotion.solver.mixed import CondensedStrain


class TransposedSolver:
    def __init__(self, pool: FactorPool, multiplier: fem.Function, operator: ufl.Form) -> None:
        """`operator` is the transposed tangent's action on `multiplier`, in which solutions are left."""
        self._pool, self._equations, self._multiplier = pool, pool.equations, multiplier
        equations, self._form = pool.equations, operator
        self._values = multiplier.x.array[: equations.size]
        self._strains = [CondensedStrain(each, fem.Function(each.points), multiplier) for each in equations.penalties]
        self._anderson = Anderson(self._values, pool.solution, equations.measured, equations.comm, self._strains)
        self._largest = largest_of(self._values, equations.measured, equations.comm)
        self._shared = equations.comm.size > 1
        self._unknowns = [self._values, *(strain.values for strain in self._strains)]
        # The solutions of the last steps, and their condensed strains.
        self._earlier = [np.zeros((LONGEST, len(each))) for each in self._unknowns]
        self._known = self._step = 0

    @cached_property
    def operator(self) -> VectorKernel:
        """The transposed tangent's action. It is compiled late, since a solve on its own step's factor needs none."""
        return self._equations.action(self._form, self._multiplier, transposed=True)

    def solve(self, source: np.ndarray, factor: Factor | None, tolerance: float, step: int = 0) -> Factor | None:
        """Finds λ with Aᵀλ + source = 0. Returns the factor that it ended on, or None if it failed.

        Where `step` has been counting down, it starts from the solutions of the steps before.
        """
        if step != self._step - 1 or tolerance >= 1:
            self._known = 0
        for penalties in self._equations.penalties:
            penalties.measure()
        self._step, factor = step, self._refine(source, factor, tolerance)
        if factor is not None and tolerance < 1:
            self._known = min(self._known + 1, LONGEST)
            for rows, row in zip(self._earlier, self._unknowns, strict=True):
                rows[:-1], rows[-1] = rows[1:], row
        return factor

    def _refine(self, source: np.ndarray, factor: Factor | None, tolerance: float) -> Factor | None:
        pool, guessed = self._pool, self._guess()
        factor = factor or pool.refresh(pool.scratch)
        self._anderson.restart()
        for iteration in range(policy.MOST_REFINEMENTS):
            if iteration == policy.REFINING_PATIENCE:
                factor = pool.refresh(pool.scratch)
                self._anderson.restart()
            residual = self._residual(source, factor) if iteration or guessed else source.copy()
            residual[self._equations.fixed] = 0
            if (size := pool.solve(factor, residual, transposed=True)) == np.inf:
                self._known = 0
                return self._refine(source, None, tolerance) if factor is not pool.scratch or pool.fall_back() else None
            for strain in self._strains if tolerance < 1 else ():
                strain.follow(pool.solution, factor)
            self._values -= self._anderson.step()
            if self._shared:
                self._multiplier.x.scatter_forward()
            if tolerance >= 1 or size <= tolerance * self._largest():
                return factor
        return None

    def _guess(self) -> bool:
        """Extrapolates the multiplier from the later steps', or sets it to zero and returns False."""
        if self._known < 3:
            for each in (self._multiplier.x.array, *self._unknowns):
                each[:] = 0
            return False
        weights = change_weights(self._earlier[0][-self._known :], self._equations.comm)
        for each, rows in zip(self._unknowns, self._earlier, strict=True):
            each[:] = rows[-1] + weights @ rows[-self._known :]
        if self._shared:
            self._multiplier.x.scatter_forward()
        return True

    def _residual(self, source: np.ndarray, factor: Factor) -> np.ndarray:
        residual = self.operator()
        residual += source
        for strain in self._strains:
            residual += strain.condensed(factor)
        return residual
