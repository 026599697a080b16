"""The reduced functional: one case's cost as a function of the design vector alone."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

from mpi4py import MPI

import numpy as np
from scipy import sparse

from fem_locomotion.body.measures import Derivatives
from fem_locomotion.body.variants import PerturbedCase, Variant
from fem_locomotion.dynamics import relay
from fem_locomotion.dynamics.adjoint import Adjoint, Gradient
from fem_locomotion.dynamics.forward import renew_tangents
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.protocol import DiscreteModel, Outputs
from fem_locomotion.optimization.design import Commands, Design
from fem_locomotion.optimization.objective import Cost, build_cost
from fem_locomotion.optimization.parameters import Parameters
from fem_locomotion.optimization.weights import Weights
from fem_locomotion.solver.policy import STEP_ALLOWANCE
from fem_locomotion.support.parallel import share

TRIAL_LOOSENESS = 100  # trials are solved this much less tightly than the result


def terms_for(point: "Point", variant: Variant) -> dict[str, float]:
    """Returns the cost's terms for the point's motion, as its own case or a neighbour judges it."""
    commands = point.trajectory.commands_under(variant.control)[: point.objective.free_steps]
    return objective_for(point.objective, variant).terms(point, commands.ravel())


def objective_for(objective: Cost, variant: Variant) -> Cost:
    """Returns the cost for a variant. Only a swimmer's efficiency depends on the body."""
    if objective.efficiency is None:
        return objective
    return replace(objective, efficiency=build_cost(variant.case, variant.body).efficiency)


@dataclass
class Point[O: Outputs]:
    """Variables, and the motion and cost that they give."""

    variables: np.ndarray
    variant: Variant
    trajectory: Trajectory
    _observer: O
    objective: Cost
    neighbours: list[PerturbedCase] = field(default_factory=list)  # by its parameters, once they are needed

    @property
    def observer(self) -> O:
        """The model's outputs, after the model is tuned to this point again."""
        self._observer.model.retune(self.variant.case, self.variant.body)
        return self._observer

    @cached_property
    def centroids(self) -> np.ndarray:
        return self.observer.centroids(self.trajectory.states)

    @cached_property
    def midlines(self) -> np.ndarray:
        return self.observer.midlines(self.trajectory.states)

    @cached_property
    def powers(self) -> np.ndarray:
        observer = self.observer
        return np.array([observer.power() for _ in self.trajectory.replay(observer.model)])

    @cached_property
    def cost(self) -> float:
        return sum(terms_for(self, self.variant).values())

    @property
    def residuals(self) -> np.ndarray:
        return self.objective.residuals(self)

    @property
    def effort(self) -> int:
        return self.trajectory.effort


class ReducedFunctional[M: DiscreteModel]:
    """Where each rank of `team` holds a whole model, they share the work that can be done side by side."""

    def __init__(
        self,
        model: M,
        objective: Cost,
        team: MPI.Comm = MPI.COMM_SELF,
        fixed: np.ndarray | None = None,
        weights: Weights | None = None,
    ) -> None:
        """`fixed` is the control, where only the case's design is to vary. `weights` scale a controller's."""
        self.model, self.objective, self.team, self.observer = model, objective, team, model.outputs()
        commands = Commands(model.case, model.body, objective.free_steps)
        weights = weights or Weights(model.case, model.body)
        self.design = Design(commands, Parameters(model.case, model.body), weights, fixed)
        # The trajectory whose tangents are stored, from which the next forward sweep starts.
        self.base: Trajectory | None = None

    @cached_property
    def adjoint(self) -> Adjoint:
        return Adjoint(self.observer)

    @cached_property
    def ridge(self) -> np.ndarray:
        ridge, commands, free = np.zeros(len(self.design.scale)), self.design.commands, self.design.free
        if (effort := self.objective.efforts.get("regularization")) is not None:
            ridge[:free] = commands.hold * commands.values(effort.diagonal().reshape(commands.span, -1))[:free]
        return ridge

    def loosely(self) -> AbstractContextManager:
        return self.model.at_tolerance(min(1e-3, TRIAL_LOOSENESS * self.model.tolerance))

    def saved(self, point: Point) -> dict[str, np.ndarray]:
        trajectory = point.trajectory
        return {"states": self.model.gather(trajectory.states), "stability": trajectory.stability}

    def restored(self, variables: np.ndarray, saved: dict[str, np.ndarray]) -> Point:
        variant = self.tune(variables)
        trajectory = Trajectory.start(self.model, variant.control)
        trajectory.adopt(self.model, self.model.restrict(saved["states"][1:]))
        trajectory.stability[:] = saved.get("stability", 0)
        return self.point(variables, trajectory, variant)

    def tune(self, variables: np.ndarray) -> Variant:
        variant = self.design.variant(variables)
        self.model.retune(variant.case, variant.body)
        return variant

    def point(self, variables: np.ndarray, trajectory: Trajectory, variant: Variant | None = None) -> Point:
        return Point(variables, variant or self.tune(variables), trajectory, self.observer, self.objective)

    def evaluate(self, variables: np.ndarray, warm: bool = True, allowance: int = STEP_ALLOWANCE) -> Point:
        if not warm:
            self.base = None  # a repeating control overwrites stored tangents
        variant = self.tune(variables)

        def solve() -> tuple[Trajectory, float]:
            trajectory = relay.lead(self.model, variant.control, self.base, allowance, self.team)
            return trajectory, self.point(variables, trajectory, variant).cost

        following = self.team.rank == relay.FOLLOWER
        self.base = None if following else self.base
        tasks: list = [solve, partial(relay.follow, self.model, variant.control, self.team)]
        trajectory, cost = share(self.team, tasks[: self.team.size])[0]
        self.base = trajectory if following else self.base
        point = self.point(variables.copy(), trajectory, variant)
        point.cost = cost  # rank 0's, so that all ranks decide alike
        return point

    def _settle_on(self, point: Point) -> None:
        """Store this point's tangents. All that follows then depends on it alone, so a resumed run is exact."""
        model = point.observer.model
        if self.base is not point.trajectory:
            renew_tangents(model, point.trajectory)
            self.base = point.trajectory

    def sweep(self, point: Point, dJ: Derivatives, neighbours: Sequence[PerturbedCase] = ()) -> Gradient:
        """Differentiates any function of the point's motion, by the control and towards each neighbour."""
        self._settle_on(point)
        return self.adjoint.sweep(point.trajectory, dJ, neighbours, renewed=True)

    def derivatives(self, point: Point, neighbours: Sequence[PerturbedCase] = ()) -> Gradient:
        """Differentiates the cost, by the control and towards each neighbour."""
        dJ, commands = objective_for(self.objective, point.variant).derivatives(point), point.trajectory.commands
        dJ.commands, span = np.zeros_like(commands), self.objective.free_steps
        dJ.commands[:span] = self.objective.effort_gradient(commands[:span].ravel()).reshape(span, -1)
        derivatives = self.sweep(point, dJ, neighbours)
        here = terms_for(point, point.variant) if neighbours else {}
        for index, each in enumerate(neighbours):
            there = terms_for(point, each)
            derivatives.variables[index] += sum(there[name] - here[name] for name in here) / each.step
        return derivatives

    def gradient(self, point: Point) -> np.ndarray:
        """Returns the cost's gradient. A second rank sweeps back, while the first makes its next solve's tangents."""
        tasks: list = [partial(self._settle_on, point), partial(self._gradient, point)]
        return share(self.team, tasks)[1]

    def linearise(self, point: Point) -> list[np.ndarray]:
        return share(self.team, [partial(self._gradient, point), partial(self._jacobian, point)])

    def _neighbours(self, point: Point) -> list[PerturbedCase]:
        point.neighbours = point.neighbours or self.design.neighbours(point.variables)
        return point.neighbours

    def _gradient(self, point: Point) -> np.ndarray:
        derivatives = self.derivatives(point, self._neighbours(point))
        return self.design.pull_back(derivatives.control, derivatives.variables, derivatives.weights)

    def _jacobian(self, point: Point) -> np.ndarray:
        if not self.objective.squares:
            return np.zeros((0, len(point.variables)))
        self._settle_on(point)
        rows = sparse.vstack([term.rows for term in self.objective.squares.values()]).toarray()
        return self.design.pull_back(*self.adjoint.centroid_jacobian(point.trajectory, rows, self._neighbours(point)))
