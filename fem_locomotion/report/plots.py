"""The style and parts that plots share, and the plots of several runs. Matplotlib draws them with no display."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator

from fem_locomotion.body.midline import curvature, pose
from fem_locomotion.case.pose import starting_axes
from fem_locomotion.io.text.quantities import readable_unit
from fem_locomotion.runs.files import replacing
from fem_locomotion.runs.run import Run

# Okabe and Ito's colours, which stay apart for the colour-blind.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SIGNED = "RdBu_r"
GUESS: Any = {"color": "#7b8491", "linestyle": "--", "label": "first guess"}
STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.edgecolor": "#566072",
    "axes.titley": 1.0,
    "axes.formatter.limits": (-3, 5),
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # names from users stay text
}
styled = mpl.rc_context(STYLE)
MAX_LABELS = 12  # beyond which a legend would hide the lines


def panels(
    rows: int, columns: int, width: float = 4.2, height: float = 3.1, legend: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """A figure and its grid of axes. The margins are fixed, since an automatic layout would draw everything twice."""
    figure = Figure(figsize=(width * columns, height * rows))
    left, right, bottom, top = 0.8 / width, (0.3 + legend) / width, 0.5 / height, 0.35 / height
    grid = {"left": left / columns, "right": 1 - right / columns, "bottom": bottom / rows, "top": 1 - top / rows}
    grid |= {"wspace": (left + right) / (1 - left - right), "hspace": (top + bottom) / (1 - top - bottom)}
    return figure, list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=grid).flat)


def save(figure: Figure, path: Path, dpi: int = 100) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=dpi, format="png")


def legend(axes: Axes) -> None:
    """Adds a legend in one row, in room made for it over the curves."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.14 * (high - low))
    axes.legend(loc="upper left", ncols=3, borderaxespad=0.1, columnspacing=1, handlelength=1.5, handletextpad=0.5)


def log_scale(axes: Axes, which: str = "y") -> None:
    """Makes these axes logarithmic, with plain labels, since the style does not parse mathematics."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        if high < 300 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("{x:g}" if high < 3 * low else "")


def show_units(axes: Axes, in_si: object, **units: str) -> None:
    """Label the axes x or y, whose data have these SI units, in a readable multiple."""
    for name, unit in units.items() if in_si else ():
        axis = getattr(axes, f"{name}axis")
        alike = [getattr(axes, f"{other}axis").get_view_interval() for other in units if units[other] == unit]
        size, shown = readable_unit(np.abs(alike).max(), unit)
        axis.set_major_formatter(lambda value, _, size=size: f"{round(value / size, 9) + 0:g}")
        axis.set_label_text(f"{label} ({shown})" if (label := axis.get_label_text()) else shown)


def space_time(axes: Axes, times: np.ndarray, values: np.ndarray, title: str, limit: float = 0) -> None:
    """Draws a map over time and the body's length. `values` has a row for each step, from head to tail."""
    limit = limit or np.abs(values).max(initial=0) or 1
    layout: Any = {"aspect": "auto", "extent": (0, times[-1] or 1, 1, 0), "interpolation": "nearest"}
    image = axes.imshow(values.T, SIGNED, vmin=-limit, vmax=limit, **layout)
    axes.set(title=title, xlabel="time", ylabel="head (0) to tail (1)")
    axes.figure.colorbar(image, ax=axes, pad=0.02)


def growth_map(axes: Axes, run: Run, title: str = "Growth", values: np.ndarray | None = None) -> None:
    groups = run.summary["control_groups"]
    group = np.repeat(np.arange(len(groups)), [count for _, count in groups])
    order = np.lexsort((run.summary["control_places"], group))
    space_time(axes, run.time, (run.activation if values is None else values)[:, order], title)
    if len(groups) > 1:
        middles = [np.flatnonzero(group == index).mean() + 0.5 for index in range(len(groups))]
        axes.set_yticks(np.array(middles) / len(group), [name[:10] for name, _ in groups])
        axes.set_ylabel("")


def bending(run: Run) -> tuple[str, np.ndarray]:
    """The way in which the body bends most, and curvature × length there, less that at rest, which a lumpy body has."""
    length, midlines, curve = run.summary["length"], run.midlines, run.case.body.midline
    shares = np.linspace(0, 1, midlines.shape[1])
    moves = np.einsum("sij,tsj->tsi", starting_axes(curve, shares), midlines - midlines[0])
    _, sideways, vertical = np.ptp(moves, axis=1).T
    upright = vertical.max() > 0.02 * length and vertical.mean() > sideways.mean()
    plane, posed = (0, 2 if upright else 1), 0 * shares[2:]
    if curve is not None and upright:  # seen from its own side
        links = np.einsum("sij,tsj->tsi", starting_axes(curve, shares[1:] - shares[1] / 2), np.diff(midlines, axis=1))
        midlines = np.pad(links.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    elif curve is not None:  # it starts bent, by as much as a straight line laid along that curve
        line = np.outer(shares, [length, 0, 0])
        posed = curvature(line + pose(line, length, np.array(curve)), plane)
    bends = curvature(midlines, plane)
    return "vertical" if upright else "sideways", (bends[1:] - bends[0] + posed) * length


def curvature_map(axes: Axes, run: Run) -> None:
    way, values = bending(run)
    space_time(axes, run.time, values.round(3), f"Curvature from rest × length, {way}")


def cost_history(axes: Axes, runs: dict[str, Run]) -> None:
    positive = True
    for index, (label, run) in enumerate(runs.items()):
        if (table := run.iterations) is not None:
            positive &= bool(table["cost"].min() > 0)
            for start in np.unique(table["start"]):
                solves, cost = (table[name][table["start"] == start] for name in ("forward_solves", "cost"))
                axes.plot(solves, cost, color=COLOURS[index % len(COLOURS)], label=None if start else label)
    axes.set(title="Cost", xlabel="forward solves")
    axes.locator_params(axis="x", integer=True)
    if positive:
        log_scale(axes)


@styled
def plot_comparison(runs: dict[str, Run], path: Path) -> None:
    optimised = any(run.iterations is not None for run in runs.values())
    figure, grid = panels(2, 3 if optimised else 2)
    titles: Sequence[str] = ("Path from above", "Distance from the start", "Dissipated energy", "Elastic energy")
    for label, run in runs.items():
        grid[0].plot(*run.centroid[:, :2].T, label=label)
        grid[1].plot(run.time, np.linalg.norm(run.centroid - run.centroid[0], axis=1))
        grid[2].plot(run.time, run.history["dissipated_energy"])
        grid[3].plot(run.time, run.history.get("elastic_energy", np.nan * run.time))
    for axes, title in zip(grid, titles, strict=False):
        axes.set(title=title, xlabel="time")
    grid[0].set(xlabel="x", ylabel="y")
    grid[0].set_aspect("equal", "datalim")
    for axes, x, y in zip(grid, "msss", "mmJJ", strict=False):
        show_units(axes, all(run.case.units for run in runs.values()), x=x, y=y)
    grid[0].legend(grid[0].lines, [label[-40:] for label in runs])
    if optimised:
        cost_history(grid[4], runs)
        grid[5].remove()
    save(figure, path)


def contour(axes: Axes, x: Sequence[float], y: Sequence[float], values: Sequence[float]) -> None:
    """Draws filled contours of values at the points of a grid, given in any order. Missing values leave holes."""
    (xs, columns), (ys, rows) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    grid = np.full((len(ys), len(xs)), np.nan)
    grid[rows, columns] = values
    axes.figure.colorbar(axes.contourf(xs, ys, grid, levels=10), ax=axes, pad=0.02)
    axes.plot(x, y, "k.", markersize=2)


@styled
def plot_sweep(keys: list[str], table: list[dict[str, Any]], path: Path) -> None:
    columns = {key: [row[key] for row in table] for key in keys}
    numeric = [key for key in keys if all(type(value) in (int, float) and np.isfinite(value) for value in columns[key])]
    dx, dy = (np.array([row[name] for row in table], dtype=float) for name in ("dx", "dy"))
    figure, grid = panels(1, 2, width=5.6, height=4)
    shown = {"Travel in x": dx, "Distance travelled": np.hypot(dx, dy)}
    if len(figures := {row.get("figure") for row in table} - {None}) == 1 and figures != {"travel"}:
        leading = np.array([row["figure_value"] for row in table], dtype=float)
        shown = {str(*figures).capitalize(): leading, "Travel in x": dx}
    for axes, (title, values) in zip(grid, shown.items(), strict=True):
        axes.set(title=title, xlabel=keys[0])
        if len(numeric) == len(keys) == 2 and min(len(set(columns[key])) for key in keys) > 1:
            contour(axes, columns[keys[0]], columns[keys[1]], values.tolist())
            axes.set_ylabel(keys[1])
            continue
        along = np.array(columns[keys[0]] if keys[0] in numeric else [str(value) for value in columns[keys[0]]])
        lines = np.array([", ".join(f"{key} = {row[key]}" for key in keys[1:]) for row in table])
        for label in dict.fromkeys(lines):
            chosen = np.flatnonzero(lines == label)
            chosen = chosen[np.argsort(along[chosen])] if keys[0] in numeric else chosen
            axes.plot(along[chosen], values[chosen], "o-", label=label)
        if 1 < len(set(lines)) <= MAX_LABELS:
            axes.legend()
    save(figure, path)
