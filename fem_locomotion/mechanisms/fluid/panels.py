"""The skin as Stokes flow sees it: panels of even traction, each a group of points."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem_locomotion.io.mesh import Mesh
from fem_locomotion.mechanisms.fluid.points import SkinPoints, cuts_for
from fem_locomotion.mechanisms.fluid.sums import blurred, stokeslets
from fem_locomotion.support.errors import InputError

# At a resolution of 1: the least points, in all and round a slender body, and the most panels.
POINTS, POINTS_ROUND, PANELS = 600, 8, 136
MOST_POINTS, MOST_PANELS = 40_000, 3_000  # the work grows as the square of the first, and the cube of the second
# The share of the leak between points that is stopped. With none left, an even pressure would be undetermined.
SEALED = 0.8


def _cuts(mesh: Mesh, resolution: float) -> np.ndarray:
    area = np.linalg.norm(mesh.area_vectors(mesh.skin), axis=1).sum()
    spacing = min(np.sqrt(area / POINTS), area / mesh.extent.max() / POINTS_ROUND)
    return cuts_for(mesh, spacing / resolution)


def flow_size(mesh: Mesh, resolution: float) -> tuple[int, int]:
    """The number of points and the most panels. No panel is over six times as long as the body is thick."""
    points = int(_cuts(mesh, resolution).prod(axis=1).sum())
    panels = max(PANELS, 4 * mesh.extent.max() / (6 * mesh.thickness)) * resolution**2
    return points, min(points, round(panels))


def fits(mesh: Mesh, resolution: float) -> bool:
    points, panels = flow_size(mesh, resolution)
    return points <= MOST_POINTS and panels <= MOST_PANELS


def check_size(mesh: Mesh, resolution: float) -> None:
    if not fits(mesh, resolution):
        points, panels = flow_size(mesh, resolution)
        raise InputError(
            f'fluid.model = "stokes" would take {points:,} points and {panels:,} panels here, and the limits are '
            f'{MOST_POINTS:,} and {MOST_PANELS:,}. Lower fluid.resolution, use fewer cells, or set the model "drag".'
        )


@dataclass(frozen=True)
class Panels:
    """The points of the skin, sorted so that those of each panel are consecutive."""

    points: SkinPoints
    starts: np.ndarray
    weights: np.ndarray  # each point's share of its panel's area at rest
    means: sparse.csr_array  # over each panel, of values at the points
    leaks: np.ndarray  # to take from each point's mobility along its normal, times the side of its piece

    @classmethod
    def on(cls, mesh: Mesh, resolution: float, degree: int, cell_nodes: np.ndarray, nodes: np.ndarray) -> "Panels":
        points = SkinPoints.on(mesh, _cuts(mesh, resolution), degree, cell_nodes)
        areas = points.areas(nodes)
        panel = _grouped(points.values @ nodes, areas, mesh.extent, flow_size(mesh, resolution)[1])
        order, sizes = np.argsort(panel, kind="stable"), np.linalg.norm(areas, axis=1)
        weights, starts = (sizes / np.bincount(panel, sizes)[panel])[order], np.r_[0, np.cumsum(np.bincount(panel))]
        points = SkinPoints(
            points.values[order], (points.sides[0][order], points.sides[1][order]), points.facets[order]
        )
        return cls(
            points, starts, weights, sparse.csr_array((weights, np.arange(len(order)), starts)), _leaks(points, nodes)
        )

    @classmethod
    def at_rest(cls, mesh: Mesh, resolution: float) -> "Panels":
        """The panels of a mesh at its own nodes."""
        return cls.on(mesh, resolution, mesh.order, mesh.cells, mesh.points)


def _leaks(points: SkinPoints, nodes: np.ndarray) -> np.ndarray:
    """The quadrature's error in each point's mobility, found from an even pressure, which should move no fluid."""
    areas = points.areas(nodes)
    sizes = np.linalg.norm(areas, axis=1)
    x = blurred(points.values @ nodes, sizes)
    return SEALED * (stokeslets(x, areas, x, False) * areas).sum(axis=1).clip(min=0) / sizes**1.5


def _grouped(x: np.ndarray, areas: np.ndarray, extent: np.ndarray, most: int) -> np.ndarray:
    """Each point's panel: those that face one way in one box of a grid share it, which keeps mirror symmetries."""
    axis = np.abs(areas * [1, 1.001, 1.002]).argmax(axis=1)
    facing = 2 * axis + (areas[np.arange(len(x)), axis] > 0)
    places = (x - (x.min(axis=0) + x.max(axis=0)) / 2) / extent
    # Boxes are shorter across a thin body than along it, so that a finer grid soon divides its width too.
    proportions = (extent / extent.max()) ** 0.8

    def grouping(along: int) -> np.ndarray:
        counts = np.floor(along * proportions + 0.5).clip(min=1)
        # A point on the plane between two boxes joins the outer one, and one on the middle plane has its own.
        boxes = np.sign(places.round(7)) * np.floor(np.abs(places) * counts + np.where(counts % 2, 0.5, 1) + 1e-6)
        return np.unique(np.c_[boxes + along, facing] @ (2.0 * along + 6) ** np.arange(4), return_inverse=True)[1]

    low, high = 1, most
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if grouping(middle).max() < most else (low, middle - 1)
    return grouping(low)
