"""The order of a cell's nodes: from each format's to Basix's."""

import basix
import numpy as np

from fem_locomotion.io.mesh import Mesh, lagrange_element

ORDERS = {"tetrahedron": {4: 1, 10: 2}, "hexahedron": {8: 1, 20: 2, 27: 2}}
WIDTHS = ORDERS | {"wedge": {6: 1, 15: 2, 18: 2}, "pyramid": {5: 1, 13: 2, 14: 2}}
# Every format numbers the corners so, or in mirror image.
CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], dtype=float)
CORNERS = {
    "tetrahedron": CUBE[[0, 1, 3, 4]],
    "pyramid": CUBE[:5],
    "wedge": CUBE[[0, 1, 3, 4, 5, 7]],
    "hexahedron": CUBE,
}
FACES = {  # in the order of Abaqus's S1, S2, …
    "tetrahedron": [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
    "pyramid": [[0, 1, 2, 3], [0, 4, 1], [1, 4, 2], [2, 4, 3], [3, 4, 0]],
    "wedge": [[0, 1, 2], [3, 5, 4], [0, 3, 4, 1], [1, 4, 5, 2], [2, 5, 3, 0]],
    "hexahedron": [[0, 1, 2, 3], [4, 7, 6, 5], [0, 4, 5, 1], [1, 5, 6, 2], [2, 6, 7, 3], [3, 7, 4, 0]],
}


def edges_of(shape: str) -> np.ndarray:
    return np.unique([sorted((face[k - 1], face[k])) for face in FACES[shape] for k in range(len(face))], axis=0)


def nearest_nodes(wanted: np.ndarray, given: np.ndarray) -> np.ndarray:
    return np.linalg.norm(wanted[:, None] - given, axis=2).argmin(axis=1)


def in_order(points: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row of `weights`, the node that lies at that mean of a cell's corners.

    The formats disagree on the order of the other nodes, so it is read from where they lie in the block's cells.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    count, x = weights.shape[1], points[nodes[:: len(nodes) // 200 + 1]]
    x = (x - x[:, :1]) / np.ptp(x, axis=1).max(axis=1)[:, None, None]
    costs = np.nansum(((weights @ x[:, :count])[:, :, None] - x[:, None, count:]) ** 2, axis=(0, 3))
    return nodes[:, count + linear_sum_assignment(costs)[1]]


def in_basix_order(points: np.ndarray, shape: str, nodes: np.ndarray) -> np.ndarray:
    corners = nearest_nodes(lagrange_element(shape, 1).points, CORNERS[shape])
    if not len(others := lagrange_element(shape, 2).points[len(corners) : nodes.shape[1]]):
        return nodes[:, corners]
    weights = lagrange_element(shape, 1).tabulate(0, others)[0, :, :, 0][:, np.argsort(corners)]
    return np.c_[nodes[:, corners], in_order(points, nodes, weights)]


def mirror_order(mesh: Mesh) -> np.ndarray:
    """The renumbering that reverses a cell's orientation."""
    return nearest_nodes(mesh.element.points[:, [1, 0, 2]], mesh.element.points)


def complete_hexahedra(points: np.ndarray, cells: np.ndarray) -> Mesh:
    """Add face and centre nodes to 20-node cells, where their serendipity map puts them."""
    linear = Mesh(points, cells[:, :8], "hexahedron")
    _, edges, faces, _ = basix.topology(basix.CellType.hexahedron)
    weights = np.zeros((7, 20))
    for row, face in zip(weights, faces, strict=False):
        row[face] = -1 / 4
        row[8:] = [(set(edge) <= set(face)) / 2 for edge in edges]
    weights[6] = [-1 / 4] * 8 + [1 / 4] * 12
    face_ids = linear.facet_ids.reshape(-1, 6)
    added = np.column_stack([face_ids, face_ids.max() + 1 + np.arange(len(cells))])
    new_points = np.empty((added.max() + 1, 3))
    new_points[added] = weights @ points[cells]
    return Mesh(np.vstack([points, new_points]), np.hstack([cells, len(points) + added]), "hexahedron", 2)


def is_straight(mesh: Mesh) -> bool:
    """Whether every node lies where the linear map puts it, to the rounding of single precision."""
    weights = lagrange_element(mesh.cell_type, 1).tabulate(0, mesh.element.points)[0, :, :, 0]
    corners = mesh.points[mesh.corners]
    offsets = np.abs(mesh.points[mesh.cells] - weights @ corners).max(axis=(1, 2))
    return bool((offsets <= 1e-5 * np.ptp(corners, axis=1).max(axis=1)).all())
