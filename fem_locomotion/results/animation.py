"""Has a run's animation drawn in another process, while this one goes on."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

import fem_locomotion
from fem_locomotion.results.run import Run

MOST_FRAMES = 41
MOST_VALUES = 2 * 10**7  # frames × nodes
TIME_LIMIT = 300  # seconds
VTK_TYPES = {"tetra": 10, "hexahedron": 12, "tetra10": 24, "hexahedron27": 29}


@contextmanager
def animating(run: Run) -> Iterator[Callable[[], bytes | None]]:
    """Gives a function that waits for the GIF. It returns None where nothing can be drawn."""
    if not len(run.frames):
        yield lambda: None
        return
    with tempfile.TemporaryDirectory() as scratch:
        scene, gif = Path(scratch, "scene.npz"), Path(scratch, "motion.gif")
        np.savez(scene, allow_pickle=False, **_scene(run))
        paths = [str(Path(fem_locomotion.__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "fem_locomotion.results.render", scene, gif],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=scratch,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        )

        def wait() -> bytes | None:
            with suppress(subprocess.TimeoutExpired):
                if process.wait(TIME_LIMIT) == 0:
                    return gif.read_bytes()
            return None

        try:
            yield wait
        finally:
            process.kill()
            process.wait()


def _scene(run: Run) -> dict[str, np.ndarray]:
    first, goal = run.frames[0], run.case.objective
    count = max(2, min(MOST_FRAMES, MOST_VALUES // len(first.points)))
    # An odd stride, so that a gait that alternates every step is not frozen.
    stride = -(-(len(run.frames) - 1) // (count - 1)) | 1
    frames = [run.frames[index] for index in sorted({*range(0, len(run.frames), stride), len(run.frames) - 1})]
    goals = [] if goal is None else [*(waypoint.point for waypoint in goal.waypoints), *filter(None, [goal.target])]
    return {
        "times": np.array([frame.time for frame in frames]),
        "points": np.array([frame.points for frame in frames]),
        "growth": np.array([frame.growth for frame in frames]),
        "cells": first.cells,
        "cell_type": np.array(VTK_TYPES[first.cell_type]),
        "ground": np.array(np.nan if run.case.substrate.contact == "none" else run.summary["ground"]),
        "goals": np.array(goals if run.iterations else []).reshape(-1, 3),
    }
