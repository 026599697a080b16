"""SciPy's L-BFGS-B."""

import numpy as np

from fem_locomotion.optimization.methods.gauss_newton import gauss_newton
from fem_locomotion.optimization.methods.search import Search
from fem_locomotion.optimization.methods.stall import Ending, Stop

FIRST_STEP = 0.2  # of the range between the bounds
PAIRS = 30  # more than SciPy's 10, since a pair costs next to nothing beside a solve


def lbfgs(search: Search) -> None:
    """Restarts, with an empty memory, for as long as that gains anything."""
    if not search.design.is_box:  # L-BFGS-B knows no other limits
        gauss_newton(search, squares=False)
    while True:
        before = search.current.cost
        _descend(search)
        if before - search.current.cost <= 1e-9 * abs(before):
            raise Stop(Ending.CONVERGED, "the line search finds no lower cost")


def _descend(search: Search) -> None:
    from scipy.optimize import Bounds, minimize  # slow to import

    latest = search.current
    gradient = base_gradient = search.functional.gradient(latest)
    search.check_stationary(gradient)
    # SciPy's first step is the gradient itself, so the cost's scale must not depend on the units.
    scale = np.abs(gradient / search.design.scale).max() / FIRST_STEP

    def cost_and_gradient(variables: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal latest, gradient
        if not np.array_equal(variables, latest.variables):
            trial = search.trial(variables)
            if trial is None:
                # A rise as steep as the promised fall makes the line search try a much shorter step.
                rise = abs(base_gradient @ (variables - search.current.variables))
                return (search.current.cost + rise) / scale, -3 * base_gradient / scale
            latest, gradient = trial, search.functional.gradient(trial)
        return latest.cost / scale, gradient / scale

    def on_iteration(_variables: np.ndarray) -> None:
        nonlocal base_gradient
        if latest.cost < search.current.cost:
            base_gradient = gradient
            search.accept(latest)
            search.check_stationary(gradient)

    minimize(
        cost_and_gradient,
        latest.variables,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(search.design.lower, search.design.upper),
        callback=on_iteration,
        options={"maxcor": PAIRS, "ftol": 0, "gtol": 0, "maxls": 8},
    )
