"""A volume mesh as plain arrays, and its geometry."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import basix
import numpy as np

# Arrays in a file: those whose names begin so mark a named set by ones, and the last multiplies each cell's moduli.
REGION, SURFACE, STIFFENING = "region:", "surface:", "stiffness:factor"


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells of one type, their nodes in Basix's order. A facet is a row (cell, local facet)."""

    points: np.ndarray
    cells: np.ndarray
    cell_type: str  # "tetrahedron" or "hexahedron" (8 or 27 nodes)
    order: int = 1
    regions: dict[str, np.ndarray] = field(default_factory=dict)  # cell indices
    surfaces: dict[str, np.ndarray] = field(default_factory=dict)  # facets on the skin
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    walls: np.ndarray | None = field(default=None, kw_only=True)  # facets round hollows, which are then no skin
    coarse: "Mesh | None" = field(default=None, kw_only=True)  # that it was split from
    ancestors: np.ndarray | None = field(default=None, kw_only=True)  # the cell of that which holds each of its own

    @property
    def element(self) -> basix.finite_element.FiniteElement:
        return lagrange_element(self.cell_type, self.order)

    @cached_property
    def corners(self) -> np.ndarray:
        """The vertices of each cell, without the nodes of second order."""
        return self.cells[:, : 4 if self.cell_type == "tetrahedron" else 8]

    @cached_property
    def centres(self) -> np.ndarray:
        return self.points[self.corners].mean(axis=1)

    @property
    def middles(self) -> np.ndarray:
        """The image of each reference cell's midpoint, which unlike `centres` lies within a curved cell too."""
        middle = basix.geometry(self.element.cell_type).mean(axis=0, keepdims=True)
        return self.element.tabulate(0, middle)[0, 0, :, 0] @ self.points[self.cells]

    @cached_property
    def extent(self) -> np.ndarray:
        return np.ptp(self.points, axis=0)

    def unsplit(self, cells: np.ndarray) -> tuple["Mesh", np.ndarray]:
        """The mesh before any splitting, and the cell of that mesh which holds each of the given `cells`."""
        return self.coarse or self, cells if self.ancestors is None else self.ancestors[cells]

    def straightened(self) -> "Mesh":
        """The mesh reduced to first order, so that all its edges are straight."""
        used, cells = np.unique(self.corners, return_inverse=True)
        return replace(self, points=self.points[used], cells=cells, order=1)

    def moved(self, points: np.ndarray) -> "Mesh":
        """The mesh with its nodes at `points`. The skin, which depends on the numbering alone, is reused."""
        mesh = replace(self, points=points)
        vars(mesh).update(skin=self.skin)
        return mesh

    def jacobians(self, reference_points: np.ndarray) -> np.ndarray:
        """The Jacobian dX/dξ of each cell at the reference points, as cell × point × 3 × 3."""
        gradients = self.element.tabulate(1, reference_points)[1:, :, :, 0]
        return np.einsum("cni,jpn->cpij", self.points[self.cells], gradients, optimize=True)

    @cached_property
    def volumes(self) -> np.ndarray:
        """The signed volume of each cell, which is negative where its nodes are in mirrored order."""
        points, weights = basix.make_quadrature(self.element.cell_type, 3 * self.order - 1)
        return np.linalg.det(self.jacobians(points)) @ weights

    @cached_property
    def quality(self) -> np.ndarray:
        """The least scaled Jacobian over each cell's corners: 1 is ideal, 0 is flat."""
        reference = basix.geometry(self.element.cell_type)
        edges = np.array(basix.topology(self.element.cell_type)[1])
        lengths = np.linalg.norm(np.diff(self.points[self.corners[:, edges]], axis=2)[:, :, 0], axis=2)
        meeting = [np.flatnonzero((edges == corner).any(axis=1)) for corner in range(len(reference))]
        boxes = np.maximum(lengths[:, meeting].prod(axis=2), np.finfo(float).tiny)
        ideal = np.sqrt(0.5) if self.cell_type == "tetrahedron" else 1.0
        return (np.linalg.det(self.jacobians(reference)) / boxes).min(axis=1) / ideal

    def facet_corners(self, facets: np.ndarray) -> np.ndarray:
        local = np.array(basix.topology(self.element.cell_type)[2])
        return self.cells[facets[:, :1], local[facets[:, 1]]]

    def facet_nodes(self, facets: np.ndarray) -> np.ndarray:
        """The nodes of each facet: its corners, and then any nodes of second order."""
        return self.cells[facets[:, :1], np.array(self.element.entity_closure_dofs[2])[facets[:, 1]]]

    @cached_property
    def facets(self) -> np.ndarray:
        """Every face of every cell, so that an inner face comes twice."""
        per_cell = 4 if self.cell_type == "tetrahedron" else 6
        return np.stack(np.divmod(np.arange(len(self.cells) * per_cell), per_cell), axis=1)

    @cached_property
    def facet_ids(self) -> np.ndarray:
        """A number for each of `facets`, equal where two cells share the face."""
        return row_numbers(self.facet_corners(self.facets))

    @cached_property
    def skin(self) -> np.ndarray:
        boundary = self.facets[np.bincount(self.facet_ids)[self.facet_ids] == 1]
        return boundary if self.walls is None else without(boundary, self.walls)

    @property
    def thickness(self) -> float:
        """The lesser of width and height, or the side of the mean section where the body curves or tapers."""
        return float(min(*self.extent[1:], np.sqrt(self.volumes.sum() / self.extent[0])))

    def area_vectors(self, facets: np.ndarray) -> np.ndarray:
        """Outward normals, as long as each facet's area."""
        x = self.points[self.facet_corners(facets)]
        if self.cell_type == "tetrahedron":
            vectors = np.cross(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]) / 2
        else:
            vectors = np.cross(x[:, 3] - x[:, 0], x[:, 2] - x[:, 1]) / 2
        outward = np.einsum("fi,fi->f", vectors, x.mean(axis=1) - self.centres[facets[:, 0]])
        return vectors * np.sign(outward)[:, None]


def row_numbers(rows: np.ndarray) -> np.ndarray:
    """A number for each row, equal for rows that hold the same nodes in any order."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    numbers = np.empty(len(rows), dtype=np.int64)
    numbers[order] = np.r_[0, np.cumsum(np.diff(rows[order], axis=0).any(axis=1))]
    return numbers


def frame_origin(points: np.ndarray) -> np.ndarray:
    """The origin of the model's frame for points along its axes: at their least x, and midway in y and z."""
    return np.r_[points[:, 0].min(), (points.min(axis=0) + points.max(axis=0))[1:] / 2]


def without(facets: np.ndarray, others: np.ndarray) -> np.ndarray:
    return facets[~np.isin(facets @ [6, 1], others @ [6, 1])]


@cache
def lagrange_element(cell_type: str, degree: int) -> basix.finite_element.FiniteElement:
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.equispaced
    return basix.create_element(family, basix.CellType[cell_type], degree, variant)


def box_mesh(size: tuple[float, float, float], cells: tuple[int, int, int]) -> Mesh:
    """A box of hexahedra, with X in [0, L] and Y and Z centred. Its cells are numbered from head to tail."""
    axes = [np.linspace(-0.5, 0.5, n + 1) * length for n, length in zip(cells, size, strict=True)]
    axes[0] = np.linspace(0, size[0], cells[0] + 1)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    index = np.arange(points.size // 3).reshape(points.shape[:3])
    nx, ny, nz = cells
    corners = [index[i : nx + i, j : ny + j, k : nz + k] for k in (0, 1) for j in (0, 1) for i in (0, 1)]
    return Mesh(points.reshape(-1, 3), np.stack(corners, axis=-1).reshape(-1, 8), "hexahedron")
