"""Sorts a case's obstacles into sets that one term can serve, and checks that the body starts outside them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fem_locomotion.body import midline
from fem_locomotion.case.schema import Case
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.mechanisms.obstacles.fields import DistanceField
from fem_locomotion.mechanisms.obstacles.freeform import mesh_field, pipe_field
from fem_locomotion.mechanisms.obstacles.heights import HeightMap
from fem_locomotion.mechanisms.obstacles.lattice import Lattice, bounding_spheres, least_gap, near_pairs
from fem_locomotion.mechanisms.obstacles.schema import Obstacle
from fem_locomotion.mechanisms.obstacles.solids import Boxes, Cylinders, Pipes, Planes, Solids
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

# Of the body's thickness.
UNSEEN = 0.004  # how far an obstacle may bulge in between points of the skin
MARGIN = 0.25  # how far a node moves before the next search for obstacles
ROUNDING = 0.25  # the default radius of a box's edges
CORE = 0.3  # the depth at which a large box's core begins
TIGHTEST = 0.25  # the deepest overlap out of which a body settles

STRETCH = 1.5  # the most that a cell is expected to grow
MOST_INTERVALS = 16  # along a facet's side, whose points cost as the square. A thinner obstacle is refused
MOST_SAMPLED = 6  # the same for a field, where it is the degree of an element


@dataclass(frozen=True)
class ObstacleSet:
    """Obstacles of one shape and friction, so far apart that no cell is near two of them."""

    names: list[str]
    solids: Solids
    friction: dict[str, float]  # the coefficients that replace the skin's
    intervals: int  # of the skin's lattice
    guard_intervals: int  # the intervals of a lattice through which no core fits

    @property
    def thin(self) -> bool:
        """Whether an edge can slip between the lattice's points."""
        return self.guard_intervals > self.intervals

    def retuned(self, case: Case) -> "ObstacleSet":
        first, *others = (case.obstacles[name].own_friction for name in self.names)
        if any(other != first for other in others):
            raise InputError(
                f"obstacles.{self.names[0]} and {len(others)} more share one friction, which cannot vary for one "
                "alone. Give that one a different value to start from, or vary the substrate's."
            )
        return replace(self, friction=first)


def place_obstacles(case: Case, mesh: Mesh, degree: int, thickness: float, warnings: list[str]) -> list[ObstacleSet]:
    reach = 2 * (STRETCH * bounding_spheres(mesh.points[mesh.cells[mesh.skin[:, 0]]])[1].max() + MARGIN * thickness)
    corners = mesh.points[mesh.facet_corners(mesh.skin)]
    ring = corners[:, [0, 1, 3, 2]] if mesh.cell_type == "hexahedron" else corners
    side = float(np.linalg.norm(ring - np.roll(ring, 1, axis=1), axis=2).max())
    ground = float(mesh.points[:, 2].min()) if case.substrate.ground else -np.inf
    alike: dict[tuple, dict[str, Solids]] = {}
    for name, spec in case.obstacles.items():
        if spec.shape == "heights":
            solid = _height_map(name, case, reach, thickness, warnings)
        elif spec.shape == "mesh":
            solid = mesh_field(name, case, _start(case, mesh), thickness, warnings)
        elif spec.path:
            solid = pipe_field(name, case, thickness)
        else:
            solid = _solid(spec, thickness, ground)
        friction = tuple(spec.own_friction.items())
        alike.setdefault((friction, spec.shape if spec.shape in ("box", "cylinder") else (name,)), {})[name] = solid
    sets = []
    for (friction, _), members in alike.items():
        for names, solids in _far_apart(members, reach):
            radius = solids.sharpness
            spacing = min(np.sqrt(8 * radius * UNSEEN * thickness), radius / STRETCH)
            most = MOST_SAMPLED if isinstance(solids, DistanceField) else MOST_INTERVALS
            intervals = int(np.clip(np.ceil(side / spacing - 1e-9), degree, most))
            guard_intervals = max(degree, int(np.ceil(side * STRETCH / (2 * solids.core) - 1e-6)))
            if guard_intervals > intervals and isinstance(solids, Cylinders):
                raise InputError(
                    f"obstacles.{names[solids.numbers[:, 6].argmin()]}.radius = {radius:g} is so thin that it would "
                    f"slip through facets {side:.3g} long. Give at least {1.01 * STRETCH * side / MOST_INTERVALS:.3g}, "
                    "or use smaller cells (body.cells or body.mesh_size)."
                )
            sets.append(ObstacleSet(names, solids, dict(friction), intervals, guard_intervals))
    return sets


def _height_map(name: str, case: Case, reach: float, thickness: float, warnings: list[str]) -> Solids:
    solid, error = HeightMap.read(Path(str(case.obstacles[name].file)), bool(case.units), reach)
    if error > 0.01 * thickness:
        text = (
            f"obstacles.{name}.file has detail that is finer than the body's cells can feel, and is smoothed by up to "
            f"{error:.2g}. Use smaller cells (body.cells or body.mesh_size)."
        )
        warnings.append(Caution("coarse", f"obstacles.{name}.file", text))
    return solid


def _solid(spec: Obstacle, thickness: float, ground: float) -> Solids:
    if spec.box is not None:
        low, high = np.sort(spec.box, axis=0)
        if low[2] <= ground + UNSEEN * thickness:
            low[2] -= 2 * max(thickness, spec.rounding or 0)  # or the skin would wedge under its rounded foot
        half = (high - low) / 2
        rounding = min(spec.rounding or ROUNDING * thickness, half.min())
        # The core's corners must lie within the rounded ones.
        core = min(max(CORE * thickness, 0.6 * rounding), 0.6 * half.min())
        return Boxes(np.r_[low + half, half, rounding, core][None])
    point, direction = np.array(spec.point), np.array(spec.normal or spec.axis)
    direction = direction / np.linalg.norm(direction)
    if spec.shape == "plane":
        return Planes(np.r_[direction, direction @ point][None])
    kind, side = (Cylinders, 1) if spec.shape == "cylinder" else (Pipes, -1)
    return kind(np.array([[*point, *direction, spec.radius, side]]))


def _far_apart(members: dict[str, Solids], reach: float) -> Iterator[tuple[list[str], Solids]]:
    """Yield groups of the solids, by greedy colouring, in which no two are within `reach`."""
    names, first = list(members), next(iter(members.values()))
    solids = first if len(names) == 1 else type(first)(np.vstack([each.numbers for each in members.values()]))
    colours = np.full(len(names), -1)
    for index in range(len(names)):
        taken = set(colours[solids.distances(index) < reach].tolist())
        colours[index] = min(set(range(len(taken) + 1)) - taken)
    for colour in range(colours.max() + 1):
        which = np.flatnonzero(colours == colour)
        yield [names[index] for index in which], solids.take(which)


def starting_gap(each: ObstacleSet, case: Case, mesh: Mesh) -> tuple[float, str]:
    """The least gap at the start, and the name of the obstacle that has it."""
    lattice = Lattice.on(mesh.cell_type, mesh.order, each.intervals)
    gap, index = least_gap(each.solids, lattice, _start(case, mesh)[mesh.facet_nodes(mesh.skin)])
    return gap, each.names[index]


def _start(case: Case, mesh: Mesh) -> np.ndarray:
    curve = case.body.midline
    return mesh.points if curve is None else mesh.points + midline.pose(mesh.points, mesh.extent[0], np.array(curve))


def check_start(each: ObstacleSet, case: Case, mesh: Mesh, thickness: float) -> None:
    points, solids = _start(case, mesh), each.solids
    facets, lattice = points[mesh.facet_nodes(mesh.skin)], Lattice.on(mesh.cell_type, mesh.order, each.intervals)
    gap, deepest = starting_gap(each, case, mesh)
    which, near, _ = near_pairs(solids, *bounding_spheres(facets))
    x = lattice.shapes @ facets[near]
    cut = solids.take(which).crossed(x[:, lattice.links[:, 0]], x[:, lattice.links[:, 1]]).any(axis=1)
    inside = which[cut].tolist()
    if gap < -TIGHTEST * thickness:
        inside.append(each.names.index(deepest))
    if isinstance(solids, DistanceField) and (inside or _swallows(points[mesh.corners], solids)):
        raise InputError(_misplaced(deepest, case, points, solids))
    if isinstance(solids, Boxes):  # one that the body swallows whole touches no skin
        centres, radii = bounding_spheres(points[mesh.corners])
        for index, cell in zip(*near_pairs(solids, centres, radii)[:2], strict=True):
            if _encloses(points[mesh.corners[cell]], solids.numbers[index, :3]):
                inside.append(index)
    if inside:
        name = each.names[inside[0]]
        remedy = {"plane": "Move it, or reverse its normal", "pipe": "Move it, or widen its radius"}
        raise InputError(
            f"The body starts deep inside obstacles.{name}. {remedy.get(case.obstacles[name].shape, 'Move it')}: the "
            f"body spans {points.min(axis=0).round(9).tolist()} to {points.max(axis=0).round(9).tolist()}."
        )


def _swallows(cells: np.ndarray, field: DistanceField) -> bool:
    """Whether the solid lies within the body, where it need not touch the skin."""
    centres, radii = bounding_spheres(cells)
    gaps = field.shape.distance(centres)
    if (gaps < -radii / 2).any():
        return True
    middle = getattr(field.shape, "points", centres).mean(axis=0)
    held = np.linalg.norm(centres - middle, axis=1) < radii
    return field.shape.distance(middle[None])[0] < 0 and any(_encloses(cell, middle) for cell in cells[held])


def _misplaced(name: str, case: Case, points: np.ndarray, field: DistanceField) -> str:
    gaps, spec = field.shape.distance(points), case.obstacles[name]
    low, high, place = (each.round(9).tolist() for each in (points.min(0), points.max(0), points[gaps.argmin()]))
    remedy = "Move its path, or widen its radius"
    if spec.shape == "mesh":
        remedy = f"Check obstacles.{name}.scale, or move it by obstacles.{name}.point"
        if gaps.max() < 0 and not spec.hollow:
            remedy += ". If the body is to move within it, set hollow = true"
    return (
        f"The body starts inside obstacles.{name}, or is cut by it, near {place}. {remedy}. "
        f"In the model's frame the body spans {low} to {high}."
    )


def _encloses(corners: np.ndarray, point: np.ndarray) -> bool:
    from scipy.spatial import Delaunay  # slow to import

    return bool(Delaunay(corners).find_simplex(point) >= 0)
