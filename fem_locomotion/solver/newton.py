"""One attempt at the equations by PETSc's SNES.

SNES runs Newton's method, and this class is its preconditioner: it solves on a lagged tangent, renews that where
progress is slow, and otherwise accelerates the correction. The residual is always the exact one, so none of this
changes the solution.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from fem_locomotion.solver import options, policy
from fem_locomotion.solver.anderson import Anderson, largest_of
from fem_locomotion.solver.factors import FactorPool
from fem_locomotion.solver.krylov import KrylovRefinement
from fem_locomotion.solver.linear import Factor
from fem_locomotion.solver.mixed import CondensedStrain, CondensedVariable, PredictorHistory
from fem_locomotion.solver.snes import create_snes
from fem_locomotion.support import stopping
from fem_locomotion.support.parallel import largest

Reason = PETSc.SNES.ConvergedReason


class NewtonFailure(Enum):
    DIVERGED = auto()
    INADMISSIBLE = auto()
    LINEAR_SOLVE = auto()


class NewtonOptions(NamedTuple):
    exact: bool = False  # Newton's own method, with a new tangent at each iteration
    line_search: bool = False  # tests that each iterate is admissible, and searches along each correction
    drag: float = 0.0  # ties each entry to the guess
    downhill: bool = False  # gives up where an indefinite tangent sends a far correction uphill


class Newton:
    def __init__(self, pool: FactorPool) -> None:
        self.pool, self.equations = pool, pool.equations
        equations, comm = self.equations, self.equations.comm
        self.tolerance, self.allowance = 0.0, policy.STEP_ALLOWANCE
        self.factor: Factor = pool.scratch
        self.failure = NewtonFailure.DIVERGED
        self._sum = comm.allreduce if comm.size > 1 else np.float64
        self._mixed_force: float | None = None
        self._z, self._length = pool.solution, equations.scales.length
        self._condensed_variables: list[CondensedVariable] = [*equations.variables]
        self._condensed_variables += [CondensedStrain(each, each.carried) for each in equations.penalties]
        self._history = PredictorHistory(self._condensed_variables, equations.size, comm)
        self._anderson = Anderson(equations.x, self._z, equations.measured, comm, self._condensed_variables)
        self._krylov = KrylovRefinement(pool)
        self._iterate, self._forces, self._mixed_forces = np.zeros((3, equations.size))
        self._largest_force = largest_of(self._forces, equations.measured, comm)
        self._largest_mixed_force = largest_of(self._mixed_forces, equations.measured, comm)
        self._largest_entry = largest_of(equations.x, equations.measured, comm)
        # With options, SNES may be of a kind that ignores the corrections made here, or reads every residual.
        self._has_options = bool(options.steering())
        self._monitored = any(key.startswith("snes_") for key in options.given())
        self._raised: Exception | None = None
        self.snes, self._x = create_snes(self, self._iterate, self._forces)
        self._most_iterations = self.snes.getTolerances()[3]

    def forget(self) -> None:
        self.pool.forget()
        self._history.clear()
        for variable in self._condensed_variables:
            variable.settled[:] = 0

    def solve(
        self, guess: np.ndarray, factor: Factor | None, spare: Callable[[], Factor], settings: NewtonOptions
    ) -> np.ndarray | None:
        """Returns the solution, or None with the reason in `failure`.

        It starts on `factor`, if given, and writes new tangents to `spare()`.
        """
        for variable in self._condensed_variables:
            variable.values[:] = variable.settled
        self._steer(True)
        self._history.predict(guess)
        try:
            if (solution := self._solve(guess, factor, spare, settings)) is not None:
                for variable in self._condensed_variables:
                    variable.settled[:] = variable.values
                self._history.add(solution)
            return solution
        finally:
            self._steer(False)

    def _steer(self, on: bool) -> None:
        for variable in self._condensed_variables:
            variable.steer(on)

    def _solve(
        self, guess: np.ndarray, factor: Factor | None, spare: Callable[[], Factor], settings: NewtonOptions
    ) -> np.ndarray | None:
        self._spare, self._anchor, (self._exact, self._line_search, self._drag, self._downhill) = spare, guess, settings
        self._error, self._solved, self._ended, self._raised = np.inf, False, False, None
        self._searched = False  # whether a line search has left the next iterate's residual in its kernel
        self.iterations = self.refreshes = self._setbacks = 0
        self.lag = np.inf  # the size of the first correction on the last tangent that was made
        self.went_uphill = False  # whether an indefinite tangent sent a far correction uphill
        self._last_step = np.inf  # the size of the last step that was searched for
        self._iterate[:] = guess
        if self.allowance <= 0 or (self._line_search and self._violates(guess)):
            return None
        self.failure, self._age = NewtonFailure.DIVERGED, 0
        self._anderson.restart()
        self.factor, self._stale = factor or self.factor, factor is None
        self._warming = self._stale and self._history.count > 0 and not (self._exact or self._has_options)
        if self._has_options and self._stale:
            self.equations.move_to(guess)
            self._renew()
        # Once, unless an option makes SNES stop after each update.
        for _ in range(self._most_iterations):
            try:
                self.snes.solve(None, self._x)
            except PETSc.Error as error:
                raise options.refusal(error) if self._has_options else error from None
            for steering in self.equations.steerings:
                steering.restart()
            if self._raised is not None:
                raise self._raised
            if self._has_options:
                self._solved = self._is_solution(self._iterate)
            if self._solved or self._ended or self.snes.getConvergedReason() < 0:
                break
        return None if not self._solved or self._violates(self._iterate) else self._iterate.copy()

    def renew_at(self, solution: np.ndarray, factor: Factor | None = None) -> None:
        """Factorises the tangent at the solution that was last found, into the spare factor unless one is given."""
        self.equations.move_to(solution)
        self._steer(True)
        self.factor, self.lag = self.pool.refresh(factor or self._spare(), slack=policy.SLACK), 0.0
        self._steer(False)

    def stiffness_along(self, solution: np.ndarray, direction: np.ndarray) -> float:
        """Returns the exact tangent's Rayleigh quotient, from the residuals on each side of the last solution."""
        move = policy.NEAR * self._length / largest(self.equations.comm, direction) * direction
        ahead, behind = (self._sum(self._residual(solution + side * move) @ move) for side in (1, -1))
        self.equations.move_to(solution)
        return float((ahead - behind) / (2 * self._sum(move @ move)))

    def _violates(self, x: np.ndarray) -> bool:
        self.equations.move_to(x)
        if violated := self.equations.violated() != 0:
            self.failure = NewtonFailure.INADMISSIBLE
        return violated

    def _residual(self, x: np.ndarray) -> np.ndarray:
        equations = self.equations
        equations.move_to(x)
        residual = equations.residual()
        if self._drag:
            residual += self._drag * equations.measured * (x - self._anchor)
        residual[equations.fixed] = 0
        return residual

    def _mixed_residual(self, residual: np.ndarray) -> np.ndarray:
        """Returns the forces that progress is judged by. They lack those that the last correction's turning caused."""
        self._mixed_forces[:] = residual
        for variable in self._condensed_variables:
            self._mixed_forces += variable.residual_shift()
            self._mixed_forces[self.equations.fixed] = 0
        return self._mixed_forces

    def _is_small(self, correction: float) -> bool:
        """Whether this correction, and the forces that caused it, are both within the tolerance."""
        if correction > self.tolerance:
            return False
        force = self._largest_force()
        if force <= policy.FORCE_SLACK * self.tolerance * self.equations.scales.force:
            return True
        rounding = policy.ROUNDING * (self._length + self._largest_entry())
        return correction * self._length <= rounding or force <= rounding * self.pool.stiffest[self.factor]

    def _is_solution(self, x: np.ndarray) -> bool:
        self._forces[:] = self._residual(x)
        return self._is_small(self._substitute())

    def _renew(self, shift: float = 0.0) -> None:
        self.refreshes += 1
        self.allowance -= 1
        slack = 0.0 if self._exact and not self._line_search else policy.SLACK
        self.factor, self._age, self._stale = self.pool.refresh(self._spare(), self._drag + shift, slack), 0, False
        self._anderson.restart()

    def on_residual(self, x: np.ndarray) -> np.ndarray | None:
        if self._has_options:
            return self._residual(x)
        if self._solved:  # only a monitor reads the solution's residual
            return self._residual(x) if self._monitored else None
        return self.equations.residual.values if self._searched else self._residual(x)

    def on_precondition(self) -> np.ndarray | float:
        try:
            return self._correction()
        except Exception as error:
            self._raised, self._ended, self._solved = error, True, False
            return 0.0

    def view(self, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"  a lagged tangent, solved by {self.pool.method}, with Anderson's acceleration\n")
        if ksp := getattr(self.factor, "ksp", None):
            ksp.view(viewer)

    def on_test(self, iteration: int, residual: float) -> int:
        if self._has_options and not self._solved and residual < np.inf:
            self._solved = self._is_solution(self.snes.getSolution().array_r)
        if self._solved:
            return Reason.CONVERGED_SNORM_RELATIVE
        if not residual < np.inf:
            self._violates(self._iterate)
            return Reason.DIVERGED_DTOL
        if self._ended:
            return Reason.DIVERGED_LINE_SEARCH
        return Reason.DIVERGED_MAX_IT if iteration >= self._most_iterations else Reason.ITERATING

    def _correction(self) -> np.ndarray | float:
        """Returns what to subtract from the iterate, whose residual is in `_forces`."""
        self.iterations += 1
        self._searched, self._mixed_force = False, None
        if self._has_options:
            self.equations.move_to(self._iterate)
        if self.pool.method != "lu":  # its solves can be long
            stopping.check(self.equations.comm)
        for steering in self.equations.steerings:
            steering.follow()
        if self._warming and (step := self._warm_up()) is not None:
            return step
        size = np.inf if self._stale else self._substitute()
        if self._is_outdated(size):
            size = self._substitute_anew()
        if self.iterations == 1:
            self._reach, self._first_force = max(policy.FAR, 2 * size), self._force() if self._line_search else 0.0
        # One that strays might settle on a solution that the body would never reach.
        strays = not self._line_search and (size > self._reach or self.refreshes > policy.MOST_REFRESHES)
        strays |= self._downhill and self.went_uphill
        self._ended = strays or size == np.inf or self.allowance < 0 or self.refreshes > policy.MOST_TANGENTS
        self._error, self._solved = size, not self._ended and self._is_small(size)
        self._age += 1
        if self._ended:
            return 0.0
        self._update_condensed()
        if self._line_search and size > 0:  # no search can follow a correction of zero
            unbalanced = self._age == 1 and self._force() > policy.UNBALANCED * self.equations.scales.force
            if unbalanced or size > (policy.NEAR if self._exact or self._age == 1 else policy.CLOSE):
                return self._search() * self._z
        for variable in self._condensed_variables if self._exact else ():
            variable.values -= variable.correction
        step = self._z if self._exact else self._anderson.step()
        return step if (share := self._free_step(step)) == 1 else share * step

    def _update_condensed(self) -> None:
        for variable in self._condensed_variables:
            variable.follow(self._z, self.factor)
        if self.equations.variables:  # these move at once, and the mixed forces with them
            self._mixed_force = None

    def _free_step(self, step: np.ndarray) -> float:
        """Returns the share of a step that a barrier allows. One that cuts it short was not in the tangent."""
        if not self.equations.has_barrier:
            return 1.0
        if (share := self.equations.free_step(self._iterate, self._iterate - step)) < 1:
            self._stale, self._solved = True, False
        return share

    def _warm_up(self) -> np.ndarray | None:
        """Corrects once on the last step's tangent, so that the new one is not made from a guess's false stresses."""
        self._warming = False
        if not self._substitute() < policy.FAR:
            return None
        self._update_condensed()
        self.iterations, self._error, self._first_force = 0, 0.0, self._force()
        step = self._search() * self._z
        self._error, self._last_step, self._ended = np.inf, np.inf, False
        return step

    def _is_outdated(self, size: float) -> bool:
        """Whether the tangent that gave a correction of this size should be renewed."""
        if size > (policy.NEAR if self._exact else policy.FAR):
            return True
        if not self._line_search:
            return size > policy.SLOW * self._error or self._age >= policy.PATIENCE
        if 0 < self._age < policy.GRACE_ITERATIONS and size < min(self._error, policy.TRUSTED):
            return False
        slow = size > policy.ROUGH_SLOW * self._error or self._age >= policy.ROUGH_PATIENCE
        return slow or (self._age > 0 and size > policy.CLOSE)

    def _force(self) -> float:
        """Returns the largest of this iterate's mixed forces, which it leaves in `_mixed_forces`."""
        if self._mixed_force is None:
            self._mixed_residual(self._forces)
            self._mixed_force = self._largest_mixed_force()
        return self._mixed_force

    def _substitute(self, shift: float | None = None) -> float:
        """Returns the correction's size. A `shift` says that the factor is of this iterate, and was made with it."""
        right = self._forces
        for variable in self._condensed_variables:
            right = right + variable.condensed(self.factor)
            right[self.equations.fixed] = 0
        size = self.pool.solve(self.factor, right)
        if shift is not None and size < np.inf and self._krylov.is_needed(self.factor, right):
            size = self._krylov.refine(self.factor, self._drag + shift)
        return size / self._length

    def _substitute_anew(self) -> float:
        self._renew()
        size = self._substitute(0.0)
        if self._line_search and policy.UNBOUNDED < size < np.inf:
            # Nothing resists some motion yet, as before a first touch. A tie in the tangent alone bounds it.
            self._renew(shift := self._force() / (policy.REGULARISED * self._length))
            size, self._stale = max(self._substitute(shift), 2 * policy.NEAR), True
        if size == np.inf and not self._violates(self._iterate):
            self.failure = NewtonFailure.LINEAR_SOLVE
        if policy.FAR < size < np.inf and self.factor.negative_pivots() != 0:
            self._force()
            self.went_uphill |= bool(self._sum(self._mixed_forces @ (self._z * self.equations.measured)) < 0)
        self.lag = size
        return size

    def _search(self) -> float:
        """Finds a length near where the forces do no work along the correction: the least energy, if there is one.

        Backtracking on the residual's norm would crawl, since a slender body turns through stretched states.
        """
        direction = self._z * self.equations.measured
        force = self._force()
        start = self._sum(self._mixed_forces @ direction)
        carried = [(variable, variable.values.copy()) for variable in self._condensed_variables]
        if start < 0 and self.equations.has_barrier:  # uphill, where skin is about to slip off a corner of itself
            self._z *= -1
            direction, start, self._stale = -direction, -start, True
            for variable in self._condensed_variables:
                variable.correction *= -1
        reach = max(policy.FAR, policy.GROWTH * self._last_step)
        clear = self._free_step(self._z)
        longest = min(clear, reach / self._error if self._error > reach else 1.0)
        low, high, length = 0.0, longest, longest
        for _ in range(policy.SEARCH_TRIALS):
            trial = self._iterate - length * self._z
            for variable, values in carried:
                variable.values[:] = values - length * variable.correction
            ratio = -np.inf
            if not self._violates(trial):
                ratio = self._sum(self._mixed_residual(self._residual(trial)) @ direction) / start
            if self._largest_mixed_force() > policy.SURGE * max(force, self._first_force):
                ratio = -np.inf  # without a potential, great forces can do no work
            if abs(ratio) < 0.5 or (ratio > 0 and length == longest):
                low, self._searched = length, True
                break
            low, high = (length, high) if ratio > 0 else (low, length)
            length = (low + high) / 2
        else:
            self._ended = not low
        for variable, values in carried:
            variable.values[:] = values - low * variable.correction
        self._last_step = low * self._error
        for steering in self.equations.steerings:
            steering.foresee(self._z)
            self._stale |= low <= policy.MISLED * longest
        self._setbacks += (
            low < policy.SHORT * clear and self._error > policy.FAR and force > policy.GAIN * self._first_force
        )
        self._ended |= self._setbacks > policy.MOST_SETBACKS and not self._drag
        return low
