"""Where each marker is fixed: in the material, on a stalk that stands off the skin, or on the clamp."""

from dataclasses import dataclass

import basix
import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.locate import locate

TALLEST = 1.0  # of the thickness: how far a marker may stand off the skin
RIG = 2.0  # of the length: how far from the body a marker on the clamp may be
_NEAREST_CELLS, _LATTICE = 8, 12  # the cells, and the points along each side, among which the nearest skin is sought

type MarkerPlace = tuple[float, float, float]


@dataclass(frozen=True)
class Anchor:
    cell: int
    place: np.ndarray  # in that cell, of the nearest material
    arm: np.ndarray  # from there to the marker
    on_clamp: bool = False  # and so it stays where it is


def anchor(body: Body, marker: MarkerPlace) -> Anchor | None:
    """Where a marker is fixed, or None if it is too far from the body."""
    mesh, point = body.mesh, np.array(marker)
    [cell], [place], [outside] = locate(mesh, point[None])
    if outside <= 1e-6:
        return Anchor(int(cell), place, np.zeros(3))
    nodes = mesh.points[mesh.cells]
    boxes = np.linalg.norm(np.clip(point, nodes.min(axis=1), nodes.max(axis=1)) - point, axis=1)
    cells = np.argsort(boxes + 0.01 * np.linalg.norm(mesh.centres - point, axis=1))[:_NEAREST_CELLS]
    places = basix.create_lattice(mesh.element.cell_type, _LATTICE, basix.LatticeType.equispaced, True)
    arms = point - mesh.element.tabulate(0, places)[0, :, :, 0] @ nodes[cells]
    k, best = np.unravel_index(np.linalg.norm(arms, axis=2).argmin(), arms.shape[:2])
    arm, height = arms[k, best], np.linalg.norm(arms[k, best])
    held = mesh.points[mesh.facet_corners(body.clamped)]
    # A marker that is further from the skin than that skin is from the clamp stands on the rig.
    from_clamp = np.linalg.norm(np.clip(point - arm, held.min(axis=1), held.max(axis=1)) - (point - arm), axis=1)
    on_clamp = bool(from_clamp.min(initial=np.inf) < height <= RIG * body.length)
    if on_clamp or height <= TALLEST * mesh.thickness:
        return Anchor(int(cells[k]), places[best], arm, on_clamp)
    return None
