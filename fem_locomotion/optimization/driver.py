"""Runs one search from its first guess to a confirmed result."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from fem_locomotion.case.schema import Case
from fem_locomotion.optimization.methods.fbsm import fbsm
from fem_locomotion.optimization.methods.functional import Value
from fem_locomotion.optimization.methods.gauss_newton import gauss_newton
from fem_locomotion.optimization.methods.lbfgs import lbfgs
from fem_locomotion.optimization.methods.search import Search
from fem_locomotion.optimization.methods.stall import Ending, Stop
from fem_locomotion.optimization.objective import Cost
from fem_locomotion.support.errors import InputError, SolveError

METHODS: dict[str, Callable[[Search], None]] = {"fbsm": fbsm, "lbfgs": lbfgs, "gauss-newton": gauss_newton}
# Entries of the Jacobian: beyond the first its dense algebra outweighs the sweeps, and beyond the second, memory.
EFFICIENT_JACOBIAN, LARGEST_JACOBIAN = 10**7, 2 * 10**8


def choose_method(case: Case, cost: Cost, controls: int) -> str:
    rows = cost.residual_count
    entries = rows * max(rows, cost.steps * controls)
    if case.optimizer.method == "gauss-newton" and entries > LARGEST_JACOBIAN:
        raise InputError(
            f'optimizer.method = "gauss-newton" would hold {entries:.2g} sensitivities, over the limit of '
            f'{LARGEST_JACOBIAN:.0e}. Use "lbfgs", or fewer steps or segments.'
        )
    if case.optimizer.method != "auto":
        return case.optimizer.method
    return "gauss-newton" if rows and entries <= EFFICIENT_JACOBIAN else "lbfgs"


def run_search(search: Search, method: str, begin: Callable[[Search], Value]) -> tuple[Value, Stop]:
    """Returns the best point, and why the search stopped. `begin` gives the first, unless it was restored."""
    try:
        with search.functional.loosely():
            _descend(search, METHODS[method], begin)
    except Stop as stop:
        end = search.judged(stop)
    except SolveError as error:
        if not search.log:
            raise
        end = Stop(Ending.STALLED, f"stalled: the gradient could not be computed. {error}".rstrip("."))
    return _confirm(search), end


def first_guess(search: Search, variables: np.ndarray) -> Value:
    try:
        return search.evaluate(variables, warm=False)
    except SolveError as error:
        raise SolveError(f"The optimiser's first guess cannot be simulated. {error}") from None


def _descend(search: Search, method: Callable[[Search], None], begin: Callable[[Search], Value]) -> None:
    """Ends by raising Stop, after a second descent from the start in reserve if the first went nowhere."""
    try:
        if search.log:
            search.check_progress()
        else:
            search.accept(begin(search))
        method(search)
    except Stop:
        costs = [row[1] for row in search.log[1:]]
        trapped = bool(costs) and np.ptp(costs) <= search.spec.tolerance * abs(costs[0])
        if not (len(search.reserve) and trapped and search.spare_solves > 1):
            raise
        if (second := search.start_at(search.reserve)) is None:
            raise
        search.reserve, search.memory = np.zeros(0), {}
        search.accept(second)
        method(search)


def _confirm(search: Search) -> Value:
    """Solve the best control afresh, exactly as `simulate` would.

    A body past buckling can have several motions, and a warm start may follow one that a cold start does not.
    Earlier bests are then tried too, and the lowest cost from a cold start is the result.
    """
    if search.solves == search.spec.max_solves == 1:
        return search.current
    confirmed: list[Value] = []
    last = len(search.records) - 1
    for index in sorted({max(0, last - back) for back in (0, 1, 3, 7, 15, last)}, reverse=True):
        cost, variables = search.records[index]
        if confirmed and min(point.cost for point in confirmed) <= cost + 1e-3 * abs(cost):
            break
        search.spend()
        with suppress(SolveError):
            confirmed.append(search.functional.evaluate(variables, warm=False))
            for row in search.log:  # the same control, now measured at the full tolerance
                row[1:] = [confirmed[-1].cost if value == cost else value for value in row[1:]]
    if not confirmed:
        raise SolveError("No control that the optimiser found can be solved again. Try a shorter time.step.")
    best = min(confirmed, key=lambda point: point.cost)
    search.log.append([len(search.log), best.cost, search.solves, search.seconds, best.cost])
    return best
