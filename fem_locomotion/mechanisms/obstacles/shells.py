"""A solid from a CAD or surface file: its triangles, their checks, and VTK's signed distance from them."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkImplicitPolyDataDistance

from fem_locomotion.io.meshes import isolation
from fem_locomotion.io.meshes.formats import SHAPES, detect_format
from fem_locomotion.io.meshes.raw import Fault, as_fault
from fem_locomotion.io.meshes.validity import label_components
from fem_locomotion.io.meshing.source import Locator, area_vectors, opposite_sides, unit
from fem_locomotion.mechanisms.obstacles.schema import Obstacle
from fem_locomotion.support.errors import InputError, Interrupted
from fem_locomotion.support.limits import check_file

PROBES = 400  # of a wall's thickness, so that 40 fall on its thinnest tenth
THINNEST = 0.1  # the share of the surface that may be thinner still, as any wedge is


@lru_cache(maxsize=8)
def _read(path: Path, _version: tuple) -> tuple[np.ndarray, np.ndarray]:
    if (kind := detect_format(path)) not in SHAPES:
        raise Fault("holds cells. Give the solid as STEP, BREP, .geo, STL, OBJ or PLY.")
    if kind == "stl":
        from fem_locomotion.io.meshing.surfaces import closed, stl_corners

        return closed(stl_corners(path))
    return isolation.isolated("meshing.shapes:read_shells", path, kind)


def _shells(points: np.ndarray, triangles: np.ndarray) -> list[np.ndarray]:
    labels = label_components(opposite_sides(triangles) // 3, len(triangles))
    return [triangles[labels == label] for label in np.unique(labels)]


def _volume(corners: np.ndarray) -> float:
    return float(np.linalg.det(corners - corners[0, 0]).sum() / 6)


def _check_winding(points: np.ndarray, triangles: np.ndarray) -> None:
    remedy = "Turn its normals outwards, in MeshLab or your CAD program."
    starts = triangles.ravel()[opposite_sides(triangles)]
    if (clashing := starts[starts[:, 0] == starts[:, 1], 0]).size:
        place = ", ".join(f"{x:.4g}" for x in points[clashing[0]])
        raise Fault(f"is partly inside out: neighbouring triangles face opposite ways near ({place}). {remedy}")
    shells = [points[each] for each in _shells(points, triangles)]
    boxes = [(each.min(axis=(0, 1)), each.max(axis=(0, 1))) for each in shells if _volume(each) > 0]
    for each in shells:
        if not abs(_volume(each)) > 1e-9 * np.linalg.norm(area_vectors(each), axis=1).sum() ** 1.5:
            raise Fault("is flat, so it has no volume. Export a closed solid.")
        if not any(((low <= each) & (each <= high)).all() for low, high in boxes):
            raise Fault(f"is inside out. {remedy} If the body is to move within it, also set hollow = true.")


@dataclass(frozen=True)
class Shells:
    points: np.ndarray  # in the model's frame
    triangles: np.ndarray  # wound as in the file
    side: int  # -1 where the solid is all that lies outside

    @classmethod
    def read(cls, name: str, spec: Obstacle) -> "Shells":
        check_file(path := Path(str(spec.file)), f"file of obstacles.{name}")
        try:
            with np.errstate(all="ignore"):
                points, triangles = _read(path, (path.stat().st_mtime_ns, path.stat().st_size))
                _check_winding(points, triangles)
        except (InputError, Interrupted):
            raise
        except Exception as error:
            raise InputError(f"obstacles.{name}.file: {path} {as_fault(error)}") from error
        return cls(points * (spec.scale or 1) + (spec.point or 0), triangles, -1 if spec.hollow else 1)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.points, self.triangles)

    @cached_property
    def _parts(self) -> list[tuple[bool, np.ndarray, Any]]:
        """For each shell: whether it is a cavity's, its box, and its distance. Cavities come last."""
        parts = []
        for shell in _shells(self.points, self.triangles):
            used, own = np.unique(shell, return_inverse=True)
            locator, function = Locator(points := self.points[used], own), vtkImplicitPolyDataDistance()
            function.SetInput(locator.tree.GetDataSet())
            box = np.array([points.min(axis=0), points.max(axis=0)])
            parts.append((_volume(points[own]) < 0, box, (locator, function)))
        return sorted(parts, key=lambda part: part[0])

    def distance(self, x: np.ndarray) -> np.ndarray:
        least = np.full(len(x), np.inf)
        for cavity, box, (locator, function) in self._parts:
            outside = np.linalg.norm(x - x.clip(*box), axis=1)
            if not (rows := np.flatnonzero(outside <= np.maximum(-least if cavity else least, 0))).size:
                continue
            values = numpy_to_vtk(np.zeros(len(rows)), deep=True)
            function.FunctionValue(numpy_to_vtk(locator.scaled(x[rows]), deep=True), values)
            least[rows] = (np.maximum if cavity else np.minimum)(least[rows], locator.length * vtk_to_numpy(values))
        return self.side * least

    def wall(self, limit: float) -> float:
        """The solid's thickness where it is thin, up to a limit."""
        corners, random = self.points[self.triangles], np.random.default_rng(0)
        areas = np.linalg.norm(vectors := area_vectors(corners), axis=1)
        rows = random.choice(len(areas), PROBES, p=areas / areas.sum())
        starts = np.einsum("pc,pci->pi", random.dirichlet(np.ones(3), PROBES), corners[rows])
        inward = -self.side * limit * unit(vectors[rows])
        return limit * float(np.quantile(self._locator.reach(starts + 1e-4 * inward, starts + inward), THINNEST))

    def bulge(self) -> float:
        """The least radius with which the solid is convex, which is 0 at a sharp edge."""
        sides, corners = opposite_sides(self.triangles), self.points[self.triangles]
        vectors = area_vectors(corners)[sides // 3]
        edges = np.diff(self.points[self.triangles.ravel()[sides]], axis=1)[:, 0]
        lengths, (first, second) = np.linalg.norm(edges, axis=1), unit(vectors).transpose(1, 0, 2)
        sines = self.side * (np.cross(first, second) * edges).sum(axis=1) / lengths
        angles = np.arctan2(sines, (first * second).sum(axis=1))
        widths = np.linalg.norm(vectors, axis=2).sum(axis=1) / lengths
        convex = angles > 1e-3
        return float(np.where(angles > np.pi / 6, 0, widths / angles.clip(1e-3))[convex].min(initial=np.inf))

    def encloses(self, point: np.ndarray, reach: float) -> bool:
        """Whether the solid lies all round this point of the body, across the body's axis."""
        angles = np.arange(12) * np.pi / 6 + 0.1
        ends = point + reach * np.c_[0 * angles, np.cos(angles), np.sin(angles)]
        return bool((self._locator.reach(point + 0 * ends, ends) < 1).all())
