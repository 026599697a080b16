"""Gives the forms a field's value and two derivatives, at the very points where they are evaluated.

That is all that a residual, its tangent and its adjoint read of the field, so they are exact.
"""

import basix.ufl
import numpy as np
from dolfinx import fem
from scipy import sparse

from fem_locomotion.io.mesh import lagrange_element
from fem_locomotion.mechanisms.obstacles.fields import DistanceField
from fem_locomotion.mechanisms.obstacles.lattice import Lattice
from fem_locomotion.mechanisms.obstacles.placing import ObstacleSet
from fem_locomotion.model.space import Space
from fem_locomotion.solver.kernels.assembler import GATE

SYMMETRIC = np.array([[4, 7, 9], [7, 5, 8], [9, 8, 6]])
APART = np.eye(10)[0]


class Sampling:
    """A distance field at the skin's lattice. At each point, `numbers` holds the quadric that osculates it."""

    def __init__(self, space: Space, obstacles: ObstacleSet, field: DistanceField) -> None:
        self.obstacles, self._field, body, kind = obstacles, field, space.body, space.body.mesh.cell_type
        intervals, variant = obstacles.intervals, basix.LagrangeVariant.equispaced
        self.lattice, self.finer = (Lattice.on(kind, body.degree, n * intervals) for n in (1, 2))
        element = basix.ufl.element("Lagrange", kind, intervals, variant, shape=(10,))
        self.numbers = fem.Function(fem.functionspace(space.mesh, element))
        self.gate = space.cell_field(np.zeros(len(body.mesh.cells)))
        self.gate.name = GATE
        self._rows = self.numbers.x.array.reshape(-1, 10)
        self._rows[:] = APART * body.thickness
        facets, points = space.local_facets(body.mesh.skin), element.basix_element.points
        places = np.array(element.basix_element.entity_closure_dofs[2])[facets[:, 1]]
        self._cells = facets[:, 0]
        own = self.numbers.function_space.dofmap.list[facets[:, :1], places]
        self._nodes, first, self._facets = np.unique(own, return_index=True, return_inverse=True)
        shapes = lagrange_element(kind, body.degree).tabulate(0, points)[0, :, :, 0].round(14)[places.ravel()[first]]
        columns = space.V.dofmap.list[self._cells[first // places.shape[1]]]
        entries = shapes.ravel(), (np.arange(shapes.size) // shapes.shape[1], columns.ravel())
        nodes = space.V.dofmap.index_map.size_local + space.V.dofmap.index_map.num_ghosts
        self._weights = sparse.csr_array(entries, (len(first), nodes))
        self._weights.eliminate_zeros()
        steps = np.abs(points[places][:, :, None] - points[places][:, None]).max(axis=3) * intervals
        facet, *ends = np.nonzero(np.triu(np.isclose(steps, 1)))
        self._links = np.unique(np.sort(self._facets[facet, ends], axis=0), axis=1)  # of neighbours
        self._x = self._start = np.zeros((len(first), 3))
        self._gaps, self._room = np.zeros((2, len(first)))

    def begin(self, nodes: np.ndarray) -> None:
        if self._field.core < np.inf:
            self._start = self._weights @ nodes
            self._room = self._field.spline.values(self._start) + 2 * self._field.core

    def follow(self, nodes: np.ndarray) -> None:
        self._x = self._weights @ nodes
        rows = self._field.spline.expansions(self._x)
        self._gaps = rows[:, 0].copy()
        inside = self._gaps < 0
        # From an expansion about x to one about the origin.
        x, own = self._x[inside], rows[inside]
        bent = np.einsum("pij,pj->pi", own[:, SYMMETRIC], x)
        own[:, 0] += np.einsum("pi,pi->p", bent / 2 - own[:, 1:4], x)
        own[:, 1:4] -= bent
        rows[:], rows[inside] = APART * self._field.spacing, own
        self._rows[self._nodes] = rows
        self.gate.x.array[:] = 0
        self.gate.x.array[self._cells[inside[self._facets].any(axis=1)]] = 1

    def is_crossed(self) -> bool:
        """Whether a point has met the core since the step began, or the skin is cut by it, as last followed."""
        field = self._field
        if field.core == np.inf:
            return False
        far = np.linalg.norm(self._x - self._start, axis=1) > self._room + self._gaps
        if (self._gaps < -field.core).any() or (far.any() and field.crossed(self._start[far], self._x[far]).any()):
            return True
        if field.duct or not self.obstacles.thin:
            return False
        a, b = self._x[self._links]
        near = np.linalg.norm(b - a, axis=1) > self._gaps[self._links].sum(axis=0) + 2 * field.core
        return bool(near.any() and field.crossed(a[near], b[near]).any())
