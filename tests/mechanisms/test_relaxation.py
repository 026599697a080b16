from mpi4py import MPI

import numpy as np
import pytest
from support import small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.diagnostics import memory
from fem_locomotion.dynamics.state import State
from fem_locomotion.model import system
from fem_locomotion.model.model import Model

slow = pytest.mark.slow
BRANCH = [{"share": 1, "time": 1}]
CUBE = {
    "body": {
        "size": [1, 1, 1],
        "cells": [1, 1, 1],
        "clamp": "head",
        "surfaces": {"end": {"box": [[1, -1, -1], [1, 1, 1]]}},
    },
    "material": {"young": 3, "poisson": 0.5, "viscosity": 0, "relaxation": BRANCH},
    "muscles": {"layout": "none"},
    "substrate": {"contact": "none"},
    "loads": {"pull": {"surface": "end", "force": [1, 0, 0]}},
    "time": {"duration": 3, "step": 0.01},
    "output": {"every": 100},
}
YEOH = {"material": {"law": "yeoh", "c10": 0.5, "poisson": 0.5, "viscosity": 0, "relaxation": BRANCH}}


@pytest.fixture
def on_rollers(monkeypatch):
    """Three faces slide in their planes, so that the stress is uniaxial."""
    monkeypatch.setattr(
        system, "_held", lambda space: np.flatnonzero(space.restrict(space.nodes == space.nodes.min(0)))
    )


def stretches(run):
    return 2 * run.history["x"]


@pytest.mark.parametrize("changes", [{}, pytest.param(YEOH, marks=slow)], ids=["neo-hookean", "yeoh"])
def test_creep_under_a_held_load(on_rollers, changes):
    run = fl.simulate(fl.load_case(CUBE | changes))
    assert stretches(run)[[1, 100, 300]] == pytest.approx([1.197, 1.295, 1.402], rel=0.002)
    assert run.summary["assemblers"] != ["dolfinx"] and len(run.summary["assemblers"]) == 1
    # From the first step on, the load's work is stored or lost.
    energy = run.history["elastic_energy"] + run.history["dissipated_energy"]
    assert energy[-1] - energy[1] == pytest.approx(stretches(run)[-1] - stretches(run)[1], rel=0.003)
    assert run.summary["dissipated_energy"] > 0.3 * (energy[-1] - energy[1])
    late = fl.simulate(fl.load_case(CUBE | changes, {"time": {"duration": 100, "step": 10}}))
    assert stretches(late)[-1] == pytest.approx(1.466, rel=0.002)


@slow
def test_relaxation_at_a_held_stretch(monkeypatch):
    """A body that is held at its length, and whose muscles shorten it to 2/3, has an elastic stretch of 1.5."""

    def held(space):
        return np.flatnonzero(space.restrict((space.nodes == space.nodes.min(0)) | [True, False, False]))

    monkeypatch.setattr(system, "_held", held)
    shortened = {"muscles": {"layout": "together", "growth": "isochoric"}, "loads": {}, "output": {"every": 1}}
    shortened |= {"gait": {"kind": "constant", "amplitude": -1 / 3}}
    for step, steps, stresses in ((0.01, [1, 100, 300], [3.167, 2.166, 1.662]), (10, [3], [1.583])):
        run = fl.simulate(fl.load_case(CUBE | shortened, {"time": {"step": step, "duration": step * steps[-1]}}))
        assert [run.frames[n].stress[0, 0] for n in steps] == pytest.approx(stresses, rel=0.005)


@slow
def test_branches_add_up_and_a_region_takes_the_bodys_unless_it_has_its_own(on_rollers):
    def strain(changes):
        bar = {
            "body.size": [1, 0.05, 0.05],
            "body.cells": [20, 1, 1],
            "body.regions.half.box": [[0, -1, -1], [0.5, 1, 1]],
            "time.duration": 1,
        }
        return (
            fl.simulate(fl.load_case(CUBE, bar | {"loads.pull.force": [1e-3 * 0.05**2, 0, 0]} | changes)).midlines[
                -1, -1, 0
            ]
            - 1
        )

    half, whole = {"young": 3, "poisson": 0.5}, 1e-3 / 3 * (1 - np.exp(-1 / 2) / 2)
    assert strain({"material.relaxation": [{"share": 0.3, "time": 1}, {"share": 0.7, "time": 1}]}) == pytest.approx(
        whole, rel=0.005
    )
    assert strain({"material.regions.half": half}) == pytest.approx(whole, rel=0.005)
    assert strain({"material.regions.half": half | {"relaxation": []}}) == pytest.approx(
        (whole + 1e-3 / 3) / 2, rel=0.005
    )


@slow
@pytest.mark.parametrize("solver", [{"formulation": "two-field"}, {"assembler": "dolfinx"}], ids=str)
def test_the_other_solvers_agree(solver):
    case = fl.load_case(CUBE, {"time.step": 1, "material.poisson": 0.3, "body.locking_free": False})
    assert stretches(fl.simulate(fl.load_case(case, {"solver": solver}))) == pytest.approx(stretches(fl.simulate(case)))


def test_the_memory_check_counts_the_branches(monkeypatch):
    case = small(changes={"material.relaxation": 2 * BRANCH})
    first = State.first(Model(case, build_body(case), MPI.COMM_SELF))
    numbers = first.displacements.size + sum(part.size for part in first.parts.values())
    monkeypatch.setattr(memory, "machine_memory", lambda: 8 * numbers * (case.time.steps + 1) - 1)
    with pytest.raises(fl.InputError, match=f"{numbers:,} unknowns"):
        fl.simulate(case)


def test_times_take_units_and_nonsense_is_refused():
    assert small(changes={"material.relaxation": [{"share": 1, "time": "30 ms"}]}).material.relaxation[0].time == 0.03
    for branch, key in (
        ({"share": 1, "time": -1}, "time"),
        ({"share": -1, "time": 1}, "share"),
        ({"share": 1}, "time"),
    ):
        with pytest.raises(fl.InputError, match=rf"material\.relaxation\.0\.{key}"):
            small(changes={"material.relaxation": [branch]})
