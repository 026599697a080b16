"""How far, how fast and how cheaply a motion went, from its table of time, centroid and dissipated energy."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.measures import STILL, Travel
from fem_locomotion.runs.run import Run, Table


@dataclass(frozen=True)
class TravelSummary:
    """The centroid's path in a run's history or its first guess. A gait with a period is judged on its last cycle."""

    run: Run
    table: Table

    @property
    def time(self) -> np.ndarray:
        return self.table["time"]

    @property
    def centroids(self) -> np.ndarray:
        return np.stack([self.table[axis] for axis in "xyz"], axis=1)

    @property
    def start(self) -> int:
        """The row of the table from which the motion is judged."""
        return self._travel.start(self)

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[self.start])

    @property
    def _travel(self) -> Travel:
        """The measure of travel on the table's own steps, since a first guess may have longer ones than the run."""
        case = self.run.case
        return Travel(case.filled(time=case.time.filled(step=float(self.time[1]))) if len(self.time) > 1 else case)

    def distance_from(self, row: int) -> float:
        return float(np.linalg.norm(self._travel.axes @ (self.centroids[-1] - self.centroids[row])))

    @property
    def distance(self) -> float:
        distance = self._travel.value(self)
        return distance if distance > STILL * self.run.summary["length"] else 0.0

    @property
    def speed(self) -> float:
        return self.distance / self.duration

    @property
    def energy(self) -> float:
        return float(self.table["dissipated_energy"][-1] - self.table["dissipated_energy"][self.start])

    @property
    def cost_of_transport(self) -> float | None:
        return self.energy / self.distance if self.distance and self.energy > 0 else None

    def progress(self) -> tuple[str, np.ndarray]:
        """The words for what the objective counts as progress, and the distance gained at each time."""
        goal, path = self.run.case.objective, self.centroids
        if goal and self.run.summary["command"] == "optimize":
            if goal.direction is not None:
                return "in the goal's direction", (path - path[0]) @ goal.direction / np.linalg.norm(goal.direction)
            if goal.target is not None:
                away = np.linalg.norm(path - goal.target, axis=1)
                return "towards the target", away[0] - away
        return "from the start", np.linalg.norm((path - path[0]) @ self._travel.axes.T, axis=1)

    def waypoint_miss(self) -> float:
        """The root mean square distance by which the centroid misses the waypoints."""
        waypoints = self.run.case.objective.waypoints if self.run.case.objective else []
        there = np.array([np.interp([each.time for each in waypoints], self.time, x) for x in self.centroids.T]).T
        return float(np.sqrt(np.mean(np.sum((there - [each.point for each in waypoints]) ** 2, axis=1))))


def first_guess(run: Run) -> TravelSummary | None:
    return TravelSummary(run, run.tables["guess"]) if "guess" in run.tables else None
