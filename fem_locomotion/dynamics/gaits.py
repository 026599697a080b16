"""A case's prescribed gait, as one row of controls per step."""

from pathlib import Path

import numpy as np

from fem_locomotion.body.controls import Channel, Controls
from fem_locomotion.case.gait_table import read_gait_table
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.gait import Gait
from fem_locomotion.dynamics.schemes import Scheme
from fem_locomotion.support.errors import InputError


def prescribed_control(case: Case, controls: Controls) -> np.ndarray:
    scheme = Scheme.of(case)
    steps, hold = min(case.cycle_steps or scheme.steps, scheme.steps), case.hold_steps
    ends = scheme.times[np.minimum(np.arange(hold, steps + hold, hold), steps)]
    if case.gait.kind == "table":
        path = Path(str(case.gait.file))
        cycle = read_gait_table(path, ends, controls.count, case.gait.interpolation, steps < scheme.steps)
    else:
        # Sampled where the scheme balances the forces, or the midpoint rule would lose its order.
        t = ends[:, None] - scheme.tau * scheme.dt * (case.muscles.interval is None)
        cycle = np.hstack([_command(case.gait, channel, t) for channel in controls.channels])
    return cycle[np.arange(scheme.steps) % steps // hold]


def held(control: np.ndarray, hold: int) -> np.ndarray:
    """Spreads each interval's mean over it. The map is its own transpose, and leaves a held control as it is."""
    starts, interval = np.arange(0, len(control), hold), np.arange(len(control)) // hold
    first = control[starts][interval]
    return first + (np.add.reduceat(control - first, starts) / np.bincount(interval)[:, None])[interval]


def check_growth(control: np.ndarray, controls: Controls, dt: float, key: str) -> None:
    if controls.least_growth(control.min(axis=0), control.max(axis=0)) > -1:
        return
    for n, row in enumerate(control, start=1):
        if (least := (controls.growth @ row).min()) <= -1:
            raise InputError(
                f"{key} gives a growth of {least:g} at t = {n * dt:g}, counting opposite sides and partners. "
                "Growth ≤ -1 leaves no volume: use smaller values."
            )


def _command(gait: Gait, channel: Channel, t: np.ndarray) -> np.ndarray:
    wave = _wave(gait, channel, t)
    return np.clip(channel.offset + wave, *channel.bounds) if channel.saturates else wave


def _wave(gait: Gait, channel: Channel, t: np.ndarray) -> np.ndarray:
    amplitude, along = gait.amplitude * channel.gain, 2 * np.pi * gait.wave_number * channel.s
    if gait.kind == "travelling-wave":
        return amplitude * np.sin(2 * np.pi * gait.frequency * t + along + gait.phase + channel.phase)
    if gait.kind == "standing-wave":
        return amplitude * np.abs(np.sin(gait.strokes * np.pi * gait.frequency * t)) * np.sin(along)
    return np.full((len(t), len(along)), amplitude)
