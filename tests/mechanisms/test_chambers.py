"""Chambers, and the valves, tubes and syringes that feed them."""

import re
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import write_mesh
from robot_samples import STATIC, cubed_sphere, cup, hollow_bar, ramp, sphere, without_cells
from support import run_cli, taylor_order

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.runs.store import save_case
from fem_locomotion.support.errors import InputError, SolveError

slow = pytest.mark.slow


@slow
def test_past_its_limit_a_chamber_is_named_with_the_pressure_that_it_reached():
    with pytest.raises(SolveError, match=r"chambers\.air reached a pressure of .* ballooned") as failure:
        ramp(sphere("hexahedron"), [0.5, 0.75, 0.9])
    assert float(re.search(r"pressure of (\S+)", str(failure.value))[1]) == pytest.approx(0.816424, rel=0.01)
    assert len(failure.value.run.control) == 2


def test_an_open_chamber_is_measured_with_lids():
    run = fl.simulate(cup({"pressure": 5}, through=True))
    assert run.history["volume_air"][0] == pytest.approx(4) and run.history["volume_air"][1] > 4.1


def balloon(chamber, changes=None):
    """Radii of 10 and 12.5 mm, with G = 30 kPa."""
    body = {"mesh": write_mesh(cubed_sphere(3, 1, 1.25), Path("balloon.msh"), "msh41"), "scale": "10 mm"}
    case = {"accuracy": 0, "body": body, "material": {"young": "90 kPa", "poisson": 0.5}, "chambers": {"air": chamber}}
    return fl.load_case(case, STATIC | {"material.viscosity": 1e3} | (changes or {}))


@slow
def test_a_syringe_takes_a_balloon_past_its_peak():
    history = ramp(balloon({"stroke": "20 mL"}), [0.25, 0.5, 0.75, 1]).history
    assert history["volume_air"][[1, 2, 4]] == pytest.approx([7.646e-6, 12.37e-6, 22.45e-6], rel=0.01)
    assert history["pressure_air"][[1, 2, 4]] == pytest.approx([6905, 8214, 7835], rel=0.01)
    history = ramp(balloon({"stroke": 7 * history["volume_air"][0], "medium": "liquid"}), [0.1, 0.3, 0.6, 1]).history
    assert history["volume_air"][-1] == pytest.approx(8 * history["volume_air"][0], rel=1e-3)
    assert history["pressure_air"][-1] == pytest.approx(0.2384 * 30e3, rel=0.01)


@slow
def test_a_balloon_fills_slowly_behind_a_tube():
    tube = {"pressure": "5 kPa", "resistance": "1.18e10 Pa s/m^3"}
    run = fl.simulate(balloon(tube, {"time.step": 0.125, "time.duration": 10, "time.scheme": "bdf2"}))
    assert run.history["pressure_air"][[8, 24, 80]] == pytest.approx([1325, 2757, 4359], rel=0.01)


def filled(chamber, step, duration):
    case = {"body": {"mesh": write_mesh(hollow_bar(), Path("hollow.msh"), "msh41"), "axis": "x"}}
    case["chambers"] = {"air": {"point": [5, 0.2, 0], "pressure": 30} | chamber}
    timing = {"time.step": step, "time.duration": duration, "time.scheme": "bdf2", "body.clamp": "head"}
    return fl.simulate(fl.load_case(case, STATIC | timing)).history


@pytest.mark.parametrize("medium", [{"atmosphere": 100}, {"medium": "liquid"}], ids=["air", "liquid"])
def test_a_tube_is_of_second_order_and_stable_for_any_step(medium):
    tube = {"resistance": 40} | medium
    ends = [filled(tube, 1 / steps, 1)["pressure_air"][-1] for steps in (6, 12, 24)]
    assert (ends[1] - ends[0]) / (ends[2] - ends[1]) == pytest.approx(4, rel=0.25)
    long, plain = filled(tube, 1e4, 3e4), filled({}, 1, 1)
    assert long["pressure_air"][1:] == pytest.approx(30, rel=1e-3) and list(plain["pressure_air"]) == [0, 30]
    assert long["volume_air"][[0, -1]] == pytest.approx(plain["volume_air"]) and plain["volume_air"][
        0
    ] == pytest.approx(3)


@slow
def test_a_syringe_fills_an_open_chamber_up_to_its_lids():
    held = {"objective.direction": [1, 0, 0], "body.clamp": "head"}
    case = cup({"stroke": 1, "medium": "liquid", "gain": 0.5}, held, through=True)
    assert fl.simulate(case).history["volume_air"] == pytest.approx([4, 4.5], rel=1e-4)
    assert fl.check_gradient(case).summary["taylor_order"] > 1.9


@pytest.mark.parametrize(
    ("chamber", "message"),
    [
        ({"pressure": 1, "stroke": 1}, "pressure or stroke, not both"),
        ({"cavity": 1}, "nothing drives it"),
        ({"pressure": 1, "point": [3.5, 0, 0]}, r"air\.point lies in no cavity"),
        ({"pressure": 1, "point": [2, 0, 0], "cavity": 1}, "cavity or point, not both"),
        ({"pressure": 1, "resistance": -1}, r"air\.resistance"),
        ({"stroke": 1, "resistance": 1}, "not with stroke"),
        ({"stroke": 1, "bounds": [0, 2]}, "pushes the syringe home"),
        ({"pressure": -2e5, "resistance": 1}, "vacuum"),
        ({"stroke": 1, "surface": "end"}, "encloses no hollow"),
    ],
)
def test_a_chamber_that_makes_no_sense_is_refused(chamber, message):
    body = {"mesh": write_mesh(hollow_bar(), Path("hollow.msh"), "msh41"), "axis": "x"}
    body["surfaces"] = {"end": {"box": [[8, -2, -2], [8, 2, 2]]}}
    with pytest.raises(InputError, match=message):
        build_body(fl.load_case({"body": body, "chambers": {"air": chamber}}))


def test_a_cup_that_a_syringe_fills_stays_where_it_is():
    case = cup({"stroke": 0.3, "medium": "liquid"}, {"substrate.contact": "belly", "time.duration": 4})
    run = fl.simulate(case)
    assert run.centroid[-1] == pytest.approx(run.centroid[1], abs=1e-3)
    assert run.summary["dissipated_energy"] < 0.05 * run.summary["actuators"]["air"]["work"]


def test_a_pipe_on_a_clamp_stores_the_work_of_its_valve():
    case = cup({"pressure": 5}, {"body.clamp": "head"}, through=True)
    run = ramp(case, np.linspace(0.25, 1, 4))
    assert run.summary["elastic_energy"] == pytest.approx(run.summary["actuators"]["air"]["work"], rel=1e-3)


def test_flat_faces_that_face_each_other_are_pushed_apart_with_no_lids():
    mesh = box_mesh((3, 1, 2), (3, 1, 2))
    mesh = without_cells(mesh, (np.abs(mesh.centres[:, 0] - 1.5) < 0.5) & (mesh.centres[:, 2] > 0))
    body = {"mesh": write_mesh(mesh, Path("notch.msh"), "msh41"), "axis": "x", "clamp": "head"}
    body["surfaces"] = {"jaws": {"box": [[1, -0.1, 0.4], [2, 0.1, 0.6]]}}
    run = fl.simulate(fl.load_case({"body": body, "chambers": {"air": {"surface": "jaws", "pressure": 1}}}, STATIC))
    jaws = build_body(run.case).mesh.surfaces["jaws"]
    assert len(jaws) == 2 and np.ptp(run.frames[-1].points[:, 0]) > 3.03


@slow
def test_a_curved_rim_is_closed_exactly():
    """The bore is cut askew at one end, which leaves its volume as it was."""
    Path("tube.geo").write_text(
        'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 9, 0, 0, 2}; Cylinder(2) = {0, 0, 0, 9, 0, 0, 1};'
        "Box(3) = {6, -5, -5, 9, 10, 10}; Rotate {{0, 1, 0}, {6, 0, 0}, 0.4} {Volume{3};}"
        "BooleanDifference(4) = {Volume{1}; Delete;}{Volume{2, 3}; Delete;};"
        'Physical Volume("body") = {4}; Physical Surface("bore") = Surface In BoundingBox{-1, -1.1, -1.1, 9, 1.1, 1.1};'
    )
    case = {"body": {"mesh": "tube.geo", "mesh_size": 1.2, "axis": "x"}}
    run = fl.simulate(fl.load_case(case | {"chambers": {"air": {"surface": "bore", "pressure": 5}}}, STATIC))
    assert run.history["volume_air"][0] == pytest.approx(6 * np.pi, rel=0.005)
    assert np.abs(run.displacement).max() < 1e-4


AFLOAT = {"fluid": {"viscosity": 1, "density": 1}, "substrate.gravity": [0.1, 0, -0.3], "material.density": 1}
DESIGNED = {
    "design.push": {"key": "chambers.air.pressure", "bounds": [1, 9]},
    "design.lift": {"key": "fluid.density", "bounds": [0.5, 2]},
    "design.width": {"profile": "width", "stations": 3, "bounds": [0.5, 1.5]},
    "body.profiles.width": [0.9, 1.2, 1],
}


@slow
@pytest.mark.parametrize(("supply", "changes"), [({}, DESIGNED), ({"resistance": 3}, {})], ids=["valve", "tube"])
def test_the_gradient_of_an_open_chamber_in_a_fluid(supply, changes):
    goal = {"objective.direction": [1, 0, 1], "time.duration": 2, "gait.amplitude": 0.6}
    assert taylor_order(cup({"pressure": 5} | supply, AFLOAT | goal | changes)) > 1.9


@slow
def test_two_ranks_give_the_same_open_chamber_in_a_fluid():
    save_case(Path(), case := cup({"pressure": 5}, AFLOAT | {"accuracy": 0}))
    shared = run_cli("simulate", "case.toml", {"solver.distribute": "always"}, ranks=2)
    assert shared.summary["distributed"] and shared.midlines == pytest.approx(fl.simulate(case).midlines, abs=1e-6)
