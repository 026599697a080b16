"""Holds the model against a real silicone beam and a real worm, and prints the tables of docs/real-experiments.md.

    python benchmarks/real_experiments.py beam FOLDER    # with the .c3d files of Dubied et al.
    python benchmarks/real_experiments.py worm TRACK     # a WCON file

Runs are kept in runs/real, and plots are written to docs/figures. It also runs under mpirun.
"""

import sys
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
from checks import check_below, check_run
from matplotlib.figure import Figure

import fem_locomotion as fl
from fem_locomotion.commands.fit import fit_ratio
from fem_locomotion.commands.replay import replay
from fem_locomotion.driver.problem import Setting
from fem_locomotion.inference.animal.twin import build_twin
from fem_locomotion.io.recordings.track import read_track
from fem_locomotion.report.recordings import rows_of
from fem_locomotion.runs.run import Run

ROOT, OUT = Path(__file__).parents[1], Path("runs/real")
BEAM = ROOT / "benchmarks/cases/real_beam.toml"
KEYS = ["material.c10", "material.relaxation.0.share", "material.relaxation.0.time"]
BRANCH = {"material.relaxation": [{"share": 0.2, "time": "30 ms"}]}


def say(*words: object) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(*words, flush=True)


def save(figure: Figure, name: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        figure.savefig(ROOT / "docs/figures" / name, dpi=90)


def beam_recordings(folder: Path) -> dict[str, dict]:
    """Trial a of no load and of 52 g is fitted. Any other file of that naming is held out."""
    found = {}
    for path in sorted(folder.glob("beam_*_V2_*.c3d")):
        _, load, _, trial = path.stem.split("_")
        grams = 0 if load == "gravity" else int(load.removeprefix("load"))
        found[f"{grams}g-{trial}"] = {
            "file": str(path),
            "set": {"loads.weight.mass": f"{grams} g"},
            "end": "1 s",
            "role": "fit" if trial == "a" and grams <= 52 else "check",
        }
    return found


def beam(folder: Path) -> None:
    recordings, runs = {"recordings": beam_recordings(folder)}, dict[str, Run]()
    for name, changes, keys in (("blind", {"accuracy": 0}, []), ("fitted", BRANCH, KEYS)):
        started = time.process_time()
        runs[name] = fl.calibrate(fl.load_case(BEAM, recordings | changes), keys=keys, out=OUT / name, resume=True)
        say(f"{name}: {time.process_time() - started:.0f} s of this rank's processor")
        check_run(runs[name].summary)
    check_below("the fitted beam's misfit", runs["fitted"].summary["recording_misfit"], 0.15)
    say(*(f"{key}: {each}" for key, each in runs["fitted"].summary["fitted"].items()))
    entries = runs["fitted"].summary["recordings"]
    say("| Recording | Role | Swing, mm | Blind, mm r.m.s. | Fitted, mm r.m.s. | Mean sag, mm: real, blind, fitted |")
    figure = Figure((4.2 * len(entries), 3.2), layout="constrained")
    for (name, entry), axes in zip(entries.items(), figure.subplots(1, len(entries), squeeze=False)[0], strict=True):
        sags = []
        for kind, column, style in (("fitted", "z", "k."), ("blind", "fit_z", "C7"), ("fitted", "fit_z", "C1")):
            table = rows_of(runs[kind], name)
            top = table["marker"] == 0
            drop = 1e3 * (table[column][top] - runs[kind].case.markers["top"][2])
            axes.plot(table["time"][top], drop, style, markersize=4, label="real" if column == "z" else kind)
            sags.append(f"{-np.nanmean(drop):.1f}")
        axes.set(title=f"{name} ({entry['role']})", xlabel="time (s)", ylabel="height of the top marker (mm)")
        errors = (f"{1e3 * run.summary['recordings'][name]['rms']:.2f}" for run in runs.values())
        say("|", " | ".join([name, entry["role"], f"{1e3 * entry['swing']:.1f}", *errors, ", ".join(sags)]), "|")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    save(figure, "real-beam.png")


def worm(path: Path) -> None:
    times = read_track(path).times
    half = (times[-1] - times[0]) / 2
    first = fit_ratio(build_twin("fit", "first half", read_track(path, end=half), {}, Setting()))
    ratio, second_half = first.summary["drag_ratio"], read_track(path, start=times[0] + half)
    second = replay(build_twin("replay", "second half", second_half, {"substrate.lateral": ratio}, Setting()))
    say(f"Drag ratio {ratio:.3g}, range {np.round(first.summary['drag_ratio_range'], 1)}")
    say("| Half | Real travel | Model's | Misfit of each stretch | Distance at the end |")
    figure = Figure((8.4, 3.6), layout="constrained")
    for run, role, axes in zip((first, second), ("fitted", "held out"), figure.subplots(1, 2), strict=True):
        real, model = np.c_[run.tables["track"]["x"], run.tables["track"]["y"]], run.centroid[:, :2]
        travels = [np.linalg.norm(each[-1] - each[0]) for each in (real, model)]
        miss = np.linalg.norm(real[-1] - model[-1])
        say(f"| {role} | {travels[0]:.0f} | {travels[1]:.0f} | {run.summary['path_misfit']:.0%} | {miss:.0f} |")
        axes.plot(*(real - real[0]).T, "k", label="real")
        axes.plot(*(model - real[0]).T, "C1", label="model")
        axes.set(title=f"{run.case.name} ({role})", xlabel="x (µm)", ylabel="y (µm)")
        axes.set_aspect("equal", "datalim")
        for remark in run.summary["notes"] + run.summary["warnings"]:
            print(remark, file=sys.stderr)
    axes.legend(frameon=False)
    save(figure, "real-worm.png")


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("beam", "worm"):
        sys.exit(__doc__)
    {"beam": beam, "worm": worm}[sys.argv[1]](Path(sys.argv[2]))
