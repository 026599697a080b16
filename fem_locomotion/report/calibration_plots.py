"""What a calibration shows: each recording beside the model, how it was matched to the body, and the ranges."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fem_locomotion.report.plots import COLOURS, legend, show_units
from fem_locomotion.report.recordings import checks_first, rows_of
from fem_locomotion.report.sheet import Panel
from fem_locomotion.runs.run import Run, Table

MAX_RECORDINGS, MAX_MARKERS = 8, 6  # to draw, so that the panels stay readable
MAX_DOTS = 1500  # of each marker, beyond which they only overlap and slow the drawing
VIEWS = {"xy": "from above", "xz": "from the side", "yz": "from the head"}


def calibration_panels(run: Run) -> list[Panel]:
    if "recording" not in run.tables:
        return []
    panels, names = [], checks_first(run) or [""]
    for name in names[:MAX_RECORDINGS]:
        table, alone = rows_of(run, name), len(names) == 1
        sizes = {axis: _swing(table, axis) for axis in "xyz" if np.isfinite(table.get(axis, np.nan)).any()}
        axes = sorted(sizes, key=lambda axis: -sizes[axis])
        title = "" if alone else f"{name[:20]}: "
        plane = "".join(sorted(["x", next(axis for axis in axes if axis != "x")]))
        caption = "Dots are the recording, in the frame of the model. Lines are the model; grey is its midline."
        panels.append(Panel(partial(_paths, table, plane, title), caption=caption))
        panels += [Panel(partial(_moves, table, axis, title)) for axis in axes[: 2 if alone else 1]]
        caption = "Noise scatters about zero. A pattern is something that the model lacks."
        panels.append(Panel(partial(_errors, table, axes, title), caption=caption))
    caption = "A bar that runs off the plot is a key that the recordings leave open."
    return [*panels, Panel(_ranges, run.summary.get("fitted"), caption)]


def _swing(table: Table, axis: str) -> float:
    """The largest recorded range of any marker along this axis."""
    paths = (table[axis][table["marker"] == index] for index in np.unique(table["marker"]))
    return float(np.nanmax([np.fmax.reduce(path) - np.fmin.reduce(path) for path in paths]))


def _markers(table: Table, run: Run) -> Iterator[tuple[str, str, Table]]:
    names, numbers = run.summary["markers"] or ["centroid"], np.unique(table["marker"]).astype(int)
    shown = numbers[np.linspace(0, len(numbers) - 1, min(len(numbers), MAX_MARKERS)).round().astype(int)]
    for index, colour in zip(shown, COLOURS, strict=False):
        rows = np.flatnonzero(table["marker"] == index)
        rows = rows[:: 1 + len(rows) // MAX_DOTS]
        yield names[index], colour, {name: column[rows] for name, column in table.items()}


def _labelled(axes: Axes, run: Run, **labels: str) -> None:
    unit = "" if run.case.units or not run.case.length_unit else f" ({run.case.length_unit})"
    axes.set(**{f"{axis}label": label + unit for axis, label in labels.items()})
    show_units(axes, run.case.units, **dict.fromkeys(labels, "m"))


def _paths(table: Table, plane: str, title: str, axes: Axes, run: Run) -> None:
    a, b = plane[0], plane[1]
    axes.plot(*run.midlines[0][:, ["xyz".index(a), "xyz".index(b)]].T, color="0.8", linewidth=4)
    for _, colour, own in _markers(table, run):
        axes.plot(own[a], own[b], ".", color=colour, markersize=3, alpha=0.6)
        axes.plot(own[f"fit_{a}"], own[f"fit_{b}"], color=colour, linewidth=1)
    axes.set_title(f"{title or 'Recording and fit, '}{VIEWS[plane]}")
    axes.set_aspect("equal", "datalim")
    _labelled(axes, run, x=a, y=b)


def _moves(table: Table, axis: str, title: str, axes: Axes, run: Run) -> None:
    for name, colour, own in _markers(table, run):
        fit = own[f"fit_{axis}"]
        axes.plot(own["time"], own[axis] - fit[0], ".", color=colour, markersize=3, alpha=0.6)
        axes.plot(own["time"], fit - fit[0], color=colour, linewidth=1, label=name[:12])
    axes.set(title=f"{title}motion in {axis}" if title else f"Motion in {axis}", xlabel="time")
    legend(axes)
    _labelled(axes, run, y=axis)


def _errors(table: Table, shown: list[str], title: str, axes: Axes, run: Run) -> None:
    for index, (_, colour, own) in enumerate(_markers(table, run)):
        for axis, mark in zip(shown, ".+x", strict=False):
            errors = own[axis] - own[f"fit_{axis}"]
            axes.plot(own["time"], errors, mark, color=colour, markersize=3, label=None if index else axis)
    axes.axhline(0, color="k", linewidth=0.5)
    axes.set(title=f"{title}less the model" if title else "Recording less model", xlabel="time")
    legend(axes)
    _labelled(axes, run, y="difference")


def _ranges(axes: Axes, run: Run) -> None:
    reach = 0.0
    for row, (key, fitted) in enumerate(run.summary["fitted"].items()):
        ends = [100 * (fitted[end] - fitted["value"]) / (abs(fitted["value"]) or 1) for end in ("low", "high")]
        axes.plot(ends, [row, row], color=COLOURS[0], linewidth=5, solid_capstyle="butt")
        axes.annotate(key, (0, row), (0, 6), textcoords="offset points", ha="center")
        reach = max(reach, *(abs(end) for end in ends if max(np.abs(ends)) <= 100), 1e-6)
    reach = 1.2 * reach if reach > 1e-6 else 100
    axes.set(title="95% ranges", xlabel="% of the fitted value", xlim=(-reach, reach), yticks=[])
    axes.set_ylim(len(run.summary["fitted"]) - 0.5, -0.8)
