"""Finds the facets that touch the ground."""

import numpy as np

from fem_locomotion.body import frame
from fem_locomotion.body.body import ContactSurface
from fem_locomotion.body.clamp import FLAT
from fem_locomotion.case.sections.substrate import Substrate
from fem_locomotion.io.mesh import Mesh, without
from fem_locomotion.support.errors import InputError

STRIP_HALF_ANGLE = np.radians(40)  # under 45°, so that the belly faces down more than sideways


def contact_surfaces(mesh: Mesh, ground: Substrate, notes: list[str]) -> list[ContactSurface]:
    """The disjoint surfaces that touch. A named one takes its facets from those before it."""
    if ground.contact == "none":
        return []
    surfaces = []
    if ground.contact != "surfaces":
        facets = mesh.skin if ground.contact == "free" else _belly(mesh, notes)
        if ground.contact == "pads":
            facets = _pads(mesh, facets, ground.pad_length or mesh.extent[0] / 10)
        surfaces.append(ContactSurface(None, facets))
    for name in ground.surfaces:
        facets = frame.lookup(mesh.surfaces, name, "substrate.surfaces", "surface")
        if mesh.walls is not None and not len(facets := without(facets, mesh.walls)):
            raise InputError(
                f"substrate.surfaces.{name} is an inner wall, and meets no ground. Name a part of the skin."
            )
        surfaces = [ContactSurface(old.name, without(old.facets, facets)) for old in surfaces]
        surfaces.append(ContactSurface(name, facets))
    return [surface for surface in surfaces if len(surface.facets)]


def _belly(mesh: Mesh, notes: list[str]) -> np.ndarray:
    corners = mesh.points[mesh.facet_corners(mesh.skin)]
    areas = mesh.area_vectors(mesh.skin)
    flat = corners[:, :, 2].max(axis=1) <= mesh.points[:, 2].min() + FLAT * mesh.extent[2]
    shadow = -areas[:, 2].clip(max=0).sum()
    if -areas[flat, 2].sum() > 0.05 * shadow and np.ptp(corners[flat, :, 0]) > mesh.extent[0] / 2:
        return mesh.skin[flat]

    cells = np.arange(len(mesh.cells))
    low, high = frame.slab_boxes(mesh, cells, frame.slab_of(mesh.centres[:, 0], 0, mesh.extent[0], 20))
    # The height test leaves out the ceilings of cavities and the undersides of overhangs.
    below = corners[:, :, 2].mean(axis=1) < (0.7 * low + 0.3 * high)[mesh.skin[:, 0], 2]
    slope = -areas[:, 2] / np.linalg.norm(areas, axis=1)
    if not below.any():
        raise InputError('substrate.contact finds no underside. Check body.up, or use contact = "free".')
    strip = below & (slope > min(np.cos(STRIP_HALF_ANGLE), 0.95 * slope[below].max()))
    notes.append("The body has no flat bottom, so its belly is the strip that faces down, to within 40°.")
    return mesh.skin[strip]


def _pads(mesh: Mesh, belly: np.ndarray, pad_length: float) -> np.ndarray:
    x = mesh.points[mesh.facet_corners(belly), 0]
    reach = pad_length + FLAT * mesh.extent[0]
    front, rear = x.mean(axis=1) <= x.min() + reach, x.mean(axis=1) >= x.max() - reach
    if not (front.any() and rear.any()):
        raise InputError(
            f"substrate.pad_length = {pad_length:g} covers no facet's centre at an end of the body. "
            "Lengthen the pads or refine the mesh."
        )
    return belly[front | rear]
