"""A gait's defaults follow its commands, however they are given."""

import json
from pathlib import Path

import pytest

import fem_locomotion as fl
from fem_locomotion.body import defaults
from fem_locomotion.body.build import build_body
from fem_locomotion.driver.options import SIMULATE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.runs import store

BAR = {"body.size": ["150 mm", "2 cm", "2 cm"], "body.cells": [8, 2, 2], "material.mu": "23 kPa", "accuracy": 0}
BAR |= {"time.step": 0.025, "time.duration": 2, "gait.amplitude": 0.05, "substrate.backward": 10}
TABLE = {"gait.kind": "table", "gait.file": "wave.csv"}


def as_wave_and_table(changes):
    wave = prepare(SIMULATE, fl.load_case({}, BAR | changes), Setting())
    store.write_control(Path("wave.csv"), wave.control, wave.case.time.step)
    return wave.case, fl.load_case({}, BAR | changes | TABLE)


@pytest.mark.parametrize(
    "changes",
    [
        {"gait.frequency": 0.5},
        {"gait.frequency": 1, "gait.period": 1, "time.duration": 2.5},
        {"gait.frequency": 2, "gait.kind": "standing-wave", "gait.wave_number": 0.5},
    ],
)
def test_a_table_has_the_smoothing_of_its_wave(changes):
    wave, table = as_wave_and_table(changes)
    smoothing = prepare(SIMULATE, table, Setting()).case.substrate.smoothing
    assert smoothing == pytest.approx(wave.substrate.smoothing, rel=0.025)  # the table misses the wave's very peak


def test_a_released_table_resumes_with_the_smoothing_it_had():
    _, table = as_wave_and_table({"gait.frequency": 0.5, "time.duration": 0.1})
    then = defaults.with_scaled_defaults(table, build_body(table))
    assert prepare(SIMULATE, table, Setting()).case.substrate.smoothing < then.substrate.smoothing / 2
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(defaults, "rhythm_of", lambda *_: None)
        first = fl.simulate(table, out="run")
    stored = json.loads(Path("run/identity.json").read_text())["inputs"]
    again = fl.simulate(table, out="run", resume=True)
    assert again.case.substrate.smoothing == stored["substrate.smoothing"] == then.substrate.smoothing
    assert again.displacement == pytest.approx(first.displacement)
