"""Chooses the model of the fluid."""

from fem_locomotion.body.body import Body
from fem_locomotion.body.frame import section_sizes
from fem_locomotion.case.schema import Case
from fem_locomotion.mechanisms.fluid.drag import Drag
from fem_locomotion.mechanisms.fluid.inertial import Inertial
from fem_locomotion.mechanisms.fluid.stokes import Stokes
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.support.cautions import Caution


def build(case: Case, body: Body) -> Mechanism | None:
    if case.fluid is None:
        return None
    if case.fluid.model == "inertial":
        return Inertial.on(case, body)
    fluid: Mechanism
    if case.fluid.model == "stokes":
        fluid = Stokes.on(case, body)
    else:
        fluid = Drag.on(case, body, section_sizes(body.mesh))
        body.warnings.extend(fluid.resistance.warnings)
    if case.fluid.density is None and case.gravity_vector.any():
        text = "The fluid has no density, so nothing buoys the body up. Give fluid.density."
        body.warnings.append(Caution("model", "fluid.density", text))
    return fluid
