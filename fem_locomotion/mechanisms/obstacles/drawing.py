"""The obstacles as triangles, for pictures."""

from pathlib import Path

import numpy as np

from fem_locomotion.case.schema import Case
from fem_locomotion.mechanisms.obstacles.heights import HeightMap, read_heights
from fem_locomotion.mechanisms.obstacles.paths import PipeRoute
from fem_locomotion.mechanisms.obstacles.schema import Obstacle

AROUND = 24  # sides of a cylinder, in a picture only
MAP_POINTS = 60  # along a side of a height map, in a picture only


def solids(case: Case, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The obstacles' points, and triangles of them. An endless one is cut off a little beyond the points `seen`.

    A pipe surrounds the body, so draw them translucent.
    """
    low, high = seen.reshape(-1, 3).min(axis=0), seen.reshape(-1, 3).max(axis=0)
    margin = 0.06 * (high - low).max()
    floor = low[2] if case.substrate.ground else low[2] - margin
    bounds = np.array([[*low[:2] - margin, floor], high + margin])
    points, faces = [np.zeros((0, 3))], [np.zeros((0, 3), dtype=int)]
    for name, spec in case.obstacles.items():
        if spec.shape == "mesh":
            from fem_locomotion.mechanisms.obstacles.shells import Shells  # slow to import

            shells = Shells.read(name, spec)
            faces.append(sum(map(len, points)) + shells.triangles)
            points.append(shells.points)
            continue
        for sheet in _sheets(spec, bounds, bool(case.units)):
            index = sum(map(len, points)) + np.arange(sheet[..., 0].size).reshape(sheet.shape[:2])
            a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
            faces.append(np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3))
            points.append(sheet.reshape(-1, 3))
    return np.vstack(points), np.vstack(faces)


def _corners(bounds: np.ndarray) -> np.ndarray:
    return np.stack(np.meshgrid(*bounds.T, indexing="ij"), axis=-1)


def _tube(route: PipeRoute) -> np.ndarray:
    middles, angles = route.midline(2 * np.pi / AROUND), np.linspace(0, 2 * np.pi, AROUND + 1)
    runs = np.diff(middles, axis=0)
    weighted = runs / (runs**2).sum(axis=1, keepdims=True)  # a bend's chord is short, and so counts most
    rings, across = [], np.eye(3)[np.abs(runs[0]).argmin()]
    for middle, along in zip(middles, np.r_[runs[:1], weighted[1:] + weighted[:-1], runs[-1:]], strict=True):
        up = np.cross(along, across)
        across, up = (each / np.linalg.norm(each) for each in (np.cross(up, along), up))
        rings.append(middle + route.radius * (np.outer(np.cos(angles), across) + np.outer(np.sin(angles), up)))
    return np.array(rings)


def _sheets(spec: Obstacle, bounds: np.ndarray, in_si: bool) -> list[np.ndarray]:
    """The surface of an obstacle within the bounds, as grids of points."""
    if spec.box is not None:
        # A wall may run far out of the picture.
        room = np.ptp(bounds, axis=0).max() / 2
        corners = _corners(np.clip(spec.box, bounds[0] - room, bounds[1] + room))
        return [corners.take(side, axis) for axis in range(3) for side in range(2)]
    if spec.path and spec.radius:
        return [_tube(PipeRoute.along(spec.path, spec.radius, spec.bend_radius))]
    if spec.file is not None:
        x = np.stack(np.meshgrid(*np.linspace(bounds[0, :2], bounds[1, :2], MAP_POINTS).T, indexing="ij"), axis=-1)
        return [np.dstack([x, HeightMap.through(*read_heights(Path(spec.file), in_si)).surface(x)[0]])]
    along = np.array(spec.normal or spec.axis) / np.linalg.norm(spec.normal or spec.axis or ())
    across = np.cross(along, np.eye(3)[np.abs(along).argmin()])
    across /= np.linalg.norm(across)
    axes = np.array([along, across, np.cross(along, across)])
    placed = (_corners(bounds).reshape(-1, 3) - spec.point) @ axes.T
    span = np.array([placed.min(axis=0), placed.max(axis=0)])
    if spec.radius is None:
        return [spec.point + _corners(span * [0, 1, 1])[0] @ axes]
    angles = np.linspace(0, 2 * np.pi, AROUND + 1)
    ring = spec.radius * np.c_[0 * angles, np.cos(angles), np.sin(angles)]
    rings = [(0, 1), (1, 1)] if spec.shape == "pipe" else [(0, 0), (0, 1), (1, 1), (1, 0)]
    return [spec.point + np.array([size * ring + [span[end, 0], 0, 0] for end, size in rings]) @ axes]
