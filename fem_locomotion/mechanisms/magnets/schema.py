"""The keys of [material.magnet] and [coils]."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from fem_locomotion.case.dimensions import PURE, Dimension
from fem_locomotion.case.fields import TUNABLE, Direction, Factors, NonNegative, Number, Range, Section, Vector
from fem_locomotion.case.needs import Needs
from fem_locomotion.case.sections.actuator import PLAIN_NAMES, ActuatorKeys, Load
from fem_locomotion.case.traits import Traits

FLUX_DENSITY = Dimension("magnetic flux density", "T")
COILS = Needs("a [coils.NAME] table", lambda at: at.case.coils)


class Magnet(Section):
    remanence: Annotated[NonNegative, FLUX_DENSITY, TUNABLE]
    """B_r: μ₀ times the magnetisation, so 1 kA/m is 1.257 mT."""
    direction: Annotated[Direction | str, PURE, TUNABLE] = (1.0, 0.0, 0.0)
    """At the head: a vector in the model's frame, or the name of cell data in the mesh."""
    turns: Annotated[Number, PURE, TUNABLE] = 0.0
    """The direction turns so many times about y, by the right-hand rule, from the body's head to its tail."""


class Coil(ActuatorKeys):
    noun: ClassVar = "coil"

    bounds: Annotated[Range, PURE] = (-1.0, 1.0)
    """The least and greatest command. A prescribed wave is cut off at them."""
    field: Annotated[Vector, FLUX_DENSITY, TUNABLE]
    """The uniform field at a command of 1."""

    @model_validator(mode="after")
    def _has_a_field(self) -> Self:
        if self.load.strength < 1e-30:
            raise ValueError('its field is zero. Give a vector such as [0, 0, "10 mT"]')
        return self

    @property
    def load(self) -> Load:
        return Load("field", math.hypot(*self.field), "T")


class SolidKeys(Section):
    magnet: Annotated[Magnet | None, COILS] = None


class ProfileKeys(Section):
    remanence: Annotated[Factors | None, COILS, PURE, TUNABLE] = None
    """Likewise, of each magnet's remanence."""


class CaseKeys(Traits):
    coils: Annotated[dict[str, Coil], PLAIN_NAMES] = Field(default_factory=dict)

    def objections(self) -> Iterator[str]:
        yield from super().objections()
        if self.coils and not any(solid.magnet for solid in (self.material, *self.material.regions.values())):
            yield (
                f"coils.{next(iter(self.coils))} has no magnet to act on. "
                'Add [material.magnet], or a region\'s own, with a remanence such as "100 mT".'
            )
