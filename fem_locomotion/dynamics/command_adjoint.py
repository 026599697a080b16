"""The transpose of the way from a trajectory's gait and readings to its activations."""

from collections.abc import Sequence

import numpy as np

from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.dynamics.lag import Lag
from fem_locomotion.dynamics.loop import sense
from fem_locomotion.dynamics.trajectory import Costate, Trajectory
from fem_locomotion.model.protocol import DiscreteModel, difference_quotients


class CommandAdjoint:
    """Derivatives by the commands, with a row for each functional. A sweep calls `sensed` and then `adjoint_step`.

    A reading acts on later commands only, so its derivative is whole by the time that the sweep reaches it.
    """

    def __init__(self, model: DiscreteModel, trajectory: Trajectory, rows: int) -> None:
        self._model, self._trajectory, self._loop = model, trajectory, trajectory.loop
        steps, controls = trajectory.control.shape
        self.dJ_dactivation, self.dJ_dcontrol = np.zeros((2, rows, steps, controls))
        self.dJ_dreadings = np.zeros((rows, steps + 1, model.sensors.count if self._loop else 0))
        self.dJ_dweights = np.zeros((rows, self._loop.controller.weight_count if self._loop else 0))
        self._dJ_dlevel, self._nothing = np.zeros((rows, controls)), Costate(trajectory, 1).rows[:0]

    def sensed(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns the derivatives by the readings after step n, and the readings' by the state, as a costate's rows."""
        if not (dJ_dreadings := self.dJ_dreadings[:, n]).any():
            return dJ_dreadings[:, :0], self._nothing
        dr_dstate = Costate(self._trajectory, dJ_dreadings.shape[1])
        dr_dstate.displacements[:, 0], dr_da, dr_dparts = self._model.sensors.derivatives(self._trajectory.states[n])
        for name, dr_dlast in dr_dparts.items():
            dr_dstate.parts[name][:, -1] = dr_dlast
        if n:
            self.dJ_dactivation[:, n - 1] += dJ_dreadings @ dr_da
        return dJ_dreadings, dr_dstate.rows

    def adjoint_step(self, n: int, dJ_dactivation: np.ndarray, dJ_dcommands: np.ndarray | float) -> None:
        """Takes the derivatives through step n's balance, and the direct ones by its commands."""
        self.dJ_dactivation[:, n - 1] += dJ_dactivation
        own, self._dJ_dlevel = self._trajectory.lag.adjoint_step(self.dJ_dactivation[:, n - 1], self._dJ_dlevel)
        self.dJ_dcontrol[:, n - 1] = own + dJ_dcommands
        if (loop := self._loop) is None:
            return
        self.dJ_dcontrol[:, n - 1] *= loop.within[n - 1]
        if (start := n - 1) % loop.controller.hold == 0:
            steps = slice(start, start + loop.controller.hold)
            dJ_dheld, factor = self.dJ_dcontrol[:, steps], loop.factors[start, 0]
            dJ_dfactor = np.tensordot(dJ_dheld, self._trajectory.control[steps]) * (factor > 0)
            dJ_doutput = np.c_[dJ_dheld.sum(axis=1), dJ_dfactor]
            self.dJ_dcontrol[:, steps] *= factor
            dJ_dreadings, dJ_dweights = loop.controller.pull_back(loop.received(start), dJ_doutput)
            self.dJ_dreadings[:, loop.controller.sources(start), np.arange(dJ_dreadings.shape[1])] += dJ_dreadings
            self.dJ_dweights += dJ_dweights

    def towards(self, neighbours: Sequence[PerturbedCase]) -> np.ndarray:
        """Returns the derivatives through the activations and the readings, (rows, neighbours), after the sweep.

        With the states held, both are formulas, which the neighbours difference.
        """
        model, trajectory = self._model, self._trajectory
        lags = [Lag(each.body.controls.response_times, trajectory.scheme) for each in neighbours]
        commands = [trajectory.commands_under(each.control) for each in neighbours]
        activations = [lag.course(own)[0][1:] for lag, own in zip(lags, commands, strict=True)]
        da_dp = difference_quotients(activations, trajectory.activation[1:], neighbours)
        dJ_dp = np.tensordot(self.dJ_dactivation, da_dp, ((1, 2), (1, 2)))
        if (loop := self._loop) is None:
            return dJ_dp
        read = list(filter(loop.controller.reads_at, range(len(trajectory.states))))
        here, readings = (model.case, model.body), np.zeros((len(neighbours), *loop.readings.shape))
        for own, each in zip(readings, neighbours, strict=True):
            model.retune(each.case, each.body)
            own[read] = [sense(model, trajectory.state(n)) for n in read]
        model.retune(*here)
        dr_dp = difference_quotients(list(readings), loop.readings, neighbours)
        return dJ_dp + np.tensordot(self.dJ_dreadings, dr_dp, ((1, 2), (1, 2)))
