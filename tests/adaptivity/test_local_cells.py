"""Tetrahedra that are split only where a figure's error arises."""

from pathlib import Path

import numpy as np
import pytest
from mesh_samples import tetrahedra, write_mesh
from robot_samples import STATIC
from support import ROOT, run_cli

import fem_locomotion as fl
from fem_locomotion.adaptivity import sources
from fem_locomotion.body.build import build_body
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.runs.store import save_case

BOX = {"body.mesh": None, "body.axis": None, "body.size": [4, 1, 1]}


def cantilever(changes=None, cells=(8, 1, 1)):
    """Its clamp holds back the sideways bulge, so its error arises at the head."""
    write_mesh(tetrahedra(box_mesh((4, 1, 1), cells)), Path("bar.vtu"), "vtu")
    keys = STATIC | {"body.mesh": "bar.vtu", "body.axis": "x", "body.clamp": "head", "muscles.layout": "none"}
    keys |= {"material.young": 1e4, "material.poisson": 0.45, "body.locking_free": False}
    keys |= {
        "body.surfaces.tip.box": [[3.99, -1, -1], [5, 1, 1]],
        "loads.pull": {"surface": "tip", "force": [0, 0, -5]},
    }
    Path("bar.toml").write_text("format = 1")
    return fl.load_case("bar.toml", keys | (changes or {}))


def test_split_cells_keep_the_shape_the_names_and_the_commands():
    plain = build_body(case := fl.load_case(ROOT / "benchmarks/cases/pipe_worm.toml"))
    mesh, points = plain.mesh, plain.mesh.middles[:3].tolist()
    finer = build_body(fl.load_case(case, {"body.refine_at": [points, points[:1]]}))
    assert len(mesh.cells) + 21 < len(finer.mesh.cells) < 4 * len(mesh.cells) and finer.mesh.volumes.min() > 0
    assert np.bincount(finer.mesh.ancestors, finer.mesh.volumes) == pytest.approx(mesh.volumes, rel=1e-9)
    assert finer.controls.count == plain.controls.count and finer.mesh.surfaces.keys() == mesh.surfaces.keys()
    # Faces that did not match would be taken for skin.
    areas = [np.linalg.norm(each.area_vectors(each.skin), axis=1).sum() for each in (mesh, finer.mesh)]
    assert areas[1] == pytest.approx(areas[0], rel=0.01)
    for name, facets in finer.mesh.surfaces.items():
        assert set(finer.mesh.ancestors[facets[:, 0]]) == set(mesh.surfaces[name][:, 0])


@pytest.mark.slow
def test_cells_are_split_where_the_error_arises_and_the_stated_error_holds(monkeypatch):
    monkeypatch.setattr(sources, "LARGE", 0)
    run = fl.simulate(cantilever({"accuracy": 0.02}), out="run")
    assert np.max(run.case.body.refine_at[0], axis=0)[0] < 2 and not run.case.body.refine
    assert fl.simulate(fl.load_case("run/case.toml", {"accuracy": 0})).displacement == pytest.approx(run.displacement)
    draft = fl.simulate(cantilever()).summary["figure_value"]
    truth = fl.simulate(cantilever(BOX | {"body.cells": [24, 4, 4], "body.degree": 2}))
    error, at_first = np.abs(np.array([run.summary["figure_value"], draft]) / truth.summary["figure_value"] - 1)
    assert error < run.summary["error_estimate"] <= 0.02 < at_first


@pytest.mark.slow
def test_two_ranks_split_the_same_cells():
    case = cantilever({"accuracy": 0.01, "accuracy_budget": 5, "solver.distribute": "always"}, cells=(16, 3, 3))
    Path("kept").mkdir()
    save_case(Path("kept"), case)
    one, two = fl.simulate(case), run_cli("simulate", "kept/case.toml", ranks=2)
    assert one.case.body.refine_at and two.case.body.refine_at == one.case.body.refine_at
    assert two.summary["error_estimate"] == pytest.approx(one.summary["error_estimate"], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"body.refine_at": [[[9, 0, 0]]]}, "not in the body"),
        (BOX | {"body.refine_at": [[[1, 0, 0]]]}, "only tetrahedra"),
    ],
)
def test_places_that_cannot_be_split_are_refused(changes, message):
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(cantilever(changes))
