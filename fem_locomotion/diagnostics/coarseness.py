"""Signs, cheap to read off a finished run, that its numerics are too coarse for the body."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import basix
import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.defaults import has_smoothing
from fem_locomotion.body.midline import curvature
from fem_locomotion.body.profiles import factors
from fem_locomotion.case.load import load_case
from fem_locomotion.case.schema import Case
from fem_locomotion.diagnostics.time_scales import TimeScale, fair_steps
from fem_locomotion.diagnostics.vibration import FAIR_STEPS
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.runs.identity import dotted_keys
from fem_locomotion.support.cautions import Caution

SMOOTHING = 0.08  # of the sliding speed. The error is in proportion to it, and this is 8 times the default
LOCKING = 0.03  # the stiffening in bending that gets a warning: a little over the default accuracy
UNRESOLVED = 0.005  # the share of the volume that the cells may miss, with no warning
PAPERS = ("undulatory", "crawling", "inching", "undulatory-optimal", "crawling-optimal", "inching-optimal", "beam")
# Keys that do not change the problem, or that a run fills in from the mesh.
IGNORED = ("output.", "solver.", "optimizer.", "accuracy", "muscles.segments", "substrate.pad_length")


def _coarse(key: str, text: str) -> Caution:
    return Caution("coarse", key, f"{text} Or set accuracy = 0.02.")


def coarseness(
    case: Case, body: Body, activation: np.ndarray, midlines: np.ndarray, scales: Sequence[TimeScale]
) -> list[Caution]:
    if len(activation) < 3 and not len(body.clamped) and not any(each.steps(case) < each.least for each in scales):
        return []
    return [
        *_smoothing(case, body, midlines),
        *_locking(case, body, midlines),
        *_membrane_locking(body, midlines),
        *(list(_stepping(case, activation, scales)) or _bouncing(case, body, midlines)),
    ]


def _smoothing(case: Case, body: Body, midlines: np.ndarray) -> Iterator[Caution]:
    # The first step is a jump from rest.
    moves = np.linalg.norm(np.diff(midlines[1:, :, : 2 if case.on_level_ground else 3], axis=0), axis=2)
    beta, speed = case.substrate.smoothing, float(np.sqrt(np.mean(moves**2))) / case.time.step if moves.size else 0.0
    if has_smoothing(case, body) and beta > SMOOTHING * speed and speed * case.time.duration >= 1e-6 * body.length:
        text = (
            f"substrate.smoothing = {beta:g} is not small beside the sliding speed of about {speed:.2g}, so friction "
            f"grips too little and the travel is off. Lower it to {speed / 50:.1g}."
        )
        yield _coarse("substrate.smoothing", text)


def _locking(case: Case, body: Body, midlines: np.ndarray) -> Iterator[Caution]:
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
        yield _coarse("body.degree", text)


def _membrane_locking(body: Body, midlines: np.ndarray) -> Iterator[Caution]:
    """A quadratic cell of length h cannot bend by κ without stretching, which adds (κh²/depth)²/30 of stiffness."""
    if body.degree != 2:
        return
    cell = np.ptp(body.mesh.points[body.mesh.corners, 0], axis=1).mean()
    bends = [(curvature(midlines, (0, axis)), body.mesh.extent[axis]) for axis in (1, 2)]
    stiffening = max(np.abs(each - each[0]).max(initial=0) * cell**2 / depth for each, depth in bends) ** 2 / 30
    if stiffening > LOCKING:
        text = (
            f"The cells are too long for so thin a body, and lock: they bend up to about "
            f"{stiffening / (1 + stiffening):.0%} too little, which can shorten the travel far more. Make them "
            f"{np.ceil(2 * (stiffening / LOCKING) ** 0.25):.0f} times shorter along the body."
        )
        yield _coarse("body.mesh", text)


def _resolution(case: Case, scales: Sequence[TimeScale]) -> Iterator[Caution]:
    if not (short := [scale for scale in scales if scale.steps(case) < scale.fair]):
        return
    scale = min(short, key=lambda each: each.period / each.fair)
    if scale.damps:
        remedy = f", so the scheme damps its vibrations. Use {scale.ample:.0f} or more"
    else:
        sticks = case.substrate.law == "coulomb"  # BDF2 overshoots wherever a foot comes to rest
        keeps = sticks or case.time.scheme in ("bdf2", "midpoint")
        remedy = ". Use 30 or more" + ("" if keeps else ', with time.scheme = "bdf2"')
    yield _coarse("time.step", f"{scale.shortfall(case)}{remedy}.")


def _stepping(case: Case, activation: np.ndarray, scales: Sequence[TimeScale]) -> Iterator[Caution]:
    """Commands that an optimiser or a controller gives step by step have no period but that of their samples."""
    changes, dt = np.diff(activation, axis=0), case.time.step
    has_period = not all(scale.damps for scale in scales)
    if len(changes) > 1 and changes.any() and (case.gait.kind == "table" or case.controller or not has_period):
        if np.sum(changes[1:] * changes[:-1]) < -0.3 * np.sum(changes**2):
            text = (
                "The gait flips at almost every step, so its travel belongs to time.step and not to the body. "
                "Give the actuators a muscles.response_time and muscles.interval, or a muscles.bandwidth."
            )
            yield _coarse("a gait that flips at every step", text)
        elif not has_period:
            period = 2 * np.pi * dt * np.sqrt(np.mean(activation**2) / np.mean(changes**2))
            scales = [*scales, TimeScale(period, "a cycle of the gait", 0, fair_steps(case))]
    yield from _resolution(case, scales)


def _bouncing(case: Case, body: Body, midlines: np.ndarray) -> Iterator[Caution]:
    """A body that is loose, or touches something, has periods that its modes at rest lack."""
    if not case.time.inertia or len(midlines) < 8 or (len(body.clamped) and case.substrate.contact != "free"):
        return
    # From the third differences, of which a free fall has none. The median leaves out single impacts.
    moves, jerks = (np.sqrt((np.diff(midlines[2:], order, axis=0) ** 2).mean(axis=(1, 2))) for order in (1, 3))
    moving = moves[1:-1] > max(0.1 * moves.max(), 1e-6 * body.thickness)
    if moving.any() and (turn := np.median(jerks[moving] / moves[1:-1][moving]) ** 0.5) > 2 * np.pi / FAIR_STEPS:
        text = (
            f"time.step = {case.time.step:g} gives only about {2 * np.pi / turn:.0f} steps to a period of the body's "
            "motion, so the scheme damps its vibrations and bounces. Use 50 or more."
        )
        yield _coarse("time.step", text)


def with_papers_note(case: Case, warnings: list[Caution]) -> tuple[list[str], list[Caution]]:
    """The paper's own cases keep its coarse numerics, and get one note in place of the warnings about those."""
    coarse = [each for each in warnings if each.kind == "coarse"]
    if not coarse or case.units or _problem(case) not in _papers():
        return [], warnings
    keys = ", ".join(dict.fromkeys(str(each.key) for each in coarse))
    note = f"This keeps the paper's coarse numerics ({keys}); `verify` tells the error."
    return [note], [each for each in warnings if each.kind != "coarse"]


def _problem(case: Case) -> dict[str, Any]:
    keys = {key: value for key, value in dotted_keys(case).items() if not key.startswith(IGNORED)}
    return keys | {"body.degree": case.body.degree or 1}


@cache
def _papers() -> list[dict[str, Any]]:
    return [_problem(load_case(name)) for name in PAPERS]


def profile_warnings(case: Case, plain: Mesh, shaped: Mesh) -> list[Caution]:
    """Warn where the cells' edges cut so many corners of a profile that the volume changes."""
    if (profiles := case.body.profiles) is None:
        return []
    points, weights = basix.make_quadrature(plain.element.cell_type, 8)
    x = plain.points[plain.cells, 0] @ plain.element.tabulate(0, points)[0, :, :, 0].T
    swelling = np.prod([factors(each, x, plain.extent[0]) for each in (profiles.width, profiles.height)], axis=0)
    if abs(error := shaped.volumes.sum() / (plain.volumes @ swelling @ weights / weights.sum()) - 1) <= UNRESOLVED:
        return []
    text = (
        f"The cells cut the corners of body.profiles, which changes the volume by about {error:+.1%}. "
        "Use more cells along the body, or a number that puts a layer's end at each station."
    )
    return [Caution("coarse", "body.profiles", text)]
