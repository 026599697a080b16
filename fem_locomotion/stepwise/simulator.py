"""A body to step by hand, on the same step as every other motion."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from mpi4py import MPI

import numpy as np
from threadpoolctl import ThreadpoolController

from fem_locomotion.body.variants import Variant
from fem_locomotion.case import uncertainty
from fem_locomotion.case.load import CaseSource, load_case
from fem_locomotion.case.schema import Case
from fem_locomotion.driver.options import ProblemOptions
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.dynamics.controller import FeedbackLaw
from fem_locomotion.dynamics.forward import repeat_length
from fem_locomotion.dynamics.loop import sense
from fem_locomotion.dynamics.state import State
from fem_locomotion.model.model import Model
from fem_locomotion.optimization.parameters import variant_of
from fem_locomotion.solver.options import petsc_options
from fem_locomotion.stepwise.repeating import RepeatingSteps
from fem_locomotion.support.errors import InputError


@dataclass(frozen=True)
class Snapshot:
    """All that a simulator's future depends on. It never changes, and it can be pickled."""

    body: State
    taken: dict[int, np.ndarray]  # the readings that may still be on their way, by the step after which they were taken
    values: dict[str, float]  # of the uncertain keys
    seed: int


class Simulator:
    """Steps a case by hand. It keeps the case's step and cells, runs in this process alone, and writes nothing."""

    _state: Snapshot

    def __init__(self, case: CaseSource) -> None:
        options = ProblemOptions("Simulator", keeps_step=True)
        self._problem = problem = prepare(options, load_case(case), Setting(MPI.COMM_SELF))
        with self._solving():
            self._model = Model(problem.case, problem.body, MPI.COMM_SELF, tunable=bool(problem.case.uncertain))
        self._variant, self._tuning = Variant(problem.case, problem.body, problem.control), (dict[str, float](), 0)
        self._observer = self._model.sensors.observer
        self.reset()

    @property
    def case(self) -> Case:
        """The case with its defaults filled in, and the values of the last `reset`."""
        return self._variant.case

    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest commands, as 2 × control."""
        return self._problem.body.controls.bounds.copy()

    @property
    def interval(self) -> float:
        return self.case.hold_steps * self.case.time.step

    @property
    def time(self) -> float:
        return float(f"{self._state.body.n * self.case.time.step:.15g}")

    @property
    def centroid(self) -> np.ndarray:
        return self._observer.centroids(self._state.body.displacements[-1:])[0]

    @property
    def midline(self) -> np.ndarray:
        return self._observer.midlines(self._state.body.displacements[-1:])[0]

    @property
    def activation(self) -> np.ndarray:
        """The commands, after the actuators' lag."""
        return self._state.body.level.copy()

    @property
    def readings(self) -> dict[str, np.ndarray]:
        """The sensors' present readings by name, with their noise and delay."""
        received = self._received(self._state)
        return {name: received[columns] for name, columns in self._model.sensors.columns.items()}

    @property
    def state(self) -> Snapshot:
        """The present state. Assign it later to go back, on any simulator of the same case."""
        return self._state

    @state.setter
    def state(self, state: Snapshot) -> None:
        if not isinstance(state, Snapshot) or _layout(state) != _layout(self._state):
            raise InputError("That is no state of this case. Assign one that `.state` gave, of a Simulator like this.")
        self._tune(state.values, state.seed)
        self._state = state

    def reset(self, values: Mapping[str, float] | None = None, seed: int = 0) -> dict[str, np.ndarray]:
        """Goes back to the start, and gives its readings. `values` are of [uncertain], and `seed` is the noise's."""
        self._tune(values := dict(values or {}), seed)
        first = State.first(self._model)
        self._state = Snapshot(first, {0: sense(self._model, first)} if self.case.sensors else {}, values, seed)
        return self.readings

    def step(self, commands: Any = None) -> dict[str, np.ndarray]:
        """Hold the commands, or else the gait's, for one interval. Gives the readings at its end.

        A [controller] adds to them. Where this raises SolveError, the state is as it was.
        """
        for _ in self.substeps(commands):
            pass
        return self.readings

    def substeps(self, commands: Any = None) -> Iterator[tuple[State, np.ndarray]]:
        """Yields each time step of `step`, with the actuators' commands. The state changes after the last."""
        before, controller = self._state, self._controller
        body, taken, commands = before.body, dict(before.taken), self._checked(commands)
        if self.case.controller:
            commands = controller.commands(commands, self._received(before))[0]
        with self._solving():
            for _ in range(controller.hold):
                yield (body := self._steps.step(body, commands)), commands
                if controller.reads_at(body.n):
                    taken[body.n] = sense(self._model, body)
        oldest = controller.sources(body.n).min(initial=body.n)
        self._state = replace(before, body=body, taken={n: each for n, each in taken.items() if n >= oldest})

    def _received(self, state: Snapshot) -> np.ndarray:
        sources = self._controller.sources(state.body.n).tolist()
        return [state.taken[n][index] for index, n in enumerate(sources)] + self._controller.noise(state.body.n)

    def _tune(self, values: dict[str, float], seed: int) -> None:
        """Sets the uncertain keys and the seed, and drops the solver's caches, so that a state has one future."""
        problem = self._problem
        if (values, seed) != self._tuning:
            uncertainty.check_values(problem.case, values)
            case = uncertainty.sample(problem.case, values, seed)
            variant = Variant(case, problem.body, problem.control)
            self._variant = variant_of(case, variant, uncertainty.shapes_gait(case)) if values else variant
            self._model.retune(case, self._variant.body)
            self._tuning = values, seed
        self._controller = FeedbackLaw(self.case, self._variant.body)
        with self._solving():
            self._steps = RepeatingSteps(self._model, repeat_length(self._variant.control))

    def _checked(self, commands: Any) -> np.ndarray:
        n, gait, controls = self._state.body.n, self._variant.control, self._problem.body.controls
        if commands is None:
            if (row := n % (self.case.cycle_steps or n + 1)) >= len(gait):
                raise InputError("The gait ends at time.duration. Give the commands, or a gait.period to repeat.")
            return gait[row]
        values = np.zeros(0)
        with suppress(TypeError, ValueError, OverflowError):  # ragged, or not numbers
            values = values if np.iscomplexobj(commands) else np.array(commands, dtype=float, ndmin=1)
        if values.shape != (controls.count,) or not np.isfinite(values).all():
            raise InputError(f"The commands must be {controls.count} finite real numbers, as in a row of control.csv.")
        if not self.case.controller and (least := (controls.growth @ values).min()) <= -1:
            raise InputError(f"These commands give a growth of {least:g}, which leaves no volume. Use smaller ones.")
        for channel, columns in controls.items():
            if channel.saturates:
                values[columns] = values[columns].clip(*channel.bounds)
        return values

    @contextmanager
    def _solving(self) -> Iterator[None]:
        with _threads().limit(limits=1), petsc_options(self._problem.case.solver.petsc, MPI.COMM_SELF):
            yield


_threads = cache(ThreadpoolController)  # finding the libraries takes longer than a step


def _layout(state: Snapshot) -> tuple:
    body, readings = state.body, {len(each) for each in state.taken.values()}
    return body.displacements.shape[1], len(body.level), {name: len(p) for name, p in body.parts.items()}, readings
