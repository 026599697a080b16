"""fluid.model = "inertial": added mass, Lighthill's reactive force and quadratic drag. It has no wake."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fem_locomotion.body.body import Body, Described, Geometric, Loading, Towing
from fem_locomotion.body.profiles import Shaper
from fem_locomotion.body.scales import Scales
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.fluid import AddedMass, Flanks, QuadraticDrag, Shedding
from fem_locomotion.mechanisms.fluid.bluntness import Bluntness, tail_of
from fem_locomotion.mechanisms.fluid.reynolds import review_reynolds
from fem_locomotion.mechanisms.fluid.schema import Fluid
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.runs.review import Reviewing
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution

STILL = 1e-6  # body lengths in the run's time: the speed that rounds |u| at zero
BY_FACET = (
    "The body is not slender, so each facet meets the fluid on its own, and no jet or vortex drives it. "
    "Fit fluid.normal_drag and fluid.added_mass to a measurement."
)


@dataclass(frozen=True)
class Inertial(Mechanism, Loading, Geometric, Described, Reviewing):
    fluid: Fluid
    tail: np.ndarray | None  # of a slender body
    bluntness: Bluntness
    length: float

    @classmethod
    def on(cls, case: Case, body: Body) -> "Inertial":
        if (tail := tail_of(body)) is None:
            body.notes.append(BY_FACET)
        return cls(case.fluid, tail, Bluntness.of(body.mesh, body.axes, tail), body.length)

    @property
    def towing(self) -> Towing:
        fluid, shape = self.fluid, self.bluntness
        assert fluid.density is not None
        drag = fluid.density / 2 * (fluid.normal_drag * shape.frontal + fluid.skin_friction * shape.wetted)
        return Towing(drag / self.length, self.length, 2)

    def retuned(self, case: Case, body: Body) -> "Inertial":
        return replace(self, fluid=case.fluid)

    def shaped(self, case: Case, body: Body, shaper: Shaper) -> "Inertial":
        return replace(self, bluntness=Bluntness.of(body.mesh, body.axes, self.tail))

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        body, fluid, shape, rule = bind.body, case.fluid, self.bluntness, quadrature.exact_rule(bind.body)
        flanks = Flanks(bind.ds(body.mesh.skin, rule), None if self.tail is None else bind.direction(body.axes))
        added_density = fluid.density * fluid.added_mass
        masses = bind.constant(added_density) * bind.field(shape.masses)
        yield AddedMass(flanks, masses, bind.fields.velocity_rate, bind.fields.pasts["velocity"])
        yield QuadraticDrag(
            flanks,
            bind.constant(fluid.density / 2 * fluid.normal_drag * shape.pressures),
            bind.constant(fluid.density / 2 * fluid.skin_friction),
            bind.constant(STILL * body.length / case.time.duration),
        )
        if self.tail is not None:
            end = Flanks(bind.ds(body.mesh.skin[self.tail], rule), flanks.axis)
            yield Shedding(end, bind.constant(added_density * shape.tail_masses))

    def review(self, case: Case, body: Body, run: Run) -> None:
        review_reynolds(case, body, run)
        if self.tail is None:
            return
        period = Scales.of(case, body).time
        steps = min(case.cycle_steps or max(1, round(period / case.time.step)), len(run.time) - 1)
        midlines = run.midlines[-1 - steps :, :: 1 if body.axes[:, 0].mean() > 0 else -1]
        travel, heading = midlines[-1].mean(axis=0) - midlines[0].mean(axis=0), midlines[:, 0] - midlines[:, -1]
        if travel @ heading.mean(axis=0) < -0.02 * body.length**2 or _bends_run_forward(midlines):
            text = (
                "The body swims tail first, but the fluid is taken to leave it at the tail, so its thrust and power "
                "are wrong. Reverse the gait, or set substrate.axis = [-1, 0, 0] to make the other end the tail."
            )
            run.summary["warnings"].append(Caution("model", "substrate.axis", text))
        elif case.cycle_steps == steps and (distance := np.linalg.norm(travel)) > 0.02 * body.length:
            # The swing of the tail about its steady course, over the travel in one beat.
            swing = midlines[:, -1] - np.linspace(0, 1, steps + 1)[:, None] * travel
            swing -= np.outer(swing @ travel, travel) / distance**2
            run.summary["strouhal_number"] = float(np.linalg.norm(swing[:, None] - swing, axis=2).max() / distance)

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        kind = "by facet" if self.tail is None else "as on a slender body"
        return {"Fluid": f"inertial, {kind}; towed at the speed U, its drag is {self.towing.power(1):.5g} U²"}


def _bends_run_forward(midlines: np.ndarray) -> bool:
    """Whether a wave of bending travels from the tail to the head."""
    bends = np.diff(midlines, 2, axis=1)
    if len(bends) < 3 or np.ptp(bends, axis=0).max() < 1e-4 * np.linalg.norm(midlines[0, 1] - midlines[0, 0]):
        return False
    in_time, along = np.gradient(bends, axis=(0, 1))
    return bool(np.vdot(in_time, along) > 0.5 * np.linalg.norm(in_time) * np.linalg.norm(along))
