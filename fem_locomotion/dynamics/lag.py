"""Activation lags the command: τ ȧ = u - a from a = 0, solved exactly for a command that is held over each step."""

import numpy as np

from fem_locomotion.dynamics.schemes import Scheme


class Lag:
    """A linear map from the commands to the activations at which the steps balance their forces."""

    def __init__(self, response_times: np.ndarray, scheme: Scheme) -> None:
        self._instant = not response_times.any()
        with np.errstate(divide="ignore"):
            self._decay, self._within = np.exp(-np.outer([1, 1 - scheme.tau], scheme.dt / response_times))

    def advance(self, level: np.ndarray, command: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns a step's activation, and the level at its end."""
        if self._instant:
            return command, command
        return command + (level - command) * self._within, command + (level - command) * self._decay

    def course(self, control: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the activation and the level at every time, from the start."""
        activation = np.pad(control, ((1, 0), (0, 0)))
        if self._instant:
            return activation, activation
        levels = activation.copy()
        for n, command in enumerate(control):
            activation[n + 1], levels[n + 1] = self.advance(levels[n], command)
        return activation, levels

    def adjoint_step(self, dJ_dactivation: np.ndarray, dJ_dlevel: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Transposes `advance`: returns the derivatives by the step's command, and by the level at its start."""
        dJ_dcommand = (1 - self._within) * dJ_dactivation + (1 - self._decay) * dJ_dlevel
        return dJ_dcommand, self._within * dJ_dactivation + self._decay * dJ_dlevel
