"""Checks that span several keys of a case, and need no mesh."""

import json
import math
from collections.abc import Iterator

from fem_locomotion.case.feedback import feedback_objections
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.body import are_parallel
from fem_locomotion.support import limits


def objections(case: Case) -> Iterator[str]:
    case = on_whole_steps(case)
    for rule in (_body, _time, _gait, _commands, _inertia, feedback_objections):
        yield from rule(case)
    yield from case.objections()


def on_whole_steps(case: Case) -> Case:
    """Give a case with no step the longest one, up to the default, that divides all its spans of time."""
    time = case.time
    spans = [span for span in (time.duration, case.gait.period, case.muscles.interval) if span]

    def divides(step: float) -> bool:
        return not any(any(_whole_steps("", span, step)) for span in spans)

    if time.gives_step or divides(time.step):
        return case
    steps = (time.duration / n for n in range(math.ceil(time.duration / time.step), limits.MAX_DEFAULT_STEPS + 1))
    return case.filled(time=time.filled(step=float(f"{next(filter(divides, steps), time.step):.15g}")))


def goal_objections(case: Case) -> Iterator[str]:
    """Yield the faults that stop only the commands that use the objective."""
    yield from _bandwidth(case)
    yield from _objective(case)


def _body(case: Case) -> Iterator[str]:
    body = case.body
    if body.mesh is None and math.prod(body.cells) > limits.MAX_CELLS:
        yield f"body.cells gives {math.prod(body.cells):,} cells, over the limit of {limits.MAX_CELLS:,}. Use fewer."
    if body.axis and body.up and are_parallel(body.axis, body.up):
        yield (
            f"body.up = {json.dumps(body.up)} lies along body.axis = {json.dumps(body.axis)}. "
            "Choose another axis for one of them."
        )
    if body.mesh is None and (body.axis or body.up or body.mesh_size or body.scale != 1):
        yield "body.scale, axis, up and mesh_size apply to a body.mesh. Give one, or shape the box with body.size."
    segments = {f"muscles.groups.{name}": group.segments for name, group in case.muscles.groups.items()}
    for key, count in {"muscles": case.muscles.segments, **segments}.items():
        if (count or 0) > limits.MAX_CONTROLS:
            yield f"{key}.segments = {count:,} is over the limit of {limits.MAX_CONTROLS:,} controls. Use fewer."


def _whole_steps(key: str, span: float, step: float) -> Iterator[str]:
    steps = span / step
    if steps > limits.MAX_STEPS:
        yield (
            f"{key} / time.step gives {steps:.3g} steps, over the limit of {limits.MAX_STEPS:,}. "
            "Lengthen the step or shorten the run."
        )
    elif round(steps) < 1 or abs(steps - round(steps)) > 1e-6 * steps:
        nearest = max(1, round(steps))
        other = (
            f"time.step = {span / nearest:.10g}" if key == "time.duration" else "a step that also divides the duration"
        )
        yield (
            f"{key} = {span:g} is not a whole number of steps of time.step = {step:g}. "
            f"Use {key} = {nearest * step:.10g}, or {other}."
        )


def _time(case: Case) -> Iterator[str]:
    time = case.time
    yield from _whole_steps("time.duration", time.duration, time.step)
    if time.scheme != "tau":
        return
    if time.tau is None:
        yield 'time.scheme = "tau" needs time.tau. Give a value from 0 to 0.5.'
    elif time.tau > 0.5:
        yield (
            f"time.tau = {time.tau:g} is unstable: above 0.5 each step amplifies the stiff elastic modes, "
            "by τ/(1 - τ), at any usable time.step. Give a value from 0 to 0.5."
        )
    elif time.tau < 0:
        yield f"time.tau = {time.tau:g} lies outside the step. Give a value from 0 to 0.5."


def _gait(case: Case) -> Iterator[str]:
    if case.gait.kind == "table" and not case.gait.file:
        yield 'gait.kind = "table" needs gait.file. Name a CSV file laid out as control.csv.'
    if case.gait.period is not None:
        yield from _whole_steps("gait.period", case.gait.period, case.time.step)


def _commands(case: Case) -> Iterator[str]:
    muscles, period = case.muscles, case.gait.period
    names = [name or spec.layout for name, spec in muscles.specs.items()]
    for key in case.actuators:
        if (name := key.partition(".")[2]) in names:
            yield f"{key} has the name of another actuator. Rename one of them."
        names.append(name)
    if muscles.interval is not None:
        yield from _whole_steps("muscles.interval", muscles.interval, case.time.step)
        if (case.cycle_steps or 0) % case.hold_steps:
            yield f"gait.period = {period:g} is not a whole number of muscles.interval. Change one of them."


def _inertia(case: Case) -> Iterator[str]:
    time = case.time
    if time.inertia and case.material.density is None:
        yield "time.inertia needs material.density. Add the body's mass per volume."
    if time.inertia and time.scheme in ("midpoint", "tau"):
        yield (
            f'time.scheme = "{time.scheme}" leaves the stiff modes ringing, which impacts and sticking friction make '
            'unstable with time.inertia. Use "bdf2".'
        )


def _bandwidth(case: Case) -> Iterator[str]:
    muscles, period = case.muscles, case.gait.period
    repeating = period is not None and case.objective is not None and case.objective.periodic
    span, key = (period or 0, "gait.period") if repeating else (case.time.duration, "time.duration")
    if muscles.bandwidth is not None and muscles.bandwidth * span < 1 - 1e-6:
        yield (
            f"muscles.bandwidth = {muscles.bandwidth:g} allows not one cycle in {key} = {span:g}. "
            f"Give it at least {1 / span:g}, or lengthen {key}."
        )


def _objective(case: Case) -> Iterator[str]:
    goal, time = case.objective, case.time
    if goal is None:
        return
    if goal.bounds[0] <= -1 and not case.muscles.groups and case.muscles.specs:
        yield f"objective.bounds = {list(goal.bounds)} allows growth ≤ -1, which leaves no volume. Keep it above -1."
    for index, waypoint in enumerate(goal.waypoints):
        if waypoint.time > time.duration * (1 + 1e-9):
            yield (
                f"objective.waypoints.{index}.time = {waypoint.time:g} is after the run's end. "
                "Make it earlier, or lengthen time.duration."
            )
    if not goal.periodic:
        return
    if case.cycle_steps is None:
        yield "objective.periodic needs gait.period. Give the length of one cycle."
    elif time.steps % case.cycle_steps or time.steps < 3 * case.cycle_steps:
        yield (
            "objective.periodic needs a time.duration of three or more whole cycles of gait.period, so that "
            f"the last has settled. Use time.duration = {3 * case.cycle_steps * time.step:.10g}."
        )
    if goal.waypoints or (goal.target is not None and goal.target_weight):
        yield (
            "objective.periodic judges one cycle, so it cannot aim at a target or waypoints. "
            "Remove them (or set objective.target_weight = 0) and give objective.direction."
        )
