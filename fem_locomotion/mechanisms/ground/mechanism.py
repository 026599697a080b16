"""The ground holds or pushes the skin, and rubs on it. Its keys are those of [substrate], which every case has."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_locomotion.body import defaults
from fem_locomotion.body.body import Approximating, Body, ContactSurface, Defaulting, Described, Geometric
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source, lowering, scaled
from fem_locomotion.mechanisms.ground.surfaces import contact_surfaces
from fem_locomotion.mechanisms.ground.terms import bind_ground, contact_stiffness
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.runs.review import Reviewing
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution

SINKING = 0.01  # of the thickness: a deeper overlap gets a warning. It is just over DESIGN_DEPTH


def build(case: Case, body: Body) -> "Ground":
    return Ground(contact_surfaces(body.mesh, case.substrate, body.notes))


def stiffness_source(stiffness: float) -> Source:
    """The source of error in the contact's penalty, from the least substrate.stiffness that softens nothing."""
    finer = partial(scaled, "substrate.stiffness", 16, stiffness)  # which quarters the depth of sinking
    return Source("stiffness", "substrate.stiffness", finer, 1 / 4, 3, power=-1 / 2)


@dataclass(frozen=True)
class Ground(Mechanism, Geometric, Defaulting, Approximating, Described, Reviewing):
    surfaces: list[ContactSurface]

    def applied(self, case: Case, body: Body) -> Body:
        glued = [surface.facets for surface in self.surfaces if case.substrate.contact != "free"]
        return replace(body, surfaces=self.surfaces, held=np.vstack([body.held, *glued]))

    def filled(self, case: Case, body: Body) -> Case:
        if case.substrate.contact != "pads":
            return case
        return case.filled(substrate=case.substrate.filled(pad_length=case.substrate.pad_length or body.length / 10))

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        return bind_ground(case, bind)

    def sources(self, case: Case, body: Body) -> Iterator[Source]:
        ground = case.substrate
        if defaults.has_smoothing(case, body):
            yield lowering("smoothing", "substrate.smoothing", 4, defaults.smoothing(case, body), 6, case, hides=True)
        if (ground.contact == "free" and ground.ground) or (ground.barrier and self.surfaces):
            yield stiffness_source(contact_stiffness(case, body))

    def review(self, case: Case, body: Body, run: Run) -> None:
        ground, depth = case.substrate, -run.summary["min_gap"] / body.thickness
        touched = [name for name, there in (("the ground", ground.ground), ("an obstacle", case.solids)) if there]
        if ground.contact == "none" or not touched or depth <= SINKING:
            return
        if ground.barrier or ground.contact == "free":
            key, remedy = "substrate.stiffness", "Raise substrate.stiffness."
        else:
            key, remedy = "substrate.barrier", 'Set substrate.barrier = true, or use contact = "free".'
        text = f"The body goes through {' or '.join(touched)}, by {depth:.2g} of its thickness. {remedy}"
        run.summary["warnings"].append(Caution("sinking", key, text))

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        def described(surface: ContactSurface) -> str:
            size = np.linalg.norm(body.mesh.area_vectors(surface.facets), axis=1).sum()
            key = "substrate" if surface.name is None else f"substrate.surfaces.{surface.name}"
            area = f"{1e6 * size:.4g} mm²" if case.units else f"{size:.4g}"
            return f"{key} ({len(surface.facets)} facets, area {area})"

        return {"Contact": ", ".join(map(described, self.surfaces)) or "none"}
