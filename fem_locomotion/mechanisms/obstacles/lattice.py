"""The points of the skin at which it meets obstacles, and what they find there."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.io.mesh import lagrange_element
from fem_locomotion.mechanisms.obstacles.solids import Solids


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced points on the reference facet, its edges included."""

    points: np.ndarray
    weights: np.ndarray  # of the trapezoidal rule
    links: np.ndarray  # pairs of neighbours
    shapes: np.ndarray  # point × node of the facet

    @classmethod
    def on(cls, cell_type: str, degree: int, intervals: int) -> "Lattice":
        square = cell_type == "hexahedron"
        steps = np.indices((intervals + 1,) * 2).reshape(2, -1).T
        if square:
            weights = 0.5 ** (steps % intervals == 0).sum(axis=1)
        else:
            steps = steps[steps.sum(axis=1) <= intervals]
            weights = np.array([1, 1 / 2, 1 / 6])[(steps == 0).sum(axis=1) + (steps.sum(axis=1) == intervals)]
        links = np.argwhere(np.triu(np.abs(steps[:, None] - steps).sum(axis=2) == 1))
        element = lagrange_element("quadrilateral" if square else "triangle", degree)
        points = np.ascontiguousarray(steps / intervals)
        return cls(points, weights / intervals**2, links, element.tabulate(0, points)[0, :, :, 0])


def bounding_spheres(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres and radii of spheres round facets or cells, with room for a curved one to bulge."""
    centres = np.einsum("fni->fi", x) / x.shape[1]
    offsets = x - centres[:, None]
    return centres, 1.05 * np.sqrt(np.einsum("fni,fni->fn", offsets, offsets).max(axis=1))


def near_pairs(solids: Solids, centres: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each solid and sphere that may overlap, and their clearance."""
    candidates = np.arange(len(solids))
    if len(solids) > 4 and len(centres):
        middle = centres.mean(axis=0)
        reach = (np.linalg.norm(centres - middle, axis=1) + radii).max()
        candidates = np.flatnonzero(solids.clearance(middle[None, None], reach)[:, 0] < 0)
    clearances = solids.take(candidates).clearance(centres[None], radii)
    which, spheres = np.nonzero(clearances < 0)
    return candidates[which], spheres, clearances[which, spheres]


def least_gap(solids: Solids, lattice: Lattice, facets: np.ndarray) -> tuple[float, int]:
    """The least gap of facets, which are given by their nodes' positions, and the solid that has it."""
    if not len(facets):
        return np.inf, 0
    centres, radii = bounding_spheres(facets)
    # No gap is larger than that of one node.
    bound = max(0.0, solids.gap(facets[None, :: 1 + len(facets) // 8, 0]).min())
    which, near, _ = near_pairs(solids, centres, radii + bound)
    if not len(near):
        return bound, 0
    gaps = solids.take(which).gap(lattice.shapes @ facets[near]).min(axis=1)
    return float(gaps.min()), int(which[gaps.argmin()])
