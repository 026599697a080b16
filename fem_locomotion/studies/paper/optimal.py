"""The optimal gaits, by the paper's FBSM and by the default optimiser, at two sizes."""

from pathlib import Path

import numpy as np

from fem_locomotion.report import plots
from fem_locomotion.runs import files
from fem_locomotion.runs.run import Run
from fem_locomotion.studies.paper.study import GAITS, RunPlan, Runs, Verdict, numbers

METHODS = {"FBSM": {"optimizer.method": "fbsm", "optimizer.max_solves": 150}, "default": {}}
QUICK = {"optimizer.max_solves": 5, "time.step": 0.2, "body.cells": [10, 2, 2]}
LARGE = {"body.size": [20, 2, 2], "objective.target": [5, 0, 0]}
PAPER_ARRIVALS = (2.0, 1.0, 0.5)
ENERGIES = {"dissipated_energy": "Dissipated energy", "integrated_elastic_energy": "Elastic energy summed over time"}
STANDING = 0.1  # a drift weaker than this has no direction


def plan(quick: bool, large: bool = False) -> RunPlan:
    size = LARGE if large else {}
    return {
        (method, gait): ("optimize", f"{gait}-optimal", options | size | (QUICK if quick else {}))
        for method, options in METHODS.items()
        for gait in GAITS
    }


def arrival(run: Run) -> float:
    return np.inf if run.summary["arrival_time"] is None else run.summary["arrival_time"]


def wave_drift(run: Run) -> float:
    """The growth wave's direction before arrival, from -1 towards the head to 1 towards the tail."""
    u = run.control[run.time[1:] <= max(arrival(run), run.time[3])]
    du_dt = (np.diff(u, axis=0)[:, 1:] + np.diff(u, axis=0)[:, :-1]) / 2
    du_ds = (np.diff(u, axis=1)[1:] + np.diff(u, axis=1)[:-1]) / 2
    scale = np.linalg.norm(du_dt) * np.linalg.norm(du_ds)
    return float(-np.sum(du_dt * du_ds) / scale) if scale else 0.0


@plots.styled
def present(runs: Runs, stem: Path) -> None:
    methods = list(dict.fromkeys(method for method, _ in runs))
    keys = ("cost", "forward_solves", "arrival_time", *ENERGIES, "min_gap", "stop_reason")
    rows = [
        {"method": method, "gait": gait, **{key: run.summary[key] for key in keys}, "wave_drift": wave_drift(run)}
        for (method, gait), run in runs.items()
    ]
    files.write_table(stem.with_suffix(".csv"), files.columns_of(rows))
    curves = {"x": "Centroid x", **ENERGIES}
    figure, grid = plots.panels(len(methods), 4, width=3.6, height=2.9)
    for row, method in enumerate(methods):
        chosen = {gait: runs[method, gait] for gait in GAITS}
        *over_time, costs = grid[4 * row : 4 * row + 4]
        for axes, (column, title) in zip(over_time, curves.items(), strict=True):
            for gait, run in chosen.items():
                axes.plot(run.time, run.history[column], label=gait)
            axes.set(title=f"{title} ({method})" if column == "x" else title, xlabel="time")
        over_time[0].legend()
        plots.cost_history(costs, chosen)
    plots.save(figure, stem.with_suffix(".png"), dpi=80)

    figure, grid = plots.panels(2 * len(methods), 3, height=2.4)
    for index, ((method, gait), run) in enumerate(runs.items()):
        place = index + 3 * (index // 3)
        plots.growth_map(grid[place], run, f"Growth: {gait}, {method}")
        plots.curvature_map(grid[place + 3], run)
    plots.save(figure, stem.with_name(f"{stem.name}-gaits.png"), dpi=80)


def rankings(runs: Runs, method: str) -> list[Verdict]:
    measures = {"arrival time": [arrival(runs[method, gait]) for gait in GAITS]}
    measures |= {title.lower(): [runs[method, gait].summary[key] for gait in GAITS] for key, title in ENERGIES.items()}
    claim = "falls from undulation to crawling to inching"
    return [Verdict(f"{method}: {name} {claim}", numbers(x), x[0] > x[1] > x[2]) for name, x in measures.items()]


def claims(runs: Runs, method: str) -> list[Verdict]:
    """Tests what the paper says of the optimal gaits, on those of one method."""
    verdicts = []
    for gait, expected in zip(GAITS, PAPER_ARRIVALS, strict=True):
        time = arrival(runs[method, gait])
        claim = f"{method}: {gait} arrives at t = {expected:g} (within 25%)"
        verdicts.append(Verdict(claim, f"{time:g}" if time < np.inf else "never", abs(time / expected - 1) <= 0.25))
    verdicts += rankings(runs, method)
    for gait, expected_way in (("undulatory", "retrograde"), ("crawling", "prograde")):
        run = runs[method, gait]
        with_body = wave_drift(run) * np.sign(run.displacement[0])
        way = "standing" if abs(with_body) < STANDING else "prograde" if with_body > 0 else "retrograde"
        measured = f"{way} (correlation with the travel {with_body:.2f})"
        verdicts.append(Verdict(f"{method}: the optimal {gait} wave is {expected_way}", measured, way == expected_way))
    return verdicts


def conclude_optimal(runs: Runs, stem: Path) -> list[Verdict]:
    present(runs, stem)
    verdicts = [verdict for method in METHODS for verdict in claims(runs, method)]
    start = runs["default", GAITS[0]]
    first_cost = np.sum((start.centroid[0] - start.case.as_dict()["objective"]["target"]) ** 2) / 2
    spreads = np.array([np.nanstd(runs["default", gait].history["hamiltonian"]) / first_cost for gait in GAITS])
    claim = "default: the control Hamiltonian is constant (its deviation within 5% of the first running cost)"
    return [*verdicts, Verdict(claim, f"{numbers(100 * spreads, 2)}%", bool((spreads < 0.05).all()))]


def plan_size(quick: bool) -> RunPlan:
    return plan(quick, large=True) | {("small", *key): piece for key, piece in plan(quick).items()}


def conclude_size(runs: Runs, stem: Path) -> list[Verdict]:
    large = {key: run for key, run in runs.items() if key[0] != "small"}
    present(large, stem)
    volumes = large["FBSM", GAITS[0]].summary["volume"] / runs["small", "FBSM", GAITS[0]].summary["volume"]
    verdicts = [Verdict("The 20 × 2 × 2 body has twice the volume", f"{volumes:.3g} times", abs(volumes - 2) < 0.1)]
    for method in METHODS:
        verdicts += rankings(large, method)
        for key, title in ENERGIES.items():
            pairs = [(large[method, gait], runs["small", method, gait]) for gait in GAITS]
            ratios = np.array([run.summary[key] / small.summary[key] for run, small in pairs])
            claim = f"{method}: {title.lower()} about doubles (1.5 to 2.5 times)"
            verdicts.append(Verdict(claim, f"{numbers(ratios)} times", bool((np.abs(ratios - 2) <= 0.5).all())))
    return verdicts
