"""The keys of [chambers]."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fem_locomotion.case.dimensions import FLOW_RESISTANCE, LENGTH, STRESS, VOLUME
from fem_locomotion.case.fields import TUNABLE, Count, Name, NonNegative, Number, Positive, Vector
from fem_locomotion.case.needs import Needs
from fem_locomotion.case.sections.actuator import PLAIN_NAMES, ActuatorKeys, Load
from fem_locomotion.case.traits import Traits

VALVE = Needs("its pressure", lambda at: at.table.pressure is not None)
SYRINGE = Needs("its stroke", lambda at: at.table.stroke is not None)
FILLED = Needs("its stroke or resistance, or fluid.density", lambda at: at.table.supplied or at.case.medium_density)
ATMOSPHERE = 101325.0
ABSOLUTE = Needs(
    'its stroke or resistance and medium = "air", or a suction of over 101,325 Pa',
    lambda at: at.table.holds_air or at.table.suction > ATMOSPHERE,
)


class ChamberKeys(ActuatorKeys):
    noun: ClassVar = "chamber"
    sensed_as: ClassVar = "pressure"

    pressure: Annotated[Number | None, VALVE, STRESS, TUNABLE] = None
    """The valve's, above the surroundings', at a command of 1. Negative for suction."""
    resistance: Annotated[NonNegative | None, VALVE, FLOW_RESISTANCE, TUNABLE] = None
    """Of a tube between the valve and the chamber: 128 η L / (π d⁴), for the viscosity η and the bore d."""
    stroke: Annotated[Positive | None, SYRINGE, VOLUME, TUNABLE] = None
    """In place of `pressure`: the volume of a syringe, which a command of 1 pushes home."""
    medium: Annotated[Literal["air", "liquid"], FILLED] = "air"
    """What it holds. Air keeps its temperature. A liquid keeps its volume, and is as dense as any fluid round it."""
    atmosphere: Annotated[Positive, ABSOLUTE, STRESS, TUNABLE] = ATMOSPHERE
    """The absolute pressure of the surroundings, at which the air starts."""
    surface: Name | None = None
    """The named surface that it presses on."""
    cavity: Count | None = None
    """In place of `surface`: a closed cavity, numbered from the head as `inspect` shows. 1 if there is only one."""
    point: Annotated[Vector | None, LENGTH] = None
    """In place of `cavity`: a point in that cavity, in the model's frame."""
    inlet: Annotated[Vector | None, LENGTH] = None
    """In place of `cavity`: a point in the bore by which its hollow opens to the outside. It is closed there."""

    @model_validator(mode="after")
    def _one_wall(self) -> Self:
        given = [name for name in ("surface", "cavity", "point", "inlet") if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"a chamber has one wall. Give {given[0]} or {given[1]}, not both")
        return self

    @model_validator(mode="after")
    def _one_supply(self) -> Self:
        if self.pressure is None and self.stroke is None:
            raise ValueError("nothing drives it. Give pressure for a valve, or stroke for a syringe")
        if self.pressure is not None and self.stroke is not None:
            raise ValueError("a chamber has one supply. Give pressure or stroke, not both")
        if self.stroke is not None and self.resistance is not None:
            raise ValueError("resistance is that of a tube behind a valve. Give it with pressure, and not with stroke")
        if self.stroke is not None and self.bounds[1] > 1:
            raise ValueError("a command of 1 pushes the syringe home. Give bounds up to 1, and a larger stroke")
        return self

    @property
    def suction(self) -> float:
        """The most by which the valve's pressure can lie below that of the surroundings."""
        return max(-(self.pressure or 0) * bound for bound in self.bounds)

    @property
    def holds_air(self) -> bool:
        return self.supplied and self.medium == "air"

    @property
    def supplied(self) -> bool:
        """Whether the pressure follows from the chamber's content, and not from the command alone."""
        return self.stroke is not None or self.resistance is not None

    @property
    def load(self) -> Load:
        return Load("stroke", self.stroke, "m³") if self.stroke else Load("pressure", self.pressure or 0.0, "Pa")


class CaseKeys(Traits):
    chambers: Annotated[dict[str, ChamberKeys], PLAIN_NAMES] = Field(default_factory=dict)

    def objections(self) -> Iterator[str]:
        yield from super().objections()
        for name, each in self.chambers.items():
            if (self.units or each.holds_air) and each.suction > each.atmosphere:
                yield (
                    f"chambers.{name}.pressure times its bounds reaches {-each.suction:g}, which is below a vacuum. "
                    f"Keep it above {-each.atmosphere:g}, or give the surroundings' chambers.{name}.atmosphere."
                )
