"""One gait at each level of numerics: its problem, its solution, and the periods that its step must resolve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fem_locomotion.adaptivity.sources import sources
from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source
from fem_locomotion.diagnostics.time_scales import Pulse, TimeScale, gait_scales
from fem_locomotion.diagnostics.vibration import vibration_scales
from fem_locomotion.driver.problem import Problem, prepare
from fem_locomotion.driver.solution import ForwardSolution
from fem_locomotion.optimization.band_qp import fourier_basis
from fem_locomotion.optimization.design import Commands
from fem_locomotion.runs.checkpoints import digest
from fem_locomotion.support.errors import InputError, SolveError

TOLERANCE = 1e-5  # of a run that only checks another


class Levels:
    """A problem at other numerics, where a case stands for each level.

    `commands` are an optimiser's, of the shape (steps, controls), and replace the problem's gait.
    Levels that are solved `as_results` keep the case's tolerance, and their states.
    """

    def __init__(self, problem: Problem, commands: np.ndarray | None = None, as_results: bool = False) -> None:
        self.problem, self._as_results, case = problem, as_results, problem.case
        self._control = problem.control if commands is None else commands
        # Whether the commands are given step by step, so that they must be resampled on other steps.
        self.explicit = commands is not None or (case.gait.kind == "table" and case.gait.file is None)
        self._smooth = commands is not None and is_smooth(case)
        stepwise = self.explicit or (case.gait.kind == "table" and case.gait.interpolation == "hold")
        stepwise = (stepwise and not self._smooth) or case.muscles.interval is not None
        instant = problem.body.controls.response_times == 0
        self.jumps = bool(stepwise and np.diff(self._control, axis=0)[:, instant].any())  # whether the activation does
        self._solutions: dict[str, ForwardSolution] = {}
        self._vibrations: list[TimeScale] | None = None

    def name(self, case: Case) -> str:
        """A digest that stands for the gait at this level."""
        return digest(case.filled(optimizer=self.problem.case.optimizer), self._control)

    def solution(self, case: Case) -> ForwardSolution:
        """The level's solution, which need not be solved yet. Raises SolveError where the case cannot be built."""
        if (name := self.name(case)) not in self._solutions:
            options = replace(self.problem.options, needs_objective=False)
            try:
                made = prepare(options, case, self.problem.setting, self._resampled(case) if self.explicit else None)
            except InputError as error:
                raise SolveError(str(error)) from None
            if made.control.shape[1] != self.problem.control.shape[1]:
                raise SolveError("Finer cells change the number of controls. Set muscles.segments.")
            tolerance = case.solver.tolerance if self._as_results else max(TOLERANCE, case.solver.tolerance)
            self._solutions[name] = ForwardSolution(replace(made, case=case), tolerance, self._as_results)
        return self._solutions[name]

    def problem_at(self, case: Case) -> Problem:
        return replace(self.solution(case).problem, case=case)

    def body(self, case: Case) -> Body:
        return self.solution(case).problem.body

    def sources(self, case: Case, split: Callable[[Case], Case] | None = None) -> list[Source]:
        return list(sources(case, self.body(case), self.jumps, split))

    def _resampled(self, case: Case) -> np.ndarray:
        coarse = self.problem.case
        ratio, uneven = divmod(case.time.steps, coarse.time.steps)
        if uneven:  # the commands at each step's end
            return self._control[(np.arange(1, case.time.steps + 1) * coarse.time.steps - 1) // case.time.steps]
        span = (coarse.cycle_steps if coarse.objective and coarse.objective.periodic else None) or coarse.time.steps
        basis = Commands(coarse, self.problem.body, span).basis if self._smooth and ratio > 1 else None
        if basis is None:
            return np.repeat(self._control, ratio, axis=0)
        finer = np.sqrt(ratio) * fourier_basis(ratio * span, basis.shape[1] // 2) @ (basis.T @ self._control[:span])
        return np.tile(finer.clip(*self.problem.body.controls.bounds), (coarse.time.steps // span, 1))

    def shortest_period(self, case: Case) -> float:
        """The gait's shortest period, even where its table is held on the steps."""
        scales = gait_scales(case, self.problem.body.controls, Pulse(self.problem.pulse.width))
        return min((scale.period for scale in scales), default=np.inf)

    def unresolved(self, case: Case) -> TimeScale | None:
        """The shortest period that the case's step is too long for, so that halving it may not show its error."""
        if self._vibrations is None:  # they hardly change with the numerics
            self._vibrations = self._excited(case) if case.time.inertia else []
        played = [] if self.explicit else gait_scales(case, self.problem.body.controls, self.problem.pulse)
        short = [scale for scale in played + self._vibrations if scale.steps(case) < scale.least]
        return min(short, key=lambda scale: scale.period / scale.least, default=None)

    def _excited(self, case: Case) -> list[TimeScale]:
        solution = self.solution(case)
        commands = solution.problem.control if self.explicit else None
        return solution.problem.solve(lambda comm: vibration_scales(solution.begun(comm)[0], commands))


def is_smooth(case: Case) -> bool:
    """Whether optimised commands are a Fourier series, which no interval holds."""
    return case.muscles.bandwidth is not None and case.muscles.interval is None
