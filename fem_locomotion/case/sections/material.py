"""The schema of materials, and the conversion of each way to give one into its law's parameters."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fem_locomotion.case.dimensions import ANGLE, DENSITY, LENGTH, PURE, STRESS, TIME, Dimension
from fem_locomotion.case.fields import TUNABLE, Direction, NonNegative, Number, Positive, Section
from fem_locomotion.case.needs import Needs
from fem_locomotion.case.registry import offered
from fem_locomotion.case.sections.silicones import SILICONES

# For each law, the sets of keys that describe it; the first is the law's own parameters.
KEY_SETS: dict[str, list[tuple[str, ...]]] = {
    "neo-hookean": [("mu", "lambda"), ("young", "poisson")],
    "mooney-rivlin": [("c10", "c01", "bulk"), ("c10", "c01", "poisson")],
    "yeoh": [("c10", "c20", "c30", "bulk"), ("c10", "c20", "c30", "poisson")],
}
DEFAULTS = {"mu": 100.0, "lambda": 10.0, "c01": 0.0, "c20": 0.0, "c30": 0.0}
ELASTIC_KEYS = {key for sets in KEY_SETS.values() for keys in sets for key in keys}
STIFFEST_RATIO = 0.4995  # real silicone is about as compressible, and Newton's method slows beyond it
WOUND = Needs("an angle", lambda at: at.table.angle is not None)
WEIGHT = Needs(
    "substrate.gravity, time.inertia or a fluid",
    lambda at: at.case.substrate.gravity or at.case.time.inertia or at.case.immersed,
)


class Fibres(Section):
    modulus: Annotated[Positive, STRESS, TUNABLE]
    """Their Young's modulus times their share of the volume. They carry tension only."""
    direction: Annotated[Direction | str, Needs("no angle", lambda at: at.table.angle is None)] = (1.0, 0.0, 0.0)
    """Of straight fibres: a vector in the model's frame, or the name of cell data in the mesh."""
    angle: Annotated[Annotated[Number, Field(ge=0, le=1.5708)] | None, ANGLE, TUNABLE] = None
    """Winds them round a line along x, half each way, at this angle to it. A right angle gives hoops."""
    centre: Annotated[tuple[Number, Number] | None, WOUND, LENGTH] = None
    """The y and z of that line; the middle of this material's cells if absent."""


class _Elastic(Section):
    name: Literal[*SILICONES] | None = None  # type: ignore[valid-type]
    """A silicone, which stands for its law, its constants in SI and `poisson = 0.5`. Batches differ by up to half."""
    law: Literal["neo-hookean", "mooney-rivlin", "yeoh"] = "neo-hookean"
    """The hyperelastic law."""
    mu: Annotated[Positive | None, STRESS, TUNABLE] = None
    """Neo-Hookean shear modulus μ; 100 unless `young` is given."""
    lame: Annotated[NonNegative | None, STRESS, TUNABLE] = Field(None, alias="lambda")
    """Neo-Hookean λ; 10 unless `young` is given."""
    young: Annotated[Positive | None, STRESS, TUNABLE] = None
    """Young's modulus, with `poisson`, in place of `mu` and `lambda`."""
    poisson: Annotated[Annotated[Number, Field(ge=0, le=0.5)] | None, PURE, TUNABLE] = None
    """Poisson's ratio: with `young`, or in place of `bulk`. 0.5 gives a bulk modulus of 1000 μ."""
    c10: Annotated[Positive | None, STRESS, TUNABLE] = None
    """Mooney-Rivlin and Yeoh: the first coefficient."""
    c01: Annotated[Number | None, STRESS, TUNABLE] = None
    """Mooney-Rivlin: the coefficient of the second invariant; 0 if absent."""
    c20: Annotated[Number | None, STRESS, TUNABLE] = None
    """Yeoh: the quadratic coefficient; 0 if absent."""
    c30: Annotated[Number | None, STRESS, TUNABLE] = None
    """Yeoh: the cubic coefficient; 0 if absent."""
    bulk: Annotated[Positive | None, STRESS, TUNABLE] = None
    """Mooney-Rivlin and Yeoh: the bulk modulus."""
    density: Annotated[Positive | None, WEIGHT, DENSITY, TUNABLE] = None
    """Mass per volume. A region without one takes the body's."""
    damping: Annotated[NonNegative | None, TIME, TUNABLE] = None
    """Kelvin-Voigt retardation time: a mode at ω has the damping ratio ω/2 times it. Regions take the body's."""
    fibres: Fibres | None = None

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not set(data) <= {f.alias or n for n, f in cls.model_fields.items()}:
            return data  # an unknown key has a message of its own
        if isinstance(name := data.get("name"), str) and name in SILICONES:
            data = SILICONES[name] | ({} if "bulk" in data else {"poisson": 0.5}) | data | {"name": None}
        law = data.get("law", "neo-hookean")
        if not isinstance(law, str) or law not in KEY_SETS:
            return data
        given = {key for key in data if key in ELASTIC_KEYS and data[key] is not None}
        for keys in KEY_SETS[law]:
            if given <= set(keys) <= given | set(DEFAULTS):
                return data | {key: DEFAULTS[key] for key in keys if key not in given}
        ways = ", or ".join(" + ".join(keys) for keys in KEY_SETS[law])
        raise ValueError(f"the {law} law takes {ways}, but has {' + '.join(sorted(given)) or 'none of them'}")

    @model_validator(mode="after")
    def _stable(self) -> Self:
        if self.shear_modulus <= 0:
            raise ValueError("c10 + c01 is half the shear modulus and must be positive")
        return self

    @property
    def shear_modulus(self) -> float:
        if self.young is not None:
            return self.young / (2 + 2 * (self.poisson or 0))
        return self.mu or 2 * ((self.c10 or 0) + (self.c01 or 0))

    @property
    def bulk_modulus(self) -> float:
        if self.poisson is not None:
            ratio = min(self.poisson, STIFFEST_RATIO)
            return self.shear_modulus * (2 + 2 * ratio) / (3 - 6 * ratio)
        return self.bulk or (self.lame or 0) + 2 * self.shear_modulus / 3

    @property
    def poisson_ratio(self) -> float:
        K, G = self.bulk_modulus, self.shear_modulus
        return (3 * K - 2 * G) / (6 * K + 2 * G)

    def parameters(self) -> dict[str, float]:
        """The law's own parameters, in the order its function takes them."""
        G, K = self.shear_modulus, self.bulk_modulus
        values = {"mu": G, "lambda": K - 2 * G / 3, "bulk": K}
        values |= self.model_dump(by_alias=True, exclude_none=True)
        return {key: values[key] for key in KEY_SETS[self.law][0]}


class Solid(*offered("schema", "SolidKeys")[::-1], _Elastic):  # type: ignore[misc]
    """One material, with the keys that mechanisms add to it."""


class Material(Solid):
    viscosity: Annotated[NonNegative, Dimension("drag per volume", "Pa s/m²"), TUNABLE] = 1e-3
    """μ₀: drag per volume on the velocity. If absent, [the case decides](checks.md#our-own-numbers)."""
    regions: dict[str, Solid] = Field(default_factory=dict)
    """Materials of the mesh's named regions. Where regions overlap, the later one holds."""
