import json
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from scipy.optimize import brentq
from support import cli, run_cli
from track_samples import deeplabcut_csv, swimmer

import fem_locomotion as fl
from fem_locomotion.commands.replay import replay
from fem_locomotion.driver.problem import Setting
from fem_locomotion.inference.animal.misfits import ShapeMisfit
from fem_locomotion.inference.animal.twin import build_twin
from fem_locomotion.io.recordings.files.wcon import write_wcon
from fem_locomotion.io.recordings.track import read_track
from fem_locomotion.model.model import Model
from fem_locomotion.optimization.functional import ReducedFunctional
from fem_locomotion.optimization.taylor import taylor_test


def rod(duration, step=0.025):
    """Shapes of length 10 and curvature 0.6 sin 2π(t + s), which resistive force theory has been solved for."""
    times, s = np.arange(0, duration + step / 2, step), (np.arange(48) + 0.5) / 48
    links = 10 / 48 * np.exp(-1j * 6 / (2 * np.pi) * np.cos(2 * np.pi * (times[:, None] + s)))
    points = np.cumsum(np.c_[np.zeros(len(times)), links], axis=1) + 30 - 20j
    return times, np.stack([points.real, points.imag], axis=-1)


def saved(times, midlines, unit="mm", name="track.wcon", width=None):
    Path(name).write_text(write_wcon(times, midlines, unit, width))
    return name


@pytest.mark.slow
@pytest.mark.parametrize(("ratio", "travel"), [(10, 5.4369), pytest.param(40, 7.1070, marks=pytest.mark.slow)])
def test_replay_follows_the_shapes_and_agrees_with_resistive_force_theory(ratio, travel):
    times, midlines = rod(1)
    run = run_cli("replay", saved(times, midlines, width=0.3), {"substrate.lateral": ratio}, out="run")
    assert np.linalg.norm(run.displacement) == pytest.approx(travel, rel=0.03)
    assert run.summary["shape_error"] < 0.003 and run.summary["drag_ratio"] == ratio
    assert run.midlines[0, ::48, :2] == pytest.approx(midlines[0, ::48], abs=0.01)
    assert fl.simulate("run/case.toml").centroid == pytest.approx(run.centroid, abs=1e-9)


@pytest.mark.slow
def test_units_and_a_tail_first_track_change_nothing():
    times, midlines = rod(0.3)
    usual = run_cli("replay", saved(times, midlines), out="usual")
    other = Path(saved(times, 1000 * midlines[:, ::-1], "um"))
    other.write_text(other.read_text().replace('"head":"L"', '"head":"R"'))
    assert run_cli("replay", other, ranks=2).centroid / 1000 == pytest.approx(usual.centroid, abs=1e-5)


@pytest.mark.parametrize("stretch", [False, True])
def test_the_misfit_of_shapes_has_its_exact_gradient(stretch):
    changes = {"material.mu": 1e3, "body.cells": [12, 2, 1]}
    twin = build_twin("fit", "rod", read_track(Path(saved(*rod(0.3)))), changes, Setting(), stretch)
    cost = ShapeMisfit(twin.shapes, twin.times)
    functional = ReducedFunctional(Model(twin.problem.case, twin.problem.body, MPI.COMM_SELF), cost)
    assert taylor_test(functional, twin.problem.control.ravel()).order >= 1.9


def replayed(name, changes=None):
    return replay(build_twin("replay", name, read_track(Path(name)), changes or {}, Setting()))


def peristalsis(times, points=11):
    """A wave of strain 0.15 sin 2π(t + s) along a straight body of length 4, which stays in place."""
    s = np.linspace(0, 1, points)
    x = 4 * s - 0.6 / (2 * np.pi) * np.cos(2 * np.pi * (times[:, None] + s))
    return np.stack([x, 0 * x], axis=-1)


def test_changes_of_length_crawl_as_theory_says():
    # Each point slides at U + 0.6 sin φ, and the drag sums to zero.
    slides = 0.6 * np.sin(2 * np.pi * np.arange(1000) / 1000)
    speed = brentq(lambda u: np.sum((u + slides) * np.where(u + slides > 0, 10, 1)), -1, 1)
    times = np.arange(11) / 10
    run = replayed(saved(times, peristalsis(times)), {"substrate.backward": 10})
    assert run.displacement[0] == pytest.approx(speed, rel=0.03)
    assert run.summary["shape_error"] < 0.001
    assert "further than the animal went" in run.summary["warnings"][0]


def test_a_run_says_where_the_shapes_explain_little():
    times = np.arange(5) / 10
    (warning,) = replayed(saved(times, peristalsis(times) - times[:, None, None] * [0.6, 0])).summary["warnings"]
    assert all(words in warning for words in ("explain little", "substrate.backward", "material points"))


def test_the_crawling_export_replays():
    run = fl.simulate(fl.load_case("crawling", {"time.duration": 1}), out="run")
    cli("export", "run")
    twin = replayed("run/track.wcon")
    assert twin.displacement[0] == pytest.approx(run.displacement[0], rel=0.02)
    assert twin.summary["warnings"] == []


def test_export_is_wcon():
    run = fl.simulate(fl.load_case("undulatory", {"time.duration": 0.2}), out="run")
    cli("export", "run", "--unit", "um")
    document = json.loads(Path("run/track.wcon").read_text())
    (record,) = document["data"]
    assert document["units"] == {"t": "s", "x": "um", "y": "um", "width": "um"}
    assert (record["id"], record["head"], record["t"]) == ("1", "L", run.time.tolist())
    assert record["x"][0] == pytest.approx(np.linspace(0, 10, 21))
    track = read_track(Path("run/track.wcon"))
    assert (track.width, track.simulated["stepping"]["scheme"]) == (1, "symplectic-euler")


def test_the_midline_runs_along_a_belly_that_slides():
    run = fl.simulate(fl.load_case("undulatory", {"time.duration": 0.2}))
    first, last = run.frames[0].points, run.frames[-1].points
    middle = (first[:, 0] == 5) & (first[:, 2] == -0.5)
    assert run.midlines[-1, 10] == pytest.approx(last[middle].mean(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("resolved", [False, True])
def test_a_noisy_simulated_track_gives_back_its_drag_ratio(resolved):
    """A run that is resolved in time needs no word of its scheme, like a real animal."""
    finer = {"gait.wave_number": -1.5, "time.duration": 3, "time.step": 0.025, "time.scheme": "bdf2"}
    fl.simulate(fl.load_case("undulatory", {"substrate.lateral": 7} | (finer if resolved else {})), out="run")
    cli("export", "run")
    document, random = json.loads(Path("run/track.wcon").read_text()), np.random.default_rng(0)
    record = document["data"][0]
    kept = random.uniform(size=len(record["t"])) > 0.1
    if resolved:
        del record["@fem-locomotion"]["stepping"]
    record["t"] = np.array(record["t"])[kept].tolist()
    for axis in "xy":
        record[axis] = random.normal(record[axis], 0.02)[kept].tolist()
    Path("noisy.wcon").write_text(json.dumps(document))
    fitted = run_cli("fit", "noisy.wcon", ranks=2)
    assert fitted.summary["drag_ratio"] == pytest.approx(7, rel=0.1)
    assert fitted.tables["misfit"]["misfit"].min() == pytest.approx(fitted.summary["path_misfit"], rel=1e-3)


@pytest.mark.slow
def test_seven_points_from_deeplabcut_give_back_the_drag_ratio():
    times, midlines = swimmer(10, waves=2, points=7, per_cycle=24)
    parts = ["tail", "a", "b", "c", "d", "e", "head"]
    Path("video.csv").write_text(deeplabcut_csv(np.arange(len(times)), 200 * midlines[:, ::-1], parts))
    run = run_cli("fit", "video.csv", {}, "--fps", 24, "--pixel-size", "5um", ranks=2)
    low, high = run.summary["drag_ratio_range"]
    assert run.summary["drag_ratio"] == pytest.approx(10, rel=0.1) and low < 10 < high < 1.6 * low
    assert (run.summary["length"], run.summary["length_unit"]) == (pytest.approx(1000, rel=0.01), "um")


@pytest.mark.slow
def test_the_fitted_activity_restores_the_shapes_of_a_soft_body():
    track, soft = saved(*rod(0.5)), {"material.mu": 1e4, "optimizer.max_solves": 25}
    plain, fitted = run_cli("replay", track, soft), run_cli("fit", track, soft, "--activity")
    assert fitted.summary["shape_error"] < 0.3 * plain.summary["shape_error"]
    assert fl.simulate("fit-1/case.toml").centroid == pytest.approx(fitted.centroid, abs=1e-9)


@pytest.mark.slow
def test_a_resumed_fit_repeats_no_trial():
    first = run_cli("fit", track := saved(*rod(0.3)), out="run")
    written = {path: path.stat().st_mtime_ns for path in Path("run/checkpoints").glob("trial-*")}
    assert run_cli("fit", track, {}, "--resume", out="run").summary["drag_ratio"] == first.summary["drag_ratio"]
    assert written == {path: path.stat().st_mtime_ns for path in Path("run/checkpoints").glob("trial-*")} != {}
