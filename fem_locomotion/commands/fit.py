"""Fits the drag ratio, or the muscle activity, to a tracked animal."""

from dataclasses import replace

import numpy as np

from fem_locomotion.case.parameters import parameters
from fem_locomotion.commands.replay import compared
from fem_locomotion.driver.runner import run_forward
from fem_locomotion.driver.searching import find_best
from fem_locomotion.inference.animal.medium import ratio_key
from fem_locomotion.inference.animal.misfits import PathDataset, ShapeMisfit
from fem_locomotion.inference.animal.ratio import best_ratio
from fem_locomotion.inference.animal.twin import Twin
from fem_locomotion.inference.fitting.motions import Motions
from fem_locomotion.runs.run import Run
from fem_locomotion.support.clock import solve_clock
from fem_locomotion.support.errors import InputError


def fit_activity(twin: Twin) -> Run:
    """Fit the growth that gives the tracked bends against the case's own stiffness and drag."""
    problem = twin.problem
    if problem.case.optimizer.method == "gauss-newton":
        raise InputError('optimizer.method = "gauss-newton" sees only the centroid, not shapes. Use "lbfgs".')
    method = "fbsm" if problem.case.optimizer.method == "fbsm" else "lbfgs"
    optimizer = problem.case.optimizer.model_copy(update={"survey": False, "starts": 1})
    problem = replace(problem, case=problem.case.model_copy(update={"optimizer": optimizer}))
    with problem.opened(twin.identity | {"--activity": True}):
        run = find_best(problem, ShapeMisfit(twin.shapes, twin.times), method)
        return compared(twin, replace(problem, control=run.control), run)


def fit_ratio(twin: Twin) -> Run:
    problem = twin.problem
    name, unit = ratio_key(problem)
    if name == "fluid.drag_ratio" and unit and problem.case.fluid.model == "stokes":
        raise InputError(
            'fluid.model = "stokes" has no drag ratio: the shapes alone decide the path. Use replay, or fit --activity.'
        )
    if parameters(problem.case)[name].unmet or not unit:
        raise InputError(
            "A drag ratio needs contact with friction. Leave substrate.contact and substrate.forward set, "
            "or give fluid.viscosity."
        )
    with problem.opened(twin.identity):
        started, path = solve_clock(), PathDataset(Motions(problem), twin.shapes, twin.times)
        found, seconds = best_ratio(path, name, unit), solve_clock() - started
        problem = path.motions.problem_at({name: found.ratio * unit})
        run = run_forward(problem)
        run.tables["misfit"] = {"drag_ratio": np.array([*found.tried]), "misfit": np.array([*found.tried.values()])}
        run.summary["solve_seconds"] += seconds
        run.summary |= {"drag_ratio_range": found.span, "forward_solves": path.motions.solves + 1}
        run.summary["warnings"] = run.summary["warnings"] + found.warnings
        return compared(twin, problem, run)
