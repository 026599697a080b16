"""The keys of [design], which say what an optimisation may change besides the commands."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fem_locomotion.case.dimensions import OF_KEY
from fem_locomotion.case.fields import Count, Flag, Range, Section
from fem_locomotion.case.needs import Needs
from fem_locomotion.case.sections.body import Profiles
from fem_locomotion.support.limits import MAX_STATIONS

PROFILE = Needs("a profile", lambda at: at.table.profile)
SHAPE = Needs("a profile of width or height", lambda at: at.table.profile in ("width", "height"))


class DesignEntry(Section):
    key: str | None = None
    """A physical key, such as `material.mu`. It starts from the case's value."""
    profile: Literal[*Profiles.model_fields] | None = None  # type: ignore[valid-type]
    """In place of `key`: that entry of `body.profiles`."""
    stations: Annotated[Count, Field(le=MAX_STATIONS), PROFILE] = 5
    """The profile's number of factors."""
    bounds: Annotated[Range, OF_KEY]
    """The least and greatest value, or factor."""
    keep_volume: Annotated[Flag, SHAPE] = False
    """Keeps the volume that the body has without the designed profiles. Width and height then share it."""

    @property
    def target(self) -> str:
        return self.key or f"body.profiles.{self.profile}"

    @property
    def keeps_volume(self) -> bool:
        return self.keep_volume and self.profile in ("width", "height")

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if (self.key is None) == (self.profile is None):
            raise ValueError("an entry designs one thing. Give either key or profile")
        if self.profile and not 0.01 <= self.bounds[0] < self.bounds[1] <= 100:
            raise ValueError("a profile's bounds are factors. Give them within [0.01, 100]")
        if self.keeps_volume and not self.bounds[0] < 1 < self.bounds[1]:
            raise ValueError("keep_volume needs room both ways. Give bounds on each side of 1")
        return self
