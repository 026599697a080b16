"""A run keeps the mesh that it was made on, and meshing can be stopped."""

import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import OCC, in_this_process, saved
from support import ENVIRONMENT, command_line, small

import fem_locomotion as fl
from fem_locomotion.body import kept
from fem_locomotion.body.build import build_body
from fem_locomotion.runs import store

ROD = OCC + "Cylinder(1) = {0, 0, 0, 3, 0, 0, 1};\n"


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    monkeypatch.setattr(kept, "_latest", None)
    with in_this_process():
        yield


def rod(changes=None):
    return small(changes={"body.mesh": "rod.geo", "muscles.layout": "together", "time.duration": 0.1} | (changes or {}))


def forbid_meshing(monkeypatch):
    monkeypatch.setattr(kept, "_latest", None)
    monkeypatch.setattr(kept, "load", lambda *_, **__: pytest.fail("It was meshed again."))


def test_a_moved_run_has_its_mesh_without_the_files_it_came_from(monkeypatch):
    saved(Path("part.geo"), ROD + 'Physical Volume("all") = {1}; Physical Surface("tip") = {2};')
    saved(Path("rod.geo"), 'Include "part.geo";')
    made = build_body(rod()).mesh
    Path("run").mkdir()
    store.save_case(Path("run"), rod())
    assert len(build_body(fl.load_case("run/case.toml", {"body.mesh_size": 0.5})).mesh.cells) > len(made.cells)
    shutil.move("run", "moved")
    Path("part.geo").unlink()
    forbid_meshing(monkeypatch)
    again = build_body(fl.load_case("moved/case.toml")).mesh
    assert np.array_equal(again.points[again.cells], made.points[made.cells])
    assert np.array_equal(again.surfaces["tip"], made.surfaces["tip"]) and list(again.regions) == ["all"]
    Path("moved/inputs/rod.geo.mesh.npz").write_bytes(b"PK")
    with pytest.raises(fl.InputError, match=r"mesh\.npz is damaged"):
        build_body(fl.load_case("moved/case.toml"))


@pytest.mark.slow
def test_a_resumed_run_is_not_meshed_again(monkeypatch):
    saved(Path("rod.geo"), ROD)
    first = fl.simulate(rod(), out="run")
    forbid_meshing(monkeypatch)
    assert fl.simulate(rod(), out="run", resume=True).centroid == pytest.approx(first.centroid)


def test_a_run_of_the_first_release_keeps_its_straight_cells():
    """The count and the volume are those that version 0.1 gave, with Gmsh 4.15."""
    Path("run/inputs").mkdir(parents=True)
    digest = kept.file_digest(saved(Path("rod.geo"), ROD))
    shutil.copy("rod.geo", "run/inputs")
    saved(Path("run/case.toml"), '[body]\nmesh = "inputs/rod.geo"\n[muscles]\nlayout = "together"\n')
    saved(Path("run/identity.json"), f'{{"format": 1, "inputs": {{"body.mesh": "{digest}"}}}}')
    for body in (build_body(rod(), resumed=Path("run").absolute()), build_body(fl.load_case("run/case.toml"))):
        assert (len(body.mesh.cells), body.volume) == (134, pytest.approx(8.7852376))
        assert "stored by version 0.1" in body.warnings[-1]
    assert build_body(rod()).volume == pytest.approx(3 * np.pi, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "number"), [(1, signal.SIGTERM), pytest.param(2, signal.SIGINT, marks=pytest.mark.slow)]
)
def test_a_long_meshing_gives_its_count_first_and_stops_at_once(ranks, number):
    saved(Path("sheet.geo"), OCC + "Box(1) = {0, 0, 0, 120, 80, 0.8};")
    line = command_line("inspect", "undulatory", "--set=body.mesh=sheet.geo", ranks=ranks)
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(line, env=ENVIRONMENT, text=True, **pipes) as process:
        try:
            first, second = process.stdout.readline(), process.stdout.readline()
            process.send_signal(number)
            message = process.communicate(timeout=20)[1]
        finally:
            process.kill()
    assert "about 1,400,000 cells" in first and second.startswith("Meshing 1/4")
    assert f"Stopped by {number.name}" in message
