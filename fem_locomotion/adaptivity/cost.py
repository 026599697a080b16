"""The model of cost: seconds on a reference machine, from counts of work, so that a budget buys the same anywhere."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fem_locomotion.body.body import Approximating, Body
from fem_locomotion.case.schema import Case
from fem_locomotion.driver.solution import Work
from fem_locomotion.model.model import section
from fem_locomotion.support.errors import SolveError

# Seconds for each unknown: of a tangent, of its factors at a section of 250 unknowns, and of one iteration on them.
ASSEMBLING, SECTION, ITERATING = 3.2e-6, 250, 0.45e-6
FACTORISING = {"hexahedron": 0.8e-6, "tetrahedron": 0.35e-6}
OVERHEAD = 2e-4  # seconds of any iteration, whatever the body's size
EXPENSIVE = 3.0  # seconds of a run, above which a less certain estimate is taken in its place


def seconds(work: Work, body: Body) -> float:
    tangent = body.unknowns * (ASSEMBLING + FACTORISING[body.mesh.cell_type] * (section(body) / SECTION) ** 2)
    own = sum(each.iteration_seconds for each in body.having(Approximating))
    iteration = OVERHEAD + ITERATING * body.unknowns + own
    return work.tangents * tangent + work.iterations * iteration


@dataclass
class CostModel:
    """Predicts the seconds of runs and adjoint sweeps at other numerics, from the work of the runs so far."""

    body_of: Callable[[Case], Body]
    measured: list[Work] = field(default_factory=list)  # the last run first

    def work(self, case: Case) -> Work:
        """The work of the last run on the most similar steps, scaled to this case's. Shorter steps are easier."""
        steps = case.time.steps
        usual = Work(steps, steps * (3 if case.substrate.is_rough else 1), 6 * steps)
        like = min(self.measured, key=lambda each: abs(np.log(each.steps / steps)), default=usual)
        ratio = steps / like.steps
        return Work(steps, like.tangents * ratio**0.4, like.iterations * ratio**0.7)

    def of_run(self, case: Case) -> float:
        try:
            return seconds(self.work(case), self.body_of(case))
        except SolveError:
            return 0.0  # the run itself will say why

    def of_sweep(self, case: Case) -> float:
        steps = case.time.steps
        return seconds(Work(steps, 1.5 * steps, 2 * steps), self.body_of(case))  # its factors are in double precision

    def is_expensive(self, case: Case) -> bool:
        return self.of_run(case) > EXPENSIVE


@dataclass
class Budget:
    """The seconds that are allowed. Each named piece of work is paid for once, even where a checkpoint spared it."""

    allowed: float
    paid: dict[str, float] = field(default_factory=dict)

    @property
    def left(self) -> float:
        return self.allowed - sum(self.paid.values())

    def affords(self, seconds: float, share: float = 1.0) -> bool:
        """Whether the work so far and these seconds together fit in this share of the budget."""
        return seconds <= self.left - (1 - share) * self.allowed
