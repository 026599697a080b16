"""Solves with the transposed tangent, refining against its exact action, so a factor may be of any nearby state."""

from functools import cached_property, partial

import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.solver import policy
from fem_locomotion.solver.anderson import Anderson, largest_of
from fem_locomotion.solver.extrapolation import LONGEST, change_weights
from fem_locomotion.solver.factors import FactorPool
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.solver.linear import Factor
from fem_locomotion.solver.mixed import CondensedStrain, strain_derivative


class TransposedSolver:
    def __init__(self, pool: FactorPool, multiplier: fem.Function, operator: ufl.Form) -> None:
        """`operator` is the transposed tangent's action on `multiplier`, in which solutions are left."""
        self._pool, self._equations, self._multiplier = pool, pool.equations, multiplier
        equations, self._strain = pool.equations, None
        self._form = operator
        self._values = multiplier.x.array[: equations.size]
        if penalties := equations.penalties:
            strain = partial(strain_derivative, x=equations.unknown, direction=multiplier)
            self._strain = CondensedStrain(penalties, fem.Function(penalties.points), strain)
        variables = [self._strain] if self._strain else []
        self._anderson = Anderson(self._values, pool.solution, equations.measured, equations.comm, variables)
        self._largest = largest_of(self._values, equations.measured, equations.comm)
        self._shared = equations.comm.size > 1
        self._strain_values = self._strain.values if self._strain else np.zeros(0)
        # The solutions of the last steps, each followed by its condensed strains.
        self._earlier, self._known, self._step = np.zeros((LONGEST, equations.size + len(self._strain_values))), 0, 0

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
        if self._strain:
            self._strain.measure()
        self._step, factor = step, self._refine(source, factor, tolerance)
        if factor is not None and tolerance < 1:
            self._earlier[:-1], self._known = self._earlier[1:], min(self._known + 1, LONGEST)
            np.concatenate([self._values, self._strain_values], out=self._earlier[-1])
        return factor

    def _refine(self, source: np.ndarray, factor: Factor | None, tolerance: float) -> Factor | None:
        pool, variable, guessed = self._pool, self._strain, self._guess()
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
            if variable and tolerance < 1:
                variable.follow(pool.solution, factor)
            self._values -= self._anderson.step()
            if self._shared:
                self._multiplier.x.scatter_forward()
            if tolerance >= 1 or size <= tolerance * self._largest():
                return factor
        return None

    def _guess(self) -> bool:
        """Extrapolates the multiplier from the later steps', or sets it to zero and returns False."""
        if self._known < 3:
            self._multiplier.x.array[:] = self._strain_values[:] = 0
            return False
        known, size = self._earlier[-self._known :], self._equations.size
        guess = known[-1] + change_weights(known[:, :size], self._equations.comm) @ known
        self._values[:], self._strain_values[:] = guess[:size], guess[size:]
        if self._shared:
            self._multiplier.x.scatter_forward()
        return True

    def _residual(self, source: np.ndarray, factor: Factor) -> np.ndarray:
        residual = self.operator()
        residual += source
        if self._strain:
            residual += self._strain.condensed(factor)
        return residual
