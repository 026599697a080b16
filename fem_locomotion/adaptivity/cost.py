"""The work of finer runs. It is counted and not timed, so that a budget gives the same answer on any machine."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fem_locomotion.body.body import Approximating, Body
from fem_locomotion.case.schema import Case
from fem_locomotion.model.model import Model, section

# Seconds for each unknown: of a tangent, of its factors at a section of 250 unknowns, and of one iteration on them.
ASSEMBLING, SECTION, ITERATING = 3.2e-6, 250, 0.45e-6
FACTORISING = {"hexahedron": 0.8e-6, "tetrahedron": 0.35e-6}
OVERHEAD = 2e-4  # seconds of any iteration
DEAR = 3.0  # seconds: work that is worth some trust to avoid


class OverBudget(Exception):
    pass


class Counts(NamedTuple):
    steps: float
    tangents: float
    iterations: float

    @classmethod
    def usual(cls, case: Case) -> "Counts":
        """Before any run has shown how hard the case is."""
        steps = case.time.steps
        return cls(steps, steps * (3 if case.substrate.is_rough else 1), 6 * steps)

    @classmethod
    def of(cls, model: Model, steps: int) -> "Counts":
        counts = model.step_solver.newton.pool.counts
        return cls(steps, counts["factorisations"], counts["substitutions"])

    def at(self, steps: int) -> "Counts":
        """Shorter steps are easier."""
        ratio = steps / self.steps
        return Counts(steps, self.tangents * ratio**0.4, self.iterations * ratio**0.7)

    def seconds(self, body: Body) -> float:
        tangent = body.unknowns * (ASSEMBLING + FACTORISING[body.mesh.cell_type] * (section(body) / SECTION) ** 2)
        iteration = (
            OVERHEAD + ITERATING * body.unknowns + sum(each.iteration_seconds for each in body.having(Approximating))
        )
        return self.tangents * tangent + self.iterations * iteration


@dataclass
class Budget:
    """Each piece of work has a name, and is paid for once, also where a checkpoint spared it."""

    allowed: float
    paid: dict[str, float] = field(default_factory=dict)

    @property
    def left(self) -> float:
        return self.allowed - sum(self.paid.values())

    def affords(self, seconds: float, share: float = 1.0) -> bool:
        """Whether all the work so far, and this, fit in that share of it."""
        return seconds <= self.left - (1 - share) * self.allowed
