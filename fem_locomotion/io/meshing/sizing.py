"""How large the cells are to be, and how many that makes."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.io.meshes.raw import Fault
from fem_locomotion.io.meshing.source import SourceSurface
from fem_locomotion.support import limits
from fem_locomotion.support.progress import Progress

CELLS_ACROSS = 2.5  # the thinnest side of the bounding box
WALL_CELLS = 2  # the length of a cell in a flat wall, in mean wall thicknesses
LEAST_SHARE = 0.78  # of the usual size, below which a draft would take over a third longer
CELLS_PER_CUBE = 4.5  # tetrahedra in a volume of size³, as measured on fine meshes
TRIANGLES_PER_SQUARE = 2.3  # equilateral triangles in an area of size², which is 4/√3
MANY_CELLS = 50_000  # above which the user is told that it will be slow
STAGES = ("the surface", "the volume", "curving the cells", "measuring it against its source")


@dataclass(frozen=True)
class MeshingPlan:
    size: float
    is_given: bool  # by the user, so that no cell is made smaller to keep the shape
    cells: float  # expected
    cautious: bool  # Gmsh has crashed on this shape, so its frailer parts are left out
    progress: Progress

    @property
    def runs_netgen(self) -> bool:
        """Whether Netgen's optimiser is run. It removes the cells with two faces on the skin, which cannot curve."""
        return not self.cautious and self.cells < MANY_CELLS

    def begin(self, stage: int) -> None:
        self.progress.update("Meshing", stage, len(STAGES), STAGES[stage])


def default_size(extent: np.ndarray, source: SourceSurface | None) -> float:
    thinnest = extent.min()
    if source is not None:
        # A body that lies askew has a thinner box along its own axes.
        centres, weights = source.points[source.triangles].mean(axis=1), np.linalg.norm(source.areas, axis=1)
        axes = np.linalg.eigh(np.cov(centres.T, aweights=weights))[1]
        if (own := np.ptp(source.points @ axes, axis=0).min()) < 0.8 * thinnest:
            thinnest = own
    return float(thinnest / CELLS_ACROSS)


def size_for_walls(size: float, source: SourceSurface) -> float:
    """A smaller size for thin, flat walls, which bend too little where few cells span them."""
    wall = 2 * source.volume / source.area
    return float(np.clip(WALL_CELLS * wall, LEAST_SHARE * size, size))


def plan_meshing(
    size: float, is_given: bool, volume: float, area: float, cautious: bool, progress: Progress
) -> MeshingPlan:
    """Plans the meshing and says how many cells to expect, or refuses that many."""
    if (inside := CELLS_PER_CUBE * np.float64(volume) / size / size / size) > limits.MAX_CELLS:
        least = (CELLS_PER_CUBE * volume / limits.MAX_CELLS) ** (1 / 3)
        raise Fault(
            f"would have about {inside:.2g} cells at a size of {size:.3g}, over the limit of "
            f"{limits.MAX_CELLS:,}. Set body.mesh_size well above {least:.2g}, in the file's units."
        )
    cells = float(f"{inside + 0.7 * TRIANGLES_PER_SQUARE * area / size**2:.2g}")
    advice = "That is slow to mesh and to solve: raise body.mesh_size for fewer."
    progress.note(
        f"Meshing into about {cells:,.0f} cells of size {size:.3g}. "
        + (advice if cells > MANY_CELLS else "Thin walls and small features add more.")
    )
    return MeshingPlan(size, is_given, cells, cautious, progress)
