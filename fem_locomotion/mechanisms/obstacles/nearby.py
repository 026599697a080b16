"""Tells each cell which obstacles are near it, and keeps the skin from passing through them.

A cell is given every obstacle that it could touch before the next search, and one that it does not touch adds
nothing. So the forces depend on the state alone, and not on when the last search was.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from dolfinx import fem

from fem_locomotion.io.mesh import lagrange_element
from fem_locomotion.mechanisms.obstacles.fields import DistanceField
from fem_locomotion.mechanisms.obstacles.lattice import Lattice, bounding_spheres, least_gap, near_pairs
from fem_locomotion.mechanisms.obstacles.placing import MARGIN, ObstacleSet
from fem_locomotion.mechanisms.obstacles.sampling import Sampling
from fem_locomotion.mechanisms.obstacles.solids import Solids
from fem_locomotion.model.forces import Failing, IterateCallback, Start
from fem_locomotion.model.space import Space
from fem_locomotion.solver.kernels.assembler import GATE


class Slot:
    """For each cell, the numbers of the one obstacle of a set that is near it, and whether there is one."""

    def __init__(self, space: Space, obstacles: ObstacleSet) -> None:
        self.obstacles, body = obstacles, space.body
        # A cell that is near none still needs numbers that give finite forces.
        row = obstacles.solids.take(np.zeros(1, dtype=int)).rows(np.zeros((1, 3)))
        self.numbers = space.cell_field(np.repeat(row, len(body.mesh.cells), axis=0))
        self.gate = space.cell_field(np.zeros(len(body.mesh.cells)))
        self.gate.name = GATE
        self._rows, self._open = self.numbers.x.array.reshape(-1, row.size), self.gate.x.array
        self.lattice = Lattice.on(body.mesh.cell_type, body.degree, obstacles.intervals)
        self.guard_points = Lattice.on(
            body.mesh.cell_type, body.degree, min(obstacles.intervals, obstacles.guard_intervals)
        )
        # To measure gaps between the points that are pushed, too.
        self.finer = Lattice.on(body.mesh.cell_type, body.degree, 2 * obstacles.intervals)

    def fill(self, cells: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> None:
        which, near, clearances = near_pairs(self.obstacles.solids, centres, radii)
        self._open[:] = 0
        if len(near):
            order = np.argsort(-clearances)  # the nearest is written last
            which, near = which[order], near[order]
            self._rows[cells[near]] = self.obstacles.solids.take(which).rows(centres[near])
            self._open[cells[near]] = 1


@dataclass(frozen=True)
class _Approach:
    """Facets that may have reached an obstacle in this step, each with that obstacle."""

    slot: Slot
    which: np.ndarray
    solids: Solids
    nodes: np.ndarray
    start: np.ndarray  # of the guard points


class Nearby(IterateCallback):
    def __init__(self, space: Space, sets: Sequence[ObstacleSet]) -> None:
        self.space = space
        self.all = [
            Sampling(space, s, s.solids) if isinstance(s.solids, DistanceField) else Slot(space, s) for s in sets
        ]
        self.slots = [each for each in self.all if isinstance(each, Slot)]
        self._sampled = [each for each in self.all if isinstance(each, Sampling)]
        self.met: str | None = None  # the obstacle that last stopped an iterate of this step
        body = space.body
        facets, nodes = space.local_facets(body.mesh.skin), space.V.dofmap.list
        closures = np.array(lagrange_element(body.mesh.cell_type, body.degree).entity_closure_dofs[2])
        self._cells, self._facet_nodes = np.unique(facets[:, 0]), nodes[facets[:, :1], closures[facets[:, 1]]]
        self._cell_nodes, self._margin = nodes[self._cells], MARGIN * body.thickness
        self._scratch = fem.Function(space.V)
        self.follow_mesh()

    def follow_mesh(self) -> None:
        self._reference = self.space.V.tabulate_dof_coordinates()
        self._anchor, self._start = np.full(self._reference.size, 1e100), self._reference
        self._approaches: list[_Approach] | None = None

    def _placed(self, state: np.ndarray) -> np.ndarray:
        self.space.assign(self._scratch, state)
        return self._reference + self._scratch.x.array.reshape(-1, 3)

    def begin(self, start: Start) -> None:
        self._start, self._approaches, self.met = self._placed(start.displacement), None, None
        for each in self._sampled:
            each.begin(self._start)

    def follow(self, d: np.ndarray) -> None:
        for each in self._sampled:
            each.follow(self._reference + d.reshape(-1, 3))
        if not self.slots:
            return
        moved = (d - self._anchor).reshape(-1, 3)
        if not self._margin**2 < np.einsum("ni,ni->n", moved, moved).max(initial=0) < np.inf:
            return
        self._anchor, self._approaches = d.copy(), None
        centres, radii = bounding_spheres((self._reference + d.reshape(-1, 3))[self._cell_nodes])
        for slot in self.slots:
            slot.fill(self._cells, centres, radii + self._margin)

    def _find_approaches(self) -> list[_Approach]:
        slots = [slot for slot in self.slots if slot.obstacles.solids.core < np.inf]
        if not slots:
            return []
        before, now = self._start[self._facet_nodes], (self._reference + self._anchor.reshape(-1, 3))[self._facet_nodes]
        centres, radii = bounding_spheres(np.concatenate([before, now], axis=1))
        approaches = []
        for slot in slots:
            solids = slot.obstacles.solids
            which, near, _ = near_pairs(solids, centres, radii + self._margin - solids.core / 4)
            if len(near):
                start = slot.guard_points.shapes @ before[near]
                approaches.append(_Approach(slot, which, solids.take(which), self._facet_nodes[near], start))
        return approaches

    def is_violated(self, d: np.ndarray) -> bool:
        """Whether a point of the skin has met an obstacle's core since the step began, or the skin is cut by one."""
        for sampled in self._sampled:
            if sampled.is_crossed():
                self.met = sampled.obstacles.names[0]
                return True
        if self._approaches is None:
            self._approaches = self._find_approaches()
        x = self._reference + d.reshape(-1, 3)
        for each in self._approaches:
            lattice, obstacles = each.slot.guard_points, each.slot.obstacles
            points = lattice.shapes @ x[each.nodes]
            crossed = each.solids.crossed(each.start, points).any(axis=1)
            if obstacles.thin:
                crossed |= each.solids.crossed(points[:, lattice.links[:, 0]], points[:, lattice.links[:, 1]]).any(1)
            if crossed.any():
                self.met = obstacles.names[each.which[crossed.argmax()]]
                return True
        return False

    def gap(self, state: np.ndarray) -> float:
        facets = self._placed(state)[self._facet_nodes]
        return min(least_gap(slot.obstacles.solids, slot.finer, facets)[0] for slot in self.all)

    def explain(self, cause: str, failing: Failing) -> str:
        if not (met := next(filter(None, self.space.comm.allgather(self.met)), None)):
            return cause
        return (
            f"{failing.symptom}, or the skin is forced through obstacles.{met}. "
            "Try a shorter time.step, a larger substrate.stiffness, or smaller cells."
        )
