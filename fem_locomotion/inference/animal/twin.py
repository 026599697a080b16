"""The animal's twin: a case of its size, in its first shape, with the growth that bends it as it bent."""

import hashlib
import math
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from fem_locomotion.body.build import build_body
from fem_locomotion.body.midline import tangent_angles
from fem_locomotion.case.load import load_case
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.substrate import Substrate
from fem_locomotion.case.sections.time import Time
from fem_locomotion.driver.options import ProblemOptions
from fem_locomotion.driver.problem import Problem, Setting, prepare
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.dynamics.schemes import Scheme
from fem_locomotion.inference.animal.certainty import jitter
from fem_locomotion.inference.animal.medium import immersed, in_medium
from fem_locomotion.inference.animal.shapes import Shapes
from fem_locomotion.io.recordings.track import Track
from fem_locomotion.model.model import Model
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.parallel import on_root

SLENDERNESS = 0.08  # width over length, of an adult C. elegans
TURN_PER_STEP, STRAIN_PER_STEP = 0.1, 0.02  # r.m.s. along the body; the turn in radians
# The slowest bend relaxes within this share of a frame, against this lateral friction.
LAG, LATERAL = 0.2, 50
MAX_GROWTH = 0.6  # of the twin's sides, which keeps them well clear of the -1 that leaves no volume


@dataclass(frozen=True)
class Twin:
    problem: Problem
    shapes: Shapes
    identity: dict[str, Any]

    @property
    def times(self) -> np.ndarray:
        return Scheme.of(self.problem.case).times


def build_twin(
    command: str, name: str, track: Track, overrides: dict[str, Any], setting: Setting, stretch: bool | None = None
) -> Twin:
    """Builds a track's twin. `stretch` says whether changes of length are replayed; None leaves that to the track."""
    track = in_medium(track, overrides)
    shapes = on_root(setting.comm, lambda: Shapes(track, stretch))
    notes = list(track.notes)
    stepping, grip = _as_simulated(track, notes)
    case = _case(track, shapes, stepping, grip, overrides).named(name)
    if track.width is None and "body.size" not in overrides:
        notes.append(f"The track gives no width, so it is {SLENDERNESS} of the length. Change it in body.size.")
    if stepping and not {"time.scheme", "time.step"} & set(overrides):
        notes.append(f"The track is from a simulation, so it is stepped by {case.time.scheme} at {case.time.step:g}.")
    if grip and "substrate.backward" not in overrides and case.substrate.contact != "none":
        notes.append(f"The track is from a simulation, so substrate.backward is its {case.substrate.backward:g}.")
    if shapes.stretches and stretch is None:
        notes.append("The body changes its length, and that is replayed too. --no-stretch replays only its bends.")
    control = on_root(setting.comm, lambda: _control(case, shapes, notes))
    problem = prepare(ProblemOptions(command), case, setting, control)
    problem.body.notes.extend(notes)
    problem.body.warnings.extend(track.warnings + on_root(setting.comm, lambda: jitter(shapes, case.substrate)))
    return Twin(problem, shapes, {"track": hashlib.sha256(track.midlines.tobytes()).hexdigest()[:16]})


def _as_simulated(track: Track, notes: list[str]) -> tuple[dict[str, Any], dict[str, float]]:
    """The time scheme and the one-way friction of the run that made the track, if one did."""
    stepping, grip = track.simulated.get("stepping"), track.simulated.get("grip")
    try:
        stepping = stepping and Time.model_validate(stepping).model_dump(include={"scheme", "step", "tau"})
        if grip:
            ground = Substrate(backward=grip["backward"], smoothing=grip["smoothing"])
            grip = {"backward": ground.backward, "smoothing": ground.smoothing}
    except (ValueError, TypeError, KeyError):
        notes.append("The track's own block holds no valid time scheme and friction, and was ignored.")
        return {}, {}
    return stepping or {}, grip or {}


def _case(track: Track, shapes: Shapes, stepping: dict, grip: dict, overrides: dict[str, Any]) -> Case:
    length = shapes.rest_length
    width = track.width or SLENDERNESS * shapes.length
    # A free beam's slowest bend relaxes in μ_l w L⁴ / (500 EI), with E about 2μ.
    mu = LATERAL * width * length**4 / (500 * LAG * shapes.interval * 2 * width**4 / 12)
    substeps = max(1, shapes.turn_per_frame / TURN_PER_STEP, shapes.strain_per_frame / STRAIN_PER_STEP)
    fine = shapes.interval / math.ceil(substeps)
    # A simulated track holds its scheme's error, which another scheme would mistake for drag.
    time = {"scheme": "bdf2", "step": fine} | stepping
    step = overrides.get("time.step", time["step"])
    steps = math.floor(shapes.duration / step + 1e-6) if type(step) in (int, float) and 1e-30 < step < 1e30 else 0
    start = shapes.midlines(np.zeros(1), 49)[0]
    groups = {"body": {"layout": "sideways", "bounds": [-MAX_GROWTH, MAX_GROWTH]}}
    substrate = {"smoothing": 0.01 * length}
    if shapes.stretches:
        groups["length"] = {"layout": "together"}
        # Only the change of friction with direction moves a crawler, and it must be sharp at the crawler's speeds.
        substrate["smoothing"] = float(np.clip(0.05 * shapes.stretching_speed, 1e-6 * length, 0.01 * length))
    if grip:
        substrate = {"backward": grip["backward"], "smoothing": grip["smoothing"] * length}
    data = {
        "body": {"size": [length, width, width], "cells": [48, 2, 1], "midline": np.c_[start.real, start.imag]},
        "material": {"mu": mu, "lambda": 0, "viscosity": 1e-4 / width},
        "muscles": {"groups": groups},
        "substrate": substrate,
        "time": time | {"duration": steps * step if steps else shapes.duration},
        "gait": {"kind": "constant", "amplitude": 0},
        "output": {"every": max(1, steps // 250), "length_unit": track.length_unit or None},
    }
    case = load_case(immersed(data, overrides), overrides)
    if case.time.duration > shapes.duration * (1 + 1e-6):
        raise InputError(
            f"time.duration = {case.time.duration:g} is longer than the track. Use {shapes.duration:g} or less."
        )
    layouts = {name: group.layout for name, group in case.muscles.groups.items()}
    if case.body.mesh or layouts != {name: group["layout"] for name, group in groups.items()}:
        raise InputError("A track drives a box with sideways muscles. Leave body.mesh and muscles.groups as they are.")
    if shapes.stretches and case.muscles.groups["length"].bounds is None:
        lengths = shapes.lengths(shapes.frames.times, 48)
        bounds = [min(0.9 * lengths.min() - 1, -0.2), max(1.2 * lengths.max() - 1, 0.2)]
        case = load_case(case, {"muscles.groups.length.bounds": bounds})
    if case.muscles.segments is None and case.body.cells[0] % 24 == 0:
        return load_case(case, {"muscles.segments": 24})
    return case


def _control(case: Case, shapes: Shapes, notes: list[str]) -> np.ndarray:
    scheme, counts = Scheme.of(case), [len(channel.s) for channel in build_body(case).controls.channels]
    if len(set(counts)) > 1:
        raise InputError("The muscle groups of a track need the same segments. Set muscles.segments instead.")
    times, segments = scheme.times[1:] - scheme.tau * scheme.dt, counts[0]
    lengths = shapes.lengths(times, segments) * shapes.rest_length / case.body.size[0] if shapes.stretches else 1
    curvature = shapes.bends(times, segments) * segments / case.body.size[0] / lengths
    growths, curvatures, shortenings = _bending_response(case)
    if shapes.stretches:
        curvatures = curvatures / shortenings
    if (beyond := np.mean(np.abs(curvature) > curvatures[-1])) > 0:
        notes.append(
            f"{beyond:.2%} of the tracked bends are tighter than a body of this width can make, and are eased."
        )
    sideways = np.sign(curvature) * np.interp(np.abs(curvature), curvatures, growths)
    if not shapes.stretches:
        return sideways
    # Both sides grow by one factor on top of the bend, which also makes up for the length that bending takes.
    factors = lengths / np.interp(np.abs(sideways), growths, shortenings)
    return np.c_[factors * sideways, factors - 1]


def _bending_response(case: Case) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sideways growths, and the curvature and the length that each gives a short, unloaded piece of this body.

    Beam theory's κ = 3u/w would miss the stiffening at large bends, and the locking of the cells.
    """
    (length, width, height), cells = case.body.size, case.body.cells
    growths = np.linspace(0, MAX_GROWTH, 13)
    count = 2 * max(2, round(1.5 * width / length * cells[0]))
    mu = case.material.shear_modulus
    size = [count * length / cells[0], width, height]
    piece = {
        "body": {"size": size, "cells": [count, *cells[1:]], "degree": case.body.degree},
        "material": case.as_dict()["material"] | {"viscosity": 0},
        "substrate": dict.fromkeys(("forward", "backward", "lateral"), 1e-4 * mu / width),
        "muscles": {"segments": 1},
        "time": {"duration": len(growths) - 1, "step": 1},
    }
    short = load_case(piece)
    model = Model(short, build_body(short), MPI.COMM_SELF)
    midlines = model.outputs().midlines(solve_forward(model, growths[1:, None]).states)
    angles = tangent_angles(midlines)
    middle = angles.shape[1] // 2
    curvatures = (angles[:, middle] - angles[:, middle - 1]) * angles.shape[1] / short.body.size[0]
    lengths = np.linalg.norm(midlines[:, middle + 1] - midlines[:, middle], axis=1)
    rising = slice(int(curvatures.argmax()) + 1)
    return growths[rising], curvatures[rising], lengths[rising] / lengths[0]
