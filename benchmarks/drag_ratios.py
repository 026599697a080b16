"""Fits tracks whose drag ratio is known, and prints the table of docs/validation.md."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from mpi4py import MPI

import numpy as np

from fem_locomotion.commands.fit import fit_ratio
from fem_locomotion.driver.problem import Setting
from fem_locomotion.inference.animal.twin import build_twin
from fem_locomotion.io.recordings.files.wcon import write_wcon
from fem_locomotion.io.recordings.track import read_track

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from track_samples import swimmer

RATIOS = (3, 10, 30)
# Points, frames a cycle, noise over the length, and the share of frames dropped.
TRACKS = [
    *((points, 24, 0, 0) for points in (25, 9, 7, 6, 5)),
    *((25, per_cycle, 0, 0) for per_cycle in (6, 4, 3)),
    *((25, 24, noise, 0) for noise in (0.003, 0.01)),
    (7, 10, 0.005, 0.2),
]


def fitted(ratio: float, points: int, per_cycle: int, noise: float, dropped: float) -> str:
    times, midlines = swimmer(ratio, 2, points, per_cycle, noise)
    seen = np.random.default_rng(1).uniform(size=len(times)) >= dropped
    with TemporaryDirectory() as folder:
        path = Path(folder, "track.wcon")
        path.write_text(write_wcon(times[seen], midlines[seen], "mm"))
        summary = fit_ratio(build_twin("fit", "known", read_track(path), {}, Setting(MPI.COMM_SELF))).summary
    low, high = summary["drag_ratio_range"]
    marks = "*" * bool(summary["warnings"]) + " MISSED" * (not low <= ratio <= high)
    return f"{summary['drag_ratio']:.3g} ({low:.3g} to {high:.3g}){marks}"


if __name__ == "__main__":
    print("| Points | Frames a cycle | Noise | Dropped |", *(f"Ratio {ratio} |" for ratio in RATIOS))
    print("|---" * (4 + len(RATIOS)) + "|")
    for track in TRACKS:
        print("| {} | {} | {:.1%} | {:.0%} |".format(*track), *(f"{fitted(r, *track)} |" for r in RATIOS), flush=True)
