"""What the solver is told of a problem: g(x) = 0, and enough about its sizes to judge an answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Protocol

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from fem_locomotion.solver.kernels import Assembler, MatrixKernel, ScalarKernel, VectorKernel
from fem_locomotion.solver.kernels.assembler import Pattern
from fem_locomotion.solver.mixed import CondensedVariable, Penalties
from fem_locomotion.solver.pressure import ContinuousPressure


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

    def foresee(self, correction: np.ndarray) -> None:
        """Takes a correction in full, of which a line search may subtract only a part from the iterate."""

    def follow(self) -> None:
        """Moves to the iterate that the unknown now holds."""


class Links(NamedTuple):
    """A part of the tangent between any nodes, by their numbers over all ranks. It is the same on every rank."""

    matrix: sparse.csr_array
    foreseen: Callable[[], sparse.csr_array]  # node × node: where it may have entries soon


class NonlocalTerm:
    """A term of the residual that is no UFL form, at the iterate that it last followed.

    An `out` or a `direction` is flat over this rank's nodes and then their ghosts. Every rank calls each method.
    """

    variable: CondensedVariable | None = None  # unknowns of its own for Newton's method, where it is stiff
    linking = False  # whether it ever has `links`

    def add_residual(self, out: np.ndarray) -> None:
        """Adds its part of the residual to `out`: the nodal forces that it applies, negated."""

    def add_action(self, direction: np.ndarray, transposed: bool, out: np.ndarray) -> None:
        """Adds the product of its exact tangent, or of the transpose, with `direction` to `out`."""

    def add_blocks(self, pattern: Pattern, values: np.ndarray) -> None:
        """Adds whatever of its tangent fits the pattern to `values`, (blocks, 3, 3). That only preconditions."""

    def outer_products(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Returns U and V, each (rows, own entries), for a part UᵀV of its tangent. Each row costs one solve."""
        return None

    def links(self) -> Links | None:
        """Returns a part of its tangent between many distant nodes, for which the factor's pattern is widened."""
        return None

    @property
    def is_barrier(self) -> bool:
        """Whether it is a barrier now. The solver then asks for the `free_step` of every move that it makes."""
        return False

    def free_step(self, origin: np.ndarray, target: np.ndarray) -> float:
        """Returns the share of the straight way between two states that is free, the same on every rank."""
        return 1.0


class Follower(Protocol):
    """Follows the displacement of each iterate, and may reject it."""

    def follow(self, d: np.ndarray) -> None: ...
    def is_violated(self, d: np.ndarray) -> bool: ...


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
    followers: Sequence[Follower]
    displacement: Callable[[], np.ndarray]  # reads what they follow from the unknown

    def __post_init__(self) -> None:
        self.size = len(self.measured)
        self.x: np.ndarray = self.unknown.x.array[: self.size]
        self._shared = self.comm.size > 1
        self.steerings: Sequence[Steering] = ()
        self.penalties: Sequence[Penalties] = ()
        self._nonlocal = [each for each in self.followers if isinstance(each, NonlocalTerm)]
        self.variables = [term.variable for term in self._nonlocal if term.variable]  # besides the penalties' strains
        self.linking = any(term.linking for term in self._nonlocal)

    def move_to(self, x: np.ndarray) -> None:
        self.x[:] = x
        if self._shared:
            self.unknown.x.scatter_forward()
        if self.followers:
            d = self.displacement()
            for each in self.followers:
                each.follow(d)

    @cached_property
    def form(self) -> ufl.Form:
        return ufl.Form([integral for form, _ in self.parts for integral in form.integrals()])

    @cached_property
    def residual(self) -> VectorKernel:
        return VectorKernel(self.assembler, self.form).plus(term.add_residual for term in self._nonlocal)

    @cached_property
    def tangent_forms(self) -> dict[bool, ufl.Form]:
        """The UFL terms' tangent, in parts by whether they are symmetric."""
        forms = {
            symmetric: ufl.Form([each for form, own in self.parts if own == symmetric for each in form.integrals()])
            for _, symmetric in self.parts
        }
        tangents = {known: ufl.derivative(form, self.unknown) for known, form in forms.items()}
        for steering in self.steerings:
            tangents[False] += steering.form
        for penalties in self.penalties:
            tangents[True] += penalties.tangent()
        return tangents

    @cached_property
    def tangent(self) -> MatrixKernel:
        kernel = MatrixKernel(self.assembler, [(form, known) for known, form in self.tangent_forms.items()])
        return kernel.plus(term.add_blocks for term in self._nonlocal)

    @property
    def pressure(self) -> ContinuousPressure | None:
        """The pressure whose unknowns border the tangent, if there is one."""
        return next((each for each in self.penalties if isinstance(each, ContinuousPressure)), None)

    def action(self, form: ufl.Form, along: fem.Function, transposed: bool) -> VectorKernel:
        """Returns the whole tangent's action on a function, given the `form` of the UFL terms' action."""
        parts = (partial(term.add_action, along.x.array, transposed) for term in self._nonlocal)
        return VectorKernel(self.assembler, form).plus(parts)

    def outer_products(self) -> tuple[np.ndarray, np.ndarray] | None:
        pairs = [pair for term in self._nonlocal if (pair := term.outer_products()) is not None]
        return (np.vstack([U for U, _ in pairs]), np.vstack([V for _, V in pairs])) if pairs else None

    def links(self) -> list[Links]:
        return [links for term in self._nonlocal if (links := term.links()) is not None]

    @property
    def has_barrier(self) -> bool:
        return bool(self._nonlocal) and any(term.is_barrier for term in self._nonlocal)

    def free_step(self, origin: np.ndarray, target: np.ndarray) -> float:
        return min((term.free_step(origin, target) for term in self._nonlocal), default=1.0)

    @cached_property
    def violated(self) -> Callable[[], float]:
        inverted = ScalarKernel(self.assembler, self.violation)
        if not (followers := self.followers):
            return inverted
        displacement, comm = self.displacement, self.comm  # without `self`, which would make a reference cycle
        return lambda: inverted() or comm.allreduce(sum(each.is_violated(displacement()) for each in followers))
