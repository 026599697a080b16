"""A trajectory's closed loop."""

import numpy as np

from fem_locomotion.dynamics.controller import Controller
from fem_locomotion.dynamics.state import State
from fem_locomotion.model.protocol import DiscreteModel


def sense(model: DiscreteModel, state: State) -> np.ndarray:
    return model.sensors.read(
        state.displacements[-1], state.activations[-1], state.parts, state.n * model.case.time.step
    )


class Loop:
    """What the sensors read, and what the controller made of it. It is filled in as the steps are solved."""

    def __init__(self, model: DiscreteModel, control: np.ndarray) -> None:
        self.controller = Controller(model.case, model.body)
        self.readings = np.zeros((len(control) + 1, model.sensors.count))  # by time, where they are needed
        self.commands, self.within = control.copy(), np.ones(control.shape, dtype=bool)  # by step
        self.factors = np.ones((len(control), 1))  # on the control

    def received(self, n: int) -> np.ndarray:
        """By the controller, after so many steps."""
        return self.readings[self.controller.sources(n), np.arange(self.readings.shape[1])] + self.controller.noise(n)

    def decide(self, n: int, control: np.ndarray) -> None:
        """The commands of the interval that begins after so many steps, if one does."""
        if n % self.controller.hold == 0:
            steps = slice(n, n + self.controller.hold)
            decided = self.controller.commands(control[steps], self.received(n))
            self.commands[steps], self.within[steps], self.factors[steps] = decided
