"""The transpose of the way from a trajectory's gait and readings to its activations."""

import numpy as np

from fem_locomotion.dynamics.reverse import Costate
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.dynamics.variation import Variation
from fem_locomotion.model.model import Model


class CommandAdjoint:
    """Derivatives by the commands, with a row for each functional. A sweep calls `sensed` and then `adjoint_step`.

    A reading acts on later commands only, so its derivative is whole by the time that the sweep reaches it.
    """

    def __init__(self, model: Model, trajectory: Trajectory, rows: int) -> None:
        self._model, self._trajectory, self._loop = model, trajectory, trajectory.loop
        steps, controls = trajectory.control.shape
        self.by_activation, self.by_control = np.zeros((2, rows, steps, controls))
        self.by_readings = np.zeros((rows, steps + 1, model.sensors.count if self._loop else 0))
        self.by_weights = np.zeros((rows, self._loop.controller.weight_count if self._loop else 0))
        self._by_level, self._nothing = np.zeros((rows, controls)), Costate(trajectory, 1).rows[:0]

    def sensed(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives by the readings after step n, and those of the readings by the state, as a costate's rows."""
        if not (by_readings := self.by_readings[:, n]).any():
            return by_readings[:, :0], self._nothing
        slopes = Costate(self._trajectory, by_readings.shape[1])
        slopes.displacements[:, 0], by_activation, by_parts = self._model.sensors.slopes(self._trajectory.states[n])
        for name, by_last in by_parts.items():
            slopes.parts[name][:, -1] = by_last
        if n:
            self.by_activation[:, n - 1] += by_readings @ by_activation
        return by_readings, slopes.rows

    def adjoint_step(self, n: int, by_activation: np.ndarray, by_commands: np.ndarray | float = 0.0) -> None:
        """From the derivatives through step n's balance, and any direct ones by its commands."""
        self.by_activation[:, n - 1] += by_activation
        own, self._by_level = self._trajectory.lag.adjoint_step(self.by_activation[:, n - 1], self._by_level)
        self.by_control[:, n - 1] = own + by_commands
        if (loop := self._loop) is None:
            return
        self.by_control[:, n - 1] *= loop.within[n - 1]
        if (start := n - 1) % loop.controller.hold == 0:
            steps = slice(start, start + loop.controller.hold)
            by_commands, factor = self.by_control[:, steps], loop.factors[start, 0]
            by_factor = np.tensordot(by_commands, self._trajectory.control[steps]) * (factor > 0)
            by_output = np.c_[by_commands.sum(axis=1), by_factor]
            self.by_control[:, steps] *= factor
            by_readings, by_weights = loop.controller.pull_back(loop.received(start), by_output)
            self.by_readings[:, loop.controller.sources(start), np.arange(by_readings.shape[1])] += by_readings
            self.by_weights += by_weights

    def by_variables(self, variation: Variation) -> np.ndarray:
        """Through the activations and the readings, once the sweep has ended."""
        by_lag = np.tensordot(self.by_activation, variation.activation, ((1, 2), (1, 2)))
        return by_lag + np.tensordot(self.by_readings, variation.readings, ((1, 2), (1, 2)))
