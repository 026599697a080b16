"""The order of a cell's nodes: from each format's to Basix's."""

import basix
import numpy as np

from fem_locomotion.body.mesh import Mesh, lagrange_element

ORDERS = {"tetrahedron": {4: 1, 10: 2}, "hexahedron": {8: 1, 20: 2, 27: 2}}
CORNERS = {"tetrahedron": [0, 1, 2, 3], "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6]}
# Each node after the corners, by the corners that it lies between. Abaqus and XDMF follow VTK.
BETWEEN = {
    ("vtk", "tetrahedron"): "01 12 02 03 13 23",
    ("gmsh", "tetrahedron"): "01 12 02 03 23 13",
    ("vtk", "hexahedron"): "01 12 23 03 45 56 67 47 04 15 26 37 0347 1256 0145 2367 0123 4567 01234567",
    ("gmsh", "hexahedron"): "01 03 04 12 15 23 26 37 45 47 56 67 0123 0145 0347 1256 2367 4567 01234567",
}


def nearest_nodes(wanted: np.ndarray, given: np.ndarray) -> np.ndarray:
    return np.linalg.norm(wanted[:, None] - given, axis=2).argmin(axis=1)


def basix_order(node_order: str, shape: str, count: int) -> np.ndarray:
    """For each of Basix's nodes, its place in the file's cell."""
    corners = basix.geometry(basix.CellType[shape])[CORNERS[shape]]
    others = [corners[list(map(int, word))].mean(axis=0) for word in BETWEEN[node_order, shape].split()]
    return nearest_nodes(lagrange_element(shape, 2).points[:count], np.vstack([corners, *others])[:count])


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
