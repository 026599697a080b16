"""A trajectory's closed loop."""

import numpy as np

from fem_locomotion.dynamics.controller import FeedbackLaw
from fem_locomotion.dynamics.state import State
from fem_locomotion.model.protocol import DiscreteModel


def sense(model: DiscreteModel, state: State) -> np.ndarray:
    time = state.n * model.case.time.step
    return model.sensors.read(state.displacements[-1], state.activations[-1], state.parts, time)


class Loop:
    """The sensors' readings and the controller's commands, which are filled in as the steps are solved."""

    def __init__(self, model: DiscreteModel, control: np.ndarray) -> None:
        self.controller = FeedbackLaw(model.case, model.body)
        self.readings = np.zeros((len(control) + 1, model.sensors.count))  # by time, where they are needed
        self.commands, self.within = control.copy(), np.ones(control.shape, dtype=bool)  # by step
        self.factors = np.ones((len(control), 1))  # on the control

    def received(self, n: int) -> np.ndarray:
        """Returns the delayed and noisy readings that the controller gets after n steps."""
        return self.readings[self.controller.sources(n), np.arange(self.readings.shape[1])] + self.controller.noise(n)

    def decide(self, n: int, control: np.ndarray) -> None:
        """Sets the commands of the interval that begins after n steps, if one does."""
        if n % self.controller.hold == 0:
            steps = slice(n, n + self.controller.hold)
            decided = self.controller.commands(control[steps], self.received(n))
            self.commands[steps], self.within[steps], self.factors[steps] = decided
