"""fluid.model = "stokes": the slow flow round the whole skin, in open water or above a wall."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fem_locomotion.body.body import Approximating, Body, Described, Geometric, Loading, Towing
from fem_locomotion.body.profiles import Shaper
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source, scaled
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.mechanisms.fluid.flow import Flow
from fem_locomotion.mechanisms.fluid.force import StokesForce, wall_height
from fem_locomotion.mechanisms.fluid.panels import Panels, check_size, fits, flow_size
from fem_locomotion.mechanisms.fluid.reynolds import review_reynolds
from fem_locomotion.mechanisms.fluid.schema import Fluid
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.runs.review import Reviewing
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution

FINER = 1.5  # the factor of one refinement. It is under 2, since the work grows as a high power of it
PAIR, FACTORISING = 1.5e-9, 4e-10  # seconds: for the square of the points, and for the cube of the panels


@dataclass(frozen=True)
class Stokes(Mechanism, Loading, Geometric, Approximating, Described, Reviewing):
    fluid: Fluid
    plain: Mesh  # which decides the points and panels
    nodes: np.ndarray  # of that mesh, after any profiles

    @classmethod
    def on(cls, case: Case, body: Body) -> "Stokes":
        check_size(body.mesh, case.fluid.resolution)
        if case.solids:
            text = (
                "The flow passes through the obstacles, so the drag near them is too small. Only the ground is a wall."
            )
            body.warnings.append(Caution("model", "obstacles", text))
        return cls(case.fluid, body.mesh, body.mesh.points)

    @cached_property
    def _towed(self) -> float:
        """The drag on the body at unit speed along x, in open water of unit viscosity."""
        along = np.tile([1.0, 0, 0], (len(self.nodes), 1))
        panels = Panels.at_rest(self.plain, self.fluid.resolution)
        return float(Flow(panels, self.nodes, along, None).forces[:, 0].sum())

    @property
    def towing(self) -> Towing:
        length = float(np.ptp(self.nodes[:, 0]))
        return Towing(self.fluid.viscosity * self._towed / length, length)

    @property
    def iteration_seconds(self) -> float:
        points, panels = flow_size(self.plain, self.fluid.resolution)
        return PAIR * points**2 + FACTORISING * panels**3

    def retuned(self, case: Case, body: Body) -> "Stokes":
        other = replace(self, fluid=case.fluid)
        vars(other).update(_towed=self._towed)
        return other

    def shaped(self, case: Case, body: Body, shaper: Shaper) -> "Stokes":
        return replace(self, nodes=body.mesh.points)

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        yield bind.once("stokes", lambda: StokesForce(case, bind))

    def sources(self, case: Case, body: Body) -> Iterator[Source]:
        levels = sum(fits(self.plain, case.fluid.resolution * FINER**n) for n in (1, 2, 3))
        finer = partial(scaled, "fluid.resolution", FINER, 1.0)
        yield Source("flow", "fluid.resolution", finer, 1 / FINER, max(levels, 1), costly=True)

    def review(self, case: Case, body: Body, run: Run) -> None:
        review_reynolds(case, body, run)

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        points, panels = flow_size(self.plain, case.fluid.resolution)
        where = "in open water" if wall_height(case, body) is None else "above a wall"
        return {"Fluid": f"Stokes flow {where}, on {points:,} points in up to {panels:,} panels"}
