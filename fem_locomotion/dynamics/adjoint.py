"""The reverse sweep, which gives a cost's exact gradient, the centroids' Jacobian and the estimate of the error."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.measures import Derivatives
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.dynamics.command_adjoint import CommandAdjoint
from fem_locomotion.dynamics.forward import repeat_length, tangent_key
from fem_locomotion.dynamics.schemes import combine
from fem_locomotion.dynamics.trajectory import Costate, Trajectory
from fem_locomotion.model.protocol import Arrays, Outputs, StepAdjoint, StepIntegrand
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import SolveError
from fem_locomotion.support.parallel import total

NEGLIGIBLE = 1e-3  # of the largest singular value. A weaker seed is dropped, which saves its solve at each step


@dataclass
class Gradient:
    control: np.ndarray
    costate_power: np.ndarray  # μ·v of each step, the Hamiltonian's second part
    variables: np.ndarray  # towards each neighbour
    weights: np.ndarray  # of the controller


class Functionals:
    """The functionals that a sweep differentiates, and what it has found of their derivatives so far."""

    def __init__(self, outputs: Outputs, trajectory: Trajectory, count: int) -> None:
        self.outputs, self.trajectory = outputs, trajectory
        self.commands = CommandAdjoint(outputs.model, trajectory, count)
        self.integrals = np.zeros((count, 0))  # of the sweep's integrand, this rank's share
        self.costate: Costate

    def seed(self, n: int) -> tuple[float, np.ndarray | float]:
        """Adds the direct derivatives by state n to the costate. Returns those by step n's power and commands."""
        raise NotImplementedError

    def combined(self, rows: np.ndarray) -> np.ndarray:
        """Turns a row for each of the costate's into a row for each functional."""
        return rows


class GivenFunctionals(Functionals):
    """Functionals with known partial derivatives, and a row of the costate each. Only one may see power or commands."""

    def __init__(self, outputs: Outputs, trajectory: Trajectory, partials: Sequence[Derivatives]) -> None:
        super().__init__(outputs, trajectory, len(partials))
        self._partials, self.costate = partials, Costate(trajectory, len(partials))

    def seed(self, n: int) -> tuple[float, np.ndarray | float]:
        dJ_dpower, dJ_dcommands = 0.0, 0.0
        for row, dJ in zip(self.costate.displacements[:, 0], self._partials, strict=True):
            row += self.outputs.pull_back(dJ, n, self.trajectory.states[n])
            dJ_dpower += 0.0 if dJ.powers is None else dJ.powers[n - 1]
            dJ_dcommands += 0.0 if dJ.commands is None else dJ.commands[n - 1]
        self.costate.rows += np.dot(*self.commands.sensed(n))
        return dJ_dpower, dJ_dcommands


class CentroidFunctionals(Functionals):
    """The entries of `weights @ centroids`, whose derivatives by the state are combinations of a few rows.

    Each step adds three rows, but a body forgets all but a few slow modes, so compressing them keeps the cost linear
    in the steps.
    """

    def __init__(self, outputs: Outputs, trajectory: Trajectory, weights: np.ndarray) -> None:
        super().__init__(outputs, trajectory, 3 * len(weights))
        self._weights, self._new = weights, Costate(trajectory, 3)
        self.costate, self._mixture = Costate(trajectory, 0), np.zeros((3 * len(weights), 0))
        # A part of the size of 1 counts as a large deformation.
        is_displacement = np.arange(self._new.rows.shape[1]) < self._new.displacements[0].size
        self._sizes = np.where(is_displacement, 1, 1 / outputs.model.state_scale)

    def seed(self, n: int) -> tuple[float, float]:
        dJ_dreadings, sensed = self.commands.sensed(n)
        self._new.displacements[:, 0] = self.outputs.centroid_derivative(self.trajectory.states[n])
        mixture = np.hstack([self._mixture, np.kron(self._weights[:, n : n + 1], np.eye(3)), dJ_dreadings])
        mixture, triangle = np.linalg.qr(mixture)
        rows = triangle @ np.concatenate([self.costate.rows, self._new.rows, sensed])
        squares, basis = np.linalg.eigh(total(self.outputs.model.comm, (rows * self._sizes**2) @ rows.T))
        basis = basis[:, squares >= NEGLIGIBLE**2 * squares[-1]] if squares[-1] > 0 else basis[:, :1]
        self.costate, self._mixture = Costate(self.trajectory, basis.T @ rows), mixture @ basis
        return 0.0, 0.0

    def combined(self, rows: np.ndarray) -> np.ndarray:
        return self._mixture @ rows


def sweep_back(
    transposed: StepAdjoint,
    functionals: Functionals,
    key: Callable[[int], int | None],
    tolerance: float,
    integrand: StepIntegrand | None = None,
    is_wanted: Callable[[int], bool] = lambda n: True,
) -> Iterator[tuple[int, Arrays]]:
    """Goes back through the steps, and yields the number of each with the derivatives by its pasts.

    `key` names a step's stored tangent, and `tolerance` is that of its solves. `is_wanted` is asked before each
    step is solved, and may skip it.
    """
    model, trajectory, scheme = functionals.outputs.model, functionals.trajectory, functionals.trajectory.scheme
    functionals.integrals = np.zeros((len(functionals.integrals), integrand.count if integrand else 0))
    for n in range(trajectory.solved, 0, -1):
        dJ_dpower, dJ_dcommands = functionals.seed(n)
        if not is_wanted(n):
            continue
        stopping.check(model.comm)
        trajectory.load(model, n)
        dJ_dx, dJ_dparts = functionals.costate.displacements, functionals.costate.parts
        dJ_dy = dJ_dx[:, 0] / (1 - scheme.tau)
        dJ_dx[:, :-1], dJ_dx[:, -1] = dJ_dx[:, 1:], 0
        if scheme.tau:
            dJ_dx[:, 0] -= scheme.tau * dJ_dy
        if (found := transposed.step(n, dJ_dy, dJ_dparts, dJ_dpower, key(n), tolerance, integrand)) is None:
            raise SolveError(
                f"The adjoint of step {n} (t = {n * scheme.dt:g}) did not converge: its tangent is nearly "
                "singular. Try a larger material.viscosity or a shorter time.step."
            )
        for name, weights in scheme.pasts(n).items():
            for age, weight in enumerate(weights):
                dJ_dx[:, age] += weight * found.pasts[name]
        for name, dJ_dpart in found.parts.items():
            dJ_dparts[name][:] = dJ_dpart
        functionals.commands.adjoint_step(n, functionals.combined(total(model.comm, found.activation)), dJ_dcommands)
        functionals.integrals += functionals.combined(found.variables)
        yield n, found.pasts


class Adjoint:
    def __init__(self, outputs: Outputs) -> None:
        self.outputs, self.model, self.transposed = outputs, outputs.model, outputs.model.adjoint(by_commands=True)

    def sweep(
        self, trajectory: Trajectory, dJ: Derivatives, neighbours: Sequence[PerturbedCase] = (), renewed: bool = False
    ) -> Gradient:
        """Returns a functional's exact gradient. `renewed` says that each step's own tangent is stored."""
        model, scheme, states = self.model, trajectory.scheme, trajectory.states
        period = None if renewed else repeat_length(trajectory.control)
        sensitivity = self.transposed.sensitivity(neighbours) if neighbours else None
        cost, costate_power = GivenFunctionals(self.outputs, trajectory, [dJ]), np.empty(len(trajectory.control))
        # A step's tolerance is relative to the thickness, of which it moves about a hundredth.
        tolerance = min(1e-4, 100 * model.tolerance)
        for n, dJ_dpasts in sweep_back(self.transposed, cost, lambda n: tangent_key(n, period), tolerance, sensitivity):
            velocity = scheme.velocity(states, n)
            costate_power[n - 1] = dJ_dpasts["position"][0] @ velocity / (scheme.rate(n) * scheme.dt)
            if scheme.inertia:
                gain = velocity - combine(scheme.pasts(n)["velocity"], states, n)
                costate_power[n - 1] += dJ_dpasts["velocity"][0] @ gain / scheme.dt
        commands, dJ_dp = cost.commands, cost.integrals[0]
        if sensitivity:
            direct = np.zeros((len(states), 3)) if dJ.centroids is None else dJ.centroids
            cost.costate.rows += np.dot(*commands.sensed(0))
            dJ_dx0 = cost.costate.displacements[0].sum(axis=0) + direct[0] @ self.outputs.centroid_derivative(states[0])
            dJ_dp = total(model.comm, dJ_dp + sensitivity.first_state @ dJ_dx0)
            dJ_dp += commands.towards(neighbours)[0] + np.tensordot(sensitivity.centroids(states), direct)
        return Gradient(commands.dJ_dcontrol[0], total(model.comm, costate_power), dJ_dp, commands.dJ_dweights[0])

    def centroid_jacobian(
        self, trajectory: Trajectory, weights: np.ndarray, neighbours: Sequence[PerturbedCase] = ()
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Differentiates `weights @ centroids`, flattened: by each step and control, neighbour and controller's weight.

        It takes the trajectory's own stored tangents, and refines no solve: the result only shapes the Gauss-Newton
        model, whose gradient is the exact one.
        """
        sensitivity = self.transposed.sensitivity(neighbours) if neighbours else None
        centroids = CentroidFunctionals(self.outputs, trajectory, weights)
        for _ in sweep_back(self.transposed, centroids, lambda n: n, 1, sensitivity):
            pass
        commands, dJ_dp = centroids.commands, centroids.integrals
        if sensitivity:  # a first state that moves with the shape is left out, as a model may
            dJ_dp = total(self.model.comm, dJ_dp) + commands.towards(neighbours)
            dJ_dp += (weights @ sensitivity.centroids(trajectory.states)).reshape(len(neighbours), -1).T
        return commands.dJ_dcontrol, dJ_dp, commands.dJ_dweights
