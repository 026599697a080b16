"""Solves one step, by ever more careful means, and tests that its solution is stable. All end on the same equations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_locomotion.solver import policy
from fem_locomotion.solver.linear import Factor
from fem_locomotion.solver.newton import Newton, NewtonFailure, NewtonOptions
from fem_locomotion.solver.stability import Mode, unstable_modes
from fem_locomotion.solver.status import Stability
from fem_locomotion.support.parallel import largest


@dataclass(slots=True)
class StepProblem:
    guess: np.ndarray
    previous: np.ndarray  # the solution under the last step's load
    stage: Callable[[float], None]  # applies this share of the change of load since then
    key: int | None  # under which the pool keeps new tangents
    factor: Factor | None  # a tangent to start on
    # Renews Newton's last tangent at a solution, where it is too old to show that solution's stability.
    update_tangent: Callable[[np.ndarray], None] | None
    scheduled: bool  # whether its stability is to be tested even by a solver that shows no pivots, where that is costly
    was_symmetric: bool  # whether a symmetry has held the body on an unstable path, which amplifies its rounding
    # Whether a solution's unstable mode is an artefact of the mesh.
    is_spurious: Callable[[np.ndarray, np.ndarray], bool]
    # Whether a solution lies beyond a limit of the load, given any state that it crept from under the same load.
    runs_away: Callable[[np.ndarray, np.ndarray | None], bool] | None = None


class StepSolver:
    def __init__(self, newton: Newton) -> None:
        self.newton, self._pool, self._problem_scales = newton, newton.pool, newton.equations.scales
        # Past buckling, an inexact tangent amplifies rounding until it picks the branch. Newton's own does not,
        # so it is used for this many more steps.
        self.exact_steps = 0
        # Of the last step: whether any attempt ran away, and the share of its change of load that stages reached.
        self.ran_away, self.reached = False, 0.0
        self.stability = Stability.STABLE
        self._harmless = 0  # the negative pivots of the last tangent, where they stood for no unstable mode

    def start(self, tolerance: float) -> None:
        """Starts a new motion, which is to owe nothing to the last one."""
        self.newton.tolerance, self.exact_steps, self._harmless = tolerance, 0, 0
        self.stability = Stability.STABLE
        self.newton.forget()

    def solve(self, step: StepProblem, allowance: int = policy.STEP_ALLOWANCE) -> np.ndarray | None:
        """Returns the solution, with its `stability`, or None with the reason in `newton.failure`."""
        self.newton.allowance, self.ran_away = allowance, False
        for method in (self.modified_newton, self.full_newton, self.with_line_search, self.load_stepping):
            if (solution := method(step)) is not None:
                return self._stabilised(step, solution)
        return None

    @property
    def _rough(self) -> bool:
        return self._problem_scales.rough or self.newton.equations.has_barrier

    @property
    def _least_push(self) -> float:
        return max(policy.PUSHED * self.newton.tolerance, policy.LEAST_PUSH)

    def _size(self, move: np.ndarray) -> float:
        """Returns a move's largest entry, as a share of the length scale."""
        equations = self.newton.equations
        return largest(equations.comm, move * equations.measured) / self._problem_scales.length

    def _towards(self, origin: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """Goes from the origin towards the guess, as far as any barrier allows."""
        share = self.newton.equations.free_step(origin, guess)
        return guess if share == 1 else origin + share * (guess - origin)

    def _attempt(
        self, step: StepProblem, start: np.ndarray, settings: NewtonOptions, factor: Factor | None = None
    ) -> np.ndarray | None:
        solution = self.newton.solve(start, factor, lambda: self._pool.slot(step.key), settings)
        if solution is None and self.newton.failure is NewtonFailure.LINEAR_SOLVE and self._pool.fall_back():
            return self._attempt(step, start, settings)
        if solution is not None and step.runs_away and step.runs_away(solution, None):
            self.ran_away = True
            return None
        return solution

    def modified_newton(self, step: StepProblem) -> np.ndarray | None:
        """Solves from the prediction, on an old tangent."""
        if self.exact_steps and not self._rough:
            return None
        start = self._towards(step.previous, step.guess)
        return self._attempt(step, start, NewtonOptions(line_search=self._rough), step.factor)

    def full_newton(self, step: StepProblem) -> np.ndarray | None:
        """Solves from the last solution, with a new tangent at each iteration."""
        return None if self._rough else self._attempt(step, step.previous, NewtonOptions(exact=True))

    def with_line_search(self, step: StepProblem) -> np.ndarray | None:
        """Solves from the last solution with a line search, unless the first attempt did just that."""
        if self._rough and not largest(self.newton.equations.comm, step.guess - step.previous):
            return None
        return self._line_searched(step, step.previous)

    def _line_searched(
        self, step: StepProblem, start: np.ndarray, drag: float = 0.0, downhill: bool = False
    ) -> np.ndarray | None:
        return self._attempt(step, start, NewtonOptions(exact=True, line_search=True, drag=drag, downhill=downhill))

    def load_stepping(self, step: StepProblem, stably: bool = False) -> np.ndarray | None:
        """Solves with the load brought from the last step's to this step's in increments.

        With `stably`, a stage that is pushed off an unstable balance counts as one that failed.
        """
        state, reached, increment = step.previous, 0.0, policy.FIRST_STAGE
        self.ran_away = False  # a whole step may overshoot where stages do not
        secant = np.zeros_like(state)
        while reached < 1:
            step.stage(share := min(1.0, reached + increment))
            guess = self._towards(state, state + (share - reached) * secant)
            solution, start = self._line_searched(step, guess, downhill=stably), state
            if stably and solution is not None and (offset := self._offset(step, state, solution)) is not None:
                gain = max(0, policy.PERTURBATION / self._size(offset) - 1)
                solution, start = None, self._towards(state, state + gain * offset)
            secant = 0 * state if solution is None else (solution - state) / (share - reached)
            if solution is None and increment <= policy.RELAXING_STAGE and not self.ran_away:
                solution = self._pseudo_transient(step, start, stably)
            if solution is not None:
                state, reached, increment = solution, share, 1.5 * increment
            elif increment > policy.SMALLEST_STAGE:
                increment /= 4
            else:
                step.stage(1.0)
                self.reached = reached
                return None
        return state

    def _pseudo_transient(self, step: StepProblem, state: np.ndarray, stably: bool) -> np.ndarray | None:
        """Pseudo-transient continuation: creep through a snap under an artificial drag that fades to nothing."""
        stiffness = self._problem_scales.stiffness
        start, drag, change = state, policy.FIRST_DRAG * stiffness, 0.0
        for _ in range(policy.RELAXATIONS):
            moved = self._line_searched(step, state, drag, stably)
            if moved is None:
                if drag > stiffness or self.ran_away:
                    return None
                drag *= 8
                continue
            if stably and (modes := self._unstable_modes(step, moved)):
                # A drag that is less than the negative stiffness sends the body back across the unstable balance.
                drag = 1.5 * (drag - min(mode.stiffness for mode in modes))
                continue
            if step.runs_away and step.runs_away(moved, start):
                self.ran_away = True
                return None
            last, change = change, self._size(moved - state)
            state, drag = moved, drag / 3
            # Near an unstable balance it also moves slowly, but ever faster. Newton's method could go either way there.
            if change < policy.AT_REST and not (stably and change > last):
                solution = self._line_searched(step, state, downhill=stably)
                if solution is not None and not (stably and self._size(solution - state) > policy.PERTURBATION / 2):
                    return solution
        return None

    def _stabilised(self, step: StepProblem, solution: np.ndarray) -> np.ndarray:
        """Returns the solution or, if the body would not reach it or stay there, the one that slow loading leads to."""
        newton, was_stable = self.newton, self.stability < Stability.SYMMETRIC
        jumped = newton.went_uphill and self._size(solution - step.guess) > policy.JUMP
        unstable = self._is_unstable(step, solution)
        if unstable and self.stability is Stability.LOST:  # another long search would end as the last one did
            return solution
        offset = self._offset(step, step.previous, solution) if unstable else None
        if offset is not None and (step.was_symmetric or not was_stable) and self._size(offset) < policy.AMPLIFIED:
            offset = None
        self.stability = Stability.SYMMETRIC if unstable else Stability.STABLE
        if offset is not None or (jumped and not unstable):
            if offset is not None and was_stable and self._began_unstable(step):
                # Past the critical load the balance lies against the push, so the body belongs on the other side.
                step.previous = self._towards(step.previous, step.previous - 2 * offset)
            unspent = max(0, newton.allowance - policy.FOLLOWING_ALLOWANCE)
            newton.allowance -= unspent
            followed = self.load_stepping(step, stably=True)
            newton.allowance += unspent
            if followed is None:
                self.stability = Stability.LOST if unstable else Stability.STABLE
            else:
                self.stability = Stability.SNAPPED if self._size(followed - solution) > policy.FAR else Stability.STABLE
                self.stability = Stability.SYMMETRIC if self._unstable_modes(step, followed) else self.stability
                solution = followed
        self.exact_steps = policy.EXACT_STEPS if self.stability >= Stability.SYMMETRIC else max(0, self.exact_steps - 1)
        return solution

    def _is_unstable(self, step: StepProblem, solution: np.ndarray) -> bool:
        """Whether the solution that was last found has an unstable mode."""
        struggled = self.newton.went_uphill or (self.newton.refreshes > 1 and not self._rough)
        is_doubted = struggled or step.was_symmetric or self.stability >= Stability.SYMMETRIC
        if self.newton.factor.negative_pivots() is None and not (step.scheduled or is_doubted):
            return False
        if step.update_tangent:
            step.update_tangent(solution)
        pivots = self.newton.factor.negative_pivots()
        if pivots and self.stability >= Stability.SYMMETRIC:  # the last step has shown what they stand for
            return True
        unstable = pivots != self._harmless and bool(self._unstable_modes(step, solution))
        self._harmless = 0 if unstable else pivots or 0
        return unstable

    def _began_unstable(self, step: StepProblem) -> bool:
        """Whether the last step had passed a critical load, by less than its lagging tangent could show."""
        step.stage(0.0)
        origin = self._line_searched(step, step.previous, downhill=True)
        # The state at rest is no balance under the steady loads, which the first step brings at once.
        is_balance = origin is not None and self._size(origin - step.previous) <= self._least_push
        return is_balance and bool(self._unstable_modes(step, step.previous))

    def _unstable_modes(self, step: StepProblem, solution: np.ndarray, vector: np.ndarray | None = None) -> list[Mode]:
        """Returns the last solution's unstable modes. The exact equations must confirm what the tangent shows."""
        modes = unstable_modes(self._pool, self.newton.factor, vector)
        if vector is not None:  # the parts that are only rounding need no test
            modes = [mode for mode in modes if self._size(mode.shape) > self._least_push]
        modes = [mode for mode in modes if not step.is_spurious(solution, mode.shape)]
        return [mode for mode in modes if self.newton.stiffness_along(solution, mode.shape) < 0]

    def _offset(self, step: StepProblem, origin: np.ndarray, solution: np.ndarray) -> np.ndarray | None:
        """Returns the way from the solution to `origin` along its unstable modes, or None where there is none."""
        modes = self._unstable_modes(step, solution, origin - solution)
        return np.sum([mode.shape for mode in modes], axis=0) if modes else None
