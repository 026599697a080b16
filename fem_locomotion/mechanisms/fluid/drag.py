"""fluid.model = "drag": each length of a slender body is dragged by its own velocity alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.body import Body, Defaulting, Described, Geometric, Loading, Towing
from fem_locomotion.body.frame import section_sizes
from fem_locomotion.body.profiles import Shaper
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.fluid import FluidDrag, RollingDrag
from fem_locomotion.mechanisms.fluid.resistance import DragCoefficients
from fem_locomotion.mechanisms.fluid.reynolds import review_reynolds
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.runs.review import Reviewing
from fem_locomotion.runs.run import Run

BIAS = (
    "The fluid is a local drag, which overstated the travel of slender swimmers by 13 to 39%. No stated error counts "
    'that: fluid.model = "stokes" solves for the flow.'
)


@dataclass(frozen=True)
class Drag(Mechanism, Loading, Geometric, Defaulting, Described, Reviewing):
    viscosity: float
    resistance: DragCoefficients

    @classmethod
    def on(cls, case: Case, body: Body, sections: np.ndarray) -> "Drag":
        return cls(case.fluid.viscosity, DragCoefficients.of(case.fluid, body.mesh, body.axes, sections))

    @property
    def towing(self) -> Towing:
        return Towing(self.viscosity * self.resistance.tangential, self.resistance.length)

    def retuned(self, case: Case, body: Body) -> "Drag":
        return self.on(case, body, section_sizes(body.mesh))

    def shaped(self, case: Case, body: Body, shaper: Shaper) -> "Drag":
        stretches = shaper.stretches(shaper.profiles, shaper.mesh.centres[:, 0])
        return self.on(case, body, section_sizes(shaper.mesh) * stretches)

    def implied(self) -> dict[str, float]:
        return {"fluid.drag_ratio": self.resistance.ratio, "fluid.wavelength": self.resistance.length}

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        body, resistance = bind.body, self.resistance
        viscosity = bind.parameter("fluid.viscosity", case.fluid.viscosity)
        perimeters, axes = bind.field(resistance.perimeters), bind.direction(body.axes)
        yield FluidDrag(
            bind.ds(body.mesh.skin, quadrature.exact_rule(body)),
            viscosity * bind.constant(resistance.tangential),
            bind.parameter("fluid.drag_ratio", resistance.ratio),
            perimeters,
            axes,
        )
        centres = bind.ds(body.mesh.skin, {"quadrature_degree": 1})  # enough for a whole section's roll, and quicker
        yield RollingDrag(centres, viscosity * bind.field(resistance.rolling), perimeters, axes)

    def review(self, case: Case, body: Body, run: Run) -> None:
        review_reynolds(case, body, run)
        run.summary["notes"].append(BIAS)

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        along = self.towing.per_length
        return {"Fluid drag per length": f"{along:.5g} along, {along * self.resistance.ratio:.5g} across"}
