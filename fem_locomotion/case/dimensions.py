"""The dimension of a key. Annotate each field that holds real numbers with one, and units and the manual follow.

duration: Annotated[Positive, TIME] = 4.0
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic.fields import FieldInfo


@dataclass(frozen=True)
class Dimension:
    name: str
    unit: str  # in SI, as Pint reads it and the manual shows it
    # Where the unit depends on other keys: gives it from the case, as plain data, and the key's own name.
    unit_in: Callable[[Mapping[str, Any], str], str] | None = None


def dimension_of(field: FieldInfo) -> Dimension | None:
    return next((each for each in field.metadata if isinstance(each, Dimension)), None)


def _number(case: Mapping[str, Any], section: str, key: str) -> float:
    """A positive number from a case's plain data, or 1 in place of a value that the schema will refuse."""
    value = case[section].get(key, 1)
    return float(value) if isinstance(value, int | float) and 1e-30 <= value <= 1e30 else 1.0


def _friction_unit(case: Mapping[str, Any], key: str) -> str:
    law = case["substrate"].get("law") if isinstance(case.get("substrate"), dict) else None
    if law == "power":
        exponent = _number(case, "substrate", "lateral_exponent" if key == "lateral" else "tangential_exponent")
        return f"Pa (s/m)^{exponent!r}"
    return "" if law == "coulomb" else "Pa s/m"


PURE = Dimension("pure number", "")
ANGLE = Dimension("angle", "rad")
LENGTH = Dimension("length", "m")
TIME = Dimension("time", "s")
FREQUENCY = Dimension("frequency", "Hz")
SPEED = Dimension("speed", "m/s")
ACCELERATION = Dimension("acceleration", "m/s²")
FORCE = Dimension("force", "N")
VOLUME = Dimension("volume", "m³")
FLOW_RESISTANCE = Dimension("resistance to flow", "Pa s/m³")
STRESS = Dimension("stress or pressure", "Pa")
DENSITY = Dimension("density", "kg/m³")
VISCOSITY = Dimension("dynamic viscosity", "Pa s")
FRICTION = Dimension("friction coefficient of this substrate.law", "Pa s/m; by `law`", _friction_unit)
FILE_LENGTH = Dimension("length", "the file's", lambda case, _: f"{_number(case, 'body', 'scale')!r} m")
OF_KEY = Dimension("value of the table's key", "its key's")
OF_NAME = Dimension("value of the key that names it", "its key's")
OF_READING = Dimension("value of the sensor's reading", "its reading's")
READING_UNITS = {"target": "m", "curvature": "1/m", "contact": "N", "pressure": "Pa", "tension": "N"}
