"""The files of motion-capture systems and of video trackers."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from laboratory_samples import FILES, MM, MOTIVE, NAMES, TIMES, rows
from track_samples import csv_text

from fem_locomotion.io.recordings.reading import read_recording
from fem_locomotion.io.recordings.recording import Options
from fem_locomotion.io.recordings.track import read_track
from fem_locomotion.support.errors import InputError


def assert_read(recording, unit, axes):
    assert recording.unit == unit
    np.testing.assert_allclose(recording.times, TIMES)
    np.testing.assert_allclose(recording.positions * (1000 if unit == "m" else 1), MM[..., :axes], rtol=1e-6)


@pytest.mark.parametrize("name", FILES)
def test_each_table_gives_the_markers_with_their_unit_rate_and_gaps(name):
    text, unit, axes = FILES[name]
    Path("take.txt").write_text(text)
    recording = read_recording(Path("take.txt"), Options(fps=10 if name in ("anipose", "imagej") else None), NAMES)
    assert recording.names == (["1", "2", "3"] if name == "imagej" else NAMES)
    assert_read(recording, unit, axes)


def test_a_single_point_mass_of_tracker_is_the_marker_of_its_name():
    Path("take.txt").write_text(csv_text([["mass A"], ["t", "x", "y"], *rows(TIMES, MM[:, 0, :2])]))
    assert read_recording(Path("take.txt"), Options(), ["mass A"]).names == ["mass A"]
    assert read_recording(Path("take.txt"), Options(), ["head"]).names == [""]


def test_a_track_in_3d_is_seen_from_above():
    Path("take.csv").write_text(MOTIVE)
    from_z = read_track(Path("take.csv"), end=0.35).midlines
    np.testing.assert_allclose(1000 * from_z[[0, -1]], MM[[0, 3], :, :2])
    np.testing.assert_allclose(1000 * read_track(Path("take.csv"), up="y").midlines[0], MM[0][:, [2, 0]])


@pytest.fixture
def c3d_file():
    c3d = pytest.importorskip("c3d")
    writer = c3d.Writer(point_rate=10)
    for points in MM:
        residuals = np.where(np.isnan(points[:, :2]), -1, 1)
        writer.add_frames([(np.c_[np.nan_to_num(points), residuals], np.zeros((0, 0)))])
    writer.set_point_labels(NAMES)
    with Path("take.c3d").open("wb") as stream, warnings.catch_warnings(action="ignore"):
        writer.write(stream)
    return Path("take.c3d")


def test_c3d(c3d_file):
    recording = read_recording(c3d_file, Options(), NAMES)
    assert recording.names == NAMES
    assert_read(recording, "mm", 3)


def test_damaged_c3d_gives_points_or_a_message(c3d_file):
    whole, random, refused = c3d_file.read_bytes(), np.random.default_rng(0), 0
    for _ in range(60):
        damaged = np.frombuffer(whole, np.uint8)[: random.choice([len(whole), random.integers(1, len(whole))])].copy()
        damaged[random.integers(min(len(damaged), 1100), size=3)] = random.integers(256, size=3)
        c3d_file.write_bytes(damaged.tobytes())
        try:
            assert not np.isinf(read_recording(c3d_file, Options(), NAMES).positions).any()
        except InputError as error:
            refused += "take.c3d" in str(error)
    assert refused
