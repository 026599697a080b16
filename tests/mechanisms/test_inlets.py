"""A hollow that opens to the outside is closed at its inlet."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import OCC, in_this_process, saved, write_mesh
from robot_samples import STATIC, cup, without_cells
from support import run_cli, taylor_order

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.mechanisms.chambers.lids import hollow_volume
from fem_locomotion.mechanisms.chambers.walls import find_wall
from fem_locomotion.runs.store import save_case

AFLOAT = {"fluid": {"viscosity": 1, "density": 1}, "substrate.gravity": [0.1, 0, -0.3], "material.density": 1}


def cast(chamber, changes=None):
    """A bar of 12 × 3 × 3, with a bore of 3 from the head, a cavity of 2, and a bore of 4 from the tail."""
    mesh = box_mesh((12, 3, 3), (12, 3, 3))
    hollow = ~np.isin(mesh.centres[:, 0].astype(int), [3, 4, 7]) & (np.abs(mesh.centres[:, 1:]) < 0.5).all(axis=1)
    body = {"mesh": str(write_mesh(without_cells(mesh, hollow), Path("cast.msh"), "msh41")), "axis": "x"}
    return fl.load_case({"body": body, "chambers": {"air": {"pressure": 5} | chamber}}, STATIC | (changes or {}))


def volume(case, name="air"):
    body = build_body(case)
    return hollow_volume(body, find_wall(body.mesh, case, name))


def suggested(case):
    with pytest.raises(fl.InputError) as failure:
        build_body(case)
    return [tomllib.loads(f"x = {point}")["x"] for point in re.findall(r"\[[^]]*\]", str(failure.value))]


@pytest.mark.parametrize("refine", [0, 1])
def test_each_hollow_is_closed_at_its_own_inlet(refine):
    others = {"chambers.front": {"pressure": 1, "inlet": [0, 0.2, 0]}, "chambers.middle": {"pressure": 1}}
    case = cast({"inlet": [11.1, 0, 0.1]}, others | {"body.refine": refine})
    assert [volume(case, name) for name in ("front", "middle", "air")] == pytest.approx([3, 2, 3])


def test_a_box_does_not_mark_the_wall_behind_an_inlet():
    body = build_body(cast({"inlet": [12, 0, 0]}, {"body.surfaces.rear.box": [[8, -2, -2], [12, 2, 2]]}))
    assert len(body.mesh.surfaces["rear"]) == 4 * 12 + 8


@pytest.mark.parametrize(
    ("chamber", "message"),
    [
        ({"inlet": [11, 1, 1]}, r"inlet lies in the solid.*inlet = \[12, 0, 0\] or \[0, 0, 0\]"),
        ({"inlet": [30, 0, 0]}, r"inlet lies in no bore.*inlet = \[12, 0, 0\]"),
        ({"inlet": [6, 0, 1.6]}, "inlet lies in no bore"),
        ({"inlet": [6, 0, 0]}, "closed already"),
        ({"point": [10, 0, 0]}, r"point lies in no cavity.*inlet = \[12, 0, 0\]"),
        ({"inlet": [12, 0, 0], "cavity": 1}, "one wall"),
    ],
)
def test_a_misplaced_inlet_is_refused_with_the_places_that_would_do(chamber, message):
    with pytest.raises(fl.InputError, match=message):
        build_body(cast(chamber))


def test_a_hollow_with_two_openings_is_refused():
    with pytest.raises(fl.InputError, match="Plug any second opening"):
        build_body(cup({"pressure": 5, "surface": None, "inlet": [4, 0, 0]}, through=True))


@pytest.mark.parametrize("scale", [3e-5, 1e-2])
def test_the_message_gives_the_mouth_of_a_round_bore_on_a_slanted_face(scale):
    """A narrower neck lies further in, and is not taken for the opening."""
    script = OCC + "Box(1) = {0, -5, -5, 40, 10, 10}; Box(2) = {30, -9, -20, 30, 18, 40};"
    script += "Rotate {{0, 1, 0}, {30, 0, 0}, 0.5} {Volume{2};} Box(3) = {2, -3, -3, 10, 6, 6};"
    script += (
        "Box(4) = {12, -0.5, -0.5, 2, 1, 1}; Box(5) = {14, -3, -3, 6, 6, 6}; Cylinder(6) = {20, 0, 0, 20, 0, 0, 1.5};"
    )
    script += "BooleanDifference{ Volume{1}; Delete; }{ Volume{2:6}; Delete; }"
    keys = {"body": {"mesh": str(saved(Path("cast.geo"), script)), "scale": f"{scale} m"}}
    keys |= {"material": {"name": "ecoflex-00-30"}, "chambers": {"air": {"pressure": "1 kPa"}}}
    with in_this_process():
        (inlet,) = suggested(fl.load_case(keys, {"substrate.contact": "none"}))
        case = fl.load_case(keys, {"substrate.contact": "none", "chambers.air.inlet": inlet})
        assert np.array(case.chambers["air"].inlet) / scale == pytest.approx([30, 0, 0], abs=0.2)
        assert volume(case) / scale**3 == pytest.approx(578 + 22.5 * np.pi, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("supply", [{"pressure": 5}, {"pressure": 5, "resistance": 3}, {"stroke": 0.5}])
def test_an_inlet_acts_as_its_named_wall_does(supply):
    named, found = (fl.simulate(cup(supply | wall, AFLOAT)) for wall in ({}, {"surface": None, "inlet": [4, 0, 0]}))
    assert found.history["volume_air"][1] > 3 and found.midlines == pytest.approx(named.midlines, abs=1e-8)


@pytest.mark.slow
def test_the_gradient_and_two_ranks_with_an_inlet():
    goal = {"objective.direction": [1, 0, 1], "time.duration": 2, "gait.amplitude": 0.6, "accuracy": 0}
    save_case(Path(), case := cast({"inlet": [11, 0, 0], "resistance": 3}, AFLOAT | goal))
    assert taylor_order(case) > 1.9
    shared = run_cli("simulate", "case.toml", {"solver.distribute": "always"}, ranks=2)
    assert shared.summary["distributed"] and shared.midlines == pytest.approx(fl.simulate(case).midlines, abs=1e-6)


def test_an_inlet_in_the_middle_of_its_chamber_is_refused():
    mesh = box_mesh((12, 5, 5), (12, 5, 5))
    x, across = mesh.centres[:, 0], np.abs(mesh.centres[:, 1:]).max(axis=1)
    hollow = (x > 1) & (across < np.where(x < 10, 1.5, 0.5))
    body = {"mesh": str(write_mesh(without_cells(mesh, hollow), Path("cast.msh"), "msh41")), "axis": "x"}
    case = fl.load_case({"body": body, "chambers": {"air": {"pressure": 5, "inlet": [12, 0, 0]}}}, STATIC)
    assert volume(case) == pytest.approx(9 * 9 + 2)
    with pytest.raises(fl.InputError, match=r"not in its bore.*inlet = \[1[12], 0, 0\]"):
        build_body(fl.load_case(case, {"chambers.air.inlet": [5, 0, 0]}))
