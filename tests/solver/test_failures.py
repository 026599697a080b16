"""A step is solved, or is known not to be, whatever the solver's options and however many runs came before."""

import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from support import ENVIRONMENT, cli, settings, small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.model.model import Model
from fem_locomotion.solver.factors import FactorPool
from fem_locomotion.solver.newton import Newton
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import Interrupted

UNRESISTED = {
    "body": {"size": [1e-3, 8e-5, 8e-5], "cells": [8, 2, 2]},
    "material": {"young": 1e5, "poisson": 0.3},
    "substrate": {"contact": "none"},
    "gait": {"amplitude": 0.107, "frequency": 2},
    "time": {"step": 0.05},
}
TINY = {"body.cells": [4, 2, 1], "time.duration": 0.1}


@pytest.mark.parametrize("method", ["lu", "mumps", "gamg"])
def test_a_factor_recovers_from_a_state_that_is_inside_out(method):
    case = small(changes={"solver.linear": method})
    model = Model(case, build_body(case), MPI.COMM_SELF)
    pool, right = model.factors, np.cos(np.arange(model.space.size))
    right[pool.equations.fixed] = 0
    sizes = []
    for stretch in (0, -2, 0):
        model.space.assign(model.fields.state, model.space.restrict(stretch * model.space.nodes))
        sizes.append(pool.solve(pool.refresh(pool.scratch), right))
    assert sizes[1] == np.inf and sizes[2] == pytest.approx(sizes[0], rel=0.1) and sizes[0] < np.inf


def test_mumps_solves_the_hard_steps_that_lu_does():
    changes = {"gait.amplitude": 0.8, "time.step": 0.1, "time.duration": 0.7}
    lu, mumps = (fl.simulate(fl.load_case("crawling", changes | {"solver.linear": each})) for each in ("lu", "mumps"))
    assert mumps.centroid == pytest.approx(lu.centroid, abs=1e-5)


def test_multigrid_gives_way_only_when_its_own_solve_fails(monkeypatch):
    monkeypatch.setattr("fem_locomotion.model.model.section", lambda body: np.inf)
    hard = {"gait.amplitude": 0.6, "time.step": 0.1, "time.duration": 0.2}
    usual, starved = (fl.simulate(small("crawling", hard | each)) for each in ({}, {"solver.petsc.ksp_max_it": 1}))
    assert not any("took over" in note for note in usual.summary["notes"])
    assert any('"gamg" failed, so "lu" took over' in note for note in starved.summary["notes"])
    assert starved.centroid == pytest.approx(usual.centroid, abs=1e-5)


@pytest.mark.parametrize("amplitude", [0.02, pytest.param(0.005, marks=pytest.mark.slow)])
def test_sticking_friction_is_not_mistaken_for_convergence(amplitude):
    changes = {"muscles.segments": 4, "time.duration": 1, "gait.amplitude": amplitude, "substrate.smoothing": 1e-6}
    usual, tight = (fl.simulate(small("slope", changes | {"solver.tolerance": each})) for each in (1e-7, 1e-11))
    assert usual.displacement == pytest.approx(tight.displacement, rel=1e-4, abs=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        {"snes_type": "ksponly"},
        {"snes_atol": 1e10},
        {"snes_rtol": 0.9, "snes_stol": 1},
        {"snes_convergence_test": "skip", "snes_max_it": 2},
        {"snes_linesearch_type": "bt"},
        {"snes_linesearch_damping": 0.5},
        {"snes_type": "newtontr"},
        {"snes_type": "nrichardson", "snes_max_it": 3},
        {"snes_norm_schedule": "none", "snes_max_it": 2},
        {"pc_type": "jacobi", "snes_max_it": 3},
    ],
    ids=str,
)
def test_no_option_passes_off_an_unsolved_step(options):
    try:
        run = fl.simulate(small(changes=TINY | {"solver.petsc": options}))
    except fl.SolveError as error:
        assert next(iter(options)) in str(error) and options != {"snes_type": "ksponly"}
    else:
        assert run.centroid == pytest.approx(fl.simulate(small(changes=TINY)).centroid, abs=1e-6)


def test_options_that_do_nothing_are_named():
    options = {"snes_monitr": True, "snes_atol": 1, "snes_max_it": 50, "ksp_type": "preonly"}
    warnings = fl.simulate(small(changes=TINY | {"solver.petsc": options})).summary["warnings"]
    assert sorted(warning.split()[2] for warning in warnings if "PETSc" in warning) == ["snes_atol", "snes_monitr"]


@pytest.mark.parametrize("name", ["undulatory", "crawling"])
def test_options_that_only_watch_change_nothing(name, monkeypatch, capfd):
    corrections, correct = [], Newton._correction
    monkeypatch.setattr(Newton, "_correction", lambda newton: corrections.append(1) or correct(newton))
    plain, count = fl.simulate(small(name, TINY)), len(corrections)
    options = dict.fromkeys(("snes_monitor", "snes_converged_reason", "snes_view", "ksp_monitor"), True)
    watched = fl.simulate(small(name, TINY | {"solver.petsc": options}))
    assert len(corrections) == 2 * count and np.array_equal(watched.midlines, plain.midlines)
    norms = [float(line.split()[-1]) for line in capfd.readouterr().out.splitlines() if "SNES Function norm" in line]
    assert len(norms) > count and norms[-1] != norms[-2] and norms[-1] < 1e-3 * norms[0]
    assert ["ksp_monitor" in each and "pc_type" in each for each in watched.summary["warnings"] if "PETSc" in each] == [
        True
    ]


def test_views_are_printed():
    options = {"solver.petsc.snes_view": True, "solver.petsc.log_view": True}
    done = cli("simulate", "undulatory", *settings(TINY | options), "--no-report")
    assert "SNES Object" in done.stdout and "SNESSolve" in done.stdout and "never used" not in done.stderr


def test_a_hopeless_step_names_its_cause():
    with pytest.raises(fl.SolveError, match=r"material\.viscosity = 0\.001 .* Raise it to (\S+),") as caught:
        fl.simulate(UNRESISTED)
    advised = float(str(caught.value).split("Raise it to ")[1].split(",")[0])
    assert (
        fl.simulate(fl.load_case(UNRESISTED, {"material.viscosity": advised, "time.duration": 0.2})).summary["steps"]
        == 4
    )


def test_a_stop_takes_effect_within_a_hard_step(monkeypatch):
    refresh, calls = FactorPool.refresh, []

    def signalled(self, *arguments):
        calls.append(monkeypatch.setattr(stopping, "_received", 15 * (len(calls) >= 20)))
        return refresh(self, *arguments)

    monkeypatch.setattr(FactorPool, "refresh", signalled)
    with pytest.raises(Interrupted):
        fl.simulate(UNRESISTED)
    assert len(calls) == 21


LEAK = """
import sys
from mpi4py import MPI
import fem_locomotion as fl
from pathlib import Path
case = fl.load_case("undulatory", {"body.cells": [4, 2, 1], "time.duration": 0.05, "solver.distribute": "always"})
sizes = []
for call in range(int(sys.argv[1])):
    fl.gradient(case)
    sizes.append(int(Path("/proc/self/statm").read_text().split()[1]) / 256)
if MPI.COMM_WORLD.rank == 0:
    print(sizes[-1] - sizes[len(sizes) // 3])
"""


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_many_runs_use_up_neither_memory_nor_communicators(ranks):
    """On two ranks, MPI's communicators would last for about 120 runs."""
    Path("leak.py").write_text(LEAK)
    command = ["mpirun", "-n", str(ranks), sys.executable, "leak.py", "150"]
    assert float(subprocess.check_output(command, env=ENVIRONMENT, stdin=subprocess.DEVNULL)) < 8  # MiB
