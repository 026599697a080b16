"""The keys of [fluid]."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from fem_locomotion.case.dimensions import DENSITY, LENGTH, PURE, VISCOSITY
from fem_locomotion.case.fields import TUNABLE, NonNegative, Number, Positive, Section, with_default
from fem_locomotion.case.needs import Needs, when
from fem_locomotion.case.traits import Traits

WATER = {"density": 1000.0, "viscosity": 1e-3}  # in SI
DRAG, STOKES, INERTIAL = (when("fluid.model", model) for model in ("drag", "stokes", "inertial"))
AFLOAT = Needs("no contact with the ground, which is otherwise the wall", lambda at: not at.case.has_floor)


class Fluid(Section):
    model: Literal["drag", "stokes", "inertial"] = "drag"
    """A slender body's local drag; the slow flow round the whole skin; or the forces of fast swimming."""
    viscosity: Annotated[Positive, VISCOSITY, TUNABLE]
    """η: the dynamic viscosity. `inertial` uses it only for the Reynolds number, and in SI takes water's if absent."""
    drag_ratio: Annotated[Positive | None, DRAG, PURE, TUNABLE] = None
    """Normal over tangential drag; from slender-body theory if absent."""
    wavelength: Annotated[Positive | None, DRAG, LENGTH, TUNABLE] = None
    """Λ: the length of one wave along the body, for slender-body theory; the body's length if absent."""
    density: Annotated[Positive | None, DENSITY, TUNABLE] = None
    """Gives buoyancy under gravity, and the Reynolds number. `inertial` needs it, and in SI takes water's if absent."""
    resolution: Annotated[Annotated[Number, Field(ge=0.5, le=8)], STOKES, PURE] = 1.0
    """Multiplies the flow's points and panels along each direction of the skin. `accuracy` raises it."""
    wall_gap: Annotated[NonNegative | None, STOKES, AFLOAT, LENGTH] = None
    """Puts a level wall this far below the body at rest. The water is open if absent."""
    normal_drag: Annotated[NonNegative, INERTIAL, PURE, TUNABLE] = 1.0
    """C_d: the drag is ½ρ C_d U² on each unit of the area that faces the flow."""
    skin_friction: Annotated[Positive, INERTIAL, PURE, TUNABLE] = 0.01
    """C_f: the friction is ½ρ C_f U² on each unit of the skin."""
    added_mass: Annotated[NonNegative, INERTIAL, PURE, TUNABLE] = 1.0
    """Multiplies the mass of fluid that moves with the body, which is otherwise estimated from its shape."""


class CaseKeys(Traits):
    fluid: Fluid | None = None

    @model_validator(mode="before")
    @classmethod
    def _implied_by_fluid(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and (fluid := data.get("fluid"))):
            return data
        if isinstance(fluid, dict) and fluid.get("model") == "inertial":
            data = with_default(data, "time", inertia=True)
            if data.get("units"):
                data = with_default(data, "fluid", **WATER)
            if isinstance(density := data["fluid"].get("density"), int | float) and density > 0:
                data = with_default(data, "material", density=density)
        # A fluid makes every step well posed, so the drag that otherwise does that is not the default.
        return with_default(data, "material", viscosity=0.0)

    def objections(self) -> Iterator[str]:
        if self.fluid and self.fluid.model == "inertial":
            if self.fluid.density is None:
                yield 'fluid.model = "inertial" needs the mass of the fluid. Give fluid.density.'
            if not self.time.inertia:
                yield 'fluid.model = "inertial" needs the inertia of the body too. Set time.inertia = true.'
        yield from super().objections()

    @property
    def immersed(self) -> bool:
        return self.fluid is not None or super().immersed

    @property
    def medium_density(self) -> float:
        return (self.fluid and self.fluid.density) or super().medium_density
