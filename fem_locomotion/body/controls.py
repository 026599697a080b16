"""The body's commands, as gaits, optimisers and plots see them, whatever they drive."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from fem_locomotion.case.schema import Case
from fem_locomotion.support import limits
from fem_locomotion.support.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Channel:
    """The commands of one actuator: a muscle group, or a table of the case that has one."""

    name: str
    key: str  # its table in the case
    s: np.ndarray  # each command's place along the body, from 0 at the head to 1
    bounds: tuple[float, float]
    response_time: float
    stroke: float  # roughly how many body lengths a command of 1 moves the skin
    quantity: str = "growth"  # the name of what a command sets
    strength: float = 1.0  # that quantity, at a command of 1
    unit: str = ""  # of that quantity, in SI
    neighbours: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), dtype=int))  # pairs of adjacent commands
    growth: sparse.csr_array | None = None  # cells × its commands, where they grow the cells
    # How it takes a prescribed gait.
    gain: float = 1.0
    phase: float = 0.0
    offset: float = 0.0
    saturates: bool = False  # whether a prescribed wave is cut off at its bounds

    @classmethod
    def of(cls, case: Case, key: str, s: float, stroke: float) -> "Channel":
        """The channel of the actuator that has this key in `case.actuators`."""
        spec = case.actuators[key]
        return cls(
            name=key.partition(".")[2],
            key=key,
            s=np.array([s]),
            response_time=case.muscles.response_time if spec.response_time is None else spec.response_time,
            stroke=stroke,
            quantity=spec.load.quantity,
            strength=spec.load.strength,
            unit=spec.load.unit,
            saturates=True,
            **spec.model_dump(include={"bounds", "gain", "phase", "offset"}),
        )

    def retuned(self, case: Case) -> "Channel":
        """The channel at another case's values. It keeps its stroke, since numerical defaults follow that."""
        return self.of(case, self.key, self.s[0], self.stroke)


# For a body with no actuator, so that a control always has a column.
IDLE = Channel(name="none", key="", s=np.array([0.5]), bounds=(0, 1), response_time=0, stroke=1, gain=0)


class Controls:
    """The channels' commands side by side, in the order of control.csv."""

    def __init__(self, channels: Sequence[Channel], steps: int, cells: int) -> None:
        channels = channels or [IDLE]
        self.channels, self._sizes = list(channels), [len(channel.s) for channel in channels]
        ends = np.cumsum(self._sizes).tolist()
        self.columns = [slice(end - size, end) for end, size in zip(ends, self._sizes, strict=True)]
        self.count: int = ends[-1]
        if self.count > limits.MAX_CONTROLS or self.count * steps > limits.MAX_CONTROL_VALUES:
            raise InputError(
                f"muscles gives {self.count:,} controls over {steps:,} steps; the limits are {limits.MAX_CONTROLS:,} "
                f"controls and {limits.MAX_CONTROL_VALUES:,} values in all. Use fewer segments or a longer time.step."
            )
        self.s = np.concatenate([channel.s for channel in channels])
        self.bounds = self._spread([channel.bounds for channel in channels]).T  # 2 × controls
        self.response_times = self._spread([channel.response_time for channel in channels])
        self.phases = self._spread([channel.phase for channel in channels])
        self.strokes = self._spread([channel.stroke for channel in channels])
        self.neighbours = np.vstack([channel.neighbours + columns.start for channel, columns in self.items()])
        blocks = [sparse.csr_array((cells, len(each.s))) if each.growth is None else each.growth for each in channels]
        self.growth = sparse.hstack(blocks, format="csr")  # of each cell = growth @ activation

    @property
    def idle(self) -> bool:
        return self.channels[0].key == IDLE.key

    def least_growth(self, low: np.ndarray, high: np.ndarray) -> float:
        """The least growth of any cell, over all controls between `low` and `high`."""
        return float((self.growth.maximum(0) @ low + self.growth.minimum(0) @ high).min())

    def _spread(self, values: list) -> np.ndarray:
        return np.repeat(np.array(values, dtype=float), self._sizes, axis=0)

    def items(self) -> list[tuple[Channel, slice]]:
        return list(zip(self.channels, self.columns, strict=True))

    def named(self, name: str) -> tuple[Channel, slice]:
        return next((channel, columns) for channel, columns in self.items() if channel.name == name)

    def column_of(self, channel: Channel) -> int:
        return self.named(channel.name)[1].start
