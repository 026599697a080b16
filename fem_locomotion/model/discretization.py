"""A case's terms on a mesh, and the fields in which they hold one step."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np

from fem_locomotion.body import midline
from fem_locomotion.body.body import Body
from fem_locomotion.body.scales import Scales
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.balance import Term
from fem_locomotion.model.actuators import ActuationMap
from fem_locomotion.model.fields import Fields
from fem_locomotion.model.forces import Force, IterateCallback
from fem_locomotion.model.protocol import Arrays, Start
from fem_locomotion.model.space import Space
from fem_locomotion.solver.kernels import Assembler


class Discretization:
    """The terms and fields of a model. `Model` binds these lists, and adds the solver and the adjoint."""

    terms: list[Term]
    callbacks: list[IterateCallback]
    forces: list[Force]
    actuators: list[ActuationMap]

    def __init__(self, case: Case, body: Body, comm: MPI.Comm, tunable: bool) -> None:
        self.case, self.body, self.comm = case, body, comm
        self.scales, self.tolerance = Scales.of(case, body), case.solver.tolerance
        self.space = space = Space(body, comm)
        self.assembler = Assembler(space.mesh, case.solver.assembler == "auto", tunable and body.unshaped is not None)
        self.fields = Fields.on(space, case.time.inertia)
        self.motion = self.fields.motion(self.fields.state)
        self.size, self.state_scale = space.size, self.scales.thickness

    def terms_of[T](self, kind: type[T]) -> list[T]:
        return [term for term in self.terms if isinstance(term, kind)]

    @contextmanager
    def at_tolerance(self, tolerance: float) -> Iterator[None]:
        usual, self.tolerance = self.tolerance, tolerance
        try:
            yield
        finally:
            self.tolerance = usual

    def first(self) -> tuple[np.ndarray, Arrays]:
        state = self.space.restrict(first_state(self.case, self.body, self.space.nodes))
        return state, {force.name: force.first() for force in self.forces if force.name}

    def begin(self, start: Start, pasts: Arrays, rate: float, velocity_rate: float, activation: np.ndarray) -> None:
        self.start, self.activation = start, activation
        self.fields.rate.value, self.fields.velocity_rate.value = rate, velocity_rate
        for name, past in pasts.items():
            self.space.assign(self.fields.pasts[name], past)
        for callback in self.callbacks:
            callback.begin(start)
        self.actuate(activation)

    def parts(self) -> Arrays:
        return {force.name: force.next_part() for force in self.forces if force.name}

    def gather(self, values: np.ndarray, part: str | None = None) -> np.ndarray:
        return self._keeper(part).gather(values) if part else self.space.gather_nodes(values)

    def restrict(self, whole: np.ndarray, part: str | None = None) -> np.ndarray:
        return (self._keeper(part) if part else self.space).restrict(whole)

    def _keeper(self, part: str) -> Force:
        return next(force for force in self.forces if force.name == part)

    def gap(self, state: np.ndarray) -> float:
        """Returns the height of the lowest node over the ground, or the skin's least distance from an obstacle."""
        gaps = [callback.gap(state) for callback in self.callbacks]
        if self.case.substrate.ground or not self.case.solids:
            heights = self.space.nodes[self.space.owned_nodes, 2] + state[2::3]
            gaps.append(heights.min(initial=np.inf) - self.body.ground)
        return float(min(self.comm.allgather(min(gaps))))

    def actuate(self, activation: np.ndarray) -> None:
        for actuator in self.actuators:
            actuator.apply(activation)
        for force in self.forces:
            force.actuate(activation)

    def move_to(self, state: np.ndarray) -> None:
        self.space.assign(self.fields.state, state)
        for callback in self.callbacks:
            callback.follow(self.fields.state.x.array)


def first_state(case: Case, body: Body, nodes: np.ndarray) -> np.ndarray:
    """Returns the displacement of these nodes at the start."""
    curve = case.body.midline
    return np.zeros_like(nodes) if curve is None else midline.pose(nodes, body.length, np.array(curve))
