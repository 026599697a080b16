import itertools
from pathlib import Path

import meshio
import numpy as np
import pytest
from support import FREE, ROOT, run_cli, small, taylor_order

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.driver.recorder import Recorder
from fem_locomotion.mechanisms.obstacles.mechanism import Obstacles
from fem_locomotion.solver import compiler
from fem_locomotion.support.errors import Interrupted

slow = pytest.mark.slow
DRY = FREE | {"substrate.law": "coulomb", "substrate.forward": 0.2, "substrate.backward": 0.5, "substrate.lateral": 0.8}
BLOCK = {
    "body": {"size": [4, 1, 1], "cells": [4, 2, 2]},
    "material": {"density": 0.01, "viscosity": 0.01},
    "substrate": {"ground": False, "gravity": [0, 0, -10], "law": "coulomb", "lateral": 1},
    "time": {"duration": 1, "step": 0.1},
    "gait": {"amplitude": 0},
}
WEIGHT = 0.4


def among(obstacles, changes=None):
    return fl.load_case(BLOCK, {"obstacles": obstacles} | (changes or {}))


def rod(x, z, radius):
    return {"shape": "cylinder", "point": [x, 0, z], "axis": [0, 1, 0], "radius": radius}


def peg(x, y, radius=0.5):
    return {"shape": "cylinder", "point": [x, y, 0], "axis": [0, 0, 1], "radius": radius}


def pipe(radius):
    return {"shape": "pipe", "point": [0, 0, 0], "axis": [1, 0, 0], "radius": radius}


def height_map(height, spacing=1.0):
    x, y = (each.ravel() for each in np.meshgrid(np.arange(-6, 16.01, spacing), np.arange(-5, 5.01, spacing)))
    np.savetxt("map.csv", np.c_[x, y, height(x, y)], delimiter=",", header="x,y,z", comments="")
    return {"shape": "heights", "file": "map.csv"}


def rests(run, weight=WEIGHT):
    assert -0.01 < run.summary["min_gap"] < 0
    assert run.history["contact_force"][-1] == pytest.approx(weight, rel=1e-2)
    assert run.summary["assemblers"] != ["dolfinx"] and len(run.summary["assemblers"]) == 1


def test_a_tilted_plane_is_tilted_gravity():
    """The plane is a tilted wall, along which the body is laid, and gravity runs along -y."""
    c, s = np.cos(0.3), np.sin(0.3)
    turn = np.array([[c, s, 0], [0, 0, -1], [-s, c, 0]])  # into the frame of the level ground
    level = small(changes=DRY | {"substrate.gravity": turn @ [0, -9.81, 0], "substrate.stiffness": 1e5})
    level = fl.load_case(level, {"muscles.layout": "vertical", "gait.amplitude": 0.05})
    tilted = {
        "obstacles.ramp": {"shape": "plane", "point": -0.5 * turn[2], "normal": 3 * turn[2]},
        "substrate.ground": False,
        "substrate.gravity": [0, -9.81, 0],
        "body.midline": [[0, 0], [10 * c, 10 * s]],
        "muscles.layout": "sideways",
    }
    expected, run = fl.simulate(level), fl.simulate(fl.load_case(level, tilted))
    assert np.linalg.norm(expected.displacement) > 0.1
    assert run.centroid @ turn.T == pytest.approx(expected.centroid, abs=1e-5)
    assert run.summary["min_gap"] == pytest.approx(expected.summary["min_gap"], abs=1e-5)


def test_thin_rods_between_the_nodes_carry_the_body():
    run = fl.simulate(among({"front": rod(0.5, -1, 0.1), "back": rod(3.5, -1, 0.1)}))
    rests(run)
    assert run.displacement[2] == pytest.approx(-0.4, abs=0.04)


@pytest.mark.parametrize("changes", [{}, pytest.param({"time.inertia": True, "time.step": 0.5}, marks=slow)], ids=str)
def test_a_thin_wall_stops_a_step_that_would_jump_it(changes):
    wall = {"shape": "box", "box": [[-0.31, -9, -9], [-0.3, 9, 9]]}
    run = fl.simulate(among({"wall": wall}, {"substrate.gravity": [-100, 0, 0]} | changes))
    assert run.midlines[:, 0, 0].min() == pytest.approx(-0.3, abs=0.02)
    if not changes:
        rests(run, 10 * WEIGHT)


@slow
def test_a_blade_between_the_points_fails_by_name():
    blade = {"shape": "box", "box": [[2.03, -9, -9], [2.031, 9, -0.6]]}
    with pytest.raises(fl.SolveError, match=r"forced through obstacles\.blade"):
        fl.simulate(among({"blade": blade}, {"time.duration": 0.1, "body.cells": [4, 2, 1]}))


@pytest.mark.parametrize(("slope", "slides"), [(0.3, False), (0.9, True)])
def test_head_on_a_wall_has_its_own_lateral_friction(slope, slides):
    wall = {"shape": "plane", "point": [0, 0, 0], "normal": [1, 0, 0], "lateral": 0.5}
    stub = {"body.size": [0.5, 1, 1], "body.cells": [1, 2, 2], "substrate.smoothing": 1e-3}
    run = fl.simulate(among({"wall": wall}, stub | {"substrate.gravity": [-10, 0, -10 * slope]}))
    assert -run.displacement[2] == pytest.approx(10 * (slope - 0.5) * slides, abs=0.01)


def test_a_body_settles_into_a_tight_pipe():
    run = fl.simulate(among({"pipe": pipe(0.6)}, {"substrate.gravity": [10, 0, 0], "substrate.smoothing": 0.01}))
    assert run.history["gap"][0] == pytest.approx(0.6 - 0.5**0.5)
    assert run.summary["min_gap"] > -0.01 and abs(run.displacement[0]) < 0.01
    assert "goes through" not in str(run.summary["warnings"])


def test_a_sloping_height_map_is_a_plane():
    changes = {"substrate.stiffness": 1e5, "substrate.forward": 0.1, "time.duration": 0.5}
    plane = {"shape": "plane", "point": [4, 0, -0.5], "normal": [-0.2, 0, 1]}
    runs = [fl.simulate(among({"a": a}, changes)) for a in (plane, height_map(lambda x, y: 0.2 * (x - 4) - 0.5))]
    assert runs[0].displacement[0] < -0.2
    assert runs[1].centroid == pytest.approx(runs[0].centroid, abs=1e-5)


@slow
def test_a_ridge_between_the_nodes_lifts_the_body():
    ridges = height_map(lambda x, y: -1 + 0.3 * np.cos(2 * np.pi * (x - 0.5) / 3), 0.5)
    run = fl.simulate(among({"ridges": ridges}))
    rests(run)
    assert run.displacement[2] == pytest.approx(-0.2, abs=0.03)


@slow
def test_quadratic_cells_from_a_file_rest_on_a_box():
    worm = fl.load_case(BLOCK, {"body": {"mesh": ROOT / "meshes/crawler.msh"}, "muscles.layout": "together"})
    body = build_body(worm)
    top, length = body.ground - 0.05 * body.thickness, body.length
    boxes = {"table": {"shape": "box", "box": [[-length, -length, top - length], [2 * length, length, top]]}}
    run = fl.simulate(fl.load_case(worm, {"obstacles": boxes, "time.duration": 0.4}))
    assert -0.01 < run.summary["min_gap"] / body.thickness < 0
    assert run.history["contact_force"][-1] == pytest.approx(10 * body.mass, rel=0.02)


@slow
def test_more_pegs_or_moved_ones_compile_nothing_and_far_ones_change_nothing():
    def run(pegs):
        return fl.simulate(small(changes=DRY | {"obstacles": pegs, "time.duration": 0.2}))

    near = {"a": peg(2.4, 1.05), "b": peg(7.3, -1.05), "c": peg(2.4, -1.05)}
    few, libraries = run(near), len(compiler._loaded)
    far = {f"{i} {j}": peg(4 * i, 8 + 4 * j) for i, j in itertools.product(range(7), repeat=2)}
    assert run(far | near).centroid == pytest.approx(few.centroid, abs=1e-6)
    assert np.abs(run({"a": peg(3.1, 1.2)}).centroid - few.centroid).max() > 1e-3
    assert len(compiler._loaded) == libraries


@pytest.mark.parametrize(
    ("obstacle", "message"),
    [
        (peg(2.5, 0, 0.2), "deep inside obstacles.it"),
        (pipe(0.3), "widen its radius"),
        ({"shape": "plane", "point": [0, 0, -1], "normal": [0, 0, -1]}, "reverse its normal"),
        ({"shape": "box", "box": [[2.03, -2, -2], [2.04, 2, 2]]}, "deep inside"),
        ({"shape": "box", "box": [[2.1, 0.1, 0.1], [2.2, 0.2, 0.2]]}, "deep inside"),
        ({"shape": "box", "box": [[0, 0, -2], [1, 1, -2]]}, "no volume"),
        (peg(2, 3, 0.01), "obstacles.it.radius = 0.01 is so thin"),
        ({"shape": "pipe", "radius": 1}, r"takes point \+ axis \+ radius, but has radius"),
        ({"shape": "heights", "file": "absent.csv"}, "does not exist"),
        ({"shape": "heights", "file": "holed.csv"}, "not an evenly spaced grid"),
    ],
)
def test_bad_obstacles_are_refused(obstacle, message):
    Path("holed.csv").write_text("x,y,z\n0,0,1\n0,1,1\n1,0,1\n")
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(among({"it": obstacle}))


def test_a_height_map_may_give_its_unit():
    Path("map.csv").write_text("x (mm),y (mm),z (cm)\n0,0,-70\n0,900,-70\n900,0,-70\n900,900,-70\n")
    case = among({"map": {"shape": "heights", "file": "map.csv"}}, {"time.step": "100 ms"})
    assert build_body(case).having(Obstacles)[0].sets[0].solids.gap(np.array([[[0.5, 0.5, 0]]])) == pytest.approx(0.7)


def test_obstacles_need_free_contact():
    with pytest.raises(fl.InputError, match=r"obstacles\.a needs substrate\.contact"):
        small(changes={"obstacles.a": peg(0, 3)})


SCENES = {
    "pegs": lambda: {"a": peg(2.4, 1.0), "b": peg(7.3, -1.0) | {"forward": 0.4}, "c": peg(2.4, -1.0)},
    "pipe": lambda: {"a": pipe(0.8)},
    "box": lambda: {"a": {"shape": "box", "box": [[3.2, 0.5, -1], [6.1, 3, 2]]}},
    "heights": lambda: {"a": height_map(lambda x, y: -0.55 + 0.08 * np.sin(x + y))},
}


@pytest.mark.parametrize("scene", ["pegs", *(pytest.param(scene, marks=slow) for scene in list(SCENES)[1:])])
def test_the_gradient(scene):
    changes = {"gait.amplitude": 0.1, "objective.dissipation": 0.1, "time.duration": 0.2}
    case = small(changes=DRY | changes | {"obstacles": SCENES[scene]()})
    alone = fl.simulate(small(changes=DRY | changes))
    assert np.abs(fl.simulate(case).centroid - alone.centroid).max() > 1e-3
    assert taylor_order(case) >= 1.9


@slow
def test_a_bounce_keeps_its_energy():
    floor = {"shape": "plane", "point": [0, 0, -0.6], "normal": [0, 0, 1]}
    cube = {
        "body.size": [1, 1, 1],
        "body.cells": [2, 2, 2],
        "output.every": 1000,
        "material": {"density": 1, "damping": 1e-3},
    }
    run = fl.simulate(among({"floor": floor}, cube | {"time": {"inertia": True, "step": 1e-4, "duration": 0.45}}))
    history = run.history
    energy = (
        sum(history[f"{name}_energy"] for name in ("kinetic", "elastic", "contact", "dissipated")) + 10 * history["z"]
    )
    assert history["gap"][-1] > 0 and history["contact_force"].max() > 10
    assert np.abs(energy).max() < 0.01 * (10 * 0.1)


@slow
def test_everything_at_once_on_two_ranks_and_resumed(monkeypatch):
    changes = DRY | {"body.cells": [8, 2, 2], "time.duration": 0.5, "gait.amplitude": 0.1, "material.damping": 0.01}
    changes |= {"time.inertia": True, "time.scheme": "bdf2", "fluid.viscosity": 0.01, "fluid.density": 0.002}
    changes |= {
        f"obstacles.{scene}{name}.{key}": value
        for scene in ("pegs", "heights")
        for name, table in SCENES[scene]().items()
        for key, value in table.items()
    }
    case = fl.load_case("undulatory", changes)
    whole = fl.simulate(case)
    split = run_cli("simulate", "undulatory", changes | {"solver.distribute": "always"}, ranks=2)
    assert split.centroid == pytest.approx(whole.centroid, abs=1e-5)
    assert split.history["gap"] == pytest.approx(whole.history["gap"], abs=1e-5)
    assert len(meshio.read("simulate-2/obstacles.vtu").cells[0]) > 0
    assert Path(split.case.obstacles["heightsa"].file).read_bytes() == Path("map.csv").read_bytes()

    def stop_after_six(self, trajectory, n):
        record(self, trajectory, n)
        if n == 6:
            raise Interrupted(2)

    record = Recorder.record
    with monkeypatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr(Recorder, "record", stop_after_six)
        fl.simulate(case, out="stopped")
    resumed = fl.simulate(case, out="stopped", resume=True)
    assert resumed.history["kinetic_energy"] == pytest.approx(whole.history["kinetic_energy"], rel=1e-4)
