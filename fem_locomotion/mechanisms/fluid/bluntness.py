"""How much fluid a body's shape pushes aside, shared out over its skin."""

from dataclasses import dataclass

import numpy as np
from scipy.special import elliprd

from fem_locomotion.body.body import Body
from fem_locomotion.body.frame import section_sizes
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.mechanisms.fluid.points import SkinPoints

SLENDER = 4.0  # the least length, in mean widths or heights
STATIONS = 13  # along the body, at which its sections are measured
CUTS = 6  # of each facet's side


def tail_of(body: Body) -> np.ndarray | None:
    """The rows of the skin that face backwards at a slender body's rear end, or None for any other body."""
    mesh = body.mesh
    size = np.average(section_sizes(mesh), axis=0, weights=mesh.volumes).max()
    lean = np.average(body.axes[:, 0], weights=mesh.volumes)
    if body.length < SLENDER * size * (1 - 1e-9) or abs(lean) < 0.5:
        return None
    areas, x = mesh.area_vectors(mesh.skin), np.sign(lean) * mesh.points[mesh.facet_corners(mesh.skin), 0]
    backward = (areas * body.axes[mesh.skin[:, 0]]).sum(axis=1) > 0.1 * np.linalg.norm(areas, axis=1)
    reach = x[backward].max() - size / 2
    return np.flatnonzero(backward & (x.max(axis=1) > reach))


@dataclass(frozen=True)
class Bluntness:
    """A shape's inertial coefficients at unit density. A triple has a value for skin that faces x, y and z."""

    masses: np.ndarray  # a triple for each cell: the added mass per area
    pressures: np.ndarray  # a triple: the share of ½ C_d w² that acts on the skin
    tail_masses: np.ndarray  # per length, for motion along y and z, over the area of the tail's end
    frontal: float  # the area on which C_d acts as the body is towed along x
    wetted: float  # and that on which C_f does

    @classmethod
    def of(cls, mesh: Mesh, axes: np.ndarray, tail: np.ndarray | None) -> "Bluntness":
        points = SkinPoints.on(mesh, np.full((len(mesh.skin), 2), CUTS), mesh.order, mesh.cells)
        areas, cells = points.areas(mesh.points), mesh.skin[points.facets, 0]
        sizes = np.linalg.norm(areas, axis=1)
        normals, shadows = areas / sizes[:, None], np.abs(areas) / 2
        if tail is None:
            added, seen = _ellipsoid_masses(shadows.sum(axis=0)), shadows.sum(axis=0)
            masses = _shared_out(added, (sizes * normals.T**2) @ normals**2)
            pressures = _shared_out(seen, (sizes * np.abs(normals.T) ** 3) @ normals**2)
            wetted = sizes @ np.sqrt(1 - normals[:, 0].clip(-1, 1) ** 2) ** 3
            return cls(np.tile(masses, (len(mesh.cells), 1)), pressures, np.zeros(2), float(seen[0]), float(wetted))

        # A section that stands H across its motion carries πH²/4 of fluid along.
        along = (normals * axes[cells]).sum(axis=1)
        across, facing = (normals - along[:, None] * axes[cells])[:, 1:], normals[:, 1:] ** 2
        spans = _spans(mesh, (points.values @ mesh.points)[:, 0], shadows[:, 1:])
        added = np.pi / 4 * (spans[cells] * shadows[:, 1:]).sum(axis=0)
        masses = spans * _shared_out(added, (sizes * across.T**2) @ (spans[cells] * facing))
        pressures = _shared_out(shadows[:, 1:].sum(axis=0), (sizes * np.abs(across.T) ** 3) @ facing)
        end = np.ptp(mesh.points[mesh.facet_nodes(mesh.skin[tail]).ravel()], axis=0)
        tail_masses = np.pi / 4 * end[[2, 1]] ** 2 / (sizes * along)[np.isin(points.facets, tail)].sum()
        wetted = float(sizes @ (1 - along**2))
        return cls(np.pad(masses, ((0, 0), (1, 0))), np.r_[0, pressures], tail_masses, 0.0, wetted)


def _spans(mesh: Mesh, x: np.ndarray, shadows: np.ndarray) -> np.ndarray:
    """The projected areas per length along y and z, at each cell."""
    stations, gap = np.linspace(mesh.points[:, 0].min(), mesh.points[:, 0].max(), STATIONS, retstep=True)

    def hats(x: np.ndarray) -> np.ndarray:
        return (1 - np.abs(x[:, None] - stations) / gap).clip(min=0)

    lengths = gap * np.r_[0.5, np.ones(STATIONS - 2), 0.5]
    return hats(mesh.centres[:, 0]) @ (hats(x).T @ shadows / lengths[:, None])


def _ellipsoid_masses(shadows: np.ndarray) -> np.ndarray:
    """Lamb's added masses, of the ellipsoid that is seen with these areas along x, y and z."""
    radii = np.sqrt(shadows.prod() / np.pi) / shadows
    alphas = 2 / 3 * radii.prod() * elliprd(np.roll(radii, 1) ** 2, np.roll(radii, 2) ** 2, radii**2)
    return alphas / (2 - alphas) * 4 / 3 * np.pi * radii.prod()


def _shared_out(totals: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Positive values c with gains·c near the totals, by scaling. A direct solve could make one negative."""
    values = totals / gains.sum(axis=1)
    for _ in range(20):
        values = values * totals / (gains @ values)
    return values
