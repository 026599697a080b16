"""The outer surface of a frame's cells, as flat polygons between its own nodes, and the frames to picture."""

import numpy as np

# In VTK's numbering. A face lists its corners, anticlockwise from outside; then the middle of the side after each
# corner, and its centre, which cells of degree 1 lack.
TRIANGLES = np.array([[0, 1, 3, 4, 8, 7], [1, 2, 3, 5, 9, 8], [2, 0, 3, 6, 7, 9], [0, 2, 1, 6, 5, 4]])
QUADRILATERALS = np.array(
    [
        [0, 4, 7, 3, 16, 15, 19, 11, 20],
        [1, 2, 6, 5, 9, 18, 13, 17, 21],
        [0, 1, 5, 4, 8, 17, 12, 16, 22],
        [3, 7, 6, 2, 19, 14, 18, 10, 23],
        [0, 3, 2, 1, 11, 10, 9, 8, 24],
        [4, 5, 6, 7, 12, 13, 14, 15, 25],
    ]
)
# Each kind of cell's faces, and the polygons into which a face is cut.
SHAPES = {
    "tetra": (TRIANGLES, [[0, 1, 2]]),
    "tetra10": (TRIANGLES, [[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]]),
    "hexahedron": (QUADRILATERALS, [[0, 1, 2, 3]]),
    "hexahedron27": (QUADRILATERALS, [[0, 4, 8, 7], [1, 5, 8, 4], [2, 6, 8, 5], [3, 7, 8, 6]]),
}


def skin(cell_type: str, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outer polygons of cells in VTK's layout: the nodes of each, and the cell that it belongs to."""
    if cell_type in ("triangle", "quad"):
        return cells, np.arange(len(cells))
    faces, cuts = SHAPES[cell_type]
    sides = len(cuts[0])
    corners = np.sort(cells[:, faces[:, :sides]].reshape(-1, sides))
    _, first, counts = np.unique(corners, axis=0, return_index=True, return_counts=True)
    owners, face = np.divmod(first[counts == 1], len(faces))
    return cells[owners[:, None, None], faces[:, cuts][face]].reshape(-1, sides), owners.repeat(len(cuts))


def triangles(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cuts polygons into triangles, and gives the polygon that each comes from."""
    cuts = [[0, 1, 2], [0, 2, 3]][: polygons.shape[1] - 2]
    return polygons[:, cuts].reshape(-1, 3), np.arange(len(polygons)).repeat(len(cuts))


def spread(count: int, most: int) -> list[int]:
    """Picks about `most` of `count` frames, with the first and last. An even stride would freeze a flipping gait."""
    stride = -(-(count - 1) // max(1, most - 1)) | 1
    return sorted({*range(0, count, stride), count - 1})
