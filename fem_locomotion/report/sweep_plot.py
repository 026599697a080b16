"""Plots a sweep: contours over two numeric keys, and otherwise lines."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from fem_locomotion.report.plots import panels, save, styled

MOST_LABELS = 12


def contour(axes: Axes, x: Sequence[float], y: Sequence[float], values: Sequence[float]) -> None:
    """From one value to each point of a grid, in any order. Missing values leave holes."""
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
        if 1 < len(set(lines)) <= MOST_LABELS:
            axes.legend()
    save(figure, path)
