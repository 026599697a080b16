"""The flow round a swimmer."""

import numpy as np
from matplotlib.axes import Axes

from fem_locomotion.report.plots import COLOURS, show_units
from fem_locomotion.runs.run import Run


def flow_map(axes: Axes, run: Run) -> None:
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
