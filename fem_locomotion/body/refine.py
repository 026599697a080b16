"""Splits a mesh's cells, all of them or some, on the same geometry."""

from dataclasses import replace

import basix
import numpy as np

from fem_locomotion.io.mesh import Mesh, lagrange_element

CHILDREN = 8
# A tetrahedron's corners and the middles of its edges, in Basix's order: 23, 13, 12, 03, 02, 01.
CORNER_TETRAHEDRA = [[0, 9, 8, 7], [9, 1, 6, 5], [8, 6, 2, 4], [7, 5, 4, 3]]
# The octahedron that they leave is cut along one of three diagonals, each with a ring of four nodes round it.
DIAGONALS = {(9, 4): (8, 6, 5, 7), (8, 5): (9, 6, 4, 7), (7, 6): (9, 8, 4, 5)}


def _patterns(cell_type: str) -> np.ndarray:
    """The ways to split the reference cell, as way × child × corner × axis."""
    if cell_type == "hexahedron":
        corners = basix.geometry(basix.CellType.hexahedron)
        return ((corners[:, None] + corners) / 2)[None]
    ways = [CORNER_TETRAHEDRA + [[*ends, ring[k - 1], ring[k]] for k in range(4)] for ends, ring in DIAGONALS.items()]
    return _unmirrored(lagrange_element(cell_type, 2).points[np.array(ways)])


def _unmirrored(corners: np.ndarray) -> np.ndarray:
    """Tetrahedra, with two corners swapped in each that has a negative volume."""
    mirrored = np.linalg.det(corners[..., 1:, :] - corners[..., :1, :]) < 0
    return np.where(mirrored[..., None, None], corners[..., [1, 0, 2, 3], :], corners)


def _shapes(element: basix.finite_element.FiniteElement, points: np.ndarray) -> np.ndarray:
    return element.tabulate(0, points.reshape(-1, 3))[0, :, :, 0].reshape(*points.shape[:-1], -1)


def split(mesh: Mesh) -> Mesh:
    """Split each cell into eight, which are numbered one after another."""
    patterns, way = _patterns(mesh.cell_type), np.zeros(len(mesh.cells), dtype=int)
    if mesh.cell_type == "tetrahedron":  # the shortest diagonal keeps the cells in shape
        linear, quadratic = (lagrange_element(mesh.cell_type, degree) for degree in (1, 2))
        middles = _shapes(linear, quadratic.points) @ mesh.points[mesh.corners]
        way = np.argmin([np.linalg.norm(middles[:, a] - middles[:, b], axis=1).round(12) for a, b in DIAGONALS], axis=0)
    parents, child = np.divmod(np.arange(CHILDREN * len(way)), CHILDREN)
    return _children(mesh, parents, np.concatenate(patterns), CHILDREN * way[parents] + child)


def split_some(mesh: Mesh, cells: np.ndarray) -> Mesh:
    """Split these tetrahedra into eight, and as many others as DOLFINx needs for the faces to match."""
    parents, corners = bisected(mesh, cells)
    reference = basix.geometry(basix.CellType.tetrahedron)
    old = mesh.points[mesh.corners[parents]]
    places = np.linalg.solve((old[:, 1:] - old[:, :1]).mT, (corners - old[:, :1]).mT).mT
    places = _unmirrored(np.rint(2 * places) / 2 + 0.0)  # each is a corner, or the middle of an edge
    places[np.bincount(parents)[parents] == 1] = reference
    return _children(mesh, parents, *np.unique(places, axis=0, return_inverse=True))


def bisected(mesh: Mesh, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each child of `split_some`, its parent, and its corners as if the cells were straight."""
    from mpi4py import MPI

    import basix.ufl
    from dolfinx.mesh import compute_incident_entities, create_mesh, refine  # slow to import

    straight, geometry = mesh.straightened(), basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,))
    whole = create_mesh(MPI.COMM_SELF, straight.cells.astype(np.int64), geometry, straight.points)
    whole.topology.create_connectivity(3, 1)
    ours = np.array(whole.topology.original_cell_index)
    edges = compute_incident_entities(whole.topology, np.flatnonzero(np.isin(ours, cells)).astype(np.int32), 3, 1)
    finer, parents, _ = refine(whole, edges)
    parents = ours[parents[finer.topology.original_cell_index]]
    order = np.argsort(parents, kind="stable")
    return parents[order], finer.geometry.x[finer.geometry.dofmaps[0][order]]


def _children(mesh: Mesh, parents: np.ndarray, patterns: np.ndarray, pattern_of: np.ndarray) -> Mesh:
    """The mesh of the children, each given by its corners in its parent's reference cell. All marks are kept."""
    linear = lagrange_element(mesh.cell_type, 1)
    nodes = _shapes(linear, mesh.element.points) @ patterns
    # A new node is known by its exact weights on the old corners, whichever cell it is seen from.
    labels = np.random.default_rng(0).integers(2**62, size=len(mesh.points), dtype=np.uint64)
    weights = np.rint(64 * _shapes(linear, nodes)).astype(np.uint64)
    names = np.empty((len(parents), nodes.shape[1]), dtype=np.uint64)
    points = np.empty((len(parents), *nodes.shape[1:]))
    for index, pattern in enumerate(nodes):
        chosen = pattern_of == index
        names[chosen] = np.einsum("nv,cv->cn", weights[index], labels[mesh.corners[parents[chosen]]])
        points[chosen] = np.einsum(
            "nv,cvi->cni", _shapes(mesh.element, pattern), mesh.points[mesh.cells[parents[chosen]]]
        )
    _, first, cells = np.unique(names, return_index=True, return_inverse=True)

    faces = np.array(basix.topology(linear.cell_type)[2])
    share_on_face = _shapes(linear, patterns)[..., faces].sum(axis=-1)  # pattern × corner × old face
    lies_on = (share_on_face[:, faces] > 1 - 1e-9).all(axis=2)  # pattern × its face × old face
    starts = np.searchsorted(parents, np.arange(len(mesh.cells) + 1))

    def children_of(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The children of these cells, and the index in `cells` of each one's parent."""
        row, nth = np.nonzero(np.arange(np.diff(starts).max()) < np.diff(starts)[cells, None])
        return starts[cells[row]] + nth, row

    def child_facets(facets: np.ndarray) -> np.ndarray:
        children, row = children_of(facets[:, 0])
        which, face = np.nonzero(lies_on[pattern_of[children], :, facets[row, 1]])
        return np.c_[children[which], face]

    coarse, ancestors = mesh.unsplit(parents)
    return replace(
        mesh,
        points=points.reshape(-1, 3)[first],
        cells=cells.reshape(-1, mesh.cells.shape[1]),
        regions={name: children_of(old)[0] for name, old in mesh.regions.items()},
        surfaces={name: child_facets(facets) for name, facets in mesh.surfaces.items()},
        cell_data={name: values[parents] for name, values in mesh.cell_data.items()},
        coarse=coarse,
        ancestors=ancestors,
    )
