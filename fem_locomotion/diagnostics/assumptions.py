"""Tests a gait and its motion against what the model assumes: bounded commands, no inertia and no self-contact."""

from collections.abc import Iterator

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.controls import Controls
from fem_locomotion.body.midline import settled, sizes_along
from fem_locomotion.case.schema import Case
from fem_locomotion.io.text.quantities import place_in_words
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution

# Inertial forces over those that resist the motion, and over the elastic ones of a clamped body.
MOST_INERTIA, MOST_CLAMPED_INERTIA = 1.0, 0.1
MOST_GRIP = 0.1  # the share of dry friction's grip that they may take up


def crossing_warning(case: Case, body: Body, time: float, point: np.ndarray) -> Caution:
    place = place_in_words(point, body.length, case.units and "m")
    text = (
        f"The body passes through itself at t = {time:g}, near the point {place} of the body at rest, since "
        "self-contact is off. Set body.self_contact = true, or lower gait.amplitude or objective.bounds."
    )
    return Caution("self-contact", "body.self_contact", text)


def _grip(case: Case) -> float:
    """The acceleration that dry friction can hold without slipping, and so without any loss, as a body rolls."""
    ground = case.substrate
    if ground.law != "coulomb":
        return 0.0
    return min(ground.forward, ground.backward, ground.lateral) * abs(case.gravity_vector[2])


def inertia_warnings(case: Case, body: Body, run: Run) -> list[Caution]:
    """Warn where the inertial forces that a run leaves out would matter."""
    is_static = len(run.control) <= bool(len(body.clamped))  # as one step of a clamped body is
    if is_static or not body.mass or case.time.inertia:
        return []
    velocities, powers = settled(np.diff(run.midlines, axis=0)) / case.time.step, settled(run.history["power"][1:])
    speed, dt = sizes_along(velocities).mean(), case.time.step
    if speed * dt * len(velocities) < 1e-3 * body.thickness:
        return []
    acceleration = sizes_along(np.diff(velocities, axis=0, prepend=0)).mean() / dt
    ratio, others = body.mass * acceleration * speed / max(powers.mean(), 1e-300), "those that resist the motion"
    if len(body.clamped):
        young = 2 * min(part.solid.shear_modulus * (1 + part.solid.poisson_ratio) for part in body.parts)
        # The square of a cantilever's first angular frequency.
        ringing = 1.875**4 * young * body.thickness**2 / 12 * body.volume / body.mass / body.length**4
        elastic = (acceleration / speed) ** 2 / ringing
        if elastic < MOST_CLAMPED_INERTIA or ratio < MOST_INERTIA:
            return []
        ratio, others = elastic, "the elastic ones"
    elif ratio < MOST_INERTIA or acceleration < MOST_GRIP * _grip(case):
        return []
    text = f"Inertial forces would be {ratio:.2g} times {others}, and are left out. Set time.inertia = true."
    return [Caution("model", "time.inertia", text)]


def bound_warnings(case: Case, controls: Controls, control: np.ndarray) -> Iterator[Caution]:
    """Warns of commands beyond an actuator's bounds. A formula is cut off there, and a table is not."""
    for channel, columns in controls.items():
        if not channel.saturates:
            continue
        (low, high), commands = channel.bounds, control[:, columns]
        if case.gait.kind == "table":
            if np.abs(commands - commands.clip(low, high)).max() > 1e-6:
                text = f"Commands from {commands.min():g} to {commands.max():g} go beyond {channel.key}.bounds."
                yield Caution("bounds", f"{channel.key}.bounds", text)
        elif (peak := channel.offset + abs(case.gait.amplitude * channel.gain)) > high + 1e-9:
            text = f"The gait asks {channel.key} for {peak:g}, and is cut off at {high:g}. Widen {channel.key}.bounds."
            yield Caution("bounds", f"{channel.key}.bounds", text)
