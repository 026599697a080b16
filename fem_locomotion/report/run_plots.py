"""The panels of one run, in the page's sections. A panel with nothing to show is left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from fem_locomotion.body.measures import STILL
from fem_locomotion.case.plugins import plugins_of
from fem_locomotion.report.actuator_plots import actuator_panels
from fem_locomotion.report.answer import bend_angles, bends
from fem_locomotion.report.calibration_plots import calibration_panels
from fem_locomotion.report.design_plot import design_panels
from fem_locomotion.report.headlines import Rows, design_table, guess_table
from fem_locomotion.report.plots import (
    COLOURS,
    GUESS,
    bending,
    cost_history,
    curvature_map,
    legend,
    log_scale,
    show_units,
)
from fem_locomotion.report.recordings import match_table
from fem_locomotion.report.rounding import percent
from fem_locomotion.report.scene import goals, surroundings
from fem_locomotion.report.sheet import Panel
from fem_locomotion.report.travel import TravelSummary, first_guess
from fem_locomotion.runs.run import Run

MAX_BARS = 8  # the keys that matter most, so that their labels fit the panel
ENERGIES = {"elastic_energy": "elastic", "dissipated_energy": "dissipated so far", "kinetic_energy": "kinetic"}
ERROR_PARTS = {
    "time": "time step",
    "space": "cells",
    "smoothing": "friction's smoothing",
    "viscosity": "body's viscosity",
    "stiffness": "contact's stiffness",
    "flow": "flow's resolution",
}


@dataclass(frozen=True)
class PageSection:
    heading: str
    panels: list[Panel]
    rows: Rows = field(default_factory=list)  # a table, before the panels


def sections(run: Run) -> list[PageSection]:
    if len(run.time) < 2:
        return []
    summary, history, length = run.summary, run.history, run.summary["length"]
    lasts, guessed = len(run.time) > 2, "guess" in run.tables
    ranges = np.sort(np.ptp(run.centroid, axis=0))
    moves = lasts and ranges[2] > STILL * length
    sideways = np.ptp(run.midlines[..., 1] - run.midlines[0, :, 1]) > 0.01 * length
    searched = run.iterations is not None and len(run.iterations["cost"]) > 1
    recorded = [name for name in history for table in plugins_of(run.case) if name.startswith(f"{table}_")]

    def varies(name: str, least: float = 0) -> bool:
        return lasts and name in history and np.ptp(history[name][1:]) > least

    return [
        PageSection("The model beside the recordings", calibration_panels(run), match_table(run)),
        PageSection("Checks", [Panel(_taylor, "taylor" in run.tables), Panel(_misfit, "misfit" in run.tables)]),
        PageSection(
            "First guess beside optimum" if guessed else "The search",
            [Panel(_progress, guessed), Panel(lambda axes, run: cost_history(axes, {"": run}), searched)],
            guess_table(run),
        ),
        PageSection("The body, before and after", design_panels(run), design_table(run)),
        PageSection("The material", _tensile_panels(run)),
        PageSection("Actuators", actuator_panels(run)),
        PageSection("Registered mechanisms", [Panel(partial(_recorded, name), True) for name in recorded]),
        PageSection(
            "Motion and energy",
            [
                Panel(_progress, moves and not guessed),
                Panel(_centroid, moves and ranges[1] > 0.02 * ranges[2]),
                Panel(_path, sideways or "track" in run.tables),
                Panel(_bend, lasts and bends(run)),
                Panel(_flow, "flow" in run.tables),
                Panel(curvature_map, np.ptp(bending(run)[1]) >= 0.05),
                Panel(_gap, run.case.substrate.contact != "none" and varies("gap", 1e-3 * summary["thickness"])),
                Panel(_energies, any(map(varies, ENERGIES))),
                Panel(_power, varies("power")),
                Panel(_hamiltonian, varies("hamiltonian")),
            ],
        ),
        PageSection(
            "How far to trust it",
            [
                Panel(_error_parts, summary.get("error_parts"), "The parts add up to the error. Refine the largest."),
                Panel(_samples, "spread" in summary and "samples" in run.tables, "None of them was trained on."),
                Panel(
                    _sensitivities,
                    any((summary.get("sensitivities") or {}).values()),
                    "The longest bars are the values to measure most carefully before building.",
                ),
            ],
        ),
    ]


def _length(run: Run, label: str) -> str:
    """An axis's label with the case's unit of length. Metres are left to `show_units`."""
    unit = run.case.length_unit
    return f"{label} ({unit})" if unit and unit != "m" else label


def _progress(axes: Axes, run: Run) -> None:
    what, progress = TravelSummary(run, run.history).progress()
    axes.plot(run.time, progress, label="optimised")
    axes.set(title=f"Travel {what}", xlabel="time", ylabel=_length(run, "distance"))
    if guess := first_guess(run):
        axes.plot(guess.time, guess.progress()[1], **GUESS)
        legend(axes)
    show_units(axes, run.case.length_unit == "m", y="m")


def _recorded(name: str, axes: Axes, run: Run) -> None:
    axes.plot(run.time, run.history[name])
    axes.set(title=name, xlabel="time", ylabel="in SI" if run.case.units else "")
    show_units(axes, run.case.length_unit == "m")


def _centroid(axes: Axes, run: Run) -> None:
    moved = run.centroid - run.centroid[0]
    for name, values, colour in zip("xyz", moved.T, COLOURS, strict=False):
        if np.ptp(values) >= 1e-3 * np.ptp(moved):
            axes.plot(run.time, values, label=name, color=colour)
    axes.set(title="The centroid", xlabel="time", ylabel=_length(run, "displacement"))
    legend(axes)
    show_units(axes, run.case.length_unit == "m", y="m")


def _bars(axes: Axes, bars: Mapping[str, float], title: str, label: str) -> None:
    """Draws fractions as bars in per cent, each under its name, which may be too long for the margin."""
    colours = [COLOURS[value < 0] for value in bars.values()]
    axes.barh(range(len(bars)), [100 * value for value in bars.values()], 0.38, color=colours)
    for row, name in enumerate(bars):
        axes.text(0.01, row - 0.22, name, transform=axes.get_yaxis_transform(), va="bottom", size=8.5)
    axes.set(title=title, xlabel=label, yticks=[], ylim=(max(len(bars), 4) - 0.5, -0.9))
    axes.set_position((0.06, 0.16, 0.88, 0.72))
    axes.spines["left"].set_visible(False)
    axes.axvline(0, color="0.75", linewidth=0.8, zorder=0)


def _error_parts(axes: Axes, run: Run) -> None:
    parts = sorted(run.summary["error_parts"].items(), key=lambda part: -np.inf if part[1] is None else -part[1])
    bars = {f"{ERROR_PARTS.get(name, name)}: {percent(size)}": size or 0 for name, size in parts if size != 0}
    _bars(axes, bars, f"The numerical error: {percent(run.summary.get('error_estimate'))}", "% of the travel")
    axes.set_xlim(left=0)


def _sensitivities(axes: Axes, run: Run) -> None:
    sizes = {key: size for key, size in run.summary["sensitivities"].items() if size}
    ranked = sorted(sizes, key=lambda key: -abs(sizes[key]))
    bars = {f"{key[-44:]}: {sizes[key]:+.1%}": sizes[key] for key in ranked[:MAX_BARS]}
    _bars(axes, bars, "What to measure first", "change of the leading figure (%) if the value is 10% higher")


def _path(axes: Axes, run: Run) -> None:
    if run.case.solids:
        points, faces = surroundings(run.case, run.midlines)
        axes.add_collection(PolyCollection(list(points[faces, :2]), color="#e3d9c0", linewidths=1, zorder=0))
    for index in np.linspace(0, len(run.time) - 1, 5).round().astype(int):
        shade = str(0.8 - 0.6 * index / max(1, len(run.time) - 1))
        axes.plot(*run.midlines[index, :, :2].T, color=shade, marker="o", markevery=[0], markersize=4, linewidth=1)
    if track := run.tables.get("track"):
        axes.plot(track["x"], track["y"], color=COLOURS[1], linewidth=3, label="measured")
    if guess := first_guess(run):
        axes.plot(*guess.centroids[:, :2].T, **GUESS)
    axes.plot(*run.centroid[:, :2].T, color=COLOURS[0], label="predicted" if track else "centroid")
    if len(aims := goals(run)):
        axes.plot(*aims[:, :2].T, "D", color=COLOURS[2], markersize=6, label="goal")
    axes.set(title="Path from above; dots mark the head", xlabel=_length(run, "x"), ylabel=_length(run, "y"))
    axes.set_aspect("equal", "datalim")
    axes.locator_params(nbins=5)
    show_units(axes, run.case.length_unit == "m", x="m", y="m")
    axes.legend()


def _bend(axes: Axes, run: Run) -> None:
    axes.plot(run.time, bend_angles(run.midlines, run.case.body.midline))
    axes.set(title="Bend angle, from head to tail", xlabel="time", ylabel="degrees")


def _energies(axes: Axes, run: Run) -> None:
    for name, label in ENERGIES.items():
        if name in run.history:
            axes.plot(run.time, run.history[name], label=label)
    axes.set(title="Energy", xlabel="time")
    legend(axes)
    show_units(axes, run.case.units, y="J")


def _power(axes: Axes, run: Run) -> None:
    axes.plot(run.time[1:], run.history["power"][1:])
    axes.set(title="Dissipated power", xlabel="time")
    show_units(axes, run.case.units, y="W")


def _gap(axes: Axes, run: Run) -> None:
    axes.plot(run.time, (run.history["gap"] / run.summary["thickness"]).round(6))
    axes.set(title="Lowest gap / thickness", xlabel="time")


def _hamiltonian(axes: Axes, run: Run) -> None:
    axes.plot(run.time, run.history["hamiltonian"])
    axes.set(title="Control Hamiltonian", xlabel="time")


def _taylor(axes: Axes, run: Run) -> None:
    step, remainder = run.tables["taylor"]["step"], run.tables["taylor"]["remainder"] + 1e-300
    axes.plot(step, remainder, "o", label="measured")
    axes.plot(step, remainder[-1] * (step / step[-1]) ** 2, label="order 2")
    log_scale(axes, "xy")
    axes.set(title="Taylor remainder", xlabel="step")
    axes.legend()


def _misfit(axes: Axes, run: Run) -> None:
    table = run.tables["misfit"]
    axes.plot(table["drag_ratio"], table["misfit"], "o-")
    axes.axvline(run.summary["drag_ratio"], color=COLOURS[1], label="best fit")
    axes.axvspan(*run.summary["drag_ratio_range"], color=COLOURS[1], alpha=0.12, label="about as good")
    log_scale(axes, "x")
    axes.set(title="Path misfit / measured travel", xlabel="drag ratio", ylim=(0, None))
    axes.legend()


def _samples(axes: Axes, run: Run) -> None:
    """Plots the samples of [uncertain] against the key that matters most: their misses of a target, or the headline."""
    headline, table = run.summary["spread"]["headline"], run.tables["samples"]
    name, key = "target_miss" if "target_miss" in table else headline["of"], headline["key"]
    axes.plot(table[key], table[name], "o", label="this run")
    if (nominal := table.get(f"nominal_{name}")) is not None:
        axes.plot(table[key], nominal, "s", color=GUESS["color"], label="nominal optimum")
        legend(axes)
    axes.set(title="Samples of [uncertain]", xlabel=key, ylabel=name.replace("_", " "))
    show_units(axes, run.case.length_unit == "m", y="m")


def _flow(axes: Axes, run: Run) -> None:
    table = run.tables["flow"]
    other = "y" if np.ptp(table["y"]) > np.ptp(table["z"]) else "z"
    grid = {name: column.reshape(-1, len(np.unique(table["x"]))) for name, column in table.items()}
    x, y = (np.linspace(grid[name].min(), grid[name].max(), grid[name].shape[n]) for name, n in (("x", 1), (other, 0)))
    u, v = (np.ma.masked_where(grid["wet"] == 0, grid[f"v{name}"]) for name in ("x", other))
    speeds = np.ma.hypot(u, v)
    axes.contourf(x, y, speeds, 12, cmap="Blues")
    axes.streamplot(x, y, u, v, density=0.8, color="0.35", linewidth=0.6, arrowsize=0.7)
    midline = run.midlines[-1][:, [0, "xyz".index(other)]]
    axes.plot(*midline.T, color=COLOURS[1], linewidth=2.5, marker="o", markevery=[0])
    unit = " m/s" if run.case.units else ""
    title = f"The flow at the end; darkest at {speeds.max():.2g}{unit}"
    axes.set(title=title, xlabel="x", ylabel=other, aspect="equal")
    axes.locator_params(nbins=5)
    show_units(axes, run.case.length_unit == "m", x="m", y="m")


def _tensile_panels(run: Run) -> list[Panel]:
    """The panels of each tensile test and its fitted law: the whole curve, and the part that the run uses if small."""
    panels, caption = [], "Force over the area at rest. The shaded strains are those that the run reaches."
    for key, entry in run.summary.get("tensile_tests", {}).items():
        near = max(2 * entry["strain"], 0.5)
        panels.append(Panel(partial(_tensile_curve, key, entry["tested_strain"]), caption=caption))
        panels.append(Panel(partial(_tensile_curve, key, near), near < entry["tested_strain"] / 2))
    return panels


def _tensile_curve(key: str, greatest: float, axes: Axes, run: Run) -> None:
    entries, table = run.summary["tensile_tests"], run.tables["tensile"]
    rows = (table["material"] == list(entries).index(key)) & (table["strain"] <= greatest)
    axes.axvspan(0, entries[key]["strain"], color="0.9")
    axes.plot(table["strain"][rows], table["stress"][rows], ".", color=COLOURS[1], markersize=3, label="test")
    axes.plot(table["strain"][rows], table["law"][rows], color=COLOURS[0], label="law")
    axes.set(title=f"Tensile test of {key.removeprefix('material.regions.')[:24]}", xlabel="strain", ylabel="stress")
    legend(axes)
    show_units(axes, run.case.units, y="Pa")
