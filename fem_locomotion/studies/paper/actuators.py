"""The paper's three problems for actuators that lag, solved accurately, and each optimum replayed much finer."""

from pathlib import Path

from mpi4py import MPI

import numpy as np

from fem_locomotion.case.load import load_case
from fem_locomotion.commands.simulate import simulate
from fem_locomotion.driver.options import SIMULATE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.runs.run import Run
from fem_locomotion.studies.paper import optimal
from fem_locomotion.studies.paper.study import GAITS, RunPlan, Runs, Verdict
from fem_locomotion.support.errors import SolveError

LABEL = "with lag"
LIMITS = {"muscles.response_time": 0.1, "muscles.interval": 0.1, "accuracy": 0.02}
# Its own viscosity is an error of 7%, and refining the rest to 2% takes over half an hour.
INCHING = {"substrate.barrier": True, "accuracy": 0.05}
QUICK = {"optimizer.max_solves": 3, "time.step": 0.1, "time.duration": 0.5, "body.cells": [6, 2, 2], "accuracy": 0.3}
HOLDS = 0.03  # of the starting distance


def plan(quick: bool) -> RunPlan:
    own = {gait: LIMITS | INCHING if gait == "inching" else LIMITS for gait in GAITS}
    return {(LABEL, gait): ("optimize", f"{gait}-optimal", own[gait] | (QUICK if quick else {})) for gait in GAITS}


def replayed(run: Run) -> np.ndarray:
    """The centroid's last position when the run is replayed at a quarter of the step, on twice the cells."""
    along, *across = run.case.body.cells
    finer = {"accuracy": 0, "time.step": run.case.time.step / 4, "body.cells": [2 * along, *across]}
    case = load_case(run.case, finer | {"output.every": 4 * len(run.control), "solver.tolerance": 1e-5})
    try:
        return simulate(prepare(SIMULATE, case, Setting(MPI.COMM_SELF), np.repeat(run.control, 4, 0))).centroid[-1]
    except SolveError:
        return np.full(3, np.nan)


def conclude(runs: Runs, stem: Path) -> list[Verdict]:
    optimal.present(runs, stem)
    verdicts = []
    for (_, gait), run in runs.items():
        target, error = run.case.as_dict()["objective"]["target"], run.summary["error_estimate"]
        start, miss, finer = np.linalg.norm(np.array([*run.centroid[[0, -1]], replayed(run)]) - target, axis=1)
        measured = (
            f"it misses by {miss / start:.1%} of the way, and by {finer / start:.1%} when replayed; "
            f"the estimated error is {'unknown' if error is None else f'{error:.1%}'}"
        )
        claim = f"{LABEL}: the {gait} optimum, replayed finer, ends within {HOLDS:.0%} of the way from its target"
        verdicts.append(Verdict(claim, measured, bool(finer <= HOLDS * start), "theory"))
    return verdicts + optimal.claims(runs, LABEL)
