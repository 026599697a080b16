"""Obstacles from files, and pipes along a path."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import write_stl
from support import FREE, run_cli, small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.mechanisms.obstacles.drawing import solids
from fem_locomotion.mechanisms.obstacles.mechanism import Obstacles
from fem_locomotion.mechanisms.obstacles.sampling import SYMMETRIC

SHORT = {"body.cells": [8, 2, 2], "time.duration": "0.5 s", "gait.period": "0.5 s", "gait.frequency": "2 Hz"}
SHORT |= {"muscles.segments": 4, "accuracy": 0}
RADIUS = 7.3  # mm, of the earthworm's pipe
ELBOW = {"shape": "pipe", "path": [[20, 0, 0], [-3, 0, 0], [-3, 20, 0]], "radius": 1}


def revolved(profile, sides=96):
    """The triangles of a closed outline of (x, radius), turned about the x axis."""
    angles = np.arange(sides) * 2 * np.pi / sides
    rings = np.array([np.c_[x + 0 * angles, r * np.cos(angles), r * np.sin(angles)] for x, r in profile])
    a, b = rings, np.roll(rings, -1, axis=0)
    c, d = np.roll(b, -1, axis=1), np.roll(a, -1, axis=1)
    return np.stack([a, c, b, a, d, c], axis=2).reshape(-1, 3, 3)


def duct(wall=2):
    return revolved([(-50, RADIUS), (-50, RADIUS + wall), (130, RADIUS + wall), (130, RADIUS)])


def rod(radius, low, high):
    return revolved([(low, 0), (low, radius), (high, radius), (high, 0)], 24)


def in_file(corners, **keys):
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    write_stl(corners[areas > 0], Path("solid.stl"), binary=True)
    return {"shape": "mesh", "file": str(Path("solid.stl").resolve())} | keys


def earthworm(pipe):
    case = fl.load_case("earthworm", SHORT).as_dict()
    return fl.load_case(case | {"obstacles": {"pipe": pipe}}) if pipe else fl.load_case(case)


def field_of(case):
    return build_body(case).having(Obstacles)[0].sets[0].solids


def test_a_worm_goes_as_far_in_one_pipe_given_in_three_ways():
    path = {"shape": "pipe", "path": [["-5 cm", 0, 0], ["13 cm", 0, 0]], "radius": f"{RADIUS} mm"}
    pipes = None, path, in_file(duct(), scale="1 mm")
    straight, *others = (np.diff(fl.simulate(earthworm(pipe)).centroid[[0, -1], 0])[0] for pipe in pipes)
    assert abs(straight) > 1e-3
    assert others == pytest.approx([straight] * 2, rel=0.02)


def test_a_bend_has_the_distance_of_a_torus_and_smooth_derivatives():
    field, random = field_of(small(changes=FREE | {"obstacles.elbow": ELBOW})), np.random.default_rng(0)
    turn, around = random.uniform(0, np.pi / 2, 200), random.uniform(0, 2 * np.pi, 200)
    depth = random.uniform(-0.05, 0.05, 200)
    out = 3 + (1 + depth) * np.cos(around)
    x = np.c_[-out * np.sin(turn), 3 - out * np.cos(turn), (1 + depth) * np.sin(around)]
    assert field.shape.distance(x) == pytest.approx(-depth, abs=1e-9)
    here = pickle.loads(pickle.dumps(field)).spline.expansions(x)
    assert here[:, 0] == pytest.approx(-depth, abs=1e-3)
    for axis, step in enumerate(1e-6 * np.eye(3)):
        slopes = (field.spline.expansions(x + step) - field.spline.expansions(x - step)) / 2e-6
        assert slopes[:, 0] == pytest.approx(here[:, 1 + axis], abs=1e-7)
        assert slopes[:, 1:4] == pytest.approx(here[:, SYMMETRIC[axis]], abs=1e-4)
    assert field.shape.distance(solids(small(changes=FREE | {"obstacles.elbow": ELBOW}), x)[0]) == pytest.approx(
        0, abs=0.01
    )


def test_solids_that_overlap_are_one_obstacle_and_a_hollow_is_free():
    two = np.r_[rod(1, 0, 2), rod(0.5, 1, 6)] + [0, 4, 0]
    field = field_of(small(changes=FREE | {"obstacles.rods": in_file(two, point=[1, 0, 0])}))
    places = np.array([[2.2, 4.6, 0], [5, 4, 0], [5, 5, 0], [8, 4, 0]])
    assert field.shape.distance(places) == pytest.approx([-0.4, -0.5, 0.5, 1], abs=0.01)
    assert not field.duct
    field = field_of(small(changes=FREE | {"obstacles.gut": in_file(rod(1, -3, 13), hollow=True)}))
    assert field.shape.distance(np.array([[5, 0.5, 0], [5, 3, 0]])) == pytest.approx([0.5, -2], abs=0.01)
    assert field.duct


WAVY = FREE | {"substrate.law": "coulomb", "gait.amplitude": 0.2, "time.duration": 0.15, "substrate.lateral": 1}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["path", pytest.param("post", marks=pytest.mark.slow)])
def test_the_adjoint_goes_through_it(kind):
    post = rod(0.5, -2, 2)[:, :, [1, 2, 0]] + [2.5, -1.02, 0]
    obstacle = ELBOW | {"radius": 0.75} if kind == "path" else in_file(np.r_[post, post * [1, -1, -1]])
    case, free = small(changes=WAVY | {"obstacles.it": obstacle}), small(changes=WAVY)
    assert np.abs(fl.simulate(case).midlines - fl.simulate(free).midlines).max() > 0.05
    assert fl.check_gradient(case).summary["taylor_order"] > 1.9


def test_a_long_step_does_not_pass_through_a_thin_plate():
    plate = rod(8, -0.1, 0)[:, :, [1, 2, 0]] + [5, 0, -1]
    keys = FREE | {
        "substrate.ground": False,
        "gait.amplitude": 0,
        "time.duration": 0.1,
        "obstacles.plate": in_file(plate),
    }
    assert fl.simulate(small(changes=keys)).centroid[-1, 2] == pytest.approx(-0.5, abs=0.01)


@pytest.mark.slow
def test_cad_in_a_bend_gives_the_same_motion_on_two_ranks_and_is_kept_with_the_run():
    Path("bend.geo").write_text(
        'SetFactory("OpenCASCADE"); Torus(1) = {5, 40, 0, 40, 1.6}; Torus(2) = {5, 40, 0, 40, 1.1};'
        "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"
    )
    keys = {"body.cells": [8, 2, 2], "solver.distribute": "always"} | WAVY
    keys |= {"obstacles.it.shape": "mesh", "obstacles.it.file": "bend.geo"}
    one, two = (run_cli("simulate", "undulatory", keys, ranks=ranks) for ranks in (1, 2))
    assert one.history["contact_force"].max() > 1
    assert two.centroid == pytest.approx(one.centroid, abs=1e-5)
    assert Path(one.case.obstacles["it"].file).parent.name == "inputs"


@pytest.mark.parametrize(
    ("corners", "keys", "cause"),
    [
        (duct()[1:], {"scale": "1 mm"}, "does not close"),
        (duct()[:, ::-1], {"scale": "1 mm"}, "is inside out"),
        (np.r_[duct()[:1, ::-1], duct()[1:]], {"scale": "1 mm"}, "partly inside out"),
        (duct(), {}, r"another unit\. Set obstacles\.pipe\.scale"),
        (duct() / 1000, {"scale": "1 mm"}, "another unit"),
        (duct(), {"scale": "1 mm", "point": [0, "6 mm", 0]}, r"cut by it, near \["),
        (duct(0.1), {"scale": "1 mm"}, "has walls"),
        (rod(9, -50, 130), {"scale": "1 mm"}, "hollow = true"),
        (rod(1, 33, 36), {"scale": "1 mm"}, "starts inside"),
    ],
)
def test_a_faulty_surface_is_refused(corners, keys, cause):
    with pytest.raises(fl.InputError, match=cause):
        build_body(earthworm(in_file(corners, **keys)))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"path": [[0, 0, 0], [0, 0, 0]]}, "are the same"),
        ({"path": [[9, 0, 0], [0, 0, 0], [9, 0, 0]]}, "bend at point 2"),
        ({"bend_radius": 30}, "bend at point 2"),
        ({"bend_radius": 0.5}, "tighter than the pipe"),
        ({"axis": [1, 0, 0]}, r"takes path \+ radius"),
    ],
)
def test_a_faulty_path_is_refused(keys, cause):
    with pytest.raises(fl.InputError, match=cause):
        small(changes=FREE | {"obstacles.elbow": ELBOW | keys})
