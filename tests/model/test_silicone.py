"""Incompressibility, isochoric growth, fibres and named silicones."""

import numpy as np
import pytest
from robot_samples import STATIC, cook_lift, ramp, sphere
from support import run_cli, small, taylor_order

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.support.errors import InputError

slow = pytest.mark.slow
RUBBER = {"material.young": 300, "material.poisson": 0.5}
YEOH = {"material.law": "yeoh", "material.c10": 0.5, "material.poisson": 0.5}
MOONEY = YEOH | {"material.law": "mooney-rivlin"}


@pytest.mark.parametrize(
    ("cell_type", "degree", "count"),
    [
        ("hexahedron", 2, 12),
        *(pytest.param(*row, marks=slow) for row in [("tetrahedron", 2, 20), ("hexahedron", 1, 48)]),
    ],
)
def test_cooks_membrane_does_not_lock(cell_type, degree, count):
    lift = cook_lift(cell_type, degree, count)
    assert lift == pytest.approx(6.92, rel=0.01)


@pytest.mark.parametrize(
    ("cell_type", "law"),
    [("hexahedron", {}), *(pytest.param("hexahedron", law, marks=slow) for law in (YEOH, MOONEY))],
)
def test_the_thick_sphere_inflates_as_theory_says(cell_type, law):
    run = ramp(sphere(cell_type, law), [0.3, 0.551869, 0.68, 0.755433])
    volumes = run.history["volume_air"]
    assert volumes[0] == pytest.approx(4 / 3 * np.pi, rel=0.005)
    assert np.cbrt(volumes[[2, 4]] / volumes[0]) - 1 == pytest.approx([0.25, 0.5], rel=0.01)
    assert run.summary["actuators"]["air"]["work"] == pytest.approx(run.summary["elastic_energy"], rel=0.03)
    assert "dolfinx" not in run.summary["assemblers"]


def test_the_form_is_chosen_by_poissons_ratio():
    assert build_body(small(changes=RUBBER)).locking_free and not build_body(small(changes=RUBBER)).warnings
    assert not build_body(small(changes=RUBBER | {"material.poisson": 0.49})).locking_free
    assert build_body(small(changes=RUBBER | {"material.poisson": 0.49, "accuracy": 0.02})).locking_free
    assert "locking_free" in build_body(small(changes=RUBBER | {"body.locking_free": False})).warnings[0]


@slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_the_incompressible_form_has_an_exact_gradient(ranks):
    changes = RUBBER | {"body.cells": [4, 2, 2], "body.degree": 2, "time.duration": 0.2, "gait.amplitude": 0.1}
    changes |= {"muscles.growth": "isochoric", "solver.distribute": "always"}
    order = run_cli("check-gradient", "undulatory", changes, ranks=ranks).summary["taylor_order"]
    assert order > 1.9


def test_an_isochoric_segment_bulges_without_stress():
    changes = STATIC | {"gait.amplitude": -0.2, "muscles.growth": "isochoric"}
    frame = fl.simulate(small("crawling", changes)).frames[-1]
    assert np.ptp(frame.points, axis=0) == pytest.approx([8, 0.8**-0.5, 0.8**-0.5], rel=1e-5)
    assert np.abs(frame.stress).max() < 1e-4


def pulled_bar(pressure, fibres):
    """The strain of a bar with E = 1, under pressure on both ends."""
    case = {"body": {"size": [4, 1, 1], "cells": [2, 2, 2]}, "material": {"young": 1, "poisson": 0, "fibres": fibres}}
    for name, x in {"head": 0, "tail": 4}.items():
        case["body"].setdefault("surfaces", {})[name] = {"box": [[x, -1, -1], [x, 1, 1]]}
        case.setdefault("chambers", {})[name] = {"surface": name, "pressure": pressure}
    return np.ptp(fl.simulate(fl.load_case(case, STATIC)).frames[-1].points[:, 0]) / 4 - 1


def test_fibres_carry_tension_only():
    assert pulled_bar(-1e-3, {"modulus": 9}) == pytest.approx(1e-4, rel=0.005)
    assert pulled_bar(1e-3, {"modulus": 9}) == pytest.approx(-1e-3, rel=0.005)


@slow
def test_wound_fibres_decide_whether_a_chamber_extends_or_shortens(tmp_path):
    (tmp_path / "tube.geo").write_text(
        'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 5, 0, 0, 1}; Cylinder(2) = {0.4, 0, 0, 4.2, 0, 0, 0.7};'
        "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"
    )
    case = {"body": {"mesh": "tube.geo", "mesh_size": 0.8}, "chambers": {"air": {"pressure": 0.1}}}

    def strain(angle):
        material = {"material": {"young": 3, "poisson": 0.5, "fibres": {"modulus": 100, "angle": np.radians(angle)}}}
        return np.ptp(fl.simulate(fl.load_case(case | material, STATIC)).frames[-1].points[:, 0]) / 5 - 1

    assert strain(90) > 0.01 and strain(30) < -0.001


@slow
def test_the_gradient_by_a_modulus_holds_with_fibres_and_without_locking():
    changes = {"material.lambda": 1e4, "material.fibres": {"modulus": 200, "angle": 0.6}, "solver.tolerance": 1e-11}
    case, keys = small(changes=changes), {"material.mu": 100, "material.lambda": 1e4, "material.fibres.modulus": 200}
    slopes = fl.gradient(case, parameters=list(keys)).parameters
    for key, value in keys.items():
        high, low = (fl.gradient(fl.load_case(case, {key: value * factor})).cost for factor in (1.001, 0.999))
        assert slopes[key] == pytest.approx((high - low) / (0.002 * value), rel=2e-3)
    assert taylor_order(case) > 1.9


def test_a_silicone_stands_for_its_constants():
    case = fl.load_case("undulatory", {"material.name": "dragon-skin-10"})
    assert (case.units, case.material.law, case.material.shear_modulus) == ("SI", "yeoh", 72e3)
    assert fl.load_case(case, {"material.name": "pdms"}).material.shear_modulus == pytest.approx(0.44e6)
    with pytest.raises(InputError, match="Did you mean ecoflex-00-30"):
        fl.load_case({"material": {"name": "ecoflex-30"}})
