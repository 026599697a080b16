"""Guesses a step's solution from those before it."""

from mpi4py import MPI

import numpy as np

from fem_locomotion.dynamics.schemes import Scheme
from fem_locomotion.dynamics.state import KEPT, State
from fem_locomotion.solver.extrapolation import change_weights

REMEMBERED = KEPT - 1  # steps
FORESEEN = 0.1  # of the activation's change: the error within which a polynomial is taken to follow it
STEADY = 1e-4  # an error that is too small to matter, so that a body under a steady load carries on


def predict(
    scheme: Scheme, state: State, activation: np.ndarray, like: np.ndarray | None, comm: MPI.Comm
) -> np.ndarray:
    """Extrapolates the departure from a like motion, if there is one, at the order that did best on the last step.

    `like` holds that motion's solutions, up to the step that is to come.
    """
    n, kept = state.n + 1, len(state.displacements)
    count = n - first_repeated(n) if like is None else len(like) - 1
    known, guess = solutions(scheme, state.displacements, kept - count, kept), 0.0
    if like is not None:
        known, guess = known - like[:-1], like[-1]
    weights = change_weights(known, comm)
    if like is None and n > 2:
        weights = _checked_weights(weights, state.activations[-count:], activation)
    return guess + known[-1] + weights @ known


def first_repeated(n: int, shift: int = 0) -> int:
    """Returns the first step that predicts step n. Step 1 is a jump from rest, which no other repeats."""
    return max(n - REMEMBERED, min(shift + 1, n - 1))


def solutions(scheme: Scheme, states: np.ndarray, first: int, end: int) -> np.ndarray:
    if not scheme.tau:
        return states[first:end]
    return np.array([scheme.solved_state(states, n) for n in range(first, end)])


def _checked_weights(weights: np.ndarray, earlier: np.ndarray, coming: np.ndarray) -> np.ndarray:
    """Keeps the weights if they foresee the activation. Otherwise the body goes on only as far as that does."""
    before, now = earlier[-1] - earlier[-2], coming - earlier[-1]
    miss, square = now - weights @ earlier, before @ before
    if miss @ miss <= FORESEEN**2 * (now @ now) + STEADY**2:
        return weights
    share = min(1.0, max(0.0, before @ now / square)) if square > 0 else 1.0
    return np.concatenate([np.zeros(len(weights) - 2), [-share, share]])
