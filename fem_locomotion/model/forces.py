"""What takes part in a step without being a UFL form: watchers of its iterates, and forces between distant nodes.

A `state` or `displacement` holds this rank's own nodes, and a `d`, `direction` or `out` their ghosts too.
Every method is called on every rank.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import ufl

from fem_locomotion.body.body import Body
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.case.schema import Case
from fem_locomotion.solver.equations import Links
from fem_locomotion.solver.kernels.assembler import Pattern
from fem_locomotion.solver.mixed import CondensedVariable


class Start(NamedTuple):
    """What a step starts from. The model's fields already hold its rate and its past."""

    displacement: np.ndarray
    parts: dict[str, np.ndarray]
    dt: float  # 0 for the body at rest, before the first step
    past: tuple[float, ...] = (1.0,)  # the scheme's weights on the last steps' ends, for the past of a rate
    tau: float = 0.0  # the share of the step that is left after its solution
    span: float = 1.0  # a rate is the excess over its past, over this share of dt


@dataclass(frozen=True)
class Failing:
    """A step that could not be solved."""

    case: Case
    body: Body
    symptom: str
    ran_away: bool
    reached: np.ndarray  # the activation up to which it could be
    asked: np.ndarray


class IterateCallback:
    """Follows each iterate, and may reject it. What it does must depend on the step's start and the iterate alone."""

    def begin(self, start: Start) -> None: ...

    def follow(self, d: np.ndarray) -> None:
        """Before anything is assembled at this displacement."""

    def is_violated(self, d: np.ndarray) -> bool:
        """Whether no motion leads there from the step's start, as seen on this rank."""
        return False

    def runs_away(self, state: np.ndarray, crept_from: np.ndarray | None) -> bool:
        """Whether a solution lies beyond a limit of the load, given any state that it crept from under that load."""
        return False

    def gap(self, state: np.ndarray) -> float:
        """The skin's least distance from what this keeps it out of, on this rank."""
        return np.inf

    def explain(self, cause: str, failing: Failing) -> str:
        """The cause that the user is given, if this knows better or more."""
        return cause

    def follow_mesh(self) -> None:
        """After the body's shape at rest has changed."""


class Seed(NamedTuple):
    """A cost's derivatives by what a force gives in one step."""

    part: np.ndarray
    power: float


@dataclass
class Passed:
    """The derivatives of L = λ·f + seed.part·carry() + seed.power·power(), by what a step was given."""

    pasts: dict[str, np.ndarray] = field(default_factory=dict)  # by the names of the model's past fields
    activation: np.ndarray | float = 0.0  # this rank's share
    part: np.ndarray | float = 0.0


class Force(IterateCallback):
    """A term f of the residual, at the displacement that it last followed. It may keep a named part of the state.

    One that only sets a coefficient of some form, as a sealed chamber sets its pressure, adds nothing to the residual.
    It still has an action: that of the form through the coefficient.
    """

    name = ""  # of its part, whose entries should be of about the size of 1
    carried: CondensedVariable | None = None  # unknowns of its own for Newton's method, where it is stiff
    # What it reads from integrals, each weighted by L's derivative as `pull_back` last found that.
    weighted = ufl.Form([])
    local = False  # whether it only hands the forms what the last step left, and so has no tangent
    linking = False  # whether it ever has `links`

    def first(self) -> np.ndarray:
        """Its part before the first step."""
        return np.zeros(0)

    def gather(self, part: np.ndarray) -> np.ndarray:
        """For a checkpoint, in an order that does not depend on the ranks. A lumped part is the same on all."""
        return part

    def restrict(self, whole: np.ndarray) -> np.ndarray:
        return whole

    def retune(self, case: Case, body: Body) -> None:
        """Take up any numbers that it does not read from the binder's inputs."""

    def actuate(self, activation: np.ndarray) -> None: ...

    def add_residual(self, out: np.ndarray) -> None: ...

    def add_action(self, direction: np.ndarray, transposed: bool, out: np.ndarray) -> None:
        """Of its exact tangent."""

    def add_blocks(self, pattern: Pattern, values: np.ndarray) -> None:
        """Whatever of its tangent fits the mesh's pattern. Like `outer_products`, it only preconditions."""

    def outer_products(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Rows U and V over this rank's own nodes, for a part UᵀV of its tangent. Each row costs one solve."""
        return None

    def links(self) -> Links | None:
        """A part of its tangent between many distant nodes, for which the factorisation's pattern is widened."""
        return None

    @property
    def is_barrier(self) -> bool:
        """Whether it is a barrier now. The solver then asks for the `free_step` of every move that it makes."""
        return False

    def free_step(self, origin: np.ndarray, target: np.ndarray) -> float:
        """The share of the straight way between two states that can be taken, the same on every rank."""
        return 1.0

    def defer(self) -> bool:
        """Whether it sits out a first try at the step, in the hope that it is not needed."""
        return False

    def is_needed(self, solution: np.ndarray | None) -> bool:
        """After that try: whether the step must be solved again with it."""
        return False

    def carry(self) -> np.ndarray:
        """Its part at the end of the solved step."""
        return np.zeros(0)

    def power(self) -> float:
        """That it dissipates, over all ranks."""
        return 0.0

    def path_dependent_force(self) -> np.ndarray | float:
        """The part of its residual, on this rank's own nodes, whose work is neither an actuator's nor dissipated."""
        return 0.0

    def on_skin(self) -> np.ndarray | float:
        """Its mean traction on the skin of each cell of the whole body, where it drags on that."""
        return 0.0

    def tables(self) -> dict[str, dict[str, np.ndarray]]:
        """For a run that ends on this step, by their names in `runs.store.TABLES`."""
        return {}

    def transpose(self, work: ufl.Form, power: ufl.Form) -> None:
        """Before the adjoint's steps: the forms of λ·g and of the dissipated power, where its part enters them."""

    def by_state(self, seed: Seed) -> np.ndarray | float:
        """The derivative of seed.part·carry() + seed.power·power() by the step's displacement."""
        return 0.0

    def pull_back(self, multiplier: np.ndarray, seed: Seed) -> Passed:
        return Passed()

    def by_variables(
        self, multiplier: np.ndarray, seed: Seed, neighbours: Sequence[PerturbedCase]
    ) -> np.ndarray | float:
        """This rank's share of L's derivative towards each neighbour, beyond what the forms give."""
        return 0.0
