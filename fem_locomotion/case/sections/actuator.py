"""The keys that every actuator with one command has."""

import re
from typing import Annotated, ClassVar, NamedTuple

from pydantic import AfterValidator

from fem_locomotion.case.dimensions import ANGLE, PURE, TIME
from fem_locomotion.case.fields import (
    TUNABLE,
    NonNegative,
    Number,
    Range,
    Section,
)
from fem_locomotion.case.sections.gait import FORMULA, gaits


def _plain_names[T](tables: dict[str, T]) -> dict[str, T]:
    for name in tables:
        if not re.fullmatch(r"[\w-]+", name):
            raise ValueError(f"{name!r} cannot head a column of the results. Use letters, digits, _ and - only")
    return tables


PLAIN_NAMES = AfterValidator(_plain_names)


class Load(NamedTuple):
    """The quantity that a command of 1 sets."""

    quantity: str
    strength: float
    unit: str  # in SI


class ActuatorKeys(Section):
    noun: ClassVar[str]
    sensed_as: ClassVar[str] = ""  # the kind of sensor that reads its load

    bounds: Annotated[Range, PURE] = (0.0, 1.0)
    """The least and greatest command. A prescribed wave is cut off at them."""
    response_time: Annotated[NonNegative | None, TIME, TUNABLE] = None
    """Replaces `muscles.response_time` here."""
    gain: Annotated[Number, FORMULA, PURE, TUNABLE] = 1.0
    """Multiplies a prescribed gait here."""
    offset: Annotated[Number, FORMULA, PURE, TUNABLE] = 0.0
    """Added to a prescribed gait here."""
    phase: Annotated[Number, gaits("travelling-wave"), ANGLE, TUNABLE] = 0.0
    """Added to a travelling wave's phase here."""

    @property
    def load(self) -> Load:
        raise NotImplementedError
