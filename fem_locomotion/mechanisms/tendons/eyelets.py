"""The discs of material that a threaded cable runs straight between.

A load on a point would tear ever finer cells, so each eyelet moves with the mean of a disc across the cable.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem_locomotion.body.locate import locate
from fem_locomotion.io.mesh import Mesh, lagrange_element
from fem_locomotion.mechanisms.tendons.route import Route
from fem_locomotion.mechanisms.tendons.sampling import DiscPattern
from fem_locomotion.mechanisms.tendons.strands import cell_size

FEWEST_RADII, PLATE_POINTS = 16, 800  # the samples of an eyelet's disc at least, and of a plate
PLATE_REACH = 5  # of its first radius, as far as which a plate can be designed
RIM = 0.1  # of the radius, on either side of which a disc fades out. So its mean is smooth in that radius
DEPTHS = np.array([1e-4, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1])  # of `radius`: how a disc follows a slanted face


@dataclass(frozen=True)
class Disc:
    cells: np.ndarray  # of its samples
    places: np.ndarray  # in those cells
    offsets: np.ndarray  # from the cable, across it
    areas: np.ndarray

    def area(self, radius: float) -> float:
        return float(self._within(radius).sum())

    def _within(self, radius: float) -> np.ndarray:
        edge = ((1 + RIM - np.linalg.norm(self.offsets, axis=1) / radius) / (2 * RIM)).clip(0, 1)
        return self.areas * edge**2 * (3 - 2 * edge)

    def weights(self, radius: float) -> np.ndarray:
        """The samples' weights: even, but for a tilt that keeps the mean on the cable where the skin cuts the disc."""
        even = self._within(radius) / self.area(radius)
        mean = even @ self.offsets
        spread = (self.offsets - mean).T * even @ (self.offsets - mean) + (1e-3 * radius) ** 2 * np.eye(2)
        return even * (1 - (self.offsets - mean) @ np.linalg.solve(spread, mean))


class DiscLayout(NamedTuple):
    """The place and the radii at which a disc is to be sampled."""

    centre: np.ndarray
    along: np.ndarray
    inward: float  # how far along the cable its samples may move to find the solid
    radii: np.ndarray  # of its samples


def _sampled(mesh: Mesh, plans: list[DiscLayout], sampling: DiscPattern) -> Iterator[Disc]:
    """Yield the discs, with each sample at the first depth that is in the solid. One search serves them all."""
    parts = []
    for centre, along, inward, radii in plans:
        areas = np.tile(2 * np.pi / sampling.copies * radii * np.gradient(radii), sampling.copies)
        offsets, areas = np.vstack([sampling.points(radii), [0, 0]]), np.r_[areas, 1e-9 * areas[0]]
        points = centre + offsets @ sampling.axes(along)
        parts.append((points, np.tile(inward * along, (len(points), 1)), offsets, areas))
    ends = np.cumsum([len(part[0]) for part in parts])
    points, moves, offsets, areas = map(np.concatenate, zip(*parts, strict=True))
    cells, places, found = np.zeros(len(points), dtype=int), np.zeros_like(points), np.zeros(len(points), dtype=bool)
    low, high = mesh.points.min(axis=0) - cell_size(mesh), mesh.points.max(axis=0) + cell_size(mesh)
    centres = np.isin(np.arange(len(points)), ends - 1)  # they count even where they only graze the skin
    for depth in DEPTHS:
        tried = points + depth * moves
        hopeful = ((tried > low) & (tried < high)).all(axis=1) & (moves.any(axis=1) | (depth == DEPTHS[0]))
        left = np.flatnonzero(hopeful & ~found)
        cells[left], places[left], outside = locate(mesh, tried[left])
        found[left] = outside < np.where(centres[left], np.inf, 1e-6)
    for own in np.split(np.arange(len(points)), ends[:-1]):
        if len(own := own[found[own]]):
            yield Disc(cells[own], places[own], offsets[own], areas[own])


@dataclass(frozen=True)
class Eyelets:
    discs: list[Disc]
    radius: float
    reach: float  # the largest plate that its ends are sampled for
    anchors: list[tuple[int, float]]  # of each end: its cell, and the area over which it pulls

    @classmethod
    def along(cls, mesh: Mesh, route: Route, radius: float, plate: float | None, sampling: DiscPattern) -> "Eyelets":
        widest, nudge = float(np.linalg.norm(mesh.extent)), 1e-3 * mesh.thickness
        count, rings = sampling.count(radius / cell_size(mesh), FEWEST_RADII), PLATE_POINTS // sampling.copies
        usual = (1 + RIM) * min(radius, widest) * np.sqrt((np.arange(count) + 0.5) / count)
        reach = PLATE_REACH * (plate or 0)
        plated = min((1 + RIM) * reach, widest) * ((np.arange(rings) + 0.5) / rings) ** 1.5
        plans = []
        for places in route.stations():
            points, depth = route.at(places), min(radius, np.ptp(places) / 2)
            inward, ahead = np.zeros(len(places)), np.diff(route.at(places[:, None] + [-nudge, nudge]), axis=1)[:, 0]
            if len(places) > 1:
                inward[[0, -1]], ahead[[0, -1]] = (depth, -depth), np.diff(points, axis=0)[[0, -1]]
            for place, point, along, reaching in zip(places, points, ahead, inward, strict=True):
                along = along / size if (size := np.linalg.norm(along)) else np.eye(3)[0]
                plans.append(
                    DiscLayout(point, along, reaching, plated if plate and place in (0, route.corners[-1]) else usual)
                )
        discs = list(_sampled(mesh, plans, sampling))
        return cls(
            discs, radius, reach, [(int(discs[end].cells[0]), discs[end].area(plate or radius)) for end in (0, -1)]
        )

    @property
    def cells(self) -> np.ndarray:
        """The cells that the cable pulls on."""
        return np.unique(np.concatenate([disc.cells for disc in self.discs]))

    def samples(self, cell_type: str, degree: int, cell_nodes: np.ndarray) -> sparse.csr_array:
        """The matrix that interpolates nodal values at the samples of all discs."""
        shapes = lagrange_element(cell_type, degree).tabulate(0, np.vstack([disc.places for disc in self.discs]))
        nodes = cell_nodes[np.concatenate([disc.cells for disc in self.discs])]
        entries = shapes.ravel(), (np.repeat(np.arange(len(nodes)), nodes.shape[1]), nodes.ravel())
        return sparse.csr_array(entries, shape=(len(nodes), cell_nodes.max() + 1))

    def weights(self, plate: float | None) -> sparse.csr_array:
        """The weights, as eyelet × sample, that give each eyelet's position."""
        radii = [plate or self.radius, *[self.radius] * (len(self.discs) - 2), plate or self.radius]
        rows = [sparse.coo_array(disc.weights(radius)[None]) for disc, radius in zip(self.discs, radii, strict=True)]
        return sparse.csr_array(sparse.block_diag(rows))
