"""The Maxwell branches of each material, and what they remember."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from fem_locomotion.body.body import Approximating, Body, Described, MaterialPart
from fem_locomotion.body.sketches import CellSet, Sketch
from fem_locomotion.case.schema import Case
from fem_locomotion.forms import relaxation
from fem_locomotion.io.text.quantities import with_unit
from fem_locomotion.mechanisms.relaxation.schema import BranchKeys
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.internal_variables import InternalVariables, numbers_in_cell, point_field
from fem_locomotion.model.mechanism import Mechanism


def build(case: Case, body: Body) -> "Relaxation | None":
    return Relaxation() if any(_relaxing(case, body)) else None


def _relaxing(case: Case, body: Body) -> Iterator[tuple[MaterialPart, list[BranchKeys]]]:
    for part in body.parts:
        if branches := case.material.relaxation if part.solid.relaxation is None else part.solid.relaxation:
            yield part, branches


def _described(branches: list[BranchKeys], case: Case) -> str:
    return " + ".join(f"{each.share:.3g} over {with_unit(each.time, 's' if case.units else '')}" for each in branches)


@dataclass(frozen=True)
class Relaxation(Mechanism, Approximating, Described):
    def state_size(self, case: Case, body: Body) -> int:
        each = numbers_in_cell(body, len(relaxation.ENTRIES))
        return sum(each * len(part.cells) * len(branches) for part, branches in _relaxing(case, body))

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        factor = 1 if bind.body.stiffening is None else bind.field(bind.body.stiffening)
        for index, (part, branches) in enumerate(_relaxing(case, bind.body)):
            bound = []
            for branch in branches:
                span = case.time.step / branch.time
                fading = -math.expm1(-span)
                modulus = factor * bind.constant(branch.share * part.solid.shear_modulus)
                bound.append(relaxation.Branch(modulus, *map(bind.constant, (branch.time, fading / span, fading))))
            name, dx = f"relaxation_{index}", bind.dx(part.cells, quadrature.lean_rule(bind.body))
            past = point_field(bind, name, len(relaxation.ENTRIES) * len(branches))
            yield (term := relaxation.Maxwell(dx, bound, past, bind.growth))
            yield InternalVariables(name, bind, part.cells, dx, past, term.update)

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        return {"Relaxation": ", ".join(f"{part.key} ({_described(own, case)})" for part, own in _relaxing(case, body))}

    def sketches(self, case: Case, body: Body) -> Iterator[Sketch]:
        return (CellSet(f"relaxes: {_described(own, case)}", part.cells) for part, own in _relaxing(case, body))
