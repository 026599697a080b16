"""What takes part in a step without being a UFL form: callbacks on its iterates, and forces between distant nodes.

A `state` or `displacement` is flat, with three lengths for each of this rank's own nodes. A `d` or `multiplier` goes on
with their ghosts. An `activation` has one number for each control. Every method is called on every rank.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import ufl

from fem_locomotion.body.body import Body
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.case.schema import Case
from fem_locomotion.model.protocol import Start
from fem_locomotion.solver.equations import NonlocalTerm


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
        """Takes the iterate's displacement, before anything is assembled there."""

    def is_violated(self, d: np.ndarray) -> bool:
        """Whether no motion leads there from the step's start, as seen on this rank."""
        return False

    def runs_away(self, state: np.ndarray, crept_from: np.ndarray | None) -> bool:
        """Whether a solution lies beyond a limit of the load, given any state that it crept from under that load."""
        return False

    def gap(self, state: np.ndarray) -> float:
        """Returns the skin's least distance from what this keeps it out of, on this rank."""
        return np.inf

    def explain(self, cause: str, failing: Failing) -> str:
        """Returns the cause that the user is given, which this may replace or add to."""
        return cause

    def follow_mesh(self) -> None:
        """Renews what depends on the body's shape at rest, after that has changed."""


class Seed(NamedTuple):
    """A cost's derivatives by what a force gives in one step."""

    part: np.ndarray
    power: float


@dataclass
class Passed:
    """The derivatives of L = λ·f + seed.part·next_part() + seed.power·power(), by what a step was given."""

    pasts: dict[str, np.ndarray] = field(default_factory=dict)  # by the names of the model's past fields
    activation: np.ndarray | float = 0.0  # this rank's share
    part: np.ndarray | float = 0.0


class Force(IterateCallback, NonlocalTerm):
    """A term f of the residual, at the displacement that it last followed. It may keep a named part of the state.

    One that only sets a coefficient of some form, as a sealed chamber sets its pressure, adds nothing to the residual.
    It still has an action: that of the form through the coefficient.
    """

    name = ""  # of its part, whose entries should be of about the size of 1
    # What it reads from integrals, each weighted by L's derivative as `pull_back` last found that.
    weighted = ufl.Form([])
    local = False  # whether it only hands the forms what the last step left, and so has no tangent
    factorised = False  # whether it has a tangent that every factor holds in full, and keeps nothing

    def first(self) -> np.ndarray:
        """Returns its part of the state before the first step, as a flat array."""
        return np.zeros(0)

    def gather(self, part: np.ndarray) -> np.ndarray:
        """Returns its part for a checkpoint, in an order that does not depend on the ranks."""
        return part

    def restrict(self, whole: np.ndarray) -> np.ndarray:
        return whole

    def retune(self, case: Case, body: Body) -> None:
        """Take up any numbers that it does not read from the binder's inputs."""

    def actuate(self, activation: np.ndarray) -> None: ...

    def defer(self) -> bool:
        """Whether it sits out a first try at the step, in the hope that it is not needed."""
        return False

    def is_needed(self, solution: np.ndarray | None) -> bool:
        """Whether the step must be solved again with it, given that try's solution or None."""
        return False

    def next_part(self) -> np.ndarray:
        """Returns its part at the end of the solved step, in the shape of `first`."""
        return np.zeros(0)

    def power(self) -> float:
        """Returns the power that it dissipates, over all ranks."""
        return 0.0

    def instant_power(self, velocity: np.ndarray) -> float:
        """The same at this velocity of the nodes, where `power` is a mean over the step."""
        return self.power()

    def path_dependent_force(self) -> np.ndarray | float:
        """Returns the forces on this rank's own nodes whose work is neither an actuator's nor dissipated."""
        return 0.0

    def on_skin(self) -> np.ndarray | float:
        """Returns its mean traction on the skin of each cell of the whole body, (cells, 3), where it drags on that."""
        return 0.0

    def tables(self) -> dict[str, dict[str, np.ndarray]]:
        """Returns the tables of a run that ends on this step, by their names in `runs.store.TABLES`."""
        return {}

    def transpose(self, work: ufl.Form, power: ufl.Form) -> None:
        """Takes the forms of λ·g and of the dissipated power, before the adjoint's steps, if its part enters them."""

    def state_derivative(self, seed: Seed) -> np.ndarray | float:
        """Returns the derivative of seed.part·next_part() + seed.power·power() by the step's displacement."""
        return 0.0

    def pull_back(self, multiplier: np.ndarray, seed: Seed) -> Passed:
        """Returns the derivatives of L by the step's inputs, where `multiplier` is λ. `Passed` defines L."""
        return Passed()

    def case_derivatives(
        self, multiplier: np.ndarray, seed: Seed, neighbours: Sequence[PerturbedCase]
    ) -> np.ndarray | float:
        """Returns this rank's share of L's derivative towards each neighbour, beyond what the forms give."""
        return 0.0
