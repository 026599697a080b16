"""The first guess of a search, solved again at the numerics of its result."""

from contextlib import suppress
from functools import partial

from mpi4py import MPI

import numpy as np

from fem_locomotion.adaptivity.levels import Levels
from fem_locomotion.case.design import frees_commands, with_design_of
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.snapshots import brief_history, guess_table
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.runs.run import Run, Table
from fem_locomotion.support.errors import SolveError


def carry_guess(first: Problem, searched: Run, final: Run, affords: bool) -> None:
    """Give the result of finer numerics the first search's guess, solved again there if the budget `affords` it."""
    if final is searched or not (coarse := searched.tables.get("guess")):
        return
    final.tables["guess"], final.summary["coarse_guess"] = coarse, True
    if not affords:
        return
    commands = np.stack([column[1:] for name, column in coarse.items() if name.startswith("u")], axis=1)
    with suppress(SolveError):
        level = Levels(first, commands if frees_commands(first.case) else None).problem_at(
            with_design_of(first.case, final.case)
        )
        final.tables["guess"] = level.solve(partial(_solve_guess, level))
        del final.summary["coarse_guess"]


def _solve_guess(problem: Problem, comm: MPI.Comm) -> Table:
    model = Model(problem.case, problem.body, comm)
    return guess_table(brief_history(Observer(model), solve_forward(model, problem.control)), problem.control)
