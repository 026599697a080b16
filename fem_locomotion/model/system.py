"""One step's equations, in the condensed or the two-field formulation, as the solver takes them."""

from collections.abc import Callable, Sequence
from functools import partial

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.forms import balance
from fem_locomotion.forms.balance import Term
from fem_locomotion.forms.tissue import Elasticity
from fem_locomotion.model.discretization import Discretization
from fem_locomotion.model.space import Space
from fem_locomotion.solver.equations import Equations, ProblemScales


class System:
    """g(y, r (y - h), u) = 0, with the velocity eliminated by substitution."""

    def __init__(self, model: Discretization, scales: ProblemScales) -> None:
        self._space, self._fields, space, terms = model.space, model.fields, model.space, model.terms
        tissues = [term for term in terms if isinstance(term, Elasticity)]
        unknown, d, parts, positions = self._formulate(terms, tissues)
        measured = np.zeros(unknown.x.index_map.size_local * unknown.x.block_size)
        measured[positions] = 1
        inverted = balance.total(tissue.inverted_volume(d) for tissue in tissues)
        fixed, modes = positions[_held(space)], partial(_rigid_modes, space)
        comm, followers, displacement = space.comm, model.callbacks, self._displacement()
        self.equations = Equations(
            comm, model.assembler, unknown, parts, inverted, fixed, measured, scales, modes, followers, displacement
        )

    def _formulate(self, terms: Sequence[Term], tissues: Sequence[Elasticity]) -> tuple:
        """Returns the unknown, its displacement, the residual's parts, and the places of a state in the unknown."""
        y, q = self._fields.state, ufl.TestFunction(self._space.V)
        motion = self._fields.motion(y)
        return y, y, [(term.work(motion, q), term.symmetric) for term in terms], np.arange(self._space.size)

    def _displacement(self) -> Callable[[], np.ndarray]:
        """Returns what reads the displacement from the unknown, ghosts included."""
        return self._fields.state.x.array.view

    def expand(self, state: np.ndarray) -> np.ndarray:
        """Returns the unknown that stands for a state."""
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
    """Returns the entries of a state that stay wherever they started."""
    body, held = space.body, np.zeros((space.unknowns // 3, 3), dtype=bool)
    held[space.facet_nodes(body.held), 2] = held[space.facet_nodes(body.clamped)] = True
    held[space.cell_nodes[body.clamped_cells]] = True
    return np.flatnonzero(space.restrict(held))


def _rigid_modes(space: Space, state: np.ndarray) -> list[np.ndarray]:
    """Returns the translations and rotations of the deformed body."""
    x = space.nodes[space.owned_nodes] + state.reshape(-1, 3)
    return [np.tile(axis, len(x)) for axis in np.eye(3)] + [np.cross(axis, x).ravel() for axis in np.eye(3)]
