"""The force of the body on itself. Every rank works out all of it, and keeps the part on its own nodes."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from fem_locomotion.body import defaults
from fem_locomotion.body.body import Body
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.case.schema import Case
from fem_locomotion.mechanisms.self_contact.law import BarrierParameters
from fem_locomotion.mechanisms.self_contact.pairs import Pairs
from fem_locomotion.mechanisms.self_contact.search import CollisionSearch, Near
from fem_locomotion.mechanisms.self_contact.surface import TriangleSurface
from fem_locomotion.model.binding import Binder
from fem_locomotion.model.forces import Failing, Force, Passed, Seed, Start
from fem_locomotion.solver.equations import Links

REACH = 0.005  # of the thickness: the default of body.self_reach
STIFFNESS = 0.01  # of the least shear modulus: the default of body.self_stiffness
KEPT = 0.5  # of a gap, at least, in one correction
FORESIGHT = 0.2  # of a triangle's side: pairs within this get room in the tangent, once any needs it


def barrier_parameters(case: Case, body: Body) -> BarrierParameters:
    """The barrier's parameters. Those that a case leaves out follow from the body."""
    spec = case.body
    return BarrierParameters(
        spec.self_reach or REACH * body.thickness,
        spec.self_stiffness or STIFFNESS * min(part.solid.shear_modulus for part in body.parts),
        spec.self_friction,
        spec.self_smoothing or defaults.smoothing(case, body.plain),
    )


class Barrier(Force):
    linking = True

    def __init__(self, case: Case, bind: Binder) -> None:
        self.space, self._fields, self.numbers = bind.space, bind.fields, barrier_parameters(case, bind.body)
        space, plain = bind.space, bind.body.plain
        surface = TriangleSurface.of(plain.mesh, plain.degree, space.cell_nodes, nodes := space.nodes_of(plain))
        self._of_nodes = surface.weights
        # By the solver's numbers for the nodes.
        self._weights = surface.weights[:, np.concatenate(space.comm.allgather(space.owned_nodes))]
        self._spread = sparse.csr_array(surface.weights[:, space.owned_nodes].T)
        self._search, self._areas = (
            CollisionSearch(surface, surface.weights @ nodes),
            surface.areas(surface.weights @ nodes),
        )
        self._origin = self._d = np.zeros(space.size)
        self._deferred = self._blocked = False
        self._earlier: np.ndarray | None = None  # the velocities from which the last move set out
        self.follow_mesh()

    def follow_mesh(self) -> None:
        self._rest, self._searched = self._of_nodes @ self.space.nodes, np.full(self.space.size, np.nan)
        self._near: Near | None = None
        self._pairs: Pairs | None = None

    def retune(self, case: Case, body: Body) -> None:
        self.numbers = barrier_parameters(case, body)
        self.follow_mesh()

    def _at_vertices(self, values: np.ndarray) -> np.ndarray:
        own, comm = values[: self.space.size], self.space.comm
        return self._weights @ (np.concatenate(comm.allgather(own)) if comm.size > 1 else own).reshape(-1, 3)

    def _placed(self, d: np.ndarray) -> np.ndarray:
        return self._rest + self._at_vertices(d)

    def _at_nodes(self, values: np.ndarray) -> np.ndarray:
        return (self._spread @ values).ravel()

    def begin(self, start: Start) -> None:
        self._origin, self._pairs, self._deferred, self._blocked = start.displacement, None, False, False
        self._earlier = None

    def follow(self, d: np.ndarray) -> None:
        self._d = d[: self.space.size]

    def _near_at(self, d: np.ndarray) -> Near | None:
        """The parts of the surface that are near each other at this displacement, or None."""
        changed, comm = not (d == self._searched).all(), self.space.comm
        if comm.allreduce(changed) if comm.size > 1 else changed:
            self._searched, self._pairs, self._near = d.copy(), None, None
            if np.isfinite(x := self._placed(d)).all():
                near = self._search.near(x, self.numbers.reach)
                self._near = near if len(near.points) or len(near.edges) or near.crossing is not None else None
        return self._near

    @property
    def pairs(self) -> Pairs | None:
        """The pairs that push at the present displacement, or None."""
        if self._deferred or (near := self._near_at(self._d)) is None:
            return None
        if self._pairs is None:
            rate, moved = float(self._fields.rate.value), self._at_vertices(self._d)
            v = rate * (moved - self._at_vertices(self._fields.pasts["position"].x.array))
            self._pairs = Pairs(near, self._rest + moved, v, rate, self._areas, self.numbers)
        return self._pairs if len(self._pairs.vertices) else None

    @property
    def is_barrier(self) -> bool:
        return not self._deferred

    def defer(self) -> bool:
        self._deferred = self._near_at(self._origin) is None
        return self._deferred

    def is_needed(self, solution: np.ndarray | None) -> bool:
        was_deferred, self._deferred = self._deferred, False
        if not was_deferred or solution is None:
            return was_deferred
        if self._search.stays_apart(self._placed(self._origin), self._placed(solution), self.numbers.reach):
            self._searched = solution.copy()
            return False
        return self._near_at(solution) is not None or self.free_step(self._origin, solution) < 1

    def free_step(self, origin: np.ndarray, target: np.ndarray) -> float:
        if self._deferred:
            return 1.0
        gaps = np.full(len(self._rest), self.numbers.reach)
        if (pairs := self._pairs) is not None:
            # A vertex that slides keeps its gap, though it comes from afar to the next triangle.
            np.minimum.at(gaps, pairs.vertices, pairs.touch.gap[:, None])
        share = self._search.free_share(self._placed(origin), self._placed(target), KEPT * gaps)
        self._blocked, self._earlier = share < 1, pairs.v if pairs else None
        return share

    def is_violated(self, d: np.ndarray) -> bool:
        near = None if self._deferred else self._near_at(d[: self.space.size])
        return near is not None and near.crossing is not None

    def explain(self, cause: str, failing: Failing) -> str:
        if not self._blocked and self._pairs is None:
            return cause
        eased = " or body.self_smoothing" if self.numbers.friction else ""
        return f"{cause} The body touches itself there, which a larger body.self_reach{eased} makes easier."

    def add_residual(self, out: np.ndarray) -> None:
        if pairs := self.pairs:
            out[: self.space.size] += self._at_nodes(pairs.summed(pairs.response[:12]))

    def add_action(self, direction: np.ndarray, transposed: bool, out: np.ndarray) -> None:
        if pairs := self.pairs:
            along = self._at_vertices(direction).ravel()[pairs.entries]
            rows = np.einsum("jip,jp->ip" if transposed else "ijp,jp->ip", pairs.jacobian[:12], along)
            out[: self.space.size] += self._at_nodes(pairs.summed(rows))

    def links(self) -> Links | None:
        if not (pairs := self.pairs):
            return None
        blocks = (
            pairs.steered(self._earlier) if self.numbers.friction and self._earlier is not None else pairs.jacobian[:12]
        )
        rows, columns = np.broadcast_arrays(pairs.entries[:, None], pairs.entries)
        tangent = sparse.csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), (pairs.x.size,) * 2)
        weights = sparse.kron(self._weights, sparse.eye_array(3), format="csr")
        return Links(weights.T @ tangent @ weights, partial(self._foreseen, pairs))

    def _foreseen(self, pairs: Pairs) -> sparse.csr_array:
        """The sparsity pattern of the pairs that are near to touching, for which the tangent keeps room."""
        near = self._search.near(pairs.x, max(FORESIGHT * self._search.side, self.numbers.reach))
        vertices = np.vstack([near.points, near.edges])
        entries = np.ones(vertices.size), (np.arange(vertices.size) // 4, vertices.ravel())
        held = sparse.csr_array(entries, (len(vertices), len(self._rest))) @ self._weights
        return held.T @ held

    def path_dependent_force(self) -> np.ndarray | float:
        """The push, which has no exact potential since each pair's weight changes as it slides."""
        if not (pairs := self.pairs):
            return 0.0
        return self._at_nodes(pairs.summed(-pairs.touch.shares[:, None] * pairs.pushes * pairs.touch.normal))

    def power(self) -> float:
        return float(pairs.response[12].sum()) if (pairs := self.pairs) else 0.0

    def by_state(self, seed: Seed) -> np.ndarray | float:
        return seed.power * self._at_nodes(pairs.summed(pairs.jacobian[12])) if (pairs := self.pairs) else 0.0

    def _seeded(self, pairs: Pairs, multiplier: np.ndarray, seed: Seed) -> np.ndarray:
        """The Lagrangian's derivative by the pairs' response."""
        return np.vstack([self._at_vertices(multiplier).ravel()[pairs.entries], np.full(len(pairs.areas), seed.power)])

    def pull_back(self, multiplier: np.ndarray, seed: Seed) -> Passed:
        if not (self.numbers.friction and (pairs := self.pairs)):
            return Passed()
        rows = np.einsum("ip,ijp->jp", self._seeded(pairs, multiplier, seed), pairs.velocity_jacobian)
        return Passed({"position": -float(self._fields.rate.value) * self._at_nodes(pairs.summed(rows))})

    def by_variables(
        self, multiplier: np.ndarray, seed: Seed, neighbours: Sequence[PerturbedCase]
    ) -> np.ndarray | float:
        if not (pairs := self.pairs):
            return 0.0
        seeded, derivatives = self._seeded(pairs, multiplier, seed), []
        for each in neighbours:
            rest = self._of_nodes @ self.space.nodes_of(each.body) if each.body.unshaped else self._rest
            rates = np.subtract(barrier_parameters(each.case, each.body), self.numbers) / each.step
            derivatives.append((seeded * pairs.change((rest - self._rest) / each.step, rates)).sum())
        return np.array(derivatives) / self.space.comm.size
