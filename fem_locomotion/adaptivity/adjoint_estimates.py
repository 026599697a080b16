"""Estimates by one adjoint sweep, in the place of finer runs. Each is paid for from the budget, and stored."""

from collections.abc import Callable, Sequence
from functools import partial

from mpi4py import MPI

import numpy as np

from fem_locomotion.adaptivity import dual_weighted
from fem_locomotion.adaptivity.indicator import worst_cells
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.body.measures import Measure
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source, changed
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.model import Model
from fem_locomotion.runs.checkpoints import Arrays
from fem_locomotion.support.errors import OverBudget, SolveError

GAIN = 2  # by which a sweep must be cheaper than the run that it stands for
SPLITTING = 4  # the least by which splitting the worst cells multiplies the work
NO_RESULT = np.full(1, np.nan)

type Sweep = Callable[[Model, Trajectory, Measure, MPI.Comm], np.ndarray]


def errors_by_derivative(trials: Trials, case: Case, sources: Sequence[Source]) -> np.ndarray | None:
    """What the readings would gain without each source. None where only whole runs can tell."""

    def sweep(model: Model, trajectory: Trajectory, measure: Measure, _comm: MPI.Comm) -> np.ndarray:
        listen = _listener(trials, "error, step", case)
        return dual_weighted.errors_by_derivative(model, trajectory, measure, sources, listen)

    names = [source.name for source in sources]
    return _swept(trials, "slopes", [case], sweep, names) if sources and trials.trusts_adjoint else None


def split_worst_cells(trials: Trials, known: dict[str, list], case: Case) -> Case:
    """The case with finer tetrahedra where the figure's error arises. Raises OverBudget or SolveError.

    `known` keeps the places that were found on each mesh, so that all levels on that mesh split the same cells.
    """

    def sweep(model: Model, trajectory: Trajectory, measure: Measure, _comm: MPI.Comm) -> np.ndarray:
        shares = dual_weighted.shares_of_cells(model, trajectory, measure, _listener(trials, "rough cells, step", case))
        mesh = model.body.plain.mesh
        return mesh.middles[worst_cells(mesh, shares)] if shares.any() else NO_RESULT

    rounds = case.body.refine_at or []
    if (cells := repr(rounds)) not in known:
        if not trials.budget.affords(trials.cost.of_sweep(case) + SPLITTING * trials.cost.of_run(case)):
            raise OverBudget
        if (places := _swept(trials, "rough", [case], sweep)) is None:
            raise SolveError("the adjoint, which finds the cells to split, has no solution")
        known[cells] = [tuple(float(f"{x:.5g}") for x in place) for place in places]
    return changed(case, "body", refine_at=[*rounds, known[cells]])


def predicted_readings(trials: Trials, case: Case, finer: Case, share: float) -> np.ndarray | None:
    """The readings on finer cells, by the dual-weighted residual. None where a run is about as cheap, or needed."""

    def sweep(coarse: Model, solved: Trajectory, measure: Measure, comm: MPI.Comm) -> np.ndarray:
        if coarse.forces:
            return NO_RESULT
        solution, listen = trials.levels.solution(finer), _listener(trials, "error of the cells, step", case)
        fine = solution.begun(comm)[0]
        try:
            return dual_weighted.readings_on(fine, solution.problem.control, coarse, solved, measure, listen)
        finally:
            solution.release()

    if not (trials.trusts_adjoint and trials.cost.is_expensive(finer)) or trials.is_solved(finer):
        return None
    if trials.affords(finer, share) and GAIN * trials.cost.of_sweep(finer) > trials.cost.of_run(finer):
        return None
    return _swept(trials, "foreseen", [case, finer], sweep)


def _swept(trials: Trials, kind: str, cases: list[Case], sweep: Sweep, *inputs: object) -> np.ndarray | None:
    """Sweep the motion of the first case, on the ranks and at the cost of the last. `kind` names the checkpoint."""

    def task(comm: MPI.Comm) -> Arrays:
        try:
            return {"result": sweep(*solutions[0].solved(comm), trials.measure(cases[0]), comm)}
        except SolveError:  # a tangent is singular, as at buckling
            return {"result": NO_RESULT}

    solutions, budget = [trials.levels.solution(case) for case in cases], trials.budget
    last = solutions[-1].problem
    name, seconds = f"{kind} {trials.levels.name(last.case)}", trials.cost.of_sweep(last.case)
    if not (name in budget.paid or budget.affords(seconds)):
        return None
    budget.paid[name] = seconds
    result = trials.stored(kind, solutions, partial(last.solve, task), trials.figure, *inputs)["result"]
    return result if np.isfinite(result).all() else None


def _listener(trials: Trials, label: str, case: Case) -> dual_weighted.StepListener:
    return lambda n: trials.problem.setting.progress.update(label, case.time.steps + 1 - n, case.time.steps)
