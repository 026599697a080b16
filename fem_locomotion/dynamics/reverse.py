"""The transpose of one step, for one seed or many.

Step n solves g(y, h, a) = 0. With ȳ a cost's derivative by y, the multiplier solves (∂g/∂y)ᵀλ = -ȳ. It passes
(∂g/∂h)ᵀλ back to the earlier states, by the scheme's weights, and (∂g/∂a)ᵀλ to the activation. A force adds its own
share to each of these, and passes back the derivative by its part of the state.
"""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.dynamics.variation import Variation
from fem_locomotion.forms import adjoint, balance
from fem_locomotion.model.forces import Seed
from fem_locomotion.model.model import Model
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.solver.linear import Factor
from fem_locomotion.solver.transposed import TransposedSolver
from fem_locomotion.support import stopping
from fem_locomotion.support.clock import off_clock
from fem_locomotion.support.errors import SolveError

NO_PART = np.zeros(0)


class Costate:
    """Each seed's derivatives by a state, as one row: by x_n, x_{n-1} and so on, and then by each named part."""

    def __init__(self, trajectory: Trajectory, rows: np.ndarray | int) -> None:
        """From its rows, or so many of zeros."""
        depth, size = trajectory.scheme.depth, trajectory.states.shape[1]
        ends = np.cumsum([depth * size, *(part.shape[1] for part in trajectory.parts.values())])
        self.rows = np.zeros((rows, ends[-1])) if isinstance(rows, int) else rows
        displacements, *parts = np.split(self.rows, ends[:-1], axis=1)
        self.displacements = displacements.reshape(len(self.rows), depth, size)  # a view, as the parts are
        self.parts = dict(zip(trajectory.parts, parts, strict=True))


class Reverse:
    def __init__(self, model: Model, by_commands: bool = True) -> None:
        """Without `by_commands`, the derivatives by the activation are left out, and their kernels are not compiled."""
        self.model, fields, self._actuators = model, model.fields, model.actuators if by_commands else []
        multiplier = fem.Function(model.space.V)
        self.multiplier = multiplier.x.array
        with off_clock():
            work = balance.forces(model.terms, model.motion, multiplier)
            self.work = balance.total([work, *(force.weighted for force in model.forces)])
            self.power = balance.dissipation(model.terms, model.motion)
            operator = adjoint.adjoint_operator(model.terms, model.motion, fields.state, multiplier)
            self.solver = TransposedSolver(model.factors, multiplier, operator)
            self.by_past = {name: self._slope(work, past) for name, past in fields.pasts.items()}
            self.by_actuator = [self._slope(self.work, actuator.coefficient) for actuator in self._actuators]
        for force in model.forces:
            force.transpose(self.work, self.power)
        self.factor: Factor | None = None  # that the last step ended on

    def _slope(self, functional: ufl.Form, field: fem.Function) -> VectorKernel:
        return VectorKernel(self.model.assembler, adjoint.transposed_action(functional, field))

    @cached_property
    def _power_derivatives(self) -> dict[str, VectorKernel]:
        fields = self.model.fields
        return {
            name: self._slope(self.power, field) for name, field in ({"state": fields.state} | fields.pasts).items()
        }

    @cached_property
    def _power_by_actuator(self) -> list[VectorKernel | None]:
        coefficients = [actuator.coefficient for actuator in self.model.actuators]
        return [self._slope(self.power, each) if each in self.power.coefficients() else None for each in coefficients]

    def step(
        self,
        trajectory: Trajectory,
        n: int,
        costate: Costate,
        factor: Factor | None,
        tolerance: float,
        power: float = 0,
        variation: Variation | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns this rank's share of each seed's derivatives by the step's activation, and by the variables.

        `costate` is moved one step back. `power` is the seeds' direct derivative by the step's dissipated power.
        """
        model, scheme, passed = self.model, trajectory.scheme, costate.displacements
        stopping.check(model.comm)
        trajectory.load(model, n)
        sources = passed[:, 0] / (1 - scheme.tau)
        passed[:, :-1], passed[:, -1] = passed[:, 1:], 0
        if scheme.tau:
            passed[:, 0] -= scheme.tau * sources
        if power:
            sources += power * self._power_derivatives["state"]()
        by_coefficients = [np.empty((len(passed), len(kernel.values))) for kernel in self.by_actuator]
        by_variables = np.zeros((len(passed), variation.count if variation else 0))
        by_activation = np.zeros((len(passed), model.body.controls.count))
        for seed, source in enumerate(sources):
            seeds = [Seed(costate.parts[f.name][seed].copy() if f.name else NO_PART, power) for f in model.forces]
            for force, own in zip(model.forces, seeds, strict=True):
                source += force.by_state(own)
            if (factor := self.solver.solve(source, factor, tolerance, n)) is None:
                raise SolveError(
                    f"The adjoint of step {n} (t = {n * scheme.dt:g}) did not converge: its tangent is nearly "
                    "singular. Try a larger material.viscosity or a shorter time.step."
                )
            by_pasts = {name: kernel() for name, kernel in self.by_past.items()}
            for force, own in zip(model.forces, seeds, strict=True):
                back = force.pull_back(self.multiplier, own)
                by_activation[seed] += back.activation
                for name, values in back.pasts.items():
                    by_pasts[name] += values
                if force.name:
                    costate.parts[force.name][seed] = back.part
                if variation:
                    by_variables[seed] += force.by_variables(self.multiplier, own, variation.neighbours)
            for name, weights in scheme.pasts(n).items():
                by_past = by_pasts[name]
                if power:
                    by_past += power * self._power_derivatives[name]()
                for age, weight in enumerate(weights):
                    passed[seed, age] += weight * by_past
            for slopes, kernel in zip(by_coefficients, self.by_actuator, strict=True):
                slopes[seed] = kernel()
            if variation:
                by_variables[seed] += variation.of_step(power)
        self.factor = factor
        for slopes, direct in zip(by_coefficients, self._power_by_actuator if power else [], strict=False):
            if direct:
                slopes += power * direct()
        for actuator, slopes in zip(self._actuators, by_coefficients, strict=True):
            by_activation += actuator.pull_back(slopes)
        return by_activation, by_variables
