"""A closed surface of triangles that can be edited edge by edge, and what makes a triangle fit its source."""

import math
from dataclasses import dataclass, field

import numpy as np

from fem_locomotion.io.meshing.source import SHARP_ANGLE, Source, Vector, unit

SAG = 0.5  # of the wall's thickness: how far a flat triangle may cut into it

type Triangle = tuple[Node, Node, Node]


@dataclass(eq=False, slots=True)
class Node:
    x: Vector
    normals: list[Vector]  # the source's: one for each side of the creases that meet here
    size: float  # of the edges wanted here
    clearance: float = math.inf
    pinned: bool = False  # a corner or a tip
    fan: dict["Node", "Node"] = field(default_factory=dict)  # b: c, for each triangle (self, b, c)
    creases: set["Node"] = field(default_factory=set)

    def triangles(self) -> list[Triangle]:
        return [(self, b, c) for b, c in self.fan.items()]


def replace_triangles(old: list[Triangle], new: list[Triangle]) -> None:
    for a, b, c in old:
        del a.fan[b], b.fan[c], c.fan[a]
    for a, b, c in new:
        a.fan[b], b.fan[c], c.fan[a] = c, a, b


def join_by_crease(a: Node, b: Node) -> None:
    a.creases.add(b)
    b.creases.add(a)


def judge(triangles: list[Triangle], angle: float, detail: float) -> tuple[float, float]:
    """The worst misfit, which is above 1 where a curved cell could not follow the source, and the least quality.

    A triangle may lean from the source's normals by `angle`: less on a thin wall, and more if smaller than `detail`.
    """
    misfit, quality = 0.0, 1.0
    for triangle in triangles:
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = triangle[0].x, triangle[1].x, triangle[2].x
        ux, uy, uz, vx, vy, vz = bx - ax, by - ay, bz - az, cx - ax, cy - ay, cz - az
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        twice_area = math.hypot(nx, ny, nz)
        u, v, w = math.hypot(ux, uy, uz), math.hypot(vx, vy, vz), math.hypot(ux - vx, uy - vy, uz - vz)
        longest = max(u, v, w)
        if twice_area <= 1e-12 * longest * longest:
            return math.inf, 0.0
        quality = min(quality, 2 * math.sqrt(3) * twice_area / (u * u + v * v + w * w))
        # An arc of length L whose ends lean by δ sags by Lδ/4.
        per_clearance = 4 * SAG / min(longest, 2 * twice_area / longest)
        for node in triangle:
            cosine = -twice_area
            for x, y, z in node.normals:
                if (product := nx * x + ny * y + nz * z) > cosine:
                    cosine = product
            is_small = longest < detail and longest < node.clearance / 2
            allowed = 1.4 if is_small else min(angle, per_clearance * node.clearance)
            if cosine < twice_area and (ratio := math.acos(cosine / twice_area) / allowed) > misfit:
                misfit = ratio
    return misfit, quality


def nodes_of(source: Source, size: float) -> list[Node]:
    """The source's own triangles."""
    nodes = [Node(tuple(x), [], size) for x in source.points.tolist()]
    normals = map(tuple, source.corner_normals.reshape(-1, 3).tolist())
    for index, normal in zip(source.triangles.ravel().tolist(), normals, strict=True):
        if normal not in nodes[index].normals:
            nodes[index].normals.append(normal)
    replace_triangles([], [(nodes[a], nodes[b], nodes[c]) for a, b, c in source.triangles.tolist()])
    for a, b in source.edges[source.sharp].tolist():
        join_by_crease(nodes[a], nodes[b])
    for node, tip in zip(nodes, source.tips.tolist(), strict=False):
        node.pinned = tip or len(node.creases) not in (0, 2) or (bool(node.creases) and _kinked(node))
    return [node for node in nodes if node.fan]


def _kinked(node: Node) -> bool:
    back, on = unit(np.array([other.x for other in node.creases]) - node.x)
    return bool(-back @ on < np.cos(SHARP_ANGLE))


def as_arrays(nodes: list[Node]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, triangles and creases."""
    number = {node: index for index, node in enumerate(nodes)}
    rows = np.array([(number[a], number[b], number[c]) for node in nodes for a, b, c in node.triangles()])
    creases = np.array([(number[a], number[b]) for a in nodes for b in a.creases], dtype=int).reshape(-1, 2)
    return np.array([node.x for node in nodes]), rows[rows.argmin(axis=1) == 0], creases
