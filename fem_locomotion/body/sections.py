"""The body's cross-sections from head to tail."""

import numpy as np

from fem_locomotion.body import frame
from fem_locomotion.io.mesh import Mesh


def slabs(mesh: Mesh) -> tuple[np.ndarray, int]:
    """Each cell's slab, of equal ones along x that are a cell long or longer, and their number."""
    cell_length = np.ptp(mesh.points[mesh.corners, 0], axis=1).mean()
    count = frame.layer_count(mesh, np.arange(len(mesh.cells))) or max(1, min(20, int(mesh.extent[0] / cell_length)))
    return frame.slab_of(mesh.centres[:, 0], 0, mesh.extent[0], count), count


def section_sizes(mesh: Mesh) -> np.ndarray:
    """The width and height of each cell's slab."""
    low, high = frame.slab_boxes(mesh, np.arange(len(mesh.cells)), slabs(mesh)[0])
    return (high - low)[:, 1:]
