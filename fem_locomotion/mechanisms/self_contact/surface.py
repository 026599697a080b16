"""The whole boundary of a mesh as flat triangles through its nodes."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem_locomotion.io.mesh import Mesh, lagrange_element

# The nodes of a facet, in Basix's order, that go round each of its pieces.
PIECES = {
    ("tetrahedron", 1): [[0, 1, 2]],
    ("tetrahedron", 2): [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]],
    ("hexahedron", 1): [[0, 1, 3, 2]],
    ("hexahedron", 2): [[0, 4, 8, 5], [4, 1, 6, 8], [5, 8, 7, 2], [8, 6, 3, 7]],
}


@dataclass(frozen=True)
class TriangleSurface:
    """The boundary as triangles. A quadrilateral is fanned, since either diagonal would break a symmetry."""

    triangles: np.ndarray  # of vertices, anticlockwise from outside
    weights: sparse.csr_array  # vertex × node

    @classmethod
    def of(cls, mesh: Mesh, degree: int, cell_nodes: np.ndarray, nodes: np.ndarray) -> "TriangleSurface":
        """The surface of a mesh. `cell_nodes` lists each cell's nodes of this degree, which lie at `nodes`."""
        facets = mesh.skin if mesh.walls is None else np.unique(np.vstack([mesh.skin, mesh.walls]), axis=0)
        closures = np.array(lagrange_element(mesh.cell_type, degree).entity_closure_dofs[2])
        own = cell_nodes[facets[:, :1], closures[facets[:, 1]]]
        a, b, c = nodes[own[:, :3].T]
        inward = np.einsum("fi,fi->f", np.cross(b - a, c - a), mesh.area_vectors(facets)) < 0
        rings = own[:, PIECES[mesh.cell_type, degree]]
        rings[inward] = rings[inward, :, ::-1]
        used, rings = np.unique(rings.reshape(-1, rings.shape[2]), return_inverse=True)
        weights = sparse.eye_array(len(nodes), format="csr")[used]
        if mesh.cell_type == "tetrahedron":
            return cls(rings, weights)
        middles = np.broadcast_to(len(used) + np.arange(len(rings))[:, None], rings.shape)
        fans = np.stack([rings, np.roll(rings, -1, axis=1), middles], axis=2).reshape(-1, 3)
        return cls(fans, sparse.vstack([weights, sum(weights[ring] for ring in rings.T) / 4], format="csr"))

    def area_vectors(self, x: np.ndarray) -> np.ndarray:
        a, b, c = x[self.triangles.T]
        return np.cross(b - a, c - a) / 2

    def areas(self, x: np.ndarray) -> np.ndarray:
        """The area that belongs to each vertex."""
        return np.bincount(self.triangles.ravel(), np.repeat(np.linalg.norm(self.area_vectors(x), axis=1) / 3, 3))
