"""Taylor-Hood cells: their accuracy, their stability, their factors and their adjoint."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from robot_samples import STATIC, ramp, sphere
from support import run_cli

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.model.model import Model

slow = pytest.mark.slow
YEOH = {"law": "yeoh", "c10": 0.5, "poisson": 0.5}  # μ = 1


def bar(changes=None, length=1, size=0.5):
    """A clamped bar of section 1 × 1, with a pressure on its far end."""
    Path("bar.geo").write_text(f'SetFactory("OpenCASCADE"); Box(1) = {{0, 0, 0, {length}, 1, 1}};')
    end = {"box": [[length - 1e-3, -1, -1], [length + 1, 1, 1]]}
    body = {"mesh": "bar.geo", "mesh_size": size, "axis": "x", "clamp": "head", "surfaces": {"end": end}}
    case = {"body": body, "material": YEOH, "chambers": {"air": {"surface": "end", "pressure": 1}}}
    return fl.load_case(case, STATIC | (changes or {}))


def layers(upper):
    """The changes that give the upper half of a bar another material."""
    return {"body.regions.top.box": [[-1, -1, 0], [9, 1, 1]], "material.regions.top": upper}


def test_only_nearly_incompressible_quadratic_tetrahedra_get_a_pressure():
    assert build_body(bar()).taylor_hood == {"material"}
    assert build_body(bar(layers({"young": 9, "poisson": 0.3}))).taylor_hood == {"material"}
    for changes in ({"body.element": "selective"}, {"body.degree": 1}, {"material.poisson": 0.45}, {"format": 1}):
        assert not build_body(bar(changes)).taylor_hood
    for key, value in {"solver.linear": "gamg", "solver.formulation": "two-field"}.items():
        body = build_body(bar({key: value}))
        assert not body.taylor_hood and any(key in note for note in body.notes)


def test_the_factor_inverts_the_condensed_tangent_and_counts_no_pivot_of_the_pressure():
    case = bar(layers(YEOH | {"c10": 2}))
    model = Model(case, build_body(case), MPI.COMM_SELF)
    pool, equations = model.factors, model.factors.equations
    state, direction = 1e-6 * np.random.default_rng(0).normal(size=(2, model.size))
    state[equations.fixed] = direction[equations.fixed] = 0
    forces = []
    for side in (1, -1):
        equations.move_to(state + side * direction)
        forces.append(equations.residual().copy())
    change = (forces[0] - forces[1]) / 2
    change[equations.fixed] = 0
    equations.move_to(state)
    pool.solve(factor := pool.refresh(pool.scratch), change)
    assert pool.solution == pytest.approx(direction, abs=1e-10)
    assert factor.negative_pivots() == 0
    # The nodes between the two materials have a pressure for each.
    hosts = equations.pressure.hosts
    between = np.abs(model.space.nodes[np.unique(model.space.cell_nodes[:, :4]), 2]) < 1e-9
    assert len(hosts) - len(np.unique(hosts)) == between.sum() > 0


@slow
def test_one_cell_through_a_thick_sphere_is_nearer_the_truth_than_selective_cells():
    def error(element):
        run = ramp(sphere("tetrahedron", {"body.mesh_size": 0.9, "body.element": element}), [0.3, 0.551869])
        return abs(np.cbrt(run.history["volume_air"][2] / run.history["volume_air"][0]) - 1.25) / 0.25

    assert error("taylor-hood") < error("selective") / 2


@slow
@pytest.mark.parametrize("pressures", [[0.5, 1, 1.5], [-1, -2, -4]])
def test_a_bonded_block_stays_stable_under_strong_compression_and_tension(pressures):
    changes = {"chambers.air.bounds": [-9, 9]}
    run, other = (ramp(bar(changes | each, size=0.33), pressures) for each in ({}, {"body.element": "selective"}))
    assert not any("unstable" in warning for warning in run.summary["warnings"])
    stretch, expected = (each.midlines[-1, -1, 0] - 1 for each in (run, other))
    assert abs(stretch) > 0.4 and stretch == pytest.approx(expected, rel=0.05)


@slow
@pytest.mark.parametrize(
    "changes", [{"solver.linear": "mumps"}, {"solver.assembler": "dolfinx"}, {"solver.petsc.pc_type": "lu"}]
)
def test_every_direct_solver_and_assembler_gives_the_same_answer(changes):
    usual, other = (ramp(bar(each), [0.3]).midlines for each in ({}, changes))
    assert other == pytest.approx(usual, abs=1e-6)


@slow
@pytest.mark.parametrize(
    ("silicone", "solver"), [(4, {}), (2, {}), (4, {"solver.linear": "mumps", "solver.assembler": "dolfinx"})]
)
def test_two_ranks_agree_and_the_gradient_is_exact(silicone, solver):
    """The ranks share pressures where the silicone is long, and one has none where it is short."""
    Path("bar.geo").write_text('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 6, 1, 1};')
    changes = {"body.mesh": "bar.geo", "body.mesh_size": 0.7, "material.young": 300, "material.poisson": 0.5}
    changes |= {"body.regions.tail.box": [[silicone, -1, -1], [9, 1, 1]], "material.regions.tail.young": 100}
    changes |= {"material.regions.tail.poisson": 0.3, "time.duration": 0.2, "gait.amplitude": 0.1}
    changes |= {"solver.distribute": "always"} | solver
    one, two = (run_cli("check-gradient", "undulatory", changes, ranks=ranks).summary for ranks in (1, 2))
    assert min(one["taylor_order"], two["taylor_order"]) > 1.9
    one, two = (run_cli("simulate", "undulatory", changes, ranks=ranks).summary for ranks in (1, 2))
    assert two["displacement"] == pytest.approx(one["displacement"], abs=1e-6)


@slow
def test_a_syringe_takes_a_tube_to_many_times_its_volume():
    Path("tube.geo").write_text(
        'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 38, 0, 0, 10}; Cylinder(2) = {4, 0, 0, 30, 0, 0, 7};'
        "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"
    )
    volume = np.pi * 7**2 * 30
    case = {"body": {"mesh": "tube.geo", "axis": "x", "clamp": "head"}, "material": YEOH | {"c20": 0.003}}
    case |= {"chambers": {"air": {"stroke": 14 * volume, "medium": "liquid"}}}
    run = ramp(fl.load_case(case, STATIC), [0.05, 0.15, 0.3, 0.5, 0.75, 1])
    assert run.history["volume_air"][-1] == pytest.approx(15 * volume, rel=0.01)
    assert not any("unstable" in warning for warning in run.summary["warnings"])


@slow
def test_derivatives_by_the_moduli_and_the_shape_are_exact():
    Path("bar.geo").write_text('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 6, 1, 1};')
    changes = {"body.mesh": "bar.geo", "body.mesh_size": 0.7, "material.young": 300, "material.poisson": 0.495}
    changes |= {"time.duration": 0.2, "gait.amplitude": 0.2, "solver.tolerance": 1e-11}
    changes |= {"body.profiles": {"width": [1.1], "stiffness": [0.8]}}
    case = fl.load_case("undulatory-optimal", changes)
    found = fl.gradient(case, parameters=["material.young", "material.poisson", "body.profiles.width.0"]).parameters
    for key, value, step in (
        ("material.young", 300, 0.3),
        ("material.poisson", 0.495, 1e-4),
        ("body.profiles.width.0", 1.1, 1e-3),
    ):
        values = [[value + side * step] if "profiles" in key else value + side * step for side in (1, -1)]
        high, low = (fl.gradient(fl.load_case(case, {key.removesuffix(".0"): each})).cost for each in values)
        assert found[key] == pytest.approx((high - low) / (2 * step), rel=2e-3)


@slow
def test_a_run_of_an_earlier_version_keeps_selective_cells():
    """Such a run is a selective one whose files do not name the element."""
    first = fl.simulate(bar({"body.element": "selective", "gait.amplitude": 0.3}), out="run")
    stored = Path("run/case.toml")
    stored.write_text(stored.read_text().replace('element = "selective"', ""))
    assert fl.simulate("run/case.toml").displacement == pytest.approx(first.displacement, abs=1e-7)
    assert fl.simulate(bar({"gait.amplitude": 0.3})).displacement != pytest.approx(first.displacement, abs=1e-4)


def test_thin_flat_walls_get_smaller_cells():
    Path("box.geo").write_text(
        'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 12, 10, 10}; Box(2) = {1, 1, 1, 10, 8, 8};'
        "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"
    )
    case = {"body": {"mesh": "box.geo"}, "material": YEOH, "muscles": {"layout": "none"}}
    cells = [
        len(build_body(fl.load_case(case, {"body.element": each})).mesh.cells) for each in ("selective", "taylor-hood")
    ]
    assert 1.2 * cells[0] < cells[1] < 2.5 * cells[0]
