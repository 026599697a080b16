"""What a mechanism measures at each step of a run that is recorded."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fem_locomotion.body.body import Body

if TYPE_CHECKING:
    from fem_locomotion.model.observe import Observer


class Gauge:
    """It reads `width` numbers at each step. Its `rows` and the `activation` have one row per time, from the start."""

    width = 1
    reported = True  # whether a run states its work. Otherwise only the energy balance uses that

    def read(self, observer: "Observer", activation: np.ndarray, n: int) -> list[float]:
        """Of step n, which the model's fields hold."""
        raise NotImplementedError

    def columns(self, body: Body, rows: np.ndarray, activation: np.ndarray) -> dict[str, np.ndarray]:
        """For history.csv."""
        return {}

    def works(self, body: Body, rows: np.ndarray, activation: np.ndarray) -> dict[str, np.ndarray]:
        """That each of its actuators does in each step, by name."""
        return {}


@dataclass
class Integral(Gauge):
    """One number at each step, which becomes a column of the history."""

    name: str
    measure: Callable[[], float]

    def read(self, observer: "Observer", activation: np.ndarray, n: int) -> list[float]:
        return [self.measure()]

    def columns(self, body: Body, rows: np.ndarray, activation: np.ndarray) -> dict[str, np.ndarray]:
        return {self.name: rows[:, 0]}


@dataclass
class Stroke(Gauge):
    """What an actuator's load works through, such as a volume or a length. The trapezoidal rule sums that work."""

    name: str  # of the actuator
    quantity: str
    load: str  # its name
    measure: Callable[[], float]
    sense: int = 1  # the sign of the work as the measure grows
    actual: Callable[[], float] | None = None  # reads the load, where the command does not set it
    conjugate: bool = True  # whether the load times the measure's change is all of its work

    def __post_init__(self) -> None:
        self.width = 2 if self.actual else 1

    def read(self, observer: "Observer", activation: np.ndarray, n: int) -> list[float]:
        return [self.measure(), self.actual()] if self.actual else [self.measure()]

    def columns(self, body: Body, rows: np.ndarray, activation: np.ndarray) -> dict[str, np.ndarray]:
        return {
            f"{self.quantity}_{self.name}": rows[:, 0],
            f"{self.load}_{self.name}": self.loads(body, rows, activation),
        }

    def loads(self, body: Body, rows: np.ndarray, activation: np.ndarray) -> np.ndarray:
        if self.actual:
            return rows[:, 1]
        channel, columns = body.controls.named(self.name)
        return channel.strength * activation[:, columns.start]

    def present_load(self, body: Body, activation: np.ndarray) -> float:
        """The load in the step that the model's fields hold, which has this activation."""
        return self.actual() if self.actual else self.loads(body, np.zeros(0), activation[None]).item()

    def works(self, body: Body, rows: np.ndarray, activation: np.ndarray) -> dict[str, np.ndarray]:
        load = self.loads(body, rows, activation)
        return {self.name: self.sense * (load[1:] + load[:-1]) / 2 * np.diff(rows[:, 0])}
