"""A law is fitted to a testing machine's curve, and a run says where it cannot be trusted."""

from pathlib import Path

import numpy as np
import pytest
from track_samples import csv_text

import fem_locomotion as fl
from fem_locomotion.body.build import build_body

STRAIN = np.linspace(0, 2, 81)
STRETCH, YEOH = 1 + STRAIN, {"c10": 3e4, "c20": 1.5e3, "c30": 40.0}
EXCESS = STRETCH**2 + 2 / STRETCH - 3
STRESS = 2 * (STRETCH - STRETCH**-2) * (3e4 + 2 * 1.5e3 * EXCESS + 3 * 40 * EXCESS**2)
BROKEN = [[2.02, 3], [2.04, 0]]
SPECIMEN = [["Width (mm)", 6], ["Thickness", 3, "mm"], ["Gauge length [mm]", 33]]
FILES = {
    "engineering": [["Strain (%)", "Stress (kPa)"], *np.c_[100 * STRAIN, STRESS / 1e3]],
    "true": [["Lab", "Annecy"], ["True Strain", "True Stress (MPa)"], *np.c_[np.log(STRETCH), STRESS * STRETCH / 1e6]],
    "broken": [["strain", "stress_Pa"], *np.c_[STRAIN, STRESS], *BROKEN],
    "cycled": [["strain", "stress (Pa)"], *np.c_[STRAIN, STRESS][:30], [0.3, 10], *np.c_[STRAIN, STRESS][30:]],
    "raw": [*SPECIMEN, ["Extension", "Load"], ["(mm)", "(N)"], *np.c_[33 * STRAIN, 18e-6 * STRESS]],
}
BAR = {
    "body": {"size": [0.1, 0.01, 0.01], "cells": [4, 1, 1], "degree": 2, "clamp": "head"},
    "accuracy": 0,
    "muscles": {"layout": "none"},
    "substrate": {"contact": "none"},
    "time": {"duration": 2, "step": 1},
}


def tested(rows, changes=None, **material):
    Path("curve.csv").write_text(csv_text(rows))
    return fl.load_case(BAR | {"material": {"law": "yeoh", "tensile_test": "curve.csv"} | material}, changes)


tested.__test__ = False


@pytest.mark.parametrize("name", FILES)
def test_the_constants_come_back_from_each_kind_of_file(name):
    case = tested(FILES[name])
    assert {key: getattr(case.material, key) for key in YEOH} == pytest.approx(YEOH, rel=1e-6)
    assert (case.units, case.material.poisson) == ("SI", 0.5)


def test_given_constants_are_held_and_a_new_law_or_range_is_fitted_afresh():
    case = tested(FILES["true"], c30=0)
    assert case.material.c30 == 0 and case.material.c20 > YEOH["c20"]
    near = fl.load_case(case, {"material.law": "neo-hookean", "material.tensile_strain": 0.2})
    assert near.material.young == pytest.approx(6 * YEOH["c10"], rel=0.01)
    assert fl.load_case(case, {"material.name": "pdms"}).material.tensile_test is None


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["strain", "stress"], *np.c_[STRAIN, STRESS / 1e6]], r"no known unit.*stress \(kPa\)"),
        ([["strain", "stress (Pa)"], *np.c_[100 * STRAIN, STRESS]], "per cent"),
        (FILES["raw"][1:], "specimen's width"),
        ([["strain", "stress (Pa)"], *np.c_[-STRAIN, -STRESS]], "a test in tension"),
        ([["a", "b"], [1, 2]], "no header"),
    ],
)
def test_a_bad_curve_is_named(rows, message):
    with pytest.raises(fl.InputError, match=f"curve.csv.*{message}"):
        tested(rows)


def test_a_specimen_wins_over_the_file_in_a_region_too_and_refits():
    sizes = {"length": "33 mm", "width": "6 mm", "thickness": "3 mm"}
    region = {"law": "yeoh", "tensile_test": "curve.csv", "specimen": sizes | {"width": "12 mm"}}
    case = tested(FILES["raw"][3:], specimen=sizes, regions={"foot": region})
    assert (case.material.c10, case.material.regions["foot"].c10) == pytest.approx((3e4, 1.5e4))
    thinner = fl.load_case(case, {"material.regions.foot.specimen.thickness": "1 mm"})
    assert (thinner.material.c10, thinner.material.regions["foot"].c10) == pytest.approx((3e4, 4.5e4))
    assert tested(FILES["raw"], specimen={"thickness": "6 mm"}).material.c10 == pytest.approx(1.5e4)
    assert fl.load_case(case, {"material.name": "pdms"}).material.specimen is None
    with pytest.raises(fl.InputError, match=r'^material\.specimen\.width: 6 m is too much.*"6 mm"\.$'):
        tested(FILES["raw"], specimen={"width": 6})
    with pytest.raises(fl.InputError, match=r"Did you mean material\.specimen\.width"):
        tested(FILES["raw"], specimen={"widht": "6 mm"})


def test_a_specimen_that_is_not_used_is_named():
    untested = fl.load_case(BAR, {"material.mu": "1 MPa", "material.specimen.width": "6 mm"})
    for case in (untested, tested(FILES["true"], specimen={"width": "6 mm"})):
        (idle,) = (each for each in build_body(case).warnings if each.kind == "idle")
        assert idle.key.startswith("material.specimen") and "only with a tensile_test" in idle


def test_what_was_taken_is_said_and_a_poor_fit_suspects_the_units():
    body = build_body(tested(FILES["raw"], law="neo-hookean", specimen={"length": "3.3 mm"}, mu=1e5, **{"lambda": 1e8}))
    for words in ('"Extension" in mm', "given length of 3.3 mm", '"Load" in N', "file's width of 6 mm", "No zero"):
        assert words in body.notes[-1]
    assert any("Suspect the file's units" in each and "strain of 20 " in each for each in body.warnings)


@pytest.mark.slow
def test_a_run_keeps_its_specimen_and_notes_what_it_took():
    run = fl.simulate(tested(FILES["raw"][1:], specimen={"width": "6 mm"}), out="run")
    assert sum("the given width of 6 mm" in note for note in run.summary["notes"]) == 1
    Path("curve.csv").unlink()
    again = fl.load_case("run/case.toml", {"material.tensile_strain": 1})
    assert (again.material.specimen.width, again.material.c10) == pytest.approx((0.006, 3e4))


@pytest.mark.slow
def test_a_pulled_bar_follows_its_curve_and_warns_beyond_it():
    pull = {"body.surfaces.end.box": [[0.0999, -1, -1], [1, 1, 1]], "loads.pull.surface": "end"}
    pull["loads.pull.force"] = [1e-4 * STRESS[20], 0, 0]
    run = fl.simulate(tested(FILES["true"], pull), out="run", report=True)
    assert run.midlines[-1, -1, 0] - run.midlines[-1, len(run.midlines[0]) // 2, 0] == pytest.approx(0.075, rel=0.01)
    assert 0.5 <= run.summary["tensile_tests"]["material"]["strain"] < 0.7
    assert not any("tensile" in warning for warning in run.summary["warnings"])
    assert "Tensile test of material" in Path("run/report.html").read_text()
    Path("curve.csv").unlink()
    short = fl.simulate(fl.load_case("run/case.toml", {"material.tensile_strain": 0.3}))
    assert "material.tensile_test" in [warning.key for warning in short.summary["warnings"]]


@pytest.mark.slow
def test_an_unstable_law_is_named():
    case = tested(FILES["true"], {"material.law": "mooney-rivlin"})
    assert case.material.c01 < 0
    assert any("unstable in" in warning for warning in fl.simulate(case).summary["warnings"])
