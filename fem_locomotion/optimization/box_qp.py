"""The bounded step of a Gauss-Newton model."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

MOST_ITERATIONS = 60  # only a bound on the work: every iterate is feasible


def bounded_step(
    gradient: np.ndarray, W: np.ndarray, diagonal: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Minimise g·s + ½ sᵀ(D + WᵀW)s between bounds, for a positive diagonal D and a W of few rows.

    Given p = W s, the step is the clipped -(g + Wᵀp)/D. So Newton's method runs on the convex dual in p,
    whose size is W's rows, not the number of controls.
    """

    def dual(p: np.ndarray, pull: np.ndarray) -> tuple[float, np.ndarray]:
        step = np.clip(-pull / diagonal, lower, upper)
        return p @ p / 2 - step @ (pull + diagonal * step / 2), step

    p, pull = np.zeros(len(W)), gradient
    value, step = dual(p, pull)
    for _ in range(MOST_ITERATIONS if len(W) else 0):
        free = (step > lower) & (step < upper)
        scaled = W[:, free] / np.sqrt(diagonal[free])
        dual_gradient = p - W @ step
        move = -cho_solve(cho_factor(np.eye(len(W)) + scaled @ scaled.T, check_finite=False), dual_gradient)
        if (decrease := -dual_gradient @ move) <= 1e-10 * abs(value):
            break
        pull_move, length = move @ W, 1.0
        while (trial := dual(p + length * move, pull + length * pull_move))[0] > value - 1e-4 * length * decrease:
            length /= 2
            if length < 1e-12:
                return step
        p, pull = p + length * move, pull + length * pull_move
        value, step = trial
    return step
