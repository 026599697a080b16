"""Each mechanism's sketches move with the body, and the page measures its bend."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import tetrahedra
from support import FINGER

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.report.answer import answer, bend_angles
from fem_locomotion.report.body_plot import plot_body
from fem_locomotion.report.design_plot import design_panels
from fem_locomotion.report.scene import build_scene
from fem_locomotion.report.sheet import draw_panel
from fem_locomotion.report.viewer import split_at_creases
from fem_locomotion.runs.files import update_summary
from fem_locomotion.runs.folder import DESIGN_SURFACES
from fem_locomotion.runs.paraview import vtk_cells
from fem_locomotion.runs.skin import skin, triangles
from fem_locomotion.runs.unfinished import load_unfinished


def parts_of(run):
    scene = build_scene(run, 9, 1e9)
    return scene, {part.label: part for part in scene.parts}


@pytest.fixture(scope="module")
def finger(tmp_path_factory):
    return fl.load_run(fl.simulate(fl.load_case({}, FINGER), out=tmp_path_factory.mktemp("parts") / "run").folder)


def test_the_parts_lie_where_the_case_puts_them(finger):
    scene, parts = parts_of(finger)
    cable, tip = parts["tendon: flexor"], parts["load: tip, force 0.01"]
    assert cable.points[0, [0, -1]] == pytest.approx(np.array(FINGER["tendons.flexor"]["path"]))
    assert cable.loads == pytest.approx([0, 1]) and parts["field"].loads == pytest.approx([0, 0.00025])
    assert parts["field"].arrows[1, 1] == pytest.approx([0.6, 0, 0.8])
    assert tip.points[0, 0] == pytest.approx([3.8, 0.2, 0.1]) and np.diff(tip.arrows[1], axis=0)[0, 1] > 0
    paper, clamp = (scene.points[0][scene.polygons[parts[name].polygons]] for name in ("membrane: paper", "clamp"))
    assert len(paper) == 6 and (paper[..., 2] == 0.5).all() and len(clamp) == 4 and not clamp[..., 0].any()


def test_the_parts_move_as_the_body_does(finger):
    deformation = np.array([[0, -1.5, 0], [1, 0, 0.3], [0, 0, 1]])
    rest = finger.frames[0]
    parts = parts_of(replace(finger, frames=[rest, replace(rest, time=1, points=rest.points @ deformation.T)]))[1]
    for before, after in (parts["tendon: flexor"].points, parts["remanence"].arrows):
        assert len(before) > 2 and after == pytest.approx(before @ deformation.T)
    tails, tips = parts["remanence"].arrows[0].reshape(-1, 2, 3).transpose(1, 0, 2)
    assert tips - tails == pytest.approx(np.tile([0, 0, 4 / 18], (len(tips), 1)))


def test_marks_of_other_cells_are_left_out(finger):
    assert not parts_of(replace(finger, marks=[replace(mark, node_count=7) for mark in finger.marks]))[1]


@pytest.mark.slow
def test_an_unfinished_search_has_its_parts():
    goal = {"objective.direction": [0, 0, -1], "optimizer.max_solves": 2}
    done = fl.optimize(fl.load_case({}, FINGER | goal), out="run")
    update_summary(Path("run"), {"status": "interrupted"})
    kept, whole = (parts_of(run)[1]["tendon: flexor"] for run in (load_unfinished(Path("run")), done))
    assert kept.points == pytest.approx(whole.points, abs=1e-3) and kept.quantity == "activation"


def test_the_picture_at_rest_names_every_part(finger, monkeypatch):
    figures = []
    monkeypatch.setattr("fem_locomotion.report.body_plot.save", lambda figure, path: figures.append(figure))
    plot_body(build_body(finger.case), Path("body.png"), finger.case)
    assert {text.get_text() for text in figures[0].axes[0].get_legend().texts} >= set(parts_of(finger)[1])


@pytest.mark.parametrize(("profile", "shapes"), [("remanence", 0), ("stiffness", 0), ("width", 2)])
def test_shapes_are_compared_only_where_a_design_changes_them(finger, profile, shapes):
    Path("inputs").mkdir()
    for name in DESIGN_SURFACES.values():
        Path(name).touch()
    case = fl.load_case(finger.case, {"design.own": {"profile": profile, "stations": 2, "bounds": [0.5, 2]}})
    summary = {"design_start": {"own": [1, 1]}, "design": {"own": [0.5, 1.5]}}
    run = replace(finger, case=case, summary=summary, folder=Path())
    plot, *others = (panel for panel in design_panels(run) if panel.shown)
    assert draw_panel(plot, run)[0] == f"The {profile} along the body" and len(others) == shapes


def test_a_box_is_split_along_its_edges_alone():
    mesh = tetrahedra(box_mesh((3, 2, 1), (3, 2, 1)))
    faces = triangles(skin(*vtk_cells(mesh.cell_type, 1, mesh.cells))[0])[0]
    nodes, split = split_at_creases(mesh.points, faces)
    assert len(nodes) == 2 * (4 * 3 + 4 * 2 + 3 * 2) and np.array_equal(np.sort(nodes[split]), np.sort(faces))


@pytest.mark.parametrize(("degrees", "across"), [(90, [0, 0, 1]), (-30, [0, 1, 0]), (360, [0, 0.6, 0.8])])
def test_the_bend_angle_of_an_arc(degrees, across):
    s, angle = np.linspace(0, 1, 11), np.radians(degrees)
    arc = np.exp(0.4j) * (np.exp(1j * angle * s) - 1) / (1j * angle)  # turned as a whole, too
    midlines = np.array([np.outer(s, [1, 0, 0]), np.outer(arc.real, [1, 0, 0]) + np.outer(arc.imag, across)])
    assert bend_angles(midlines) == pytest.approx([0, degrees])


@pytest.mark.slow
def test_a_beam_that_grows_into_a_quarter_circle_says_so():
    figures = {each.label: each.value for each in answer(fl.simulate(fl.load_case("beam", {"body.degree": 2})))}
    assert float(figures["Bend angle"].rstrip("°")) == pytest.approx(90, rel=0.02)
