import json
import re
from pathlib import Path

from mpi4py import MPI

import meshio
import numpy as np
import pytest
import tomli_w
import ufl
from dolfinx import fem
from support import FREE, run_cli, small, taylor_order

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.forms.contact import Support
from fem_locomotion.forms.shape import shape_derivative
from fem_locomotion.model.model import Model
from fem_locomotion.optimization.methods.search import Search
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.support.errors import Interrupted

slow = pytest.mark.slow
DRY = FREE | {"substrate.law": "coulomb", "substrate.forward": 0.2, "substrate.backward": 1, "substrate.lateral": 1}
ALONE = {"optimizer.commands": False}
TENDON = {
    "muscles.layout": "none",
    "tendons.left": {"path": [[0, -0.3, 0.1], [10, -0.3, 0.1]], "tension": 4, "offset": 0.5},
    "gait.amplitude": 0.4,
}
CHAMBER = {
    "muscles.layout": "none",
    "body.surfaces.flank.box": [[2, 0.4, -1], [8, 1, 1]],
    "chambers.side": {"surface": "flank", "pressure": 0.05, "offset": 0.5},
    "objective.direction": [0, -1, 0],
    "gait.amplitude": 0.4,
}
PEG = FREE | {"obstacles.peg": {"shape": "cylinder", "point": [5.1, 1.45, 0], "axis": [0, 0, 1], "radius": 1}}
WATER = {
    "substrate.contact": "none",
    "fluid.viscosity": 0.1,
    "objective": {"direction": [-1, 0, 0], "efficiency": 100},
}


def keyed(**bounds):
    return {f"design.{key}": {"key": key.replace("__", "."), "bounds": pair} for key, pair in bounds.items()}


def profile(name, **more):
    return {f"design.{name}": {"profile": name, "stations": 3, "bounds": [0.5, 1.5]} | more}


UNEVEN = {"body.profiles": {"width": [0.8, 1.3, 0.9], "height": [1.2, 0.7, 1.1], "stiffness": [0.7, 1.4, 1]}}
KINDS = {
    "modulus": DRY | keyed(material__young=[50, 1000]),
    "density": DRY | keyed(material__density=[0.005, 0.05]),
    "damping": DRY | keyed(material__damping=[0, 0.1]) | {"material.damping": 0.02, "objective.dissipation": 0.1},
    "friction": DRY | keyed(substrate__lateral=[0.5, 2], substrate__forward=[0.1, 1]),
    "lag": DRY | keyed(muscles__response_time=[0.01, 1]) | {"muscles.response_time": 0.1},
    "pressure": DRY | CHAMBER | keyed(chambers__side__pressure=[0, 0.1]),
    "tension": DRY | TENDON | keyed(tendons__left__tension=[1, 10]),
    "wave": DRY
    | keyed(gait__amplitude=[0, 0.4], gait__phase=[-1, 1], gait__wave_number=[-2, 2], gait__frequency=[0.5, 3]),
    "width": DRY | profile("width"),
    "height": DRY | profile("height") | UNEVEN | {"objective.dissipation": 0.1},
    "stiffness": DRY | profile("stiffness"),
    "volume": DRY | profile("width", keep_volume=True) | profile("height", keep_volume=True) | UNEVEN,
}
SHAPES = profile("width") | profile("height") | UNEVEN


@pytest.mark.parametrize("kind", [k if k in ("volume", "wave") else pytest.param(k, marks=slow) for k in KINDS])
def test_each_kind_of_variable_alone_on_dry_ground(kind):
    run = fl.check_gradient(small(changes=KINDS[kind] | ALONE))
    assert run.summary["gradient_norm"] > 1e-4
    assert run.summary["taylor_order"] >= 1.9


@slow
@pytest.mark.parametrize(
    "kinds", [("modulus", "density", "damping", "friction", "lag"), *zip(list(KINDS)[5:])], ids=str
)
def test_each_kind_on_a_mesh_split_between_two_ranks(kinds):
    changes = {key: value for kind in kinds for key, value in KINDS[kind].items()} | ALONE
    Path("case.toml").write_text(tomli_w.dumps(small(changes=changes | {"solver.distribute": "always"}).as_dict()))
    two, one = run_cli("check-gradient", "case.toml", ranks=2).summary, fl.check_gradient("case.toml").summary
    assert two["distributed"] and two["taylor_order"] >= 1.9
    assert two["gradient_norm"] == pytest.approx(one["gradient_norm"], rel=1e-5)


@slow
@pytest.mark.parametrize(
    "changes",
    [
        {"muscles.response_time": 0.1},
        TENDON | ALONE,
        CHAMBER | ALONE,
        PEG | ALONE,
        WATER | ALONE,
        FREE | ALONE | {"time.inertia": True, "time.scheme": "bdf2", "material.damping": 0.01},
        ALONE
        | {
            "body.degree": 2,
            "material.young": 200,
            "material.poisson": 0.499,
            "material.fibres": {"modulus": 50, "angle": 1},
        },
        ALONE | {"body.midline": [[0, 0], [5, 0.5], [10, 0]], "time.scheme": "bdf2"},
        ALONE | {"solver.assembler": "dolfinx"},
    ],
    ids=["commands", "tendon", "chamber", "peg", "water", "inertia", "fibres", "bent", "dolfinx"],
)
def test_shape_with_each_feature(changes):
    assert taylor_order(small(changes=SHAPES | changes)) >= 1.9


@slow
def test_the_shape_slope_is_ufls_own_derivative_by_the_coordinates():
    case = small(changes=DRY | UNEVEN)
    model, random = Model(case, build_body(case), MPI.COMM_SELF), np.random.default_rng(0)
    model.fields.state.x.array[:] = random.normal(size=model.space.size) * 2e-3
    x, N = ufl.SpatialCoordinate(model.space.mesh), ufl.FacetNormal(model.space.mesh)
    F, support = ufl.grad(model.fields.state), model.terms_of(Support)[0]
    form = ufl.inner(F, F) * x[0] * model.terms[0].dx + ufl.dot(F * N, x) * support.ds
    W = ufl.TestFunction(model.space.V)
    expected = fem.assemble_vector(fem.form(ufl.derivative(form, x, W))).array
    assert VectorKernel(model.assembler, shape_derivative(form, W))() == pytest.approx(expected, abs=1e-10)


def test_the_stiffest_hanging_bar_of_a_given_volume():
    """With s the volume below x, its centroid sinks by ∫ s²/A. The best A is c/(c + x)², down to its bound a."""
    a, stations = 0.8, 11
    case = {
        "body": {"size": [1, 0.02, 0.02], "cells": [20, 1, 1], "clamp": "head"},
        "material": {"young": 1e3, "poisson": 0, "density": 1, "viscosity": 0},
        "muscles": {"layout": "none"},
        "substrate": {"contact": "none", "gravity": [1, 0, 0]},
        "time": {"duration": 1, "step": 1},
        "objective": {"direction": [-1, 0, 0]},
        "design": {"taper": {"profile": "width", "stations": stations, "bounds": [a, 4], "keep_volume": True}},
        "optimizer": {"max_solves": 60, "tolerance": 1e-6},
    }
    run = fl.optimize(case)
    foot = (1 - np.sqrt(1 - a)) / a  # the length that lies on the bound
    c, x = a * foot**2, np.linspace(0, 1, stations)
    assert run.summary["design"]["taper"] == pytest.approx(np.maximum(a, c / (c + x) ** 2), rel=0.06)
    assert 1e3 * run.displacement[0] == pytest.approx(c * (1 - foot) + a * foot**3 / 3, rel=0.005)
    assert run.summary["volume"] == pytest.approx(4e-4, rel=1e-12)


JOINT = (
    profile("width", keep_volume=True)
    | profile("stiffness")
    | keyed(substrate__lateral=[1, 20])
    | {"muscles.response_time": 0.1, "optimizer.max_solves": 8}
)


@pytest.mark.slow
def test_a_design_is_written_as_a_surface_a_mesh_and_a_case_that_repeats_it():
    run = fl.optimize(small(changes=JOINT), out="out", report=True)
    assert "From above, to scale" in Path("out/report.html").read_text()
    values = run.summary["design"]
    assert run.cost < fl.optimize(small(changes=JOINT | {f"design.{name}": None for name in values})).cost
    assert np.ptp(values["width"]) > 0.05 and run.summary["design_start"]["width"] == [1, 1, 1]
    assert fl.simulate("out/case.toml").centroid == pytest.approx(run.centroid, abs=1e-6)
    assert fl.simulate(run.case, run.control).cost == pytest.approx(run.cost, rel=1e-6)
    surface = meshio.read("out/design.stl")
    assert np.linalg.det(surface.points[surface.cells[0].data]).sum() / 6 == pytest.approx(10, rel=1e-6)
    assert np.ptp(surface.points[:, 1]) == pytest.approx(max(values["width"]), rel=1e-6)
    assert build_body(fl.load_case({"body": {"mesh": "out/design.vtu"}})).volume == pytest.approx(10)


@pytest.mark.parametrize(
    "changes",
    [
        {"optimizer.method": "lbfgs"},
        {"optimizer.method": "fbsm"},
        {"muscles.bandwidth": 2.5},
        pytest.param({"optimizer.starts": 2} | ALONE, marks=slow),
        pytest.param({"optimizer.max_solves": 36}, marks=slow),
    ],
    ids=str,
)
def test_every_optimiser_keeps_the_volume_and_the_bounds(changes):
    case = small(changes=JOINT | changes)
    run = fl.optimize(case)
    values = run.summary["design"]
    assert run.cost < run.iterations["cost"][0] and values != run.summary["design_start"]
    assert run.summary["volume"] == pytest.approx(10, rel=1e-12)
    assert 0.5 <= min(values["width"] + values["stiffness"]) < max(values["width"] + values["stiffness"]) <= 1.5
    if "muscles.bandwidth" in changes:
        assert np.abs(np.fft.rfft(run.control, axis=0)[2:]).max() < 1e-9


def test_a_designed_wave_stays_a_wave():
    changes = keyed(gait__wave_number=[-2, 2], gait__amplitude=[0, 0.2]) | {"optimizer.max_solves": 12}
    run = fl.optimize(small(changes=changes | {"gait.wave_number": -0.3, "gait.amplitude": 0.1}), out="out")
    assert run.summary["design"]["gait__amplitude"] == 0.2
    assert run.case.gait.kind == fl.load_run("out").case.gait.kind == "travelling-wave"
    assert fl.simulate("out/case.toml").control == pytest.approx(run.control)


@slow
def test_a_design_resumes_and_is_the_same_on_two_ranks():
    Path("case.toml").write_text(tomli_w.dumps(small(changes=JOINT).as_dict()))
    whole = fl.optimize("case.toml")
    fl.optimize(fl.load_case("case.toml", {"optimizer.max_solves": 4}), out="part")
    assert fl.optimize("case.toml", out="part", resume=True).cost == pytest.approx(whole.cost, rel=1e-9)
    for spread in ("never", "always"):
        two = run_cli("optimize", "case.toml", {"solver.distribute": spread}, ranks=2, out=spread)
        assert two.summary["design"]["width"] == pytest.approx(whole.summary["design"]["width"], rel=1e-3)


@slow
def test_with_accuracy_the_design_and_its_first_guess_are_both_refined():
    case = small(changes=JOINT | {"accuracy": 0.1, "body.cells": [6, 2, 1], "time.step": 0.1})
    run = fl.optimize(case, out="out")
    assert run.summary["error_estimate"] < 0.1 and run.case.body.degree == 2
    assert run.summary["volume"] == pytest.approx(10) and run.summary["design_start"]["substrate__lateral"] == 10
    assert fl.simulate(fl.load_case("out/case.toml", {"accuracy": 0})).cost == pytest.approx(run.cost, rel=1e-5)
    plain = {"accuracy": 0, "body.profiles": None, "substrate.lateral": 10}
    guess = fl.simulate(fl.load_case(run.case, plain), np.c_[*list(run.tables["guess"].values())[-6:]][1:])
    assert run.tables["guess"]["x"] == pytest.approx(guess.history["x"], abs=1e-5)


def test_the_ranking_is_what_a_changed_key_does_to_the_travel():
    run = fl.optimize(small("crawling", DRY | {"optimizer.max_solves": 2, "solver.tolerance": 1e-10}))
    ranking = run.summary["sensitivities"]
    assert list(map(abs, ranking.values())) == sorted(map(abs, ranking.values()), reverse=True)
    for key, value in {"substrate.forward": 0.2, "material.density": 0.01}.items():
        again = fl.simulate(fl.load_case(run.case, {key: 1.0001 * value}), run.control)
        change = np.linalg.norm(again.displacement) / np.linalg.norm(run.displacement) - 1
        assert ranking[key] == pytest.approx(1000 * change, rel=0.01)


@slow
def test_the_gradient_takes_any_physical_key_also_one_that_is_implied_or_inherited():
    changes = FREE | TENDON | {"solver.tolerance": 1e-11, "material.mu": 100, "material.lambda": 100}
    case = small(changes=changes | {"body.regions.tail.box": [[5, -1, -1], [10, 1, 1]], "material.regions.tail": {}})
    values = {"material.young": 250, "material.regions.tail.density": 0.01, "tendons.left.tension": 4}
    values |= {"gait.frequency": case.gait.frequency, "gait.amplitude": 0.4}
    slopes = fl.gradient(case, parameters=list(values)).parameters
    for key, value in values.items():
        rest = {"material.poisson": 0.25} if key == "material.young" else {}
        up, down = (fl.simulate(fl.load_case(case, rest | {key: value * factor})).cost for factor in (1.0001, 0.9999))
        assert slopes[key] == pytest.approx((up - down) / (2e-4 * value), rel=1e-3), key


@slow
def test_the_gradient_takes_a_profiles_factor():
    case = small(changes=UNEVEN | {"solver.tolerance": 1e-11})
    up, down = (fl.simulate(fl.load_case(case, {"body.profiles.width": [0.8, w, 0.9]})).cost for w in (1.3001, 1.2999))
    key = "body.profiles.width.1"
    assert fl.gradient(case, parameters=[key]).parameters[key] == pytest.approx((up - down) / 2e-4, rel=1e-5)
    with pytest.raises(fl.InputError, match=r"from body\.profiles\.width\.0 to body\.profiles\.width\.2"):
        fl.gradient(case, parameters=["body.profiles.width.3"])


def test_bounds_take_the_unit_of_their_key():
    design = {"design.a": {"key": "material.young", "bounds": ["50 kPa", "0.5 MPa"]}}
    assert fl.load_case("undulatory", design).design["a"].bounds == (5e4, 5e5)
    with pytest.raises(fl.InputError, match=r"design\.a\.bounds .* wrong dimension"):
        fl.load_case("undulatory", {"design.a": {"key": "gait.frequency", "bounds": ["1 kPa", 2]}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (keyed(material__muu=[1, 2]), r"Did you mean material\.mu"),
        (keyed(body__size=[1, 2]), "profile = "),
        (profile("width", stations=20), "more than the body's cells can follow"),
        (keyed(gait__phase=[0, 1]) | {"gait.kind": "table", "gait.file": "control.csv"}, "has no effect"),
        (keyed(material__mu=[0, 200]), "reaches 0"),
        (keyed(material__c10=[1, 2]), "not a constant of the neo-hookean law"),
        (keyed(material__density=[1, 2]), "has no effect"),
        (keyed(material__mu=[1, 200], material__young=[1, 200]), "cannot vary mu and young together"),
        (keyed(gait__phase=[0, 1]) | {"optimizer.commands": True}, "replaces the gait"),
        (keyed(gait__frequency=[1, 3]) | {"gait.period": 0.2}, r"Remove gait\.period"),
        (profile("width") | {"design.again": {"profile": "width", "bounds": [1, 2]}}, "both design"),
        (profile("width", key="material.mu"), "either key or profile"),
        (profile("width", bounds=[1, 2], keep_volume=True), "each side of 1"),
        ({"body.profiles.width": [1, 1e-3, 200, 1e-3, 1]}, "flattens or inverts"),
    ],
)
def test_a_design_that_cannot_work_is_refused(changes, message):
    with pytest.raises(fl.InputError, match=message):
        fl.optimize(small(changes=changes))


def test_in_real_units_equal_frictions_still_have_their_own_slopes():
    case = fl.load_case("worm", {"accuracy": 0, "body.degree": 1})
    slopes = fl.gradient(case, parameters=["substrate.forward", "substrate.backward"]).parameters
    assert abs(slopes["substrate.backward"]) < 0.2 * slopes["substrate.forward"]  # it mostly slides head first


def test_cells_that_cut_a_profiles_corners_are_warned_of():
    def warned(cells):
        run = fl.simulate(
            small(changes={"body.profiles.width": [1.4, 0.6, 1.4, 0.6, 1.4], "body.cells": [cells, 2, 2]})
        )
        return [warning for warning in run.summary["warnings"] if "body.profiles" in warning]

    assert float(re.search(r"\+(\S+)%", warned(6)[0])[1]) == pytest.approx(100 * 2 / 45, rel=0.1)
    assert not warned(8)


def test_a_stopped_design_leaves_a_case_that_repeats_its_best(monkeypatch):
    accept = Search.accept

    def stopping(search, point):
        accept(search, point)
        if len(search.log) == 3:
            raise Interrupted(2)

    monkeypatch.setattr(Search, "accept", stopping)
    with pytest.raises(Interrupted):
        fl.optimize(small(changes=JOINT), out="out")
    best = json.loads(Path("out/summary.json").read_text())["best_cost"]
    assert fl.simulate("out/case.toml").cost == pytest.approx(best, rel=1e-3)
