"""Steps whose commands come one at a time, and which gain from the last cycle for as long as those repeat it."""

from collections import deque

import numpy as np

from fem_locomotion.dynamics.forward import tangent_key
from fem_locomotion.dynamics.predictor import first_repeated
from fem_locomotion.dynamics.state import KEPT, State
from fem_locomotion.dynamics.step import NO_HINT, TimeStepper
from fem_locomotion.model.model import Model
from fem_locomotion.model.protocol import Hint

ALIKE = 1e-6  # of the largest command: above single precision's rounding, in which an agent may give them


class RepeatingSteps:
    def __init__(self, model: Model, period: int | None) -> None:
        """Steps this model. `period` is the number of steps after which the commands may be expected to repeat."""
        self._model, self._period, self._stepping = model, period, TimeStepper(model)
        self.scheme = self._stepping.scheme
        self._past: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=(period or 0) + KEPT)  # commands and solutions
        self._last: State | None = None
        self._stored: set[int] = set()  # the keys of tangents, since those of an earlier motion must not be used

    def step(self, state: State, commands: np.ndarray) -> State:
        if state is not self._last:  # as after a failure within an interval
            self._stepping, self._past, self._stored = TimeStepper(self._model), deque(maxlen=self._past.maxlen), set()
        self._last, pool = None, self._model.step_solver.newton.pool
        hint = self._hint(state.n + 1, commands)
        self._last = after = self._stepping.step(state, commands, hint)
        if hint.key is not None and self._model.step_solver.newton.refreshes and pool.find(hint.key):
            self._stored.add(hint.key)
        self._past.append((commands, after.solved(self.scheme)))
        return after

    def _hint(self, n: int, commands: np.ndarray) -> Hint:
        if (period := self._period) is None:
            return NO_HINT
        key, past = tangent_key(n, period), self._past
        if len(past) < period:
            return Hint(key=key)
        if np.abs(past[-period][0] - commands).max() > ALIKE * np.abs(commands).max():
            return NO_HINT
        start_key = key if key in self._stored else None
        count = n - first_repeated(n, period)
        if n <= period + 2 or len(past) < period + count:
            return Hint(None, start_key, key)
        return Hint(np.array([past[-period - back][1] for back in range(count, -1, -1)]), start_key, key)
