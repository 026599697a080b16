"""The transpose of the finite-element model's step, for one functional or many.

UFL gives the derivatives of the work λ·g. A force adds its own share to each, and that by its part of the state.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.forms import adjoint, balance
from fem_locomotion.model.binding import Binder
from fem_locomotion.model.discretization import Discretization
from fem_locomotion.model.forces import Seed
from fem_locomotion.model.protocol import Arrays, StepDerivatives, StepIntegrand
from fem_locomotion.model.sensitivity import InputKernels, InputSensitivity, ValuesFor
from fem_locomotion.solver.factors import FactorPool
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.solver.linear import Factor
from fem_locomotion.solver.transposed import TransposedSolver
from fem_locomotion.support.clock import off_clock

NO_PART = np.zeros(0)


class TransposedStep:
    """Implements `protocol.StepAdjoint`."""

    def __init__(
        self, model: Discretization, pool: FactorPool, binder: Binder, values_for: ValuesFor, by_commands: bool
    ) -> None:
        self._model, self._pool, self._actuators = model, pool, model.actuators if by_commands else []
        multiplier, fields = fem.Function(model.space.V), model.fields
        self.multiplier = multiplier.x.array
        with off_clock():
            of_terms = balance.forces(model.terms, model.motion, multiplier)
            work = balance.total([of_terms, *(force.weighted for force in model.forces)])
            self._power = balance.dissipation(model.terms, model.motion)
            operator = adjoint.adjoint_operator(model.terms, model.motion, fields.state, multiplier)
            self.solver = TransposedSolver(pool, multiplier, operator)
            self.by_past = {name: self._derivative(of_terms, past) for name, past in fields.pasts.items()}
            self.by_actuator = [self._derivative(work, actuator.coefficient) for actuator in self._actuators]
        for force in model.forces:
            force.transpose(work, self._power)
        self.input_kernels = InputKernels(model, binder, values_for, work, self._power)
        self._ended_on: dict[int, Factor | None] = {}  # the last step that was solved, and its factor

    def _derivative(self, functional: ufl.Form, field: fem.Function) -> VectorKernel:
        return VectorKernel(self._model.assembler, adjoint.transposed_action(functional, field))

    @cached_property
    def _power_derivatives(self) -> dict[str, VectorKernel]:
        fields = {"state": self._model.fields.state} | self._model.fields.pasts
        return {name: self._derivative(self._power, field) for name, field in fields.items()}

    @cached_property
    def _power_by_actuator(self) -> list[VectorKernel | None]:
        power, coefficients = self._power, [actuator.coefficient for actuator in self._actuators]
        return [self._derivative(power, each) if each in power.coefficients() else None for each in coefficients]

    def sensitivity(self, neighbours: Sequence[PerturbedCase]) -> InputSensitivity:
        return InputSensitivity(self.input_kernels, neighbours)

    def step(
        self,
        n: int,
        dJ_dy: np.ndarray,
        dJ_dparts: Arrays,
        dJ_dpower: float,
        key: int | None,
        tolerance: float,
        integrand: StepIntegrand | None,
    ) -> StepDerivatives | None:
        model, rows, factor = self._model, len(dJ_dy), self._pool.find(key)
        if factor is None and key is not None and tolerance < 1:  # refinement makes up for the next step's tangent
            factor = self._ended_on.get(n + 1)
        if dJ_dpower:
            dJ_dy += dJ_dpower * self._power_derivatives["state"]()
        pasts = {name: np.empty_like(dJ_dy) for name in self.by_past}
        parts = {name: np.empty_like(each) for name, each in dJ_dparts.items()}
        coefficients = [np.empty((rows, len(kernel.values))) for kernel in self.by_actuator]
        activation = np.zeros((rows, len(model.activation)))
        variables = np.zeros((rows, integrand.count if integrand else 0))
        for row, source in enumerate(dJ_dy):
            seeds = [(f, Seed(dJ_dparts[f.name][row] if f.name else NO_PART, dJ_dpower)) for f in model.forces]
            for force, seed in seeds:
                source += force.state_derivative(seed)
            if (factor := self.solver.solve(source, factor, tolerance, n)) is None:
                return None
            for name, kernel in self.by_past.items():
                pasts[name][row] = kernel()
            for force, seed in seeds:
                passed = force.pull_back(self.multiplier, seed)
                activation[row] += passed.activation
                for name, values in passed.pasts.items():
                    pasts[name][row] += values
                if force.name:
                    parts[force.name][row] = passed.part
                if integrand and integrand.neighbours:
                    variables[row] += force.case_derivatives(self.multiplier, seed, integrand.neighbours)
            for dJ_dc, kernel in zip(coefficients, self.by_actuator, strict=True):
                dJ_dc[row] = kernel()
            if integrand:
                variables[row] += integrand.of_step(dJ_dpower)
        self._ended_on = {n: factor}
        if dJ_dpower:
            for name, dJ_dpast in pasts.items():
                dJ_dpast += dJ_dpower * self._power_derivatives[name]()
            for dJ_dc, direct in zip(coefficients, self._power_by_actuator, strict=True):
                if direct:
                    dJ_dc += dJ_dpower * direct()
        for actuator, dJ_dc in zip(self._actuators, coefficients, strict=True):
            activation += actuator.pull_back(dJ_dc)
        return StepDerivatives(pasts, parts, activation, variables)
