"""Error against the time step for each scheme, and against the cell size for each degree."""

from pathlib import Path

import numpy as np

from fem_locomotion.report import plots
from fem_locomotion.runs import files
from fem_locomotion.studies.paper.beam import LENGTH, beam
from fem_locomotion.studies.paper.study import RunPlan, Runs, Verdict, numbers, travel

# Each series: the order that it should have, and who says so.
SCHEMES = {"symplectic-euler": (1, "theory"), "midpoint": (2, "paper"), "bdf2": (2, "theory")}
DEGREES = {"degree 1": (2, "theory"), "degree 2": (2, "theory")}
TURNS = 0.25


def plan(quick: bool) -> RunPlan:
    def period(scheme: str, step: float) -> tuple:
        return "simulate", "undulatory", {"time.duration": 1, "time.step": step, "time.scheme": scheme}

    steps, cells = 0.05 / 2 ** np.arange(3 if quick else 4), (5, 10, 20) if quick else (5, 10, 20, 40)
    runs: RunPlan = {(scheme, step): period(scheme, step) for scheme in SCHEMES for step in steps.tolist()}
    runs |= {(f"degree {degree}", LENGTH / n): beam(TURNS, n, degree) for degree in (1, 2) for n in cells}
    return runs | {
        ("limit", "time"): period("bdf2", float(steps[-1]) / 8),
        ("limit", "space"): beam(TURNS, 2 * cells[-1], 2),
    }


@plots.styled
def conclude(runs: Runs, stem: Path) -> list[Verdict]:
    figure, grid = plots.panels(1, 2, width=5.2, height=3.8)
    rows, verdicts = [], []
    for axes, kind, expectations in zip(grid, ("time", "space"), (SCHEMES, DEGREES), strict=True):
        limit = travel(runs["limit", kind])
        for series, (expected, source) in expectations.items():
            sizes = [size for name, size in runs if name == series]
            errors = np.abs([travel(runs[series, size]) / limit - 1 for size in sizes])
            rows += [
                {"series": series, "size": size, "relative_error": e} for size, e in zip(sizes, errors, strict=True)
            ]
            axes.plot(sizes, errors, "o-", label=series)
            order = np.log2(errors[-2] / errors[-1])
            measured = f"order {order:.2f}; errors of {numbers(100 * errors, 2)}%"
            least = 0.85 * expected
            claim = f"{series} has order {expected} (taken as: over {least:g})"
            verdicts.append(Verdict(claim, measured, bool(order > least), source))
        plots.log_scale(axes, "xy")
        axes.legend()
    grid[0].set(title="Undulation: travel in one period", xlabel="time step", ylabel="relative error")
    grid[1].set(title="Beam: the centroid's shift at a quarter turn", xlabel="cell length")
    plots.save(figure, stem.with_suffix(".png"))
    files.write_table(stem.with_suffix(".csv"), files.columns_of(rows))
    return verdicts
