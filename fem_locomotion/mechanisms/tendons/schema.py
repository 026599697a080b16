"""The keys of [tendons]."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fem_locomotion.case.dimensions import FORCE, LENGTH, PURE
from fem_locomotion.case.fields import TUNABLE, NonNegative, Positive, Vector
from fem_locomotion.case.needs import Needs
from fem_locomotion.case.sections.actuator import PLAIN_NAMES, ActuatorKeys, Load
from fem_locomotion.case.traits import Traits

TENSED = Needs("its tension", lambda at: at.table.tension is not None)
WOUND = Needs("its pull", lambda at: at.table.pull is not None)
SMOOTHED = Needs("its pull or friction", lambda at: at.table.smoothed)


class TendonKeys(ActuatorKeys):
    noun: ClassVar = "tendon"
    sensed_as: ClassVar = "tension"

    tension: Annotated[Positive | None, TENSED, FORCE, TUNABLE] = None
    """At its motor, at a command of 1."""
    pull: Annotated[Positive | None, WOUND, LENGTH, TUNABLE] = None
    """In place of `tension`: the length that its motor winds in at a command of 1. The cable can go slack."""
    stiffness: Annotated[Positive | None, WOUND, FORCE, TUNABLE] = None
    """The cable's Young's modulus times its section. If absent, it is 1000 times as stiff as the stiffest part."""
    path: Annotated[list[Vector], Field(min_length=2), LENGTH]
    """Points in the model's frame, from its motor to its anchor. Between them it runs straight, across any gap too."""
    radius: Annotated[Positive | None, LENGTH] = None
    """Over which its ends and sheath spread the load; a quarter of the body's thickness if absent."""
    anchor: Annotated[Positive | None, LENGTH, TUNABLE] = None
    """The radius of a plate at each end, which spreads the load there in place of `radius`."""
    friction: Annotated[NonNegative | None, Field(le=10), PURE, TUNABLE] = None
    """The coefficient μ in its sheath. A turn by θ leaves exp(-μθ) of the tension, in the direction of its sliding."""
    smoothing: Annotated[Positive, Field(ge=1e-6, le=1), SMOOTHED, PURE] = 0.01
    """The share of its stroke over which friction changes sign. It goes slack over a tenth of that."""
    strands: Literal["symmetric", "spiral"] | None = "symmetric"
    """How its load is sampled round the path. An older case, which states `format` and not this, keeps `spiral`."""

    @model_validator(mode="after")
    def _pulls(self) -> Self:
        if self.tension is None and self.pull is None:
            raise ValueError("nothing drives it. Give tension for a force, or pull for a length that is wound in")
        if self.tension is not None and self.pull is not None:
            raise ValueError("a motor sets a force or a length. Give tension or pull, not both")
        if self.tension is not None and self.bounds[0] < 0:
            raise ValueError("a tendon cannot push. Give bounds from 0 upwards")
        if len(set(self.path)) < 2:
            raise ValueError("its path has no length. Give two different points or more")
        return self

    @property
    def smoothed(self) -> bool:
        return self.pull is not None or self.friction is not None

    @property
    def load(self) -> Load:
        return Load("pull", self.pull, "m") if self.pull else Load("tension", self.tension or 0.0, "N")


class CaseKeys(Traits):
    tendons: Annotated[dict[str, TendonKeys], PLAIN_NAMES] = Field(default_factory=dict)
