"""The forward sweep."""

from collections.abc import Iterator

import numpy as np

from fem_locomotion.dynamics.predictor import first_repeated, solutions
from fem_locomotion.dynamics.step import TimeStepper
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.protocol import DiscreteModel, Hint
from fem_locomotion.solver import policy

LONGEST_PERIOD = 400  # steps. It bounds the tangents that are stored, of which a period has one for each


def sweep_forward(
    model: DiscreteModel,
    trajectory: Trajectory,
    near: Trajectory | None = None,
    keep: bool = False,
    allowance: int = policy.STEP_ALLOWANCE,
) -> Iterator[int]:
    """Solve the trajectory's remaining steps, yielding the number of each.

    `near` is a solved trajectory of a similar control, whose states and stored tangents give a warm start.
    `keep` stores the tangents, for an adjoint sweep to follow. A step is given up after `allowance` tangents.
    """
    stepper = TimeStepper(model, allowance, list(trajectory.stability))
    period = None if near or trajectory.solved else repeat_length(trajectory.control)
    state = trajectory.state(trajectory.solved)
    for n in range(trajectory.solved + 1, len(trajectory.states)):
        key = tangent_key(n, period)
        hint = Hint(
            like=_like(trajectory, n, near, period),
            start_key=key if near or (period and n > period) else None,
            key=key if (keep or period) and not near else None,
            trial=near is not None,
        )
        trajectory.record(model, state := stepper.step(state, trajectory.commands[n - 1], hint))
        trajectory.effort = max(trajectory.effort, stepper.effort)
        yield n


def _like(trajectory: Trajectory, n: int, near: Trajectory | None, period: int | None) -> np.ndarray | None:
    """Returns the solutions of the near motion, or of this one a period ago."""
    if near:
        return solutions(near.scheme, near.states, first_repeated(n), n + 1)
    if period and n > period + 2:
        return solutions(trajectory.scheme, trajectory.states, first_repeated(n, period) - period, n - period + 1)
    return None


def solve_forward(
    model: DiscreteModel, control: np.ndarray, near: Trajectory | None = None, keep: bool = False
) -> Trajectory:
    trajectory = Trajectory.start(model, control)
    for _ in sweep_forward(model, trajectory, near, keep):
        pass
    return trajectory


def renew_tangents(model: DiscreteModel, trajectory: Trajectory) -> None:
    """Store each step's tangent at its solution, as far as the memory budget allows."""
    for n in trajectory.replay(model):
        if not model.store_tangent(n):
            return


def tangent_key(n: int, period: int | None) -> int:
    """Returns the key of step n's stored tangent, which steps a period apart share."""
    return (n - 1) % period + 1 if period else n


def repeat_length(control: np.ndarray) -> int | None:
    """Returns the number of steps after which a varying control repeats, if it does."""
    tolerance = 1e-9 * np.abs(control).max()
    candidates = np.flatnonzero(np.abs(control[1 : LONGEST_PERIOD + 1] - control[0]).max(axis=1) <= tolerance) + 1
    for period in candidates[candidates <= len(control) // 2][:4]:
        if np.abs(control[period:] - control[:-period]).max() <= tolerance:
            return int(period) if period > 1 else None
    return None
