"""Has a run's animation drawn in another process."""

import io
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np

from fem_locomotion.io.text.quantities import readable_unit
from fem_locomotion.report.rounding import measure
from fem_locomotion.report.scene import build_scene, view_axes
from fem_locomotion.runs.run import Run

SIZE = (840, 400)
MAX_FRAMES = 41  # each costs a rendering, and adds to the file's size
MAX_VALUES = 2 * 10**7  # frames × nodes of the skin
TIME_LIMIT = 300  # seconds, so that a renderer that hangs does not hold the command


class RenderError(Exception):
    """No animation could be drawn. The message says why."""


def animate(run: Run, size: tuple[int, int] = SIZE, max_frames: int = MAX_FRAMES) -> bytes:
    """Renders the run as a GIF. Call it in a thread of its own, since it blocks SIGPIPE there."""
    if not len(run.frames):
        raise RenderError("the run holds no frames")
    np.savez(scene := io.BytesIO(), allow_pickle=False, size=size, **_arrays(run, max_frames))
    # PETSc aborts on the SIGPIPE that a dead renderer causes. This blocks it for the calling thread alone.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", "fem_locomotion.report.render"],
            input=scene.getvalue(),
            capture_output=True,
            timeout=TIME_LIMIT,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        )
    except subprocess.TimeoutExpired:
        raise RenderError(f"the renderer took over {TIME_LIMIT} s") from None
    if done.returncode or not done.stdout.startswith(b"GIF"):
        raise RenderError(_cause(done.returncode, done.stderr.decode(errors="replace")))
    return done.stdout


def _cause(status: int, complaints: str) -> str:
    lines = re.sub(r"\x1b\[[\d;]*m", "", complaints).strip().splitlines()
    last = lines[-1].rpartition("| ")[2][:300].rstrip(". ") if lines else "no message"
    if status >= 0:
        return f"the renderer ended with status {status} ({last})"
    hint = ", as VTK is where there is no OpenGL" if -status in (signal.SIGABRT, signal.SIGSEGV) else ""
    return f"the renderer was ended by {signal.Signals(-status).name}{hint} ({last})"


def _arrays(run: Run, max_frames: int) -> dict[str, np.ndarray]:
    scene = build_scene(run, max_frames, MAX_VALUES)
    colouring = scene.colourings[0]
    size, unit = readable_unit(colouring.limits[1], colouring.unit if run.case.units else "")
    no_strokes = scene.points[:, :0, None].repeat(2, axis=2)
    entries = {
        "clock": [f"t = {measure(run.case, time, 's')}" for time in scene.times],
        "points": scene.points,
        "polygons": scene.polygons,
        "label": f"{colouring.label.lower()} ({unit})" if unit else colouring.label.lower(),
        "values": colouring.values / size,
        "limits": np.divide(colouring.limits, size),
        "colours": colouring.colours,
        "tints": scene.tints,
        "strokes": np.concatenate([no_strokes, *(part.strokes for part in scene.parts)], axis=1),
        "inks": [part.ink for part in scene.parts for _ in part.strokes[0]],
        "obstacle_points": scene.obstacles[0],
        "obstacle_faces": scene.obstacles[1],
        "grid": scene.grid()[1],
        "ground": scene.ground is not None,
        "goals": scene.goals,
        "axes": view_axes(),
        "roams": scene.travels_far,
    }
    return {name: np.asarray(value) for name, value in entries.items()}
