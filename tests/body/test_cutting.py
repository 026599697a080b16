"""Boxes are cut into a CAD shape, and warn of a ragged edge where they cannot be."""

import json
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import OCC, in_this_process, saved
from support import small

import fem_locomotion as fl
from fem_locomotion.body import kept, marking
from fem_locomotion.body.build import build_body
from fem_locomotion.runs import store

BAR = OCC + "Box(1) = {3, 4, 5, 6, 2, 2};\n"
LAYER = {"body.regions.base.box": [[-1, -2, -2], [7, 2, -0.7]]}
PATCH = {"body.surfaces.sole.box": [[1.1, -0.4, -1], [2.6, 0.3, -1]]}


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    monkeypatch.setattr(kept, "_latest", None)
    with in_this_process():
        yield


def case_of(script, changes):
    saved(Path("bar.geo"), script)
    return small(changes={"body.mesh": "bar.geo", "muscles.layout": "together"} | changes)


def volume(body, name):
    return body.mesh.volumes[body.mesh.regions[name]].sum()


def ragged(body):
    return [warning.key for warning in body.warnings if warning.kind == "coarse"]


@pytest.mark.parametrize(
    ("script", "keys"),
    [
        (BAR, {}),
        (OCC + "Box(1) = {3, 4, 5, 2, 2, 6};", {}),
        (OCC + "Box(1) = {3, 4, 5, 20, 60, 20};", {"body.scale": 0.1, "body.axis": "-y", "body.up": "x"}),
        (BAR + "Rotate {{0, 0, 1}, {0, 0, 0}, Atan(0.75)} { Volume{1}; }", {"body.axis": [4, 3, 0]}),
    ],
)
def test_a_layer_and_a_patch_are_exact_in_any_frame(script, keys):
    body = build_body(case_of(script, LAYER | PATCH | keys))
    assert volume(body, "base") == pytest.approx(6 * 2 * 0.3)
    assert body.mesh.area_vectors(body.mesh.surfaces["sole"]).sum(axis=0) == pytest.approx([0, 0, -1.5 * 0.7])
    assert not ragged(body)


def test_the_groups_of_the_file_survive():
    script = BAR + "Box(2) = {9, 4, 5, 1, 2, 2}; Box(3) = {0, 0, 0, 5, 5, 6};"
    script += "BooleanFragments{ Volume{1, 2}; Delete; }{}"
    script += 'Physical Volume("bar") = {1}; Physical Volume(7) = {2};'
    script += 'Physical Surface("face") = Surface In BoundingBox{2.9, 3.9, 4.9, 3.1, 6.1, 7.1};'
    body = build_body(case_of(script, LAYER))
    assert [volume(body, name) for name in ("bar", "7", "base")] == pytest.approx([24, 4, 4.2])
    assert marking.area(body.mesh, body.mesh.surfaces["face"]) == pytest.approx(4)


def test_a_script_keeps_the_sizes_at_its_points():
    script = BAR + "MeshSize{ PointsOf{ Volume{1}; } } = 0.5;"
    half = {"body.regions.half.box": [[1.3, -2, -2], [4.4, 2, 2]]}
    given, halved = (build_body(case_of(script, half | keys)) for keys in ({"body.mesh_size": 0.5}, {}))
    assert len(halved.mesh.cells) == pytest.approx(len(given.mesh.cells), rel=0.1)
    assert volume(halved, "half") == pytest.approx(3.1 * 4)


def test_a_round_body_is_cut_at_its_own_middle():
    body = build_body(
        case_of(OCC + "Cylinder(1) = {0, 0, 0, 6, 0, 0, 1};", {"body.regions.a.box": [[1, -2, 0], [7, 2, 2]]})
    )
    assert volume(body, "a") == pytest.approx(2.5 * np.pi, rel=0.005) and not ragged(body)


@pytest.mark.parametrize("miss", [-0.02, 1e-6, 0.02])
def test_a_box_that_nearly_meets_a_face_makes_no_slivers(miss):
    step = BAR + "Box(2) = {6, 4, 6, 3, 2, 1}; BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"
    body = build_body(case_of(step, {"body.regions.base.box": [[miss, -1, -1 - miss], [6, 1 + miss, miss]]}))
    assert volume(body, "base") == pytest.approx(12) and body.mesh.quality.min() > 0.1 and not ragged(body)
    assert any("moved by 0.02" in warning for warning in body.warnings) == (abs(miss) > 0.01)


def test_a_box_that_cannot_be_cut_in_warns_unless_it_follows_the_cells():
    layers = OCC + "Rectangle(1) = {0, 0, 0, 6, 2}; Extrude {0, 0, 2} { Surface{1}; Layers{2}; }"
    assert ragged(build_body(case_of(layers, LAYER | PATCH))) == ["body.regions.base", "body.surfaces.sole"]
    assert not ragged(build_body(case_of(layers, {"body.regions.base.box": [[-1, -2, -2], [7, 2, 0]]})))


def test_a_run_keeps_its_cut_mesh_until_a_box_moves(monkeypatch):
    Path("run").mkdir()
    store.save_case(Path("run"), case_of(BAR, LAYER))
    thicker = {"body.regions.base.box": [[-1, -2, -2], [7, 2, -0.4]]}
    assert volume(build_body(fl.load_case("run/case.toml", thicker)), "base") == pytest.approx(7.2)
    monkeypatch.setattr(kept, "load", lambda *_, **__: pytest.fail("It was meshed again."))
    assert volume(build_body(fl.load_case("run/case.toml")), "base") == pytest.approx(3.6)


def test_a_run_from_before_boxes_were_cut_in_stays_uncut():
    Path("run").mkdir()
    store.save_case(Path("run"), case_of(BAR, {}))
    cells, stored = kept._latest.loaded.mesh.cells, dict(np.load("run/inputs/bar.geo.mesh.npz"))
    facts = {key: value for key, value in json.loads(stored["facts"].item()).items() if key not in ("cuts", "boxes")}
    np.savez("run/inputs/bar.geo.mesh.npz", **stored | {"facts": np.array(json.dumps(facts))})
    for body in (build_body(fl.load_case("run/case.toml", LAYER)), build_body(case_of(BAR, LAYER), None, Path("run"))):
        assert np.array_equal(body.mesh.cells, cells) and ragged(body) == ["body.regions.base"]
    assert ragged(build_body(fl.load_case("run/case.toml", LAYER | {"body.mesh_size": 0.7})))
    assert not ragged(build_body(case_of(BAR, LAYER | {"body.mesh_size": 0.7})))
