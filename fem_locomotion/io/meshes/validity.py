"""Checks that cells make one solid body. Every tolerance is relative to the cell it judges."""

from dataclasses import replace

import basix
import numpy as np

from fem_locomotion.io.mesh import Mesh, lagrange_element
from fem_locomotion.io.meshes.ordering import mirror_order
from fem_locomotion.io.meshes.raw import Fault
from fem_locomotion.io.text.quantities import place_in_words

FLAT = 1e-10  # a Jacobian over the cube of its cell's size
CHUNK = 20_000  # cells whose Jacobians are held at once


def refuse_cells(mesh: Mesh, bad: np.ndarray, kind: str, remedy: str) -> None:
    if len(bad):
        place = place_in_words(mesh.centres[bad[0]], np.ptp(mesh.centres, axis=0).max())
        raise Fault(f"has {kind}: {len(bad):,} of {len(mesh.cells):,}, the first near ({place}). {remedy}")


def jacobian_range(mesh: Mesh) -> np.ndarray:
    """The least and the greatest scaled Jacobian of each cell."""
    samples = lagrange_element(mesh.cell_type, mesh.order).points
    samples = np.vstack([samples, basix.make_quadrature(mesh.element.cell_type, 2 * mesh.order)[0]])
    ranges = []
    for start in range(0, len(mesh.cells), CHUNK):
        chunk = replace(mesh, cells=mesh.cells[start : start + CHUNK])
        sizes = np.ptp(mesh.points[chunk.corners], axis=1).max(axis=1)
        scaled = np.nan_to_num(np.linalg.det(chunk.jacobians(samples) / sizes[:, None, None, None]))
        ranges.append([scaled.min(axis=1), scaled.max(axis=1)])
    return np.hstack(ranges)


def oriented(mesh: Mesh) -> Mesh:
    """Renumbers mirrored cells so that all are positive, and refuses those that are flat or tangled."""
    least, greatest = jacobian_range(mesh)
    tangled = np.flatnonzero((least < -FLAT) & (greatest > FLAT))
    flat = np.setdiff1d(np.flatnonzero((least <= FLAT) & (greatest >= -FLAT)), tangled)
    refuse_cells(mesh, flat, "degenerate cells, flat or with corners that coincide", "Remesh it.")
    refuse_cells(mesh, tangled, "tangled cells, partly inside out", "Remesh it, finer where it curves.")
    return replace(mesh, cells=np.where(greatest[:, None] < 0, mesh.cells[:, mirror_order(mesh)], mesh.cells))


def label_components(pairs: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` items joined by `pairs`, the number of its connected part."""
    # Imported late, to keep the readers' processes quick to start.
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]


def joined_by_nodes(mesh: Mesh, parts: np.ndarray) -> np.ndarray:
    """Unite parts that share three nodes off one line, as blocks split along unlike diagonals do.

    Parts that share less can turn freely about the joint.
    """
    from scipy.sparse import coo_array, triu

    while (count := parts.max() + 1) > 1:
        members = np.repeat(parts, mesh.corners.shape[1]), mesh.corners.ravel()
        nodes = coo_array((np.ones(mesh.corners.size), members)).tocsr().sign()
        shared = triu(nodes @ nodes.T, 1).tocoo()
        joints = []
        for pair in np.column_stack(shared.coords)[shared.data >= 3]:
            common = np.intersect1d(*(nodes.indices[nodes.indptr[i] : nodes.indptr[i + 1]] for i in pair))
            if np.linalg.matrix_rank(mesh.points[common] - mesh.points[common[0]], rtol=1e-4) > 1:
                joints.append(pair)
        if not joints:
            break
        parts = label_components(np.array(joints), count)[parts]
    return parts


def check_neighbours(mesh: Mesh) -> None:
    sharing = np.bincount(mesh.facet_ids)[mesh.facet_ids]
    overlapping = np.unique(mesh.facets[sharing > 2, 0])
    refuse_cells(mesh, overlapping, "overlapping cells, three or more to a face", "Remesh it.")
    inner = np.flatnonzero(sharing == 2)
    pairs = mesh.facets[inner[np.argsort(mesh.facet_ids[inner])]].reshape(-1, 2, 2)
    # A cell turned wholly inside out looks merely mirrored, but lies on its neighbour's side of their face.
    unit = replace(mesh, points=mesh.points / mesh.extent.max())
    folded = np.einsum("fi,fi->f", unit.area_vectors(pairs[:, 0]), unit.area_vectors(pairs[:, 1])) > 0
    refuse_cells(mesh, np.unique(pairs[folded, :, 0]), "tangled cells, folded over each other", "Remesh it.")
    sizes = np.bincount(joined_by_nodes(mesh, label_components(pairs[:, :, 0], len(mesh.cells))))
    if len(sizes) > 1:
        raise Fault(
            f"has {len(sizes):,} disconnected parts, the largest with {sizes.max():,} of "
            f"{len(mesh.cells):,} cells. Keep one body, or join the parts so that they share whole faces "
            "(merge coincident nodes; in Abaqus, *Tie faces that match; in Gmsh, use BooleanFragments)."
        )
