"""Tendons that are tensed or wound in, in a sheath or across gaps."""

import shutil
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from mesh_samples import tetrahedra, write_mesh
from robot_samples import STATIC, ramp, without_cells

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.model.model import Model
from fem_locomotion.support.errors import InputError, SolveError

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("cell_type", "cells", "curvature"),
    [("hexahedron", (10, 1, 1), 0.01), pytest.param("tetrahedron", (20, 2, 2), 0.01, marks=slow)],
)
def test_a_tendon_bends_a_beam_to_its_arc(cell_type, cells, curvature):
    mesh, tension = box_mesh((10, 1, 1), cells), curvature / 12 / 0.3
    file = write_mesh(mesh if cell_type == "hexahedron" else tetrahedra(mesh), Path("beam.msh"), "msh41")
    case = {
        "body": {"mesh": file, "degree": 2, "clamp": "head"},
        "material": {"young": 1, "poisson": 0.5},
        "tendons": {"left": {"tension": tension, "path": [[0, -0.3, 0], [5, -0.3, 0], [10, -0.3, 0]]}},
    }
    run = fl.simulate(fl.load_case(case, STATIC | {"material.viscosity": 0}))
    links = np.diff(run.midlines[-1], axis=0)[len(run.midlines[-1]) // 5 : -len(run.midlines[-1]) // 5]
    angles = np.arctan2(links[:, 1], links[:, 0])
    assert -np.diff(angles).mean() / (10 / cells[0]) == pytest.approx(curvature, rel=0.02)
    assert run.history["length_left"][0] == pytest.approx(10)
    assert run.summary["actuators"]["left"]["work"] == pytest.approx(run.summary["elastic_energy"], rel=0.02)


def bar(cable, changes=None):
    """10 × 1 × 1, with E = 1."""
    case = {"body": {"size": [10, 1, 1], "cells": [10, 2, 2], "clamp": "head"}, "material": {"young": 1, "poisson": 0}}
    cable = {"path": [[0, 0, 0], [10, 0, 0]]} | cable
    return fl.load_case(case | {"tendons": {"cable": cable}}, STATIC | {"material.viscosity": 0} | (changes or {}))


@pytest.mark.parametrize("spread", [{"radius": 0.75}, {"anchor": 0.8}], ids=["sheathed", "threaded"])
@pytest.mark.parametrize("stiffness", [0.5, 1e4])
def test_a_wound_cable_shares_its_pull_with_a_bar_and_goes_slack(spread, stiffness):
    run = ramp(bar({"pull": 0.01, "stiffness": stiffness, "bounds": [-1, 1]} | spread), [1, 0.5, -0.5, 1])
    tension = 0.01 / (10 + 10 / stiffness)
    assert run.history["tension_cable"] == pytest.approx(tension * np.array([0, 1, 0.5, 0, 1]), rel=0.01)


def test_a_threaded_cable_bends_a_beam_as_a_sheathed_one_does():
    cable = {"path": [[0, 0, 0.25], [10, 0, 0.25]], "tension": 0.02}
    sheathed, threaded = (ramp(bar(cable | each), [0.5, 1]) for each in ({}, {"friction": 0}))
    assert threaded.displacement == pytest.approx(sheathed.displacement, abs=0.01 * sheathed.displacement[2])
    assert list(sheathed.history["tension_cable"]) == [0, 0.01, 0.02]


def test_one_long_step_from_rest_reaches_the_bend_of_many():
    """It needs a line search, which at first has only the cable's tension to work against."""
    case = bar({"path": [[0, 0, 0.25], [10, 0, 0.25]], "pull": 1.0, "friction": 0})
    assert ramp(case, [1]).displacement == pytest.approx(ramp(case, np.arange(1, 9) / 8).displacement, abs=1e-4)


def test_friction_takes_the_capstans_share_holds_it_and_gives_it_back():
    """Out along one side of the bar and back along the other, it is tied beside its motor."""
    path = [[0, -0.25, 0], [10, -0.25, 0], [10, 0.25, 0], [0, 0.25, 0]]
    changes = {"body.size": [10, 1, 8], "body.cells": [10, 2, 1]}
    cable = {"path": path, "tension": 1e-4, "friction": 0.2, "smoothing": 1e-3}
    case = bar(cable, changes | {"time.duration": 3})
    model = Model(case, build_body(case), MPI.COMM_SELF)
    cable, left = model.forces[0], []
    for _ in solve_forward(model, np.c_[[1, 1, 0.1]]).replay(model):
        left.append(np.linalg.norm(cable.law.pulls(cable.given, cable.start)[-3:]))
    assert left == pytest.approx(np.exp(0.2 * np.pi * np.array([-1, -1, 1])), rel=0.01)


def notched(cable):
    """A thin hinge, 2 long and 0.25 thick, joins two stiff blocks. The cable crosses 0.625 above its middle."""
    mesh = box_mesh((6, 1, 1), (12, 1, 4))
    x, _, z = mesh.centres.T
    file = write_mesh(without_cells(mesh, (np.abs(x - 3) < 1) & (z > -0.25)), Path("notched.msh"), "msh41")
    body = {"mesh": file, "axis": "x", "up": "z", "degree": 2, "clamp": "head"}
    body["regions"] = {"hinge": {"box": [[2, -1, -1], [4, 1, 1]]}}
    material = {"young": 1e3, "poisson": 0, "regions": {"hinge": {"young": 1, "poisson": 0}}}
    cable = {"path": [[0, 0, 0.25], [6, 0, 0.25]]} | cable
    return fl.load_case(
        {"body": body, "material": material, "tendons": {"cable": cable}}, STATIC | {"material.viscosity": 0}
    )


@slow
def test_a_cable_runs_straight_across_a_notch_until_it_is_shut():
    """So the hinge is a strut under an eccentric load, which turns its ends by e k tan(k l/2)."""
    run, k = ramp(notched({"tension": 1e-4}), [0.5, 1]), np.sqrt(1e-4 * 12 / 0.25**3)
    dx, _, dz = run.midlines[-1, -1] - run.midlines[-1, -2]
    assert np.arctan2(dz, dx) == pytest.approx(2 * 0.625 * k * np.tan(k), rel=0.01)
    with pytest.raises(SolveError, match=r"pulled the gap at \[3, 0, 0.25\] shut. Lower tendons.cable.pull"):
        ramp(notched({"pull": 2.1}), [0.25, 0.5, 0.75, 1])


def test_smoothing_is_a_source_of_error_that_shrinks():
    case = bar({"path": [[0, 0, 0.25], [10, 0, 0.25]], "pull": 0.2, "friction": 0.5, "smoothing": 0.16})
    body = build_body(case)
    (source,) = (each for own in body.mechanisms for each in own.sources(case, body) if each.key.startswith("tendons"))
    cases = [case, finer := source.finer(case), source.finer(finer)]
    changes = np.diff([fl.simulate(each).displacement[2] for each in cases])
    assert 0 < abs(changes[1]) < abs(changes[0]) / 2


@pytest.mark.parametrize(
    ("cable", "message"),
    [
        ({"tension": 1, "pull": 1}, "tension or pull, not both"),
        ({}, "nothing drives it"),
        ({"pull": -1}, r"cable\.pull"),
        ({"pull": 1, "friction": -0.1}, r"cable\.friction"),
        ({"pull": 1, "path": [[0, 0, 0], [10.5, 0, 0]]}, "leaves the body at its last point"),
    ],
)
def test_a_tendon_that_makes_no_sense_is_refused(cable, message):
    with pytest.raises(InputError, match=message):
        build_body(bar(cable))


WOUND = {
    "body": {"size": [10, 1, 1], "cells": [8, 1, 2], "clamp": "head"},
    "body.regions.core.box": [[0, -1, 0], [10, 1, 1]],
    "body.surfaces.back.box": [[0, -1, 0.5], [10, 1, 0.5]],
    "material": {"young": 1, "poisson": 0},
    "tendons.t": {"path": [[0, 0, 0.3], [10, 0, 0.3]], "pull": 0.02},
} | STATIC


@pytest.mark.parametrize(
    "stiff",
    [
        {"material.regions.core": {"young": 2000, "poisson": 0}},
        {"material.regions.core": {"young": 2000, "poisson": 0}, "tendons.t.friction": 0.1},
        {"body.profiles.stiffness": [100, 100]},
        {"material.fibres.modulus": 2000, "tendons.t.path": [[0, 0, -0.3], [10, 0, -0.3]]},
        {"membranes.paper": {"surface": "back", "stiffness": 2000}},
        {"material.regions.core": {"young": 1e6, "poisson": 0}, "body.regions.core.box": [[7.5, -1, -1], [10, 1, 1]]},
    ],
    ids=["region", "threaded", "stiffening", "fibres", "membrane", "cap"],
)
def test_the_default_cable_hardly_stretches_whatever_it_pulls_against(stiff):
    run = fl.simulate(fl.load_case({}, WOUND | stiff))
    assert -np.diff(run.history["length_t"])[0] == pytest.approx(0.02, rel=1e-3)
    assert not any("stretches" in warning for warning in run.summary["warnings"])


@pytest.mark.parametrize(
    ("given", "warned"),
    [({}, True), ({"body.profiles.stiffness": [2, 2]}, True), ({"tendons.t.stiffness": 300}, False)],
)
def test_a_default_cable_that_stretches_is_named(given, warned):
    unyielding = {"material.relaxation": [{"share": 1000, "time": 100}]}
    run = fl.simulate(fl.load_case({}, WOUND | unyielding | given))
    assert -np.diff(run.history["length_t"])[0] < 0.99 * 0.02
    assert any("Give tendons.t.stiffness" in warning for warning in run.summary["warnings"]) == warned


@pytest.mark.slow
def test_a_stored_run_keeps_its_cable_and_its_defaults(monkeypatch):
    """The first run is made as earlier releases made it, with the base material's modulus for everything."""
    changes = {"material.regions.core": {"young": 5, "poisson": 0}, "substrate.contact": "belly", "accuracy": 0.9}
    case = fl.load_case({}, WOUND | changes)
    with monkeypatch.context() as earlier:
        for name in ("greatest_modulus", "rough_modulus"):
            earlier.setattr(f"fem_locomotion.mechanisms.tendons.mechanism.{name}", lambda *_: 0.5)
        stored = fl.simulate(case, out="run")
    shutil.rmtree("run/checkpoints")
    resumed, fresh = fl.simulate(case, out="run", resume=True), fl.simulate(case, out="fresh")
    assert resumed.case.tendons["t"].stiffness is None and resumed.midlines == pytest.approx(stored.midlines, abs=1e-9)
    assert fl.load_run("fresh").case.tendons["t"].stiffness == fresh.case.tendons["t"].stiffness > 0
    assert fl.simulate(case, out="fresh", resume=True).midlines == pytest.approx(fresh.midlines, abs=1e-9)


def test_a_base_material_that_no_cell_has_changes_nothing():
    whole = {"body.regions.core.box": [[0, -1, -1], [10, 1, 1]], "material.regions.core": {"young": 2000, "poisson": 0}}
    rubbing = {"tendons.t": {"path": [[0, 0, 0.3], [10, 0, 0.3]], "tension": 50, "friction": 1}}
    rubbing["chambers.air"] = {"surface": "back", "pressure": 0.01}
    cases = [fl.load_case({}, WOUND | rubbing | each) for each in (whole, {"material.young": 2000})]
    assert build_body(cases[0]).controls.strokes == pytest.approx(build_body(cases[1]).controls.strokes)
    assert fl.simulate(cases[0]).midlines == pytest.approx(fl.simulate(cases[1]).midlines, abs=1e-9)


def finger(side=1, **keys):
    path = np.array([[0, 0.2, -0.3], [1.7, 0.35, -0.2], [3.8, 0.1, -0.3]]) * [1, side, 1]
    body = {"size": [4, 1, 1], "cells": [4, 2, 2], "clamp": "head"}
    return fl.load_case({"body": body, "tendons": {"cable": {"path": path} | keys}}, STATIC)


@pytest.mark.parametrize("keys", [{"tension": 5}, {"pull": 0.1, "friction": 0.3}, {"tension": 5, "anchor": 0.3}])
def test_a_mirrored_tendon_bends_the_body_the_mirrored_way(keys):
    left, right, middle = (fl.simulate(finger(side, **keys)).midlines[-1] for side in (1, -1, 0))
    assert left[-1, 1] > 0.02
    assert right * [1, -1, 1] == pytest.approx(left, abs=1e-7)
    assert middle[:, 1] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("scheme", ["symplectic-euler", "bdf2"])
def test_long_steps_of_a_rubbing_cable_are_not_taken_for_a_fault_of_the_model(scheme, monkeypatch):
    monkeypatch.setattr("fem_locomotion.diagnostics.energy.MOST_UNEXPLAINED", 1e-5)
    case = fl.load_case(finger(pull=0.3, friction=0.5), {"time.scheme": scheme})
    summary = ramp(case, [0.3, 1, 0.4, 0.9]).summary
    assert summary["energy_error"] > 1e-3
    assert "energy" not in [each.kind for each in summary["warnings"]]


def test_a_stored_case_that_names_no_strands_keeps_the_spiral():
    case = fl.load_case(finger(tension=5), {"tendons.cable.strands": "spiral"})
    stored = case.as_dict()
    del stored["tendons"]["cable"]["strands"]
    spiral, older = fl.simulate(case), fl.simulate(stored, out="run")
    assert np.array_equal(older.midlines, spiral.midlines)
    assert np.array_equal(fl.simulate("run/case.toml").midlines, spiral.midlines)
    assert fl.simulate(finger(tension=5), out="run", resume=True).case.tendons["cable"].strands is None
    assert not np.array_equal(fl.simulate(finger(tension=5).as_dict()).midlines, spiral.midlines)
