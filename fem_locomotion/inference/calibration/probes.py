"""The points of a motion that a recording can show: the centroid, markers, or stations along the midline."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import make_interp_spline

from fem_locomotion.body.markers import MarkerPlace
from fem_locomotion.model.protocol import Outputs
from fem_locomotion.runs.run import Run

STATIONS = 33  # on the model's midline, between which the recorded points are interpolated


@dataclass(frozen=True)
class PointProbes:
    """The `Probes` of a recording, which give the same points at the same times whatever a run's step and cells."""

    times: np.ndarray
    markers: dict[str, MarkerPlace]
    on_midline: bool

    @classmethod
    def until(cls, end: float, step: float, markers: dict[str, MarkerPlace], on_midline: bool) -> Self:
        """Probes up to `end` at half steps, so that a run with a shorter step shows what lies between this one's."""
        steps = max(2, int(np.ceil(end / step - 1e-6)))
        return cls(np.r_[0, np.arange(2, 2 * steps + 1)] * step / 2, markers, on_midline)

    def steps(self, step: float) -> int:
        return round(self.times[-1] / step)

    def points(self, observer: Outputs, states: np.ndarray) -> np.ndarray:
        """The probed points in each of these states, as state × point × 3."""
        if self.on_midline:
            return along(observer.midlines(states), np.linspace(0, 1, STATIONS))
        if self.markers:
            markers = observer.markers
            return markers.at(states)[:, [markers.names.index(name) for name in self.markers]]
        return observer.centroids(states)[:, None]

    def read(self, observer: Outputs, states: np.ndarray) -> np.ndarray:
        times = observer.model.case.time.step * np.arange(len(states))
        return sampled(times, self.points(observer, states), self.times)

    def of_run(self, run: Run) -> np.ndarray:
        if self.on_midline:
            points = along(run.midlines, np.linspace(0, 1, STATIONS))
        elif self.markers:
            table = run.tables["markers"]
            points = np.array([[table[f"{name}_{axis}"] for name in self.markers] for axis in "xyz"]).T
        else:
            points = run.centroid[:, None]
        return sampled(run.time, points, self.times)


def sampled(times: np.ndarray, points: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolates points at the `wanted` times. The first step is a jump from rest, so the spline leaves it out."""
    values = make_interp_spline(times[1:], points[1:], min(3, len(times) - 2))(wanted.clip(times[1], times[-1]))
    return points[0] + (values - points[0]) * (wanted / times[1]).clip(0, 1)[:, None, None]


def along(midlines: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Interpolates midlines at these shares of the way from head to tail."""
    count = midlines.shape[1]
    return make_interp_spline(np.linspace(0, 1, count), np.eye(count), min(3, count - 1))(shares) @ midlines
