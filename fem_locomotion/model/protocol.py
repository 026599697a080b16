"""All that stepping, the adjoint and the optimisers see of a model: plain arrays, and no finite elements.

Step n solves g(y, h, a) = 0 for a state y, given sums h of earlier states and the activation a. A state is `size`
numbers on each rank, in which the displacement is linear. It need not be the unknown that the model iterates on.
A model may also keep named parts of the state, such as internal variables, whose entries are about 1 in size.
Quantities are in the case's units. Every method is called on every rank. `dJ_dx` is the derivative of J by x.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from mpi4py import MPI

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.measures import Derivatives, Outline
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.case.schema import Case
from fem_locomotion.solver.status import Stability

ROUNDING = 1e-13  # of a value: a smaller change is a formula's rounding, and no dependence

type Arrays = dict[str, np.ndarray]


class Start(NamedTuple):
    """The state and the timing that a step starts from."""

    displacement: np.ndarray  # (size,), the last step's solution
    parts: Arrays
    dt: float  # 0 for the body at rest, before the first step
    past: tuple[float, ...] = (1.0,)  # the scheme's weights on the last steps' ends, for the past of a rate
    tau: float = 0.0  # the share of the step that is left after its solution
    span: float = 1.0  # a rate is the excess over its past, over this share of dt


class Hint(NamedTuple):
    """Advice on how to solve a step. None of it changes the equations, so a model may ignore it."""

    like: np.ndarray | None = None  # (time, size), the solutions of a like motion, up to this step
    start_key: int | None = None  # the key of a stored tangent to start on
    key: int | None = None  # the key under which to store new tangents
    trial: bool = False  # whether it is a search's, whose stability is judged on the tangents that it needs anyway


class Solution(NamedTuple):
    state: np.ndarray  # (size,)
    stability: Stability
    effort: int  # the tangents that it took


class MotionSolver(Protocol):
    """Solves the steps of one motion, in order."""

    def solve(self, n: int, guess: np.ndarray, before: np.ndarray, hint: Hint) -> Solution | str:
        """Solves step n, which the model has begun, or else says why it cannot. The model's `parts` are then its own.

        `guess` is a state, and `before` is the last step's activation, (controls,).
        """


class StepDerivatives(NamedTuple):
    """The derivatives of some functionals by what a step was given, with a row for each functional."""

    pasts: Arrays  # each (rows, size)
    parts: Arrays  # each (rows, part), by those of the step's start
    activation: np.ndarray  # (rows, controls), this rank's share
    variables: np.ndarray  # (rows, count), this rank's share of what the `StepIntegrand` gave


class StepIntegrand(Protocol):
    """Some numbers that an adjoint sweep sums over its steps, such as λ·∂g/∂p for variables p."""

    count: int
    neighbours: Sequence[PerturbedCase]  # one for each number, if these are derivatives

    def of_step(self, dJ_dpower: float) -> np.ndarray | float:
        """Returns this rank's share, (count,), at the state and the multiplier λ that the model holds."""


class Sensitivity(StepIntegrand, Protocol):
    """The derivatives of a model by some variables of its case, each towards one neighbouring case."""

    first_state: np.ndarray  # (count, size)

    def centroids(self, states: np.ndarray) -> np.ndarray:
        """Returns the centroids' derivatives, (count, time, 3), with these states held."""


class StepAdjoint(Protocol):
    """Solves with a step's transposed tangent, and differentiates its residual by its inputs."""

    def step(
        self,
        n: int,
        dJ_dy: np.ndarray,
        dJ_dparts: Arrays,
        dJ_dpower: float,
        key: int | None,
        tolerance: float,
        integrand: StepIntegrand | None,
    ) -> StepDerivatives | None:
        """Solves (∂g/∂y)ᵀλ = -dJ_dy at step n, which the model holds, and returns (∂g/∂input)ᵀλ, or None on failure.

        `dJ_dy` is (rows, size), and may be overwritten. `dJ_dparts`, each (rows, part), are by the parts at the step's
        end, and `dJ_dpower` is by its dissipated power. `key` names a stored tangent that is near this step's.
        `tolerance` is relative, and at 1 that tangent is taken as exact.
        """

    def sensitivity(self, neighbours: Sequence[PerturbedCase]) -> Sensitivity: ...


class MarkerPaths(Protocol):
    """Follows the case's markers, for calibration."""

    names: list[str]

    def at(self, states: np.ndarray) -> np.ndarray:
        """Returns their positions, (time, marker, 3)."""


class Outputs(Protocol):
    """Measures a model's motion. `states` are (time, size), and values are the same on every rank."""

    @property
    def model(self) -> "DiscreteModel": ...
    @property
    def markers(self) -> MarkerPaths: ...
    def centroids(self, states: np.ndarray) -> np.ndarray:
        """Returns the centroid's positions, (time, 3)."""

    def midlines(self, states: np.ndarray) -> np.ndarray:
        """Returns the midline's positions, (time, station, 3)."""

    def outline(self, states: np.ndarray) -> Outline: ...
    def power(self) -> float:
        """Returns the power that is dissipated in the step that the model holds."""

    def centroid_derivative(self, state: np.ndarray) -> np.ndarray:
        """Returns the centroid's derivative by the state, (3, size)."""

    def pull_back(self, dJ: Derivatives, n: int, state: np.ndarray) -> np.ndarray:
        """Returns dJ_dx, (size,), through the outline at time n, which has this state."""


class Sensing(Protocol):
    """Reads a case's sensors, side by side."""

    count: int

    def read(self, displacement: np.ndarray, activation: np.ndarray, parts: Arrays, time: float) -> np.ndarray:
        """Returns the readings, (count,)."""

    def derivatives(self, displacement: np.ndarray) -> tuple[np.ndarray, np.ndarray, Arrays]:
        """Differentiates by the state, (count, size), the activation, (count, controls), and each part's last entry."""


class DiscreteModel(Protocol):
    """A case made discrete in space. It holds one step at a time."""

    case: Case
    body: Body
    comm: MPI.Comm  # the ranks that share its state
    size: int  # of a state, on this rank
    state_scale: float  # the size of a state's entries in a large deformation
    tolerance: float  # of a step, relative to that

    def first(self) -> tuple[np.ndarray, Arrays]:
        """Returns the state and the parts before the first step."""

    def begin(self, start: Start, pasts: Arrays, rate: float, velocity_rate: float, activation: np.ndarray) -> None:
        """Takes all of a step but its solution. Each of `pasts` is (size,), and the activation is (controls,).

        The velocity is v = rate (y - pasts["position"]). With inertia, v̇ = velocity_rate (v - pasts["velocity"]).
        """

    def move_to(self, state: np.ndarray) -> None:
        """Takes this state as the step's solution."""

    def parts(self) -> Arrays:
        """Returns the parts at the end of the step."""

    def store_tangent(self, key: int) -> bool:
        """Factorises the step's tangent, and keeps it under the key. Returns False where there is no room."""

    def solver(self, allowance: int, past: Sequence[int]) -> MotionSolver:
        """Starts a motion, whose steps are each given up after `allowance` tangents.

        `past` is the `Stability` of each step that is solved already, where the motion is resumed.
        """

    def adjoint(self, by_commands: bool) -> StepAdjoint:
        """Returns the step's transpose. Without `by_commands`, it may leave out the derivatives by the activation."""

    def outputs(self) -> Outputs: ...
    @property
    def sensors(self) -> Sensing: ...
    def retune(self, case: Case, body: Body) -> None:
        """Becomes the model of a case that differs only in its tunable numbers and profiles."""

    def at_tolerance(self, tolerance: float) -> AbstractContextManager: ...
    def gather(self, values: np.ndarray, part: str | None = None) -> np.ndarray:
        """Returns some states, or else the named part, in an order that does not depend on the ranks."""

    def restrict(self, whole: np.ndarray, part: str | None = None) -> np.ndarray:
        """Returns this rank's share of what `gather` gave."""


def difference_quotients(values: list[np.ndarray], here: np.ndarray, neighbours: Sequence[PerturbedCase]) -> np.ndarray:
    """Returns an array's derivative towards each neighbour, from its values there and here."""
    changes = (np.array(values) - here).reshape(len(neighbours), -1)
    changes[np.abs(changes).max(axis=1, initial=0) <= ROUNDING * np.abs(here).max(initial=0)] = 0
    return (changes / [[each.step] for each in neighbours]).reshape(len(neighbours), *here.shape)
