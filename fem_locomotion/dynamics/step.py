"""One step forward. Every motion is a loop over it, and `reverse.py` holds its transpose."""

from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fem_locomotion.dynamics.lag import Lag
from fem_locomotion.dynamics.predictor import predict
from fem_locomotion.dynamics.schemes import Scheme
from fem_locomotion.dynamics.state import State, prepare
from fem_locomotion.model.diagnosis import diagnose
from fem_locomotion.model.model import Model
from fem_locomotion.model.spurious import is_spurious
from fem_locomotion.solver import policy
from fem_locomotion.solver.linear import Factor
from fem_locomotion.solver.stability import unstable_modes
from fem_locomotion.solver.step import Stability, StepProblem
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import SolveError
from fem_locomotion.support.parallel import largest


class Hint(NamedTuple):
    """What may make a step quicker. None of it changes the equations."""

    like: np.ndarray | None = None  # the solutions of a like motion, up to this step
    factor: Factor | None = None  # a tangent to start on
    key: int | None = None  # under which new tangents are kept
    trial: bool = False  # whether it is a search's, whose stability is judged on the tangents that it needs anyway


NO_HINT = Hint()
AT_REST = 1e-4  # of the thickness, in one step
GROWTH = 5  # the logarithm of the growth over a whole run, from which a disturbance counts as unstable


class TimeStepper:
    """It remembers only what makes the next step quicker, so a new one starts every motion alike."""

    def __init__(self, model: Model, allowance: int = policy.STEP_ALLOWANCE) -> None:
        """`allowance` is the number of tangents after which a step is given up."""
        self.model, self.scheme, self._allowance = model, Scheme.of(model.case), allowance
        self._lag = Lag(model.body.controls.response_times, self.scheme)
        self._factor: Factor | None = None
        self._loads: WeakKeyDictionary[Factor, np.ndarray] = WeakKeyDictionary()  # the activation of each tangent
        self._peak = 0.0  # of the activation so far
        model.step_solver.start(model.tolerance)

    def step(self, state: State, commands: np.ndarray, hint: Hint = NO_HINT) -> State:
        model, scheme, n = self.model, self.scheme, state.n + 1
        system, newton = model.system, model.step_solver.newton
        stopping.check(model.comm)
        before, (activation, level) = state.activations[-1], self._lag.advance(state.level, commands)
        prepare(model, scheme, state, n, activation)
        previous = system.expand(state.solved(scheme))
        step = StepProblem(
            guess=system.expand(predict(scheme, state, activation, hint.like, model.comm)),
            previous=previous,
            stage=lambda share: model.actuate((1 - share) * before + share * activation),
            key=hint.key,
            factor=hint.factor or self._factor,
            update_tangent=None if hint.trial else partial(self._update_tangent, state, activation, previous),
            scheduled=not hint.trial and (n in (1, scheme.steps) or n % policy.TEST_INTERVAL == 0),
            is_spurious=partial(is_spurious, model),
            runs_away=model.runs_away if model.callbacks else None,
        )
        if (solution := self._solve(step)) is None:
            cause = diagnose(model, before, activation)
            raise SolveError(f"Step {n} (t = {n * scheme.dt:g}) could not be solved: {cause}")
        self._factor = newton.factor if newton.iterations <= policy.EASY and newton.refreshes <= 1 else None
        stability = model.step_solver.stability
        if n == scheme.steps and not (stability or hint.trial) and self._drifts_off(solution, previous):
            stability = Stability.SYMMETRIC
        if model.forces:
            model.move_to(system.contract(solution))
        end = scheme.end_state(system.contract(solution), state.displacements[-1])
        return state.after(end, activation, level, model, stability)

    def _update_tangent(self, state: State, activation: np.ndarray, previous: np.ndarray, solution: np.ndarray) -> None:
        """Renews the tangent that solved the step after `state`, if it is of a load that differs much from this one."""
        model, newton = self.model, self.model.step_solver.newton
        self._peak = max(self._peak, float(np.abs(activation).max()))
        if newton.refreshes:
            # An iterate's stresses lag by its share of the move. The first step also brings all steady loads.
            moved = largest(model.comm, (solution - previous) * newton.equations.measured) / model.scales.thickness
            share, jump = min(1, newton.lag / max(moved, model.tolerance)), activation - state.activations[-1]
            self._loads[newton.factor] = activation - share * jump
            if not state.n and share > policy.LOAD_LAG:
                del self._loads[newton.factor]
        load = self._loads.get(newton.factor)
        if load is not None and np.abs(load - activation).max() <= policy.LOAD_LAG * self._peak:
            return
        newton.renew_at(solution)
        self._loads[newton.factor] = activation

    def _drifts_off(self, solution: np.ndarray, previous: np.ndarray) -> bool:
        """Whether a body that ends at rest has an instability that is too slow for one step to show."""
        model, newton = self.model, self.model.step_solver.newton
        if largest(model.comm, (solution - previous) * newton.equations.measured) > AT_REST * model.scales.thickness:
            return False
        # The tangent of a step that is a fifth of the run long.
        share, rates = min(1, GROWTH / self.scheme.steps), (model.fields.rate, model.fields.velocity_rate)
        for rate in rates:
            rate.value = share * rate.value
        newton.renew_at(solution, newton.pool.scratch)
        modes = unstable_modes(newton.pool, newton.factor)
        for rate in rates:
            rate.value = rate.value / share
        self._factor = None
        return not all(is_spurious(model, solution, mode.shape) for mode in modes)

    def _solve(self, step: StepProblem) -> np.ndarray | None:
        step_solver = self.model.step_solver
        if deferred := [force for force in self.model.forces if force.defer()]:
            solution = step_solver.solve(step, min(self._allowance, policy.DEFERRED_ALLOWANCE))
            step_solver.newton.allowance += max(0, self._allowance - policy.DEFERRED_ALLOWANCE)
            if not sum(force.is_needed(solution) for force in deferred):
                return solution
            step.stage(1.0)
            if solution is not None:
                step.guess = solution
        return step_solver.solve(step, self._allowance)
