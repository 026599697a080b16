"""Measures a mesh against its source, by volume and by distance."""

from dataclasses import dataclass

import basix
import numpy as np

from fem_locomotion.io.mesh import Mesh
from fem_locomotion.io.meshing.source import Locator, SourceSurface
from fem_locomotion.io.text.quantities import place_in_words

VOLUME_TOLERANCE = 0.01
AIM = 0.8  # the share of that which meshing uses, since a CAD source's own triangles are not exact
SAMPLES = 3000


@dataclass(frozen=True)
class Fidelity:
    """How far a mesh is from its source, in volume and in distance."""

    gain: float  # of volume, relative
    places: np.ndarray
    distances: np.ndarray  # between the two surfaces, at each place
    tolerance: float

    @property
    def excess(self) -> float:
        """The larger of the errors in volume and distance, over its tolerance. Above 1, the mesh is too far off."""
        return max(abs(self.gain) / (AIM * VOLUME_TOLERANCE), self.distances.max() / self.tolerance)

    @property
    def is_kept(self) -> bool:
        return abs(self.gain) <= VOLUME_TOLERANCE and self.distances.max() <= self.tolerance

    def worst_places(self) -> np.ndarray:
        volume_is_off = abs(self.gain) > AIM * VOLUME_TOLERANCE
        limit = min(self.tolerance, np.quantile(self.distances, 0.97)) if volume_is_off else self.tolerance
        return self.places[self.distances >= limit]

    def __str__(self) -> str:
        place = place_in_words(self.places[self.distances.argmax()], np.ptp(self.places, axis=0).max())
        return (
            f"{abs(self.gain):.1%} {'more' if self.gain > 0 else 'less'} volume than the shape in the file, and lies "
            f"up to {self.distances.max():.2g} from its surface, near ({place}) in the file's units"
        )


def skin_triangles(mesh: Mesh) -> np.ndarray:
    """The corners of flat triangles that follow the skin, several to each curved facet."""
    n = 1 if mesh.order == 1 else 2 if len(mesh.skin) > 20_000 else 4
    rising = [[(i, j), (i + 1, j), (i, j + 1)] for i in range(n) for j in range(n)]
    falling = [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i in range(n) for j in range(n)]
    lattice = np.array(rising + falling) / n
    if mesh.cell_type == "tetrahedron":
        lattice = lattice[lattice.sum(axis=2).max(axis=1) < 1 + 1e-9]
    corners, pieces = basix.geometry(mesh.element.cell_type), []
    for local, (origin, first, second, *_) in enumerate(basix.topology(mesh.element.cell_type)[2]):
        where = corners[origin] + lattice.reshape(-1, 2) @ (corners[[first, second]] - corners[origin])
        cells = mesh.cells[mesh.skin[mesh.skin[:, 1] == local, 0]]
        pieces.append((mesh.element.tabulate(0, where)[0, :, :, 0] @ mesh.points[cells]).reshape(-1, 3, 3))
    return np.concatenate(pieces)


def samples_of(source: SourceSurface) -> np.ndarray:
    """Points spread by area, and the source's own nodes, which crowd on small features."""
    random, sizes = np.random.default_rng(0), np.linalg.norm(source.areas, axis=1)
    rows = random.choice(len(sizes), SAMPLES, p=sizes / sizes.sum())
    spread = np.einsum("pc,pci->pi", random.dirichlet(np.ones(3), SAMPLES), source.points[source.triangles[rows]])
    boxes = np.floor((source.points - source.points.min(axis=0)) / source.tolerance)
    return np.r_[spread, source.points[np.unique(boxes, axis=0, return_index=True)[1]]]


def measure(mesh: Mesh, source: SourceSurface) -> Fidelity:
    corners, theirs = skin_triangles(mesh), samples_of(source)
    ours = corners[:: len(corners) // SAMPLES + 1].mean(axis=1)
    skin = Locator(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3))
    places = np.r_[theirs, ours]
    nearest = np.r_[skin.nearest(theirs)[0], source.locator.nearest(ours)[0]]
    gain = float(mesh.volumes.sum() / source.volume - 1)
    return Fidelity(gain, places, np.linalg.norm(places - nearest, axis=1), source.tolerance)
