"""The body's mesh as DOLFINx distributes it, with a numbering that does not depend on the ranks."""

from functools import cached_property

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import create_mesh

from fem_locomotion.body.body import Body
from fem_locomotion.io.mesh import lagrange_element


class Space:
    """A state is a flat array over the nodes that this rank owns, three values to a node."""

    def __init__(self, body: Body, comm: MPI.Comm) -> None:
        self.body, self.comm = body, comm
        source = body.mesh
        geometry = basix.ufl.element("Lagrange", source.cell_type, source.order, shape=(3,))
        part = slice(None) if comm.rank == 0 else slice(0)
        cells = np.ascontiguousarray(source.cells[part], dtype=np.int64)
        self.mesh = create_mesh(comm, cells, ufl.Mesh(geometry), np.ascontiguousarray(source.points[part]))
        self.mesh.topology.create_connectivity(2, 3)
        self.mesh.topology.create_connectivity(3, 2)
        self.V = fem.functionspace(self.mesh, ("Lagrange", body.degree, (3,)))
        self.size = 3 * self.V.dofmap.index_map.size_local
        self.unknowns = 3 * self.V.dofmap.index_map.size_global
        # The body's number for each local cell, and the reverse, which is -1 for cells of other ranks.
        self.cells = np.array(self.mesh.topology.original_cell_index, dtype=np.int64)
        self._local_cell = np.full(len(source.cells), -1, dtype=np.int32)
        self._local_cell[self.cells] = np.arange(len(self.cells))
        self._cell_spaces: dict[tuple, fem.FunctionSpace] = {}

    def move(self, body: Body) -> None:
        """To another shape of the same cells."""
        self.body, self.nodes = body, self.nodes_of(body)
        self.mesh.geometry.x[:] = body.mesh.points[self.mesh.geometry.input_global_indices]

    def local_cells(self, cells: np.ndarray) -> np.ndarray:
        local = self._local_cell[cells]
        return np.sort(local[local >= 0])

    def local_facets(self, facets: np.ndarray) -> np.ndarray:
        local = np.c_[self._local_cell[facets[:, 0]], facets[:, 1]].astype(np.int32)
        return local[local[:, 0] >= 0]

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        closures = np.array(lagrange_element(self.body.mesh.cell_type, self.body.degree).entity_closure_dofs[2])
        return self.cell_nodes[facets[:, :1], closures[facets[:, 1]]]

    def cell_field(self, values: np.ndarray, degree: int = 0) -> fem.Function:
        """A discontinuous function, from values in the body's order: one for each cell, or at degree 1, each corner."""
        shape = values.shape[1 + degree :]
        if (degree, shape) not in self._cell_spaces:
            self._cell_spaces[degree, shape] = fem.functionspace(self.mesh, ("DG", degree, shape or None))
        field = fem.Function(self._cell_spaces[degree, shape])
        field.x.array[:] = self.cell_values(field, values)
        return field

    def cell_values(self, field: fem.Function, values: np.ndarray) -> np.ndarray:
        """Those values, in the order of such a function's array."""
        dofmap = field.function_space.dofmap
        ordered = np.empty((dofmap.list.size, dofmap.bs))
        ordered[dofmap.list.ravel()] = values[self.cells].reshape(ordered.shape)
        return ordered.ravel()

    @cached_property
    def _numbering(self) -> tuple[np.ndarray, np.ndarray]:
        """Nodes are numbered as they first appear in the body's cells."""
        dofmap = self.V.dofmap
        own = dofmap.index_map.local_to_global(dofmap.list.ravel()).reshape(dofmap.list.shape)
        table = np.empty((len(self.body.mesh.cells), self.V.element.space_dimension // 3), dtype=np.int64)
        for cells, nodes in self.comm.allgather((self.cells, own)):
            table[cells] = nodes.reshape(-1, table.shape[1])
        number = np.argsort(np.argsort(np.unique(table, return_index=True)[1]))
        return number[table], number[slice(*dofmap.index_map.local_range)]

    @property
    def cell_nodes(self) -> np.ndarray:
        return self._numbering[0]

    @property
    def owned_nodes(self) -> np.ndarray:
        return self._numbering[1]

    @cached_property
    def nodes(self) -> np.ndarray:
        """The reference position of every node of the whole body."""
        return self.nodes_of(self.body)

    def nodes_of(self, body: Body) -> np.ndarray:
        mesh = body.mesh
        shapes = mesh.element.tabulate(0, lagrange_element(mesh.cell_type, self.body.degree).points)[0, :, :, 0]
        nodes = np.empty((self.unknowns // 3, 3))
        nodes[self.cell_nodes] = shapes.round(14) @ mesh.points[mesh.cells]
        return nodes

    def gather_nodes(self, states: np.ndarray) -> np.ndarray:
        """One state or several, as (…, node, 3) over the whole body, on every rank."""
        values = states.reshape(*states.shape[:-1], self.size // 3, 3)
        return self._gather(self.owned_nodes, values, self.unknowns // 3)

    def gather_cells(self, values: np.ndarray) -> np.ndarray:
        return self._gather(self.cells, values, len(self.body.mesh.cells))

    def _gather(self, rows: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
        whole = np.empty((*values.shape[:-2], count, values.shape[-1]))
        for their_rows, theirs in self.comm.allgather((rows, values)) if self.comm.size > 1 else [(rows, values)]:
            whole[..., their_rows, :] = theirs
        return whole

    def restrict(self, whole: np.ndarray) -> np.ndarray:
        """The reverse of `gather_nodes`."""
        return whole[..., self.owned_nodes, :].reshape(*whole.shape[:-2], self.size)

    def assign(self, function: fem.Function, state: np.ndarray) -> None:
        function.x.array[: len(state)] = state
        if self.comm.size > 1:
            function.x.scatter_forward()
