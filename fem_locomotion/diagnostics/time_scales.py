"""The periods that a run's steps must follow. They come from its inputs, since samples that miss one cannot show it."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem_locomotion.body.controls import Controls
from fem_locomotion.case.gait_table import read_gait_rows
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import changed
from fem_locomotion.dynamics.gaits import prescribed_control
from fem_locomotion.support import limits
from fem_locomotion.support.cautions import Caution

# Steps in a period: from which halving them shows their error, at which the default stays, and that it takes otherwise.
RESOLVING, ENOUGH, AMPLE = 8, 20, 40
FIRST_ORDER_STEPS, SECOND_ORDER_STEPS = 30, 15  # in a period, below which a draft warns
FEWEST_INTERVALS = 2.5  # in a period: a little over the two below which samples show another frequency
PROMINENCE = 0.1  # of a command's range: a lower pulse is a ripple
FRAMES = 400  # at least, where the default step is shortened


class TimeScale(NamedTuple):
    """A period, and the numbers of steps that it needs."""

    period: float
    name: str  # as in "8 steps to …"
    least: float  # for an estimate of the error. It is 0 where any step gives the right figure in the limit
    fair: float  # for a draft not to warn
    ample: float = AMPLE  # for the default
    damps: bool = False  # whether it is a vibration, which long steps damp

    def steps(self, case: Case) -> float:
        """The steps in one period, rounded so that a whole number stays one."""
        return round(self.period / case.time.step, 6)

    def shortfall(self, case: Case) -> str:
        return f"time.step = {case.time.step:g} gives only about {self.steps(case):.2g} steps to {self.name}"


class Pulse(NamedTuple):
    """The shortest pulse in a gait's table."""

    width: float = math.inf
    is_exact: bool = False  # whether its rows are held, and change only between steps or intervals


def gait_scales(case: Case, controls: Controls, pulse: Pulse) -> list[TimeScale]:
    """The period of the prescribed gait, unless it has none or its steps play it exactly."""
    gait, name, fair = case.gait, "a cycle of the gait", float(fair_steps(case))
    if gait.kind == "table":
        period = math.inf if pulse.is_exact else 2 * pulse.width
        name = f"twice the shortest pulse of gait.file, which lasts {pulse.width:.2g}"
    elif gait.kind == "constant" or not (gait.frequency and any(gait.amplitude * c.gain for c in controls.channels)):
        period = math.inf
    else:
        period = min(1 / abs(gait.frequency), gait.period or math.inf)
        if gait.kind == "standing-wave":  # each stroke is half a sine
            period = min(1 / abs(gait.frequency * gait.strokes), gait.period or math.inf)
            name, fair = "a stroke of the gait", fair / 2
    least = 0 if case.muscles.interval else RESOLVING  # under an interval the commands are the same at any step
    return [TimeScale(period, name, least, fair)] if period < math.inf else []


def fair_steps(case: Case) -> int:
    return SECOND_ORDER_STEPS if case.time.scheme in ("bdf2", "midpoint") else FIRST_ORDER_STEPS


def share_between_steps(case: Case, controls: Controls) -> float:
    """The share of the gait's range that lies beyond its samples. Halved steps may keep the same highest one."""
    instant = controls.response_times == 0
    if case.muscles.interval or not instant.any():
        return 0.0
    factor = max(1, min(16, limits.MAX_CONTROL_VALUES // (controls.count * case.time.steps)))
    gaits = (prescribed_control(changed(case, "time", step=case.time.step / k), controls) for k in (1, factor))
    sampled, whole = ((each.max(axis=0, initial=0) - each.min(axis=0, initial=0))[instant].sum() for each in gaits)
    return float(max(0, 1 - sampled / whole)) if whole else 0.0


def interval_warnings(case: Case, scales: Sequence[TimeScale]) -> Iterator[Caution]:
    interval = case.muscles.interval
    for scale in scales:
        if interval and scale.period < FEWEST_INTERVALS * interval:
            text = (
                f"muscles.interval = {interval:g} takes only about {scale.period / interval:.2g} samples in "
                f"{scale.name}, so the actuators get another gait. Use {scale.period / RESOLVING:.2g} or less."
            )
            yield Caution("coarse", "muscles.interval", text)


def on_default_step(case: Case, scales: Sequence[TimeScale]) -> Case:
    """The case with its step divided so that it follows the periods, apart from those that are out of reach."""
    factors = [2**twos * 5**fives for twos in range(14) for fives in range(6)]  # which keep the step a round number
    factors = sorted(each for each in factors if each == 1 or each * case.time.steps <= limits.MAX_DEFAULT_STEPS)
    wanted = [
        scale.ample / steps
        for scale in scales
        if (steps := scale.steps(case)) < (scale.fair if scale.damps else ENOUGH)
        and factors[-1] * steps >= (RESOLVING if scale.damps else RESOLVING / 2)
    ]
    factor = next((each for each in factors if each >= max(wanted, default=1)), factors[-1])
    case = changed(case, "time", step=float(f"{case.time.step / factor:.15g}") if factor > 1 else case.time.step)
    if factor == 1 or "every" in case.output.model_fields_set:
        return case
    return case.filled(output=case.output.filled(every=max(1, case.time.steps // FRAMES)))


def shortest_pulse(case: Case, controls: Controls) -> Pulse:
    """Find the shortest pulse in the rows of the gait's table, as far as the run plays them."""
    gait = case.gait
    if gait.kind != "table" or gait.file is None:
        return Pulse()
    times, values = read_gait_rows(Path(gait.file), controls.count)
    span, is_exact = min(gait.period or math.inf, case.time.duration), False
    if gait.interpolation == "hold":
        times, values = times[times > 0], values[times > 0]
        count = np.searchsorted(times, span * (1 - 1e-6)) + 1
        ends, values = np.r_[times[:count][:-1], span], values[:count]
        grid = ends[:-1][np.diff(values, axis=0).any(axis=1)] / (case.hold_steps * case.time.step)
        is_exact = bool((np.abs(grid - grid.round()) < 0.05).all() and np.diff(grid.round(), prepend=0).all())
        times, values = np.r_[0, ends.repeat(2)[:-1]], values.repeat(2, axis=0)
    else:
        played = np.r_[0, times[(times > 0) & (times < span)], span]
        times, values = played, np.column_stack([np.interp(played, times, column) for column in values.T])
        if interval := case.muscles.interval:  # as in a run's own control.csv, whose rows repeat in each interval
            ends = interval * np.ceil(times[1:] / interval - 1e-6)
            held = np.column_stack([np.interp(ends, times, column) for column in values.T])
            is_exact = bool(np.abs(held - values[1:]).max() <= 1e-4 * np.abs(values).max())
    if span < case.time.duration:  # a pulse may span the end of a cycle
        times, values = np.r_[times, span + times], np.vstack([values, values])
    ranges = np.ptp(values, axis=0)
    moving = values.T[ranges > max(1e-4 * ranges.max(), 1e-9 * np.abs(values).max())]
    widths = (width for column in moving for width in _widths(times, column))
    return Pulse(min((width for width in widths if width > 1e-9 * span), default=math.inf), is_exact)


def _widths(times: np.ndarray, values: np.ndarray) -> Iterator[float]:
    """Yield the width of each peak and each trough, at half its prominence."""
    turns = _turning_points(values, PROMINENCE * np.ptp(values))

    def time_to_fall(peak: int, towards: int, drop: float) -> float:
        rows = np.arange(peak, towards + (way := np.sign(towards - peak)), way)
        fallen = np.maximum.accumulate(np.abs(values[rows] - values[peak]))
        k = min(int(np.searchsorted(fallen, drop)), len(rows) - 1)
        return float(abs(np.interp(drop, fallen[k - 1 : k + 1], times[rows[k - 1 : k + 1]]) - times[peak]))

    legs = np.abs(np.diff(values[turns]))
    # A leg that the start or the end cuts short says nothing of a pulse's height.
    is_cut = np.zeros(len(legs), dtype=bool)
    is_cut[0] = turns[0] == 0 and values[1] != values[0]
    is_cut[-1] |= turns[-1] == len(values) - 1
    for k in range(1, len(legs)):
        drop = min(legs[k - 1 : k + 1][~is_cut[k - 1 : k + 1]], default=legs[k - 1 : k + 1].min()) / 2
        yield time_to_fall(turns[k], turns[k - 1], drop) + time_to_fall(turns[k], turns[k + 1], drop)
    # The body starts from rest, so a first value that falls back is a pulse too, unless it is only the end of a wave.
    first, second = turns[:2]
    if values[first] * (values[first] - values[second]) > 0 and abs(values[first]) >= legs[0] / 2:
        rates = np.abs(np.diff(values)) / np.maximum(np.diff(times), 1e-9 * times[-1])
        if legs[0] > 0.95 * np.ptp(values) or rates[:second].max() > 2 * rates[second:].max(initial=0):
            yield 2 * (times[first] + time_to_fall(first, second, legs[0] / 2))


def _turning_points(values: np.ndarray, least: float) -> list[int]:
    """The rows of the peaks and troughs in turn, each of which differs from the last by `least` or more."""
    moves = np.flatnonzero(np.diff(values))
    rises = values[moves + 1] > values[moves]
    rows = (moves[np.r_[rises[1:] != rises[:-1], True]] + 1).tolist()
    turns, low, high = list[int](), 0, 0
    for row in rows:
        if not turns:
            low, high = min(low, row, key=values.item), max(high, row, key=values.item)
            turns = sorted((low, high)) if values[high] - values[low] >= least else []
        elif (values[row] - values[turns[-1]]) * (values[turns[-1]] - values[turns[-2]]) > 0:
            turns[-1] = row
        elif abs(values[row] - values[turns[-1]]) >= least:
            turns.append(row)
    return turns
