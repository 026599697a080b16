"""Remeshes a surface with as few triangles as curved cells need, every node staying on the source.

It collapses, splits, flips and relaxes (Botsch and Kobbelt, 2004), and takes no step that makes a triangle misfit.
Gmsh's own remeshing flattens each patch first, which loses legs and fails at tips.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import acos, ceil, dist, hypot, inf, log2, sqrt

import numpy as np
from scipy.spatial import KDTree

from fem_locomotion.io.meshing.source import SHARP_ANGLE, SourceSurface, Vector, unit

SAG = 0.5  # of the wall's thickness: how far a flat triangle may cut into it
SHORT, LONG = 0.85, 1.4  # edges, over the size wanted
FAIR_QUALITY, POOR_QUALITY = 0.45, 0.3  # of a triangle, where 1 is equilateral
ROUNDS = 4

type Triangle = tuple[Vertex, Vertex, Vertex]


@dataclass(eq=False, slots=True)
class Vertex:
    """A vertex of a closed surface of triangles, which can be edited edge by edge."""

    x: Vector
    normals: list[Vector]  # the source's: one for each side of the creases that meet here
    size: float  # of the edges wanted here
    clearance: float = inf
    pinned: bool = False  # a corner or a tip
    fan: dict["Vertex", "Vertex"] = field(default_factory=dict)  # b: c, for each triangle (self, b, c)
    creases: set["Vertex"] = field(default_factory=set)

    def triangles(self) -> list[Triangle]:
        return [(self, b, c) for b, c in self.fan.items()]


def replace_triangles(old: list[Triangle], new: list[Triangle]) -> None:
    for a, b, c in old:
        del a.fan[b], b.fan[c], c.fan[a]
    for a, b, c in new:
        a.fan[b], b.fan[c], c.fan[a] = c, a, b


def join_by_crease(a: Vertex, b: Vertex) -> None:
    a.creases.add(b)
    b.creases.add(a)


def assess(triangles: list[Triangle], angle: float, detail: float) -> tuple[float, float]:
    """The triangles' worst misfit, above 1 where a curved cell could not follow the source, and their least quality.

    A triangle may lean from the source's normals by `angle`: less on a thin wall, and more if smaller than `detail`.
    """
    misfit, quality = 0.0, 1.0
    for triangle in triangles:
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = triangle[0].x, triangle[1].x, triangle[2].x
        ux, uy, uz, vx, vy, vz = bx - ax, by - ay, bz - az, cx - ax, cy - ay, cz - az
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        twice_area = hypot(nx, ny, nz)
        u, v, w = hypot(ux, uy, uz), hypot(vx, vy, vz), hypot(ux - vx, uy - vy, uz - vz)
        longest = max(u, v, w)
        if twice_area <= 1e-12 * longest * longest:
            return inf, 0.0
        quality = min(quality, 2 * sqrt(3) * twice_area / (u * u + v * v + w * w))
        # An arc of length L whose ends lean by δ sags by Lδ/4.
        per_clearance = 4 * SAG / min(longest, 2 * twice_area / longest)
        for node in triangle:
            cosine = -twice_area
            for x, y, z in node.normals:
                if (product := nx * x + ny * y + nz * z) > cosine:
                    cosine = product
            is_small = longest < detail and longest < node.clearance / 2
            allowed = 1.4 if is_small else min(angle, per_clearance * node.clearance)
            if cosine < twice_area and (ratio := acos(cosine / twice_area) / allowed) > misfit:
                misfit = ratio
    return misfit, quality


def nodes_of(source: SourceSurface, size: float) -> list[Vertex]:
    """The vertices of the source's own triangles, joined by their edges and creases."""
    nodes = [Vertex(tuple(x), [], size) for x in source.points.tolist()]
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


def _kinked(node: Vertex) -> bool:
    back, on = unit(np.array([other.x for other in node.creases]) - node.x)
    return bool(-back @ on < np.cos(SHARP_ANGLE))


def as_arrays(nodes: list[Vertex]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, triangles and creases of a surface of linked vertices, as arrays."""
    number = {node: index for index, node in enumerate(nodes)}
    rows = np.array([(number[a], number[b], number[c]) for node in nodes for a, b, c in node.triangles()])
    creases = np.array([(number[a], number[b]) for a in nodes for b in a.creases], dtype=int).reshape(-1, 2)
    return np.array([node.x for node in nodes]), rows[rows.argmin(axis=1) == 0], creases


class Remesher:
    def __init__(self, source: SourceSurface, size: float, angle: float) -> None:
        self.source, self.size, self.angle = source, size, angle
        self.detail = min(2 * source.tolerance, size / 3)
        self.nodes = nodes_of(source, size)
        self.find_clearances(self.nodes)
        # A source's triangles are often needles. Long ones are cut while they still lie close to it.
        if max(edge[0] for edge in self.edges()) > 2 * LONG:
            self.angle = angle / 2
            self.coarsen(slack=0.5)
            self.shorten()
            self.angle = angle
        self.coarsen(slack=0.7)

    def run(self) -> list[Vertex]:
        for round in range(ROUNDS):
            self.shorten()
            if 0 < round < ROUNDS - 1:
                self.split([edge for edge in self.edges() if self.is_needle(*edge[1:])])
            self.coarsen(slack=1)
            self.relax()
            self.find_clearances(self.nodes)
            self.flip(thorough=True)
        return self.nodes

    def coarsen(self, slack: float) -> None:
        """Collapses short edges until few are left. Each must keep the share `slack` of a poor quality."""
        while self.collapse(slack) > len(self.nodes) / 30:
            self.flip()

    def shorten(self) -> None:
        longest = max(edge[0] for edge in self.edges())
        for halvings in reversed(range(ceil(log2(longest / LONG)))):
            self.split([edge for edge in self.edges() if edge[0] > LONG * 2**halvings])
            self.flip()

    def refine(self, places: np.ndarray) -> None:
        """Ask for shorter edges around these places."""
        near = KDTree([node.x for node in self.nodes]).query(places, k=3)[1]
        for node in (self.nodes[index] for index in np.unique(near)):
            longest = max(dist(node.x, other.x) for other in node.fan)
            node.size = max(0.75 * min(node.size, longest / 1.2), self.detail / 4)

    def assess(self, triangles: list[Triangle]) -> tuple[float, float]:
        return assess(triangles, self.angle, self.detail)

    def edges(self) -> Iterator[tuple[float, Vertex, Vertex]]:
        """Each edge once, with its length over the size wanted."""
        return ((2 * dist(a.x, b.x) / (a.size + b.size), a, b) for a in self.nodes for b in a.fan if a.x < b.x)

    def find_clearances(self, nodes: list[Vertex]) -> None:
        smooth = [node for node in nodes if not (node.creases or node.pinned)]
        if smooth:
            points, normals = np.array([[node.x, node.normals[0]] for node in smooth]).transpose(1, 0, 2)
            clearances = self.source.clearances(points, normals, self.size).tolist()
            for node, clearance in zip(smooth, clearances, strict=True):
                node.clearance = max(clearance, self.detail / 4)
        # From a crease, a ray would only graze the next face.
        for node in (other for inner in smooth for other in inner.fan if other.creases):
            node.clearance = min(other.clearance for other in node.fan if not other.creases)

    def collapse(self, slack: float) -> int:
        touched: set[Vertex] = set()
        for _, a, b in sorted((edge for edge in self.edges() if edge[0] < SHORT), key=lambda edge: edge[0]):
            if a not in touched and b not in touched and (self.merge(a, b, slack) or self.merge(b, a, slack)):
                touched |= {a, b}
        self.nodes = [node for node in self.nodes if node.fan]
        return len(touched) // 2

    def merge(self, a: Vertex, b: Vertex, slack: float) -> bool:
        """Remove `a`, giving its edges to `b`, if the surface stays whole and fit."""
        tiny = dist(a.x, b.x) < self.detail / 2
        if (a.creases and b not in a.creases) or (a.pinned and not (tiny and b.pinned)):
            return False
        if len(a.fan.keys() & b.fan.keys()) != 2 or len(a.fan) + len(b.fan) < 7 or (a.creases & b.creases and not tiny):
            return False
        reach = 1.05 * max(dist(a.x, c.x) for c in a.fan) if slack < 1 else 0
        if any(dist(b.x, c.x) > max(LONG * (min(a.size, b.size) + c.size) / 2, reach) for c in a.fan):
            return False
        old, new = a.triangles(), [(b, c, d) for c, d in a.fan.items() if b is not c and b is not d]
        misfit, quality = self.assess(new)
        if misfit > 1 or quality < FAIR_QUALITY:
            old_misfit, old_quality = self.assess(old)
            if misfit > max(1, min(old_misfit, 3)) or quality < min(FAIR_QUALITY, slack * old_quality):
                return False
        replace_triangles(old, new)
        for c in a.creases:
            c.creases.remove(a)
            if c is not b:
                join_by_crease(b, c)
        b.size = min(a.size, b.size)
        return True

    def is_needle(self, a: Vertex, b: Vertex) -> bool:
        length = dist(a.x, b.x)
        beside = [(c, d, c.fan[d]) for c, d in ((a, b), (b, a))]
        longest = [triangle for triangle in beside if all(dist(triangle[2].x, end.x) <= length for end in (a, b))]
        return length > self.detail and self.assess(longest)[1] < POOR_QUALITY

    def split(self, chosen: list[tuple[float, Vertex, Vertex]]) -> None:
        chosen.sort(key=lambda edge: -edge[0])
        count = len(self.nodes)
        for on_crease in (True, False):
            pairs = [(a, b) for _, a, b in chosen if b in a.fan and (b in a.creases) == on_crease]
            middles = np.array([[a.x, b.x] for a, b in pairs]).reshape(-1, 2, 3).mean(axis=1)
            for (a, b), x, normals in zip(pairs, *self.projected(middles, on_crease), strict=True):
                middle, c, d = Vertex(x, normals, (a.size + b.size) / 2), a.fan[b], b.fan[a]
                old, new = [(a, b, c), (b, a, d)], [(a, middle, c), (middle, b, c), (b, middle, d), (middle, a, d)]
                if self.assess(new)[0] > max(1.5, self.assess(old)[0]):
                    continue
                replace_triangles(old, new)
                if on_crease:
                    for end, other in ((a, b), (b, a)):
                        end.creases.remove(other)
                        join_by_crease(end, middle)
                self.nodes.append(middle)
        self.find_clearances(self.nodes[count:])

    def flip(self, thorough: bool = False) -> None:
        """Flips edges to improve their triangles. Unless `thorough`, only flips that shorten an edge are tried."""
        edges = [(a, b) for a in self.nodes for b in a.fan if a.x < b.x]
        for a, b in edges:
            c, d = a.fan[b], b.fan[a]
            if b in a.creases or d in c.fan or dist(c.x, d.x) > (1.5 if thorough else 1) * dist(a.x, b.x):
                continue
            old, new = [(a, b, c), (b, a, d)], [(a, d, c), (b, c, d)]
            if self.improves(self.assess(old), self.assess(new)):
                replace_triangles(old, new)

    def relax(self) -> None:
        for on_crease in (True, False):
            free = [node for node in self.nodes if not node.pinned and len(node.creases) == 2 * on_crease]
            centres = np.array([np.mean([other.x for other in node.creases or node.fan], axis=0) for node in free])
            targets = (0.7 * centres + 0.3 * np.array([node.x for node in free])).reshape(-1, 3)
            for node, x, normals in zip(free, *self.projected(targets, on_crease), strict=True):
                before, place = self.assess(node.triangles()), (node.x, node.normals)
                node.x, node.normals = x, normals
                if not self.improves(before, self.assess(node.triangles())):
                    node.x, node.normals = place

    @staticmethod
    def improves(old: tuple[float, float], new: tuple[float, float]) -> bool:
        """Whether the `new` pair of misfit and quality is better than the `old`. The misfit counts first."""
        if max(old[0], new[0]) > 1 and abs(new[0] - old[0]) > 0.02:
            return new[0] < old[0] and new[1] > min(POOR_QUALITY, old[1] / 2)
        return new[1] > 1.001 * old[1]

    def projected(self, points: np.ndarray, on_crease: bool) -> tuple[list, list]:
        found, normals = self.source.project(points, on_crease)
        return list(map(tuple, found.tolist())), [list(map(tuple, row)) for row in normals.tolist()]
