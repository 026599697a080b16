"""What the solver is told of a problem: g(x) = 0, and enough about its sizes to judge an answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from fem_locomotion.solver.kernels import Assembler, MatrixKernel, ScalarKernel, VectorKernel
from fem_locomotion.solver.mixed import CondensedVariable, Penalties


@dataclass(frozen=True)
class ProblemScales:
    length: float  # that corrections are measured by
    force: float  # that residuals are measured by
    stiffness: float  # a typical entry of the tangent
    rough: bool  # whether the residual turns so sharply that steps need a line search
    section: float  # the unknowns across the body, which decide how much a factorisation fills in
    benign: bool  # whether multigrid converges


class Steering(Protocol):
    """A bilinear form that is added to the tangent. It depends on the iterates so far, and on none after a restart."""

    form: ufl.Form

    def restart(self) -> None: ...

    def follow(self) -> None:
        """To the iterate that the unknown now holds."""


class Links(NamedTuple):
    """A part of the tangent between any nodes, by their numbers over all ranks. It is the same on every rank."""

    matrix: sparse.csr_array
    foreseen: Callable[[], sparse.csr_array]  # node × node: where it may have entries soon


@dataclass
class Equations:
    # Not the mesh's own copy: PETSc frees a parallel object only when asked to tidy the communicator that it is on.
    comm: MPI.Comm
    assembler: Assembler
    unknown: fem.Function
    parts: Sequence[tuple[ufl.Form, bool]]  # of the residual, each with whether its tangent is symmetric
    violation: ufl.Form  # zero where a state is admissible
    fixed: np.ndarray  # entries that keep their first values
    measured: np.ndarray  # 1 for the entries that the length and force scales apply to, and 0 for others
    scales: ProblemScales
    soft_modes: Callable[[np.ndarray], list[np.ndarray]]  # at a state, for multigrid's coarse levels

    def __post_init__(self) -> None:
        self.size = len(self.measured)
        self.x: np.ndarray = self.unknown.x.array[: self.size]
        self._shared = self.comm.size > 1
        self.steerings: Sequence[Steering] = ()
        self.penalties: Penalties | None = None
        self.carried: Sequence[CondensedVariable] = ()  # besides the penalties' strains

    def move_to(self, x: np.ndarray) -> None:
        self.x[:] = x
        if self._shared:
            self.unknown.x.scatter_forward()

    @cached_property
    def form(self) -> ufl.Form:
        return ufl.Form([integral for form, _ in self.parts for integral in form.integrals()])

    @cached_property
    def residual(self) -> VectorKernel:
        return VectorKernel(self.assembler, self.form)

    @cached_property
    def tangent(self) -> MatrixKernel:
        forms = {
            symmetric: ufl.Form([each for form, own in self.parts if own == symmetric for each in form.integrals()])
            for _, symmetric in self.parts
        }
        tangents = {known: ufl.derivative(form, self.unknown) for known, form in forms.items()}
        for steering in self.steerings:
            tangents[False] += steering.form
        if self.penalties:
            tangents[True] += self.penalties.tangent()
        return MatrixKernel(self.assembler, [(form, known) for known, form in tangents.items()])

    def action(self, form: ufl.Form, along: fem.Function, transposed: bool) -> VectorKernel:
        """The whole tangent's, on a function. `form` is that of the forms."""
        return VectorKernel(self.assembler, form)

    def outer_products(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Rows U and V, where the tangent has a part UᵀV outside its pattern."""
        return None

    @property
    def linking(self) -> bool:
        """Whether the tangent may ever have links."""
        return False

    def links(self) -> list[Links]:
        return []

    @property
    def has_barrier(self) -> bool:
        """Whether a barrier stands, which no move may pass."""
        return False

    def free_step(self, origin: np.ndarray, target: np.ndarray) -> float:
        """The share of the straight way from an admissible state that can be taken."""
        return 1.0

    @cached_property
    def violated(self) -> Callable[[], float]:
        return ScalarKernel(self.assembler, self.violation)
