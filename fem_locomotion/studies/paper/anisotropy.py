"""How far each gait goes as friction becomes anisotropic, and with its wave reversed."""

from pathlib import Path

import matplotlib as mpl
import numpy as np

from fem_locomotion.report import plots
from fem_locomotion.runs import files
from fem_locomotion.studies.paper.study import GAITS, RunPlan, Runs, Verdict, numbers, travel

# The bundled waves run towards the head.
WAVES = {"to the head": 1, "to the tail": -1}


def plan(quick: bool) -> RunPlan:
    runs: RunPlan = {}
    time = {"time.duration": 1} if quick else {}
    for gait in GAITS:
        for ratio in (1, 4, 10) if quick else range(1, 11):
            friction = {"substrate.lateral": ratio, "substrate.backward": 1 if gait == "undulatory" else ratio}
            runs[gait, ratio] = ("simulate", gait, friction | time)
    for gait in GAITS[:2]:
        runs |= {(gait, way): ("simulate", gait, {"gait.wave_number": number} | time) for way, number in WAVES.items()}
    return runs


@plots.styled
def conclude(runs: Runs, stem: Path) -> list[Verdict]:
    rows = [
        {"gait": gait, "ratio_or_wave": variant, "status": run.summary["status"], "time": t, "x": x}
        for (gait, variant), run in runs.items()
        for t, x in zip(run.time, run.history["x"], strict=True)
    ]
    files.write_table(stem.with_suffix(".csv"), files.columns_of(rows))
    figure, grid = plots.panels(2, 2, width=5.2)
    verdicts = []
    for axes, gait in zip(grid, GAITS, strict=False):
        series = {ratio: run for (name, ratio), run in runs.items() if name == gait and ratio not in WAVES}
        for ratio, run in series.items():
            axes.plot(run.time, run.history["x"], color=mpl.colormaps["viridis"](ratio / 11), label=str(ratio))
        axes.set(title=gait.capitalize(), xlabel="time", ylabel="centroid x")
        axes.legend(title="friction ratio", ncols=5, fontsize=7, handlelength=1, columnspacing=0.8)
        distances = np.abs([travel(run) for run in series.values()])
        still = bool(distances[0] < 0.01 * series[1].summary["length"])
        claim = f"{gait}: no net travel on isotropic ground (within 1% of the length)"
        verdicts += [
            Verdict(claim, f"{distances[0]:.2g}", still),
            Verdict(f"{gait}: travel grows with the ratio", numbers(distances), bool((np.diff(distances) > 0).all())),
        ]
    for colour, gait in zip(plots.COLOURS, GAITS[:2], strict=False):
        for way, style in zip(WAVES, ("-", "--"), strict=True):
            run = runs[gait, way]
            grid[3].plot(run.time, run.history["x"], style, color=colour, label=f"{gait}, {way}")
    grid[3].set(title="Direction of the wave, at ratio 10", xlabel="time", ylabel="centroid x")
    grid[3].legend()
    plots.save(figure, stem.with_suffix(".png"))

    undulating, crawling = ([travel(runs[gait, way]) for way in WAVES] for gait in GAITS[:2])
    text = "x changes by {:.3g} with the wave to the head, and {:.3g} to the tail"
    against, either_way = undulating[0] > 0 > undulating[1], crawling[0] < 0 and crawling[1] < 0
    return [
        *verdicts,
        Verdict("Undulation is retrograde: it moves against its wave", text.format(*undulating), against, "theory"),
        Verdict("Crawling goes forward, prograde or retrograde", text.format(*crawling), either_way, "theory"),
    ]
