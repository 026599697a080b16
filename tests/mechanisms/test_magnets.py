"""Hard-magnetic material in the field of coils."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import tomli_w
from mesh_samples import tetrahedra, write_mesh
from robot_samples import STATIC, ramp
from scipy.spatial.transform import Rotation
from support import run_cli, taylor_order

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.forms.magnets import MU_0
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.model.model import Model

slow = pytest.mark.slow
LENGTH, SIDE, YOUNG, REMANENCE = 0.02, 0.0004, 1e6, 0.1
UNIT_FIELD = MU_0 * YOUNG * SIDE**2 / (12 * REMANENCE * LENGTH**2)  # at which B_r B A L²/(μ₀ EI) is 1


def beam(field, changes=None):
    case = {
        "units": "SI",
        "accuracy": 0,
        "body": {"size": [LENGTH, SIDE, SIDE], "cells": [24, 1, 1], "degree": 2, "clamp": "head"},
        "material": {"young": YOUNG, "poisson": 0, "magnet": {"remanence": "100 mT"}},
        "coils": {"up": {"field": UNIT_FIELD * np.array(field)}},
    }
    return fl.load_case(case, STATIC | {"material.viscosity": None} | (changes or {}))


def tip_angle(run, step=-1):
    end = run.frames[step].points[run.frames[0].points[:, 0] > 0.9999 * LENGTH]
    normal = np.linalg.svd(end - end.mean(axis=0))[2][2]
    return np.arctan2(abs(normal[2]), abs(normal[0]))


def test_the_moment_turns_with_the_body_and_ignores_its_stretch():
    case = beam([0, 0, 1], {"body.cells": [1, 1, 1], "material.magnet.direction": [3, 0, 4]})
    model, random = Model(case, build_body(case), MPI.COMM_SELF), np.random.default_rng(0)
    for stretches in ([1, 1, 1], [1.1, 0.9, 1], [2, 0.7, 0.7]):
        R, V = Rotation.random(2, rng=random).as_matrix()
        model.move_to(model.space.restrict(model.space.nodes @ (R @ V @ np.diag(stretches) @ V.T - np.eye(3)).T))
        share = model.gauges[0].measure() * MU_0 / (REMANENCE * model.body.volume)
        assert share == pytest.approx((R @ [0.6, 0, 0.8])[2], abs=1e-4)


def test_a_beam_bends_as_the_elastica_does():
    run = ramp(beam([0, 0, 10]), [0.01, 0.1, 0.2, 0.3, 0.6, 1])
    steps = [1, 2, 4, 6]
    assert [tip_angle(run, n) for n in steps] == pytest.approx([0.04995, 0.4614, 0.9860, 1.430], rel=0.01)
    assert run.midlines[steps, -1, 2] / LENGTH == pytest.approx([0.03330, 0.3017, 0.6033, 0.8106], rel=0.01)


def test_an_opposed_field_buckles_a_beam_at_its_load():
    """A slight tilt turns its tip by sec √λ - 1 times as much, which has its pole at λ = π²/4."""
    loads = np.array([1.5, 2.0, 2.2])
    run = ramp(beam([-1, 0, 1e-4], {"coils.up.bounds": [0, 3], "solver.tolerance": 1e-10}), loads)
    softness = np.array([1e-4 / tip_angle(run, n) for n in (1, 2, 3)])
    assert np.arccos(softness / (1 + softness)) ** 2 / loads == pytest.approx(1, rel=0.01)


def test_turns_go_about_y_by_the_right_hand_rule():
    """Half a turn from +x passes through -z, and leaves the mean 2/π of the remanence there."""
    run = fl.simulate(beam([0, 0, 1e-6], {"material.magnet.turns": 0.5}))
    assert run.history["moment_up"][0] == pytest.approx(-2 / np.pi * REMANENCE / MU_0 * LENGTH * SIDE**2)


def test_a_field_along_the_magnet_stretches_nothing_and_an_opposed_one_is_warned_of():
    """It buckles at -π²/4."""
    along, weak, opposed = (fl.simulate(beam([size, 0, 0])) for size in (1000, -2.3, -2.6))
    assert np.abs(along.frames[-1].displacement).max() < 1e-9 * LENGTH
    assert [each.key for each in opposed.summary["warnings"] if each.kind == "unstable"] == ["coils.up.field"]
    assert not [each for each in along.summary["warnings"] + weak.summary["warnings"] if each.kind == "unstable"]


def needle(changes):
    case = {
        "accuracy": 0,
        "body": {"size": ["4 mm", "0.4 mm", "0.4 mm"], "cells": [8, 1, 1], "degree": 2},
        "material": {"young": "100 MPa", "poisson": 0.3, "magnet": {"remanence": "100 mT"}},
        "coils": {"side": {"field": [0, "0.01 mT", 0]}},
        "time": {"duration": 1, "step": 0.025, "scheme": "bdf2"},
        "gait": {"kind": "constant", "amplitude": 1},
    }
    return fl.load_case(case, changes)


def heading(run):
    x, y, _ = (run.midlines[:, -1] - run.midlines[:, 0]).T
    return np.unwrap(np.arctan2(y, x))


@pytest.mark.parametrize("medium", ["ground", "fluid"])
def test_a_free_needle_turns_as_the_torque_and_the_drag_say(medium):
    """ζ θ' = m B cos θ, so θ = gd(m B t/ζ)."""
    length, side = 4e-3, 4e-4
    if medium == "ground":
        case = needle({"substrate.forward": 200, "substrate.backward": 200, "substrate.lateral": 200})
        resistance = 200 * length * side * (length**2 + side**2) / 12
    else:
        case = needle({"substrate.contact": "none", "fluid.viscosity": 0.02, "fluid.drag_ratio": 1})
        resistance = build_body(case).towing.per_length * length * (length**2 + 2 * side**2) / 12
    run = fl.simulate(case)
    rate = REMANENCE / MU_0 * length * side**2 * 1e-5 / resistance
    assert 0.5 < rate < 3
    assert heading(run)[-1] == pytest.approx(np.arctan(np.sinh(rate)), rel=0.005)
    assert run.summary["dissipated_energy"] == pytest.approx(run.summary["actuators"]["side"]["work"], rel=0.05)


@pytest.mark.parametrize("angle", [60, 90, 150, 175])
def test_a_body_with_nothing_to_resist_it_lines_up_with_the_field(angle):
    field = 0.01 * np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle)), 0])
    run = fl.simulate(needle({"substrate.contact": "none", "coils.side.field": field, "material.young": "1 MPa"}))
    assert np.cos(heading(run)[-1] - np.radians(angle)) > 0.9999


@slow
def test_a_strip_rolls_end_over_end_by_its_perimeter():
    changes = {"material.magnet.turns": 0, "time.duration": 1, "time.step": 0.025, "accuracy": 0}
    run = fl.simulate(fl.load_case("magnetic", changes | {"objective": None, "design": None}))
    assert run.displacement[0] == pytest.approx(-2 * (4e-3 + 0.2e-3), rel=0.01)
    assert not [each for each in run.summary["warnings"] if each.key == "time.inertia"]


PAIR = {
    "body.cells": [4, 1, 1],
    "body.regions.tip.box": [[3e-3, -1, -1], [1, 1, 1]],
    "body.profiles": {"remanence": [1, 0.7, 1.2], "width": [1, 0.8]},
    "material.young": "50 kPa",
    "material.magnet.turns": 0.4,
    "material.regions.tip": {"young": 8e4, "poisson": 0.3, "magnet": {"remanence": 0.05, "direction": [0, 1, 1]}},
    "coils.side.field": [0, "2 mT", 0],
    "coils.up": {"field": ["1 mT", 0, "2 mT"], "phase": 1, "response_time": 0.1},
    "substrate": {"forward": 2000, "backward": 9000, "lateral": 5000},
    "time": {"duration": 0.3, "step": 0.1},
    "gait": {"amplitude": 0.7},
    "objective": {"direction": [-1, 1, 0]},
}


@slow
def test_the_gradient_by_the_currents_and_by_every_number():
    keys = {"material.magnet.turns": [0, 1], "material.regions.tip.magnet.remanence": [0.01, 0.1]}
    keys |= {"coils.up.field.1": [-0.002, 0.002], "material.magnet.direction.2": [-1, 1]}
    design = {f"k{n}": {"key": key, "bounds": bounds} for n, (key, bounds) in enumerate(keys.items())}
    design |= {name: {"profile": name, "stations": 2, "bounds": [0.5, 2]} for name in ("remanence", "width")}
    assert taylor_order(needle(PAIR | {"design": design}), np.random.default_rng(0).uniform(-1, 1, (3, 2))) > 1.9


@slow
def test_tetrahedra_with_cell_data_on_two_ranks_give_the_same_run_and_a_schedule():
    mesh = tetrahedra(box_mesh((4e-3, 4e-4, 4e-4), (6, 1, 1)))
    mesh = replace(mesh, cell_data={"m": np.tile([4.0, 0, 3], (len(mesh.cells), 1))})
    body = {"mesh": write_mesh(mesh, Path("strip.vtu"), "vtu"), "clamp": "head"}
    turning = needle({"body": body, "material.young": "50 kPa", "coils.side.field": [0, 0, "2 mT"]})
    turning = fl.load_case(
        turning, {"material.magnet.direction": [0.8, 0, 0.6], "substrate.contact": "none", "time.step": 0.5}
    )
    Path("data.toml").write_text(tomli_w.dumps(turning.as_dict()))
    changes = {"material.magnet.direction": "m", "solver.distribute": "always"}
    one, two = (run_cli("simulate", "data.toml", changes, ranks=ranks) for ranks in (1, 2))
    assert two.midlines == pytest.approx(one.midlines, abs=1e-9)
    assert one.displacement == pytest.approx(fl.simulate("data.toml").displacement, abs=1e-9)
    assert one.displacement[2] > 1e-4
    assert one.tables["schedule"]["field_side_mT"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"material.magnet": None}, r"coils\.side has no magnet"),
        ({"material.magnet.direction": [0, 0, 0]}, r"material\.magnet\.direction.*cannot be zero"),
        ({"material.magnet.direction": "poles"}, r'material\.magnet\.direction: the mesh has no cell data "poles"'),
        ({"material.magnet.remanence": "62 kA/m"}, r"material\.magnet\.remanence.*Give it in T"),
        ({"coils.side.field": [0, 0, 0]}, r"coils\.side: its field is zero"),
        ({"body.regions.all.box": [[-1] * 3, [1] * 3], "material.regions.all": {"mu": 1e5}}, "is in no cell"),
    ],
)
def test_nonsense_is_refused(changes, message):
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(needle(changes))


def test_a_magnet_with_no_coil_and_a_field_with_no_unit_are_warned_of():
    assert "material.magnet has no effect" in build_body(needle({"coils": None, "muscles.layout": "none"})).warnings[0]
    assert build_body(needle({"coils.side.field": [0, 10, 0]})).warnings[0].key == "coils.side.field"
