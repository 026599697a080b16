"""Any case as a Gymnasium environment, whose rewards add up to minus its cost."""

from typing import Any

import gymnasium
import numpy as np

from fem_locomotion.body.build import build_body
from fem_locomotion.case import uncertainty
from fem_locomotion.case.load import CaseSource, load_case
from fem_locomotion.case.schema import Case
from fem_locomotion.dynamics.controller import reading_scales
from fem_locomotion.optimization.objective import Record, build_cost, with_goal
from fem_locomotion.stepwise.simulator import Simulator
from fem_locomotion.support.errors import InputError, SolveError

FURTHEST = 1e3  # an observation is cut off at so many times its usual size


class Locomotion(gymnasium.Env):
    """A case as an environment. An action is the commands of one interval, and an episode lasts for time.duration."""

    metadata = {"render_modes": ["rgb_array"], "render_fps": 20}  # noqa: RUF012

    def __init__(self, case: CaseSource = "undulatory", render_mode: str | None = None) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f'render_mode = "{render_mode}" is not offered. Use "rgb_array".')
        self.render_mode, self.simulator = render_mode, Simulator(_with_senses(load_case(case)))
        self._scales = reading_scales(self.simulator.case, self.simulator._problem.body)
        lower, upper = self.simulator.bounds
        self.action_space = gymnasium.spaces.Box(lower, upper, dtype=np.float64)
        self.observation_space = gymnasium.spaces.Box(-FURTHEST, FURTHEST, self._observation().shape, np.float32)
        self._ended = True

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        """Starts an episode, and draws the keys of [uncertain] that `options["values"]` does not give."""
        super().reset(seed=seed)
        simulator, random = self.simulator, self.np_random
        values = uncertainty.values_at(simulator.case, random.uniform(size=len(simulator.case.uncertain)))
        simulator.reset(values | (options or {}).get("values", {}), int(random.integers(2**31)))
        case, steps = simulator.case, simulator.case.time.steps
        self._cost, self._charged, self._ended = build_cost(case, simulator._variant.body), 0.0, False
        self._motion = Record(np.tile(simulator.centroid, (steps + 1, 1)), np.zeros(0), np.zeros(steps))
        self._commands = np.zeros((steps, len(simulator.activation)))
        return self._observation(), self._info()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict]:
        """Holds an action for one interval. A failure ends the episode, and is charged as lying there to the end."""
        if self._ended:
            raise InputError("The episode has ended, or has not begun. Call reset.")
        simulator, motion, steps, failure = self.simulator, self._motion, self._cost.steps, ""
        observer, commands = simulator._observer, simulator._checked(np.clip(action, *simulator.bounds))
        try:
            for state, applied in simulator.substeps(commands):
                if (n := state.n) <= steps:  # the last interval may reach beyond the run
                    motion.centroids[n:], self._commands[n - 1] = observer.centroids(state.displacements[-1:]), applied
                    if self._cost.dissipation is not None:
                        observer.model.move_to(state.solved(simulator._steps.scheme))
                        motion.powers[n - 1] = observer.power()
        except SolveError as error:
            failure = str(error)
        n = steps if failure else min(simulator.state.body.n, steps)
        charged, self._charged, self._ended = self._charged, self._cost.so_far(motion, self._commands, n), n == steps
        info = self._info() | ({"failure": failure} if failure else {})
        return self._observation(), charged - self._charged, self._ended, False, info

    def _observation(self) -> np.ndarray:
        """The readings and the activations, each over its usual size, and the share of the time that has passed."""
        simulator = self.simulator
        readings = np.concatenate(list(simulator.readings.values())) / self._scales
        activation = simulator.activation / np.abs(simulator.bounds).max(axis=0)
        observation = np.r_[readings, activation, simulator.time / simulator.case.time.duration]
        return observation.clip(-FURTHEST, FURTHEST).astype(np.float32)

    def _info(self) -> dict[str, Any]:
        return {"time": self.simulator.time, "centroid": self.simulator.centroid, "cost": self._charged}

    def render(self) -> Any:
        from fem_locomotion.stepwise.picture import picture  # slow to import

        return picture(self.simulator._model, self.simulator.state.body) if self.render_mode else None


def _with_senses(case: Case) -> Case:
    """The case with a goal, and if it has no sensors, with those that any robot might have."""
    if not (case.objective and (case.objective.target or case.objective.direction or case.objective.waypoints)):
        case = with_goal(case, build_body(case))
    if case.sensors:
        return case
    sensors: dict[str, Any] = {"aim": {"kind": "target"}} if case.objective and case.objective.target else {}
    sensors |= {"heading": {"kind": "heading"}, "clock": {"kind": "clock"}}
    sensors |= {plane: {"kind": "curvature", "plane": plane, "segments": 4} for plane in ("sideways", "vertical")}
    return load_case(case, {"sensors": sensors})
