"""The barrier's numbers. Those that a case leaves out follow from the body."""

from fem_locomotion.body import defaults
from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case
from fem_locomotion.mechanisms.self_contact.law import Numbers

REACH = 0.005  # of the thickness
STIFFNESS = 0.01  # of the least shear modulus


def numbers_of(case: Case, body: Body) -> Numbers:
    spec = case.body
    return Numbers(
        spec.self_reach or REACH * body.thickness,
        spec.self_stiffness or STIFFNESS * min(part.solid.shear_modulus for part in body.parts),
        spec.self_friction,
        spec.self_smoothing or defaults.smoothing(case, body.plain),
    )
