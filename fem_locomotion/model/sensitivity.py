"""How the finite-element equations change with some variables of its case, such as a modulus or a profile's factor.

A variable reaches the forms through their constants, cell fields and nodes. UFL gives the derivatives by those.
How they follow from the variable is a cheap formula with no solve in it, which a neighbouring case differences.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients

from fem_locomotion.body.body import Body
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.adjoint import constant_derivatives
from fem_locomotion.forms.shape import shape_derivative
from fem_locomotion.model.binding import Binder
from fem_locomotion.model.discretization import Discretization, first_state
from fem_locomotion.model.observe import Observer
from fem_locomotion.model.protocol import difference_quotients
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.support.parallel import total

type ValuesFor = Callable[[Case, Body], list[np.ndarray]]  # gives the values of the binder's inputs in another case


class InputKernels:
    """The derivatives of λ·g and of the dissipated power by a model's inputs, each compiled when first needed."""

    def __init__(
        self, model: Discretization, binder: Binder, values_for: ValuesFor, work: ufl.Form, power: ufl.Form
    ) -> None:
        self.model, self.binder, self.values_for, self.observer = model, binder, values_for, Observer(model)
        self._forms = {"work": work, "power": power}
        self._kernels: dict[tuple, VectorKernel | None] = {}

    def kernel(self, of: str, inputs: tuple[int, ...]) -> VectorKernel | None:
        """Differentiates by some constants, by one field, or with no inputs by the nodes. None stands for zero."""
        if (of, inputs) not in self._kernels:
            derivative = self._derivative(self._forms[of], [self.binder.inputs[index] for index in inputs])
            self._kernels[of, inputs] = None if derivative is None else VectorKernel(self.model.assembler, derivative)
        return self._kernels[of, inputs]

    def _derivative(self, form: ufl.Form, inputs: list) -> ufl.Form | None:
        space = self.model.space
        if not inputs:
            return shape_derivative(form, ufl.TestFunction(space.V))
        cellwise = isinstance(inputs[0], fem.Function)
        holding = [
            integral
            for integral in form.integrals()
            if set(inputs) & set(extract_coefficients(integral) if cellwise else ufl.Form([integral]).constants())
        ]
        if not holding:
            return None
        if cellwise:
            return ufl.derivative(ufl.Form(holding), inputs[0])
        # A spare entry keeps the field a vector.
        nudge = space.cell_field(np.zeros((len(space.body.mesh.cells), 1 + sum(c.value.size for c in inputs))))
        return constant_derivatives(ufl.Form(holding), inputs, nudge)

    @cached_property
    def _swelling(self) -> tuple[fem.Function, VectorKernel]:
        W = fem.Function(self.model.space.V)
        return W, VectorKernel(self.model.assembler, shape_derivative(self.observer.volume_form, W))

    def weight_derivatives(self, moves: np.ndarray) -> np.ndarray:
        """Returns the derivatives of the centroid's weights, along each row of nodal moves."""
        (W, kernel), model, volumes = self._swelling, self.model, []
        for move in moves:
            model.space.assign(W, move)
            volumes.append(kernel()[::3] / model.body.volume)
        return np.array(volumes) - np.outer(total(model.comm, np.sum(volumes, axis=1)), self.observer.volume_weights)


class InputSensitivity:
    """Implements `protocol.Sensitivity`, at the case that the model is tuned to."""

    def __init__(self, kernels: InputKernels, neighbours: Sequence[PerturbedCase]) -> None:
        self._kernels, self.neighbours, self.count = kernels, neighbours, len(neighbours)
        model, space = kernels.model, kernels.model.space
        nodes = [space.nodes_of(each.body) if each.body.unshaped else space.nodes for each in neighbours]
        moves = self._rates(nodes, space.nodes)
        self._moves = space.restrict(moves) if moves.any() else None
        self._chains = dict(self._input_rates([kernels.values_for(each.case, each.body) for each in neighbours]))
        if self._moves is not None:
            self._chains[()] = self._moves
        starts = [first_state(each.case, each.body, x) for each, x in zip(neighbours, nodes, strict=True)]
        self.first_state = space.restrict(self._rates(starts, first_state(model.case, model.body, space.nodes)))

    def _rates(self, values: list[np.ndarray], here: np.ndarray) -> np.ndarray:
        return difference_quotients(values, here, self.neighbours)

    def _input_rates(self, values: list[list[np.ndarray]]) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        """Yields the inputs of each kernel that is needed, and the rates of this rank's entries of its result."""
        binder, space, constants = self._kernels.binder, self._kernels.model.space, {}
        for index, (each, here) in enumerate(zip(binder.inputs, binder.values, strict=True)):
            if not (rates := self._rates([own[index] for own in values], here)).any():
                continue
            if isinstance(each, fem.Function):
                yield (index,), np.array([space.cell_values(each, rate) for rate in rates])
            else:
                constants[index] = rates.reshape(self.count, -1)
        if constants:
            in_cell = np.hstack([*constants.values(), np.zeros((self.count, 1))])
            yield tuple(constants), np.tile(in_cell, len(space.cells))

    def of_step(self, dJ_dpower: float) -> np.ndarray:
        """Returns this rank's share of the derivatives of λ·g + `dJ_dpower` × the dissipated power."""
        dJ_dp = np.zeros(self.count)
        for inputs, rates in self._chains.items():
            for of, weight in (("work", 1), ("power", dJ_dpower)):
                if weight and (kernel := self._kernels.kernel(of, inputs)):
                    dJ_dp += weight * (rates @ kernel())
        return dJ_dp

    def centroids(self, states: np.ndarray) -> np.ndarray:
        observer = self._kernels.observer
        if self._moves is None:
            return np.zeros((self.count, len(states), 3))
        reweighed = np.einsum("kn,tni->kti", self._kernels.weight_derivatives(self._moves), observer.positions(states))
        moved = observer.volume_weights @ self._moves.reshape(self.count, -1, 3)
        return total(observer.space.comm, reweighed + moved[:, None])
