"""Orders and choices that follow from a body's geometry, and so are the same on every mesh of it.

Every mesh finds a flat end exactly, but falls short of a rounded one by its own amount. So two figures count as equal
within a slack, which is wide only where an end is rounded. They are odd, so that few drawings hit one.
"""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.io.mesh import Mesh

EXACT = 4.3e-4  # of the body's side
ROUNDED_CAVITY = 0.19  # of its least side
ROUNDED_BODY = 0.043  # of its longest side


@dataclass(frozen=True)
class Numbering:
    """The axis and the order of the cavities that a stored run chose, and keeps."""

    axis: str | None = None
    cavities: tuple[int, ...] = ()  # for each of its cavities, the place in `cavity_order`; empty if they agree


@dataclass(frozen=True)
class Bounds:
    low: np.ndarray
    high: np.ndarray
    is_flat: np.ndarray  # at both ends, along each axis

    @classmethod
    def of(cls, mesh: Mesh, facets: np.ndarray) -> "Bounds":
        x = mesh.points[mesh.facet_nodes(facets)]
        low, high = x.min(axis=(0, 1)), x.max(axis=(0, 1))
        at_low, at_high = ((np.abs(x - end) <= 1e-5 * mesh.extent).all(axis=1).any(axis=0) for end in (low, high))
        return cls(low, high, at_low & at_high)


def longest_axes(mesh: Mesh, candidates: list[str]) -> list[str]:
    """The candidate axes along which the body is longest, to within the slack."""
    is_flat = dict(zip("xyz", Bounds.of(mesh, mesh.skin).is_flat, strict=True))
    sides = dict(zip("xyz", mesh.extent, strict=True))
    longest = max(candidates, key=sides.__getitem__)
    slacks = {name: EXACT if is_flat[name] and is_flat[longest] else ROUNDED_BODY for name in candidates}
    return [name for name in candidates if sides[name] >= (1 - slacks[name]) * sides[longest]]


def cavity_order(mesh: Mesh, walls: list[np.ndarray]) -> list[int]:
    """The order of the cavities: by the x of their middles, then by y, then by z, and then from the smallest."""
    boxes = [Bounds.of(mesh, wall) for wall in walls]
    middles, sides = [(box.low + box.high) / 2 for box in boxes], [box.high - box.low for box in boxes]
    slacks = [
        np.maximum(EXACT * mesh.extent, np.where(box.is_flat, 0, ROUNDED_CAVITY * side.min()))
        for box, side in zip(boxes, sides, strict=True)
    ]

    def ordered(group: list[int], axis: int) -> list[int]:
        if axis == 3:
            return sorted(group, key=lambda each: sides[each].sum())
        rows: list[list[int]] = []
        for each in sorted(group, key=lambda each: middles[each][axis]):
            for index, row in enumerate(rows):
                if any(middles[each][axis] - middles[o][axis] <= max(slacks[each][axis], slacks[o][axis]) for o in row):
                    rows[index:] = [[other for later in rows[index:] for other in later] + [each]]
                    break
            else:
                rows.append([each])
        return [each for row in rows for each in ordered(row, axis + 1)]

    return ordered(list(range(len(walls))), 0)
