"""Travel over wave number and frequency. The paper gives friction as ratios only, so two magnitudes are run."""

from pathlib import Path

import numpy as np

from fem_locomotion.report import plots
from fem_locomotion.report.plots import contour
from fem_locomotion.runs import files
from fem_locomotion.studies.paper.study import GAITS, RunPlan, Runs, Verdict, numbers, travel

LOW_FRICTIONS = (1.0, 0.1)
PANELS = [(gait, low) for gait in GAITS[:2] for low in LOW_FRICTIONS]


def plan(quick: bool) -> RunPlan:
    wave_numbers = (0.25, 1, 2.5) if quick else (np.arange(1, 11) / 4).tolist()
    frequencies = (0.5, 2) if quick else (np.arange(1, 9) / 4).tolist()
    runs: RunPlan = {}
    for gait, low in PANELS:
        backward = low if gait == "undulatory" else 10 * low
        common = {"substrate.forward": low, "substrate.backward": backward, "substrate.lateral": 10 * low}
        common |= {"time.duration": 2} if quick else {}
        for number in wave_numbers:
            for frequency in frequencies:
                wave = {"gait.wave_number": number, "gait.frequency": frequency}
                runs[gait, low, number, frequency] = ("simulate", gait, common | wave)
    return runs


@plots.styled
def conclude(runs: Runs, stem: Path) -> list[Verdict]:
    names = ("gait", "low_friction", "wave_number", "frequency", "status", "dx")
    rows = [dict(zip(names, (*key, run.summary["status"], travel(run)), strict=True)) for key, run in runs.items()]
    files.write_table(stem.with_suffix(".csv"), files.columns_of(rows))
    wave_numbers, frequencies = (np.unique([row[name] for row in rows]) for name in ("wave_number", "frequency"))
    figure, grid = plots.panels(2, 2, width=5.2)
    verdicts = []
    for axes, (gait, low) in zip(grid, PANELS, strict=True):
        distance = np.abs([[travel(runs[gait, low, number, f]) for f in frequencies] for number in wave_numbers])
        x, y = np.meshgrid(wave_numbers, frequencies, indexing="ij")
        contour(axes, x.ravel().tolist(), y.ravel().tolist(), distance.ravel().tolist())
        where = f"{gait}, friction {low:g} and {10 * low:g}"
        axes.set(title=f"Travel: {where}", xlabel="wave number", ylabel="frequency")

        rising = (np.diff(distance, axis=1) > 0).all(axis=1)
        slowest, fastest = distance[wave_numbers == 1][0, [0, -1]]
        measured = f"at {rising.sum()} of {len(rising)} wave numbers; at 1 it goes from {slowest:.3g} to {fastest:.3g}"
        claim = "travel rises with frequency (at most wave numbers)"
        verdicts.append(Verdict(f"{where}: {claim}", measured, bool(rising.mean() > 0.5)))
        best = wave_numbers[np.nan_to_num(distance).argmax(axis=0)]
        if gait == "undulatory":
            claim, holds = "each frequency has a best wave number inside the range", (best > 0.25) & (best < 2.5)
        else:
            claim, holds = "the best wave number lies from 0.25 to 1", best <= 1
        verdicts.append(Verdict(f"{where}: {claim}", f"best at {numbers(best)}", bool(holds.all())))
    plots.save(figure, stem.with_suffix(".png"))
    return verdicts
