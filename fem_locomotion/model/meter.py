"""Reads a few scalars from the displacement: some integrals, and the positions of some points of the material."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse
from ufl.core.expr import Expr

from fem_locomotion.forms import balance
from fem_locomotion.model.binding import Binder
from fem_locomotion.solver.kernels import ScalarKernel, VectorKernel
from fem_locomotion.support.parallel import total


class Reading(NamedTuple):
    integrals: np.ndarray
    points: np.ndarray  # point × axis


class Meter:
    """Measures the displacement that the model's fields hold. It compiles only what is asked for."""

    def __init__(self, bind: Binder, integrals: Callable[[Expr], Sequence[ufl.Form]], shares: sparse.csr_array) -> None:
        """`shares` gives each point as a mean of the whole body's nodes."""
        self.space, self._assembler, self._state = bind.space, bind.assembler, bind.fields.state
        self._integrals, self._forms = integrals, integrals(self._state)
        self.count = len(self._forms)
        self.place(shares)

    def place(self, shares: sparse.csr_array) -> None:
        """Places the points, which must be done again whenever the body at rest changes."""
        self.shares, self._own = shares, shares[:, self.space.owned_nodes]
        self._spread, self._places = self._own.T.tocsr(), shares @ self.space.nodes
        vars(self).pop("at_rest", None)

    @cached_property
    def _forms_at_rest(self) -> Sequence[ufl.Form]:
        return self._integrals(fem.Function(self.space.V))

    @cached_property
    def _kernels(self) -> list[ScalarKernel]:
        return [ScalarKernel(self._assembler, form) for form in self._forms]

    @cached_property
    def _kernels_at_rest(self) -> list[ScalarKernel]:
        return [ScalarKernel(self._assembler, form) for form in self._forms_at_rest]

    @cached_property
    def _gradients(self) -> list[VectorKernel]:
        return [VectorKernel(self._assembler, ufl.derivative(form, self._state)) for form in self._forms]

    @cached_property
    def at_rest(self) -> Reading:
        return Reading(np.array([kernel() for kernel in self._kernels_at_rest]), self._places)

    def read(self) -> Reading:
        return Reading(np.array([kernel() for kernel in self._kernels]), self._places + self.moves(self._state.x.array))

    def moves(self, d: np.ndarray) -> np.ndarray:
        """Returns the points' displacements, as point × 3, for any nodal displacement."""
        if not len(self._places):
            return self._places
        return total(self.space.comm, self._own @ d[: self.space.size].reshape(-1, 3))

    def spread(self, forces: np.ndarray) -> np.ndarray:
        """Turns rows of forces on the points into rows over this rank's own nodes."""
        by_point = forces.reshape(len(forces), len(self._places), 3).transpose(1, 0, 2)
        nodal = self._spread @ by_point.reshape(len(by_point), 3 * len(forces))
        return nodal.reshape(len(nodal), len(forces), 3).transpose(1, 0, 2).reshape(len(forces), self.space.size)

    def gradients(self) -> np.ndarray:
        """Returns each integral's gradient by this rank's own nodes."""
        return np.array([kernel() for kernel in self._gradients]).reshape(self.count, self.space.size)

    def weighted(self, weights: Sequence[fem.Constant]) -> ufl.Form:
        """Returns the sum of the integrals, and then of those at rest, each times its weight."""
        forms = [*self._forms, *self._forms_at_rest]
        return balance.total(weight * form for weight, form in zip(weights, forms, strict=True))
