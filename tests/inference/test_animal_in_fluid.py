from pathlib import Path

import numpy as np
import pytest
from support import cli, run_cli, settings

import fem_locomotion as fl
from fem_locomotion.io.recordings.files.wcon import write_wcon


def swimming(ratio, unit="mm", scale=1.0):
    """A track of length 1 by resistive force theory, and its mean of ∫ (v_t² + ratio v_n²) ds."""
    s, dt, place, angle = (np.arange(48) + 0.5) / 48, 0.0025, 0j, 0.0

    def shape(t):
        return np.cumsum(np.r_[0, np.exp(1j * 0.8 * np.sin(2 * np.pi * (s - t))) / 48])

    frames, powers = [], []
    for t in np.arange(0, 1.001, dt):
        frames.append(place + np.exp(1j * angle) * shape(t))
        x, v = shape(t + dt / 2), (shape(t + dt) - shape(t)) / dt
        along = 48 * np.diff(x)
        modes = np.array([1 + 0 * s, 1j + 0 * s, 0.5j * (x[1:] + x[:-1]), (v[1:] + v[:-1]) / 2]) / along
        roots = np.c_[modes.real, ratio**0.5 * modes.imag]
        rates = np.linalg.lstsq(roots[:3].T, -roots[3])[0]
        powers.append(np.sum((np.r_[rates, 1] @ roots) ** 2) / 48)
        place += dt * (rates[0] + 1j * rates[1]) * np.exp(1j * (angle + dt * rates[2] / 2))
        angle += dt * rates[2]
    points = scale * np.array(frames[::10])
    midlines = np.stack([points.real, points.imag], axis=-1)
    Path("track.wcon").write_text(write_wcon(0.025 * np.arange(41), midlines, unit, 0.02 * scale))
    return "track.wcon", np.mean(powers[5:400])


@pytest.mark.slow
def test_a_replay_in_water_gives_watts():
    logarithm = np.log(0.18 / (0.02 / np.pi**0.5))
    ratio = 2 * logarithm / (logarithm + 0.5)
    track, squares = swimming(ratio, "um", 1000)
    run = run_cli("replay", track, {"fluid.viscosity": "1 mPa s", "time.step": 0.00625}, out="run")
    watts = 2 * np.pi * 1e-3 / logarithm * squares * 1e-9
    assert run.summary["units"] == "SI" and run.summary["warnings"] == []
    assert run.summary["drag_ratio"] == pytest.approx(ratio, rel=1e-3)
    assert run.summary["mean_power"] / watts == pytest.approx(1, rel=0.03) and run.summary["path_misfit"] < 0.05


@pytest.mark.slow
def test_a_fit_finds_the_fluids_ratio():
    run = run_cli("fit", swimming(1.6)[0], {"fluid.viscosity": 1e-3}, out="run")
    assert run.summary["drag_ratio"] == run.case.fluid.drag_ratio == pytest.approx(1.6, rel=0.03)
    assert fl.simulate("run/case.toml").centroid == pytest.approx(run.centroid, abs=1e-9)


@pytest.mark.slow
def test_a_viscosity_with_a_unit_needs_a_track_with_one():
    done = cli("replay", swimming(2, "")[0], "--set", "fluid.viscosity=1 mPa s", status=2)
    assert "--pixel-size" in done.stderr


@pytest.mark.slow
def test_a_replay_in_stokes_flow_goes_less_far_and_has_no_ratio_to_fit():
    logarithm = np.log(0.18 / (0.02 / np.pi**0.5))
    track = swimming(2 * logarithm / (logarithm + 0.5))[0]
    water = {"fluid.viscosity": "1 mPa s", "fluid.model": "stokes", "time.duration": 0.5}
    summary = run_cli("replay", track, water).summary
    assert 0.75 < summary["displacement"][0] / summary["measured_displacement"][0] < 0.95
    assert summary["shape_error"] < 0.005
    assert "Use replay" in cli("fit", track, *settings(water), status=2).stderr


@pytest.mark.slow
def test_a_fit_finds_the_normal_drag_of_a_fast_swimmer():
    water = {"fluid.model": "inertial", "fluid.density": 1, "fluid.viscosity": 1e-6, "body.cells": [24, 2, 1]}
    water |= {"time.step": 0.025, "fluid.added_mass": 0.1}
    run = run_cli("replay", swimming(2, "")[0], water | {"fluid.normal_drag": 0.4})
    assert run.summary["shape_error"] < 0.005
    Path("fast.wcon").write_text(write_wcon(run.time, run.midlines[..., :2], "", 0.02))
    assert run_cli("fit", "fast.wcon", water).case.fluid.normal_drag == pytest.approx(0.4, rel=0.15)
