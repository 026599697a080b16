"""Runs a job's gait at other numerics, within a budget, and remembers what each gave."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from mpi4py import MPI

import numpy as np

from fem_locomotion.adaptivity import dual_weighted
from fem_locomotion.adaptivity.cost import DEAR, Budget, Counts, OverBudget
from fem_locomotion.adaptivity.indicator import worst_cells
from fem_locomotion.adaptivity.levels import Level
from fem_locomotion.adaptivity.sources import shorter_step
from fem_locomotion.body.body import Body
from fem_locomotion.body.measures import MEASURES, Measure, Outline, leading
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source, changed
from fem_locomotion.diagnostics.time_scales import Pulse, TimeScale, gait_scales, share_between_steps
from fem_locomotion.diagnostics.vibration import vibration_scales
from fem_locomotion.driver.problem import Problem, prepare
from fem_locomotion.model.observe import Observer
from fem_locomotion.optimization.band_qp import fourier_basis
from fem_locomotion.optimization.design import Commands
from fem_locomotion.runs.checkpoints import Arrays, digest
from fem_locomotion.support import limits
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError, SolveError

TOLERANCE = 1e-5  # of a run that only checks another
HELD = 4  # levels whose models stay in memory
GAIN = 2  # by which a sweep must be cheaper than the run that it stands for
SPLITTING = 4  # the least by which splitting the roughest cells multiplies the work

type Probe = Callable[[Observer, np.ndarray], np.ndarray]  # of a motion's states


class Trials:
    def __init__(
        self,
        problem: Problem,
        commands: np.ndarray | None = None,
        measure: Probe | None = None,
        budget: Budget | None = None,
        as_results: bool = False,
    ) -> None:
        """`commands` are an optimiser's, on the job's steps, in place of its gait. `measure` replaces the figure.

        Runs that are made `as_results` keep the case's tolerance, and their states.
        """
        self.problem, self._probe, self._as_results, case = problem, measure, as_results, problem.case
        self.budget = budget or Budget(case.accuracy_budget)
        self.figure: str | None = "travel"
        self.trusts_adjoint = False
        self.before_long_work: Callable[[], None] = lambda: None
        self._control = problem.control if commands is None else commands
        self._explicit = commands is not None or problem.explicit_control is not None
        self._smooth = commands is not None and is_smooth(case)
        stepwise = self._explicit or (case.gait.kind == "table" and case.gait.interpolation == "hold")
        stepwise = (stepwise and not self._smooth) or case.muscles.interval is not None
        self.jumps = bool(
            stepwise and np.diff(self._control, axis=0)[:, problem.body.controls.response_times == 0].any()
        )
        self._levels: dict[str, Level] = {}
        self._results: dict[str, Arrays] = {}
        self._used: list[Level] = []
        self._rough_places: dict[str, list] = {}  # by the cells that they were found on
        self._counts: list[Counts] = []  # of the runs so far, the last first
        self._vibrations: list[TimeScale] | None = None

    def name(self, case: Case) -> str:
        """Stands for the gait at these numerics."""
        return digest(case.filled(optimizer=self.problem.case.optimizer), self._control)

    def level(self, case: Case) -> Level:
        if (name := self.name(case)) not in self._levels:
            problem = self.problem
            try:
                made = prepare(
                    problem.command, case, problem.setting, self._resampled(case) if self._explicit else None
                )
            except InputError as error:
                raise SolveError(str(error)) from None
            if made.control.shape[1] != problem.control.shape[1]:
                raise SolveError("Finer cells change the number of controls. Set muscles.segments.")
            tolerance = case.solver.tolerance if self._as_results else max(TOLERANCE, case.solver.tolerance)
            self._levels[name] = Level(replace(made, case=case), tolerance, self._as_results)
        return self._levels[name]

    def problem_at(self, case: Case) -> Problem:
        return replace(self.level(case).problem, case=case)

    def body(self, case: Case) -> Body:
        return self.level(case).problem.body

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
        """Of the gait, even where its table is held on the steps."""
        scales = gait_scales(case, self.problem.body.controls, Pulse(self.problem.pulse.width))
        return min((scale.period for scale in scales), default=np.inf)

    def missed(self, case: Case) -> TimeScale | None:
        """The period that the case's step is too long for, so that halving it may not show its error."""
        if self._vibrations is None:  # they hardly change with the numerics
            self._vibrations = self._excited(case) if case.time.inertia else []
        played = [] if self._explicit else gait_scales(case, self.problem.body.controls, self.problem.pulse)
        short = [scale for scale in played + self._vibrations if scale.steps(case) < scale.least]
        return min(short, key=lambda scale: scale.period / scale.least, default=None)

    def unseen(self, case: Case) -> float:
        """The share of a figure of extremes that the steps lose, by passing over the gait's peaks."""
        is_extreme = self.figure in ("swing", "deformation") and not (self._explicit or self._probe)
        return share_between_steps(case, self.problem.body.controls) if is_extreme else 0.0

    def _excited(self, case: Case) -> list[TimeScale]:
        level = self.level(case)
        commands = level.problem.control if self._explicit else None
        return level.problem.solve(lambda comm: vibration_scales(level.begun(comm)[0], commands))

    def resolving(self, case: Case, share: float = 1.0) -> Case:
        """On a step that misses nothing. Raises OverBudget where that takes more than this share of the budget."""
        finer = case
        while self.missed(finer):
            finer = shorter_step(self.problem.body, self.jumps, finer)
            seconds = self._counts_at(finer).seconds(self.body(case))
            if finer.time.steps > limits.MAX_STEPS or not self.budget.affords(seconds, share):
                raise OverBudget
        return finer

    def _counts_at(self, case: Case) -> Counts:
        steps = case.time.steps
        return min(self._counts, key=lambda each: abs(np.log(each.steps / steps)), default=Counts.usual(case)).at(steps)

    def effort(self, case: Case) -> float:
        """The seconds that a run is likely to take, by the last one on the most similar steps."""
        try:
            return self._counts_at(case).seconds(self.body(case))
        except SolveError:
            return 0.0  # the run itself will say why

    def is_dear(self, case: Case) -> bool:
        return self.effort(case) > DEAR

    def affords(self, case: Case, share: float = 1.0) -> bool:
        """The first run is free."""
        return not self._results or self.name(case) in self._results or self.budget.affords(self.effort(case), share)

    def affords_both(self, case: Case, finer: Case, share: float) -> bool:
        """A run of the one, and at least a sweep on the other."""
        run = 0 if self.name(case) in self._results else self.effort(case)
        return self.budget.affords(run + self.sweep_effort(finer), share)

    def record(self, case: Case, motion: Outline) -> None:
        """One that was solved elsewhere."""
        self._results[self.name(case)] = {name: part for name, part in vars(motion).items() if part is not None}

    def outline(self, case: Case) -> Outline:
        found = self._result(case)
        return Outline(found["centroids"], found["midlines"], found.get("deformations"))

    def judge_by(self, case: Case) -> Measure | None:
        """From now on, the figure that suits the motion of this case."""
        lead = leading(case, self.outline(case), self.body(case).length)
        self.figure = lead.name if lead else None
        return lead

    def measure(self, case: Case) -> Measure:
        return MEASURES[self.figure or "travel"](case)

    def readings(self, case: Case) -> np.ndarray:
        """Those that are judged. Raises OverBudget or SolveError."""
        return self._result(case)["probed"] if self._probe else self.measure(case).readings(self.outline(case))

    def _result(self, case: Case) -> Arrays:
        if (name := self.name(case)) not in self._results:
            if not self.affords(case):
                raise OverBudget
            level, is_first = self.level(case), not self._results
            near = self._nearest(case)
            label = "step" if is_first else f"run {len(self._results) + 1}, step"
            task = partial(self._solve, level, label, np.inf if is_first else self.budget.left, near)
            try:
                found = self._kept("probed" if self._probe else "outline", [level], task, level.tolerance)
            except OverBudget:
                self.budget.paid[name] = self.budget.left
                raise
            self._results[name] = found
            self._counts.insert(0, counts := Counts(*found["counts"]))
            self.budget.paid[name] = 0 if is_first else counts.seconds(level.problem.body)
        return self._results[name]

    def _nearest(self, case: Case) -> Level | None:
        """To start from. One on other steps or cells gives no better guesses than a run's own last steps."""
        if not self.is_dear(case):  # it starts afresh, and so its case.toml repeats it to the last digit
            return None
        alike = (each for each in reversed(self._used[-HELD:]) if each.problem.case.time == case.time)
        return next((each for each in alike if each.problem.case.body == case.body), None)

    def _solve(self, level: Level, label: str, most: float, near: Level | None, comm: MPI.Comm) -> Arrays:
        model, trajectory = level.solved(comm, label, most, near)
        observer, counts = Observer(model), {"counts": np.array(level.counts)}
        if self._probe:
            return counts | {"probed": self._probe(observer, trajectory.states)}
        return counts | vars(observer.outline(trajectory.states))

    def _kept(self, kind: str, levels: list[Level], task: Callable[[MPI.Comm], Arrays], *inputs: object) -> Arrays:
        """The task's result, from the ranks that solve the last of its levels, or from its checkpoint."""
        self._used = [each for each in self._used if all(each is not level for level in levels)] + levels
        for each in self._used[:-HELD]:
            each.release()
        problem, comm = levels[-1].problem, self.problem.setting.comm
        checkpoint = problem.setting.checkpoints.of(
            kind, [(each.problem.case, each.problem.control) for each in levels], *inputs
        )
        if (found := checkpoint.load(comm)) is None:
            if self.is_dear(problem.case):
                self.before_long_work()
            checkpoint.save(comm, found := problem.solve(task))
        return found

    def errors_by_derivative(self, case: Case, sources: Sequence[Source]) -> np.ndarray | None:
        """What the readings would gain without each source. None where only whole runs can tell."""

        def sweep(comm: MPI.Comm) -> np.ndarray:
            model, trajectory = level.solved(comm, "step")
            listen = self._listener("error, step", case)
            return dual_weighted.errors_by_derivative(model, trajectory, self.measure(case), sources, listen)

        level, names = self.level(case), [source.name for source in sources]
        return self._swept("slopes", [level], sweep, names) if sources and self.trusts_adjoint else None

    def split_where_rough(self, case: Case) -> Case:
        """With finer tetrahedra where the figure's error arises. Raises OverBudget or SolveError."""

        def sweep(comm: MPI.Comm) -> np.ndarray:
            model, trajectory = level.solved(comm, "step")
            shares = dual_weighted.shares_of_cells(
                model, trajectory, self.measure(case), self._listener("rough cells, step", case)
            )
            mesh = model.body.plain.mesh
            return mesh.middles[worst_cells(mesh, shares)] if shares.any() else np.full(1, np.nan)

        rounds, level = case.body.refine_at or [], self.level(case)
        if (cells := repr(rounds)) not in self._rough_places:
            if not self.budget.affords(self.sweep_effort(case) + SPLITTING * self.effort(case)):
                raise OverBudget
            if (places := self._swept("rough", [level], sweep)) is None:
                raise SolveError("the adjoint, which finds the cells to split, has no solution")
            self._rough_places[cells] = [tuple(float(f"{x:.5g}") for x in place) for place in places]
        return changed(case, "body", refine_at=[*rounds, self._rough_places[cells]])

    def foreseen(self, case: Case, finer: Case, share: float) -> np.ndarray | None:
        """The readings on finer cells, by the adjoint. None where a whole run is about as cheap, or needed."""

        def sweep(comm: MPI.Comm) -> np.ndarray:
            coarse, solved = levels[0].solved(comm, "step")
            if coarse.forces:
                return np.full(1, np.nan)
            fine, listen = levels[1].begun(comm)[0], self._listener("error of the cells, step", case)
            try:
                return dual_weighted.readings_on(
                    fine, levels[1].problem.control, coarse, solved, self.measure(case), listen
                )
            finally:
                levels[1].release()

        if not (self.trusts_adjoint and self.is_dear(finer)) or self.name(finer) in self._results:
            return None
        levels = [self.level(case), self.level(finer)]
        if self.affords(finer, share) and GAIN * self.sweep_effort(finer) > self.effort(finer):
            return None
        return self._swept("foreseen", levels, sweep)

    def _swept(
        self, kind: str, levels: list[Level], sweep: Callable[[MPI.Comm], np.ndarray], *inputs: object
    ) -> np.ndarray | None:
        def task(comm: MPI.Comm) -> Arrays:
            try:
                return {"result": sweep(comm)}
            except SolveError:  # a tangent is singular, as at buckling
                return {"result": np.full(1, np.nan)}

        name, seconds = f"{kind} {self.name(levels[-1].problem.case)}", self.sweep_effort(levels[-1].problem.case)
        if not (name in self.budget.paid or self.budget.affords(seconds)):
            return None
        self.budget.paid[name] = seconds
        result = self._kept(kind, levels, task, self.figure, *inputs)["result"]
        return result if np.isfinite(result).all() else None

    def sweep_effort(self, case: Case) -> float:
        steps = case.time.steps
        return Counts(steps, 1.5 * steps, 2 * steps).seconds(self.body(case))  # its factors are in double precision

    def _listener(self, label: str, case: Case) -> dual_weighted.Listener:
        return lambda n: self.problem.setting.progress.update(label, case.time.steps + 1 - n, case.time.steps)


def on_resolving_step(problem: Problem) -> Problem:
    """The job on a step that misses nothing, if its budget affords that. A draft keeps its step, and warns."""
    trials = Trials(problem)
    if not problem.case.accuracy:
        if missed := trials.missed(problem.case):
            text = f"{missed.shortfall(problem.case)}. Use {missed.ample:.0f} or more, or set accuracy = 0.02."
            problem.body.warnings.append(Caution("coarse", "time.step", text))
        return problem
    with suppress(OverBudget, SolveError):
        if (case := trials.resolving(problem.case)) is not problem.case:
            problem = trials.problem_at(case)
            problem.body.notes.append(f"To follow the quickest motion, it starts from time.step = {case.time.step:g}.")
    return problem


def is_smooth(case: Case) -> bool:
    """Whether optimised commands are a Fourier series, which no interval holds."""
    return case.muscles.bandwidth is not None and case.muscles.interval is None
