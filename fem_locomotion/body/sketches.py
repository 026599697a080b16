"""The marks by which a mechanism is drawn in the body at rest."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.controls import Channel


@dataclass(frozen=True)
class Wall:
    label: str
    facets: np.ndarray
    channel: Channel | None = None  # of the actuator that drives it
    load: tuple[str, str] | None = None  # what the history holds under that channel's name, and its unit in SI


@dataclass(frozen=True)
class Line:
    label: str
    points: np.ndarray
    channel: Channel | None = None
    load: tuple[str, str] | None = None


@dataclass(frozen=True)
class Directions:
    label: str
    vectors: np.ndarray  # in each cell; zero where it has none
    signed: bool = False  # whether they are arrows


@dataclass(frozen=True)
class Layer:
    """Something that lies on the skin."""

    label: str
    facets: np.ndarray
    force: np.ndarray | None = None  # that it puts on the body


@dataclass(frozen=True)
class Spot:
    label: str
    point: np.ndarray
    radius: float
    force: np.ndarray | None = None


@dataclass(frozen=True)
class CellSet:
    label: str
    cells: np.ndarray


@dataclass(frozen=True)
class Field:
    """A uniform field. Those with the same label add up."""

    label: str
    vector: np.ndarray  # at a command of 1
    channel: Channel


type Sketch = CellSet | Wall | Line | Directions | Layer | Spot | Field
