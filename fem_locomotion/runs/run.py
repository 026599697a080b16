"""The result of a run, as NumPy arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.body.measures import Outline
from fem_locomotion.case.schema import Case
from fem_locomotion.runs.marks import Mark

FORMAT = 1

type Table = dict[str, np.ndarray]


@dataclass(frozen=True)
class Frame:
    """The body at one time. Its mesh is in the layout that meshio and VTK use."""

    time: float
    points: np.ndarray  # where the nodes are now
    cell_type: str
    cells: np.ndarray
    displacement: np.ndarray
    velocity: np.ndarray
    growth: np.ndarray  # per cell, as are those below
    stress: np.ndarray  # Cauchy: xx, yy, zz, xy, yz, xz
    traction: np.ndarray
    contact_pressure: np.ndarray | None = None  # the mean over the cell's skin, where contact is one-sided
    activation: np.ndarray | None = None  # with chambers or tendons: the growth, plus that of the nearest of them


@dataclass(repr=False)
class Run:
    """A computed motion: its case, summary, history, commands and frames."""

    case: Case
    summary: dict[str, Any]  # as in summary.json
    history: Table  # the columns of history.csv
    control: np.ndarray  # step × control
    midlines: np.ndarray  # time × station × 3, from head to tail
    frames: Sequence[Frame] = ()
    tables: dict[str, Table] = field(default_factory=dict)  # the other CSV files, by name
    folder: Path | None = None  # where it is stored
    marks: Sequence[Mark] = ()  # for the report's pictures

    @property
    def time(self) -> np.ndarray:
        return self.history["time"]

    @property
    def centroid(self) -> np.ndarray:
        return np.stack([self.history[axis] for axis in "xyz"], axis=1)

    @property
    def displacement(self) -> np.ndarray:
        return self.centroid[-1] - self.centroid[0]

    @property
    def is_whole(self) -> bool:
        """Whether it has every step, as even one that was stopped while it was being refined does."""
        return len(self.control) == self.case.time.steps

    @property
    def outline(self) -> Outline:
        return Outline(self.centroid, self.midlines, self.history.get("deformation"))

    @property
    def commands(self) -> np.ndarray:
        """What the actuators are given in each step: the control, with what a controller adds."""
        return self._by_step("commands", self.control)

    @property
    def activation(self) -> np.ndarray:
        """What drives the actuators in each step: the commands, after any lag."""
        return self._by_step("activation", self.commands)

    def _by_step(self, name: str, otherwise: np.ndarray) -> np.ndarray:
        table = self.tables.get(name)
        return otherwise if table is None else np.stack(list(table.values())[1:], axis=1)[: len(self.control)]

    @property
    def cost(self) -> float | None:
        return self.summary.get("cost")

    @property
    def iterations(self) -> Table | None:
        return self.tables.get("iterations")

    def __repr__(self) -> str:
        return f"Run({self.case.name!r}, status={self.summary['status']!r}, steps={len(self.control)})"
