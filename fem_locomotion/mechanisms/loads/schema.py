"""The keys of [loads]."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fem_locomotion.case.dimensions import FORCE, LENGTH, Dimension
from fem_locomotion.case.fields import TUNABLE, Name, NonNegative, Positive, Section, Vector
from fem_locomotion.case.needs import Needs
from fem_locomotion.case.traits import Traits

FELT = Needs("substrate.gravity or time.inertia", lambda at: at.case.substrate.gravity or at.case.time.inertia)
NO_FORCE = Needs("no force", lambda at: at.table.force is None)
AT_POINT = Needs("a point", lambda at: at.table.point is not None)


class LoadKeys(Section):
    mass: Annotated[NonNegative | None, NO_FORCE, FELT, Dimension("mass", "kg"), TUNABLE] = None
    """It has weight under `substrate.gravity`, and inertia with `time.inertia`. No fluid buoys it up."""
    force: Annotated[Vector | None, FORCE, TUNABLE] = None
    """In place of `mass`. It acts from the start, and keeps its direction."""
    point: Annotated[Vector | None, LENGTH] = None
    """Where it acts, in the model's frame: in the body, or on its skin."""
    radius: Annotated[Positive | None, AT_POINT, LENGTH] = None
    """Over which it is spread round `point`; a quarter of the body's thickness if absent."""
    surface: Name | None = None
    """In place of `point`: a named surface, over which it is spread evenly."""

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for first, second in (("mass", "force"), ("point", "surface")):
            given = [getattr(self, name) is not None for name in (first, second)]
            if all(given):
                raise ValueError(f"it has both {first} and {second}. Keep one, or make two loads")
            if not any(given):
                raise ValueError(f"it needs a {first} or a {second}. Give one")
        return self


class CaseKeys(Traits):
    loads: dict[str, LoadKeys] = Field(default_factory=dict)
