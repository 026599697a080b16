"""Factorised tangents, kept for reuse within a memory budget."""

from collections import Counter

import numpy as np

from fem_locomotion.solver import policy
from fem_locomotion.solver.anderson import largest_of
from fem_locomotion.solver.equations import Equations
from fem_locomotion.solver.frontal import Frontal
from fem_locomotion.solver.linear import Factor, PetscFactor, choose_methods, factory
from fem_locomotion.solver.links import Linked
from fem_locomotion.solver.woodbury import LowRank
from fem_locomotion.support import stopping
from fem_locomotion.support.parallel import largest


class FactorPool:
    """One factor per key while the budget lasts, and a scratch one for the rest."""

    def __init__(self, equations: Equations, choice: str, mebibytes: float) -> None:
        self.equations, self._budget = equations, mebibytes * 2**20
        self.counts: Counter[str] = Counter()
        self.notes: list[str] = []
        self.solution = np.zeros(equations.size)  # of the last solve
        self._largest = largest_of(self.solution, equations.measured, equations.comm)
        self._values = equations.tangent.values.reshape(-1)
        self._held, self._diagonal, self._held_border = _special_entries(equations)
        self._methods = choose_methods(equations, choice)
        self._use_next_method()

    def _use_next_method(self) -> None:
        self.method = self._methods.pop(0)
        self._new = (Linked if self.equations.linking else factory)(self.method, self.equations, self.solution)
        self.scratch, self._stored, self._each = self._new(), dict[int, Factor](), 0.0
        self._low_ranks: dict[Factor, LowRank] = {}
        self.stiffest: dict[Factor, float] = {}  # the largest diagonal entry of each, which sets its rounding

    def forget(self) -> None:
        """Forgets whether single precision failed for earlier tangents. Stored ones are kept."""
        for each in self._new.makers if isinstance(self._new, Linked) else [self._new]:
            if isinstance(each, Frontal):
                each.pause = each.failures = 0

    def fall_back(self) -> bool:
        """After a failed linear solve, change to a sturdier method, if there is one."""
        if not self._methods:
            return False
        self.notes.append(
            f'The linear solver "{self.method}" failed, so "{self._methods[0]}" took over. '
            f'To start with it, set solver.linear = "{self._methods[0]}".'
        )
        self._use_next_method()
        return True

    def refresh(self, factor: Factor, shift: float = 0.0, slack: float = 0.0) -> Factor:
        """Assemble at the present state, with `shift` added to the measured diagonal, and factorise."""
        equations = self.equations
        stopping.check(equations.comm)
        self.counts["factorisations"] += 1
        equations.tangent()
        self._values[self._held] = 0
        self._values[self._diagonal[equations.fixed]] = equations.scales.stiffness
        diagonal = self._values[self._diagonal] * equations.measured
        self.stiffest[factor] = max(equations.scales.stiffness, largest(equations.comm, diagonal))
        if shift:
            self._values[self._diagonal] += shift * equations.measured
        if pressure := equations.pressure:
            pressure.assemble_border()
            pressure.border.values[self._held_border] = 0
        factor.factorise(slack)
        for penalties in equations.penalties:
            penalties.note(factor)
        for variable in equations.variables:
            variable.note(factor)
        self._low_ranks.pop(factor, None)
        if (rows := equations.outer_products()) is not None:
            self._low_ranks[factor] = LowRank(equations, factor, self.solution, *rows)
        return factor

    def solve_closely(self, factor: Factor, right: np.ndarray) -> float:
        """Solve as `solve` does, but tighten an iterative solver, whose usual tolerance hides the eigenvalues."""
        if (ksp := factor.ksp if isinstance(factor, PetscFactor) else None) is None:
            return self.solve(factor, right)
        rtol, max_it = ksp.rtol, ksp.max_it
        ksp.setTolerances(rtol=min(rtol, policy.CLOSE_SOLVE), max_it=10 * max_it)
        size = self.solve(factor, right)
        ksp.setTolerances(rtol=rtol, max_it=max_it)
        return size

    def solve(self, factor: Factor, right: np.ndarray, transposed: bool = False) -> float:
        """Fills `solution`, and returns its largest measured entry, which is infinite if the solve failed."""
        self.counts["substitutions"] += 1
        self.solution[:] = right
        factor.solve(transposed)
        if low_rank := self._low_ranks.get(factor):
            low_rank.correct(transposed)
        return self._largest()

    def find(self, key: int | None) -> Factor | None:
        return None if key is None else self._stored.get(key)

    def slot(self, key: int | None) -> Factor:
        """Returns the factor to write for `key`: its own, if there is room for it, or else the scratch one."""
        if key is None:
            return self.scratch
        if key not in self._stored:
            if not 0 < self._each < np.inf:
                self._each = self.refresh(self.scratch).size()
            if (len(self._stored) + 1) * self._each > self._budget:
                return self.scratch
            self._stored[key] = self._new()
        return self._stored[key]


def _special_entries(equations: Equations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the places of the values in a fixed row or column, on the owned diagonal, and in a border's fixed row."""
    rows, columns, block, _ = equations.tangent.pattern
    marks = equations.unknown.copy()
    marks.x.array[:] = 0
    marks.x.array[equations.fixed] = 1
    marks.x.scatter_forward()
    # DOLFINx's own pattern has further columns, into which this rank's cells write nothing.
    fixed = np.pad(marks.x.array.reshape(-1, block) > 0, ((0, int(columns.max(initial=0)) + 1), (0, 0)))
    own = np.flatnonzero((rows == columns) & (rows < equations.size // block))
    diagonal = block * block * own[:, None] + (block + 1) * np.arange(block)
    border = np.flatnonzero(
        np.isin(equations.pressure.border.rows if equations.pressure else [], np.flatnonzero(fixed))
    )
    return np.flatnonzero(fixed[rows][:, :, None] | fixed[columns][:, None]), diagonal.ravel(), border
