"""The sizes of a case, which defaults and tolerances follow, so that its units do not matter."""

import math
from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.body import Body, Loading
from fem_locomotion.body.controls import Channel
from fem_locomotion.case.schema import Case

WEIGHTLESS = 1e-6  # of the weight in air: a smaller net weight is rounding
LONGEST_STROKE = 0.3  # body lengths


@dataclass(frozen=True)
class Scales:
    length: float
    thickness: float
    cell: float  # the side of a mean cell
    stress: float  # the greatest shear modulus
    weight: float  # the force with which the body presses on the ground
    force: float  # on a cell's node, where it matters to the motion
    time: float  # of a stroke
    speed: float  # at which the skin slides

    @classmethod
    def of(cls, case: Case, body: Body) -> "Scales":
        cells = len(body.mesh.cells)
        cell, stress = (body.volume / cells) ** (1 / 3), max(part.solid.shear_modulus for part in body.parts)
        buoyed = body.mass - case.medium_density * (body.volume + sum(m.displaced_volume for m in body.having(Loading)))
        weight = max(0.0, -buoyed * (case.substrate.gravity or (0, 0, 0))[2])
        if case.solids:  # they may face any way
            weight = abs(buoyed) * math.hypot(*case.substrate.gravity or (0,))
        if weight < WEIGHTLESS * body.mass * math.hypot(*case.substrate.gravity or (0,)):
            weight = 0.0
        for pull in (pull for each in body.having(Loading) for pull in each.forces):
            weight += math.hypot(*pull) if case.solids else max(0.0, -pull[2])
        force = stress * cell * body.thickness
        if case.substrate.contact == "free" and weight:  # however stiff it is, a body slides by its weight
            force = min(force, weight / cells ** (2 / 3))
        gait, waving = case.gait, case.gait.kind.endswith("wave") and case.gait.frequency and case.gait.amplitude
        time = 1 / abs(gait.frequency) if waving else gait.period or case.time.duration / 4
        swings = abs(gait.amplitude) if waving else np.ptp(body.controls.bounds, axis=0) / 2
        stroke = float((swings * body.controls.strokes).max()) or LONGEST_STROKE
        if body.rhythm is not None:
            time, stroke = body.rhythm
        speed = min(stroke, LONGEST_STROKE) * body.length / time
        return cls(body.length, body.thickness, cell, stress, weight, force, time, speed)


def rhythm_of(case: Case, body: Body, commands: np.ndarray) -> tuple[float, float] | None:
    """The period and the stroke of the wave that these commands would be, or None if they never change."""
    commands = commands[: case.cycle_steps] * body.controls.strokes
    ranges = np.ptp(commands, axis=0)
    if not ranges.max() > 1e-9 * np.abs(commands).max():
        return None
    # In one cycle, a command crosses its range twice. Its last value leads back to the first.
    cycles = np.abs(commands - np.roll(commands, 1, axis=0)).sum() / (2 * ranges.sum())
    # A wave about zero has its peak as its amplitude, and so has one that only rises from zero.
    stroke = np.minimum(np.abs(commands).max(axis=0), ranges).max()
    return float(len(commands) * case.time.step / cycles), float(stroke)


def usual_load(case: Case, body: Body, channel: Channel, quantity: str) -> float:
    """The size of an actuator's pressure or tension: its own if a command sets that, or one that the body bears."""
    if channel.quantity == quantity and channel.strength:
        return abs(channel.strength)
    return 0.2 * case.material.shear_modulus * (body.thickness**2 if quantity == "tension" else 1)
