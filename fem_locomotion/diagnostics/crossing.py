"""Finds where a body passes through itself: an edge of its skin, or of a cavity's wall, goes through another part."""

import ctypes
from pathlib import Path

import numpy as np

from fem_locomotion.runs import paraview
from fem_locomotion.runs.skin import skin, triangles
from fem_locomotion.solver.compiler import library, pointers

SOURCE = Path(__file__).with_suffix(".c").read_text()


class Crossings:
    """Watches the nodes of a motion. Faces of degree 2 are cut into flat triangles between all their nodes."""

    def __init__(self, cell_type: str, degree: int, cells: np.ndarray, rest: np.ndarray) -> None:
        self.first = np.zeros(0)  # its step, and then where it lies on the body at rest
        polygons, owners = skin(*paraview.vtk_cells(cell_type, degree, cells))
        corners, polygon_of = triangles(polygons)
        leaves = 1 << (len(corners) - 1).bit_length()
        order = _tree_order(rest[corners].mean(axis=1), leaves)
        corners, owners = corners[order].astype(np.int64), owners[polygon_of][order].astype(np.int64)
        self._places, self._points, self._found = rest[corners].mean(axis=1), np.array(rest), np.zeros(1, np.int64)
        boxes, normals = np.empty((2 * leaves, 8), np.float32), np.empty((len(corners), 3))
        arrays = pointers(self._points, np.ascontiguousarray(corners), owners, boxes, normals, self._found)
        self._arguments = arrays, ctypes.c_int64(len(corners)), ctypes.c_int64(leaves)
        self._crosses = library(SOURCE, lambda: SOURCE, ["-O3"]).crosses

    def see(self, n: int, points: np.ndarray) -> None:
        if not len(self.first):
            self._points[:] = points
            if self._crosses(*self._arguments):
                self.first = np.r_[n, self._places[self._found[0]]]


def _tree_order(centres: np.ndarray, leaves: int) -> np.ndarray:
    """An order in which each aligned run of 2, 4, 8 … lies close together. Runs are halved across their long side."""
    order, run = np.arange(len(centres)), leaves
    while run > 2:
        starts, runs = np.arange(0, len(order), run), np.arange(len(order)) // run
        x = centres[order]
        axes = (np.maximum.reduceat(x, starts) - np.minimum.reduceat(x, starts)).argmax(axis=1)
        order, run = order[np.lexsort((x[np.arange(len(x)), axes[runs]], runs))], run // 2
    return order
