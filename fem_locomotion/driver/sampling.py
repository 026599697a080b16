"""A problem under the ranges of its [uncertain]: the mean cost to optimise, and the spread of a result."""

from dataclasses import replace
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np

from fem_locomotion.body.measures import MEASURES, Measure
from fem_locomotion.body.variants import Variant
from fem_locomotion.case import uncertainty
from fem_locomotion.case.parameters import with_values
from fem_locomotion.driver.designing import free_commands, functional_of
from fem_locomotion.driver.options import SIMULATE
from fem_locomotion.driver.problem import Problem, prepare
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.optimization.functional import Point, ReducedFunctional
from fem_locomotion.optimization.methods.mean import Mean
from fem_locomotion.optimization.objective import build_cost, goal_entries
from fem_locomotion.optimization.parameters import variant_of
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import SolveError
from fem_locomotion.support.parallel import share


def _ranks(problem: Problem) -> tuple[MPI.Comm, MPI.Comm]:
    """The ranks that solve one sample together, and those to which the samples are dealt."""
    return (problem.setting.comm, MPI.COMM_SELF) if problem.distributed else (MPI.COMM_SELF, problem.setting.comm)


def _variant(problem: Problem, shares: np.ndarray, draw: int) -> Variant:
    case = uncertainty.sample(problem.case, uncertainty.values_at(problem.case, shares), draw)
    return variant_of(case, Variant(problem.case, problem.body, problem.control), uncertainty.shapes_gait(problem.case))


def mean_of(problem: Problem, nominal: ReducedFunctional) -> Mean:
    (comm, team), (points, weights) = _ranks(problem), uncertainty.training_points(problem.case)

    def member(index: int) -> ReducedFunctional:
        variant = _variant(problem, points[index], index)
        # A rank's samples share its memory for tangents.
        case = with_values(variant.case, {"solver.memory": problem.case.solver.memory / -(-len(points) // team.size)})
        own = replace(problem, case=case, body=variant.body, control=variant.control)
        return functional_of(own, build_cost(case, variant.body), comm, weights=nominal.design.weights)

    return Mean([partial(member, index) for index in range(len(points))], weights, nominal, team)


def add_spread(problem: Problem, run: Run) -> None:
    """Play the run's gait on fresh samples of the problem's ranges, and at their ends, with the run's own numerics."""
    if not problem.case.uncertain or run.summary["status"] != "ok":
        return
    level = replace(problem, case=run.case, control=run.control)
    if problem.case.accuracy or problem.case.design:
        explicit = run.case.gait.kind == "table" or free_commands(run) is not None
        level = prepare(SIMULATE, run.case, problem.setting, run.control if explicit else None)
    level = replace(level, case=level.case.filled(uncertain=problem.case.uncertain))
    fresh = uncertainty.fresh_points(problem.case)
    figure = run.summary.get("error_of") or run.summary.get("figure", "travel")
    points = np.vstack([fresh, uncertainty.end_points(problem.case)])
    results = _measure_all(level, points, figure)
    table = {name: np.array([each.get(name, np.nan) for each in results]) for name in max(results, key=len)}
    values = [uncertainty.values_at(problem.case, shares) for shares in points]
    keys = list(problem.case.uncertain)
    run.tables["samples"] = {key: np.array([each.get(key, np.nan) for each in values]) for key in keys} | table
    if failed := [own for own, result in zip(values, results, strict=True) if not result]:
        where = ", ".join(f"{key} = {value:.4g}" for key, value in failed[0].items())
        text = (
            f"{len(failed)} of {len(points)} samples of [uncertain] could not be solved, the first at {where}. "
            "The spread leaves them out, so it is too narrow. Simulate that case to see why, or narrow the ranges."
        )
        run.summary["warnings"].append(Caution("samples", "uncertain", text))
    if any(results[: len(fresh)]):
        spread = _spread(table, len(fresh), MEASURES[figure](run.case), run, keys)
        run.summary["spread"] = spread | {"samples": len(points), "failed": len(failed)}
    problem.save_run(run)


def _measure_all(problem: Problem, points: np.ndarray, figure: str) -> list[dict[str, float]]:
    """The figures of each sample. One that cannot be solved has none."""
    comm, team = _ranks(problem)
    observer = Observer(Model(problem.case, problem.body, comm, tunable=True))

    def measure(index: int) -> dict[str, float]:
        variant = _variant(problem, points[index], 10**6 + index)  # draws that training never takes
        checkpoint = problem.setting.checkpoints.of("sample", variant.case, variant.control, figure)
        if (kept := checkpoint.load(comm)) is None:
            checkpoint.save(comm, kept := _measure(observer, variant, figure))
        problem.setting.progress.update("sample", index + 1, len(points), "of [uncertain]")
        return {name: float(value) for name, value in kept.items()}

    return share(team, [partial(measure, index) for index in range(len(points))])


def _measure(observer: Observer, variant: Variant, figure: str) -> dict[str, Any]:
    case = variant.case
    observer.model.retune(case, variant.body)
    try:
        trajectory = solve_forward(observer.model, variant.control)
    except SolveError:
        return {}
    outline = observer.outline(trajectory.states)
    found = {figure: MEASURES[figure](case).value(outline)}
    if case.objective:
        found["cost"] = Point(np.zeros(0), variant, trajectory, observer, build_cost(case, variant.body)).cost
        if (miss := goal_entries(case, outline.centroids).get("target_miss")) is not None:
            found["target_miss"] = miss
    return found


def _spread(table: dict[str, np.ndarray], fresh: int, measure: Measure, run: Run, keys: list[str]) -> dict[str, Any]:
    """The summary's `spread`. Means are of the fresh samples, and extremes are of the ranges' ends too."""

    def of(name: str) -> dict[str, float]:
        return {"mean": float(np.nanmean(table[name][:fresh])), "worst": float(np.nanmax(table[name]))}

    figure = measure.name
    along_keys = np.c_[table[figure][fresh:].reshape(-1, 2), np.full(len(keys), measure.value(run.outline))]
    # A key at whose end the case cannot be solved matters more than any other.
    changes = np.nan_to_num(np.ptp(along_keys, axis=1), nan=np.inf)
    headline: dict[str, Any] = {
        "of": figure,
        "mean": of(figure)["mean"],
        "low": float(np.nanmin(table[figure])),
        "high": float(np.nanmax(table[figure])),
        "key": keys[changes.argmax()],
        "by_key": {key: float(change) for key, change in zip(keys, changes, strict=True) if change < np.inf},
    }
    if "cost" not in table:
        return {"of": figure, "mean": headline["mean"], "worst": headline["low"], "headline": headline}
    missing = {"target_miss": of("target_miss")} if "target_miss" in table else {}
    return {"of": "cost", **of("cost"), "headline": headline, **missing}
