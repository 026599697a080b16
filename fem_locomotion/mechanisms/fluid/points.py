"""Points spread over the skin, each at the middle of a small piece of a facet."""

from dataclasses import dataclass

import basix
import numpy as np
from scipy import sparse

from fem_locomotion.io.mesh import Mesh, lagrange_element


@dataclass(frozen=True)
class SkinPoints:
    """Matrices that take values at the nodes to the points."""

    values: sparse.csr_array
    sides: tuple[sparse.csr_array, sparse.csr_array]  # of a piece, whose cross product is its outward area
    facets: np.ndarray  # the row of the mesh's skin that each lies on

    @classmethod
    def on(cls, mesh: Mesh, cuts: np.ndarray, degree: int, cell_nodes: np.ndarray) -> "SkinPoints":
        """The points, from the `cuts` along both sides of each facet. `cell_nodes` numbers each cell's nodes."""
        element, skin = lagrange_element(mesh.cell_type, degree), mesh.skin
        reference = basix.geometry(element.cell_type)
        kinds, kind_of = np.unique(np.c_[skin[:, 1], cuts], axis=0, return_inverse=True)
        entries, nodes, facets = [], [], []
        for kind, (face, *counts) in enumerate(kinds):
            own, corners = np.flatnonzero(kind_of == kind), reference[basix.topology(element.cell_type)[2][face]]
            sides, closure = corners[1:3] - corners[0], element.entity_closure_dofs[2][face]
            middles = _middles(len(corners), *counts)
            table = element.tabulate(1, corners[0] + middles @ sides)[:, :, closure, 0]
            outward = np.sign(np.cross(*sides) @ (corners[0] - reference.mean(axis=0)))
            share = (len(corners) - 2) / 2 / len(middles)
            derivatives = np.tensordot(sides * [[outward * share], [1]], table[1:], 1)
            entries.append(np.tile([table[0], *derivatives], (1, len(own), 1)))
            nodes.append(np.repeat(cell_nodes[skin[own, 0]][:, closure], len(middles), axis=0))
            facets.append(np.repeat(own, len(middles)))
        columns = np.vstack(nodes)
        starts, shape = columns.shape[1] * np.arange(len(columns) + 1), (len(columns), cell_nodes.max() + 1)
        values, first, second = (
            sparse.csr_array((each.ravel(), columns.ravel(), starts), shape) for each in np.hstack(entries)
        )
        return cls(values, (first, second), np.concatenate(facets))

    def areas(self, nodes: np.ndarray) -> np.ndarray:
        return np.cross(self.sides[0] @ nodes, self.sides[1] @ nodes)

    def pull_back_areas(self, nodes: np.ndarray, dJ_dareas: np.ndarray) -> np.ndarray:
        first, second = self.sides
        return first.T @ np.cross(second @ nodes, dJ_dareas) + second.T @ np.cross(dJ_dareas, first @ nodes)


def cuts_for(mesh: Mesh, spacing: float) -> np.ndarray:
    """The number of pieces along both sides of each facet, for pieces whose side is about `spacing`."""
    x = mesh.points[mesh.facet_corners(mesh.skin)]
    if mesh.cell_type == "hexahedron":
        sides = np.linalg.norm(x[:, 1:3] - x[:, :1] + x[:, 3:] - x[:, 2:0:-1], axis=2) / 2
    else:
        sides = np.sqrt(np.linalg.norm(mesh.area_vectors(mesh.skin), axis=1))[:, None].repeat(2, axis=1)
    return np.floor(sides / spacing + 0.5 + 1e-6).clip(min=1).astype(int)


def _middles(corners: int, first: int, second: int) -> np.ndarray:
    """The middles of equal pieces of the unit square or triangle."""
    grid = np.indices((first, second)).reshape(2, -1).T
    if corners == 4:
        return (grid + 0.5) / [first, second]
    return np.vstack([grid[grid.sum(axis=1) < first] + 1 / 3, grid[grid.sum(axis=1) < first - 1] + 2 / 3]) / first
