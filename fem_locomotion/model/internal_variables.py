"""A part of the state that lives at quadrature points, and whose update is UFL.

To the adjoint, the update is one more equation of the step: ∫ μ·(update - new) dx = 0 for every μ. That joins the work
λ·g, so UFL gives its derivatives by the displacement, the past, the growth, the parameters and the shape.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from fem_locomotion.body.body import Body
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.forms.adjoint import transposed_action
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder
from fem_locomotion.model.forces import Force, Passed, Seed, Start
from fem_locomotion.solver.kernels import VectorKernel


def _element(body: Body, size: int) -> basix.ufl._ElementBase:
    degree = quadrature.lean_rule(body)["quadrature_degree"]
    return basix.ufl.quadrature_element(body.mesh.cell_type, (size,), degree=degree)


def numbers_in_cell(body: Body, size: int) -> int:
    return _element(body, size).dim


def point_field(bind: Binder, name: str, size: int) -> fem.Function:
    """So many numbers at each point of the lean rule."""
    return bind.once(name, lambda: fem.Function(fem.functionspace(bind.space.mesh, _element(bind.body, size))))


class InternalVariables(Force):
    """Gives `past` to the forms of each step, and then makes it `update` of the displacement. It starts as zeros."""

    local = True

    def __init__(
        self,
        name: str,
        bind: Binder,
        cells: np.ndarray,
        dx: ufl.Measure,
        past: fem.Function,
        update: Callable[[Expr], Expr],
    ) -> None:
        """`past` is a `point_field`, and `dx` has its rule on these cells."""
        self.name, self._cells, self._dx, self._past, self._update = name, cells, dx, past, update
        self._space, self._assembler, self._state = bind.space, bind.assembler, bind.fields.state

    @cached_property
    def _entries(self) -> np.ndarray:
        """Where its part stands in a field's array, with a row for each of this rank's cells."""
        dofmap = self._past.function_space.dofmap
        points = dofmap.list[self._space.local_cells(self._cells)]
        return (dofmap.bs * points[..., None] + np.arange(dofmap.bs)).reshape(-1, dofmap.bs * points.shape[1])

    def first(self) -> np.ndarray:
        return np.zeros(self._entries.size)

    def gather(self, part: np.ndarray) -> np.ndarray:
        everywhere = np.zeros((len(self._space.cells), self._entries.shape[1]))
        everywhere[self._space.local_cells(self._cells)] = part.reshape(self._entries.shape)
        return self._space.gather_cells(everywhere)[self._cells]

    def restrict(self, whole: np.ndarray) -> np.ndarray:
        everywhere = np.zeros((len(self._space.body.mesh.cells), whole.shape[1]))
        everywhere[self._cells] = whole
        return everywhere[self._space.cells[self._space.local_cells(self._cells)]].ravel()

    def begin(self, start: Start) -> None:
        self._past.x.array[self._entries.ravel()] = start.parts[self.name]

    def _integrals(self, values: Expr) -> Callable[[], np.ndarray]:
        """Gives them at each point, times the volume that it stands for."""
        form = ufl.dot(values, ufl.TestFunction(self._past.function_space)) * self._dx
        kernel, entries = VectorKernel(self._assembler, form), self._entries.ravel()
        return lambda: kernel()[entries]

    @cached_property
    def _weigh(self) -> Callable[[], np.ndarray]:
        return self._integrals(ufl.as_vector([1] * len(self._past)))

    @cached_property
    def _volumes(self) -> np.ndarray:
        return self._weigh()

    def follow_mesh(self) -> None:
        self._volumes = self._weigh()

    @cached_property
    def _updated(self) -> Callable[[], np.ndarray]:
        return self._integrals(self._update(self._state))

    def carry(self) -> np.ndarray:
        return self._updated() / self._volumes

    @cached_property
    def weighted(self) -> ufl.Form:
        return ufl.dot(self._mu, self._update(self._state) - self._new) * self._dx

    @cached_property
    def _mu(self) -> fem.Function:
        return self._past.copy()

    @cached_property
    def _new(self) -> fem.Function:
        return self._past.copy()

    def transpose(self, work: ufl.Form, power: ufl.Form) -> None:
        def slope(form: ufl.Form, field: fem.Function) -> Callable[[], np.ndarray]:
            own = ufl.Form([each for each in form.integrals() if field in extract_coefficients(each)])
            kernel = cache(partial(VectorKernel, self._assembler, transposed_action(own, field)))
            return lambda: kernel()()

        self._by_state = slope(self.weighted, self._state)
        self._by_past, self._power_by_past = slope(work, self._past), slope(power, self._past)

    def by_state(self, seed: Seed) -> np.ndarray:
        self._mu.x.array[self._entries.ravel()] = seed.part / self._volumes
        return self._by_state()

    def pull_back(self, multiplier: np.ndarray, seed: Seed) -> Passed:
        slopes = self._by_past() + seed.power * self._power_by_past() if seed.power else self._by_past()
        return Passed(part=slopes[self._entries.ravel()])

    def by_variables(self, multiplier: np.ndarray, seed: Seed, neighbours: Sequence[PerturbedCase]) -> float:
        """The forms give it all. Only their derivative by the shape reads the new part."""
        if neighbours[0].body.unshaped:
            self._new.x.array[self._entries.ravel()] = self.carry()
        return 0.0
