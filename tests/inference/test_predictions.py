"""A cantilever that is let go, filmed in a laboratory's own frame and on its own clock."""

import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from recording_samples import write_recording
from scipy.spatial.transform import Rotation
from support import cli

import fem_locomotion as fl

MARKERS = {"top": [0.1, 0, 0.021], "left": [0.1, -0.021, 0.009], "right": [0.1, 0.021, -0.009]}
CLAMP = {"a": [0.005, -0.025, -0.016], "b": [0.005, 0.025, 0.012], "c": [-0.02, 0, -0.03]}
BEAM = {
    "units": "SI",
    "accuracy": 0,
    "accuracy_budget": 0.01,
    "body": {"size": [0.1, 0.03, 0.03], "cells": [3, 1, 1], "degree": 2, "clamp": "head"},
    "material": {"young": 2.5e5, "poisson": 0.45, "density": 1070, "damping": 0.003},
    "muscles": {"layout": "none"},
    "substrate": {"contact": "none", "gravity": [0, 0, -9.81]},
    "time": {"duration": 0.3, "step": 0.005, "inertia": True},
    "markers": MARKERS | CLAMP,
}
X_UP = Rotation.from_euler("zy", [50, 90], degrees=True)


def paths_of(run):
    table = run.tables["markers"]
    return np.array([[table[f"{name}_{axis}"] for name in run.case.markers] for axis in "xyz"]).T


@pytest.fixture(scope="module")
def truth():
    return paths_of(fl.simulate(BEAM))


def film(paths, turn=X_UP, names=(*MARKERS, *CLAMP), still=40, name="take.csv", drift=0.0, axes="xyz"):
    """At 100 frames a second, in mm, with 20 µm of noise. It is let go 5 ms after the last of the still frames."""
    seen = np.concatenate([paths[[0] * still], paths[1::2] if still else paths[::2]])[:, : len(names)]
    seen = 1e3 * (seen @ turn.as_matrix().T + [0.3, -0.2, 0.5]) + drift * np.sin(np.arange(len(seen)))[:, None, None]
    seen = np.random.default_rng(0).normal(seen, 0.02)[..., : len(axes)]
    header = ",".join(["time (s)", *(f"{name}_{axis} (mm)" for name in names for axis in axes)])
    return write_recording(Path(name), header, np.arange(len(seen)) / 100, seen)


def compared(path, changes=None, **options):
    summary = fl.calibrate(fl.load_case(BEAM, changes), path, **options).summary
    return summary["recordings"]["take"], " ".join(summary["notes"]), " ".join(summary["warnings"])


def test_markers_csv_is_read_back_exactly():
    fl.simulate(BEAM, out="run")
    assert Path("run/markers.csv").read_text().startswith("time,top_x,top_y,top_z,left_x,")
    summary = fl.calibrate(BEAM, "run/markers.csv").summary
    assert summary["recordings"]["markers"]["rms"] < 1e-9 and "fitted" not in summary and not summary["warnings"]


def test_a_marker_off_the_skin_turns_with_it_and_one_on_the_clamp_stays(truth):
    assert np.ptp(truth[:, 3:], axis=0).max() == 0
    stalk = {"root": [0.09, 0, 0.015], "ahead": [0.091, 0, 0.015], "ball": [0.09, 0, 0.035], "lost": [0.1, 0, 0.09]}
    run = fl.simulate(fl.load_case(BEAM | {"markers": stalk}, {"time.duration": 0.07}))
    root, ahead, ball = (np.array([run.tables["markers"][f"{n}_{a}"][-1] for a in "xyz"]) for n in list(stalk)[:3])
    slope, lean = np.arctan2(*(root - ahead)[[2, 0]] * [1, -1]), np.arctan2(*(ball - root)[[0, 2]])
    assert (
        slope > 0.08
        and lean == pytest.approx(slope, rel=0.1)
        and np.linalg.norm(ball - root) == pytest.approx(0.02, 0.01)
    )
    assert "markers.lost lies outside" in " ".join(run.summary["warnings"])


@pytest.mark.parametrize(
    ("filming", "up"),
    [
        ({}, "x"),
        ({"turn": Rotation.from_euler("x", 90, degrees=True), "names": ["p1", "p2", "p3", "p4", "p5", "p6"]}, "-y"),
        ({"turn": Rotation.from_euler("x", 30, degrees=True), "drift": 1.0}, "(0.00, -0.50, 0.87)"),
        ({"turn": Rotation.from_euler("y", 7, degrees=True), "names": MARKERS}, "z, tilted by 7°"),
        ({"turn": Rotation.from_euler("x", -90, degrees=True), "axes": "xy"}, "y"),
    ],
)
def test_up_the_frame_and_the_release_are_found(truth, filming, up):
    entry, _, warnings = compared(film(truth, **filming))
    assert (entry["up"], warnings) == (up, "")
    assert entry["start"] == pytest.approx(0.395, abs=0.001)
    assert entry["rms"] < (
        2e-4 if "drift" in filming else 1e-4
    )  # the noise on a moving clamp is levered out to the tip


def test_markers_count_from_where_they_rest(truth):
    entry, *_ = compared(film(truth[:, :3] + [[0, 0, 0.001], [0.001, 0, 0], [0, 0, 0]], names=MARKERS), end=0.2)
    assert entry["rms"] < 2e-4 and entry["offset"] > 4e-4 and entry["end"] == pytest.approx(0.195, abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("filming", "options", "cause"),
    [
        ({}, {"up": "z"}, "up along x"),
        ({}, {"start": 0.35}, "starts at about 0.39"),
        ({"names": ["left", "top", "right", *CLAMP]}, {}, "top and left seem swapped"),
        ({}, {"changes": {"substrate.gravity": [0, 0, -4.9]}, "start": 0.395}, "moves 2 times as far"),
    ],
)
def test_the_cause_of_a_misfit_is_named(truth, filming, options, cause):
    assert cause in compared(film(truth, **filming), **options)[2]


@pytest.mark.parametrize(
    ("recording", "keys", "message"),
    [
        (None, [], "No recording is given"),
        ({"role": "check"}, ["material.young"], "none is left to fit"),
        ({"set": {"material.young": 1}}, ["material.young"], "is fitted, and recordings.one.set"),
        ({"set": {"material": {"yung": 1}}}, [], "recordings.one.set: .*material.yung"),
        ({"file": "absent.c3d"}, [], "absent.c3d does not exist"),
        ({"start": 9}, [], "0 frames"),
    ],
)
def test_bad_recordings_are_refused_before_anything_is_written(truth, recording, keys, message):
    tables = {} if recording is None else {"one": {"file": str(film(truth))} | recording}
    with pytest.raises(fl.InputError, match=message):
        fl.calibrate(BEAM | {"recordings": tables}, keys=keys, out="fit")
    assert not Path("fit").exists()


@pytest.mark.slow
def test_a_fit_to_two_loads_predicts_a_third_on_any_number_of_ranks():
    Path("lab").mkdir()
    loaded, tables = BEAM | {"loads": {"weight": {"point": [0.1, 0, 0], "mass": 0}}}, {}
    for name, grams in (("bare", 0), ("light", 30), ("heavy", 80)):
        changes = {"loads.weight.mass": f"{grams} g"}
        film(paths_of(fl.simulate(fl.load_case(loaded, changes))), name=f"lab/{name}.csv")
        tables[name] = {"file": f"{name}.csv", "set": changes, "role": "check" if name == "heavy" else "fit"}
    guess = {"material": BEAM["material"] | {"young": 1.2e5, "damping": 0.001}, "recordings": tables}
    Path("lab/beam.toml").write_text(tomli_w.dumps(loaded | guess))
    said = cli(
        "calibrate", "lab/beam.toml", "--fit", "material.young", "material.damping", "--out", "fit", ranks=2
    ).stdout
    summary = json.loads(Path("fit/summary.json").read_text())
    for key, value in (("material.young", 2.5e5), ("material.damping", 0.003)):
        assert summary["fitted"][key]["value"] == pytest.approx(value, rel=0.01)
    assert summary["recordings"]["heavy"]["role"] == "check" and summary["recordings"]["heavy"]["rms"] < 2e-4
    assert said.index("Held-out error") < said.index("material.young  ")
    assert "markers as recorded in heavy" in Path("fit/report.html").read_text()
    Path("lab").rename("gone")  # the run has its own copies
    again = fl.calibrate("fit/case.toml").summary["recordings"]["heavy"]
    assert again["rms"] == pytest.approx(summary["recordings"]["heavy"]["rms"], rel=1e-3)


FINGER = BEAM | {
    "body": {"size": [0.1, 0.01, 0.01], "cells": [3, 1, 1], "degree": 2, "clamp": "head"},
    "material": {"young": 3e6, "poisson": 0.3, "density": 1070},
    "muscles": {"response_time": 0.1},
    "tendons": {"top": {"path": [[0, 0, 0.003], [0.1, 0, 0.003]], "tension": 4}},
    "time": {"duration": 1, "step": 0.05},
    "gait": {"amplitude": 1, "frequency": 1},  # the cable is slack for the first half
    "markers": {"base": [0.02, 0.005, 0.005], "middle": [0.05, -0.005, 0.005], "tip": [0.1, 0, 0.005]},
}


@pytest.mark.parametrize("still", [0, 12])
def test_a_finger_that_hangs_sagged_before_its_cable_pulls_is_not_taken_to_be_released(still):
    paths = paths_of(fl.simulate(FINGER))
    seen = np.concatenate([paths[[6] * (still + 6)], paths[6:]]) if still else paths
    header = ",".join(["time", *(f"{name}_{axis}" for name in FINGER["markers"] for axis in "xyz")])
    path = write_recording(Path("take.csv"), header, 0.05 * np.arange(len(seen)), seen)
    found = fl.calibrate(FINGER, path).summary["recordings"]["take"]
    assert paths[0, 2, 2] - paths[1, 2, 2] > 3e-3
    assert found["start"] == pytest.approx(0.05 * still, abs=1e-3) and found["rms"] < 3e-5


def test_a_calibrated_case_keeps_the_start_that_was_given():
    fl.simulate(FINGER, out="run")
    case = fl.load_case(FINGER, {"recordings.own.file": "run/markers.csv"})
    fl.calibrate(case, start=0, end=0.8, out="compared")
    kept = fl.load_case("compared/case.toml").recordings["own"]
    assert (kept.start, kept.end) == (0, 0.8)


SLOW = {"body.cells": [20, 2, 1], "gait.wave_number": -1.5, "time.duration": 2, "accuracy_budget": 0.01}
FRICTION = {"substrate.lateral": 6.0, "substrate.backward": 2.2}


def slow_start(name, wait=0):
    """A snake that gets going so slowly that it seems to lie still, after `wait` frames in which it does."""
    path = fl.simulate(fl.load_case("undulatory", SLOW | FRICTION)).centroid
    seen = np.random.default_rng(0).normal(np.concatenate([path[[0] * wait], path]), 0.002)[:, None]
    return str(write_recording(Path(name), "time,x,y,z", 0.05 * np.arange(len(seen)), seen))


@pytest.mark.slow
@pytest.mark.parametrize("waits", [[0], [0, 10]])
def test_a_slow_start_is_told_from_a_release_by_the_fit(waits):
    recordings = {f"after{wait}": {"file": slow_start(f"{wait}.csv", wait)} for wait in waits}
    summary = fl.calibrate(fl.load_case("undulatory", SLOW | {"recordings": recordings}), keys=list(FRICTION)).summary
    assert {key: each["value"] for key, each in summary["fitted"].items()} == pytest.approx(FRICTION, rel=0.05)
    assert [each["start"] for each in summary["recordings"].values()] == pytest.approx(0.05 * np.array(waits), abs=0.02)
    assert "than a start at 0 s, which is taken" in " ".join(summary["notes"])


@pytest.mark.slow
def test_a_slow_start_is_no_release_in_a_prediction():
    summary = fl.calibrate(fl.load_case("undulatory", SLOW), slow_start("take.csv")).summary
    assert summary["recordings"]["take"]["start"] == 0 and "which is taken" in " ".join(summary["notes"])


def test_a_model_that_explains_nothing_does_not_refute_a_release(truth):
    entry, notes, _ = compared(film(truth, still=20), {"material.young": 2.5e6})
    assert entry["start"] == pytest.approx(0.195, abs=0.01) and "release is found" in notes
