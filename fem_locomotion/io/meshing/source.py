"""The surface that a mesh must keep, as triangles: its volume, creases, normals and nearest points."""

from functools import cached_property

import numpy as np
from scipy import sparse
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
from vtkmodules.vtkCommonCore import reference, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkGenericCell, vtkPolyData, vtkStaticCellLocator

from fem_locomotion.io.meshes.validity import label_components

SHARP_ANGLE = np.radians(40)  # an edge that bends more is a crease
TOLERANCE = 0.05  # of the body's thickness: how far a mesh may lie from its source

type Vector = tuple[float, float, float]


def area_vectors(corners: np.ndarray) -> np.ndarray:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


class Locator:
    """Searches among triangles or segments."""

    def __init__(self, points: np.ndarray, cells: np.ndarray) -> None:
        data, nodes, table = vtkPolyData(), vtkPoints(), vtkCellArray()
        # Some of VTK's tolerances are absolute.
        self.origin, self.length = points.min(axis=0), np.ptp(points, axis=0).max()
        nodes.SetData(numpy_to_vtk(self.scaled(points), deep=True))
        table.SetData(cells.shape[1], numpy_to_vtkIdTypeArray(cells.astype(np.int64).ravel(), deep=True))
        data.SetPoints(nodes)
        (data.SetPolys if cells.shape[1] == 3 else data.SetLines)(table)
        self.tree, self.cell = vtkStaticCellLocator(), vtkGenericCell()
        self.tree.SetDataSet(data)
        self.tree.BuildLocator()

    def scaled(self, points: np.ndarray) -> np.ndarray:
        return (points - self.origin) / self.length

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest point on the cells to each of `points`, and the cell that it lies on."""
        found, rows, x = [], [], [0.0] * 3
        row, part, distance = reference(0), reference(0), reference(0.0)
        for point in self.scaled(points).tolist():
            self.tree.FindClosestPoint(point, x, self.cell, row, part, distance)
            found.append(tuple(x))
            rows.append(row.get())
        return self.origin + self.length * np.array(found).reshape(-1, 3), np.array(rows, dtype=int)

    def reach(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The share of each segment that lies before the first cell in its way."""
        share, part, row, x, local = reference(0.0), reference(0), reference(0), [0.0] * 3, [0.0] * 3
        pairs = zip(self.scaled(starts).tolist(), self.scaled(ends).tolist(), strict=True)
        hit = self.tree.IntersectWithLine
        return np.array([share.get() if hit(a, b, 0, share, x, local, part, row, self.cell) else 1 for a, b in pairs])


def opposite_sides(triangles: np.ndarray) -> np.ndarray:
    """The two sides that make each edge of a closed surface. Side 3t + k leaves corner k of triangle t."""
    ends = np.sort([triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()], axis=0)
    return np.lexsort(ends).reshape(-1, 2)


def facing_out(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The triangles, each wound about its outward normal, however the file had them."""
    sides, count = opposite_sides(triangles), len(triangles)
    first, second = (sides // 3).T
    clash = triangles.ravel()[sides[:, 0]] == triangles.ravel()[sides[:, 1]]
    # Triangle t + count is t reversed. Each shell then has two sheets, one for either winding.
    links = np.r_[np.c_[first, second + count * clash], np.c_[first + count, second + count * ~clash]]
    sheets = label_components(links, 2 * count).reshape(2, count)
    cones = np.linalg.det(points[triangles] - points.mean(axis=0))
    volumes = np.bincount(sheets.ravel(), np.r_[cones, -cones])[sheets[0]]
    outermost = sheets.min(axis=0) == sheets.min(axis=0)[np.abs(volumes).argmax()]
    return np.where(((volumes > 0) == outermost)[:, None], triangles, triangles[:, ::-1])


class SourceSurface:
    """A closed surface. The borders between unlike `labels` count as creases."""

    def __init__(self, points: np.ndarray, triangles: np.ndarray, labels: np.ndarray | None = None) -> None:
        self.points, self.triangles = points, facing_out(points, triangles)
        self.labels = np.zeros(len(triangles), dtype=int) if labels is None else labels
        self.areas = area_vectors(points[self.triangles])
        self.area = float(np.linalg.norm(self.areas, axis=1).sum())
        self.volume = float(np.linalg.det(points[self.triangles] - points.mean(axis=0)).sum() / 6)
        # 4V/A is a rod's diameter, and twice a wall's thickness.
        self.tolerance = TOLERANCE * 4 * self.volume / self.area
        self.sides = opposite_sides(self.triangles)
        self.edges = self.triangles.ravel()[self.sides]

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.points, self.triangles)

    @cached_property
    def sharp(self) -> np.ndarray:
        """Which edges are creases. Those of a scan's noise are not, nor those around a stray needle."""
        beside = first, second = (self.sides // 3).T
        corners, normals = self.points[self.triangles], unit(self.areas)
        lengths = np.linalg.norm(corners - np.roll(corners, -1, axis=1), axis=2)
        longest = lengths.max(axis=1)
        narrowest = (2 * np.linalg.norm(self.areas, axis=1) / longest)[beside].min(axis=0)
        sharp = (normals[first] * normals[second]).sum(axis=1) < np.cos(SHARP_ANGLE)
        sharp &= narrowest > 1e-8 * self.tolerance
        chains = label_components(self.edges[sharp], len(self.points))[self.edges[:, 0]]

        def chained(values: np.ndarray) -> np.ndarray:
            return np.bincount(chains, values * sharp)[chains]

        is_long = chained(lengths.ravel()[self.sides[:, 0]]) > 6 * self.tolerance
        is_stray = (chained(sharp) <= 8) & (chained(narrowest > self.tolerance / 10) == 0)
        sharp &= (is_long | (chained(longest[beside].max(axis=0) > 6 * self.tolerance) > 0)) & ~is_stray
        return sharp | (self.labels[first] != self.labels[second])

    @cached_property
    def crease_locator(self) -> Locator:
        return Locator(self.points, self.edges[self.sharp])

    @cached_property
    def _mean_normals(self) -> np.ndarray:
        """At each triangle's corners: the mean normal on its own side of any crease, without fine roughness."""
        sides = self.sides[~self.sharp]
        heads = sides - sides % 3 + (sides + 1) % 3
        same_fan = np.r_[np.c_[sides[:, 0], heads[:, 1]], np.c_[sides[:, 1], heads[:, 0]]]
        fans = label_components(same_fan, self.sides.size)
        corners = self.points[self.triangles]
        ahead, behind = (unit(np.roll(corners, shift, axis=1) - corners) for shift in (-1, 1))
        angles = np.arccos((ahead * behind).sum(axis=2).clip(-1, 1))
        normals = np.zeros((fans.max() + 1, 3))
        np.add.at(normals, fans, (angles[:, :, None] * unit(self.areas)[:, None]).reshape(-1, 3))
        lengths = np.linalg.norm(np.diff(self.points[self.edges[~self.sharp]], axis=1)[:, 0], axis=1)
        pairs = fans[sides[:, 0]], fans[heads[:, 0]]
        near = sparse.coo_array((np.exp(-((lengths / self.tolerance) ** 2)), pairs), shape=(len(normals),) * 2)
        for _ in range(3):
            normals = normals + near @ normals + near.T @ normals
        return unit(normals)[fans].reshape(-1, 3, 3)

    @cached_property
    def tips(self) -> np.ndarray:
        """Which points are like a cone's tip, where no one normal is near those of the triangles."""
        deviates = np.abs((self._mean_normals * unit(self.areas)[:, None]).sum(axis=2)) < 0.5
        return np.bincount(self.triangles.ravel(), deviates.ravel()) > 0.7 * np.bincount(self.triangles.ravel())

    @cached_property
    def corner_normals(self) -> np.ndarray:
        return np.where(self.tips[self.triangles][:, :, None], unit(self.areas)[:, None], self._mean_normals)

    def normals_at(self, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
        arms = self.points[self.triangles[rows]] - points[:, None]
        weights = np.linalg.norm(np.cross(np.roll(arms, 1, axis=1), np.roll(arms, -1, axis=1)), axis=2) + 1e-100
        return unit(np.einsum("pc,pci->pi", weights, self.corner_normals[rows]))

    def project(self, points: np.ndarray, on_crease: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The nearest points, and the normals there: one each, or on a crease one for either side."""
        if not len(points):
            return np.empty((0, 3)), np.empty((0, 1, 3))
        found, rows = (self.crease_locator if on_crease else self.locator).nearest(points)
        sides = (self.sides[self.sharp][rows] // 3).T if on_crease else [rows]
        return found, np.stack([self.normals_at(found, side) for side in sides], axis=1)

    def clearances(self, points: np.ndarray, normals: np.ndarray, limit: float) -> np.ndarray:
        """The distance from each point through the wall or across the gap, along its normal, up to `limit`."""
        ways = limit * normals, -limit * normals
        return limit * np.minimum(*(self.locator.reach(points + 1e-4 * way, points + way) for way in ways))
