"""The kinds of value that the schema is made of."""

from dataclasses import dataclass
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from fem_locomotion.support.limits import MAX_STATIONS

# Marks a physical number that the motion depends on smoothly, so that it can be designed, fitted or ranked.
TUNABLE = object()


@dataclass(frozen=True)
class InputFile:
    """Marks a key that names a file. Its path is relative to the case, and a run keeps a copy."""

    what: str  # as a message calls it


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    def is_default(self, name: str) -> bool:
        return getattr(self, name) == type(self).model_fields[name].get_default(call_default_factory=True)

    def filled(self, **values: Any) -> Self:
        """A copy with values that were worked out. Unlike the user's, they stay out of `model_fields_set`."""
        section = self.model_copy(update=values)
        section.model_fields_set.intersection_update(self.model_fields_set)
        return section

    def tables(self, name: str) -> dict[str, "Section"]:
        """The tables that a field holds, each by what it adds to the dotted key: "", or ".NAME", or ".INDEX"."""
        value = getattr(self, name)
        entries = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else []
        found = {"": value} | {f".{key}": entry for key, entry in entries}
        return {suffix: table for suffix, table in found.items() if isinstance(table, Section)}


def section_in(annotation: Any) -> type[Section] | None:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def with_default(data: Any, section: str, **values: Any) -> Any:
    """A case's plain data, with values for the keys that a section leaves out."""
    if isinstance(data, dict) and isinstance(table := data.get(section, {}), dict):
        return data | {section: values | table}
    return data


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _nonzero(vector: tuple[float, ...]) -> tuple[float, ...]:
    if max(map(abs, vector)) < 1e-30:
        raise ValueError("a direction cannot be zero. Give a vector such as [-1, 0, 0]")
    return vector


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError(f"{list(pair)} is not a range. Give two different values, the lower first")
    return pair


def _moderate(value: float) -> float:
    if value and not 1e-30 <= abs(value) <= 1e30:
        raise ValueError(f"{value:g} is outside 1e-30 to 1e30. Use units that bring it nearer to 1")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e30, le=1e30)]
Positive = Annotated[Number, Field(gt=0), AfterValidator(_moderate)]
NonNegative = Annotated[Number, Field(ge=0)]
Index = Annotated[int, Field(strict=True, ge=0, le=10**12), BeforeValidator(_whole)]
Count = Annotated[int, Field(strict=True, ge=1, le=10**12), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]
Vector = tuple[Number, Number, Number]
Direction = Annotated[Vector, AfterValidator(_nonzero)]
Range = Annotated[tuple[Number, Number], AfterValidator(_ascending)]
# Unnamed regions go by their number, which users type without quotes.
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Factors = Annotated[list[Positive], Field(min_length=1, max_length=MAX_STATIONS)]
