"""Signs, cheap to read off a finished run, that its numerics are too coarse for the body."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem_locomotion.body.build import Body
from fem_locomotion.body.defaults import has_smoothing
from fem_locomotion.body.midline import curvature
from fem_locomotion.case.schema import Case
from fem_locomotion.cautions import Caution

SMOOTHING = 0.08  # of the sliding speed
LOCKING = 0.03  # the stiffening in bending
FIRST_ORDER_STEPS, SECOND_ORDER_STEPS = 30, 15  # in a cycle
RINGING_STEPS = 30  # in a period, at which BDF2 is 1.4% slow and loses 1.4% of the swing
VISCOUS_SHARE = 0.02
REMEDY = "Or set accuracy = 0.02."


class Finding(NamedTuple):
    key: str
    text: str
    as_in_paper: bool  # no worse than in the paper's own cases


def coarseness(
    case: Case, body: Body, activation: np.ndarray, midlines: np.ndarray, powers: np.ndarray
) -> tuple[list[str], list[Caution]]:
    """Notes and warnings."""
    if len(activation) < 3 and not len(body.clamped):
        return [], []
    # The first step is a jump from rest.
    speeds = (
        np.linalg.norm(np.diff(midlines[1:, :, : 2 if case.on_level_ground else 3], axis=0), axis=2) / case.time.step
    )
    speed = float(np.sqrt(np.mean(speeds**2))) if speeds.size else 0.0
    findings = [
        *_friction(case, body, speed, powers[1:]),
        *_locking(case, body, midlines),
        *(list(_stepping(case, activation)) or _ringing(case, body, midlines)),
    ]
    papers = [finding.key for finding in findings if finding.as_in_paper and _is_papers(case)]
    note = f"This keeps the paper's coarse numerics ({', '.join(papers)}); `verify` tells the error."
    warnings = [Caution("coarse", each.key, f"{each.text} {REMEDY}") for each in findings if each.key not in papers]
    return [note] if papers else [], warnings


def _is_papers(case: Case) -> bool:
    material, ground = case.material, case.substrate
    body = case.body.mesh is None and case.body.size[0] in (10, 20) and (material.mu, material.lame) == (100, 10)
    return (
        body
        and not (case.immersed or case.time.inertia)
        and ground.law == "viscous"
        and ground.contact in ("belly", "pads", "none")
    )


def _friction(case: Case, body: Body, speed: float, powers: np.ndarray) -> Iterator[Finding]:
    beta, mu_0 = case.substrate.smoothing, case.material.viscosity
    if not (body.surfaces or case.immersed) or speed * case.time.duration < 1e-6 * body.length:
        return
    if has_smoothing(case, body) and beta > SMOOTHING * speed:
        text = (
            f"substrate.smoothing = {beta:g} is not small beside the sliding speed of about {speed:.2g}, so friction "
            f"grips too little and the travel is off. Lower it to {speed / 50:.1g}."
        )
        yield Finding("substrate.smoothing", text, beta == 0.1 and beta < speed / 2)
    if powers.any() and (share := mu_0 * body.volume * speed**2 / powers.mean()) > VISCOUS_SHARE:
        text = (
            f"material.viscosity = {mu_0:g} carries about {min(share, 1):.0%} of the drag. Unless it stands for a "
            f"real medium, lower it to {mu_0 * 1e-3 / share:.1g}."
        )
        yield Finding("material.viscosity", text, mu_0 == 1e-3 and share < 0.1)


def _locking(case: Case, body: Body, midlines: np.ndarray) -> Iterator[Finding]:
    """A trilinear cell cannot bend without shearing, which adds (G/E)(its length/the body's depth)² of stiffness."""
    if body.degree > 1 or body.mesh.cell_type != "hexahedron":
        return
    cell = np.ptp(body.mesh.points[body.mesh.corners, 0], axis=1).mean()
    stiffening = 0.0
    for axis in (1, 2):
        bends = curvature(midlines, (0, axis))
        if np.abs(bends - bends[0]).mean(axis=1).max(initial=0) * body.length > 0.2:
            stiffening = max(stiffening, (cell / body.mesh.extent[axis]) ** 2 / (2 + 2 * case.material.poisson_ratio))
    if stiffening > LOCKING:
        text = (
            f"body.degree = 1 locks in bending: these cells bend about {stiffening / (1 + stiffening):.0%} too little. "
            "Use body.degree = 2."
        )
        yield Finding("body.degree", text, True)


def _stepping(case: Case, activation: np.ndarray) -> Iterator[Finding]:
    changes, gait, dt = np.diff(activation, axis=0), case.gait, case.time.step
    if len(changes) < 2 or not changes.any():
        return
    if np.sum(changes[1:] * changes[:-1]) < -0.3 * np.sum(changes**2):
        text = (
            "The gait flips at almost every step, so its travel belongs to time.step and not to the body. "
            "Give the actuators a muscles.response_time and muscles.interval, or a muscles.bandwidth."
        )
        yield Finding("a gait that flips at every step", text, dt == 0.05 and gait.kind != "table")
        return
    steps = 2 * np.pi * np.sqrt(np.mean(activation**2) / np.mean(changes**2))
    if gait.kind == "travelling-wave" and 0.5 < steps * dt * abs(gait.frequency) < 2:  # so it is that wave
        steps = 1 / (dt * abs(gait.frequency))
    second_order = case.time.scheme in ("bdf2", "midpoint")
    if steps < (SECOND_ORDER_STEPS if second_order else FIRST_ORDER_STEPS):
        sticks = case.substrate.law == "coulomb"  # BDF2 overshoots wherever a foot comes to rest
        scheme = "" if second_order or sticks else ', with time.scheme = "bdf2"'
        text = f"time.step = {dt:g} gives only about {steps:.0f} steps to a cycle of the gait. Use 30 or more{scheme}."
        yield Finding("time.step", text, dt <= 0.05)


def _ringing(case: Case, body: Body, midlines: np.ndarray) -> Iterator[Finding]:
    """With inertia the body has periods of its own, whatever the gait. The median leaves out single impacts."""
    if not case.time.inertia or len(midlines) < 8:
        return
    # From the third differences, of which a free fall has none.
    moves, jerks = (np.sqrt((np.diff(midlines[2:], order, axis=0) ** 2).mean(axis=(1, 2))) for order in (1, 3))
    moving = moves[1:-1] > max(0.1 * moves.max(), 1e-6 * body.thickness)
    if moving.any() and (turn := np.median(jerks[moving] / moves[1:-1][moving]) ** 0.5) > 2 * np.pi / RINGING_STEPS:
        text = (
            f"time.step = {case.time.step:g} gives only about {2 * np.pi / turn:.0f} steps to a period of the body's "
            "motion, so the scheme damps its vibrations and bounces. Use 50 or more."
        )
        yield Finding("time.step", text, False)
