"""Remeshes a surface with as few triangles as curved cells need, every node staying on the source.

It collapses, splits, flips and relaxes (Botsch and Kobbelt, 2004), and takes no step that makes a triangle misfit.
Gmsh's own remeshing flattens each patch first, which loses legs and fails at tips.
"""

from collections.abc import Iterator
from math import ceil, dist, log2

import numpy as np
from scipy.spatial import KDTree

from fem_locomotion.io.meshing.skin import Node, Triangle, join_by_crease, judge, nodes_of, replace_triangles
from fem_locomotion.io.meshing.source import Source

SHORT, LONG = 0.85, 1.4  # edges, over the size wanted
FAIR_QUALITY, POOR_QUALITY = 0.45, 0.3  # of a triangle, where 1 is equilateral
ROUNDS = 4


class Remesher:
    def __init__(self, source: Source, size: float, angle: float) -> None:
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

    def run(self) -> list[Node]:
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
        """`slack` is the share of a poor quality that a collapse must keep."""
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

    def judge(self, triangles: list[Triangle]) -> tuple[float, float]:
        return judge(triangles, self.angle, self.detail)

    def edges(self) -> Iterator[tuple[float, Node, Node]]:
        """Each edge once, with its length over the size wanted."""
        return ((2 * dist(a.x, b.x) / (a.size + b.size), a, b) for a in self.nodes for b in a.fan if a.x < b.x)

    def find_clearances(self, nodes: list[Node]) -> None:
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
        touched: set[Node] = set()
        for _, a, b in sorted((edge for edge in self.edges() if edge[0] < SHORT), key=lambda edge: edge[0]):
            if a not in touched and b not in touched and (self.merge(a, b, slack) or self.merge(b, a, slack)):
                touched |= {a, b}
        self.nodes = [node for node in self.nodes if node.fan]
        return len(touched) // 2

    def merge(self, a: Node, b: Node, slack: float) -> bool:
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
        misfit, quality = self.judge(new)
        if misfit > 1 or quality < FAIR_QUALITY:
            old_misfit, old_quality = self.judge(old)
            if misfit > max(1, min(old_misfit, 3)) or quality < min(FAIR_QUALITY, slack * old_quality):
                return False
        replace_triangles(old, new)
        for c in a.creases:
            c.creases.remove(a)
            if c is not b:
                join_by_crease(b, c)
        b.size = min(a.size, b.size)
        return True

    def is_needle(self, a: Node, b: Node) -> bool:
        length = dist(a.x, b.x)
        beside = [(c, d, c.fan[d]) for c, d in ((a, b), (b, a))]
        longest = [triangle for triangle in beside if all(dist(triangle[2].x, end.x) <= length for end in (a, b))]
        return length > self.detail and self.judge(longest)[1] < POOR_QUALITY

    def split(self, chosen: list[tuple[float, Node, Node]]) -> None:
        chosen.sort(key=lambda edge: -edge[0])
        count = len(self.nodes)
        for on_crease in (True, False):
            pairs = [(a, b) for _, a, b in chosen if b in a.fan and (b in a.creases) == on_crease]
            middles = np.array([[a.x, b.x] for a, b in pairs]).reshape(-1, 2, 3).mean(axis=1)
            for (a, b), x, normals in zip(pairs, *self.projected(middles, on_crease), strict=True):
                middle, c, d = Node(x, normals, (a.size + b.size) / 2), a.fan[b], b.fan[a]
                old, new = [(a, b, c), (b, a, d)], [(a, middle, c), (middle, b, c), (b, middle, d), (middle, a, d)]
                if self.judge(new)[0] > max(1.5, self.judge(old)[0]):
                    continue
                replace_triangles(old, new)
                if on_crease:
                    for end, other in ((a, b), (b, a)):
                        end.creases.remove(other)
                        join_by_crease(end, middle)
                self.nodes.append(middle)
        self.find_clearances(self.nodes[count:])

    def flip(self, thorough: bool = False) -> None:
        """Unless `thorough`, only flips that shorten an edge are tried."""
        edges = [(a, b) for a in self.nodes for b in a.fan if a.x < b.x]
        for a, b in edges:
            c, d = a.fan[b], b.fan[a]
            if b in a.creases or d in c.fan or dist(c.x, d.x) > (1.5 if thorough else 1) * dist(a.x, b.x):
                continue
            old, new = [(a, b, c), (b, a, d)], [(a, d, c), (b, c, d)]
            if self.improves(self.judge(old), self.judge(new)):
                replace_triangles(old, new)

    def relax(self) -> None:
        for on_crease in (True, False):
            free = [node for node in self.nodes if not node.pinned and len(node.creases) == 2 * on_crease]
            centres = np.array([np.mean([other.x for other in node.creases or node.fan], axis=0) for node in free])
            targets = (0.7 * centres + 0.3 * np.array([node.x for node in free])).reshape(-1, 3)
            for node, x, normals in zip(free, *self.projected(targets, on_crease), strict=True):
                before, place = self.judge(node.triangles()), (node.x, node.normals)
                node.x, node.normals = x, normals
                if not self.improves(before, self.judge(node.triangles())):
                    node.x, node.normals = place

    @staticmethod
    def improves(old: tuple[float, float], new: tuple[float, float]) -> bool:
        """A misfit is mended first, and then the shape."""
        if max(old[0], new[0]) > 1 and abs(new[0] - old[0]) > 0.02:
            return new[0] < old[0] and new[1] > min(POOR_QUALITY, old[1] / 2)
        return new[1] > 1.001 * old[1]

    def projected(self, points: np.ndarray, on_crease: bool) -> tuple[list, list]:
        found, normals = self.source.project(points, on_crease)
        return list(map(tuple, found.tolist())), [list(map(tuple, row)) for row in normals.tolist()]
