"""The gradient of a case's cost, and its check."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from fem_locomotion.body.build import build_body
from fem_locomotion.case.parameters import is_modulus, parameter, stated
from fem_locomotion.driver.designing import at_point, functional_of
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.recorder import Recorder
from fem_locomotion.driver.reporting import conclude
from fem_locomotion.dynamics.gaits import held
from fem_locomotion.model.model import Model
from fem_locomotion.optimization.functional import ReducedFunctional
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.optimization.sensitivity import derivatives_by
from fem_locomotion.optimization.taylor import LEAST_ORDER, taylor_test
from fem_locomotion.runs.run import Run
from fem_locomotion.support.clock import solve_clock
from fem_locomotion.support.parallel import on_root


@dataclass(frozen=True)
class CostGradient:
    cost: float
    control: np.ndarray  # step × control; for a periodic objective, the steps of one cycle
    parameters: dict[str, float]


def gradient(problem: Problem, keys: Sequence[str]) -> CostGradient:
    def compute(comm: MPI.Comm) -> CostGradient:
        # The control is the variable here, so the case's own design plays no part.
        case = stated(problem.case.model_copy(update={"design": {}}), [key for key in keys if not is_modulus(key)])
        body = on_root(comm, lambda: build_body(case)) if keys and case != problem.case else problem.body
        functional = ReducedFunctional(Model(case, body, comm), build_cost(case, body))
        point = functional.evaluate(functional.design.start(problem.control))
        dJ_dsteps, dJ_dkeys = derivatives_by(functional, point, keys)
        dJ_dcontrol = dJ_dsteps.reshape(-1, functional.objective.free_steps, problem.control.shape[1]).sum(axis=0)
        return CostGradient(point.cost, held(dJ_dcontrol, problem.case.hold_steps), dJ_dkeys)

    for key in keys:
        parameter(problem.case, key)
    with problem.opened():
        return problem.solve(compute)


def check_gradient(problem: Problem) -> Run:
    def compute(comm: MPI.Comm) -> Run:
        functional = functional_of(problem, build_cost(problem.case, problem.body), comm)
        started = solve_clock()
        taylor = taylor_test(functional, functional.design.start(problem.control))
        outcome = {
            "status": "ok",
            "solve_seconds": solve_clock() - started,
            "gradient_norm": float(np.linalg.norm(taylor.gradient)),
            "taylor_order": taylor.order,
        }
        if not taylor.order >= LEAST_ORDER:
            error = (
                f"The Taylor remainder falls with order {taylor.order:.2f}, not 2. The gradient is wrong, or the "
                "motion is not smooth at this gait, as at a snap or a buckle."
            )
            outcome |= {"status": "failed", "error": error}
        point = taylor.point
        recorder = Recorder(at_point(problem, point), point.observer, keep_frames=False)
        run = recorder.replay(point.trajectory).run(point.trajectory, outcome)
        run.tables["taylor"] = {"step": taylor.steps, "remainder": taylor.remainders}
        recorder.save(run)
        return run

    with problem.opened():
        return conclude(problem, problem.solve(compute))
