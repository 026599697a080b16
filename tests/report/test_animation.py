"""The picture shows the body, whatever its cells."""

import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pyvista
from mesh_samples import second_order, tetrahedra
from PIL import Image

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.report.animation import RenderError, animate
from fem_locomotion.report.scene import build_scene
from fem_locomotion.runs.paraview import vtk_cells
from fem_locomotion.runs.run import Frame, Run

BOX = box_mesh((10, 2, 1), (4, 3, 3))
MESHES = {"hex": BOX, "hex 2": second_order(BOX), "tet": tetrahedra(BOX), "tet 2": second_order(tetrahedra(BOX))}


def stretching(mesh):
    """A run in which the box becomes half as long again, while its front half grows and its rear half shrinks."""
    cells, growth = vtk_cells(mesh.cell_type, mesh.order, mesh.cells), np.sign(5 - mesh.centres[:, 0])
    frames = [Frame(t, mesh.points * [1 + t / 2, 1, 1], *cells, None, None, t * growth, None, None) for t in (0, 1)]
    return Run(fl.load_case({"substrate": {"contact": "none"}}), {}, {}, None, None, frames)


def areas(scene, frame):
    corners = scene.points[frame][scene.polygons]
    return np.linalg.norm(np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1), axis=1) / 2


def drawn(run):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(animate, run).result()


@pytest.mark.parametrize("kind", MESHES)
def test_the_skin_has_the_bodys_area_bounds_and_growth(kind):
    scene = build_scene(stretching(MESHES[kind]), 9, 1e9)
    assert [areas(scene, frame).sum() for frame in (0, 1)] == pytest.approx([64, 94])
    assert np.ptp(scene.points, axis=1) == pytest.approx(np.array([[10, 2, 1], [15, 2, 1]]))
    assert np.array_equal(scene.colourings[0].values[1], np.sign(5 - scene.points[0][scene.polygons, 0].mean(axis=1)))
    sides = np.sort(np.stack([scene.polygons, np.roll(scene.polygons, 1, axis=1)], axis=2).reshape(-1, 2))
    assert set(np.unique(sides, axis=0, return_counts=True)[1]) == {2}  # closed


@pytest.mark.slow
@pytest.mark.parametrize(("name", "changes"), [("nematode", {}), ("undulatory", {"body.degree": 2})])
def test_a_stored_run_is_drawn_with_its_own_skin(name, changes):
    case = fl.load_case(name, {"time.duration": 0.1} | changes)
    fl.simulate(case, out="run")
    scene, mesh = build_scene(fl.load_run("run"), 9, 1e9), build_body(case).mesh
    smooth = pyvista.read("run/motion/000000.vtu").extract_surface(nonlinear_subdivision=4, algorithm="dataset_surface")
    assert areas(scene, 0).sum() == pytest.approx(smooth.area, rel=0.01)  # flat polygons on a curved skin
    assert np.ptp(scene.points[0], axis=0) == pytest.approx(mesh.extent)


@pytest.mark.slow
def test_every_kind_of_cell_gives_the_same_picture():
    pictures = []
    for mesh in MESHES.values():
        with Image.open(io.BytesIO(drawn(stretching(mesh)))) as gif:
            gif.seek(1)
            pictures.append(np.array(gif.convert("RGB"), dtype=int)[30:340])  # without the labels
    redness = pictures[0][..., 0] - pictures[0][..., 2]
    assert (redness[:, :420] > 50).mean() > 0.1 and (redness[:, 420:] < -50).mean() > 0.1
    for picture in pictures[1:]:
        assert (np.abs(picture - pictures[0]).max(axis=2) > 30).mean() < 1e-3


@pytest.mark.parametrize(
    ("fault", "cause", "blames_opengl"),
    [
        ("raise TypeError('too old')", "TypeError: too old", False),
        ("import os; os.kill(os.getpid(), 9)", "SIGKILL", False),
        ("import os; os.write(2, b'ERR| no EGL'); os.abort()", "SIGABRT.*no EGL", True),
    ],
)
def test_the_renderers_own_error_is_told(monkeypatch, fault, cause, blames_opengl):
    Path("pyvista.py").write_text(fault)
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    with pytest.raises(RenderError, match=cause) as caught:
        drawn(stretching(BOX))
    assert ("OpenGL" in str(caught.value)) == blames_opengl


def test_a_large_skin_is_thinned_and_keeps_its_shape_and_colours():
    scene = build_scene(stretching(box_mesh((10, 2, 1), (100, 20, 10))), 9, 1e9, max_triangles=2000)
    assert 500 < len(scene.polygons) <= 2000 and areas(scene, 0).sum() == pytest.approx(64, rel=0.15)
    x = scene.points[0][scene.polygons, 0].mean(axis=1)
    assert np.array_equal(scene.colourings[0].values[1][abs(x - 5) > 0.5], np.sign(5 - x[abs(x - 5) > 0.5]))


@pytest.mark.parametrize(("stress", "size"), [([7, 5, 5, 0, 0, 0], 2), ([0, 0, 0, 0, 1, 0], 3**0.5)])
def test_stress_is_coloured_by_von_mises(stress, size):
    run = stretching(BOX)
    run.frames = [replace(frame, stress=np.tile(stress, (len(BOX.cells), 1))) for frame in run.frames]
    colouring = build_scene(run, 9, 1e9).colourings[1]
    assert colouring.label == "Stress" and colouring.values == pytest.approx(size)
