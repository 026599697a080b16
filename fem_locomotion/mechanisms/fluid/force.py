"""Stokes flow as a force on the nodes. Every rank solves for the whole flow, and keeps its own nodes' share."""

from collections.abc import Sequence

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.case.schema import Case
from fem_locomotion.mechanisms.fluid.flow import Flow
from fem_locomotion.mechanisms.fluid.panels import Panels
from fem_locomotion.model.binding import Binder
from fem_locomotion.model.forces import Force, Passed, Seed
from fem_locomotion.runs.run import Table
from fem_locomotion.solver.kernels.assembler import Pattern

DIFFERENCE_STEP = 1e-6  # of the thickness: the step of a central difference
PICTURE = 36, 24  # the places at which the flow is stored


def wall_height(case: Case, body: Body) -> float | None:
    if case.has_floor:
        return body.ground
    return None if case.fluid.wall_gap is None else body.ground - case.fluid.wall_gap


class StokesForce(Force):
    def __init__(self, case: Case, bind: Binder) -> None:
        self._space, self._fields, plain = bind.space, bind.fields, bind.body.plain
        space = self._space
        self._panels = Panels.on(
            plain.mesh, case.fluid.resolution, plain.degree, space.cell_nodes, space.nodes_of(plain)
        )
        still = np.zeros_like(space.nodes)
        self.retune(case, bind.body)
        self._flow = Flow(self._panels, space.nodes, still, self._wall)

    def retune(self, case: Case, body: Body) -> None:
        self._viscosity, self._wall = case.fluid.viscosity, wall_height(case, body)

    @property
    def _rate(self) -> float:
        return float(self._fields.rate.value)

    def _whole(self, values: np.ndarray) -> np.ndarray:
        return self._space.gather_nodes(values[: self._space.size])

    def follow(self, d: np.ndarray) -> None:
        """Take a new displacement. The flow is solved only when it is asked for."""
        x = self._space.nodes + self._whole(d)
        v, last = self._whole(self._rate * (d - self._fields.pasts["position"].x.array)), self._flow
        if not (np.array_equal(x, last.x) and np.array_equal(v, last.v) and self._wall == last.wall):
            self._flow = Flow(self._panels, x, v, self._wall)

    def add_residual(self, out: np.ndarray) -> None:
        out[: self._space.size] += self._viscosity * self._space.restrict(self._flow.forces)

    def add_action(self, direction: np.ndarray, transposed: bool, out: np.ndarray) -> None:
        along, flow = self._whole(direction), self._flow
        if not along.any():
            return
        if transposed:
            dJ_dx, dJ_dv = flow.pull_back(along)
            action = dJ_dx + self._rate * dJ_dv
        else:  # only some of PETSc's line searches ask for it
            h = DIFFERENCE_STEP * self._space.body.thickness / np.abs(along).max()
            up, down = (
                Flow(self._panels, flow.x + s * along, flow.v + s * self._rate * along, flow.wall) for s in (h, -h)
            )
            action = (up.forces - down.forces) / (2 * h)
        out[: self._space.size] += self._viscosity * self._space.restrict(action)

    def add_blocks(self, pattern: Pattern, values: np.ndarray) -> None:
        own = np.flatnonzero((pattern.rows == pattern.columns) & (pattern.rows < self._space.size // 3))
        drags = self._flow.local_drags[self._space.owned_nodes[pattern.rows[own]]]
        values[own] += self._viscosity * self._rate * drags[:, None, None] * np.eye(3)

    def outer_products(self) -> tuple[np.ndarray, np.ndarray]:
        """The correction of rank six with which the local drags give the flow's whole force and torque."""
        modes, forces = self._flow.rigid
        local = self._flow.local_drags[:, None] * modes
        spread = np.linalg.solve(np.tensordot(modes, local, ((1, 2), (1, 2))), local.reshape(6, -1))
        restrict = self._space.restrict
        return restrict(spread.reshape(modes.shape)), self._viscosity * self._rate * restrict(forces - local)

    def power(self) -> float:
        return self._viscosity * float(np.vdot(self._flow.v, self._flow.forces))

    def by_state(self, seed: Seed) -> np.ndarray | float:
        if not seed.power:
            return 0.0
        dJ_dx, dJ_dv = self._flow.power_derivatives
        return seed.power * self._viscosity * self._space.restrict(dJ_dx + self._rate * dJ_dv)

    def pull_back(self, multiplier: np.ndarray, seed: Seed) -> Passed:
        flow, weights = self._flow, self._whole(multiplier)
        self._dJ_dx, dJ_dv = flow.pull_back(weights + seed.power * flow.v)
        self._work = np.vdot(weights + seed.power * flow.v, flow.forces)
        dJ_dpast = -self._rate * self._viscosity * (dJ_dv + seed.power * flow.forces)
        return Passed({"position": self._space.restrict(dJ_dpast)})

    def by_variables(
        self, multiplier: np.ndarray, seed: Seed, neighbours: Sequence[PerturbedCase]
    ) -> np.ndarray | float:
        """The derivatives by the variables, from the last pull-back. To lift the wall is to lower the body."""
        space = self._space
        if space.comm.rank:
            return 0.0
        derivatives = np.array([self._work * (each.case.fluid.viscosity - self._viscosity) for each in neighbours])
        for index, each in enumerate(neighbours):
            if each.body.unshaped:
                lift = (wall_height(each.case, each.body) or 0.0) - (self._wall or 0.0)
                moves = space.nodes_of(each.body) - space.nodes - [0, 0, lift]
                derivatives[index] += self._viscosity * np.vdot(self._dJ_dx, moves)
        return derivatives / [each.step for each in neighbours]

    def on_skin(self) -> np.ndarray:
        mesh, points = self._space.body.mesh, self._panels.points
        sums, areas = np.zeros((len(mesh.cells), 4)), np.linalg.norm(points.areas(self._space.nodes), axis=1)
        np.add.at(sums, mesh.skin[points.facets, 0], np.c_[-self._viscosity * self._flow.point_forces, areas])
        return sums[:, :3] / np.where(sums[:, 3:] > 0, sums[:, 3:], 1)

    def tables(self) -> dict[str, Table]:
        """The flow in the level plane through the body's middle, or in the upright one if it moves more in that."""
        flow = self._flow
        if not flow.v.any():
            return {}
        axis = 1 if np.sum(flow.v[:, 1] ** 2) >= np.sum(flow.v[:, 2] ** 2) else 2
        middle, reach = flow.x.mean(axis=0), np.abs(flow.x - flow.x.mean(axis=0)).max(axis=0)
        height = max(1.6 * reach[[0, axis]] / [1.5, 1])
        places = np.tile(middle, (*PICTURE[::-1], 1))
        places[..., 0] += 1.5 * height * np.linspace(-1, 1, PICTURE[0])
        places[..., axis] += height * np.linspace(-1, 1, PICTURE[1])[:, None]
        places = places.reshape(-1, 3)
        velocities = flow.velocities(places)
        wet = np.isfinite(velocities[:, :1])
        columns = np.c_[places, np.where(wet, velocities, 0), wet].T
        return {"flow": dict(zip(("x", "y", "z", "vx", "vy", "vz", "wet"), columns, strict=True))}
