"""Finds a chamber's wall."""

import json

import numpy as np

from fem_locomotion.body import frame, marking
from fem_locomotion.body.locate import locate
from fem_locomotion.case.schema import Case
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.io.text.quantities import place_in_words, readable_unit
from fem_locomotion.support.errors import InputError


def find_wall(mesh: Mesh, case: Case, name: str) -> np.ndarray:
    spec, key = case.chambers[name], f"chambers.{name}"
    if spec.inlet is not None:
        return _behind(mesh, case, np.array(spec.inlet), f"{key}.inlet")
    if spec.surface is not None:
        return frame.lookup(mesh.surfaces, spec.surface, f"{key}.surface", "surface")
    cavities = marking.cavities(mesh)
    if not cavities:
        remedy = f"Give a point in its bore as {key}.inlet, or name its wall in {key}.surface."
        raise InputError(f"{key}: the body has no closed cavity. {_openings(mesh, case, f'{key}.inlet') or remedy}")
    if spec.point is not None:
        if holding := [wall for wall in cavities if _holds(mesh, wall, np.array(spec.point))]:
            return min(holding, key=lambda wall: marking.enclosed_volume(mesh, wall))
        middles = ", ".join(f"[{', '.join(f'{x:.4g}' for x in marking.middle(mesh, wall))}]" for wall in cavities[:8])
        text = f"{key}.point lies in no cavity. In the model's frame, the cavities' middles are {middles}."
        raise InputError(f"{text} {_openings(mesh, case, f'{key}.inlet')}".strip())
    if (spec.cavity or 0) > len(cavities) or (spec.cavity is None and len(cavities) > 1):
        text = f"{key}.cavity must be a number from 1 to {len(cavities)}, as `inspect` shows. Or give a point in it."
        raise InputError(f"{text} {_openings(mesh, case, f'{key}.inlet')}".strip())
    return cavities[(spec.cavity or 1) - 1]


def _behind(mesh: Mesh, case: Case, inlet: np.ndarray, key: str) -> np.ndarray:
    """The wall of the hollow that opens at this point."""
    from fem_locomotion.mechanisms.chambers.inlets import OuterSurface  # slow to import

    if locate(mesh, inlet[None])[2][0] <= 0:
        fault = "lies in the solid"
    elif any(_holds(mesh, wall, inlet) for wall in marking.cavities(mesh)):
        raise InputError(f"{key} lies in a cavity that is closed already. Give it as the chamber's point instead.")
    elif opening := (surface := OuterSurface(mesh)).opening_at(inlet):
        if not surface.narrows_outside(opening):
            return opening.wall
        fault = "lies within the hollow, and not in its bore"
    else:
        fault = "lies in no bore that is a hollow's only opening"
    remedy = f"Plug any second opening in the file, and check the point: {marking.where(mesh)}."
    raise InputError(f"{key} {fault}. {_openings(mesh, case, key) or remedy}")


def _openings(mesh: Mesh, case: Case, key: str) -> str:
    """A sentence that gives the values of `key` at which hollows open, or nothing."""
    from fem_locomotion.mechanisms.chambers.inlets import OuterSurface  # slow to import

    size, unit = readable_unit(mesh.extent.max(), "m") if case.units else (1, "")
    places = (place_in_words(x / size, mesh.extent.max() / size) for x in OuterSurface(mesh).openings())
    points = [json.dumps([f"{x} {unit}" for x in place.split(", ")]) if unit else f"[{place}]" for place in places]
    return f"To close a hollow that opens to the outside, set {key} = {' or '.join(points)}." if points else ""


def _holds(mesh: Mesh, wall: np.ndarray, point: np.ndarray) -> bool:
    """Whether a wall encloses the point, by the solid angle that it subtends there."""
    ends = mesh.points[mesh.cells[wall[:, :1, None], marking.facet_edges(mesh, wall)]] - point
    rays = np.broadcast_arrays(ends.mean(axis=(1, 2))[:, None], ends[:, :, 0], ends[:, :, 1])
    a, b, c = (ray / np.linalg.norm(ray, axis=-1, keepdims=True).clip(min=1e-300) for ray in rays)
    halves = np.arctan2(np.sum(a * np.cross(b, c), axis=-1), 1 + np.sum(a * b + b * c + c * a, axis=-1))
    return abs(halves.sum()) > np.pi
