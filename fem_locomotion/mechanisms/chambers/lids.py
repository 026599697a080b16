"""The lids that close a hollow's openings.

A lid is flat: it lies through the centre of its rim, across the rim's vector area, and an upright skirt joins the two.
The wall and its lids are a closed surface, so an even pressure on them is exactly p times the derivative of the volume.

The volume is found as that under a cone from the centre to the rim, less the cone's excess over the flat lid. The cone
itself would be no good lid, since a rim that wrinkles gains volume under it, and so buckles on fine cells.
A load on a line would tear them too, so the centre moves with the face round the opening, which then bears the lid.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import basix
import numpy as np
from basix.finite_element import FiniteElement
from scipy import sparse

from fem_locomotion.body import marking
from fem_locomotion.body.body import Body
from fem_locomotion.io.mesh import Mesh, lagrange_element, without
from fem_locomotion.model.closures import Closure, Given, vectors
from fem_locomotion.model.forces import Start

LEAST_HOLLOW = 1e-6  # of the body's volume
LEAST_AREA = 1e-4  # of a rim's squared length. One with less vector area has no plane, and keeps its cone
# A rule that is exact along a quadratic edge, with the shape functions of its ends and middle, and their derivatives.
_POINTS, WEIGHTS = basix.make_quadrature(basix.CellType.interval, 7)
SHAPES, TANGENTS = lagrange_element("interval", 2).tabulate(1, _POINTS)[..., 0]
EDGE_POINTS = np.array([[1, 0], [0, 1], [0.5, 0.5]])  # as shares of its ends
EVEN = np.zeros(3)  # the gradient of an even pressure


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.sum(a * b, axis=-1, keepdims=True)


def _rim_sum(values: np.ndarray) -> np.ndarray:
    """The sum of values over all the quadrature points of a rim."""
    return np.sum(values, axis=(-3, -2), keepdims=True)


class _Rim(NamedTuple):
    """One opening, at the rule's places x on its rim. Each array is edge × place × axis, or broadcasts to that."""

    centre: np.ndarray  # c
    rays: np.ndarray  # x - c
    steps: np.ndarray  # dx
    areas: np.ndarray  # (x - c) × dx
    size: np.ndarray  # of their sum
    normal: np.ndarray  # out of the hollow


@dataclass(frozen=True)
class Lids:
    """The lids of a hollow. `points` are flat: for each opening, each edge's ends and middle, then the centre."""

    shares: sparse.csr_array  # of those points in the nodes
    counts: list[int]  # of each opening's points
    perimeters: list[float]  # at rest

    @classmethod
    def on(cls, mesh: Mesh, facets: np.ndarray, degree: int, cell_nodes: np.ndarray, spread: bool = True) -> "Lids":
        """The lids of a wall. `cell_nodes` numbers each cell's nodes. Without `spread`, a centre is its rim's mean."""
        element, corners = lagrange_element(mesh.cell_type, degree), basix.geometry(mesh.element.cell_type)
        rows, counts, perimeters = [sparse.csr_array((0, cell_nodes.max() + 1))], [], []
        for rim in _rims(mesh, facets):
            cells, places = np.repeat(rim[:, 0], 3), (EDGE_POINTS @ corners[rim[:, 1:]]).reshape(-1, 3)
            x = _samples(mesh.element, mesh.cells, cells, places) @ mesh.points
            weights = np.outer(np.linalg.norm(x[1::3] - x[::3], axis=1), WEIGHTS @ SHAPES).ravel()
            rows.append(_samples(element, cell_nodes, cells, places))
            counts.append(len(x) + 1)
            perimeters.append(float(weights.sum()))
            if spread and (face := _face(mesh, facets, x, weights)):
                cells, places, weights = face
            rows.append(sparse.csr_array([weights / weights.sum()]) @ _samples(element, cell_nodes, cells, places))
        return cls(sparse.csr_array(sparse.vstack(rows)), counts, perimeters)

    def _each(self, points: np.ndarray) -> Iterator[_Rim]:
        rims = np.split(vectors(points), np.cumsum(self.counts, dtype=int), axis=-2)
        for perimeter, rim in zip(self.perimeters, rims, strict=False):
            centre, edges = rim[..., None, -1:, :], rim[..., :-1, :].reshape(*rim.shape[:-2], -1, 3, 3)
            rays, steps = SHAPES @ edges - centre, WEIGHTS[:, None] * TANGENTS @ edges
            whole = _rim_sum(areas := np.cross(rays, steps))
            size = np.sqrt(_dot(whole, whole) + (LEAST_AREA * perimeter**2) ** 2)
            yield _Rim(centre, rays, steps, areas, size, whole / size)

    def volume(self, points: np.ndarray, flat: bool = True) -> np.ndarray:
        """The volume that the lids, or else their cones, add to that of the cone from the origin to the wall."""
        volume = np.zeros(points.shape[:-1])
        for c, r, _, a, _, n in self._each(points):
            volume = volume + _rim_sum(_dot(c, a) / 6 - flat * _dot(n, r) * _dot(n, a) / 3)[..., 0, 0, 0]
        return volume

    def residual(self, points: np.ndarray, level: np.ndarray | float = 1.0, gradient: np.ndarray = EVEN) -> np.ndarray:
        """The lids' part of ∫ p n·q at each point, for the pressure p = level + gradient·x."""
        rims = [vectors(points)[..., :0, :]]
        for c, r, dx, a, size, n in self._each(points):
            p, rise, h, m = level + _dot(gradient, c), _dot(gradient, r), _dot(n, r), _dot(n, a)
            # The derivatives of W = ∫ p dv over the cone's excess, which is Σ m h w.
            w = p / 3 + rise / 4 - (tilt := _dot(gradient, n) * h / 8)
            dW_dh = m * (w - tilt)
            dW_dn = _rim_sum(h * w * a + dW_dh * r - m * h**2 / 8 * gradient)
            dW_da = h * w * n + (dW_dn - _dot(dW_dn, n) * n) / size
            dW_dr = dW_dh * n + m * h / 4 * gradient + np.cross(dx, dW_da)
            # With them, the pressure on the cone.
            on_rim = SHAPES.T @ (dW_dr - (p / 3 + rise / 4) * a) + WEIGHTS * TANGENTS.T @ np.cross(dW_da, r)
            on_centre = _rim_sum(m * h / 3 * gradient - dW_dr - (p / 6 + rise / 12) * a)[..., 0, :]
            rims += [on_rim.reshape(*points.shape[:-1], -1, 3), on_centre]
        return np.concatenate(rims, axis=-2).reshape(points.shape)


@dataclass
class LiddedClosure(Closure):
    """The law of a pressure that acts on a hollow's lids, as well as on its wall."""

    lids: Lids

    def __post_init__(self) -> None:
        self.linking = bool(self.lids.counts)

    def pulls(self, given: Given, start: Start) -> np.ndarray:
        return self.lids.residual(given.points)


def hollow_volume(body: Body, facets: np.ndarray) -> float:
    """The volume within these facets and their lids. It is 0 where they are flat or convex, and enclose no hollow."""
    mesh = body.mesh
    lids = Lids.on(mesh, facets, mesh.order, mesh.cells, spread=False)
    points = lids.shares @ (mesh.points - marking.middle(mesh, facets))
    volumes = [marking.enclosed_volume(mesh, facets) + lids.volume(points.ravel(), flat) for flat in (True, False)]
    return float(volumes[0]) if min(volumes) > LEAST_HOLLOW * body.volume else 0.0  # a convex face is behind its cone


def _samples(element: FiniteElement, cell_nodes: np.ndarray, cells: np.ndarray, places: np.ndarray) -> sparse.csr_array:
    """The matrix that interpolates nodal values at these reference coordinates in these cells."""
    shapes = element.tabulate(0, places)[0, :, :, 0]
    rows, columns = np.nonzero(np.abs(shapes) > 1e-14)
    entries = shapes[rows, columns], (rows, cell_nodes[cells[rows], columns])
    return sparse.csr_array(entries, shape=(len(cells), cell_nodes.max() + 1))


def _face(mesh: Mesh, wall: np.ndarray, rim: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, ...] | None:
    """Cells, places and weights on the face round an opening, up to its radius away, whose mean is the rim's."""
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    middle, radius, cell = lengths @ rim / lengths.sum(), lengths.sum() / (2 * np.pi), mesh.element.cell_type
    normal = np.cross(rim[::3] - middle, rim[1::3] - middle).sum(axis=0)
    normal /= max(float(np.linalg.norm(normal)), LEAST_AREA * lengths.sum() ** 2)
    facets = without(mesh.skin, wall)
    if not len(facets := facets[mesh.area_vectors(facets) @ normal > 0]):
        return None
    points, weights = basix.make_quadrature(basix.cell.subentity_types(cell)[2][0], 5)
    corners = basix.geometry(cell)[np.array(basix.topology(cell)[2])][facets[:, 1]]
    places = (corners[:, :1] + points @ (corners[:, 1:3] - corners[:, :1])).reshape(-1, 3)
    cells, weights = np.repeat(facets[:, 0], len(points)), np.outer(mesh.area_vectors(facets) @ normal, weights).ravel()
    x = _samples(mesh.element, mesh.cells, cells, places) @ mesh.points
    distances, nearest = KDTree(rim).query(x)
    weights *= (1 - (distances + 3 * np.abs((x - rim[nearest]) @ normal)) / radius).clip(min=0)
    if not (near := weights > 0).any():
        return None
    x, weights = x[near] - middle, weights[near] / weights.sum()
    x -= (offset := weights @ x)
    tilt = np.linalg.solve(x.T * weights @ x + (0.01 * radius) ** 2 * np.eye(3), offset)
    return cells[near], places[near], weights * (1 - x @ tilt)


def _rims(mesh: Mesh, facets: np.ndarray) -> list[np.ndarray]:
    """The edges round each opening, as rows of a cell and its own numbers of two corners."""
    local = marking.facet_edges(mesh, facets)
    edges = np.c_[np.repeat(facets[:, 0], local.shape[1]), local.reshape(-1, 2)]
    points = mesh.cells[edges[:, :1], edges[:, 1:]]
    _, numbers, counts = np.unique(np.sort(points) @ [len(mesh.points), 1], return_inverse=True, return_counts=True)
    if not (rim := counts[numbers] == 1).any():
        return []
    labels = marking.components(points[rim])[points[rim, 0]]
    return [edges[rim][labels == label] for label in np.unique(labels)]
