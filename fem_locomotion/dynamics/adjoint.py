"""The two uses of the reverse recursion: a cost's exact gradient, and how every centroid depends on every control."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.measures import Derivatives
from fem_locomotion.dynamics.command_adjoint import CommandAdjoint
from fem_locomotion.dynamics.forward import repeat_length, tangent_key
from fem_locomotion.dynamics.reverse import Costate, Reverse
from fem_locomotion.dynamics.schemes import combine
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.dynamics.variation import InputKernels, Variation
from fem_locomotion.model.observe import Observer
from fem_locomotion.support.parallel import total

NEGLIGIBLE = 1e-3  # of the largest singular value


@dataclass
class Gradient:
    control: np.ndarray
    costate_power: np.ndarray  # μ·v of each step, the Hamiltonian's second part
    variables: np.ndarray  # of the variation
    weights: np.ndarray  # of the controller


class Adjoint:
    def __init__(self, observer: Observer, by_commands: bool = True) -> None:
        self.observer, self.model = observer, observer.model
        self.reverse = Reverse(self.model, by_commands)
        self.input_kernels = InputKernels(observer, self.reverse.work, self.reverse.power)

    def sweep(
        self, trajectory: Trajectory, slopes: Derivatives, variation: Variation | None = None, renewed: bool = False
    ) -> Gradient:
        """`renewed` says that the stored tangents are this trajectory's own, one to a step."""
        model, scheme, reverse = self.model, trajectory.scheme, self.reverse
        period = None if renewed else repeat_length(trajectory.control)
        commands, costate_power = CommandAdjoint(model, trajectory, 1), np.empty(len(trajectory.control))
        by_variables, by_centroid = (
            np.zeros(variation.count if variation else 0),
            np.kron(self.observer.volume_weights, np.eye(3)),
        )
        passed, reverse.factor = (back := Costate(trajectory, 1)).displacements, None
        # A step's tolerance is relative to the thickness, of which it moves about a hundredth.
        tolerance = min(1e-4, 100 * model.tolerance)
        for n in range(len(trajectory.control), 0, -1):
            passed[0, 0] += self.seen(slopes, trajectory, n)
            back.rows += np.dot(*commands.sensed(n))
            power = 0.0 if slopes.powers is None else slopes.powers[n - 1]
            factor = model.factors.find(tangent_key(n, period)) or reverse.factor
            by_activation, own = reverse.step(trajectory, n, back, factor, tolerance, power, variation)
            commands.adjoint_step(
                n, total(model.comm, by_activation), 0.0 if slopes.commands is None else slopes.commands[n - 1]
            )
            by_variables += own[0]
            costate = reverse.by_past["position"].values
            costate_power[n - 1] = costate @ scheme.velocity(trajectory.states, n) / (scheme.rate(n) * scheme.dt)
            if scheme.inertia:
                gain = scheme.velocity(trajectory.states, n) - combine(
                    scheme.pasts(n)["velocity"], trajectory.states, n
                )
                costate_power[n - 1] += reverse.by_past["velocity"].values @ gain / scheme.dt
        if variation:
            direct = np.zeros((len(trajectory.states), 3)) if slopes.centroids is None else slopes.centroids
            back.rows += np.dot(*commands.sensed(0))
            by_start = passed[0].sum(axis=0) + direct[0] @ by_centroid
            by_variables = total(model.comm, by_variables + variation.first_state @ by_start)
            by_variables += commands.by_variables(variation)[0] + np.tensordot(variation.centroids, direct)
        return Gradient(commands.by_control[0], total(model.comm, costate_power), by_variables, commands.by_weights[0])

    def seen(self, slopes: Derivatives, trajectory: Trajectory, n: int) -> np.ndarray:
        """The direct derivative by the displacement of step n."""
        observer, by_nodes = self.observer, np.zeros((self.model.space.size // 3, 3))
        if slopes.centroids is not None:
            by_nodes += np.outer(observer.volume_weights, slopes.centroids[n])
        if slopes.midlines is not None:
            by_nodes += observer.midline_weights.T @ slopes.midlines[n]
        if slopes.deformations is not None and slopes.deformations[n]:
            by_nodes += slopes.deformations[n] * observer.deformation_derivative(trajectory.states[n]).reshape(-1, 3)
        return by_nodes.ravel()

    def centroid_jacobian(
        self, trajectory: Trajectory, outputs: np.ndarray, variation: Variation | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The derivatives of `outputs @ centroids`, flattened: by each step and control, variable and weight.

        Each step adds three seeds, but a body forgets all but a few slow modes, so compressing them keeps the cost
        linear in the steps. It takes the trajectory's own tangents from the model's pool, and refines no solve: the
        result only shapes the Gauss-Newton model, whose gradient is the exact one.
        """
        model, commands = self.model, CommandAdjoint(self.model, trajectory, 3 * len(outputs))
        seeds = Costate(trajectory, 3)
        seeds.displacements[:, 0] = np.kron(self.observer.volume_weights, np.eye(3))
        # A part of the size of 1 counts as a displacement of the body's thickness.
        sizes = np.where(np.arange(seeds.rows.shape[1]) < seeds.displacements[0].size, 1, 1 / model.scales.thickness)
        by_variables = np.zeros((3 * len(outputs), variation.count if variation else 0))
        # Each output's derivative by the states is its row of `mixture` times `passed`.
        passed, mixture = seeds.rows[:0], np.zeros((3 * len(outputs), 0))
        for n in range(len(trajectory.control), 0, -1):
            by_readings, sensed = commands.sensed(n)
            mixture = np.hstack([mixture, np.kron(outputs[:, n : n + 1], np.eye(3)), by_readings])
            passed, mixture = self._compress(np.concatenate([passed, seeds.rows, sensed]), mixture, sizes)
            back = Costate(trajectory, passed)
            by_activation, own = self.reverse.step(trajectory, n, back, model.factors.find(n), 1, variation=variation)
            commands.adjoint_step(n, mixture @ total(model.comm, by_activation))
            if variation:
                by_variables += mixture @ total(model.comm, own)
        if variation:  # a first state that moves with the shape is left out, as a model may
            by_variables += commands.by_variables(variation)
            by_variables += (outputs @ variation.centroids).reshape(variation.count, -1).T
        return commands.by_control, by_variables, commands.by_weights

    def _compress(self, passed: np.ndarray, mixture: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same product, less its negligible part, from as few rows as possible."""
        mixture, triangle = np.linalg.qr(mixture)
        rows = triangle @ passed
        squares, basis = np.linalg.eigh(total(self.model.comm, (rows * sizes**2) @ rows.T))
        basis = basis[:, squares >= NEGLIGIBLE**2 * squares[-1]] if squares[-1] > 0 else basis[:, :1]
        return basis.T @ rows, mixture @ basis
