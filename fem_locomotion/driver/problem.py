"""What every task starts from: a checked case, its body and gait, the ranks, and a place for results."""

import hashlib
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import threadpool_limits

from fem_locomotion.body.body import Approximating, Body, Defaulting
from fem_locomotion.body.build import build_body, check_bounds
from fem_locomotion.body.defaults import with_rhythm, with_scaled_defaults
from fem_locomotion.body.profiles import check_stations
from fem_locomotion.body.stored import changed_defaults, with_kept
from fem_locomotion.case.design import design_objections, frees_commands, with_starts
from fem_locomotion.case.rules import goal_objections, on_whole_steps
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import changed
from fem_locomotion.case.uncertainty import in_effect
from fem_locomotion.diagnostics.assumptions import bound_warnings
from fem_locomotion.diagnostics.memory import check_memory
from fem_locomotion.diagnostics.time_scales import (
    Pulse,
    gait_scales,
    interval_warnings,
    on_default_step,
    shortest_pulse,
)
from fem_locomotion.diagnostics.vibration import vibration_scales
from fem_locomotion.diagnostics.viscosity import check_held
from fem_locomotion.driver.options import ProblemOptions
from fem_locomotion.dynamics.controller import check_controller
from fem_locomotion.dynamics.gaits import check_growth, held, prescribed_control
from fem_locomotion.model.model import Model, splits_well
from fem_locomotion.optimization.objective import with_goal
from fem_locomotion.runs import files, store
from fem_locomotion.runs.checkpoints import Checkpoints
from fem_locomotion.runs.folder import Destination, claim
from fem_locomotion.runs.identity import fingerprint
from fem_locomotion.runs.run import Run
from fem_locomotion.solver.options import petsc_options
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import InputError, Interrupted
from fem_locomotion.support.parallel import on_root, share
from fem_locomotion.support.progress import Progress

type _Built = tuple[Case, Body, np.ndarray, Pulse]  # the fields of a problem that rank 0 works out


@dataclass(frozen=True)
class Setting:
    """Where a task runs, and who hears of it."""

    comm: MPI.Comm = field(default_factory=lambda: MPI.COMM_WORLD)
    destination: Destination | None = None
    progress: Progress = field(default_factory=Progress)
    # The defaults that a resumed run keeps from an earlier version. Its first problem finds them, for all the others.
    kept: dict[str, Any] | None = None

    @property
    def folder(self) -> Path | None:
        return self.destination.path if self.destination else None

    @property
    def resumed(self) -> Path | None:
        """The folder, if a run that is stored there is to go on."""
        return self.folder if self.destination and self.destination.resume else None

    @property
    def reports(self) -> bool:
        return bool(self.destination and self.destination.report)

    @property
    def checkpoints(self) -> Checkpoints:
        return Checkpoints(self.folder)

    def write[*Ts](self, writer: Callable[[Path, *Ts], object], *arguments: *Ts) -> None:
        """Call `writer(folder, *arguments)` on rank 0, if there is a folder."""
        if (folder := self.folder) is not None:
            on_root(self.comm, lambda: writer(folder, *arguments))

    @contextmanager
    def occupy(self, command: str, name: str, identity: dict[str, Any]) -> Iterator[None]:
        """Hold the folder, if there is one, and leave in its summary how the task ended."""
        summary = {"command": command, "name": name}

        def enter(stack: ExitStack, destination: Destination) -> None:
            stack.enter_context(claim(destination, {"command": command} | identity))
            (destination.path / "checkpoints").mkdir(exist_ok=True)
            files.update_summary(destination.path, summary | {"status": "running", "error": None})

        with ExitStack() as stack:
            stack.enter_context(one_thread())
            if (destination := self.destination) is not None:
                on_root(self.comm, lambda: enter(stack, destination))
            try:
                yield
            except Exception as error:
                if self.folder and self.comm.rank == 0:
                    with suppress(OSError, InputError):
                        files.update_summary(self.folder, ending(error))
                raise


def one_thread() -> AbstractContextManager:
    """Limit BLAS to one thread, since more would compete with the ranks, and slow small matrices."""
    return nullcontext() if "OMP_NUM_THREADS" in os.environ else threadpool_limits(1)


def ending(error: Exception) -> dict[str, str]:
    """The summary's entries for a run that this error ended."""
    return {"status": "interrupted"} if isinstance(error, Interrupted) else {"status": "failed", "error": str(error)}


@dataclass(frozen=True)
class Problem:
    """A case with its defaults filled in, its body, and its control, which has the shape (steps, controls)."""

    options: ProblemOptions
    case: Case
    body: Body
    control: np.ndarray
    setting: Setting
    pulse: Pulse = field(default_factory=Pulse)  # the shortest in its gait's table

    @property
    def distributed(self) -> bool:
        solver = self.case.solver
        large = splits_well(self.body, self.setting.comm.size)
        return self.setting.comm.size > 1 and (solver.distribute == "always" or (solver.distribute == "auto" and large))

    def solve[T](self, task: Callable[[MPI.Comm], T]) -> T:
        """Run a task on all ranks together, or for a small body on rank 0 alone. All get its result."""
        comm = self.setting.comm
        return task(comm) if self.distributed else on_root(comm, lambda: task(MPI.COMM_SELF))

    def save_case(self) -> None:
        self.setting.write(store.save_case, self.case, self.control)

    def save_run(self, run: Run) -> None:
        self.setting.write(store.save_run, run)

    @contextmanager
    def opened(self, identity: dict[str, Any] | None = None) -> Iterator[None]:
        """Hold the folder, save the case in it, and tell the notes. A resumed run must have the same `identity`."""
        setting = self.setting
        if identity is None and self.case.gait.kind == "table":
            identity = {"the control": hashlib.sha256(self.control.tobytes()).hexdigest()[:16]}
        inputs = fingerprint(self.case) | (identity or {}) if setting.folder else {}
        with (
            petsc_options(self.case.solver.petsc, setting.comm),
            setting.occupy(self.options.command, self.case.name, inputs),
        ):
            self.save_case()
            for note in self.body.notes:
                setting.progress.note(note)
            for warning in self.body.warnings:
                setting.progress.warn(warning)
            yield


def side_by_side[T](tasks: Mapping[str, tuple[Problem, Callable[[Problem], T]]]) -> list[T]:
    """Deal tasks out to the ranks, each in the subfolder of its name. Large bodies take all the ranks in turn."""

    def work(name: str, problem: Problem, task: Callable[[Problem], T]) -> T:
        setting = problem.setting if together else replace(problem.setting, comm=MPI.COMM_SELF)
        if setting.folder:
            (setting.folder / name).mkdir(parents=True, exist_ok=True)
            setting = replace(setting, destination=Destination(setting.folder / name))
        return task(replace(problem, setting=setting))

    problems = [problem for problem, _ in tasks.values()]
    together = len(problems) < 2 or any(problem.distributed for problem in problems)
    comm = MPI.COMM_SELF if together else problems[0].setting.comm
    return share(comm, [partial(work, name, *task) for name, task in tasks.items()])


def prepare(options: ProblemOptions, case: Case, setting: Setting, control: np.ndarray | None = None) -> Problem:
    """Check all input and build the body, before anything is written. `control` replaces the case's gait."""
    (case, body, gait, pulse), kept = on_root(setting.comm, lambda: _build_as_begun(options, case, setting, control))
    problem = Problem(options, case, body, gait, replace(setting, kept=kept), pulse)
    # The ranks that hold the states: a part each of a split mesh, a copy each in an optimisation, or rank 0 alone.
    part = 1 / setting.comm.size if problem.distributed else float(options.optimizes or setting.comm.rank == 0)
    size = body.unknowns + sum(each.state_size(case, body) for each in body.having(Approximating))
    check_memory(setting.comm, case.time.steps, size, part)
    return problem


def _build_as_begun(
    options: ProblemOptions, case: Case, setting: Setting, control: np.ndarray | None
) -> tuple[_Built, dict[str, Any]]:
    """Build with today's defaults, and again with a resumed run's own where they differ. Return those too."""
    if case.controller and case.muscles.interval is None:  # finer steps must not make the controller quicker
        case = case.filled(muscles=case.muscles.filled(interval=on_whole_steps(case).time.step))
    kept = setting.kept or {}
    while True:  # one default may follow from another
        given = with_kept(case, kept)
        full, body, _, _ = built = _build_on_suitable_step(options, given, setting, control)
        changes = changed_defaults(given, full, body.resumed) if setting.kept is None else {}
        if changes.keys() <= kept.keys():
            return built, kept
        kept = kept | changes


def _build_on_suitable_step(
    options: ProblemOptions, given: Case, setting: Setting, control: np.ndarray | None
) -> _Built:
    """Build on the step that is given, or else on one that resolves the quickest motion."""
    case = on_whole_steps(given)
    case = changed(case, "time", step=case.time.step)  # so that preparing the problem's case again keeps it
    # Whoever gives the commands step by step counts on the step's length.
    if given.time.gives_step or options.keeps_step or _has_rows(control, case.time.steps):
        return _build(options, case, setting, control)
    full, body, _, pulse = built = _build(options, case, setting, None)
    scales = gait_scales(full, body.controls, pulse)
    if full.time.inertia:
        with one_thread():
            scales += vibration_scales(Model(on_default_step(full, scales), body, MPI.COMM_SELF))
    finer = on_default_step(case, scales)
    if finer.time.step == case.time.step:
        return built if control is None else _build(options, case, setting, control)
    _, body, _, _ = built = _build(options, finer, setting, control)
    body.notes.append(f"No time.step is given, so it is {finer.time.step:g}, to follow the quickest motion.")
    return built


def _build(options: ProblemOptions, case: Case, setting: Setting, control: np.ndarray | None) -> _Built:
    table = case.gait.model_copy(update={"kind": "table", "file": None})  # the gait that stands for a given control
    table = table.filled(interpolation="hold") if options.holds_control else table
    notes = _check_objective(options, case)
    if case.design and options.varies_design:
        if objection := next(design_objections(case if control is None else case.filled(gait=table)), None):
            raise InputError(objection)
        case = with_starts(case, notes)
    body = stopping.abandoning(lambda: build_body(case, setting.progress, setting.resumed))
    body.notes.extend(notes)
    check_controller(case, body)
    check_held(case, body)
    if options.varies_design:
        check_stations(case, body.mesh)
    full = _filled_in(with_goal(case, body) if options.needs_objective or case.objective else case, body)
    if case.accuracy or case.units:
        if control is None and case.gait.kind == "table":
            body = with_rhythm(full, body, prescribed_control(case, body.controls))
        full = with_scaled_defaults(full, body)
    if case.accuracy and not options.honours_accuracy:
        body.notes.append(f"{options.command} takes the defaults of `accuracy`, but keeps the step and cells as given.")
    gait = prescribed_control(case, body.controls) if control is None else _held_control(case, body, control)
    full = full if control is None else full.model_copy(update={"gait": table})
    return _with_gait_checked(options, full, body, gait)


def _check_objective(options: ProblemOptions, case: Case) -> list[str]:
    """Refuse a faulty objective that is needed, and return any note on one that is not."""
    objection = next(goal_objections(case), None)
    if objection and options.needs_objective:
        raise InputError(objection)
    if objection and case.objective and options.notes_missing_cost:
        return [f"The run has no cost, since it could not be optimised as it stands: {objection}"]
    return []


def _with_gait_checked(options: ProblemOptions, case: Case, body: Body, gait: np.ndarray) -> _Built:
    is_guess = options.optimizes and frees_commands(case)
    if is_guess:
        check_bounds(body)
    else:
        table = f"gait.file ({case.gait.file})" if case.gait.file else "The control"
        key = table if case.gait.kind == "table" else f"gait.amplitude = {case.gait.amplitude:g}"
        check_growth(gait, body.controls, case.time.step, key)
        body.warnings.extend(bound_warnings(case, body.controls, gait))
    if case.uncertain:
        case, idle = in_effect(case, options.varies_design and frees_commands(case), options.varies_design)
        body.warnings.extend(idle)
    pulse = shortest_pulse(case, body.controls)
    if not is_guess:
        body.warnings.extend(interval_warnings(case, gait_scales(case, body.controls, pulse)))
    return case, body, gait, pulse


def _held_control(case: Case, body: Body, control: np.ndarray) -> np.ndarray:
    gait = held(_checked(control, (case.time.steps, body.controls.count)), case.hold_steps)
    if not np.array_equal(gait, control):
        body.notes.append("The control changes within muscles.interval, so each interval's mean is used.")
    return gait


def _has_rows(control: np.ndarray | None, rows: int) -> bool:
    with suppress(TypeError):  # not an array at all
        return control is not None and len(control) == rows
    return False


def _checked(control: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    with suppress(TypeError, ValueError, OverflowError):  # ragged, or not numbers
        if not np.iscomplexobj(control):
            control = np.array(control, dtype=float)
            if control.shape == shape and np.isfinite(control).all():
                return control
    raise InputError(f"The control must hold finite real numbers in the shape {shape}: steps by controls.")


def _filled_in(case: Case, body: Body) -> Case:
    """The case with the defaults that came from its mesh, so that case.toml states them."""
    spec = case.body.filled(degree=body.degree, **body.orientation)
    case = case.filled(body=spec.filled(locking_free=True) if body.locking_free else spec)
    for mechanism in body.having(Defaulting):
        case = mechanism.filled(case, body)
    return case
