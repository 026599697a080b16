"""Runs a case's gait."""

from fem_locomotion.adaptivity.accurate import simulate_accurately
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.reporting import GRACE, conclude
from fem_locomotion.driver.runner import run_forward
from fem_locomotion.driver.sampling import add_spread
from fem_locomotion.runs.run import Run
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import Interrupted


def simulate(problem: Problem) -> Run:
    with problem.opened():
        try:
            run = simulate_accurately(problem) if problem.case.accuracy else run_forward(problem, as_given=True)
            add_spread(problem, run)
            return conclude(problem, run)
        except Interrupted as stop:
            if stop.run is not None and stop.run.is_whole:
                conclude(problem, stop.run, deadline=stopping.asked_at() + GRACE)
            raise
