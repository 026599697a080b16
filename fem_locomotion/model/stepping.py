"""Solves the finite-element model's steps, and decides which tangent each starts on and is judged by."""

from collections.abc import Sequence
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from fem_locomotion.model.diagnosis import diagnose
from fem_locomotion.model.discretization import Discretization
from fem_locomotion.model.protocol import Hint, Solution
from fem_locomotion.model.spurious import is_spurious
from fem_locomotion.model.system import System
from fem_locomotion.solver import policy
from fem_locomotion.solver.linear import Factor
from fem_locomotion.solver.stability import unstable_modes
from fem_locomotion.solver.status import Stability
from fem_locomotion.solver.step import StepProblem, StepSolver
from fem_locomotion.support.parallel import largest

AT_REST = 1e-4  # of the thickness, in one step
GROWTH = 5  # the logarithm of the growth over a whole run, from which a disturbance counts as unstable


class NewtonMotionSolver:
    """Implements `protocol.MotionSolver`. It remembers what makes the next step quicker, and any symmetric path."""

    def __init__(
        self, model: Discretization, system: System, step_solver: StepSolver, allowance: int, past: Sequence[int]
    ) -> None:
        self._model, self._system, self._step_solver, self._allowance = model, system, step_solver, allowance
        self._factor: Factor | None = None
        self._loads: WeakKeyDictionary[Factor, np.ndarray] = WeakKeyDictionary()  # the activation of each tangent
        self._peak = 0.0  # of the activation so far
        self._was_symmetric = Stability.SYMMETRIC in past
        step_solver.start(model.tolerance)

    def solve(self, n: int, guess: np.ndarray, before: np.ndarray, hint: Hint) -> Solution | str:
        model, system, newton = self._model, self._system, self._step_solver.newton
        previous, is_last = system.expand(model.start.displacement), n == model.case.time.steps
        step = StepProblem(
            guess=system.expand(guess),
            previous=previous,
            stage=lambda share: model.actuate((1 - share) * before + share * model.activation),
            key=hint.key,
            factor=newton.pool.find(hint.start_key) or self._factor,
            update_tangent=None if hint.trial else partial(self._update_tangent, n, before, previous),
            scheduled=not hint.trial and (n == 1 or is_last or n % policy.TEST_INTERVAL == 0),
            was_symmetric=self._was_symmetric,
            is_spurious=partial(is_spurious, model, system),
            runs_away=self._runs_away if model.callbacks else None,
        )
        if (solution := self._solve(step)) is None:
            return diagnose(model, self._step_solver, before, model.activation)
        self._factor = newton.factor if newton.iterations <= policy.EASY and newton.refreshes <= 1 else None
        stability = self._step_solver.stability
        if is_last and not (stability or hint.trial) and self._drifts_off(solution, previous):
            stability = Stability.SYMMETRIC
        self._was_symmetric |= stability == Stability.SYMMETRIC
        state = system.contract(solution)
        if model.forces:
            model.move_to(state)
        return Solution(state, stability, self._allowance - newton.allowance)

    def _runs_away(self, unknown: np.ndarray, crept_from: np.ndarray | None) -> bool:
        """Whether a callback finds this solution of the step's equations beyond a limit of the load."""
        before = None if crept_from is None else self._system.contract(crept_from)
        return any(callback.runs_away(self._system.contract(unknown), before) for callback in self._model.callbacks)

    def _update_tangent(self, n: int, before: np.ndarray, previous: np.ndarray, solution: np.ndarray) -> None:
        """Renews the tangent that solved step n, if it is of a load that differs much from this one."""
        model, newton, activation = self._model, self._step_solver.newton, self._model.activation
        self._peak = max(self._peak, float(np.abs(activation).max()))
        if newton.refreshes:
            # An iterate's stresses lag by its share of the move. The first step also brings all steady loads.
            moved = largest(model.comm, (solution - previous) * newton.equations.measured) / model.scales.thickness
            share, jump = min(1, newton.lag / max(moved, model.tolerance)), activation - before
            self._loads[newton.factor] = activation - share * jump
            if n == 1 and share > policy.LOAD_LAG:
                del self._loads[newton.factor]
        load = self._loads.get(newton.factor)
        if load is not None and np.abs(load - activation).max() <= policy.LOAD_LAG * self._peak:
            return
        newton.renew_at(solution)
        self._loads[newton.factor] = activation

    def _drifts_off(self, solution: np.ndarray, previous: np.ndarray) -> bool:
        """Whether a body that ends at rest has an instability that is too slow for one step to show."""
        model, newton = self._model, self._step_solver.newton
        if largest(model.comm, (solution - previous) * newton.equations.measured) > AT_REST * model.scales.thickness:
            return False
        # The tangent of a step that is a fifth of the run long.
        share, rates = min(1, GROWTH / model.case.time.steps), (model.fields.rate, model.fields.velocity_rate)
        for rate in rates:
            rate.value = share * rate.value
        newton.renew_at(solution, newton.pool.scratch)
        modes = unstable_modes(newton.pool, newton.factor)
        modes = [mode for mode in modes if newton.stiffness_along(solution, mode.shape) < 0]  # and not by rounding
        for rate in rates:
            rate.value = rate.value / share
        self._factor = None
        return not all(is_spurious(model, self._system, solution, mode.shape) for mode in modes)

    def _solve(self, step: StepProblem) -> np.ndarray | None:
        step_solver = self._step_solver
        if deferred := [force for force in self._model.forces if force.defer()]:
            solution = step_solver.solve(step, min(self._allowance, policy.DEFERRED_ALLOWANCE))
            step_solver.newton.allowance += max(0, self._allowance - policy.DEFERRED_ALLOWANCE)
            if not sum(force.is_needed(solution) for force in deferred):
                return solution
            step.stage(1.0)
            if solution is not None:
                step.guess = solution
        return step_solver.solve(step, self._allowance)
