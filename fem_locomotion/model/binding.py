"""What every term is bound with: measures, and a case's numbers as inputs, so that a new value compiles nothing."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse
from ufl.core.expr import Expr

from fem_locomotion.body.body import Body
from fem_locomotion.body.controls import Channel
from fem_locomotion.body.frame import lookup
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.balance import Term
from fem_locomotion.forms.generic import Potential, Resistance
from fem_locomotion.forms.kinematics import NO_GROWTH, deformation_gradient, position
from fem_locomotion.model import quadrature
from fem_locomotion.model.actuators import ActuationMap
from fem_locomotion.model.fields import Fields
from fem_locomotion.model.forces import IterateCallback
from fem_locomotion.model.gauges import Gauge, Integral
from fem_locomotion.model.space import Space
from fem_locomotion.solver.kernels import Assembler, ScalarKernel
from fem_locomotion.support.errors import InputError

type Bound = Term | IterateCallback | Gauge


class Binder:
    """`inputs` are all the constants and fields that the case decides, and `values` are theirs, over the whole body.

    Each input belongs to the mechanism that asked for it. Bind another case with a `Rebinder` to learn its values for
    the same inputs.
    """

    def __init__(self, space: Space, assembler: Assembler, fields: Fields, body: Body, tunable: bool) -> None:
        """`tunable` asks for terms that hold for any values, where otherwise these may leave some out."""
        self.space, self.body, self.tunable = space, body, tunable
        self.assembler, self.fields = assembler, fields
        self.growth = NO_GROWTH  # of the cells, for the terms that are bound after it is set
        self.kept: dict[str, Any] = {}
        self.inputs: list[fem.Constant | fem.Function] = []
        self.values: list[np.ndarray] = []
        # By a mechanism's name: its places in those lists, and the signatures of the terms that it gave by a density.
        self.owned: dict[str, tuple[range, list[str]]] = {}
        self._shared: dict[str, Any] = {}
        # DOLFINx wants one list of subdomains for all the integrals of a kind in a form.
        self._subdomains: dict[str, list[tuple[int, np.ndarray]]] = {"dx": [], "ds": []}

    def terms(self, owner: str, bind: Callable[[Case, "Binder"], Iterable[Bound]], case: Case) -> list[Bound]:
        """Call one mechanism's `bind`, and note under its name what it asked for."""
        start, bound = len(self.values), list(bind(case, self))
        motion = self.fields.motion(self.fields.state)
        forms = [each.work(motion, motion.d) for each in bound if isinstance(each, Potential | Resistance)]
        signatures = [ufl.Form([i.reconstruct(subdomain_id=0) for i in form.integrals()]).signature() for form in forms]
        self.owned[owner] = range(start, len(self.values)), signatures
        return bound

    def dx(self, cells: np.ndarray, rule: dict) -> ufl.Measure:
        return self._measure("dx", self.space.local_cells(cells), rule)

    def ds(self, facets: np.ndarray, rule: dict) -> ufl.Measure:
        return self._measure("ds", self.space.local_facets(facets).ravel(), rule)

    def _measure(self, kind: str, entities: np.ndarray, rule: dict) -> ufl.Measure:
        known = self._subdomains[kind]
        known.append((len(known), entities))
        return ufl.Measure(kind, self.space.mesh, len(known) - 1, rule, known)

    def constant(self, value: Any) -> fem.Constant:
        """A number or a vector for the forms, which can be differentiated by, and changed with no new compilation."""
        return self._input(np.array(value, dtype=float), None)

    def parameter(self, key: str, value: float) -> fem.Constant:
        """A constant that all terms with this key share."""
        if key not in self._shared:
            self._shared[key] = self.constant(value)
        return self._shared[key]

    def field(self, values: np.ndarray, degree: int = 0, cells: np.ndarray | None = None) -> fem.Function:
        """From a value for each cell, or at degree 1 for each of its corners. It is zero outside any given `cells`."""
        if cells is not None:
            own, values = values, np.zeros((len(self.body.mesh.cells), *values.shape[1:]))
            values[cells] = own
        return self._input(values, degree)

    def direction(self, vectors: np.ndarray) -> Expr:
        """A literal for the usual e_x, whose zeros shorten every kernel."""
        return ufl.as_vector([1, 0, 0]) if (vectors == [1, 0, 0]).all() else self.field(vectors)

    def once[T](self, name: str, make: Callable[[], T]) -> T:
        """Something that no number of the case changes, and that a later binding is handed again."""
        if name not in self.kept:
            self.kept[name] = make()
        return self.kept[name]

    def actuator(self, name: str, matrix: sparse.csr_array) -> ActuationMap:
        """A cellwise coefficient that follows the activation, by a matrix of cells × controls."""
        space = self.space
        return self.once(name, lambda: ActuationMap(space.cell_field(np.zeros(matrix.shape[0])), matrix[space.cells]))

    def activation(self, channel: Channel, cells: np.ndarray) -> Expr:
        """Of an actuator with one command, in these cells."""
        cells, controls = np.unique(cells), self.body.controls
        entries = np.ones(len(cells)), (cells, np.full(len(cells), controls.column_of(channel)))
        return self.actuator(channel.key, sparse.csr_array(entries, shape=controls.growth.shape)).coefficient

    def load(self, channel: Channel, cells: np.ndarray) -> Expr:
        """The quantity that it sets there."""
        return self.constant(channel.strength) * self.activation(channel, cells)

    def surface(self, name: str | None = None) -> ufl.Measure:
        """The measure of area at rest over a named surface, or over the whole skin."""
        mesh = self.body.mesh
        facets = mesh.skin if name is None else lookup(mesh.surfaces, name, "bind.surface", "surface")
        return self.ds(facets, quadrature.exact_rule(self.body))

    def region(self, name: str | None = None) -> ufl.Measure:
        """The measure of volume at rest over a named region, or over the whole body."""
        mesh = self.body.mesh
        cells = np.arange(len(mesh.cells)) if name is None else lookup(mesh.regions, name, "bind.region", "region")
        return self.dx(cells, quadrature.exact_rule(self.body))

    def potential(self, energy: Callable[[Expr, Expr], Expr], measure: ufl.Measure) -> Term:
        """A conservative force, from its `energy(x, F)` per unit of the measure."""
        self._evaluated("potential", lambda x, F, _: energy(x, F), ())
        return Potential(measure, energy)

    def resistance(self, force: Callable[[Expr, Expr, Expr], Expr], measure: ufl.Measure) -> Term:
        """A force whose work is lost, from the vector `force(x, F, v)` per unit of the measure."""
        self._evaluated("resistance", force, (3,))
        return Resistance(measure, force)

    def record(self, name: str, density: Callable[[Expr, Expr, Expr], Expr], measure: ufl.Measure) -> Gauge:
        """A column of the history: the integral of the scalar `density(x, F, v)` at each time."""
        return Integral(name, self.scalar(self._evaluated("record", density, ()) * measure))

    def _evaluated(self, call: str, density: Callable[[Expr, Expr, Expr], Expr], shape: tuple[int, ...]) -> Expr:
        d, v = self.fields.motion(self.fields.state)
        if (value := ufl.as_ufl(density(position(d), deformation_gradient(d), v))).ufl_shape != shape:
            wanted = "a vector of three" if shape else "a scalar"
            raise InputError(f"The function given to bind.{call} has the shape {value.ufl_shape}. Return {wanted}.")
        return value

    def scalar(self, form: ufl.Form) -> Callable[[], float]:
        """Gives the form's value, and compiles it only if that is ever asked for."""
        assembler = self.assembler
        kernel = cache(lambda: ScalarKernel(assembler, form))
        return lambda: kernel()()

    def _input(self, values: np.ndarray, degree: int | None) -> Any:
        made = fem.Constant(self.space.mesh, values.copy()) if degree is None else self.space.cell_field(values, degree)
        self.inputs.append(made)
        self.values.append(values)
        return made

    def assign(self, values: list[np.ndarray]) -> None:
        self.values = values
        for each, value in zip(self.inputs, values, strict=True):
            if isinstance(each, fem.Constant):
                each.value = value
            else:
                each.x.array[:] = self.space.cell_values(each, value)


class Rebinder(Binder):
    """Hands each mechanism its inputs again, unchanged, and only notes the values that they are asked to hold.

    It checks that a mechanism asks for inputs of the same number and shapes, and that its densities are the same forms.
    """

    def __init__(self, first: Binder, body: Body) -> None:
        super().__init__(first.space, first.assembler, first.fields, body, first.tunable)
        self.inputs, self.kept, self._first = first.inputs, first.kept, first

    def terms(self, owner: str, bind: Callable[[Case, Binder], Iterable[Bound]], case: Case) -> list[Bound]:
        self._owner = owner
        bound = super().terms(owner, bind, case)
        self._require(self.owned[owner] == self._first.owned[owner])
        return bound

    def _input(self, values: np.ndarray, degree: int | None) -> Any:
        index, first = len(self.values), self._first
        self._require(index in first.owned[self._owner][0] and values.shape == first.values[index].shape)
        self.values.append(values)
        return self.inputs[index]

    def _require(self, is_same: bool) -> None:
        if not is_same:
            raise InputError(
                f"The `bind` of {self._owner} gives other terms when a number changes, so it cannot be varied. "
                "Pass each number of the case or the body through bind.constant, and make the same calls for any value."
            )
