"""With body.self_contact, a barrier keeps the body's boundary from itself."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_locomotion.body.body import Approximating, Body, Described
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source, scaled
from fem_locomotion.dynamics.state import first_state
from fem_locomotion.io.text.quantities import with_unit
from fem_locomotion.mechanisms.self_contact.barrier import Barrier, barrier_parameters
from fem_locomotion.mechanisms.self_contact.search import CollisionSearch
from fem_locomotion.mechanisms.self_contact.surface import TriangleSurface
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.gauges import Integral
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.support.errors import InputError

TOUCHING = 1e-7  # of the thickness: a gap that is none


def build(case: Case, body: Body) -> Mechanism | None:
    return SelfContact() if case.body.self_contact else None


@dataclass(frozen=True)
class SelfContact(Mechanism, Approximating, Described):
    def check(self, case: Case, body: Body) -> None:
        mesh = body.mesh
        surface = TriangleSurface.of(mesh, mesh.order, mesh.cells, mesh.points)
        x = surface.weights @ (mesh.points + first_state(case, body, mesh.points))
        near = CollisionSearch(surface, x).near(x, TOUCHING * body.thickness, facing=False)
        if near.crossing is not None:
            fault, place = "passes through itself", near.crossing
        elif len(near.points) or len(near.edges):
            fault, place = "touches itself, with no gap,", x[np.vstack([near.points, near.edges])[0, 0]]
        else:
            return
        shown = ", ".join(with_unit(each, "m") if case.units else f"{each:.4g}" for each in place.round(12))
        remedy = "Open up body.midline" if case.body.midline else "Part the surfaces there in body.mesh, or join them"
        raise InputError(
            f"The body {fault} at the start, near ({shown}) in the model's frame, so body.self_contact cannot "
            f"keep it apart. {remedy}."
        )

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        yield (barrier := bind.once("self_contact", lambda: Barrier(case, bind)))
        yield Integral("self_contact_force", lambda: float(barrier.pairs.pushes.sum()) if barrier.pairs else 0.0)

    def sources(self, case: Case, body: Body) -> Iterator[Source]:
        """Yield the errors of the reach and the smoothing. The reach stands for the stiffness too."""
        numbers = barrier_parameters(case, body)
        finer = partial(scaled, "body.self_reach", 1 / 4, numbers.reach)
        yield Source("stiffness", "body.self_reach", finer, 1 / 4, 3)
        if numbers.friction:
            finer = partial(scaled, "body.self_smoothing", 1 / 4, numbers.smoothing)
            yield Source("smoothing", "body.self_smoothing", finer, 1 / 4, 3)

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        numbers = barrier_parameters(case, body)
        reach = with_unit(numbers.reach, "m") if case.units else f"{numbers.reach:.4g}"
        return {"Self-contact": f"within {reach}, with a friction of {numbers.friction:g}"}
