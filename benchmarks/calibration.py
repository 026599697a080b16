"""Calibrates a coarse model from noisy recordings of a fine one, and prints the table of docs/validation.md.

The argument is `markers` (the default), `drift` (markers with correlated noise) or `centroid`.
"""

import sys
import time
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from checks import check_close, check_run

import fem_locomotion as fl

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from recording_samples import filmed, marker_paths, robot, write_recording

SEEDS = 20
MARKERS = {"head": [0, 0, 0.004], "middle": [0.06, 0, 0.004], "tail": [0.12, 0, 0.004]}
FINE = {
    "body.cells": [24, 3, 2],
    "time.step": 1 / 120,
    "output.every": 4,
    "accuracy": 0,
}  # filmed at 30 frames a second
START = {"material.young": 1e5, "substrate.backward": 1e4, "substrate.lateral": 3e3}
# The noise in metres, and its correlation from frame to frame.
NOISES = {"markers": (1e-4, 0), "drift": (1e-4, 0.8), "centroid": (5e-5, 0)}
WORST = {"markers": 0.1, "drift": 0.2, "centroid": 0.3}  # the error of a key that fails the benchmark

if __name__ == "__main__":
    kind = sys.argv[1] if len(sys.argv) > 1 else "markers"
    (noise, memory), truth = NOISES[kind], fl.simulate(robot(FINE))
    paths = truth.centroid[::4, None] if kind == "centroid" else marker_paths(truth, MARKERS.values())
    names = [""] if kind == "centroid" else MARKERS
    header = ",".join(["time", *(f"{name} {axis} (mm)" for name in names for axis in "xy")])
    results, started = [], time.process_time()
    for seed in range(SEEDS):
        with TemporaryDirectory() as folder:
            seen = 1e3 * filmed(paths[..., :2], noise, seed, dropped=0.1, memory=memory)
            data = write_recording(Path(folder, "recording.csv"), header, truth.time[::4], seen)
            summary = fl.calibrate(robot(START | {"markers": MARKERS}), data, list(START)).summary
        check_run(summary)
        for key, each in summary["fitted"].items():
            true = attrgetter(key)(truth.case)
            check_close(f"{key} of seed {seed}", each["value"], true, WORST[kind])
        results.append([list(each.values()) for each in summary["fitted"].values()])
        print(seed, np.round(results[-1]).tolist(), *summary["warnings"], file=sys.stderr, flush=True)
    value, low, high = (np.array(results) / np.c_[[attrgetter(key)(truth.case) for key in START]]).T
    held = (low <= 1) & (high >= 1)
    print("| Key | Mean error | Worst error | Within 5% | Median range | Holds the truth |\n" + "|---" * 6 + "|")
    for k, key in enumerate(START):
        errors, half = value[k] - 1, np.median(high[k] - low[k]) / 2
        print(
            f"| `{key}` | {errors.mean():+.1%} | {np.abs(errors).max():.1%} | {np.sum(np.abs(errors) < 0.05)} "
            f"| ±{half:.1%} | {held[k].sum()} of {SEEDS} |"
        )
    seconds = (time.process_time() - started) / SEEDS
    print(f"All three hold in {held.all(axis=0).sum()} of {SEEDS}. A calibration takes {seconds:.0f} s of one core.")
