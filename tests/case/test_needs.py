"""A key that cannot take effect is named, and no other."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.case.load import bundled_names, parse_overrides
from fem_locomotion.case.needs import idle_keys
from fem_locomotion.driver.options import OPTIMIZE, SIMULATE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.runs.store import save_case

FREE = "substrate.contact=free substrate.gravity=[0,0,-1] material.density=1"


def idle(assignments):
    warnings = idle_keys(fl.load_case({}, parse_overrides(assignments.split())), meshed=False)
    return [key for warning in warnings for key in re.split(" ha(?:s|ve) no effect", warning)[0].split(", ")]


@pytest.mark.parametrize(
    ("assignment", "idle_with", "active_with"),
    [
        ("body.size=[5,1,1]", "body.mesh=a.msh", ""),
        ("body.cells=[4,2,2]", "body.mesh=a.msh", ""),
        ("material.density=2", "", "substrate.gravity=[0,0,-1]"),
        ("material.density=2", "", "time.inertia=true"),
        ("material.density=2", "", "fluid.viscosity=1"),
        ("objective.efficiency=1", "objective.direction=[1,0,0]", "objective.direction=[1,0,0] fluid.viscosity=1"),
        ("material.regions.a.density=2", "", FREE),
        ("muscles.layout=together", "muscles.groups.a={}", ""),
        ("muscles.segments=4", "muscles.layout=cells", ""),
        ("muscles.segments=4", "muscles.groups.a.segments=2", "muscles.groups.a.segments=2 muscles.groups.b={}"),
        ("muscles.fibre=[0,1,0]", "muscles.groups.a.fibre=[1,0,0]", "muscles.groups.a={}"),
        ("muscles.groups.a.segments=2", "muscles.groups.a.layout=cells", ""),
        ("muscles.groups.a.gain=2", "gait.kind=table gait.file=a.csv", "gait.kind=constant"),
        ("muscles.groups.a.phase=2", "gait.kind=standing-wave", ""),
        ("substrate.pad_length=2", "", "substrate.contact=pads"),
        ("substrate.stiffness=2", "", "substrate.barrier=true"),
        ("substrate.stiffness=2", "substrate.contact=pads", FREE),
        ("substrate.barrier=true", FREE, "substrate.contact=none"),
        ("substrate.lateral=2", "substrate.contact=none", ""),
        ("substrate.forward=2", "substrate.surfaces.a.forward=0", "substrate.surfaces.a.lateral=1"),
        ("substrate.lateral_exponent=0.5", "", "substrate.law=power"),
        ("substrate.surfaces={missing={}}", "substrate.contact=none", ""),
        ("substrate.patches={a={lateral=1}}", "substrate.contact=none", ""),
        ("substrate.patches.a.x=[0,1]", "", "substrate.patches.a.forward=0"),
        ("time.tau=0.3", "", "time.scheme=tau"),
        ("gait.amplitude=0.1", "gait.kind=table gait.file=a.csv", "gait.kind=constant"),
        ("gait.frequency=2", "gait.kind=constant", "gait.kind=standing-wave"),
        ("gait.phase=1", "gait.kind=standing-wave", ""),
        ("gait.strokes=2", "", "gait.kind=standing-wave"),
        ("gait.file=a.csv", "", "gait.kind=table"),
        ("gait.interpolation=hold", "", "gait.kind=table gait.file=a.csv"),
        ("objective.target_weight=2", "objective.direction=[1,0,0]", ""),
        ("objective.direction_weight=2", "", "objective.periodic=true gait.period=1"),
        ("objective.steadiness=2", "", "objective.periodic=true gait.period=1"),
        ("objective.bounds=[0,0.1]", "muscles.groups.a.bounds=[0,0.2]", "muscles.groups.a={}"),
        ("optimizer.step_rule=constant", "", "optimizer.method=fbsm"),
        ("optimizer.max_step=1", "optimizer.method=fbsm optimizer.step_rule=constant", "optimizer.method=fbsm"),
        ("optimizer.survey=true", "optimizer.max_solves=32", "optimizer.max_solves=33"),
        ("optimizer.seed=1", "", "optimizer.starts=2"),
    ],
)
def test_a_key_is_named_only_where_it_is_idle(assignment, idle_with, active_with):
    assert idle(f"{idle_with} {assignment}") == [assignment.partition("=")[0]]
    assert idle(f"{active_with} {assignment}") == []


def test_keys_with_one_need_share_a_warning_in_the_summary():
    run = fl.simulate(small(changes={"substrate.tangential_exponent": 0.5, "substrate.lateral_exponent": 0.5}))
    assert [each for each in run.summary["warnings"] if each.kind != "coarse"] == [
        "substrate.tangential_exponent, substrate.lateral_exponent have no effect: "
        'they apply only with substrate.law = "power".'
    ]


@pytest.mark.parametrize(("name", "warned"), [("crawler.msh", True), ("box.geo", False)])
def test_mesh_size_needs_a_file_without_cells(name, warned):
    Path("box.geo").write_text('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 4, 1, 1};')
    mesh = ROOT / "meshes" / name if warned else name
    case = fl.load_case({"body": {"mesh": mesh, "mesh_size": 1}, "muscles": {"layout": "together"}})
    assert any("body.mesh_size has no effect" in warning for warning in build_body(case).warnings) == warned


@pytest.mark.parametrize("name", bundled_names())
def test_neither_a_bundled_case_nor_its_stored_copy_warns(name):
    problem = prepare(OPTIMIZE, fl.load_case(name), Setting())
    with_control = prepare(SIMULATE, problem.case, Setting(), np.zeros_like(problem.control))
    assert not idle_keys(fl.load_case(name), meshed=False)
    for stored in (problem, with_control):
        save_case(Path(), stored.case, stored.control)
        assert not idle_keys(fl.load_case("case.toml"), meshed=False)
