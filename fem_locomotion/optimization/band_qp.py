"""The step of a Gauss-Newton model that keeps commands both within their bounds and within a band of frequencies."""

import numpy as np

MOST_ITERATIONS = 80  # only a bound on the work: every iterate is feasible
GAP = 1e-9  # of the first duality gap, at which the interior-point method stops


def fourier_basis(samples: int, harmonics: int) -> np.ndarray:
    """Returns orthonormal columns of harmonics, sampled at the ends of equal intervals of one period."""
    angles = 2 * np.pi * np.outer(np.arange(1, samples + 1) / samples, np.arange(1, harmonics + 1))
    return np.c_[np.full(samples, np.sqrt(0.5)), np.cos(angles), np.sin(angles)] * np.sqrt(2 / samples)


def banded_step(
    basis: np.ndarray, gradient: np.ndarray, W: np.ndarray, diagonal: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Minimise g·s + ½ sᵀ(D + WᵀW)s between bounds, with each control's history in the span of `basis`.

    The middle of the bounds must lie in that span. A primal-dual interior-point method starts there, so every
    iterate meets both limits exactly. Its matrix is one small block for each control, plus W's few rows.
    """
    g, D, lower, upper = (each.reshape(len(basis), -1) for each in (gradient, diagonal, lower, upper))
    W = W.reshape(len(W), *g.shape)
    rows = np.einsum("rtc,tk->ckr", W, basis, optimize=True)

    def model_gradient(s: np.ndarray) -> np.ndarray:
        return g + D * s + np.tensordot(np.tensordot(W, s, 2), W, 1)

    s = (lower + upper) / 2
    first_gap = max(np.abs(each * (upper - lower)).max() for each in (model_gradient(s), g))
    slacks = np.array([s - lower, upper - s])
    multipliers = first_gap / slacks
    for _ in range(MOST_ITERATIONS):
        if (gap := np.mean(slacks * multipliers)) <= GAP * first_gap:
            break
        pushes = 0.15 * gap / slacks
        blocks = (basis.T * (D + np.sum(multipliers / slacks, axis=0)).T[:, None]) @ basis
        solved = np.linalg.solve(blocks, np.dstack([(pushes[0] - pushes[1] - model_gradient(s)).T @ basis, rows]))
        products = np.tensordot(rows, solved, ((0, 1), (0, 1)))
        weights = np.linalg.solve(np.eye(len(W)) + products[:, 1:], products[:, 0])
        move = basis @ (solved[..., 0] - solved[..., 1:] @ weights).T
        opening = np.array([move, -move])
        change = pushes - multipliers * (1 + opening / slacks)
        length = 1 / max(1, -(opening / slacks).min() / 0.99, -(change / multipliers).min() / 0.99)
        s, slacks, multipliers = s + length * move, slacks + length * opening, multipliers + length * change
    return s.ravel()
