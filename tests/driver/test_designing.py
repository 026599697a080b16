"""design.vtu gives the designed body again."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import as_lists, in_this_process, mirrored, second_order, tetrahedra
from robot_samples import hollow_bar
from support import small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.driver.designing import save_mesh

PROFILES = {"body.profiles": {"width": [1, 1.4, 0.8], "stiffness": [2, 1, 0.5]}}


@pytest.fixture(autouse=True)
def in_process():
    with in_this_process():
        yield


@pytest.mark.parametrize("kind", [lambda mesh: mesh, lambda mesh: second_order(tetrahedra(mesh))], ids=["hex", "tet"])
def test_names_and_data_come_back(kind):
    mesh = kind(hollow_bar())
    mesh = mirrored(mesh, mesh.volumes < 0)
    cells, points = np.arange(len(mesh.cells)), mesh.points * (1 + 1e-3 * mesh.points[:, :1] * [0, 0, 1])
    mesh = replace(
        mesh,
        points=points,
        regions={'"front" & <côté>': cells[:9], "3": cells[4:20:2]},
        surfaces={"sole": mesh.skin[:12], "3": mesh.skin[6:30:3]},
        cell_data={"fibre": np.c_[cells, -cells, cells / 4], "material": cells % 2.0},
    )
    save_mesh(Path("a.vtu"), replace(build_body(small()), mesh=mesh, stiffening=np.full(len(cells), 2.0)))
    body = build_body(fl.load_case({"body": {"mesh": "a.vtu"}, "muscles": {"layout": "none"}}))
    assert body.mesh.volumes == pytest.approx(mesh.volumes) and body.mesh.order == mesh.order
    assert as_lists(body.mesh.regions) == as_lists(mesh.regions)
    assert as_lists(mesh.surfaces).items() <= as_lists(body.mesh.surfaces).items()
    assert all(np.array_equal(body.mesh.cell_data[name], values) for name, values in mesh.cell_data.items())
    assert (body.stiffening == 2).all()


@pytest.mark.slow
def test_the_body_moves_as_it_was_designed():
    named = {"material.regions.head": {"young": 900, "poisson": 0.3}, "substrate.surfaces.foot": {"backward": 9}}
    boxes = {
        "body.regions.head.box": [[0, -9, -9], [2.5, 9, 9]],
        "body.surfaces.foot.box": [[5, -9, -1], [10, 9, -0.5]],
    }
    designed = small(changes=PROFILES | named | boxes)
    save_mesh(Path("design.vtu"), build_body(designed))
    again = fl.simulate(small(changes=named | {"body.mesh": "design.vtu"}))
    assert again.centroid == pytest.approx(fl.simulate(designed).centroid, abs=1e-7)
