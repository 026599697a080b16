"""A body that touches itself. IPC Toolkit judges, independently of our own search, whether a state intersects."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx.geometry import compute_distance_gjk
from mesh_samples import tetrahedra, write_mesh
from robot_samples import STATIC, hollow_bar, without_cells
from support import run_cli, small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.forward import solve_forward, sweep_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.io.mesh import box_mesh
from fem_locomotion.mechanisms.self_contact import law
from fem_locomotion.mechanisms.self_contact.search import CollisionSearch
from fem_locomotion.mechanisms.self_contact.surface import TriangleSurface
from fem_locomotion.model.model import Model

ON = {"body.self_contact": True}
# A bar of 2 × 1 × 1 with E = 200 grows by a tenth, and is held to 2.1. With λ = 0, ψ = μ/2 (s² - 1) - μ ln s.
SQUEEZE = 2.1 / 2.2
FORCE = 100 * (1 / SQUEEZE - SQUEEZE)
# Curls a bar until its ends meet face to face, node on node.
RING = ON | {"body.size": [12, 1, 1], "body.cells": [12, 2, 1], "muscles.segments": 2, "gait.kind": "constant"}
RING |= {"gait.amplitude": 0.3, "time.duration": 0.3, "time.step": 0.1, "material.viscosity": 1e-4}
RING |= {"substrate.forward": 1e-3, "substrate.backward": 1e-3, "substrate.lateral": 3e-3}


def vice(cell_type="hexahedron", changes=None):
    """A soft pillar in a stiff frame, whose far side is the pillar's mirror image across the gap."""
    mesh = box_mesh((5, 5, 1), (5, 5, 1))
    x, y, _ = np.abs(mesh.centres).round(6).T
    mesh = without_cells(mesh, ((x > 1) & (x < 4) & (y == 1)) | ((x == 3.5) & (y == 0)))
    mesh = replace(mesh, points=mesh.points - np.outer(mesh.points[:, 0] > 3.5, [0.9, 0, 0]))
    write_mesh(tetrahedra(mesh) if cell_type == "tetrahedron" else mesh, Path("vice.vtu"), "vtu")
    keys = STATIC | ON | {"body.mesh": "vice.vtu", "body.axis": "x", "body.clamp": "head", "gait.amplitude": 0.1}
    keys |= {"body.regions.pillar.box": [[1, -0.5, -1], [3, 0.5, 1]], "material.young": 2e6, "material.poisson": 0}
    keys |= {"material.regions.pillar": {"young": 200, "poisson": 0}, "body.degree": 1}
    keys |= {"muscles.groups.pillar": {"region": "pillar", "segments": 1}}
    Path("vice.toml").write_text("format = 1")
    return fl.load_case("vice.toml", keys | (changes or {}))


def model_of(case):
    return Model(case, build_body(case), MPI.COMM_SELF)


def surface_of(model):
    return TriangleSurface.of(model.body.mesh, model.body.degree, model.space.cell_nodes, model.space.nodes)


def least_gap(x, triangles, reach=0.01):
    """Between any edge and any triangle that does not hold it, by DOLFINx's own distance."""
    edges = np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)), axis=0)
    apart = np.maximum(x[edges].min(1)[:, None] - x[triangles].max(1), x[triangles].min(1) - x[edges].max(1)[:, None])
    pairs = [(edges[e], triangles[t]) for e, t in np.argwhere(apart.max(axis=2) < reach)]
    return min([reach, *(np.linalg.norm(compute_distance_gjk(x[a], x[b])) for a, b in pairs if not {*a} & {*b})])


def intersects(model, states):
    surface, places = surface_of(model), model.space.nodes + model.space.gather_nodes(states)
    return any(least_gap(surface.weights @ x, surface.triangles) < 1e-12 for x in places)


@pytest.mark.parametrize(
    ("cell_type", "degree"),
    [
        ("hexahedron", 1),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [("hexahedron", 2), ("tetrahedron", 1), ("tetrahedron", 2)]
        ),
    ],
)
def test_a_pillar_presses_on_its_frame_as_a_held_bar_does(cell_type, degree):
    coarse, fine = (
        fl.simulate(vice(cell_type, {"body.degree": degree} | changes)).history
        for changes in ({}, {"body.self_reach": 1e-4})
    )
    # The force along the pillar goes as the root of its energy. The sum of the pushes also has those on its rim.
    assert np.sqrt(coarse["elastic_energy"][-1] / fine["elastic_energy"][-1]) == pytest.approx(1, abs=0.025)
    assert fine["self_contact_force"][-1] == pytest.approx(FORCE, rel=0.003)


def test_the_force_does_not_grow_as_the_mesh_is_refined():
    forces = [fl.simulate(vice(changes={"body.refine": n})).history["self_contact_force"][-1] for n in range(3)]
    assert np.ptp(forces) < 0.005 * FORCE


def test_no_long_step_or_bad_warm_start_goes_through():
    model, free = model_of(vice()), model_of(vice(changes={"body.self_contact": False}))
    control = np.array([[0.6], [-0.2], [0.9]])  # the last would come out of the frame's far side
    through = solve_forward(free, control)
    assert intersects(free, through.states)
    for near in (None, through):
        states = solve_forward(model, control, near).states
        assert not intersects(model, states)
        assert np.abs(states[-1]).max() < 0.3


@pytest.mark.slow
def test_the_walls_of_a_cavity_hold_each_other():
    mesh = hollow_bar()
    mesh.points[:, 2] *= np.where(np.abs(mesh.points[:, 2]) < 1, 0.05, 0.3)
    write_mesh(mesh, Path("flat.vtu"), "vtu")
    keys = STATIC | {"body.mesh": "flat.vtu", "body.axis": "x", "body.refine": 1, "body.clamp": "head"}
    Path("flat.toml").write_text("[chambers.rear]\ncavity = 2\npressure = -20")
    free, model = (model_of(fl.load_case("flat.toml", keys | own)) for own in ({}, ON))
    assert intersects(free, solve_forward(free, np.ones((1, 1))).states)
    assert not intersects(model, solve_forward(model, np.ones((1, 1))).states)


@pytest.mark.slow
def test_the_search_finds_the_pairs_and_collisions_that_a_test_of_every_pair_does():
    model = model_of(vice())
    surface, random = surface_of(model), np.random.default_rng(0)
    rest = surface.weights @ model.space.nodes
    search = CollisionSearch(surface, rest)
    stopped, tip = 0, (np.abs(rest[:, :1] - 3) < 0.01) & (np.abs(rest[:, 1:2]) < 1)
    for _ in range(20):
        target = rest + tip * random.normal(0, 0.08, rest.shape)
        share = search.free_share(rest, target, np.full(len(rest), 1e-3))
        stopped += share < 1
        gaps = [least_gap(rest + each * (target - rest), surface.triangles) for each in np.linspace(0, share, 5)]
        near = search.near(rest + share * (target - rest), 1.1e-3)
        assert min(gaps) > 1e-12
        assert (share < 1) <= (gaps[-1] < 1.1e-3) == bool(len(near.points) + len(near.edges))
        crossing = search.near(target, 1e-3, facing=False).crossing
        assert (crossing is not None) == (least_gap(target, surface.triangles) < 1e-12)
    assert 3 < stopped < 20


def test_edges_that_only_rounding_keeps_from_being_parallel_do_not_push():
    x = np.array([[0, 0, 0], [1, 0, 0], [0.2, 0.01, 0], [0.8, 0.01 - 1e-15, 0]])[:, :, None]
    assert law.edge_on_edge(x).weight == 0


def test_friction_holds_until_coulombs_limit():
    def rubbing(mu, speed):
        model = model_of(vice(changes={"body.self_friction": mu, "body.self_smoothing": 1e-4}))
        solve_forward(model, np.full((1, 1), 0.1))
        barrier, past, x = model.forces[0], model.fields.pasts["position"], model.space.nodes[model.space.owned_nodes]
        past.x.array[:] = model.fields.state.x.array - speed * np.outer(x[:, 0] < 3.05, [0, 0.6, 0.8]).ravel()
        barrier.follow_mesh()
        return barrier.power() / speed / barrier.pairs.pushes.sum()

    assert rubbing(0.8, 1) == pytest.approx(0.8, rel=1e-3)
    assert rubbing(0.8, 1e-5) == pytest.approx(0.08, rel=0.01)


@pytest.mark.parametrize("friction", [0, 0.5])
def test_the_adjoint_goes_through_a_symmetric_touch(friction):
    keys = {"objective.target": [2, 1, 1], "objective.bounds": [-0.5, 0.5], "body.self_friction": friction}
    keys |= {"body.refine": 1, "muscles.groups.pillar": {"region": "pillar", "segments": 1, "layout": "quadrants"}}
    case = vice(changes=keys | {"time.duration": 2, "time.scheme": "bdf2", "objective.regularization": 1e-9})
    assert fl.simulate(case).history["self_contact_force"][-1] > 0
    assert fl.check_gradient(case).summary["taylor_order"] > 1.9


@pytest.mark.slow
def test_the_adjoint_gives_the_gradient_by_friction_modulus_and_shape():
    keys = RING | {"objective.target": [4, 3, 0], "objective.bounds": [-0.5, 0.5], "body.self_friction": 0.5}
    keys |= {"objective.dissipation": 1, "design.rub": {"key": "body.self_friction", "bounds": [0.1, 1]}}
    keys |= {"design.mu": {"key": "material.mu", "bounds": [50, 200]}}
    keys |= {"design.width": {"profile": "width", "stations": 2, "bounds": [0.8, 1.2]}}
    assert fl.check_gradient(small(changes=keys)).summary["taylor_order"] > 1.9


def test_it_resumes_while_it_rubs():
    model = model_of(small(changes=RING | {"body.self_friction": 0.5}))
    control = np.linspace([0.28, 0.28], [0.26, 0.33], 4)
    whole, resumed = solve_forward(model, control), Trajectory.start(model, control)
    assert model.forces[0].power() > 0
    resumed.resume(model, 2, solve_forward(model, control[:2]).ending(model))
    list(sweep_forward(model_of(model.case), resumed))
    assert resumed.states[-1] == pytest.approx(whole.states[-1], abs=1e-5)


@pytest.mark.slow
def test_two_ranks_give_the_same_answer():
    case = vice(
        changes={"body.self_friction": 0.5, "solver.distribute": "always", "material.regions.pillar.poisson": 0.3}
    )
    one = fl.simulate(case, out="one").history
    two = run_cli("simulate", "one/case.toml", ranks=2).history
    assert one["power"][-1] > 0
    for name in ("x", "elastic_energy", "power", "self_contact_force"):
        assert two[name] == pytest.approx(one[name], rel=1e-4)


@pytest.mark.slow
def test_the_gap_that_the_barrier_leaves_counts_in_the_error():
    run = fl.simulate(vice(changes={"accuracy": 0.02, "body.self_reach": 0.05}))
    excess = run.history["self_contact_force"][-1] / FORCE - 1
    assert run.summary["error_parts"]["stiffness"] == pytest.approx(excess, rel=0.2)
    assert "body.self_reach" in run.summary["error_advice"]


def test_it_changes_nothing_and_solves_nothing_more_while_nothing_touches():
    on, off = model_of(small(changes=ON)), model_of(small())
    control = np.random.default_rng(0).uniform(-0.1, 0.1, (6, on.body.controls.count))
    assert np.array_equal(solve_forward(on, control).states, solve_forward(off, control).states)
    assert on.factors.counts == off.factors.counts


def test_a_body_that_starts_through_itself_is_refused_with_the_place():
    turn = np.linspace(0, 2.3 * np.pi, 30)
    loop = np.c_[np.sin(turn) + 0.05 * turn, 1 - np.cos(turn)] * 10 / turn[-1]
    with pytest.raises(fl.InputError, match=r"passes through itself at the start, near \(.*body\.midline"):
        fl.simulate(small(changes=ON | {"body.cells": [20, 2, 2], "body.midline": loop.tolist()}))


def test_a_scheme_that_balances_within_the_step_is_refused():
    with pytest.raises(fl.InputError, match=r"body\.self_contact"):
        fl.simulate(small(changes=ON | {"time.scheme": "midpoint"}))
