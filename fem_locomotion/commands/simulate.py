"""Runs a case's gait."""

from functools import partial

from fem_locomotion.adaptivity.accurate import simulate_accurately
from fem_locomotion.driver.ending import conclude
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.runner import march
from fem_locomotion.driver.sampling import add_spread
from fem_locomotion.driver.stopped import GRACE
from fem_locomotion.runs.run import Run
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import Interrupted


def simulate(problem: Problem) -> Run:
    with problem.opened():
        try:
            run = simulate_accurately(problem) if problem.case.accuracy else problem.solve(partial(march, problem))
            add_spread(problem, run)
            return conclude(problem, run)
        except Interrupted as stop:
            if stop.run is not None and stop.run.is_whole:
                conclude(problem, stop.run, deadline=stopping.asked_at() + GRACE)
            raise
