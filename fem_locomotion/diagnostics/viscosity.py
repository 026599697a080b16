"""Checks that material.viscosity, which only keeps each step well posed, does not decide the answer."""

import numpy as np

from fem_locomotion.body.body import Body, Loading
from fem_locomotion.case.plugins import plugins_of
from fem_locomotion.case.schema import Case
from fem_locomotion.diagnostics.energy import EnergyBalance
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

MOST_SHARE = 0.02  # the default accuracy
BALANCED = 1e-6  # of the steady forces' sizes: a sum so small is rounding in the user's numbers


def check_held(case: Case, body: Body) -> None:
    """Refuses a steady force that only the default viscosity would resist, since it alone would set the speed."""
    if _is_given(case) or len(body.clamped) or case.time.inertia or case.immersed or case.solids:
        return
    if plugins_of(case):  # which may hold it
        return
    ground = case.substrate
    weight = body.mass * case.gravity_vector
    forces = np.array([weight, *(force for each in body.having(Loading) for force in each.forces)])
    net, least = forces.sum(axis=0), BALANCED * np.linalg.norm(forces, axis=1).sum()
    tables = [ground, *ground.surfaces.values(), *ground.patches.values()]
    friction = max(getattr(each, way) or 0 for each in tables for way in ("forward", "backward", "lateral"))
    along = np.linalg.norm(net[:2])
    if not body.surfaces and np.linalg.norm(net) > least:
        cause, remedy = "it touches nothing", "set substrate.contact"
    elif ground.contact == "free" and net[2] > least:
        cause, remedy = "they lift it off the ground", "remember that down is -z"
    elif body.surfaces and along > least and (not friction or (ground.law == "coulomb" and along > -friction * net[2])):
        cause, remedy = "they overcome the ground's friction", "raise substrate.forward, backward and lateral"
    else:
        return
    loads = " and ".join(["substrate.gravity"] * bool(weight.any()) + [f"loads.{name}" for name in case.loads])
    raise InputError(
        f"Nothing holds the body against the forces of {loads}: {cause}, and without inertia it has no finite speed. "
        f"Set body.clamp or time.inertia = true, add a [fluid], or {remedy}. If a drag on its volume is meant, give "
        "material.viscosity."
    )


def viscosity_warnings(case: Case, body: Body, energy: EnergyBalance, activation: np.ndarray) -> list[Caution]:
    """Warn where the viscosity bears a notable share of the drag or the load.

    With friction or a fluid, `accuracy` measures its effect. With neither, one that the user gave is the medium.
    """
    mu_0, rubs = case.material.viscosity, bool(body.surfaces or case.immersed)
    if case.accuracy if rubs else _is_given(case):
        return []
    if rubs and not len(body.clamped):  # its travel follows from the balance of its drags, however small they are
        whole, name = energy.dissipated, "drag"
    else:  # muscles may move a body with no stress, and then have the energy to spare that would hold them still
        growth = body.controls.growth @ np.abs(activation).max(axis=0, initial=0)
        blocked = min(part.solid.shear_modulus for part in body.parts) * body.mesh.volumes @ growth**2
        whole, name = energy.put_in + blocked, "load"
    if (share := energy.viscous / max(whole, energy.negligible)) <= MOST_SHARE:
        return []
    lower = 0 if len(body.clamped) and not rubs else mu_0 * 1e-3 / share
    text = (
        f"material.viscosity = {mu_0:g} carries about {min(share, 1):.0%} of the {name}. Unless it stands for a "
        f"real medium, lower it to {lower:.1g}."
    )
    return [Caution("coarse", "material.viscosity", text)]


def _is_given(case: Case) -> bool:
    return "viscosity" in case.material.model_fields_set
