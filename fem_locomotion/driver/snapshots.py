"""Keeps what a report needs from a search: the motion of its first guess, and of its best gait so far."""

from functools import cached_property, partial

from mpi4py import MPI

import numpy as np

from fem_locomotion.body.activity import activity_matrix
from fem_locomotion.case.design import design_values
from fem_locomotion.driver.marks import tied_marks
from fem_locomotion.driver.problem import Problem
from fem_locomotion.driver.recorder import body_facts, versions
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.optimization.functional import Point, ReducedFunctional
from fem_locomotion.runs import marks, paraview, unfinished
from fem_locomotion.runs.checkpoints import Checkpoint
from fem_locomotion.runs.run import Table
from fem_locomotion.runs.skin import skin, spread
from fem_locomotion.support import stopping
from fem_locomotion.support.clock import off_clock
from fem_locomotion.support.parallel import on_root

MOST_FRAMES = 61  # of a search's best gait so far, which is written again and again
MOST_VALUES = 10**6  # frames × nodes of the skin


class SearchSnapshots:
    """The snapshots of one start. It writes as the search goes, so that a stop has nothing left to compute."""

    def __init__(self, problem: Problem, functional: ReducedFunctional, stage: str, index: int) -> None:
        self._problem, self._functional, self._stage = problem, functional, stage
        self._path = problem.setting.checkpoints.named(unfinished.best_name(index)).path
        self._has_guess = stage == unfinished.FIRST_STAGE and index == 0 and not problem.case.uncertain
        self._kept_guess = problem.setting.checkpoints.named(unfinished.GUESS) if self._has_guess else Checkpoint()
        self.guess: Table | None = self._kept_guess.load(functional.model.comm)

    def note(self, point: Point, first: bool) -> None:
        """Keep a new best point, which may be the `first`."""
        is_guess = first and self._has_guess
        if self._problem.options.optimizes and (is_guess or self._path):
            with off_clock():
                self.guess = on_root(self._functional.team, partial(self._keep, point, is_guess))

    def _keep(self, point: Point, is_guess: bool) -> Table | None:
        history, comm = _brief_history(point.observer, point.trajectory), self._functional.model.comm
        guess = _guess_table(history, point.trajectory.control) if is_guess else self.guess
        if is_guess and guess:
            self._kept_guess.save(comm, guess)
        if self._path:
            problem, arrays = self._problem, self._arrays(point)
            facts = body_facts(problem) | {"cost": float(point.cost), "stage": self._stage, "versions": self._versions}
            facts |= {"notes": problem.body.notes, "warnings": problem.body.warnings}
            if problem.case.design:
                facts |= {"design": design_values(point.variant.case), "design_start": design_values(problem.case)}
            on_root(comm, partial(unfinished.save_best, self._path, facts, history, **arrays))
        return guess

    @cached_property
    def _versions(self) -> dict[str, str]:
        return versions()

    @cached_property
    def _skin(self) -> tuple:
        body, space = self._problem.body, self._functional.model.space
        polygons, cells = skin(*paraview.vtk_cells(body.mesh.cell_type, body.degree, space.cell_nodes))
        tied = tied_marks(self._problem.case, body, space.cell_nodes)
        nodes = np.unique(np.concatenate([polygons.ravel(), *(mark.nodes.ravel() for mark in tied)]))
        drawn = marks.as_arrays([mark.among(nodes) for mark in tied])
        drawn["polygons"] = np.searchsorted(nodes, polygons).astype(np.int32)
        return nodes, drawn, activity_matrix(self._problem.case, body)[cells]

    def _arrays(self, point: Point) -> dict[str, np.ndarray]:
        trajectory, space = point.trajectory, self._functional.model.space
        nodes, drawn, activity = self._skin
        steps = spread(len(trajectory.states), min(MOST_FRAMES, MOST_VALUES // len(nodes)))
        lagged = self._problem.body.controls.response_times.any()
        return {
            "control": trajectory.control,
            "activation": trajectory.activation[1:] if lagged else unfinished.ABSENT,
            "midlines": point.midlines,
            **drawn,
            "frame_times": trajectory.scheme.dt * np.array(steps),
            "points": (space.nodes + space.gather_nodes(trajectory.states[steps]))[:, nodes].astype(np.float32),
            "shown": (activity @ trajectory.activation[steps].T).T.astype(np.float32),
        }


def _brief_history(observer: Observer, trajectory: Trajectory) -> Table:
    powers, dt = [0.0], trajectory.scheme.dt
    for _ in trajectory.replay(observer.model):
        stopping.check(observer.model.comm)
        powers.append(observer.power())
    times = np.array([float(f"{n * dt:.15g}") for n in range(len(powers))])
    columns = times, *observer.centroids(trajectory.states).T, np.array(powers), dt * np.cumsum(powers)
    return dict(zip(unfinished.HISTORY, columns, strict=True))


def _guess_table(history: Table, control: np.ndarray) -> Table:
    """Add the commands to a history. A row has those of the step that ends at its time, so the first has none."""
    return history | {f"u{index}": np.r_[np.nan, column] for index, column in enumerate(control.T)}


def solve_guess(problem: Problem) -> Table:
    """Solve the problem's gait, and give it as a first guess's table."""

    def task(comm: MPI.Comm) -> Table:
        model = Model(problem.case, problem.body, comm)
        return _guess_table(_brief_history(Observer(model), solve_forward(model, problem.control)), problem.control)

    return problem.solve(task)
