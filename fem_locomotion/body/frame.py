"""Places a file's mesh in the model's frame: head at x = 0, z up, and centred in y and z."""

from dataclasses import replace

import numpy as np

from fem_locomotion.body.numbering import longest_axes
from fem_locomotion.case.messages import suggestion
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.body import BodyKeys, are_parallel, direction_of
from fem_locomotion.io.mesh import STIFFENING, Mesh, frame_origin
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

type Axis = str | tuple[float, ...]

ASKEW, BENT = 5, 20  # degrees from x, beyond which the whole body or a stretch of it gets a warning
STRETCHES = 6  # into which the body is cut, to see whether it bends


def orient(mesh: Mesh, spec: BodyKeys, notes: list[str], stored_axis: str | None = None) -> dict[str, Axis]:
    """The case's `axis` and `up`, or their defaults. Among equal sides, a stored run keeps the one it took."""
    axis: Axis | None = spec.axis
    if axis is None:
        longest = longest_axes(mesh, free_axes(spec))
        axis = stored_axis if stored_axis in longest else longest[0]
        side = "the mesh's longest side" if len(longest) == 1 else f"one of the equal sides {' and '.join(longest)}"
        notes.append(f"body.axis is not set, so {side} is taken: {axis}, with the head at the least {axis}.")
    return upright(axis, spec)


def free_axes(spec: BodyKeys) -> list[str]:
    """The file's axes that may run from head to tail."""
    return [name for name in "xyz" if not (spec.up and are_parallel(name, spec.up))]


def upright(axis: Axis, spec: BodyKeys) -> dict[str, Axis]:
    return {"axis": axis, "up": spec.up or ("y" if are_parallel(axis, "z") else "z")}


def rotation_of(orientation: dict[str, Axis]) -> np.ndarray:
    along, up = (np.array(direction_of(orientation[key])) for key in ("axis", "up"))
    side = np.cross(up, along) / np.linalg.norm(np.cross(up, along))
    return np.array([along, side, np.cross(along, side)])


def askew_warnings(mesh: Mesh, orientation: dict[str, Axis], case: Case) -> list[Caution]:
    """Warn where the placed body does not lie along x, which fibres, friction and segments follow."""
    if (case.muscles.fibre != (1, 0, 0) or any(group.fibre for group in case.muscles.groups.values())) and (
        case.substrate.axis != (1, 0, 0) or case.substrate.contact == "none"
    ):
        return []
    weights, corners = mesh.volumes / mesh.volumes.sum(), mesh.points[mesh.corners]
    centres, arms = mesh.centres - weights @ mesh.centres, corners - mesh.centres[:, None]
    # Each cell's own second moment, exact for a tetrahedron or a parallelepiped.
    own = np.einsum("c,cni,cnj->ij", weights, arms, arms, optimize=True) / (20 if arms.shape[1] == 4 else 24)
    spreads, axes = np.linalg.eigh((weights * centres.T) @ centres + own)
    if spreads[2] < 2 * spreads[1]:
        return []
    # The sign of a part that is all but nil would depend on the mesh.
    long = axes[:, 2] * np.sign(next(part for part in axes[:, 2] if abs(part) > 0.03))
    warnings = []
    if np.abs(long).max() < np.cos(np.radians(ASKEW)):
        in_file = long @ rotation_of(orientation)
        vector = ", ".join(f"{part:.8g}" for part in np.where(np.abs(in_file) < 0.03, 0, in_file))
        text = (
            f"The body lies at {np.degrees(np.arccos(long[0])):.0f}° to body.axis, but its fibres, friction and "
            f"segments follow that axis, so it will move wrongly. Set body.axis = [{vector}], and check body.up."
        )
        warnings.append(Caution("askew", "body.axis", text))
    along = centres @ long
    stretch = slab_of(along, along.min(), np.ptp(along) or 1, STRETCHES)
    if spreads[2] > 16 * spreads[0] and np.bincount(stretch, minlength=STRETCHES).min() >= 10:
        middles = np.array([np.average(centres[stretch == i], 0, weights[stretch == i]) for i in range(STRETCHES)])
        links = np.diff(middles, axis=0)
        if (bend := np.degrees(np.arccos((links @ long / np.linalg.norm(links, axis=1)).min().clip(max=1)))) > BENT:
            text = (
                f"The body bends up to {bend:.0f}° from its axis, but its fibres and friction stay straight. Name "
                "cell data that follow it in muscles.fibre and substrate.axis, or bend a straight mesh by body.midline."
            )
            warnings.append(Caution("askew", "muscles.fibre", text))
    return warnings


def place(mesh: Mesh, orientation: dict[str, Axis], scale: float) -> Mesh:
    rotation = rotation_of(orientation)
    points = mesh.points @ rotation.T * scale
    data = {name: v @ rotation.T if v.shape[1:] == (3,) else v for name, v in mesh.cell_data.items()}
    return replace(mesh, points=points - frame_origin(points), cell_data=data)


def lookup(table: dict[str, np.ndarray], name: str, key: str, kind: str) -> np.ndarray:
    """One of the mesh's regions, surfaces or cell data, which the case names under `key`."""
    if name not in table:
        hint = suggestion(name, table) if table else "It has none: name them in the mesh file."
        hint += f" Or mark it by a box, in [body.{kind}s.{name}]." if kind in ("region", "surface") else ""
        raise InputError(f'{key}: the mesh has no {kind} "{name}". {hint}')
    return table[name]


def unit_vectors(mesh: Mesh, source: tuple[float, ...] | str, key: str, cells: np.ndarray) -> np.ndarray:
    """A direction for each of `cells`, from one vector or from named cell data."""
    if isinstance(source, str):
        vectors = lookup(mesh.cell_data, source, key, "cell data")
        if vectors.shape[1:] != (3,):
            raise InputError(f'{key}: the cell data "{source}" is not a vector. Give three numbers per cell.')
        vectors = vectors[cells]
    else:
        vectors = np.tile(source, (len(cells), 1))
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not (np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError(f'{key}: the cell data "{source}" is zero or not finite in some cells. Fill them in.')
    return vectors / lengths


def stiffening_of(mesh: Mesh, notes: list[str]) -> np.ndarray | None:
    """The factor on each cell's moduli that the mesh file gives, or None."""
    if (factors := mesh.cell_data.get(STIFFENING)) is None:
        return None
    if factors.ndim != 1 or not (np.isfinite(factors) & (factors > 0)).all():
        raise InputError(f'body.mesh: the cell data "{STIFFENING}" must hold one positive number for every cell.')
    notes.append(f'The cell data "{STIFFENING}" multiplies the moduli by {factors.min():.3g} to {factors.max():.3g}.')
    return factors


def slab_of(x: np.ndarray, start: float, length: float, count: int) -> np.ndarray:
    """Which of `count` equal slabs holds each x. The nudge sends ties one way, whatever the units."""
    return np.clip(np.floor((x - start) / length * count + 1e-7), 0, count - 1).astype(int)


def slab_boxes(mesh: Mesh, cells: np.ndarray, slabs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of `cells`, the corners of the bounding box of its slab, which follows a curved body."""
    corners = mesh.points[mesh.corners[cells]]
    low, high = np.full((slabs.max() + 1, 3), np.inf), np.full((slabs.max() + 1, 3), -np.inf)
    np.minimum.at(low, slabs, corners.min(axis=1))
    np.maximum.at(high, slabs, corners.max(axis=1))
    return low[slabs], high[slabs]


def layer_count(mesh: Mesh, cells: np.ndarray) -> int | None:
    """The number of equal layers that the cells form along x, if they do."""
    x = mesh.points[mesh.corners[cells], 0]
    start, length = x.min(), np.ptp(x)
    count = round(length / np.ptp(x, axis=1).mean())
    levels = (x - start) / length * count
    layered = np.allclose(levels, levels.round(), rtol=0, atol=1e-3) and np.ptp(levels, axis=1).max() < 1.5
    return count if layered else None


def slab_partition(mesh: Mesh) -> tuple[np.ndarray, int]:
    """Each cell's slab and the number of slabs, which are equal along x and at least a cell long."""
    cell_length = np.ptp(mesh.points[mesh.corners, 0], axis=1).mean()
    count = layer_count(mesh, np.arange(len(mesh.cells))) or max(1, min(20, int(mesh.extent[0] / cell_length)))
    return slab_of(mesh.centres[:, 0], 0, mesh.extent[0], count), count


def section_sizes(mesh: Mesh) -> np.ndarray:
    """The width and height of each cell's slab."""
    low, high = slab_boxes(mesh, np.arange(len(mesh.cells)), slab_partition(mesh)[0])
    return (high - low)[:, 1:]
