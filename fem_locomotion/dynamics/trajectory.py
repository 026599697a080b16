"""A control and the states that it causes, side by side."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fem_locomotion.dynamics.lag import Lag
from fem_locomotion.dynamics.loop import Loop, sense
from fem_locomotion.dynamics.schemes import Scheme
from fem_locomotion.dynamics.state import KEPT, State, prepare
from fem_locomotion.model.protocol import DiscreteModel
from fem_locomotion.solver.status import Stability

PART = "part_"  # before its name, among a checkpoint's arrays


@dataclass
class Trajectory:
    scheme: Scheme
    lag: Lag
    control: np.ndarray  # one row per step
    activation: np.ndarray  # one row per time, from the start, as have those below
    levels: np.ndarray
    states: np.ndarray  # the displacements
    parts: dict[str, np.ndarray]
    stability: np.ndarray  # the `Stability` of each
    loop: Loop | None = None  # where a controller adds to the control
    solved: int = 0  # steps
    effort: int = 0  # the tangents that its hardest step took

    @classmethod
    def start(cls, model: DiscreteModel, control: np.ndarray) -> "Trajectory":
        """Returns a trajectory of which only the first state is known."""
        first, scheme, times = State.first(model), Scheme.of(model.case), len(control) + 1
        lag = Lag(model.body.controls.response_times, scheme)
        parts = {name: np.zeros((times, len(part))) for name, part in first.parts.items()}
        states, stability = np.zeros((times, model.size)), np.zeros(times, dtype=np.int8)
        trajectory = cls(scheme, lag, control, *lag.course(control), states, parts, stability)
        trajectory.loop = Loop(model, control) if model.case.controller else None
        trajectory.record(model, first)
        return trajectory

    @property
    def commands(self) -> np.ndarray:
        """The commands of each step. Under a controller, they are known only up to the next interval."""
        return self.loop.commands if self.loop else self.control

    def commands_under(self, control: np.ndarray) -> np.ndarray:
        """Returns the commands for a control very near this one, if the readings stayed the same."""
        if (loop := self.loop) is None:
            return control
        return self.commands + loop.within * loop.factors * (control - self.control)

    def state(self, n: int) -> State:
        kept = slice(max(0, n + 1 - KEPT), n + 1)
        parts = {name: part[n] for name, part in self.parts.items()}
        return State(n, self.states[kept], self.activation[kept], self.levels[n], parts, Stability(self.stability[n]))

    def record(self, model: DiscreteModel, state: State) -> None:
        self.states[state.n], self.solved = state.displacements[-1], state.n
        self.stability[state.n] = state.stability
        for name, part in state.parts.items():
            self.parts[name][state.n] = part
        self._close_loop(model)

    def _close_loop(self, model: DiscreteModel) -> None:
        """Read the last solved state, and work out the next step's activation."""
        if (loop := self.loop) is None:
            return
        if loop.controller.reads_at(n := self.solved):
            loop.readings[n] = sense(model, self.state(n))
        if n < len(self.control):
            loop.decide(n, self.control)
            self.activation[n + 1], self.levels[n + 1] = self.lag.advance(self.levels[n], loop.commands[n])

    def adopt(self, model: DiscreteModel, displacements: np.ndarray) -> None:
        """Go on by steps that were solved elsewhere. The other parts of their states follow from these."""
        for n, displacement in enumerate(displacements, start=self.solved + 1):
            self.states[n], self.solved = displacement, n
            if self.parts:
                self.load(model, n)
                for name, part in model.parts().items():
                    self.parts[name][n] = part
            self._close_loop(model)

    def ending(self, model: DiscreteModel) -> dict[str, np.ndarray]:
        """Returns what `resume` needs, on any number of ranks."""
        last = self.state(self.solved)
        parts = {PART + name: model.gather(part, name) for name, part in last.parts.items()}
        readings = {"readings": self.loop.readings} if self.loop else {}
        own = {"states": model.gather(last.displacements), "stability": self.stability[: self.solved + 1]}
        return own | parts | readings

    def resume(self, model: DiscreteModel, solved: int, ending: dict[str, np.ndarray]) -> None:
        """Goes on from what `ending` gave after `solved` steps. Earlier states stay unknown."""
        self.solved, self.stability[: solved + 1] = solved, ending.get("stability", 0)
        self.states[: solved + 1][-len(ending["states"]) :] = model.restrict(ending["states"])
        for name, part in self.parts.items():
            part[solved] = model.restrict(ending[PART + name], name)
        if self.loop:
            self.loop.readings = ending["readings"].copy()
            for n in range(min(solved + 1, len(self.control))):
                self.loop.decide(n, self.control)
            self.activation, self.levels = self.lag.course(self.commands)

    def load(self, model: DiscreteModel, n: int) -> None:
        """Gives the model all of a solved step."""
        prepare(model, self.scheme, self.state(max(n - 1, 0)), n, self.activation[n])
        model.move_to(self.scheme.solved_state(self.states, n))

    def replay(self, model: DiscreteModel) -> Iterator[int]:
        """Load each solved step in turn."""
        for n in range(1, self.solved + 1):
            self.load(model, n)
            yield n


class Costate:
    """Each functional's derivatives by a state, as one row: by x_n, x_{n-1} and so on, and then by each named part."""

    def __init__(self, trajectory: Trajectory, rows: np.ndarray | int) -> None:
        """Takes its rows, or the number of rows of zeros."""
        depth, size = trajectory.scheme.depth, trajectory.states.shape[1]
        ends = np.cumsum([depth * size, *(part.shape[1] for part in trajectory.parts.values())])
        self.rows = np.zeros((rows, ends[-1])) if isinstance(rows, int) else rows
        displacements, *parts = np.split(self.rows, ends[:-1], axis=1)
        self.displacements = displacements.reshape(len(self.rows), depth, size)  # a view, as the parts are
        self.parts = dict(zip(trajectory.parts, parts, strict=True))
