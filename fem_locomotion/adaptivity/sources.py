"""The sources of error, each with the way to make it smaller."""

from collections.abc import Callable, Iterator
from functools import partial

from fem_locomotion.body import defaults
from fem_locomotion.body.body import Actuating, Approximating, Body
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source, changed, lowering

PARTS = ("time", "space", "smoothing", "viscosity", "stiffness")
FEWEST_STEPS = 10  # of a run, and of its gait's period
LOCAL = "body.refine_at"
LARGE = 4000  # unknowns, from which tetrahedra are too many to split them all


def sources(case: Case, body: Body, jumps: bool, split: Callable[[Case], Case] | None = None) -> Iterator[Source]:
    """Yield the case's sources of error. Those that can hide the others come first.

    `jumps` says that the activation changes in steps. `split` refines the tetrahedra that matter most.
    """
    own = {source.name: source for each in body.having(Approximating) for source in each.sources(case, body)}
    yield from (source for source in own.values() if source.hides)
    # With nothing else to push on, the viscosity is the surroundings. Far below its default, rounding would take over.
    if (body.surfaces or case.immersed) and case.material.viscosity > defaults.viscosity(case, body) / 100:
        yield lowering("viscosity", "material.viscosity", 10, defaults.viscosity(case, body), 4, case)
    if case.body.degree == 1:
        yield Source("space", "body.degree", lambda case: changed(case, "body", degree=2), 1 / 3, 1, costly=True)
    yield from (source for source in own.values() if not source.hides)
    first_order = jumps or second_order(case, body, jumps).time.scheme != "bdf2"
    first_order |= bool(body.controls.response_times.any() and case.muscles.interval is None)
    yield Source("time", "time.step", partial(shorter_step, body, jumps), 1 / 2 if first_order else 0.4, 6, costly=True)
    if case.body.degree == 1:
        return
    if split and body.mesh.cell_type == "tetrahedron" and body.unknowns > LARGE and not case.body.refine:
        yield Source("space", LOCAL, split, 0.55, 3, costly=True)
    elif case.body.mesh or any(spec.layout == "cells" for spec in case.muscles.specs.values()):
        yield Source("space", "body.refine", lambda c: changed(c, "body", refine=c.body.refine + 1), 0.35, 2, True)
    else:
        for axis in range(3):
            yield Source("space", "body.cells", partial(_more_cells, body, axis), 0.35, 4, costly=True, axis=axis)


def second_order(case: Case, body: Body, jumps: bool) -> Case:
    """The case with a scheme of second order, where that is safe.

    After a jump BDF2 sees a velocity that turns back, however short the step, and friction would ratchet on it.

    With a lag only the velocity jumps, and starting afresh there is enough. Where nothing ratchets, that gains nothing.
    On dry ground it also overshoots wherever a foot comes to rest, while Euler's steps are exact in steady sliding.
    """
    sticks = case.substrate.law == "coulomb" and bool(body.surfaces) and not case.time.inertia
    scheme = "bdf2" if case.time.scheme == "bdf2" or not (jumps or sticks) else "symplectic-euler"
    case = changed(case, "time", scheme=scheme, tau=None)
    ratchets = case.restartable and not jumps and defaults.has_smoothing(case, body)
    return changed(case, "time", restart=True) if ratchets and "restart" not in case.time.model_fields_set else case


def shorter_step(body: Body, jumps: bool, case: Case) -> Case:
    case = changed(second_order(case, body, jumps), "time", step=case.time.step / 2)
    return changed(case, "output", every=2 * case.output.every)


def longer_steps(case: Case, shortest: float) -> Iterator[tuple[int, Case]]:
    """The same gait on steps so many times as long, the longest first, as far as they follow its `shortest` period."""
    steps = case.time.steps
    most = min(shortest, case.gait.period or shortest, case.time.duration) / case.time.step / FEWEST_STEPS
    spans = steps, case.cycle_steps or steps, case.hold_steps if case.muscles.interval else steps
    for factor in range(1 if case.time.inertia else int(most + 1e-9), 1, -1):
        if not any(span % factor for span in spans):
            yield factor, changed(case, "time", step=factor * case.time.step)


def _more_cells(body: Body, axis: int, case: Case) -> Case:
    """Double the cells along an axis. Each mechanism first fixes what it took from them, to keep the commands."""
    for each in body.having(Actuating):
        case = each.on_finer_cells(case)
    cells = tuple(count * (2 if each == axis else 1) for each, count in enumerate(case.body.cells))
    return changed(case, "body", cells=cells)
