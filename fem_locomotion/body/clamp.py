"""Finds the facets and cells that a clamp holds."""

import numpy as np

from fem_locomotion.case.messages import suggestion
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.support.errors import InputError

# Coordinates within this fraction of the body's size are equal; files often hold single precision.
FLAT = 1e-5


def clamped(mesh: Mesh, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The facets that `body.clamp` holds, and the cells that it holds throughout."""
    no_cells = np.zeros(0, dtype=int)
    if name == "none":
        return mesh.skin[:0], no_cells
    if name == "head":
        return head_facets(mesh), no_cells
    if name in mesh.surfaces and name in mesh.regions:
        raise InputError(f'body.clamp = "{name}" names both a surface and a region. Rename one of them.')
    if name in mesh.surfaces:
        return mesh.surfaces[name], no_cells
    if name not in mesh.regions:
        raise InputError(
            f'body.clamp: the mesh has no surface or region "{name}". '
            f"{suggestion(name, ['none', 'head', *mesh.surfaces, *mesh.regions])} "
            "Or mark one by a box, in [body.surfaces.NAME] or [body.regions.NAME]."
        )
    if len(cells := mesh.regions[name]) == len(mesh.cells):
        raise InputError(f'body.clamp = "{name}" holds every cell, so nothing can move. Clamp a part of the body.')
    return mesh.facets[np.isin(mesh.facets[:, 0], cells)], cells


def head_facets(mesh: Mesh) -> np.ndarray:
    """The facets of the flat end at X = 0, or on a rounded head those of the cap within 3% of the length."""
    reach = mesh.points[mesh.facet_corners(mesh.skin), 0].max(axis=1)
    tolerance = FLAT * mesh.extent[0]
    limit = 0 if reach.min() <= tolerance else max(0.03 * mesh.extent[0], np.sort(reach)[2])
    return mesh.skin[reach <= limit + tolerance]
