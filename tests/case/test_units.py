"""Quantities with units, and the dimension that each key declares."""

import math
import subprocess
import sys
from typing import get_args

import numpy as np
import pytest
from support import ENVIRONMENT

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.case.dimensions import dimension_of
from fem_locomotion.case.fields import Direction
from fem_locomotion.case.load import parse_overrides
from fem_locomotion.case.messages import sections
from fem_locomotion.case.needs import idle_keys
from fem_locomotion.commands.sweep import parse_axes
from fem_locomotion.io.text.quantities import place_in_words
from fem_locomotion.report.headlines import headlines
from fem_locomotion.runs.identity import dotted_keys
from fem_locomotion.support.errors import InputError

BAR = {"body.size": ["150 mm", "2 cm", 0.02], "body.cells": [8, 2, 2], "material.mu": "23 kPa"}


def holds_reals(annotation):
    return annotation is float or (annotation != Direction and any(map(holds_reals, get_args(annotation))))


def test_every_key_with_real_numbers_declares_its_dimension():
    lacking = [
        ".".join((*path, name))
        for path, model in sections()
        for name, field in model.model_fields.items()
        if holds_reals(field.rebuild_annotation()) and not dimension_of(field) and name != "petsc"
    ]
    assert not lacking, "annotate them from case/schema/dimensions.py"


@pytest.mark.parametrize(
    ("key", "text", "value", "others"),
    [
        ("material.mu", "70 kPa", 7e4, {}),
        ("material.lambda", "1e-1MPa", 1e5, {}),
        ("material.density", "1.07 g/cm³", 1070, {}),
        ("material.regions.feet.mu", "1 N/mm^2", 1e6, {}),
        ("gait.frequency", "120 rpm", 2, {}),
        ("gait.frequency", "2 1/s", 2, {}),
        ("gait.phase", "90 deg", math.pi / 2, {}),
        ("gait.amplitude", "20 %", 0.2, {}),
        ("time.step", "10 ms", 0.01, {}),
        ("substrate.smoothing", "5 µm/s", 5e-6, {}),
        ("substrate.lateral", "2 kPa s/mm", 2e6, {}),
        ("substrate.lateral", "2 Pa (s/cm)^0.5", 20, {"substrate.law": "power", "substrate.lateral_exponent": 0.5}),
        ("material.mu", "0.2 N/mm2", 2e5, {}),
        ("material.mu", "0.2 N·mm⁻²", 2e5, {}),
        ("material.mu", "2.5 × 10⁵ Pa", 2.5e5, {}),
        ("material.mu", "2.5x10^-1\u00a0Mpa", 2.5e5, {}),
        ("material.mu", "1 kgf/cm2", 98066.5, {}),
        ("material.mu", "100 cmH2O", 9806.65, {}),
        ("material.mu", "1 newton per square millimeter", 1e6, {}),
        ("material.density", "1.07 g/cm3", 1070, {}),
        *[("material.density", text, 1070, {}) for text in ("1.07 gr/cm3", "1.07 gm/cc", "1.07e-9 tonne/mm^3")],
        ("body.scale", "10 mil", 2.54e-4, {"body.mesh": "a.stl"}),
        ("material.density", "1.07 g/cc", 1070, {}),
        ("material.density", "1070 kg.m-3", 1070, {}),
        ("material.density", "1070 kg m−3", 1070, {}),
        *[("fluid.viscosity", f"1 {unit}", 1e-3, {}) for unit in ("mPa.s", "mPa-s", "mPa⋅s", "mPas", "cps", "g/m.s")],
        *[("gait.frequency", f"60 {unit}", 1, {}) for unit in ("/min", "per min", "min-1", "rev/min", "RPM")],
        ("gait.phase", "−90°", -math.pi / 2, {}),
        ("body.scale", "mm", 1e-3, {"body.mesh": "a.stl"}),
        ("body.mesh_size", "0.4 cm", 4, {"body.mesh": "a.stl", "body.scale": "1 mm"}),
    ],
)
def test_a_quantity_becomes_si(key, text, value, others):
    case = fl.load_case({}, {key: text} | others)
    assert dotted_keys(case)[key] == pytest.approx(value, rel=1e-14)
    assert (case.units, case.accuracy) == ("SI", 0.02)


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("material.mu", "70 mm", "wrong dimension: it is a stress"),
        ("time.step", "1 Hz", "it is a time"),
        ("gait.amplitude", "3 deg", "it is a pure number"),
        ("substrate.forward", "1 Pa", "Pa s/m"),
        ("material.mu", "70 kpascals per", "no known unit"),
        ("material.mu", "1 Pa**9**9**9", "no known unit"),
        ("material.mu", "1 Pa^9⁹⁹⁹⁹⁹⁹⁹⁹⁹", "no known unit"),
        ("material.mu", "1 cubic m^999999999", "no known unit"),
        ("time.step", "1 min⁹⁹⁹⁹⁹⁹⁹⁹⁹", "no known unit"),
        ("time.step", "1 ((((min^99)^99)^99)^99)^99", "no known unit"),
        ("material.density", "1.07e-9 ton/mm^3", "metric or a short ton. Write tonne"),
        ("gait.phase", "90 Grad", "Write deg"),
        ("time.step", "10 Ms", "mega. Write ms"),
        ("material.density", "1 G/cm3", "wrong dimension"),
        ("material.mu", "1 mpa", "no known unit"),
        ("material.mu", "1,5 kPa", "no known unit"),
        ("material.mu", "-1 kPa", "greater than 0"),
    ],
)
def test_a_wrong_quantity_is_refused_by_name(key, text, words):
    with pytest.raises(InputError, match=f"{key}.*{words}"):
        fl.load_case({}, {key: text})


@pytest.mark.parametrize("text", ["800 G", "800 gauss", "0.8 kG", "80 mT"])
def test_gauss_become_teslas(text):
    assert fl.load_case("magnetic", {"material.magnet.remanence": text}).material.magnet.remanence == pytest.approx(
        0.08
    )


def test_a_case_with_units_cannot_suck_beyond_a_vacuum():
    for valve in ({"pressure": "-150 kPa"}, {"pressure": "150 kPa", "bounds": [-1, 1]}):
        with pytest.raises(InputError, match=r"chambers\.air\.pressure .* below a vacuum"):
            fl.load_case({"chambers": {"air": valve}})
    deep = {"pressure": "-150 kPa", "atmosphere": "3 bar"}
    for valve in (deep, {"pressure": "-90 kPa"}, {"pressure": -1.5e5}):
        assert not idle_keys(fl.load_case({"chambers": {"air": valve}}), meshed=False)


def test_options_and_python_take_quantities():
    from fem_locomotion.case.units import _registry

    sizes = [parse_overrides(["body.size=[150 mm, 2cm, 2e-2]"])["body.size"], np.array([15, 2, 2]) * _registry().cm]
    assert [fl.load_case({}, {"body.size": size}).body.size for size in sizes] == [(0.15, 0.02, 0.02)] * 2
    assert parse_axes(["gait.frequency=1 Hz,2 Hz"]) == {"gait.frequency": ["1 Hz", "2 Hz"]}


def test_a_case_without_units_does_not_load_pint():
    code = "import sys, fem_locomotion as fl; sys.exit(fl.load_case('crawler').units or 'pint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], env=ENVIRONMENT).returncode == 0


def test_a_forgotten_unit_gets_a_warning():
    assert not build_body(fl.load_case({}, BAR)).warnings
    for key, value in {"body.size": [150, 20, 20], "material.mu": 23}.items():
        (warning,) = build_body(fl.load_case({}, BAR | {key: value, "time.step": "0.1 s"})).warnings
        assert warning.startswith(key.removesuffix(".mu"))
    assert 'body.scale = "1 mm"' in build_body(fl.load_case("crawler", {"gait.frequency": "1 Hz"})).warnings[0]


def test_rounding_is_not_shown_as_a_length():
    lines = headlines({"units": "SI", "length": 0.1, "min_gap": -1.7e-18, "displacement": [3e-18, 0.0, -1e-19]})
    assert (lines["Lowest gap"], lines["Displacement"]) == ("0 m", "0, 0, 0 m")
    assert place_in_words(np.array([0.019, -1.7e-8, 3e-19]), 0.106, "m") == "19, 0, 0 mm"


def test_a_stored_run_stays_in_si():
    run = fl.simulate(fl.load_case({}, BAR | {"time.duration": "100 ms", "accuracy": 0}), out="run")
    stored = fl.load_run("run")
    assert (stored.case.units, stored.case.accuracy) == ("SI", 0)
    assert headlines(stored.summary)["Final elastic energy"].endswith("mJ")
    assert fl.simulate("run/case.toml").displacement == pytest.approx(run.displacement, abs=1e-12)
