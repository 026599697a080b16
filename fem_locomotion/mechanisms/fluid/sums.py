"""Calls the sums over pairs of points in sums.c."""

import ctypes
from pathlib import Path

import numpy as np

from fem_locomotion.solver.compiler import FAST_MATH, library, pointers

SOURCE = Path(__file__).with_suffix(".c").read_text()
# Over the side of a point's piece. A square lattice of points then drags the fluid along as an even sheet does.
BLUR = 2 / (1.5 * 3.900265)


def call(name: str, arrays: list[np.ndarray], *sizes: int) -> np.ndarray:
    """Run a routine of sums.c, and return the last array, which it fills."""
    routine = getattr(library(SOURCE, lambda: SOURCE, ["-O3", *FAST_MATH]), name)
    routine(pointers(*arrays), *map(ctypes.c_long, sizes))
    return arrays[-1]


def rows(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values.T)


def blurred(x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The coordinates and the blur of points whose pieces have these areas, as the four rows that sums.c takes."""
    return rows(np.c_[x, BLUR**2 / 2 * sizes])


def stokeslets(sources: np.ndarray, forces: np.ndarray, places: np.ndarray, wall: bool) -> np.ndarray:
    """8π times the velocity at some blurred places, for forces at others."""
    count, sizes = sources.shape[1], places.shape[1]
    arrays = [sources, rows(forces), rows(places), np.empty(9 * count), np.zeros((sizes, 3))]
    return call("velocities", arrays, count, sizes, wall)
