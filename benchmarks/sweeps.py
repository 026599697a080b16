"""Times a forward and an adjoint sweep of a case, in a process of its own. Prints one line of JSON.

Usage: python sweeps.py CASE [KEY=VALUE ...] [--floor | --forward]

With --floor it also times each operation alone. With --forward it keeps no tangents, and runs no adjoint.
The gradient is checked here, and the displacement is left for the caller to check.
"""

import json
import resource
import sys
import timeit
from collections.abc import Callable
from dataclasses import replace

from mpi4py import MPI

import numpy as np
from checks import CLOSE, check_close
from threadpoolctl import threadpool_limits

from fem_locomotion.body.variants import Variant
from fem_locomotion.case.load import load_case, parse_overrides
from fem_locomotion.driver.options import SIMULATE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.dynamics.adjoint import Adjoint
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.optimization.functional import Point
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.support.clock import solve_clock

NUDGE = 1e-5  # of a command


def peak_mib() -> float:
    return MPI.COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def unit_cost(action: Callable[[], object]) -> float:
    return float(np.median(timeit.repeat(action, number=5, repeat=20)) / 5)


def main(name: str, *words: str) -> None:
    at_start = peak_mib()
    case = load_case(name, parse_overrides([word for word in words if "=" in word]))
    problem = prepare(replace(SIMULATE, needs_objective="--forward" not in words), case, Setting())
    model = Model(problem.case, problem.body, MPI.COMM_WORLD)
    observer, system, pool = Observer(model), model.system.equations, model.step_solver.newton.pool

    start = solve_clock()
    trajectory = solve_forward(model, problem.control, keep="--forward" not in words)
    forward, forward_counts = solve_clock() - start, pool.counts.copy()
    checks = getattr(system.violated, "calls", 0)  # they go uncounted where a callback joins in
    forward_counts.update({"residuals": system.residual.calls, "inversion checks": checks})
    result = {"forward": forward, "factorisations": forward_counts["factorisations"], "method": pool.method}
    result |= {"unknowns": model.space.unknowns, "duration": problem.case.time.duration, "start_mib": at_start}
    if "--forward" not in words:
        adjoint, cost = Adjoint(observer), build_cost(problem.case, problem.body)
        point = Point(
            problem.control.ravel(), Variant(problem.case, problem.body, problem.control), trajectory, observer, cost
        )
        slopes = cost.derivatives(point)
        pool.counts.clear()
        start = solve_clock()
        gradient = adjoint.sweep(trajectory, slopes).control
        result["adjoint"] = solve_clock() - start
    first, last = observer.centroids(trajectory.states[[0, -1]])
    result |= {"peak_mib": peak_mib(), "displacement": (last - first).tolist()}

    if "--floor" in words:
        reverse = adjoint.transposed
        counts = {"forward": forward_counts, "adjoint": pool.counts.copy()}
        counts["adjoint"].update({"actions": reverse.solver.operator.calls, "gradient forms": len(problem.control)})
        actions = {
            "residuals": system.residual,
            "inversion checks": system.violated,
            "factorisations": lambda: pool.refresh(pool.scratch),
            "substitutions": lambda: pool.solve(pool.scratch, trajectory.states[-1]),
            "actions": reverse.solver.operator,
            "gradient forms": lambda: [kernel() for kernel in (*reverse.by_actuator, *reverse.by_past.values())],
        }
        costs = {phase: unit_cost(action) for phase, action in actions.items()}
        result["phases"] = {sweep: {p: [n, costs[p]] for p, n in each.items()} for sweep, each in counts.items()}
    if "--forward" not in words:
        nudge = NUDGE * gradient / np.abs(gradient).max()
        nudged = replace(point, trajectory=solve_forward(model, problem.control + nudge, trajectory))
        commands = problem.control[: cost.free_steps].ravel()  # their own cost is no part of the sweep
        before, after = (sum(cost.terms(each, commands).values()) for each in (point, nudged))
        check_close(f"the adjoint's change of cost in {name}", np.sum(gradient * nudge), after - before, CLOSE)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
