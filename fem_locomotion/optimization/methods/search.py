"""What all optimisers share: the budget, the best point so far, the log and the tests for the end."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fem_locomotion.case.sections.optimizer import Optimizer
from fem_locomotion.optimization.methods.functional import Arrays, Functional, Value
from fem_locomotion.optimization.methods.stall import RECENT, Ending, Stop, Trial, stall
from fem_locomotion.solver.policy import STEP_ALLOWANCE, TRIAL_ALLOWANCE
from fem_locomotion.support.clock import off_clock, solve_clock
from fem_locomotion.support.errors import SolveError

LOG_COLUMNS = ("iteration", "cost", "forward_solves", "seconds", "best_cost")
WINDOW = 10  # iterations over which progress is judged
REMEMBERED = 16  # of the best points
PROBATION = 0.25  # of the budget, in which a second descent must overtake the first
SMALL_MOVE = 0.05  # of the range between the bounds
HARDER = 3  # how many times the effort of a known motion a trial may take
REGAINED = 1.25  # the growth of the trust radius with each trial that is solved

type Listener = Callable[["Search"], None]


class Search:
    def __init__(self, functional: Functional, spec: Optimizer, on_solves: Listener, on_iteration: Listener) -> None:
        self.functional, self.spec = functional, spec
        self._on_solves, self._on_iteration = on_solves, on_iteration
        self.on_best: Callable[[Any, bool], None] = lambda point, first: None
        self.design = functional.design
        self.solves = 0
        self.log: list[list[float]] = []
        self.memory: Arrays = {}  # the method's own, saved with the rest
        self.records: list[tuple[float, np.ndarray]] = []  # each new best cost and its variables
        self.current: Value
        self.surveyed = 0  # the size of its survey
        self.reserve = np.zeros(0)  # the start not taken: the user's guess, or the survey's wave
        self.allowance = TRIAL_ALLOWANCE  # of a trial that has easier ones to fall back on
        self._trials: list[Trial] = []
        self._failure, self._gradient = "", np.zeros(len(self.design.scale))
        self._started = solve_clock()

    @property
    def seconds(self) -> float:
        return solve_clock() - self._started

    @property
    def spare_solves(self) -> int:
        """The solves that are left, less one to confirm the result from a cold start."""
        return self.spec.max_solves - 1 - self.solves

    @property
    def trust_radius(self) -> float:
        """The longest move worth trying, as a share of the range: half of one that failed, and then ever more."""
        radius = np.inf
        for trial in self._trials:
            radius = trial.move / 2 if trial.change == np.inf else REGAINED * radius
        return radius

    def spend(self, solves: int = 1) -> None:
        self.solves += solves
        if self.records:
            with off_clock():
                self._on_solves(self)

    def evaluate(self, variables: np.ndarray, warm: bool = True, limited: bool = False) -> Value:
        """Solves at the variables. If `limited`, it gives up on a step that is much harder than earlier ones."""
        self.spend()
        # A trial that was given up might have been solved, so each recent failure doubles the allowance.
        failures = sum(trial.change == np.inf for trial in self._trials)
        allowance = min(self.allowance * 2**failures, STEP_ALLOWANCE) if limited else STEP_ALLOWANCE
        point = self.functional.evaluate(self.design.project(variables), warm, allowance)
        self.allowance = min(max(self.allowance, HARDER * point.effort), STEP_ALLOWANCE)
        if not self.records or point.cost < self.records[-1][0]:
            self.on_best(point, not self.records)
            self.records.append((point.cost, point.variables))
            del self.records[1:-REMEMBERED]
        return point

    def trial(self, variables: np.ndarray) -> Value | None:
        """Returns a trial's value, or None where a step cannot be solved, which calls for a shorter move."""
        if self.spare_solves <= 0:
            raise Stop(Ending.BUDGET, f"the budget of {self.spec.max_solves} forward solves is used up")
        step = self.design.project(variables) - self.current.variables
        move = float(np.abs(step / self.design.scale).max())
        try:
            point = self.evaluate(variables, limited=move > SMALL_MOVE)
        except SolveError as error:
            point, self._failure = None, str(error)
        change = np.inf if point is None else point.cost - self.current.cost
        self._trials = [*self._trials, Trial(move, self._gradient @ step, change)][-RECENT:]
        return point

    def start_at(self, variables: np.ndarray) -> Value | None:
        """Solves a further start from rest, or returns None where that fails."""
        try:
            return self.evaluate(variables, warm=False)
        except SolveError:
            return None

    def judged(self, stop: Stop) -> Stop:
        """Returns the method's own reason, unless the last trials show a stall."""
        return stall(self._trials, max(abs(self.log[0][1]), abs(self.current.cost)), self._failure) or stop

    def accept(self, point: Value) -> None:
        """End an iteration. The method's `memory` must be ready to go on from here."""
        self.current = point
        self.log.append([len(self.log), point.cost, self.solves, self.seconds, self.records[-1][0]])
        with off_clock():
            self._on_iteration(self)
        self.check_progress()

    def check_progress(self) -> None:
        if len(self.log) <= WINDOW:
            return
        costs = np.array([row[1] for row in self.log[-1 - WINDOW :]])
        earlier, later = np.ptp(costs[: WINDOW // 2 + 1]), np.ptp(costs[WINDOW // 2 :])
        # Small but growing changes are the escape from a saddle, not the end.
        if np.ptp(costs) <= self.spec.tolerance * abs(costs[-1]) and later <= earlier:
            raise Stop(
                Ending.CONVERGED, f"converged: {WINDOW} iterations changed the cost by less than optimizer.tolerance"
            )
        last_led = max(solves for _, cost, solves, _, best in self.log if cost <= best)
        if self.surveyed and not len(self.reserve) and self.solves - last_led > PROBATION * self.spec.max_solves:
            raise Stop(
                Ending.CONVERGED,
                "converged: the first start is a local minimum, and a descent from the other stayed above it",
            )

    def check_stationary(self, gradient: np.ndarray) -> None:
        """Stop where no move within the bounds lowers the cost, to first order."""
        variables, self._gradient = self.current.variables, gradient
        gradient, nothing = self.design.within_band(gradient), 1e-12 * abs(self.current.cost)
        if len(self.log) == 1 and np.abs(gradient) @ self.design.scale <= nothing:
            raise Stop(Ending.STALLED, "stalled: the first guess is stationary, so try another gait")
        if gradient @ (variables - np.where(gradient > 0, self.design.lower, self.design.upper)) <= nothing:
            raise Stop(Ending.CONVERGED, "converged: the gradient vanishes within the bounds")

    def state(self) -> Arrays:
        """Returns all that `restore` needs, on any number of ranks."""
        return {
            "log": np.array(self.log),
            "variables": self.current.variables,
            "surveyed": np.array(self.surveyed),
            "reserve": self.reserve,
            "allowance": np.array(self.allowance),
            "trials": np.array(self._trials),
            **self.functional.saved(self.current),
            "record_costs": np.array([cost for cost, _ in self.records]),
            "record_variables": np.array([variables for _, variables in self.records]),
        } | {f"memory_{name}": value for name, value in self.memory.items()}

    def restore(self, state: Arrays) -> None:
        self.log = state["log"].tolist()
        self.surveyed, self.reserve = stored_survey(state), state.get("reserve", self.reserve)
        self.solves = int(self.log[-1][2])
        self._started -= self.log[-1][3]
        self.records = list(zip(state["record_costs"].tolist(), state["record_variables"], strict=True))
        self.memory = {name.removeprefix("memory_"): v for name, v in state.items() if name.startswith("memory_")}
        self.allowance = int(state.get("allowance", self.allowance))
        self._trials = [Trial(*row) for row in state.get("trials", [])]
        self.current = self.functional.restored(state["variables"], state)


def stored_survey(state: Arrays) -> int:
    """Returns the survey's size. The first release stored none: its 16 probes show as over six early solves."""
    solves = state["log"][:2, 2]
    return int(state.get("surveyed", 16 * (solves[-1] - solves[0] > 6)))
