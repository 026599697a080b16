"""Names parts of a mesh that its file does not: closed cavities, and what lies in the case's boxes."""

from collections.abc import Iterator
from dataclasses import replace

import basix
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fem_locomotion.body.numbering import cavity_order
from fem_locomotion.case.sections.body import BodyKeys
from fem_locomotion.io.mesh import Mesh, lagrange_element, without
from fem_locomotion.io.text.quantities import denoised
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

CAVITY = "cavity {}"
RAGGED = 0.15  # the share of what a box holds, or of the rest if that is less, that may be misassigned with no warning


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


def with_boxes(mesh: Mesh, spec: BodyKeys, warnings: list[str], as_cut: list) -> Mesh:
    """The mesh with a region or a surface for each box, of the cells or facets whose centres it holds.

    `as_cut` holds the boxes in the file's units, where they were cut into its shape, and is otherwise empty.
    """
    boxes = iter(spec.scale * np.array(as_cut) if as_cut else [each.box for each in spec.boxes])
    regions, surfaces = dict(mesh.regions), dict(mesh.surfaces)
    for name in spec.regions:
        regions[name] = _marked(mesh, mesh.corners, mesh.cell_type, next(boxes), f"body.regions.{name}", warnings)
    for name in spec.surfaces:
        skin = without(mesh.skin, np.vstack([mesh.skin[:0], *cavities(mesh)]))
        shape = "triangle" if mesh.cell_type == "tetrahedron" else "quadrilateral"
        rows = _marked(mesh, mesh.facet_corners(skin), shape, next(boxes), f"body.surfaces.{name}", warnings)
        surfaces[name] = skin[rows]
    return replace(mesh, regions=regions, surfaces=surfaces)


def _marked(mesh: Mesh, corners: np.ndarray, shape: str, box: ArrayLike, key: str, warnings: list[str]) -> np.ndarray:
    """The cells or facets whose centres lie in a box, with a warning where they follow its faces badly."""
    (low, high), margin, x = np.sort(box, axis=0), 1e-5 * mesh.extent, mesh.points[corners]

    def holds(points: np.ndarray) -> np.ndarray:
        return ((points >= low - margin) & (points <= high + margin)).all(axis=-1)

    what, measure = ("cell", "volume") if shape == mesh.cell_type else ("facet of the skin", "area")
    if not (chosen := holds(x.mean(axis=1))).any():
        raise InputError(f"{key}.box holds the centre of no {what}. Move or widen it: {where(mesh)}.")
    samples, weights = basix.make_quadrature(basix.CellType[shape], 7, basix.QuadratureType.gauss_jacobi)
    shapes = lagrange_element(shape, 1).tabulate(1, samples)[..., 0]
    tangents = shapes[1:, 0] @ x
    sizes = np.sqrt(np.abs(np.linalg.det(tangents @ tangents.mT)))
    shares = holds(shapes[0] @ x) @ weights / weights.sum()
    wrong, lesser = np.abs(chosen - shares) @ sizes, min(shares @ sizes, (1 - shares) @ sizes)
    if wrong > RAGGED * lesser + 1e-9 * sizes.sum():
        text = (
            f"{key} follows whole cells, so its edge is ragged: {wrong / max(lesser, wrong):.0%} of its {measure} is "
            "on the wrong side of its box's faces. Move those to the cells' faces, or use smaller cells. A box is "
            "cut exactly only into a CAD shape, and a very thin layer needs a box of its own."
        )
        warnings.append(Caution("coarse", key, text))
    return np.flatnonzero(chosen)


def where(mesh: Mesh) -> str:
    ends = denoised(np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)]), mesh.extent.max())
    low, high = (", ".join(f"{x:.4g}" for x in end) for end in ends)
    return f"in the model's frame, the body spans [{low}] to [{high}], which is in metres if the case has units"
