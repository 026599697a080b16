"""A gait at one level of numerics: solved once, kept, and taken up again after a stop."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from mpi4py import MPI

import numpy as np

from fem_locomotion.adaptivity.cost import Counts, OverBudget
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.recorder import SaveTimer
from fem_locomotion.dynamics.forward import sweep_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.model import Model
from fem_locomotion.runs.checkpoints import Arrays, Checkpoint
from fem_locomotion.support.clock import off_clock
from fem_locomotion.support.errors import Interrupted, SolveError
from fem_locomotion.support.parallel import on_root

KIND = "states"


@dataclass
class Level:
    """Its model and motion live on the ranks that solve it, so use them only within `job.solve`."""

    problem: Problem
    tolerance: float
    keeps: bool  # its states for good: in the run's folder, if there is one
    counts: Counts = field(init=False, default=Counts(0, 0, 0))
    _held: dict[int, tuple[Model, Trajectory]] = field(init=False, default_factory=dict)  # by the number of ranks
    _saved: Arrays | None = field(init=False, default=None)  # on the first rank, in a checkpoint's place

    @cached_property
    def checkpoint(self) -> Checkpoint:
        problem = self.problem
        return (
            problem.setting.checkpoints.of(KIND, problem.case, problem.control, self.tolerance)
            if self.keeps
            else Checkpoint()
        )

    def begun(self, comm: MPI.Comm) -> tuple[Model, Trajectory]:
        """As far as it has been solved."""
        if comm.size not in self._held:
            model = Model(self.problem.case, self.problem.body, comm)
            model.tolerance, trajectory = self.tolerance, Trajectory.start(model, self.problem.control)
            if stored := on_root(comm, lambda: self._saved) or self.checkpoint.load(comm):
                trajectory.adopt(model, model.space.restrict(stored["states"][1:]))
                trajectory.stability[:] = stored.get("stability", 0)
                self.counts = Counts(*stored["counts"])
            self._held[comm.size] = model, trajectory
        return self._held[comm.size]

    def solved(
        self, comm: MPI.Comm, label: str, most: float = np.inf, near: "Level | None" = None
    ) -> tuple[Model, Trajectory]:
        """It starts each step from a `near` level's, on the same cells. It raises OverBudget after `most` seconds."""
        (model, trajectory), problem, pacer = self.begun(comm), self.problem, SaveTimer()
        if trajectory.solved == len(problem.control):
            return model, trajectory
        if trajectory.solved:
            problem.setting.progress.note(f"Resuming after step {trajectory.solved}.")
        earlier = np.subtract(self.counts, Counts.of(model, 0))

        def save() -> None:
            self.counts = Counts(trajectory.solved, *(earlier + Counts.of(model, 0))[1:])
            with off_clock():
                states = model.space.gather_nodes(trajectory.states[: trajectory.solved + 1])
                arrays = {"states": states, "counts": np.array(self.counts), "stability": trajectory.stability}
                self.checkpoint.save(comm, arrays)
                self._saved = arrays if comm.rank == 0 and not self.checkpoint else None

        try:
            for n in self._steps(comm, near):
                problem.setting.progress.update(label, n, len(problem.control), f"{model.space.unknowns:,} unknowns")
                if n < len(problem.control) and Counts(*(earlier + Counts.of(model, 0))).seconds(problem.body) > most:
                    raise OverBudget
                if self.checkpoint and comm.bcast(pacer.due()):
                    save()
                    pacer.saved()
        except (Interrupted, OverBudget, SolveError):
            save()
            raise
        save()
        return model, trajectory

    def _steps(self, comm: MPI.Comm, near: "Level | None") -> Iterator[int]:
        model, trajectory = self.begun(comm)
        if near and (like := near.begun(comm)[1]).solved == len(near.problem.control):
            with suppress(SolveError):  # its own steps may yet lead it on
                yield from sweep_forward(model, trajectory, like)
        yield from sweep_forward(model, trajectory)

    def release(self) -> None:
        self._held.clear()
        self._saved = self._saved if self.keeps else None
