"""Keeps the pressure of Taylor-Hood cells in step with the displacement. It is continuous within each material."""

from collections.abc import Sequence

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case
from fem_locomotion.forms import balance
from fem_locomotion.forms.tissue import MixedBulk
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.forces import Force, Passed, Seed
from fem_locomotion.solver.mixed import Penalty
from fem_locomotion.solver.pressure import ContinuousPressure


def pressure_field(bound: Sequence[Bound], bind: Binder) -> list["PressureField"]:
    """Returns the one field that serves all of these terms, or none if no term has a pressure."""
    terms = [each for each in bound if isinstance(each, MixedBulk)]
    return [PressureField(terms, bind)] if terms else []


class PressureField(Force):
    """Sets the coefficient p of the `MixedBulk` terms. Its tangent is Bᵀ M⁻¹ B, which every factor holds in full."""

    factorised = True

    def __init__(self, terms: Sequence[MixedBulk], bind: Binder) -> None:
        space, d, pressure = bind.space, bind.fields.state, terms[0].pressure
        parts = [part for part in bind.body.parts if part.key in bind.body.taylor_hood]
        pairs = np.full((len(space.cell_nodes), 4), -1)  # of a corner's node and its cell's material, as one number
        for index, part in enumerate(parts):
            pairs[part.cells] = space.cell_nodes[part.cells, :4] * len(parts) + index
        unknowns, local = np.unique(pairs[pairs >= 0]), space.cell_values(pressure, pairs)
        numbers = np.where(local < 0, -1, np.searchsorted(unknowns, local))
        global_nodes = np.argsort(np.concatenate(space.comm.allgather(space.owned_nodes)))
        penalties = [Penalty(term.dx, term.stiffness, term.strain) for term in terms]
        hosts = global_nodes[unknowns // len(parts)]
        self.penalties = ContinuousPressure(bind.assembler, d, penalties, pressure, numbers, hosts)
        self.weighted = balance.total(term.constraint(d, self.penalties.change) for term in terms)

    def retune(self, case: Case, body: Body) -> None:
        self.penalties.retune()

    def follow(self, d: np.ndarray) -> None:
        self.penalties.update()

    def add_action(self, direction: np.ndarray, transposed: bool, out: np.ndarray) -> None:
        self.penalties.linearise(direction)
        forces = self.penalties.change_forces()
        out[: len(forces)] += forces

    def pull_back(self, multiplier: np.ndarray, seed: Seed) -> Passed:
        self.penalties.linearise(multiplier)
        return Passed()
