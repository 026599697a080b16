"""Finds a chamber's wall."""

import numpy as np

from fem_locomotion.body import frame, marking
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.mechanisms.chambers.schema import ChamberKeys
from fem_locomotion.support.errors import InputError


def find_wall(mesh: Mesh, spec: ChamberKeys, key: str) -> np.ndarray:
    if spec.surface is not None:
        return frame.lookup(mesh.surfaces, spec.surface, f"{key}.surface", "surface")
    cavities = marking.cavities(mesh)
    if not cavities:
        raise InputError(
            f"{key}: the body has no closed cavity. Plug its inlet in the file, or name its wall in {key}.surface."
        )
    if spec.point is not None:
        if holding := [wall for wall in cavities if _holds(mesh, wall, np.array(spec.point))]:
            return min(holding, key=lambda wall: marking.enclosed_volume(mesh, wall))
        middles = ", ".join(f"[{', '.join(f'{x:.4g}' for x in marking.middle(mesh, wall))}]" for wall in cavities[:8])
        raise InputError(f"{key}.point lies in no cavity. In the model's frame, the cavities' middles are {middles}.")
    if (spec.cavity or 0) > len(cavities) or (spec.cavity is None and len(cavities) > 1):
        raise InputError(
            f"{key}.cavity must be a number from 1 to {len(cavities)}, as `inspect` shows. Or give a point in it."
        )
    return cavities[(spec.cavity or 1) - 1]


def _holds(mesh: Mesh, wall: np.ndarray, point: np.ndarray) -> bool:
    """Whether a wall encloses the point, by the solid angle that it subtends there."""
    ends = mesh.points[mesh.cells[wall[:, :1, None], marking.facet_edges(mesh, wall)]] - point
    rays = np.broadcast_arrays(ends.mean(axis=(1, 2))[:, None], ends[:, :, 0], ends[:, :, 1])
    a, b, c = (ray / np.linalg.norm(ray, axis=-1, keepdims=True).clip(min=1e-300) for ray in rays)
    halves = np.arctan2(np.sum(a * np.cross(b, c), axis=-1), 1 + np.sum(a * b + b * c + c * a, axis=-1))
    return abs(halves.sum()) > np.pi
