"""The keys of [sensors] and [controller]."""

from typing import Annotated, Literal

from pydantic import Field

from fem_locomotion.case.dimensions import FREQUENCY, OF_READING, PURE, TIME
from fem_locomotion.case.fields import Count, Index, InputFile, NonNegative, Number, Positive, Section
from fem_locomotion.case.needs import Needs


def _kinds(*kinds: str) -> Needs:
    return Needs("kind = " + " or ".join(f'"{kind}"' for kind in kinds), lambda at: at.table.kind in kinds)


class Sensor(Section):
    kind: Literal["target", "heading", "curvature", "contact", "pressure", "tension", "clock"]
    """What it reads."""
    segments: Annotated[Count, Field(le=100), _kinds("curvature", "contact")] = 1
    """It gives one reading for each of so many equal stretches, from head to tail."""
    plane: Annotated[Literal["sideways", "vertical"], _kinds("curvature")] = "sideways"
    """Of the bend."""
    actuator: Annotated[str | None, _kinds("pressure", "tension")] = None
    """The name of the one that it reads. If absent, it reads all that have a pressure, or a tension."""
    frequency: Annotated[Positive | None, _kinds("clock"), FREQUENCY] = None
    """Of the clock's sine and cosine. If absent, that of the gait."""
    delay: Annotated[NonNegative, TIME] = 0.0
    """The age of a reading when the controller gets it: a whole number of steps."""
    noise: Annotated[NonNegative, OF_READING] = 0.0
    """The standard deviation of a normal error, drawn anew for each reading."""
    seed: Annotated[Index, Needs("noise", lambda at: at.table.noise)] = 0
    """Seeds the noise."""


class LayerKeys(Section):
    weights: Annotated[list[list[Number]], PURE]
    """A row for each output, with a number for each input. The last layer's last output scales the gait."""
    bias: Annotated[list[Number], PURE]
    """A number for each output."""


class ControllerKeys(Section):
    kind: Literal["linear", "network"] = "linear"
    """How it changes the commands: by a linear function of the readings, or a network of one hidden layer."""
    hidden: Annotated[Count, Field(le=256), _kinds("network")] = 8
    """The hidden layer's number of tanh units, where no weights are given."""
    file: Annotated[str | None, InputFile("controller")] = None
    """Its weights, as `optimize` writes them. If absent, it starts by adding nothing."""
    layers: list[LayerKeys] = Field(default_factory=list)
    """The same weights, written into the case in place of `file`."""
