"""One step forward. Every motion is a loop over it, and `adjoint.py` holds its transpose."""

from collections.abc import Sequence

import numpy as np

from fem_locomotion.dynamics.lag import Lag
from fem_locomotion.dynamics.predictor import predict
from fem_locomotion.dynamics.schemes import Scheme
from fem_locomotion.dynamics.state import KEPT, State, prepare
from fem_locomotion.model.protocol import DiscreteModel, Hint
from fem_locomotion.solver import policy
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import SolveError

NO_HINT = Hint()


class TimeStepper:
    """Steps one motion. A new one owes nothing to any other motion."""

    def __init__(self, model: DiscreteModel, allowance: int = policy.STEP_ALLOWANCE, past: Sequence[int] = ()) -> None:
        """`allowance` is the number of tangents after which a step is given up, and `past` is as in `model.solver`."""
        self.model, self.scheme, self._solver = model, Scheme.of(model.case), model.solver(allowance, past)
        self._lag = Lag(model.body.controls.response_times, self.scheme)
        self.effort = 0  # the tangents that the last step took

    def step(self, state: State, commands: np.ndarray, hint: Hint = NO_HINT) -> State:
        model, scheme, n = self.model, self.scheme, state.n + 1
        stopping.check(model.comm)
        activation, level = self._lag.advance(state.level, commands)
        prepare(model, scheme, state, n, activation)
        guess = predict(scheme, state, activation, hint.like, model.comm)
        if isinstance(solution := self._solver.solve(n, guess, state.activations[-1], hint), str):
            raise SolveError(f"Step {n} (t = {n * scheme.dt:g}) could not be solved: {solution}")
        self.effort, end = solution.effort, scheme.end_state(solution.state, state.displacements[-1])
        displacements = np.concatenate([state.displacements[1 - KEPT :], end[None]])
        activations = np.concatenate([state.activations[1 - KEPT :], activation[None]])
        return State(n, displacements, activations, level, model.parts(), solution.stability)
