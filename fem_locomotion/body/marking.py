"""Names parts of a mesh that its file does not: closed cavities, and what lies in the case's boxes."""

from collections.abc import Iterator
from dataclasses import replace

import basix
import numpy as np
from scipy import sparse

from fem_locomotion.body.numbering import cavity_order
from fem_locomotion.case.sections.body import BodyKeys, BoxKeys
from fem_locomotion.io.mesh import Mesh, without
from fem_locomotion.io.text.quantities import denoised
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

CAVITY = "cavity {}"
JAGGED = 0.15  # the share by which whole cells may miss the volume in a box, with no warning


def cavities(mesh: Mesh) -> list[np.ndarray]:
    """The walls that `with_cavities` found, from head to tail."""
    walls: list[np.ndarray] = []
    while (name := CAVITY.format(len(walls) + 1)) in mesh.surfaces:
        walls.append(mesh.surfaces[name])
    return walls


def with_cavities(mesh: Mesh, stored_order: tuple[int, ...] = ()) -> Mesh:
    """The mesh with the wall of each closed cavity as a named surface."""
    walls = _inward_shells(mesh)
    walls = [walls[index] for index in cavity_order(mesh, walls)]
    if len(stored_order) == len(walls):
        walls = [walls[index] for index in stored_order]
    return replace(mesh, surfaces=mesh.surfaces | {CAVITY.format(n): wall for n, wall in enumerate(walls, start=1)})


def released_order(mesh: Mesh) -> tuple[int, ...]:
    """The `stored_order` of a run from before the order was stored, when it could depend on the mesh."""
    walls = _inward_shells(mesh)
    then = sorted(range(len(walls)), key=lambda index: tuple((middle(mesh, walls[index]) / mesh.extent).round(3)))
    return tuple(map(cavity_order(mesh, walls).index, then))


def _inward_shells(mesh: Mesh) -> list[np.ndarray]:
    edges = np.sort(mesh.cells[mesh.skin[:, :1, None], facet_edges(mesh, mesh.skin)], axis=2)
    numbers = np.unique(edges @ [len(mesh.points), 1], return_inverse=True)[1].ravel()
    facets = np.repeat(np.arange(len(edges)), edges.shape[1])
    labels = components(np.c_[facets, len(edges) + numbers])[: len(edges)]
    shells = [mesh.skin[labels == label] for label in np.unique(labels)]
    return [shell for shell in shells if enclosed_volume(mesh, shell) > 0]


def components(pairs: np.ndarray) -> np.ndarray:
    """A label for each number up to the greatest, equal for those that the pairs connect."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(pairs.max() + 1,) * 2)
    return connected_components(graph, directed=False)[1]


def facet_edges(mesh: Mesh, facets: np.ndarray) -> np.ndarray:
    """The corners of each edge by their numbers in the cell, as facet × edge × end, anticlockwise from outside."""
    ring = np.array(basix.topology(mesh.element.cell_type)[2])[facets[:, 1]]
    ring = ring[:, [0, 1, 3, 2]] if ring.shape[1] == 4 else ring
    x = mesh.points[mesh.cells[facets[:, :1], ring]]
    turned = np.sum(np.cross(x[:, 1] - x[:, 0], x[:, -1] - x[:, 0]) * mesh.area_vectors(facets), axis=1) < 0
    ring[turned] = ring[turned, ::-1]
    return np.stack([ring, np.roll(ring, -1, axis=1)], axis=2)


def middle(mesh: Mesh, facets: np.ndarray) -> np.ndarray:
    x = mesh.points[mesh.facet_corners(facets)]
    return (x.min(axis=(0, 1)) + x.max(axis=(0, 1))) / 2


def enclosed_volume(mesh: Mesh, facets: np.ndarray) -> float:
    """The volume within curved facets: positive for a hollow, negative round a solid, and zero for a flat face."""
    return -float(sum(np.sum(x * areas) for x, areas in _facet_points(mesh, facets))) / 3


def area(mesh: Mesh, facets: np.ndarray) -> float:
    """The area of these facets, with their curvature."""
    return float(sum(np.linalg.norm(areas, axis=2).sum() for _, areas in _facet_points(mesh, facets)))


def _facet_points(mesh: Mesh, facets: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The points of a rule on the facets, from their middle, and the outward area that each stands for."""
    cell = mesh.element.cell_type
    points, weights = basix.make_quadrature(basix.cell.subentity_types(cell)[2][0], 3 * mesh.order)
    centre = middle(mesh, facets)
    for side, corners in enumerate(basix.geometry(cell)[np.array(basix.topology(cell)[2])]):
        own, spans = facets[facets[:, 1] == side], corners[1:3] - corners[0]
        shapes = mesh.element.tabulate(1, corners[0] + points @ spans)[..., 0]
        x = np.einsum("fni,dqn->dfqi", mesh.points[mesh.cells[own[:, 0]]] - centre, shapes)
        areas = np.cross(*np.einsum("ad,dfqi->afqi", spans, x[1:]))
        outward = np.sign(np.einsum("fqi,fi->f", areas, mesh.area_vectors(own)))
        yield x[0], areas * weights[:, None] * outward[:, None, None]


def with_boxes(mesh: Mesh, spec: BodyKeys, warnings: list[str]) -> Mesh:
    """The mesh with a region or a surface for each box, of the cells or facets whose centres it holds."""
    if not (spec.regions or spec.surfaces):
        return mesh
    regions, surfaces = dict(mesh.regions), dict(mesh.surfaces)
    samples, weights = basix.make_quadrature(mesh.element.cell_type, 5)
    for name, box in spec.regions.items():
        cells = regions[name] = _chosen(mesh, box, mesh.centres, f"body.regions.{name}", "cell")
        x = mesh.element.tabulate(0, samples)[0, :, :, 0] @ mesh.points[mesh.cells]
        cut = _holds(mesh, box, x) @ weights @ mesh.volumes / weights.sum()
        if abs((marked := mesh.volumes[cells].sum()) - cut) > JAGGED * cut > 0:
            text = (
                f"body.regions.{name} takes whole cells, which have {marked / cut:.0%} of the body's volume in its "
                "box. Use smaller cells, or move the box's faces to theirs."
            )
            warnings.append(Caution("coarse", f"body.regions.{name}", text))
    skin = without(mesh.skin, np.vstack([mesh.skin[:0], *cavities(mesh)]))
    for name, box in spec.surfaces.items():
        centres = mesh.points[mesh.facet_corners(skin)].mean(axis=1)
        surfaces[name] = skin[_chosen(mesh, box, centres, f"body.surfaces.{name}", "facet of the skin")]
    return replace(mesh, regions=regions, surfaces=surfaces)


def _holds(mesh: Mesh, box: BoxKeys, x: np.ndarray) -> np.ndarray:
    (low, high), margin = np.sort(box.box, axis=0), 1e-5 * mesh.extent
    return ((x >= low - margin) & (x <= high + margin)).all(axis=-1)


def _chosen(mesh: Mesh, box: BoxKeys, centres: np.ndarray, key: str, what: str) -> np.ndarray:
    if not len(chosen := np.flatnonzero(_holds(mesh, box, centres))):
        raise InputError(f"{key}.box holds the centre of no {what}. Move or widen it: {where(mesh)}.")
    return chosen


def where(mesh: Mesh) -> str:
    ends = denoised(np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]), mesh.extent.max())
    low, high = (", ".join(f"{x:.4g}" for x in end) for end in ends)
    return f"in the model's frame, the body spans [{low}] to [{high}], which is in metres if the case has units"
