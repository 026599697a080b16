"""The recordings of a calibration, as the report needs them."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from fem_locomotion.report.rounding import measure, percent
from fem_locomotion.runs.run import Run, Table
from fem_locomotion.runs.store import load_run
from fem_locomotion.support.errors import InputError


def checks_first(run: Run) -> list[str]:
    """The recordings' names, with those that were not fitted first, and among equals the worst."""
    entries = run.summary.get("recordings", {})
    fitted = {name for name, entry in entries.items() if entry["role"] == "fit" and run.summary.get("fitted")}
    return sorted(entries, key=lambda name: (name in fitted, -entries[name]["rms"]))


def rows_of(run: Run, name: str) -> Table:
    table = run.tables["recording"]
    if "recording" not in table:  # from an earlier version, which had just one
        return table
    rows = table["recording"] == list(run.summary["recordings"]).index(name)
    return {key: column[rows] for key, column in table.items()}


def match_table(run: Run) -> list[list[str]]:
    rows = []
    for name in checks_first(run):
        entry = run.summary["recordings"][name]
        role = "fitted" if entry["role"] == "fit" and run.summary.get("fitted") else "predicted"
        rms, swing = (measure(run.case, entry[key], "m") for key in ("rms", "swing"))
        offset = "not seen" if entry["offset"] is None else f"within {measure(run.case, entry['offset'], 'm')}"
        error = f"{rms} ({percent(entry['rms'] / entry['swing'])})"
        rows.append([name, role, error, swing, entry["up"], f"{entry['start']:.4g}", offset])
    header = ["Recording", "Role", "Error, r.m.s.", "Of a motion of", "Up", "Starts at, s", "Markers at rest"]
    return [header, *rows] if rows else []


def run_to_show(run: Run, folder: Path) -> tuple[Run, str]:
    """The run that the 3D view shows, and the name of the recording to lay over it, if there is one."""
    for name in checks_first(run):
        with suppress(InputError):
            home = run.summary["recordings"][name]["run"]
            return run if home == "." else load_run(folder / home), name
    return run, ""


def markers_at(run: Run, name: str, times: np.ndarray) -> dict[str, np.ndarray]:
    """The markers' recorded and modelled positions, each time × marker × 3, and NaN where one was not seen."""
    table = rows_of(run, name)
    count = len(np.unique(table["marker"]))
    frames = table["time"][::count]
    model = np.stack([table[f"fit_{axis}"] for axis in "xyz"], axis=1)
    # An axis that the film does not show is the model's.
    shown = [axis if np.isfinite(table.get(axis, np.nan)).any() else f"fit_{axis}" for axis in "xyz"]
    nearest = np.abs(np.subtract.outer(times, frames)).min(axis=1) <= 1.5 * np.median(np.diff(frames))
    found = {}
    for key, points in (("recorded", np.stack([table[axis] for axis in shown], axis=1)), ("modelled", model)):
        columns = [np.interp(times, frames, column) for column in points.reshape(len(frames), -1).T]
        found[key] = np.where(nearest, columns, np.nan).T.reshape(len(times), count, 3)
    return found
