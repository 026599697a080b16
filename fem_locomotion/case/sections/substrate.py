"""The keys of [substrate]: contact, friction and gravity."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from fem_locomotion.case.dimensions import ACCELERATION, FRICTION, LENGTH, PURE, SPEED, Dimension
from fem_locomotion.case.fields import (
    TUNABLE,
    Direction,
    Flag,
    NonNegative,
    Number,
    Positive,
    Range,
    Section,
    Vector,
)
from fem_locomotion.case.needs import Needs, when

Exponent = Annotated[Number, Field(gt=0, le=2)]
TOUCHING = Needs('a substrate.contact other than "none"', lambda at: at.table.contact != "none")
INHERITED = Needs(
    "a surface that does not give its own",
    lambda at: at.table.contact != "surfaces" or any(getattr(s, at.name) is None for s in at.table.surfaces.values()),
)
DRAGGED = Needs(f"{TOUCHING.text}, or a fluid", lambda at: TOUCHING.holds(at) or at.case.immersed)
HELD = Needs('a substrate.contact other than "free", which has one anyway', lambda at: at.table.contact != "free")
ONE_SIDED = Needs(
    'substrate.contact = "free" or substrate.barrier', lambda at: at.table.contact == "free" or at.table.barrier
)
POWER = when("substrate.law", "power")
PATCHED = Needs(
    "a patch's own forward, backward or lateral",
    lambda at: any(getattr(at.table, name) is not None for name in FrictionKeys.model_fields),
)


class FrictionKeys(Section):
    forward: Annotated[NonNegative | None, FRICTION, TUNABLE] = None
    """Replaces `substrate.forward` here."""
    backward: Annotated[NonNegative | None, FRICTION, TUNABLE] = None
    """Replaces `substrate.backward` here."""
    lateral: Annotated[NonNegative | None, FRICTION, TUNABLE] = None
    """Replaces `substrate.lateral` here."""

    @property
    def own_friction(self) -> dict[str, float]:
        return {key: value for key in FrictionKeys.model_fields if (value := getattr(self, key)) is not None}


class PatchKeys(FrictionKeys):
    x: Annotated[Range, PATCHED, LENGTH] = (-1e30, 1e30)
    """The patch's range in x."""
    y: Annotated[Range, PATCHED, LENGTH] = (-1e30, 1e30)
    """The patch's range in y."""
    edge: Annotated[Positive | None, PATCHED, LENGTH] = None
    """The width over which friction changes; the body's thickness if absent."""


class Substrate(Section):
    contact: Literal["belly", "pads", "surfaces", "free", "none"] = "belly"
    """What touches the ground. `surfaces`, the named ones alone, is the default where any are named,
    and `free` is with obstacles."""
    ground: Flag = True
    """Whether there is level ground under the body. Without it, only the obstacles touch."""
    pad_length: Annotated[Positive | None, when("substrate.contact", "pads"), LENGTH] = None
    """The length of each of the `pads`; a tenth of the body if absent."""
    law: Annotated[Literal["viscous", "coulomb", "power"], TOUCHING] = "viscous"
    """The friction law. `coulomb` needs `free` contact."""
    forward: Annotated[NonNegative, TOUCHING, INHERITED, FRICTION, TUNABLE] = 1.0
    """μ_f: the coefficient for sliding head first."""
    backward: Annotated[NonNegative, TOUCHING, INHERITED, FRICTION, TUNABLE] = 1.0
    """μ_b: the coefficient for sliding tail first."""
    lateral: Annotated[NonNegative, TOUCHING, INHERITED, FRICTION, TUNABLE] = 10.0
    """μ_l: the coefficient for sliding sideways."""
    smoothing: Annotated[Positive, TOUCHING, SPEED] = 0.1
    """β: the speed over which friction changes direction. Keep it well below the sliding speeds."""
    tangential_exponent: Annotated[Exponent, TOUCHING, POWER, PURE, TUNABLE] = 1.0
    """γ of the `power` law along the body."""
    lateral_exponent: Annotated[Exponent, TOUCHING, POWER, PURE, TUNABLE] = 1.0
    """γ of the `power` law across the body."""
    axis: Annotated[Direction | str, DRAGGED] = (1.0, 0.0, 0.0)
    """Head to tail, for friction and drag: a vector in the model's frame, or the name of cell data in the mesh."""
    gravity: Annotated[Vector | None, ACCELERATION] = None
    """The acceleration of gravity. Tilt it for a slope."""
    barrier: Annotated[Flag, HELD] = False
    """Keeps the rest of the skin out of the ground."""
    stiffness: Annotated[Positive | None, ONE_SIDED, Dimension("pressure per depth squared", "Pa/m²")] = None
    """k in pressure = k depth². It scales itself if absent."""
    surfaces: Annotated[dict[str, FrictionKeys], TOUCHING] = Field(default_factory=dict)
    """The mesh's named surfaces that touch the ground, each with its own friction."""
    patches: Annotated[dict[str, PatchKeys], TOUCHING, when("substrate.ground", True)] = Field(default_factory=dict)
    """Rectangles of ground with their own friction."""

    @property
    def is_rough(self) -> bool:
        """Whether the ground's forces turn sharply, which makes steps hard to solve."""
        return self.contact == "free" or self.barrier or self.law != "viscous"

    @model_validator(mode="before")
    @classmethod
    def _implied_contact(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("ground") is False:
            return {"contact": "free"} | data
        return {"contact": "surfaces"} | data if isinstance(data, dict) and data.get("surfaces") else data
