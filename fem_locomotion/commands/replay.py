"""Drives an animal's twin with its shapes, and compares its path with the animal's."""

from typing import Any

import numpy as np

from fem_locomotion.body.midline import settled
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.reporting import conclude
from fem_locomotion.driver.runner import run_forward
from fem_locomotion.inference.animal.certainty import unexplained
from fem_locomotion.inference.animal.medium import drag_ratio
from fem_locomotion.inference.animal.misfits import PathMisfit
from fem_locomotion.inference.animal.shapes import planar, shape_error
from fem_locomotion.inference.animal.twin import Twin
from fem_locomotion.runs.run import Run


def replay(twin: Twin) -> Run:
    problem = twin.problem
    with problem.opened(twin.identity):
        return compared(twin, problem, run_forward(problem, as_given=True))


def compared(twin: Twin, problem: Problem, run: Run) -> Run:
    """Add the comparison with the track, and save the case that gives this very run."""
    shapes, times = twin.shapes, run.time
    path = shapes.centroids(times)
    errors = shape_error(planar(run.midlines), shapes.midlines(times, run.midlines.shape[1])) / shapes.length
    run.tables["track"] = {"time": times, "x": path.real, "y": path.imag, "shape_error": errors}
    measures: dict[str, Any] = {
        "measured_displacement": [(path[-1] - path[0]).real, (path[-1] - path[0]).imag, 0.0],
        "drag_ratio": drag_ratio(problem),
        "shape_error": float(np.sqrt(np.mean(errors**2))),
        "length_unit": problem.case.length_unit,
    }
    if problem.case.fluid and len(powers := settled(run.history["power"][1:])):
        measures["mean_power"] = float(powers.mean())
    if len(times) > 1:
        path_misfit, motion = PathMisfit(shapes, times), (planar(run.centroid), planar(run.midlines))
        misfit = measures["path_misfit"] = float(np.linalg.norm(path_misfit.errors(*motion)))
        if run.summary["status"] == "ok":
            words = unexplained(
                shapes, problem.case.substrate, misfit, path_misfit.share(*motion), "misfit" in run.tables
            )
            measures["warnings"] = run.summary["warnings"] + words
    run.summary |= measures
    problem.save_case()
    problem.save_run(run)
    return conclude(problem, run)
