"""One load, such as a pressure or a tension, that is a closed form of a few measures of the whole body.

Its force is f = L n, where n is the force of a load of 1: that of a UFL term, and the law's pulls on some points.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from fem_locomotion.body.body import Body
from fem_locomotion.body.controls import Channel
from fem_locomotion.body.scales import usual_load
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.balance import Term
from fem_locomotion.model.binding import Binder
from fem_locomotion.model.closures import Closure, Given, jacobians
from fem_locomotion.model.forces import Force, Passed, Seed, Start
from fem_locomotion.model.meter import Meter
from fem_locomotion.solver.equations import Links
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.solver.mixed import CondensedVariable
from fem_locomotion.support.parallel import total

MEASURES = ("integrals", "points")
MANY_TANGENTS = 8  # tangents in one step, after which they take the whole of the law's stiffness


class Tuning(NamedTuple):
    """The numbers and points of a closure, as a case's tunable keys decide them."""

    numbers: np.ndarray
    shares: sparse.csr_array  # of the meter's points


class ScalarUnknown(Force):
    def __init__(
        self,
        bind: Binder,
        channel: Channel | None,
        law: Closure,
        meter: Meter,
        setting: Callable[[Case, Body], Tuning],
        case: Case,
        term: Callable[[ufl.core.expr.Expr], Term] | None = None,
    ) -> None:
        """`term` makes the UFL term that a load acts through. A load that no command drives has no `channel`."""
        # Where a sensor reads the load, that is one more entry of the part, in this unit.
        self.linking, self.sensed_unit = law.linking, 0.0
        if channel and case.sensors and (kind := case.actuators[channel.key].sensed_as):
            self.sensed_unit = usual_load(case, bind.body, channel, kind)
        self.law, self.meter, self._setting, self._space = law, meter, setting, bind.space
        self._part_size = law.part_size + bool(self.sensed_unit)
        self.name = channel.key if channel and self._part_size else ""
        self._columns = [bind.body.controls.column_of(channel)] if channel else []
        self._numbers = setting(case, bind.body).numbers
        self._assembler, self._fields, self._term = bind.assembler, bind.fields, term
        self._applied = fem.Constant(bind.space.mesh, 0.0)
        self.terms = [term(self._applied)] if term else []
        self._weights = [fem.Constant(bind.space.mesh, 0.0) for _ in range(2 * meter.count)]
        self.weighted = meter.weighted(self._weights)
        self.variable: _Load = _Load(self)
        self._changes: tuple[object, list] = (None, [])

    def first(self) -> np.ndarray:
        return np.zeros(self._part_size)

    def retune(self, case: Case, body: Body) -> None:
        self._numbers, shares = self._setting(case, body)
        self.meter.place(shares)
        self._changes = (None, [])

    def begin(self, start: Start) -> None:
        self.start, self._part = start, start.parts.get(self.name, self.first())[: self.law.part_size]
        self._tangents = 0

    def actuate(self, activation: np.ndarray) -> None:
        self._activation = activation

    def follow(self, d: np.ndarray) -> None:
        (integrals, points), rest = self.meter.read(), self.meter.at_rest
        own = self._activation[self._columns], self._part, self._numbers, self.variable.values.copy()
        self.given = Given(integrals, points.ravel(), rest.integrals, rest.points.ravel(), *own)
        self.load = float(self.law.load(self.given, self.start))
        for name in ("_pushes", "unit", "_gradients", "_jacobians"):
            vars(self).pop(name, None)
        self.apply()

    def apply(self) -> None:
        """Gives the UFL term the load that the tangent is to have."""
        self._applied.value = self.variable.values[0] if self.variable.steers else self.load

    @cached_property
    def _push(self) -> VectorKernel | None:
        if self._term is None:
            return None
        motion, q = self._fields.motion(self._fields.state), ufl.TestFunction(self._space.V)
        return VectorKernel(self._assembler, self._term(1).work(motion, q))

    @cached_property
    def _pushes(self) -> np.ndarray:
        """The term's force, for a load of 1."""
        return self._push() if self._push else np.zeros(self._space.size)

    @cached_property
    def unit(self) -> np.ndarray:
        """The nodal forces n of a load of 1."""
        if not len(self.given.points):
            return self._pushes
        return self._pushes + self.meter.spread(self.law.pulls(self.given, self.start)[None])[0]

    @cached_property
    def _gradients(self) -> np.ndarray:
        return self.meter.gradients()

    def add_residual(self, out: np.ndarray) -> None:
        out[: self._space.size] += self.load * self.unit - self._applied.value * self._pushes

    def next_part(self) -> np.ndarray:
        return self._part_after(self.given, np.array(self.load))

    def _part_after(self, given: Given, load: np.ndarray) -> np.ndarray:
        part = self.law.next_part(given, self.start, load)
        return np.concatenate([part, load[..., None] / self.sensed_unit], axis=-1) if self.sensed_unit else part

    def path_dependent_force(self) -> np.ndarray | float:
        return 0.0 if self._columns else self.load * (self.unit - self._pushes)

    def power(self) -> float:
        return float(self.law.power(self.given, self.start, np.array(self.load)))

    def instant_power(self, velocity: np.ndarray) -> float:
        return float(self.law.instant_power(self.given, self.start, np.array(self.load), self.meter.moves(velocity)))

    def _nodal(self, by: dict[str, np.ndarray]) -> np.ndarray:
        """Turns rows of derivatives by the measures into rows by this rank's nodes."""
        return by["integrals"] @ self._gradients + self.meter.spread(by["points"])

    def linearised(self) -> tuple[np.ndarray, float]:
        """Returns the load's gradient by the nodes, and the factor from the law's change of a guess to Newton's."""
        load = self.law.improved if self.variable.steers else self.law.load
        by = jacobians(partial(load, start=self.start), self.given, (*MEASURES, "guess"))
        gain = 1 / (1 - by["guess"].item())
        return gain * self._nodal(by)[0], gain

    def outer_products(self) -> tuple[np.ndarray, np.ndarray]:
        U, V = self.unit[None], self.variable.latest.gradient[None]
        if not (len(self.given.points) and self._applied.value):
            return U, V
        self._tangents += 1
        left, right = self.law.stiffness(self.given, self.start, whole=self._tangents > MANY_TANGENTS)
        return np.vstack([U, self._applied.value * self.meter.spread(left)]), np.vstack([V, self.meter.spread(right)])

    def links(self) -> Links | None:
        if not self.linking:
            return None
        shares = self.meter.shares[:, np.concatenate(self._space.comm.allgather(self._space.owned_nodes))]
        exact = jacobians(partial(self.law.pulls, start=self.start), self.given, ["points"])["points"]
        spread = sparse.kron(shares, sparse.eye_array(3), "csr")
        matrix = spread.T @ sparse.csr_array(self._applied.value * exact) @ spread
        return Links(matrix, lambda: sparse.csr_array((shares.shape[1],) * 2))

    def _outputs(self, given: Given) -> np.ndarray:
        """Returns the load, the forces on the points, the part and the power, side by side."""
        law, start = self.law, self.start
        load = law.load(given, start)
        forces = load[:, None] * law.pulls(given, start)
        return np.column_stack([load, forces, self._part_after(given, load), law.power(given, start, load)])

    @cached_property
    def _jacobians(self) -> dict[str, np.ndarray]:
        return jacobians(self._outputs, self.given, (*MEASURES, "activation", "part"))

    def _cotangent(self, multiplier: np.ndarray | None, seed: Seed | None) -> np.ndarray:
        """Returns L's derivatives by the entries of `_outputs`, as one row."""
        row = np.zeros((1, 2 + len(self.given.points) + self._part_size))
        if multiplier is not None:
            row[0, 0] = self._space.comm.allreduce(self._pushes @ multiplier[: self._space.size])
            row[0, 1 : 1 + len(self.given.points)] = self.meter.moves(multiplier).ravel()
        if seed is not None:
            row[0, 1 + len(self.given.points) :] = np.r_[seed.part, seed.power]
        return row

    def _back(self, cotangent: np.ndarray) -> dict[str, np.ndarray]:
        return {name: cotangent @ jacobian for name, jacobian in self._jacobians.items()}

    def add_action(self, direction: np.ndarray, transposed: bool, out: np.ndarray) -> None:
        size, by = self._space.size, self._jacobians
        if transposed:
            out[:size] += self._nodal(self._back(self._cotangent(direction, None)))[0]
            return
        change = by["integrals"] @ total(self._space.comm, self._gradients @ direction[:size])
        change += by["points"] @ self.meter.moves(direction).ravel()
        out[:size] += change[0] * self._pushes + self.meter.spread(change[None, 1 : 1 + len(self.given.points)])[0]

    def state_derivative(self, seed: Seed) -> np.ndarray:
        return self._nodal(self._back(self._cotangent(None, seed)))[0]

    def pull_back(self, multiplier: np.ndarray, seed: Seed) -> Passed:
        by, activation = self._back(self._cotangent(multiplier, seed)), np.zeros(len(self._activation))
        activation[self._columns] = by["activation"][0] / self._space.comm.size
        return Passed(activation=activation, part=np.append(by["part"][0], [0.0] if self.sensed_unit else []))

    def case_derivatives(self, multiplier: np.ndarray, seed: Seed, neighbours: Sequence[PerturbedCase]) -> np.ndarray:
        space, cotangent = self._space, self._cotangent(multiplier, seed)
        of_case = jacobians(self._outputs, self.given, ("integrals_at_rest", "points_at_rest", "numbers"))
        by = {name: (cotangent @ each)[0] for name, each in (self._jacobians | of_case).items()}
        for weight, value in zip(self._weights, np.r_[by["integrals"], by["integrals_at_rest"]], strict=True):
            weight.value = value
        if self._changes[0] is not neighbours:
            self._changes = neighbours, [self._change(each) for each in neighbours]
        d, moved = (each[: space.size].reshape(-1, 3) for each in (self._fields.state.x.array, multiplier))
        forces, shares = self.load * self.law.pulls(self.given, self.start), []
        for numbers, places, own in self._changes[1]:
            whole = by["numbers"] @ numbers + (by["points"] + by["points_at_rest"]) @ places
            shares.append(whole / space.comm.size + by["points"] @ (own @ d).ravel() + forces @ (own @ moved).ravel())
        return np.array(shares)

    def _change(self, there: PerturbedCase) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        """Returns the rates of the numbers, of the points at rest, and of their shares in this rank's nodes."""
        space, (numbers, shares) = self._space, self._setting(there.case, there.body)
        places = shares @ (space.nodes_of(there.body) if there.body.unshaped else space.nodes)
        own = (shares - self.meter.shares)[:, space.owned_nodes]
        step = there.step
        return (numbers - self._numbers) / step, (places - self.meter.at_rest.points).ravel() / step, own / step


class _Tangent(NamedTuple):
    unit: np.ndarray
    gradient: np.ndarray
    gain: float


class _Load(CondensedVariable):
    """The load as an unknown of Newton's method.

    Where the law is stiff, an iterate's own load is far from the solution's, and would spoil the tangent.
    """

    def __init__(self, force: ScalarUnknown) -> None:
        self._force, self.steers = force, False
        self.values, self.correction, self.settled = np.zeros((3, 1))
        self._tangents: WeakKeyDictionary[object, _Tangent] = WeakKeyDictionary()

    def steer(self, on: bool) -> None:
        self.steers = on
        if not on and hasattr(self._force, "load"):
            self._force.apply()

    def note(self, factor: object) -> None:
        self._tangents[factor] = self.latest = _Tangent(self._force.unit.copy(), *self._force.linearised())

    def _shortfall(self, factor: object) -> float:
        force = self._force
        improved = force.law.improved(force.given._replace(guess=self.values), force.start)
        return self._tangents[factor].gain * (improved - self.values[0])

    def residual_shift(self) -> np.ndarray:
        return (self.values[0] - self._force.load) * self._force.unit

    def condensed(self, factor: object) -> np.ndarray:
        return self.residual_shift() + self._shortfall(factor) * self._tangents[factor].unit

    def follow(self, z: np.ndarray, factor: object) -> None:
        """It takes its whole step at once, so that a line search has the load's change to work against."""
        change = self._force.meter.space.comm.allreduce(self._tangents[factor].gradient @ z)
        self.values += self._shortfall(factor) - change
