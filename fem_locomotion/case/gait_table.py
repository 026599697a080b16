"""Read a gait from a table laid out as control.csv, on the time steps of a run."""

import re
from pathlib import Path

import numpy as np

from fem_locomotion.io.text.decoding import read_text
from fem_locomotion.io.text.table import TextTable, parse_table
from fem_locomotion.support.errors import InputError

_CONTROL = re.compile(r"u\d+")
_SCHEDULE = re.compile(r"time(_s)?\W(pressure|stroke|tension|pull|growth|field)_")
LARGEST = 1e30  # so that arithmetic on it cannot overflow
_SECONDS = {"", "-", "1", "s", "sec", "secs", "second", "seconds"}


def read_gait_table(
    path: Path, times: np.ndarray, controls: int, interpolation: str = "linear", cyclic: bool = False
) -> np.ndarray:
    """The controls at `times`, the ends of the steps, as len(times) × controls.

    Rows at these times are returned bit for bit; between rows, controls are "linear", or "hold" the later row.
    """
    row_times, values = read_gait_rows(path, controls)
    if (first := _first_row_on_grid(row_times, times)) is not None:
        return values[first : first + len(times)]
    _check_span(f"The gait table {path}", row_times, times, interpolation)
    if interpolation == "hold":
        # A time that was rounded down when it was saved still ends its own step.
        ends = row_times + np.minimum(_rounding_error(row_times), 0.05 * times[0])
        return values[np.searchsorted(ends[:-1], times)]
    if cyclic and row_times[0] > 0:  # a cycle starts where it ends
        row_times, values = np.r_[0, row_times], np.vstack([_interpolate(row_times, values, times[-1:]), values])
    return _interpolate(row_times, values, times)


def read_gait_rows(path: Path, controls: int) -> tuple[np.ndarray, np.ndarray]:
    """The table's own times, in order, and the controls at each."""
    if _SCHEDULE.match(text := read_text(path, "gait table")):
        raise InputError(
            f"The gait table {path} is a schedule, which is in the hardware's units. Name the run's control.csv "
            "instead. Its commands are shares of each actuator's full strength, under the headings time,u0,u1."
        )
    table = parse_table(text, f"The gait table {path}", _is_header, "time,u0,u1")
    values = table.numbers(_control_names(table, controls))
    _check_size(table, np.abs(values).max(axis=1), "command")
    row_times, order = _sorted_times(table)
    return row_times, values[order]


def _check_size(table: TextTable, column: np.ndarray, what: str) -> None:
    for row in np.flatnonzero(np.abs(column) > LARGEST)[:1]:
        raise InputError(f"{table.subject} has a {what} beyond {LARGEST:g}, on line {table.lines[row]}. Correct it.")


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _is_header(names: list[str]) -> bool:
    return "time" in names and any(_CONTROL.fullmatch(name) for name in names)


def _control_names(table: TextTable, controls: int) -> list[str]:
    wanted = [f"u{index}" for index in range(controls)]
    found = {name for name in table.names if _CONTROL.fullmatch(name)}
    layout = f"time and u0 to u{controls - 1}" if controls > 1 else "time and u0"
    if len(found) != controls:
        raise InputError(
            f"{table.subject} has {_counted(len(found), 'control column')}, but the body has "
            f"{_counted(controls, 'control')}. Give it the columns {layout}."
        )
    for name in wanted:
        if name not in found:
            raise InputError(f"{table.subject} has no column {name}. Name its columns {layout}.")
    for column, name in enumerate(table.names):
        is_row_index = column == 0 and name in ("", "index", "step")
        if name in found or name == "time" or is_row_index or column in table.first_text:
            continue
        if np.isfinite(table.values[:, column]).any():
            raise InputError(
                f"{table.subject} has numbers in column {name or column + 1}, which is not one of the "
                f"body's {controls} controls. Keep only the columns {layout}."
            )
    return wanted


def _sorted_times(table: TextTable) -> tuple[np.ndarray, np.ndarray]:
    unit = table.units[table.names.index("time")]
    if unit.lower() not in _SECONDS:
        raise InputError(
            f"{table.subject} gives time in {unit!r}, which is not converted. "
            "Write the times in the unit of time.duration, under the plain heading time."
        )
    times = table.numbers(["time"])[:, 0]
    _check_size(table, times, "time")
    order = np.argsort(times, kind="stable")
    for row in np.flatnonzero(np.diff(times[order]) == 0)[:1]:
        raise InputError(
            f"{table.subject} gives time {times[order[row]]:g} twice, on lines {table.lines[order[row]]} and "
            f"{table.lines[order[row + 1]]}. Delete one row, or save the times with more digits."
        )
    return times[order], order


def _rounding_error(times: np.ndarray) -> np.ndarray:
    """How far each time may have moved when it was saved with fixed decimals or significant digits."""
    error = np.zeros_like(times)
    magnitude = 10.0 ** np.floor(np.log10(np.where(np.abs(times) < 1 / LARGEST, 1, np.abs(times))))
    for scale in (np.ones_like(times), magnitude):
        for digits in range(13):
            unit = scale * 10.0**-digits
            if np.allclose(np.round(times / unit) * unit, times, rtol=1e-14, atol=0):
                error = np.maximum(error, unit / 2)
                break
    return error + np.finfo(np.float32).eps * np.abs(times)


def _first_row_on_grid(row_times: np.ndarray, times: np.ndarray) -> int | None:
    """The row from which the table has exactly one row for each step, or None if there is none."""
    step = times[0]
    first = int(np.argmin(np.abs(row_times - step)))
    rows = row_times[first : first + len(times)]
    if len(rows) < len(times):
        return None
    # Evenly spaced times are a grid of their own, and stand for the run's only if very close to it.
    even = np.allclose(rows, rows[0] * np.arange(1, len(rows) + 1), rtol=1e-12, atol=0)
    tolerance = np.minimum(_rounding_error(rows), (0.01 if even else 0.45) * step)
    return first if (np.abs(rows - times) <= tolerance).all() else None


def _check_span(subject: str, row_times: np.ndarray, times: np.ndarray, interpolation: str) -> None:
    spacings = np.diff(row_times) if len(row_times) > 1 else times[:1]
    rounding = _rounding_error(row_times)
    start, end = row_times[0], row_times[-1]
    if interpolation == "linear" and start > spacings[0] + min(2 * rounding[0] + rounding[:2][-1], 0.2 * spacings[0]):
        raise InputError(f"{subject} starts at time {start:g}, but the run starts at 0. Add a row for time 0.")
    if end < times[-1] - min(rounding[-1], 0.01 * spacings[-1], 0.1 * times[0]):
        raise InputError(
            f"{subject} ends at time {end:.10g}, but is needed until {times[-1]:.10g}. "
            "Change time.duration, or set gait.period to repeat the table."
        )


def _interpolate(row_times: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
    position = np.interp(times, row_times, np.arange(len(row_times)))
    nearest = np.rint(position).astype(int)
    result = values[nearest]
    between = np.abs(position - nearest) > 1e-8
    before = position[between].astype(int)
    weight = (position[between] - before)[:, None]
    result[between] = values[before] + weight * (values[before + 1] - values[before])
    return result
