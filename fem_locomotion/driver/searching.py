"""Runs an optimiser's starts at one level of numerics, with their checkpoints."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fem_locomotion.case.design import bound_notes, design_values, is_designed
from fem_locomotion.case.sections.objective import Objective
from fem_locomotion.diagnostics.verdict import verdict
from fem_locomotion.driver.designing import at_point, functional_of, save_design
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.recorder import Recorder
from fem_locomotion.driver.sampling import mean_of
from fem_locomotion.driver.snapshots import SearchSnapshots
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.optimization.design import Design
from fem_locomotion.optimization.driver import choose_method, first_guess, run_search
from fem_locomotion.optimization.functional import Point, ReducedFunctional
from fem_locomotion.optimization.methods.functional import Value
from fem_locomotion.optimization.methods.search import LOG_COLUMNS, Search, stored_survey
from fem_locomotion.optimization.methods.stall import Ending, Stop
from fem_locomotion.optimization.objective import Cost, build_cost
from fem_locomotion.optimization.sensitivity import ranking
from fem_locomotion.optimization.survey import begin, survey_size
from fem_locomotion.runs import files, store
from fem_locomotion.runs.run import Run, Table
from fem_locomotion.support.errors import SolveError
from fem_locomotion.support.parallel import on_root, share


@dataclass(frozen=True)
class _StartResult:
    """How one start ended."""

    cost: float
    stop: Stop
    log: np.ndarray
    variables: np.ndarray | None = None
    trajectory: Trajectory | None = None
    guess: Table | None = None


def find_best(
    problem: Problem, cost: Cost | None = None, method: str | None = None, stage: str = "start", status: str = "ok"
) -> Run:
    """Search from each start, and record the best result. The cost and the method are the case's unless given.

    Ranks split a large body. With a small one they share the samples, the starts, or the only start's work.
    """
    cost = cost or build_cost(problem.case, problem.body)
    method = method or choose_method(problem.case, cost, problem.body.controls.count)
    comm, starts = problem.setting.comm, 1 if problem.case.uncertain else problem.case.optimizer.starts
    side_by_side = starts > 1 and not problem.distributed
    team = MPI.COMM_SELF if problem.distributed or side_by_side else comm
    functional = functional_of(problem, cost, comm if problem.distributed else MPI.COMM_SELF, team)
    together = MPI.COMM_SELF if side_by_side else comm
    searches = [partial(_search, problem, functional, method, stage, index, together) for index in range(starts)]
    results = share(comm if side_by_side else MPI.COMM_SELF, searches)
    best = min(results, key=lambda result: result.cost)
    if best.variables is None:
        raise SolveError(best.stop.reason)
    if best.trajectory is None:  # of a mean, whose samples need not hold the case's own values
        point = functional.evaluate(best.variables, warm=False)
    else:
        point = functional.point(best.variables, best.trajectory)
    seconds = np.array([result.log[-1, 3] if len(result.log) else 0 for result in results])
    lanes = comm.size if side_by_side else 1

    def record(_comm: MPI.Comm) -> Run:
        recorder = Recorder(at_point(problem, point), point.observer).replay(point.trajectory)
        details = {
            "status": status,
            "solve_seconds": float(max(seconds[lane::lanes].sum() for lane in range(lanes))),
            "method": method,
            "forward_solves": int(sum(result.log[-1, 2] for result in results if len(result.log))),
            "stop_reason": best.stop.reason,
            "stop_kind": best.stop.ending.value,
            "start_costs": [result.cost for result in results],
        }
        run = recorder.run(point.trajectory, details)
        run.tables["iterations"] = _iterations([result.log for result in results])
        run.tables |= {"guess": results[0].guess} if results[0].guess else {}
        if status == "ok":
            run.summary["warnings"] += verdict(problem.body, cost, run)
        with suppress(SolveError):  # the result stands even where its adjoint does not converge
            if problem.case.objective is not None:
                run.history["hamiltonian"] = _hamiltonian(problem.case.objective, functional, point, run)
                run.summary["sensitivities"] = ranking(functional, point)
        if problem.case.design:
            run.summary |= {"design": design_values(run.case), "design_start": design_values(problem.case)}
            run.summary["notes"] += bound_notes(run.case)
        if is_designed(problem.case) and (folder := problem.setting.folder) is not None:
            on_root(functional.model.comm, lambda: save_design(folder, point.variant))
        recorder.save(run)
        return run

    return problem.solve(record)


def _search(
    problem: Problem, functional: ReducedFunctional, method: str, stage: str, index: int, comm: MPI.Comm
) -> _StartResult:
    """Search from one start, on the ranks of `comm`."""
    setting, spec = problem.setting, problem.case.optimizer
    checkpoint = setting.checkpoints.of("search", problem.case, problem.control, index, released=f"{stage}-{index}.npz")

    def announce(search: Search) -> None:
        label = "solve" if spec.starts == 1 else f"start {index + 1}, solve"
        setting.progress.update(label, search.solves, spec.max_solves, f"cost {search.records[-1][0]:.6g}")

    def save(search: Search) -> None:
        if (folder := setting.folder) is not None:
            checkpoint.save(comm, state := search.state())
            on_root(comm, lambda: _save(problem, folder, functional.design, index, state))

    snapshots = SearchSnapshots(problem, functional, stage, index)
    guess, functional.base = functional.design.guess(problem.control), None
    opening: Callable[[Search], Value]
    if problem.case.uncertain:
        search = Search(mean_of(problem, functional), spec, announce, save)
        opening = partial(first_guess, variables=guess)
        search.on_best = lambda mean, first: snapshots.note(
            mean.own.get(0), first
        )  # the most central, which rank 0 has
    else:
        search, opening = Search(functional, spec, announce, save), partial(begin, functional, guess, index)
        search.on_best = snapshots.note
    stored = checkpoint.load(comm)
    if stored and survey_size(problem.case, index) > stored_survey(stored):
        setting.progress.note("The budget now allows the survey, which comes first, so the search starts again.")
    elif stored:
        search.restore(stored)
        setting.progress.note(f"Resuming after {search.solves} forward solves.")
    try:
        point, stop = run_search(search, method, opening)
    except SolveError as error:
        return _StartResult(np.inf, Stop(Ending.STALLED, str(error)), np.zeros((0, len(LOG_COLUMNS))))
    trajectory = point.trajectory if isinstance(point, Point) else None
    return _StartResult(point.cost, stop, np.array(search.log), point.variables, trajectory, snapshots.guess)


def _save(problem: Problem, folder: Path, design: Design, index: int, state: dict[str, np.ndarray]) -> None:
    """Save the first start's tables, so that a stopped run has its best gait."""
    if index == 0:
        files.update_summary(
            folder, {"best_cost": state["record_costs"][-1], "forward_solves": int(state["log"][-1, 2])}
        )
        files.write_table(folder / "iterations.csv", _iterations([state["log"]]))
        best = design.variant(state["record_variables"][-1])
        store.write_control(folder / "control.csv", best.control, problem.case.time.step)
        if is_designed(problem.case):
            save_design(folder, best)
        if problem.case.design:
            files.update_summary(folder, {"design": design_values(best.case)})


def _iterations(logs: list[np.ndarray]) -> Table:
    table = dict(zip(LOG_COLUMNS, np.vstack(logs).T, strict=True))
    table |= {name: table[name].astype(int) for name in ("iteration", "forward_solves")}
    return table | {"start": np.repeat(np.arange(len(logs)), [len(log) for log in logs])}


def _hamiltonian(goal: Objective, functional: ReducedFunctional, point: Point, run: Run) -> np.ndarray:
    """The Hamiltonian of each step, H = running cost + costate·velocity. The first step's holds from time 0."""
    running = goal.regularization / 2 * np.sum(run.commands**2, axis=1) + goal.dissipation * run.history["power"][1:]
    if goal.target is not None:
        running += goal.target_weight / 2 * np.sum((run.centroid[1:] - goal.target) ** 2, axis=1)
    return np.pad(running + functional.derivatives(point).costate_power, (1, 0), mode="edge")
