"""Cavities, boxes, and where chambers and tendons lie."""

import json
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import tetrahedra, write_mesh
from robot_samples import hollow_bar, mixed_robot
from support import FREE, cli, small

import fem_locomotion as fl
from fem_locomotion.body import marking
from fem_locomotion.body.build import build_body
from fem_locomotion.support.errors import InputError


def cavity_volumes(file, **body):
    mesh = build_body(fl.load_case({"body": {"mesh": file} | body, "muscles": {"layout": "none"}})).mesh
    return [marking.enclosed_volume(mesh, wall) for wall in marking.cavities(mesh)]


def test_cavities_are_numbered_from_the_head():
    file = write_mesh(tetrahedra(hollow_bar()), Path("hollow.vtu"), "vtu")
    assert cavity_volumes(file) == pytest.approx([2, 3])
    assert cavity_volumes(file, axis="-x") == pytest.approx([3, 2])


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["stl", "step"])
def test_inspect_finds_the_cavity_of_a_cad_file(suffix):
    import gmsh

    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    shapes = gmsh.model.occ
    shapes.cut([(3, shapes.addBox(0, 0, 0, 8, 3, 3))], [(3, shapes.addBox(1, 1, 1, 4, 1, 1))])
    shapes.synchronize()
    gmsh.model.mesh.generate(2)
    gmsh.write(f"hollow.{suffix}")
    gmsh.finalize()
    done = cli("inspect", "crawling", f"--set=body.mesh=hollow.{suffix}", "--set=muscles.layout=none", "--out", "out")
    assert "1 (4, round 3, 0, 0)" in done.stdout
    assert json.loads(Path("out/summary.json").read_text())["cavities"][0]["volume"] == pytest.approx(4)


def test_a_cavitys_wall_is_not_skin():
    body = build_body(mixed_robot(FREE))
    for facets in (body.mesh.skin, body.surfaces[0].facets):
        assert np.linalg.norm(body.mesh.area_vectors(facets), axis=1).sum() == pytest.approx(4 * 24 + 2 * 9)


def test_boxes_mark_cells_and_skin():
    changes = {"body.regions.feet.box": [[2.5, 1, 0], [0, -1, -1]], "material.regions.feet.mu": 900}
    changes |= {"body.surfaces.sole.box": [[0, -1, -0.5], [2.5, 1, -0.5]], "substrate.surfaces.sole.backward": 9}
    body = build_body(small(changes=changes | {"muscles.passive": ["feet"], "substrate.contact": "surfaces"}))
    assert body.mesh.volumes[body.parts[1].cells].sum() == pytest.approx(1.25)
    assert not body.controls.growth[body.parts[1].cells].nnz
    assert body.mesh.area_vectors(body.surfaces[0].facets).sum(axis=0) == pytest.approx([0, 0, -2.5])
    assert "ragged" in build_body(small(changes={"body.regions.a.box": [[0, -1, -1], [0.7, 1, 1]]})).warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"body.regions.a.box": [[20, 0, 0], [30, 1, 1]]}, "body.regions.a.box holds the centre of no cell"),
        ({"chambers.rear.cavity": 3}, "from 1 to 2"),
        ({"chambers.rear.cavity": None}, "from 1 to 2"),
        ({"chambers.rear.surface": "inner"}, "not both"),
        ({"body.mesh": None, "body.axis": None}, "no closed cavity"),
        ({"tendons.back.path": [[2, 0, 0], [8, 0, 0]]}, r"tendons.back.path leaves the body at its first"),
        ({"tendons.back.path": [[0, 0, 0], [8e9, 0, 0]]}, "far outside"),
        ({"tendons.back.path": [[1, 1, 1], [1, 1, 1]]}, "no length"),
        ({"tendons.back.bounds": [-1, 1]}, "cannot push"),
        ({"chambers.back": {"cavity": 1, "pressure": 1}}, "name of another"),
        ({"substrate.surfaces.cavity 1": {}}, "inner wall"),
    ],
)
def test_a_misplaced_part_is_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        build_body(mixed_robot(changes))
