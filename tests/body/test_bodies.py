import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import FORMATS, second_order, shuffled, tetrahedra, write_mesh
from scipy.spatial.transform import Rotation
from support import SMALL, run_cli, small, taylor_order

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.mechanisms.muscles.mechanism import Muscles

slow = pytest.mark.slow
BOX = box_mesh((10, 1, 1), (8, 2, 2))
X, Y, Z = BOX.centres.T


def tagged(**regions):
    return replace(BOX, regions={name: np.flatnonzero(cells) for name, cells in regions.items()})


def from_file(mesh, changes=None, name="undulatory", format="msh41"):
    return small(name, {"body.mesh": write_mesh(mesh, Path("my body.msh"), format)} | (changes or {}))


def assert_moves_as(case, other):
    assert fl.simulate(case).centroid == pytest.approx(fl.simulate(other).centroid, abs=1e-6)


@pytest.mark.parametrize("format", FORMATS)
def test_the_box_from_a_file_moves_as_the_built_in_one(format):
    turned = replace(BOX, points=BOX.points @ np.array([[0, 0, -1], [-1, 0, 0], [0, 1, 0]]) * 1e-3 + [0.2, 0.1, -0.3])
    assert_moves_as(
        from_file(shuffled(turned), {"body.scale": 1000, "body.axis": "-z", "body.up": "y"}, format=format), small()
    )


def test_the_longest_side_is_the_axis_and_the_run_says_so():
    run = fl.simulate(from_file(replace(BOX, points=BOX.points[:, [2, 0, 1]])))
    assert "longest side is taken: y" in run.summary["notes"][0] and run.summary["length"] == pytest.approx(10)


@slow
def test_second_order_cells_and_tetrahedra_agree_with_quadratic_hexahedra():
    quadratic = fl.simulate(small(changes={"body.degree": 2}))
    bent = second_order(BOX)
    bent = replace(bent, points=bent.points + [1e-3, 0, 0] * np.sin(bent.points[:, :1] * 0.3 * np.pi))
    assert fl.simulate(from_file(bent)).displacement == pytest.approx(quadratic.displacement, abs=1e-3)
    simplices = fl.simulate(case := from_file(tetrahedra(BOX)))
    assert simplices.case.body.degree == 2
    assert simplices.summary["dissipated_energy"] == pytest.approx(quadratic.summary["dissipated_energy"], rel=0.1)
    assert taylor_order(case) >= 1.9


def test_named_partners_equal_the_layout():
    group = {"region": "left", "partners": {"right": -1}}
    assert_moves_as(from_file(tagged(left=Y < 0, right=Y > 0), {"muscles.groups.wall": group}), small())


def test_quadrants_and_overlapping_groups_bend_both_ways():
    side, lift = np.random.default_rng(0).uniform(-0.1, 0.1, (2, 8, 8))
    groups = {
        "muscles.groups": {"side": {"layout": "sideways"}, "lift": {"layout": "vertical"}},
        "substrate.contact": "pads",
    }
    both = fl.simulate(small(changes=groups), np.hstack([side, lift]))
    quadrants = small(changes={"muscles.layout": "quadrants", "substrate.contact": "pads"})
    same = fl.simulate(quadrants, np.hstack([side + lift, -side + lift, side - lift, -side - lift]))
    assert same.midlines == pytest.approx(both.midlines, abs=1e-6)
    assert np.ptp(both.midlines[-1], axis=0).min() > 0.01


def test_one_control_per_cell_follows_the_files_order():
    usual = fl.simulate(small())
    growth = np.array([frame.growth for frame in usual.frames[1:]])
    assert fl.simulate(small(changes={"muscles.layout": "cells"}), growth).centroid == pytest.approx(
        usual.centroid, abs=1e-6
    )


def test_groups_keep_their_own_segments_on_finer_cells():
    groups = {"left": {"segments": 4}, "left_rear": {"segments": 2}, "all": {"layout": "quadrants"}}
    case = small(changes={"muscles.groups": groups})
    (muscles,) = (each for each in build_body(case).mechanisms if isinstance(each, Muscles))
    finer = muscles.on_finer_cells(case).muscles.groups
    assert {name: group.segments for name, group in finer.items()} == {"left": 4, "left_rear": 2, "all": 8}


def test_passive_regions_and_group_bounds():
    groups = {"front": {"region": "front", "bounds": [-0.1, 0]}, "rear": {"region": "rear", "segments": 2}}
    changes = {"muscles.groups": groups, "muscles.passive": ["top"], "optimizer.max_solves": 5}
    run = fl.optimize(from_file(tagged(front=X < 5, rear=X > 5, top=Z > 0), changes, "crawling", "inp"))
    assert run.control.shape == (8, 6) and not run.frames[-1].growth[Z > 0].any()
    assert run.control[:, :4].min() == -0.1 and run.control[:, :4].max() == 0 and run.control[:, 4:].max() == 0.3


def test_fibres_from_cell_data_turn_with_the_mesh():
    turned = replace(BOX, points=BOX.points[:, [2, 0, 1]], cell_data={"f": np.tile([0.0, 3, 4], (32, 1))})
    body = build_body(from_file(turned, {"muscles.fibre": "f", "body.up": "x"}, format="vtu"))
    assert body.having(Muscles)[0].fibres == pytest.approx(np.tile([0.6, 0.8, 0], (32, 1)))
    assert body.axes == pytest.approx(np.tile([1, 0, 0], (32, 1)))


@slow
def test_the_friction_axis_is_separate_from_the_fibre():
    swapped = {"substrate.axis": [-1, 0, 0], "substrate.forward": 10, "substrate.backward": 1}
    assert_moves_as(small("crawling", swapped), small("crawling"))


@slow
def test_materials_by_region_and_by_youngs_modulus():
    stiff = {"material.regions.front": {"young": 500, "poisson": 0.25}}
    mixed = fl.simulate(from_file(tagged(front=X < 5, rear=X > 5), stiff))
    same = from_file(
        tagged(front=X < 5, rear=X > 5), {"material.mu": 200, "material.lambda": 200, "material.regions.rear": {}}
    )
    assert fl.simulate(same).centroid == pytest.approx(mixed.centroid, abs=1e-6)
    assert np.abs(fl.simulate(small()).centroid - mixed.centroid).max() > 1e-3


@slow
def test_named_surfaces_have_their_own_friction():
    belly = BOX.skin[BOX.area_vectors(BOX.skin)[:, 2] < -0.1]
    feet = replace(BOX, surfaces={"a": belly[X[belly[:, 0]] < 5], "b": belly[X[belly[:, 0]] > 5]})
    named = {"substrate.contact": "surfaces", "substrate.surfaces": {"a": {"lateral": 3}, "b": {"lateral": 3}}}
    assert_moves_as(from_file(feet, named), small(changes={"substrate.lateral": 3}))


def test_a_round_body_gets_a_strip_for_a_belly():
    body = build_body(fl.load_case("nematode"))
    areas = body.mesh.area_vectors(body.surfaces[0].facets)
    assert (areas[:, 2] < -0.7 * np.linalg.norm(areas, axis=1)).all() and abs(areas[:, 1].sum()) < 1e-9
    assert np.ptp(body.mesh.centres[body.surfaces[0].facets[:, 0], 0]) > 9


def test_locking_is_warned_of():
    rubber = {"material.young": 1, "material.poisson": 0.47}
    assert "locks" in build_body(small(changes=rubber)).warnings[0]
    assert not build_body(small(changes=rubber | {"body.degree": 2})).warnings
    assert "Linear tetrahedra lock" in build_body(from_file(tetrahedra(BOX), {"body.degree": 1})).warnings[-1]


@pytest.mark.parametrize("method", ["auto", "lbfgs", "fbsm"])
@pytest.mark.parametrize(("length", "stress"), [(1e-4, 1e3), (1e3, 1e-6)])
def test_units_change_neither_the_motion_nor_the_optimum(length, stress, method):
    def optimum(length, stress):
        drag = stress / length
        changes = {
            "body.size": [10 * length, length, length],
            "material": {"mu": 100 * stress, "lambda": 10 * stress, "viscosity": 1e-3 * drag / length},
            "substrate": {"forward": drag, "backward": 10 * drag, "lateral": 10 * drag, "smoothing": 0.1 * length},
            "objective": {"target": [length, 0, 0], "regularization": 1e-3 * length**2},
            "optimizer": {"max_solves": 6, "method": method},
        }
        return fl.optimize(small("crawling-optimal", changes))

    usual, scaled = optimum(1, 1), optimum(length, stress)
    assert scaled.centroid / length == pytest.approx(usual.centroid, abs=1e-5)
    assert scaled.control == pytest.approx(usual.control, abs=1e-4)


@slow
@pytest.mark.parametrize("name", ["nematode", "crawler"])
def test_the_bundled_meshes_optimise_on_two_ranks(name):
    changes = {"optimizer.max_solves": 4, "time.duration": 0.5, "solver.distribute": "always"}
    one, two = fl.optimize(fl.load_case(name, changes)), run_cli("optimize", name, changes, ranks=2)
    assert one.cost < one.iterations["cost"][0] - 0.01
    assert two.cost == pytest.approx(one.cost, rel=1e-3)
    assert fl.simulate(Path("optimize-2/case.toml")).summary["volume"] == one.summary["volume"]


@slow
@pytest.mark.parametrize(
    ("changes", "ranks"),
    [
        pytest.param({"substrate.contact": "pads"}, 4, marks=slow),
        ({"body.cells": [3, 1, 1], "muscles.layout": "together"}, 4),
        pytest.param({"solver.formulation": "two-field", "time.scheme": "bdf2"}, 2, marks=slow),
        pytest.param({"body.degree": 2, "solver.linear": "gamg"}, 2, marks=slow),
    ],
    ids=["ranks with no contact", "a rank with no cell", "two fields", "degree 2"],
)
def test_more_ranks_give_the_same_motion_and_gradient(changes, ranks):
    changes = SMALL | {"time.duration": 0.1, "solver.distribute": "always", "optimizer.max_solves": 3} | changes
    one, many = (
        fl.optimize(fl.load_case("undulatory", changes)),
        run_cli("optimize", "undulatory", changes, ranks=ranks),
    )
    assert one.cost < one.iterations["cost"][0]
    assert many.control == pytest.approx(one.control, abs=1e-3)
    assert many.cost == pytest.approx(one.cost, rel=1e-5)
    assert many.frames[-1].points == pytest.approx(one.frames[-1].points, abs=1e-3)


@pytest.mark.parametrize("turn", [[0, 0, 30], [0, -20, 110]])
def test_a_body_that_lies_askew_is_told_its_axis(turn):
    rotation = Rotation.from_euler("xyz", turn, degrees=True)
    askew = replace(BOX, points=rotation.apply(BOX.points))
    warning = build_body(from_file(askew, {"muscles.layout": "together"})).warnings[-1]
    axis = json.loads(re.search(r"body.axis = (\[.*\])", warning)[1])
    body = build_body(from_file(askew, {"body.axis": axis}))
    assert body.mesh.points == pytest.approx(BOX.points, abs=1e-6) and "body.axis" not in str(body.warnings)


def test_a_curved_body_is_told_that_its_fibres_are_straight():
    box = box_mesh((10, 1, 1), (20, 2, 2))
    x, y, z = box.points.T
    arc = replace(box, points=np.c_[(5 + y) * np.sin(x / 5 - 1), (5 + y) * np.cos(x / 5 - 1), z])
    assert "muscles.fibre and substrate.axis" in build_body(from_file(arc, {"muscles.layout": "together"})).warnings[-1]
