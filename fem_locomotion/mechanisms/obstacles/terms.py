"""Binds the obstacles to their contact and friction: one term of each for a whole set of them."""

from collections.abc import Iterator

import ufl
from ufl.core.expr import Expr

from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case
from fem_locomotion.forms import contact, friction, obstacles
from fem_locomotion.forms.balance import Term
from fem_locomotion.mechanisms.ground import terms as ground_terms
from fem_locomotion.mechanisms.obstacles.fields import DistanceField
from fem_locomotion.mechanisms.obstacles.heights import HeightMap
from fem_locomotion.mechanisms.obstacles.nearby import Nearby, Slot
from fem_locomotion.mechanisms.obstacles.placing import ObstacleSet
from fem_locomotion.mechanisms.obstacles.sampling import Sampling
from fem_locomotion.mechanisms.obstacles.solids import Boxes, Pipes, Planes, Solids
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder

CUSHION = 0.004  # of the thickness: the depth δ₀ at which the firm penalty starts, which is half of DESIGN_DEPTH
SOFTEST = 0.003  # of the firmness K: the least stiffness k of the cushion
SHALLOW = 0.25  # of the depth of a thin obstacle's core: the most that the design load sinks


def bind_obstacles(case: Case, sets: list[ObstacleSet], bind: Binder, nearby: Nearby) -> Iterator[Term]:
    body, ground = bind.body, case.substrate
    drags = ground_terms.drags(ground, bind)
    smoothing, axis = bind.constant(ground.smoothing), bind.direction(body.axes)
    light = bind.constant(ground_terms.light_pressure(case, body))
    skins = [(part, ground_terms.coefficients(ground, part, bind)) for part in body.surfaces]
    for slot, each in zip(nearby.all, sets, strict=True):
        rule = _rule(bind, slot)
        stiffness, firmness, cushion = map(bind.constant, _pressure_law(case, body, each.solids))
        surface, ds = _surface(each.solids, slot.numbers), bind.ds(body.mesh.skin, rule)
        yield (
            support := obstacles.CushionedSupport(
                ds, surface, slot.gate * stiffness, light, slot.gate * firmness, cushion
            )
        )
        own = {name: bind.constant(value) for name, value in each.friction.items()}
        for part, mu in skins:
            ds = bind.ds(part.facets, rule)
            yield friction.Friction(ds, surface, support, drags, mu._replace(**own), smoothing, axis, (), head_on=True)


def _pressure_law(case: Case, body: Body, solids: Solids) -> tuple[float, float, float]:
    """The k, K and δ₀ of a `CushionedSupport`. A body that braces itself presses far harder than its weight.

    Were a convex obstacle that stiff from the first touch, the lattice's points would catch on it like a gear's teeth.
    """
    stiffness = _stiffness(case, body, solids)
    if not _is_cushioned(body, solids):
        # A duct's wall may be thin.
        return stiffness / min(1, solids.core / (2 * ground_terms.DESIGN_DEPTH * body.thickness)) ** 2, 0, 0
    shrink = min(1, SHALLOW * solids.core / (ground_terms.DESIGN_DEPTH * body.thickness))
    return stiffness / shrink**2, _firmness(case, body) / shrink**2, CUSHION * body.thickness * shrink


def _is_cushioned(body: Body, solids: Solids) -> bool:
    if isinstance(solids, DistanceField):
        return not solids.duct
    return solids.sharpness < body.length or isinstance(solids, HeightMap)


def _firmness(case: Case, body: Body) -> float:
    return ground_terms.default_stiffness(case, body, pressed=True)


def _stiffness(case: Case, body: Body, solids: Solids) -> float:
    light, firm = ground_terms.default_stiffness(case, body), _firmness(case, body)
    if case.substrate.stiffness is not None:
        return case.substrate.stiffness
    if _is_cushioned(body, solids):
        return SOFTEST * firm if light == firm else max(light, SOFTEST * firm)
    return light if isinstance(solids, Planes) and len(case.obstacles) + case.substrate.ground == 1 else firm


def greatest_stiffness(case: Case, body: Body, sets: list[ObstacleSet]) -> float:
    """The least substrate.stiffness that softens neither the ground nor any obstacle."""
    ground = ground_terms.contact_stiffness(case, body)
    return max([ground] * case.substrate.ground + [_stiffness(case, body, each.solids) for each in sets])


def _rule(bind: Binder, slot: Slot | Sampling) -> dict:
    if slot.obstacles.intervals == bind.body.degree:
        return quadrature.nodal_rule(bind.body)
    lattice = slot.lattice
    return {"quadrature_rule": "custom", "quadrature_points": lattice.points, "quadrature_weights": lattice.weights}


def _surface(solids: Solids, numbers: Expr) -> contact.Surface:
    def part(start: int, end: int) -> Expr:
        return ufl.as_vector([numbers[n] for n in range(start, end)])

    match solids:
        case Pipes():
            return obstacles.Round(part(0, 3), part(3, 6), numbers[6], numbers[7])
        case Boxes():
            return obstacles.Box(part(0, 3), part(3, 6), numbers[6])
        case DistanceField():
            return obstacles.Quadric(numbers[0], part(1, 4), part(4, 10))
        case HeightMap():
            return obstacles.Heights(part(0, 2), part(2, 4), part(4, numbers.ufl_shape[0]))
    return contact.Plane(part(0, 3), numbers[3])
