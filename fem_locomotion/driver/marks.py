"""Ties the sketches of a body to its nodes, so that they move with it."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import basix
import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.locate import GRAZING, locate
from fem_locomotion.body.sketches import CellSet, Directions, Field, Layer, Line, Sketch, Spot, Wall
from fem_locomotion.case.schema import Case
from fem_locomotion.io.mesh import lagrange_element
from fem_locomotion.runs.marks import Mark
from fem_locomotion.runs.paraview import vtk_cells
from fem_locomotion.runs.skin import skin

SAMPLES, STRIDE = 240, 8  # along a line; and of those, the share that is kept away from gaps and corners
MOST_ARROWS = 24  # so that they do not hide the body
ARROW = 1 / 18  # of the body's length: an arrow's size, and so the least spacing at which none overlap

type Tie = dict[str, Any]  # a mark's nodes and weights


def tied_marks(case: Case, body: Body, cell_nodes: np.ndarray) -> list[Mark]:
    builder = _MarkBuilder(body, cell_nodes)
    return [mark for sketch in body.sketches(case) if (mark := builder.mark(sketch))]


class _MarkBuilder:
    def __init__(self, body: Body, cell_nodes: np.ndarray) -> None:
        self._body, self._mesh, self._cell_nodes = body, body.mesh, cell_nodes
        self._element = lagrange_element(body.mesh.cell_type, body.degree)

    def mark(self, sketch: Sketch) -> Mark | None:
        new = partial(Mark, label=sketch.label, node_count=int(self._cell_nodes.max()) + 1)
        match sketch:
            case Wall():
                return self._driven(new("wall", polygons=self._polygons(sketch.facets)), sketch)
            case Line():
                return self._driven(new("line", **self._line(sketch.points)), sketch)
            case Layer():
                return _pushed(new("layer", polygons=self._polygons(sketch.facets)), sketch.force)
            case Spot():
                return _pushed(new("spot", **self._spot(sketch.point)), sketch.force)
            case CellSet():
                return new("region", polygons=np.flatnonzero(np.isin(self._facets[:, 0], sketch.cells)))
            case Directions():
                shown = sketch.signed and sketch.vectors.any()
                return new("arrows", **self._arrows(sketch.vectors)) if shown else None
            case Field():
                control = self._body.controls.column_of(sketch.channel)
                return new("field", vector=sketch.vector, control=control, unit=sketch.channel.unit)

    def _driven(self, mark: Mark, sketch: Wall | Line) -> Mark:
        if sketch.channel is None or sketch.load is None:
            return mark
        (quantity, unit), control = sketch.load, self._body.controls.column_of(sketch.channel)
        return replace(mark, control=control, column=f"{quantity}_{sketch.channel.name}", quantity=quantity, unit=unit)

    @cached_property
    def _facets(self) -> np.ndarray:
        """The facet that each polygon of the skin is cut from."""
        polygons, cells = skin(*vtk_cells(self._mesh.cell_type, self._body.degree, self._cell_nodes))
        faces = self._cell_nodes[cells][:, self._element.entity_closure_dofs[2]]
        holds = (polygons[:, None, :, None] == faces[:, :, None]).any(axis=3).all(axis=2)
        return np.c_[cells, holds.argmax(axis=1)]

    def _polygons(self, facets: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self._facets @ [6, 1], facets @ [6, 1]))

    def _at(self, cells: np.ndarray, places: np.ndarray) -> Tie:
        return {"nodes": self._cell_nodes[cells], "weights": self._element.tabulate(0, places)[0, :, :, 0]}

    def _spot(self, point: np.ndarray) -> Tie:
        cells, places, outside = locate(self._mesh, np.array([point], dtype=float))
        if outside[0] > GRAZING:  # so it takes the nearest corner
            away = np.linalg.norm(self._mesh.points[self._mesh.corners] - point, axis=2)
            cells, corners = np.divmod([away.argmin()], away.shape[1])
            places = basix.geometry(self._element.cell_type)[corners]
        return self._at(cells, places)

    def _line(self, path: np.ndarray) -> Tie:
        """Tie a path to the cells. It has no point in a gap, and so runs straight across."""
        corners = np.r_[0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()]
        along = np.union1d(np.linspace(0, corners[-1], SAMPLES), corners)
        cells, places, outside = locate(self._mesh, np.stack([np.interp(along, corners, x) for x in path.T], axis=1))
        inside = outside <= GRAZING
        at_gap = ~(np.r_[False, inside[:-1]] & np.r_[inside[1:], False])
        kept = inside & (at_gap | np.isin(along, corners) | (np.arange(len(along)) % STRIDE == 0))
        return self._at(cells[kept], places[kept]) if kept.any() else self._spot(path[0])

    def _arrows(self, vectors: np.ndarray) -> Tie:
        """Tie arrows to cells that lie well apart. Each turns and stretches as the middle of its cell does."""
        mesh, candidates = self._mesh, np.flatnonzero(vectors.any(axis=1))
        cells, away = list[int](), np.full(len(candidates), np.inf)
        while len(cells) < MOST_ARROWS and away.max() > ARROW * self._body.length:
            cells.append(candidates[away.argmax()])
            away = np.minimum(away, np.linalg.norm(mesh.centres[candidates] - mesh.centres[cells[-1]], axis=1))
        middle = basix.geometry(self._element.cell_type).mean(axis=0, keepdims=True)
        halves = np.linalg.solve(mesh.jacobians(middle)[cells, 0], vectors[cells, :, None])[..., 0]
        shapes = self._element.tabulate(1, middle)[:, 0, :, 0]
        reach = ARROW * self._body.length / 2 * halves @ shapes[1:]
        weights = np.stack([shapes[0] - reach, shapes[0] + reach], axis=1).reshape(2 * len(cells), -1)
        return {"nodes": self._cell_nodes[cells].repeat(2, axis=0), "weights": weights}


def _pushed(mark: Mark, force: np.ndarray | None) -> Mark:
    return mark if force is None else replace(mark, vector=np.array(force, dtype=float))
