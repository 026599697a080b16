"""Small tracks, and the means to write and check them."""

import json

import numpy as np
import pytest

from fem_locomotion.inference.animal.theory import slide

TIMES = 2 + 0.1 * np.arange(12)


def worm(times):
    """A wave down a body of length 1 that drifts, and turns through the angle where arctan jumps."""
    angles = 0.6 * np.sin(np.linspace(0, 6, 12) - 2 * times[:, None]) + 1.25 * times[:, None]
    segments = np.stack([np.cos(angles), np.sin(angles)], axis=-1) / 12
    shapes = np.cumsum(np.pad(segments, ((0, 0), (1, 0), (0, 0))), axis=1)
    return shapes - shapes.mean(axis=1, keepdims=True) + (np.outer(times, [0.2, 0.1]) + 5)[:, None]


WORM = worm(TIMES)


def record(times=TIMES, midlines=WORM, **fields):
    x, y = ([line[:, axis].tolist() for line in midlines] for axis in (0, 1))
    return {"id": "1", "head": "L", "t": times.tolist(), "x": x, "y": y} | fields


def wcon(data, files=None, **units):
    document = {"units": {"t": "s", "x": "mm", "y": "mm"} | units, "data": data, "files": files}
    return json.dumps(document).replace("NaN", "null")


def assert_is_worm(track, note=None, scale=1.0, tolerance=1e-9):
    np.testing.assert_allclose(track.times, TIMES, rtol=1e-12)
    np.testing.assert_allclose(track.midlines / scale, WORM, rtol=0, atol=tolerance)
    assert track.length / scale == pytest.approx(1)
    assert note in " ".join(track.notes) if note else track.notes == []


def swimmer(ratio, waves=1.5, points=25, per_cycle=24, noise=0.0, cycles=2):
    """A wave of 1 Hz down a body of length 1, moved by resistive force theory, as a tracker would see it."""
    fine = per_cycle * -(-96 // per_cycle)
    times, links = np.arange(cycles * fine + 1) / fine, (points - 1) * -(-96 // (points - 1))
    angles = 0.75 * np.sin(2 * np.pi * (waves * (np.arange(links) + 0.5) / links - times[:, None]))
    moved = slide(np.cumsum(np.c_[np.zeros(len(times)), np.exp(1j * angles) / links], axis=1), ratio)
    seen = moved[:: fine // per_cycle, :: links // (points - 1)]
    return times[:: fine // per_cycle], np.random.default_rng(0).normal(np.stack([seen.real, seen.imag], -1), noise)


def with_likelihoods(midlines, likelihoods=0.99):
    return np.dstack([midlines, np.broadcast_to(likelihoods, midlines.shape[:2])])


def csv_text(rows):
    return "".join(",".join(map(str, row)).replace("nan", "") + "\n" for row in rows)


def deeplabcut_csv(frames, midlines, parts, likelihoods=0.99, individuals=None):
    header = [["scorer", *["DLC_net"] * 3 * len(parts)], ["bodyparts", *np.repeat(parts, 3)]]
    if individuals:
        header.insert(1, ["individuals", *np.repeat(individuals, 3)])
    rows = [[frame, *pose.flat] for frame, pose in zip(frames, with_likelihoods(midlines, likelihoods), strict=True)]
    return csv_text([*header, ["coords", *["x", "y", "likelihood"] * len(parts)], *rows])
