"""A forward solution whose states are all kept: it is solved once, and taken up again after a stop."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.recorder import Recorder
from fem_locomotion.driver.runner import run_steps
from fem_locomotion.dynamics.forward import sweep_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.runs import store
from fem_locomotion.runs.checkpoints import Arrays, Checkpoint
from fem_locomotion.runs.run import Run
from fem_locomotion.support.clock import off_clock
from fem_locomotion.support.errors import OverBudget, SolveError
from fem_locomotion.support.parallel import on_root

type Reader = Callable[[Observer, np.ndarray], Arrays]  # of the states, whose shape is (times, unknowns)


class Work(NamedTuple):
    """What the solver did. It is counted and not timed, so that it is the same on any machine."""

    steps: float
    tangents: float
    iterations: float


@dataclass
class ForwardSolution:
    """A problem's motion. Its model and trajectory live on the solving ranks, so use them within `problem.solve`."""

    problem: Problem
    tolerance: float
    keeps: bool  # its states for good: in the run's folder, if there is one
    work: Work = field(init=False, default=Work(0, 0, 0))
    _held: dict[int, tuple[Model, Trajectory]] = field(init=False, default_factory=dict)  # by the number of ranks
    _saved: Arrays | None = field(init=False, default=None)  # on the first rank, in a checkpoint's place

    @cached_property
    def checkpoint(self) -> Checkpoint:
        inputs = self.problem.case, self.problem.control, self.tolerance
        return self.problem.setting.checkpoints.of("states", *inputs) if self.keeps else Checkpoint()

    def begun(self, comm: MPI.Comm) -> tuple[Model, Trajectory]:
        """The model, and the trajectory as far as it has been solved."""
        if comm.size not in self._held:
            model = Model(self.problem.case, self.problem.body, comm)
            model.tolerance, trajectory = self.tolerance, Trajectory.start(model, self.problem.control)
            if stored := on_root(comm, lambda: self._saved) or self.checkpoint.load(comm):
                trajectory.adopt(model, model.space.restrict(stored["states"][1:]))
                trajectory.stability[:] = stored.get("stability", 0)
                self.work = Work(*stored["counts"])
            self._held[comm.size] = model, trajectory
        return self._held[comm.size]

    def solved(
        self,
        comm: MPI.Comm,
        label: str = "step",
        near: "ForwardSolution | None" = None,
        is_too_much: Callable[[Work], bool] = lambda _: False,
    ) -> tuple[Model, Trajectory]:
        """The model and the whole trajectory. Raises OverBudget as soon as the work `is_too_much`.

        Each step starts from that of the `near` solution, which has the same cells and steps.
        """
        model, trajectory = self.begun(comm)
        progress, steps = self.problem.setting.progress, len(self.problem.control)
        if trajectory.solved == steps:
            return model, trajectory
        if trajectory.solved:
            progress.note(f"Resuming after step {trajectory.solved}.")
        earlier = np.subtract(self.work[1:], _solver_counts(model))

        def after_step(n: int) -> None:
            progress.update(label, n, steps, f"{model.space.unknowns:,} unknowns")
            if n < steps and is_too_much(Work(n, *(earlier + _solver_counts(model)))):
                raise OverBudget

        def save(_outcome: dict[str, str]) -> None:
            self.work = Work(trajectory.solved, *(earlier + _solver_counts(model)))
            with off_clock():
                states = model.space.gather_nodes(trajectory.states[: trajectory.solved + 1])
                arrays = {"states": states, "counts": np.array(self.work), "stability": trajectory.stability}
                self.checkpoint.save(comm, arrays)
                self._saved = arrays if comm.rank == 0 and not self.checkpoint else None

        run_steps(self._steps(comm, near), after_step, save, self.checkpoint, comm)
        return model, trajectory

    def _steps(self, comm: MPI.Comm, near: "ForwardSolution | None") -> Iterator[int]:
        model, trajectory = self.begun(comm)
        if near and (like := near.begun(comm)[1]).solved == len(near.problem.control):
            with suppress(SolveError):  # a step may still converge from its own predecessors
                yield from sweep_forward(model, trajectory, like)
        yield from sweep_forward(model, trajectory)

    def read(
        self, reader: Reader, label: str, near: "ForwardSolution | None", is_too_much: Callable[[Work], bool]
    ) -> Arrays:
        """Solve it as `solved` does, and give every rank what the reader finds, with its work and worst stability."""

        def task(comm: MPI.Comm) -> Arrays:
            model, trajectory = self.solved(comm, label, near, is_too_much)
            own = {"counts": np.array(self.work), "stability": trajectory.stability.max(keepdims=True)}
            return own | reader(Observer(model), trajectory.states)

        return self.problem.solve(task)

    def record(self, whole: bool) -> Run:
        """Save its case, and its run with the status "running": the `whole` motion, or the steps that are solved."""

        def task(comm: MPI.Comm) -> Run:
            model, trajectory = self.solved(comm) if whole else self.begun(comm)
            replace(self.problem.setting, comm=comm).write(store.save_case, self.problem.case, self.problem.control)
            recorder = Recorder(self.problem, Observer(model)).replay(trajectory)
            recorder.save(run := recorder.run(trajectory, {"status": "running"}))
            return run

        return self.problem.solve(task)

    def release(self) -> None:
        """Free the model's memory."""
        self._held.clear()
        self._saved = self._saved if self.keeps else None


def _solver_counts(model: Model) -> tuple[int, int]:
    counts = model.step_solver.newton.pool.counts
    return counts["factorisations"], counts["substitutions"]
