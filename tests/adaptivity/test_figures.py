"""The stated error is that of the figure that a run leads with, in every command that states one."""

import csv
import json
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from support import small

import fem_locomotion as fl
from fem_locomotion.commands.sweep import sweep
from fem_locomotion.driver.problem import Setting
from fem_locomotion.report.headlines import readout
from fem_locomotion.runs.folder import Destination

TAIL = {
    "body": {"size": ["100 mm", "6 mm", "6 mm"], "cells": [6, 2, 1], "clamp": "head"},
    "material": {"young": "200 kPa", "poisson": 0.45},
    "muscles": {"layout": "sideways", "segments": 1},
    "substrate": {"contact": "none"},
    "time": {"duration": "1 s", "step": "0.25 s"},
    "gait": {"kind": "standing-wave", "amplitude": 0.04, "frequency": "1 Hz", "wave_number": 0.5, "strokes": 1},
}
COARSE = {"body.cells": [6, 2, 1], "time.duration": 1, "time.step": 0.1, "gait.amplitude": 0.15}


@pytest.mark.slow
def test_a_clamped_tail_is_judged_by_its_swing():
    run = fl.simulate(TAIL)
    assert run.summary["error_of"] == run.summary["figure"] == "swing" and run.summary["error_estimate"] <= 0.02
    assert run.summary["figure_value"] == pytest.approx(0.071, rel=0.02)
    label, text = next(iter(readout(run).items()))
    assert label == "The tail swings" and "±" in text

    draft = fl.verify(fl.simulate(fl.load_case(TAIL, {"accuracy": 0}))).summary
    short = 0.071 - draft["figure_value"]
    assert short > 0.03 and draft["error_estimate"] == pytest.approx(short / 0.071, rel=0.15)
    assert draft["error_size"] == pytest.approx(short, rel=0.15)


def test_a_body_that_does_not_move_gets_no_percentage():
    run = fl.simulate(fl.load_case(TAIL, {"gait.amplitude": 0}))
    assert run.summary["error_of"] is None and run.summary["error_estimate"] is None and not run.summary["warnings"]
    assert "%" not in str(readout(run))


@pytest.mark.slow
def test_verify_keeps_the_runs_own_model_whatever_the_accuracy():
    from fem_locomotion.commands.verify import verify

    changes = COARSE | {"material.lambda": 2000, "accuracy_budget": 3}
    plain, asked = (
        verify(fl.simulate(small(changes=changes)), Setting(MPI.COMM_SELF), False, overrides).summary
        for overrides in ({}, {"accuracy": 0.02})
    )
    assert asked["error_parts"] == plain["error_parts"] and asked["error_parts"]["viscosity"] < 0.01


@pytest.mark.slow
def test_a_sweep_keeps_each_points_error_and_gathers_the_warnings():
    case = fl.load_case(TAIL, {"accuracy_budget": 1e-6})
    sweep(case, {"accuracy_budget": [1e-6, 2e-6, 300]}, Setting(MPI.COMM_SELF, Destination(Path("out"))))
    rows = list(csv.DictReader(Path("out/sweep.csv").read_text().splitlines()))
    assert [row["error_estimate"] for row in rows[:2]] == ["", ""] and 0 < float(rows[2]["error_estimate"]) <= 0.02
    (warning,) = json.loads(Path("out/summary.json").read_text())["warnings"]
    assert warning.startswith("Point 0, and likewise 1: The error cannot be estimated")


@pytest.mark.slow
def test_a_jumper_leads_with_its_jump():
    jumper = {
        "accuracy": 0,
        "body": {"size": ["60 mm", "15 mm", "6 mm"]},
        "material": {"name": "dragon-skin-30", "density": "1080 kg/m^3", "damping": "0.5 ms"},
        "muscles": {"layout": "vertical", "segments": 1, "response_time": "10 ms"},
        "substrate": {"contact": "free", "gravity": [0, 0, "-9.81 m/s^2"], "law": "coulomb"}
        | dict.fromkeys(("forward", "backward", "lateral"), 0.6),
        "time": {"duration": "0.15 s", "step": "2 ms", "inertia": True},
        "gait": {"kind": "constant", "amplitude": -0.08},
    }
    run = fl.simulate(jumper)
    assert list(readout(run))[:2] == ["Jump", "Travel"]
    assert run.summary["figure_value"] == pytest.approx(np.ptp(run.centroid[:, 2]), rel=0.01)
    assert run.summary["figure_value"] == pytest.approx(0.0345, rel=0.02)
