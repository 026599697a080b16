"""One step's equations, in the condensed or the two-field formulation, as the solver takes them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.forms import balance
from fem_locomotion.forms.balance import Term
from fem_locomotion.forms.tissue import Elasticity
from fem_locomotion.model.fields import Fields
from fem_locomotion.model.forces import Force, IterateCallback
from fem_locomotion.model.space import Space
from fem_locomotion.solver.equations import Equations, Links, ProblemScales
from fem_locomotion.solver.kernels import Assembler, MatrixKernel, VectorKernel


@dataclass
class WatchedEquations(Equations):
    """Those of the forms, joined by the watchers and forces."""

    callbacks: Sequence[IterateCallback] = field(kw_only=True)
    displacement: Callable[[], np.ndarray] = field(kw_only=True)

    @cached_property
    def _forces(self) -> list[Force]:
        return [each for each in self.callbacks if isinstance(each, Force)]

    def move_to(self, x: np.ndarray) -> None:
        super().move_to(x)
        d = self.displacement()
        for each in self.callbacks:
            each.follow(d)

    @cached_property
    def violated(self) -> Callable[[], float]:
        inverted, callbacks, displacement, comm = super().violated, self.callbacks, self.displacement, self.comm
        return lambda: inverted() or comm.allreduce(sum(each.is_violated(displacement()) for each in callbacks))

    @cached_property
    def residual(self) -> VectorKernel:
        return super().residual.plus(force.add_residual for force in self._forces)

    @cached_property
    def tangent(self) -> MatrixKernel:
        return super().tangent.plus(force.add_blocks for force in self._forces)

    def action(self, form: ufl.Form, along: fem.Function, transposed: bool) -> VectorKernel:
        parts = (partial(force.add_action, along.x.array, transposed) for force in self._forces)
        return super().action(form, along, transposed).plus(parts)

    def outer_products(self) -> tuple[np.ndarray, np.ndarray] | None:
        pairs = [pair for force in self._forces if (pair := force.outer_products()) is not None]
        return (np.vstack([U for U, _ in pairs]), np.vstack([V for _, V in pairs])) if pairs else None

    @property
    def linking(self) -> bool:
        return any(force.linking for force in self._forces)

    def links(self) -> list[Links]:
        return [links for force in self._forces if (links := force.links()) is not None]

    @property
    def has_barrier(self) -> bool:
        return any(force.is_barrier for force in self._forces)

    def free_step(self, origin: np.ndarray, target: np.ndarray) -> float:
        return min((force.free_step(origin, target) for force in self._forces), default=1.0)


class System:
    """g(y, r (y - h), u) = 0, with the velocity eliminated by substitution."""

    def __init__(
        self,
        space: Space,
        assembler: Assembler,
        terms: Sequence[Term],
        fields: Fields,
        scales: ProblemScales,
        callbacks: Sequence[IterateCallback] = (),
    ) -> None:
        self._space, self._fields = space, fields
        tissues = [term for term in terms if isinstance(term, Elasticity)]
        unknown, d, parts, positions = self._formulate(terms, tissues)
        measured = np.zeros(unknown.x.index_map.size_local * unknown.x.block_size)
        measured[positions] = 1
        inverted = balance.total(tissue.inverted_volume(d) for tissue in tissues)
        fixed, modes = positions[_held(space)], partial(_rigid_modes, space)
        kind = (
            partial(WatchedEquations, callbacks=callbacks, displacement=self._displacement())
            if callbacks
            else Equations
        )
        self.equations = kind(space.comm, assembler, unknown, parts, inverted, fixed, measured, scales, modes)

    def _formulate(self, terms: Sequence[Term], tissues: Sequence[Elasticity]) -> tuple:
        """The unknown, its displacement, the parts of the residual, and where a state's entries are in the unknown."""
        y, q = self._fields.state, ufl.TestFunction(self._space.V)
        motion = self._fields.motion(y)
        return y, y, [(term.work(motion, q), term.symmetric) for term in terms], np.arange(self._space.size)

    def _displacement(self) -> Callable[[], np.ndarray]:
        """Reads it from the unknown, ghosts included."""
        return self._fields.state.x.array.view

    def expand(self, state: np.ndarray) -> np.ndarray:
        """The unknown that stands for a state."""
        return state

    def contract(self, unknown: np.ndarray) -> np.ndarray:
        return unknown


class TwoFieldSystem(System):
    """Position and velocity together, as the paper solves them."""

    def _formulate(self, terms: Sequence[Term], tissues: Sequence[Elasticity]) -> tuple:
        V = self._space.V
        W = fem.functionspace(self._space.mesh, basix.ufl.mixed_element([V.ufl_element()] * 2))
        self._unknown = unknown = fem.Function(W)
        (d, v), (q, p) = ufl.split(unknown), ufl.TestFunctions(W)

        # Both spaces list a cell's nodes alike, which pairs their dofs.
        unrolled = (3 * V.dofmap.list[:, :, None] + np.arange(3)).ravel()
        self._dofs = np.empty((2, len(self._fields.state.x.array)), dtype=int)
        for part in range(2):
            self._dofs[part, unrolled] = W.sub(part).dofmap.list.ravel()
        condensed = self._fields.motion(d)
        forms = [balance.forces(terms, condensed._replace(v=v), q)]
        forms += [balance.velocity_definition(v, condensed.v, p, tissue.dx) for tissue in tissues]
        return unknown, d, [(form, False) for form in forms], self._dofs[0, : self._space.size]

    def _displacement(self) -> Callable[[], np.ndarray]:
        return partial(self._unknown.x.array.take, self._dofs[0])

    def expand(self, state: np.ndarray) -> np.ndarray:
        fields, unknown = self._fields, np.empty_like(self._unknown.x.array)
        self._space.assign(fields.state, state)
        y = fields.state.x.array
        unknown[self._dofs] = y, fields.rate.value * (y - fields.pasts["position"].x.array)
        return unknown[: self.equations.size]

    def contract(self, unknown: np.ndarray) -> np.ndarray:
        return unknown[self._dofs[0, : self._space.size]]


def _held(space: Space) -> np.ndarray:
    """The entries of a state that stay wherever they started."""
    body, held = space.body, np.zeros((space.unknowns // 3, 3), dtype=bool)
    held[space.facet_nodes(body.held), 2] = held[space.facet_nodes(body.clamped)] = True
    held[space.cell_nodes[body.clamped_cells]] = True
    return np.flatnonzero(space.restrict(held))


def _rigid_modes(space: Space, state: np.ndarray) -> list[np.ndarray]:
    """The translations and rotations of the deformed body."""
    x = space.nodes[space.owned_nodes] + state.reshape(-1, 3)
    return [np.tile(axis, len(x)) for axis in np.eye(3)] + [np.cross(axis, x).ravel() for axis in np.eye(3)]
