"""What each actuator does in a run: its stroke, its work and peak load, and its schedule."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.gauges import Gauge, Stroke
from fem_locomotion.model.observe import Observer
from fem_locomotion.runs.run import Run, Table

SCHEDULE_UNITS = {"Pa": (1e3, "_kPa"), "N": (1.0, "_N"), "T": (1e-3, "_mT"), "m": (1e-3, "_mm"), "m³": (1e-6, "_mL")}


class Gauges:
    """A model's gauges, side by side in one row for each step."""

    def __init__(self, observer: Observer) -> None:
        self._observer, self._controls = observer, observer.model.body.controls
        # As in stored checkpoints, which may lack the last ones.
        self._gauges = sorted(observer.model.gauges, key=lambda each: (not each.reported, not isinstance(each, Stroke)))
        self.width = sum(gauge.width for gauge in self._gauges)

    def read(self, trajectory: Trajectory, n: int) -> list[float]:
        """The row of step n, which the model's fields must hold."""
        return [value for gauge in self._gauges for value in gauge.read(self._observer, trajectory.activation, n)]

    def _split(self, rows: np.ndarray) -> Iterator[tuple[Gauge, np.ndarray]]:
        ends = np.cumsum([gauge.width for gauge in self._gauges], dtype=int)
        return zip(self._gauges, np.hsplit(rows, ends), strict=False)

    def works(self, rows: np.ndarray, activation: np.ndarray) -> np.ndarray:
        """The work of each actuator in each step, for the energy balance."""
        body, works = self._observer.model.body, list[np.ndarray]()
        for gauge, own in self._split(rows):
            if not isinstance(gauge, Stroke) or gauge.conjugate:
                works += gauge.works(body, own, activation[: len(rows)]).values()
        return np.reshape(works, (len(works), len(rows) - 1))

    def add_to(self, run: Run, rows: np.ndarray, activation: np.ndarray) -> None:
        body, activation, works = self._observer.model.body, activation[: len(rows)], dict[str, np.ndarray]()
        for gauge, own in self._split(rows):
            run.history |= gauge.columns(body, own, activation)
            works |= gauge.works(body, own, activation) if gauge.reported else {}
        actuators: dict[str, Any] = {}
        for channel, columns in self._controls.items():
            if (work := works.get(channel.name)) is None:
                continue
            applied = channel.strength * activation[:, columns].ravel()
            actuators[channel.name] = {
                "quantity": channel.quantity,
                "unit": channel.unit if run.case.units else "",
                "peak_load": float(applied[np.abs(applied).argmax()]),
                "work": float(work.sum()),
                "positive_work": float(work.clip(min=0).sum()),
            }
        if actuators:
            run.summary["actuators"], run.tables["schedule"] = actuators, self._schedule(run)

    def _schedule(self, run: Run) -> Table:
        """A row for each change of the commands, at the time when a controller is to set it."""
        case, table = run.case, {}
        starts = np.arange(0, len(run.control), case.hold_steps)
        table["time_s" if case.units else "time"] = run.time[starts]
        for channel, columns in self._controls.items():
            size, unit = SCHEDULE_UNITS.get(channel.unit, (1, "")) if case.units else (1, "")
            for index, commands in enumerate(run.commands[starts, columns].T):
                place = f"_{index}" if len(channel.s) > 1 else ""
                name = f"{channel.quantity}_{channel.name}{place}{unit}"
                values = commands.round(7) * (channel.strength / size) + 0.0
                table[name] = np.array([float(f"{value:.12g}") for value in values])
        return table
