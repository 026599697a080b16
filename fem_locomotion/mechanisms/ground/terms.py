"""Binds the ground to the terms on the skin. Obstacles take their friction and stiffness from here too."""

from collections.abc import Iterator
from typing import assert_never

import numpy as np
import ufl

from fem_locomotion.body.body import Body, ContactSurface
from fem_locomotion.body.scales import Scales
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.substrate import PatchKeys, Substrate
from fem_locomotion.forms import contact, friction
from fem_locomotion.forms.balance import Term
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder

# Of the thickness: how deep one small corner sinks if it carries the whole weight.
DESIGN_DEPTH = 0.008
LIGHT_TOUCH = 1e-4  # of the shear modulus: the pressure at which a weightless body feels the whole friction
DIRECTIONS = friction.Coefficients._fields


def bind_ground(case: Case, bind: Binder) -> Iterator[Term]:
    body, ground, free = bind.body, case.substrate, case.substrate.contact == "free"
    if not ground.ground:
        return
    plane, support = contact.Plane(ufl.as_vector([0, 0, 1]), bind.constant(body.ground)), None
    if free or ground.barrier:
        skin = bind.ds(body.mesh.skin, quadrature.nodal_rule(body))
        stiffness = contact_stiffness(case, body)
        light = bind.constant(light_pressure(case, body)) if free else None
        yield (support := contact.Support(skin, plane, bind.constant(stiffness), light))
    rule = quadrature.nodal_rule(body) if free else quadrature.exact_rule(body)
    law, smoothing, axis = drags(ground, bind), bind.constant(ground.smoothing), bind.direction(body.axes)
    patches = [_patch(name, patch, bind) for name, patch in ground.patches.items()]
    for part in body.surfaces:
        mu = coefficients(ground, part, bind)
        yield friction.Friction(bind.ds(part.facets, rule), plane, support, law, mu, smoothing, axis, patches)


def drags(ground: Substrate, bind: Binder) -> friction.Drags:
    match ground.law:
        case "viscous":
            return friction.viscous
        case "coulomb":
            return friction.coulomb
        case "power":
            return friction.power(
                bind.parameter("substrate.tangential_exponent", ground.tangential_exponent),
                bind.parameter("substrate.lateral_exponent", ground.lateral_exponent),
            )
    assert_never(ground.law)


def coefficients(ground: Substrate, part: ContactSurface, bind: Binder) -> friction.Coefficients:
    own = {} if part.name is None else ground.surfaces[part.name].own_friction
    values = {name: (f"substrate.{name}", getattr(ground, name)) for name in DIRECTIONS}
    values |= {name: (f"substrate.surfaces.{part.name}.{name}", value) for name, value in own.items()}
    return friction.Coefficients(*(bind.parameter(*values[name]) for name in DIRECTIONS))


def _patch(name: str, patch: PatchKeys, bind: Binder) -> friction.Patch:
    values = {f"substrate.patches.{name}.{key}": getattr(patch, key) for key in DIRECTIONS}
    inside = (None if value is None else bind.parameter(key, value) for key, value in values.items())
    corners, edge = bind.constant([patch.x, patch.y]), bind.constant(patch.edge or bind.body.thickness)
    return friction.Patch(friction.Coefficients(*inside), corners, edge)


def light_pressure(case: Case, body: Body) -> float:
    scales = Scales.of(case, body)
    shadow = -body.plain.mesh.area_vectors(body.mesh.skin)[:, 2].clip(max=0).sum()
    return 0.1 * scales.weight / shadow or LIGHT_TOUCH * scales.stress


def contact_stiffness(case: Case, body: Body) -> float:
    return case.substrate.stiffness or default_stiffness(case, body, body.braced)


def default_stiffness(case: Case, body: Body, pressed: bool = False) -> float:
    """The penalty k at which a corner sinks by DESIGN_DEPTH. A `pressed` body can brace itself."""
    scales, weights = Scales.of(case, body), quadrature.nodal_rule(body)["quadrature_weights"]
    small_facet = np.quantile(np.linalg.norm(body.plain.mesh.area_vectors(body.mesh.skin), axis=1), 0.1)
    # Three facets meet at a corner.
    pressure = scales.weight / (3 * small_facet * weights.min() / weights.sum())
    if pressed or len(body.held) or len(body.clamped) or not scales.weight:
        # A body that is held down can press with its muscles, harder than with its weight.
        pressure += scales.stress
    elif case.time.inertia:
        # ρcv, on landing from the height of its own length.
        pressure += np.sqrt(6 * scales.stress * scales.weight / body.volume * body.length)
    return float(pressure / (DESIGN_DEPTH * scales.thickness) ** 2)
