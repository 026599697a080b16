"""With `accuracy`, the keys that a case leaves out follow from its own scales, so that its units do not matter."""

import math
from dataclasses import replace

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.scales import Scales, rhythm_of
from fem_locomotion.case.fields import Section
from fem_locomotion.case.schema import Case

SMOOTHING = 0.01  # of the sliding speed. The error of smoothing is in proportion to it
VISCOUS_SHARE = 3e-4  # of the weakest friction, so that this drag adds only about that share to it
# The paper's values, for a body of length 10 that has a time of 4.
REGULARIZATION, FINAL_WEIGHT = 1e-5, 0.25


def smoothing(case: Case, body: Body) -> float:
    return SMOOTHING * Scales.of(case, body).speed


def viscosity(case: Case, body: Body) -> float:
    """The default drag per volume: enough to fix where a lifted body goes, and too little to slow it."""
    ground, scales = case.substrate, Scales.of(case, body)
    if len(body.clamped) and not body.surfaces:  # the clamp alone makes each step well posed
        return 0.0
    # Against this, the slowest bend relaxes in about a hundred-thousandth of a stroke.
    length, depth = scales.length, scales.thickness
    if not body.surfaces:  # no refinement will lower it, so it must also suit a ring, a shell or a coil
        mesh = body.plain.mesh
        area = np.linalg.norm(mesh.area_vectors(mesh.skin), axis=1).sum()
        length, depth = float(mesh.extent.max()), min(depth, 8 * mesh.volumes.sum() / area)
    unopposed = 1e-3 * scales.stress * depth**2 / length**4 * scales.time
    if body.towing:
        drag = body.towing.per_length * scales.speed ** (body.towing.exponent - 1)
        return VISCOUS_SHARE * drag * body.length / body.volume
    if case.time.inertia:
        return VISCOUS_SHARE * body.mass / body.volume / case.time.duration
    own = [value for each in case.solids.values() for value in each.own_friction.values()]
    coefficients = [value for value in (ground.forward, ground.backward, ground.lateral, *own) if value]
    if not (body.surfaces and coefficients):
        return unopposed
    if ground.law == "coulomb":
        drag = scales.weight / scales.speed
    else:
        areas = np.vstack([body.mesh.area_vectors(surface.facets) for surface in body.surfaces])
        exponent = ground.tangential_exponent if ground.law == "power" else 1
        drag = float(-areas[:, 2].clip(max=0).sum()) * scales.speed ** (exponent - 1)
    return VISCOUS_SHARE * min(coefficients) * drag / body.volume or unopposed


def with_rhythm(case: Case, body: Body, commands: np.ndarray) -> Body:
    """A body whose scales follow a table's commands, unless it resumes a run whose defaults did not."""
    rhythm = rhythm_of(case, body, commands)
    timed = replace(body, rhythm=rhythm, unshaped=body.unshaped and replace(body.unshaped, rhythm=rhythm))
    stored = body.resumed

    def agreement(body: Body) -> int:
        defaults = {"substrate.smoothing": smoothing(case, body), "material.viscosity": viscosity(case, body)}
        return sum(math.isclose(stored.get(key, math.nan), value, rel_tol=1e-10) for key, value in defaults.items())

    return body if stored and agreement(body) > agreement(timed) else timed


def with_scaled_defaults(case: Case, body: Body) -> Case:
    def unless_given[S: Section](section: S, **values: float) -> S:
        absent = {key: value for key, value in values.items() if key not in section.model_fields_set}
        return section.filled(**{key: float(f"{value:.12g}") for key, value in absent.items()})

    sections: dict[str, Section] = {"material": unless_given(case.material, viscosity=viscosity(case, body))}
    if body.surfaces:  # even where it does nothing yet, since friction may be varied
        sections["substrate"] = unless_given(case.substrate, smoothing=smoothing(case, body))
    if (goal := case.objective) is not None:
        # The rate at which each goal charges for a miss of one body length.
        length, span = body.length, (goal.periodic and case.gait.period) or case.time.duration
        stakes = [goal.target_weight * length**2] * (goal.target is not None)
        stakes += [waypoint.weight * length**2 / (FINAL_WEIGHT * span) for waypoint in goal.waypoints]
        stakes += [goal.direction_weight * length / span] * (goal.direction is not None)
        values = {"regularization": REGULARIZATION * max(stakes, default=0)}
        if goal.target is not None:
            values["final_weight"] = FINAL_WEIGHT * span
        sections["objective"] = unless_given(goal, **values)
    return case.filled(**sections)


def has_smoothing(case: Case, body: Body) -> bool:
    """Whether the friction depends on `substrate.smoothing`."""
    ground = case.substrate
    tables = [*ground.surfaces.values(), *ground.patches.values(), *case.solids.values()]
    pairs = [(ground.forward, ground.backward)] + [(table.forward, table.backward) for table in tables]
    return bool(body.surfaces) and (ground.law != "viscous" or any(ahead != back for ahead, back in pairs))
