"""The body's midline: how to read it from nodal values, and how to lay the body along a curve."""

import numpy as np
from scipy import sparse

from fem_locomotion.body import frame
from fem_locomotion.case.pose import along_curve
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.support.errors import InputError

SUDDEN_START = 2  # steps, in which a gait jumps to its first shape


def midline_operator(mesh: Mesh, nodes: np.ndarray, on_belly: bool) -> sparse.csr_array:
    """Weights that give, from values at `nodes`, those at evenly spaced stations from head to tail.

    Each row is a local linear fit evaluated at the section's centre, so it is exact for rigid motion.
    `on_belly` moves it to the section's bottom: friction shears a soft body, so only that line slides as it says.
    """
    intervals = int(np.clip(frame.layer_count(mesh, np.arange(len(mesh.cells))) or 24, 2, 100))
    length = mesh.extent[0]
    rows = []
    for x in np.linspace(0, length, intervals + 1):
        reach = length / intervals
        while (row := _fit(nodes, x, reach)) is None:
            reach *= 1.5
        belly = _fit(nodes, x, reach, lowest=True) if on_belly else None
        rows.append(row if belly is None else belly)
    return sparse.vstack(rows, format="csr")


def _fit(nodes: np.ndarray, x: float, reach: float, lowest: bool = False) -> sparse.csr_array | None:
    weights = 1 - np.abs(nodes[:, 0] - x) / reach
    near = np.flatnonzero(weights > 1e-4)
    if len(near) < 4:
        return None
    centre = (nodes[near].min(axis=0) + nodes[near].max(axis=0)) / 2
    centre[0] = x
    if lowest:
        heights = nodes[near, 2]
        near, centre[2] = near[heights <= heights.min() + 0.4 * np.ptp(heights)], heights.min()
    root = np.sqrt(weights[near])
    design = np.c_[np.ones(len(near)), (nodes[near] - centre) / np.ptp(nodes[near], axis=0).max()]
    row = np.linalg.pinv(root[:, None] * design, rtol=1e-4)[0] * root
    if not np.allclose(row @ design, [1, 0, 0, 0], atol=1e-4) or np.abs(row).sum() > 3:
        return None
    return sparse.csr_array((row, near, [0, len(near)]), shape=(1, len(nodes)))


def pose(nodes: np.ndarray, length: float, curve: np.ndarray) -> np.ndarray:
    """The displacement that bends the body along `curve` in the ground's plane, keeping sections plane."""
    arc = np.r_[0, np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1))]
    if (np.diff(arc) <= 0).any() or not 0.5 < arc[-1] / length < 2:
        raise InputError(
            f"body.midline is {arc[-1]:g} long, and the body {length:g}. "
            "Give distinct points along a curve about as long as the body."
        )
    centres, tangents = along_curve(curve, nodes[:, 0] / length)
    placed = centres + 1j * nodes[:, 1] * tangents
    return np.c_[placed.real, placed.imag, nodes[:, 2]] - nodes


def tangent_angles(midlines: np.ndarray, plane: tuple[int, int] = (0, 1)) -> np.ndarray:
    """The angle of each link of each midline, without jumps along the body."""
    links = np.diff(midlines, axis=-2)
    return np.unwrap(np.arctan2(links[..., plane[1]], links[..., plane[0]]), axis=-1)


def curvature(midlines: np.ndarray, plane: tuple[int, int] = (0, 1)) -> np.ndarray:
    """The signed curvature of each midline at its inner stations."""
    lengths = np.linalg.norm(np.diff(midlines, axis=-2), axis=-1)
    return np.diff(tangent_angles(midlines, plane), axis=-1) / ((lengths[..., 1:] + lengths[..., :-1]) / 2)


def sizes_along(vectors: np.ndarray) -> np.ndarray:
    """The r.m.s. length of the vectors along the body, at each time."""
    return np.sqrt((vectors**2).sum(axis=2).mean(axis=1))


def settled(steps: np.ndarray) -> np.ndarray:
    """The rows of the steps after the sudden start, or the last row in a run that has no others."""
    return steps[min(SUDDEN_START, len(steps) - 1) :]


def settled_speeds(midlines: np.ndarray, dt: float) -> np.ndarray:
    """The r.m.s. speed along the body in each of the `settled` steps."""
    return sizes_along(settled(np.diff(midlines, axis=0)) / dt)
