"""Lets a stiff penalty's strain be an unknown of its own, as in Magisano, Leonetti and Garcea's mixed points (2017).

A correction that turns a body also strains it, at second order. A penalty ∫ k θ(x)²/2 magnifies that into forces which
spoil the next tangent, and which an old tangent cannot tell from real ones. So an iteration carries its own θ̂, which
follows θ to first order only. With B = ∂θ/∂x, Newton's method then works on

    g(x) - Bᵀ k (θ - θ̂) = 0,    θ - θ̂ = 0,

which have the solution of g(x) = 0. θ̂ has one value at each point of the penalty's rule, so it condenses there,
and the matrix keeps its size.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from fem_locomotion.solver.extrapolation import LONGEST, change_weights
from fem_locomotion.solver.kernels import Assembler, VectorKernel
from fem_locomotion.support.parallel import total


class Penalty(NamedTuple):
    """A part ∫ k |θ|²/2 of the equations' potential, over cells, or over at most one facet of each."""

    dx: ufl.Measure
    stiffness: Expr
    strain: Callable[[Expr], Expr]  # of the unknown: a scalar or a vector
    components: range = range(1)  # that hold it in the space of points. No two penalties in one cell share any

    def own(self, field: Expr) -> Expr:
        if not field.ufl_shape:
            return field
        parts = [field[n] for n in self.components]
        return ufl.as_vector(parts) if len(parts) > 1 else parts[0]


class Penalties:
    """The penalty terms of one unknown. `points` is a discontinuous space with nodes at the points of their rule.

    For a rule on a facet, the nodes lie in rows behind its points, and each row takes its point's value.
    """

    def __init__(
        self, assembler: Assembler, unknown: fem.Function, terms: Sequence[Penalty], points: fem.FunctionSpace
    ) -> None:
        self.assembler, self.unknown, self.terms, self.points = assembler, unknown, terms, points
        self.origin = unknown.copy()  # the state at which the tangent in use was made
        self.carried = fem.Function(points)  # θ̂
        self.steers = fem.Constant(assembler.mesh, 0.0)  # 1 while tangents are to use θ̂, and 0 for exact ones
        self._origins: WeakKeyDictionary[object, np.ndarray] = WeakKeyDictionary()

    def form(self, integrand: Callable[[Penalty], Expr]) -> ufl.Form:
        return ufl.Form([each for term in self.terms for each in (integrand(term) * term.dx).integrals()])

    def exact(self, term: Penalty, direction: fem.Function | None) -> Expr:
        """Returns what a carried value stands for: that of the unknown, or its derivative along a direction."""
        return term.strain(self.unknown) if direction is None else strain_derivative(term, self.unknown, direction)

    def as_stress(self, term: Penalty, carried: Expr) -> Expr:
        return term.stiffness * carried

    def as_strain(self, term: Penalty, carried: Expr) -> Expr:
        return carried

    @cached_property
    def _volumes(self) -> VectorKernel:
        point = ufl.TestFunction(self.points)
        form = self.form(lambda term: sum(point[n] for n in term.components) if point.ufl_shape else point)
        return VectorKernel(self.assembler, form)

    def measure(self) -> None:
        """Measures the points' volumes, which is needed before each solve, since the mesh may have moved."""
        volumes = self._volumes()
        self._weights = np.divide(1, volumes, out=np.zeros_like(volumes), where=volumes != 0)

    def project(self, moments: np.ndarray) -> np.ndarray:
        """Returns the carried values of a strain, from its integrals against the basis of `points`."""
        return moments * self._weights

    def tangent(self) -> ufl.Form:
        """Returns what to add to the tangent, for its geometric part to use θ̂. It is symmetric."""
        x = self.unknown
        q, dx = ufl.TestFunction(x.function_space), ufl.TrialFunction(x.function_space)

        def integrand(term: Penalty) -> Expr:
            curvature = ufl.derivative(strain_derivative(term, x, q), x, dx)
            lag = self.as_stress(term, term.own(self.carried) - self.exact(term, None))
            return self.steers * ufl.inner(lag, curvature)

        return self.form(integrand)

    def note(self, factor: object) -> None:
        """Records that this factor is of the present state."""
        self._origins[factor] = self.unknown.x.array.copy()

    def recall(self, factor: object) -> None:
        self.origin.x.array[:] = self._origins.get(factor, self.unknown.x.array)


def strain_derivative(term: Penalty, x: fem.Function, direction: Expr) -> Expr:
    """Returns B(x) times a direction."""
    return ufl.derivative(term.strain(x), x, direction)


class CondensedVariable:
    """Unknowns that go along with an iteration x ← x - z, and that its tangent has condensed."""

    values: np.ndarray
    correction: np.ndarray  # their part of z
    settled: np.ndarray  # their values at the last solution

    def steer(self, on: bool) -> None:
        """Makes tangents use `values` while `on`. Otherwise they are exact."""

    def note(self, factor: object) -> None:
        """Records that this factor is of the present state."""

    def residual_shift(self) -> np.ndarray:
        """Returns what to add to the residual, for it to use `values`."""
        raise NotImplementedError

    def condensed(self, factor: object) -> np.ndarray:
        """Returns what to add to the residual before solving with this factor."""
        raise NotImplementedError

    def follow(self, z: np.ndarray, factor: object) -> None:
        """Fills `correction`."""


class PredictorHistory:
    """The last solutions, from which condensed variables are predicted as far as a guess continues them."""

    def __init__(self, variables: Sequence[CondensedVariable], size: int, comm: MPI.Comm) -> None:
        self._condensed_variables, self._comm, self.count = variables, comm, 0
        self._solutions = np.zeros((LONGEST, size if variables else 0))
        self._values = [np.zeros((LONGEST, len(variable.values))) for variable in variables]

    def clear(self) -> None:
        self.count = 0

    def add(self, solution: np.ndarray) -> None:
        if self._condensed_variables:
            self.count = min(self.count + 1, LONGEST)
            latest = [solution, *(variable.values for variable in self._condensed_variables)]
            for rows, row in zip([self._solutions, *self._values], latest, strict=True):
                rows[:-1], rows[-1] = rows[1:], row

    def predict(self, guess: np.ndarray) -> None:
        """Adds the predicted change to the condensed variables."""
        if self.count < 3:
            return
        known = self._solutions[-self.count :]
        weights = change_weights(known, self._comm)
        change = weights @ known
        along, whole = total(self._comm, np.array([(guess - known[-1]) @ change, change @ change]))
        if along > 0:
            for variable, rows in zip(self._condensed_variables, self._values, strict=True):
                variable.values += min(1, along / whole) * weights @ rows[-self.count :]


class CondensedStrain(CondensedVariable):
    """Keeps θ̂, on a tangent whose B₀ may be an old one."""

    def __init__(self, penalties: Penalties, carried: fem.Function, direction: fem.Function | None = None) -> None:
        """`carried` stands for the unknown's strain, or for that strain's derivative along any `direction`."""
        x, origin, assembler = penalties.unknown, penalties.origin, penalties.assembler
        q, point = ufl.TestFunction(x.function_space), ufl.TestFunction(penalties.points)
        self._penalties, self._z, self._condensing = penalties, x.copy(), fem.Constant(assembler.mesh, 0.0)

        def excess(term: Penalty) -> Expr:
            derivatives = self._condensing * strain_derivative(term, origin, q) - strain_derivative(term, x, q)
            stress = penalties.as_stress(term, penalties.exact(term, direction) - term.own(carried))
            return ufl.inner(stress, derivatives)

        def lag(term: Penalty) -> Expr:
            strain = term.strain(x) if direction is None else strain_derivative(term, x, direction)
            change = strain_derivative(term, origin, self._z)
            return ufl.inner(penalties.as_strain(term, term.own(carried)) - strain + change, term.own(point))

        self._excess, self._lag = (VectorKernel(assembler, penalties.form(each)) for each in (excess, lag))
        self.values = carried.x.array[: len(self._lag.values)]
        self.correction, self.settled = np.zeros((2, len(self.values)))

    def steer(self, on: bool) -> None:
        self._penalties.steers.value = on
        if on:
            self._penalties.measure()

    def residual_shift(self) -> np.ndarray:
        self._condensing.value[...] = 0
        return self._excess()

    def condensed(self, factor: object) -> np.ndarray:
        """Returns (B₀ - B)ᵀ k (θ - θ̂)."""
        self._penalties.recall(factor)
        self._condensing.value[...] = 1
        return self._excess()

    def follow(self, z: np.ndarray, factor: object) -> None:
        """Fills `correction`, which takes θ̂ to θ - B₀ z."""
        self._penalties.recall(factor)
        self._z.x.array[: len(z)] = z
        self._z.x.scatter_forward()
        self.correction[:] = self._penalties.project(self._lag())
