"""Converts a case's quantities, such as "70 kPa", into SI numbers. Pint is loaded only when one is met."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from fem_locomotion.case.dimensions import LENGTH, OF_KEY, OF_NAME, OF_READING, READING_UNITS, Dimension, dimension_of
from fem_locomotion.case.fields import Section
from fem_locomotion.case.messages import plain_tables, section_at
from fem_locomotion.case.schema import Case
from fem_locomotion.case.spelling import NUMBER, ambiguity, readings, split
from fem_locomotion.support.errors import InputError

_POWER = rf" ?\*\* ?(?:{NUMBER}|\({NUMBER}\))"
# Names, each with at most one power. Pint would work out any arithmetic, however long it took.
_UNIT = re.compile(rf"(?:1 ?/)?(?:(?:[^\W\d]\w*+|[%)])(?:{_POWER})?|[ (/]|\*(?!\*))++")
LONGEST_UNIT, GREATEST_POWER = 80, 100  # far beyond any real unit, and a bound on Pint's arithmetic


def to_si(data: dict[str, Any]) -> bool:
    """Converts a case's plain data in place, and says whether it held any unit."""
    found = []

    def convert(value: Any, dimension: Dimension, key: str) -> Any:
        if isinstance(value, list):
            return [convert(item, dimension, key) for item in value]
        if isinstance(value, dict):
            return {name: convert(item, dimension, f"{key}.{name}") for name, item in value.items()}
        if not isinstance(value, str) or (number := _in_si(value, dimension, key, data)) is None:
            return value
        found.append(key)
        return number

    for prefix, model, table in plain_tables(data):
        for name, field in model.model_fields.items():
            if (key := field.alias or name) not in table:
                continue
            value = table[key]
            if (dimension := dimension_of(field)) is OF_KEY:
                if isinstance(value, list) and any(isinstance(item, str) for item in value):
                    own = _dimension_at(str(table.get("key", "body.profiles.width")), f"{prefix}key = ")
                    table[key] = convert(value, own, prefix + key)
            elif dimension is OF_NAME:
                for dotted, ends in value.items() if isinstance(value, dict) else ():
                    if isinstance(ends, list) and any(isinstance(item, str) for item in ends):
                        value[dotted] = convert(ends, _dimension_at(dotted, f"[{key}]: "), f'{key}."{dotted}"')
            elif dimension is OF_READING:
                own = replace(dimension, unit=READING_UNITS.get(str(table.get("kind")), ""))
                table[key] = convert(value, own, prefix + key)
            elif dimension:
                table[key] = convert(value, dimension, prefix + key)
    return bool(found)


def check_declared(schema: type[Case]) -> None:
    """Refuse a registered mechanism's key whose unit is not one of SI, since its numbers would be in another."""
    for table in schema.model_fields.keys() - Case.model_fields.keys():
        for name, field in (section_at([table]) or Section).model_fields.items():
            if unit := getattr(dimension_of(field), "unit", None):
                one = _in_base_units(1.0, unit)
                if one is None or not math.isclose(one.magnitude, 1):
                    raise InputError(f'The fl.Key of {table}.{name} has the unit "{unit}". Give one of SI, as "N/m".')


def _dimension_at(key: str, prefix: str) -> Dimension:
    """The dimension of a dotted key. `prefix` opens the message if it has none."""
    *parents, name = re.sub(r"\.[0-9]+$", "", key).split(".")  # a list's numbers share its dimension
    fields = model.model_fields if (model := section_at(parents)) else {}
    field = next((field for own, field in fields.items() if name == (field.alias or own)), None)
    if not (found := field and dimension_of(field)):
        raise InputError(f"{prefix}{key} is not a key that holds a number. Name one, such as material.mu.")
    rule = found.unit_in
    return replace(found, unit_in=lambda case, _: rule(case, name)) if rule else found


def metres(unit: str, subject: str) -> float:
    """The metres in a unit of length that a file names. `subject` opens the message if it is no such unit."""
    return _in_si(f"1 {unit}", LENGTH, subject, {}) or 1.0


@cache
def _registry() -> Any:
    import pint  # slow to import

    registry: Any = pint.UnitRegistry()
    registry.define("si_gauss = 1e-4 * tesla")
    return registry


def _in_si(text: str, dimension: Dimension, key: str, case: Mapping[str, Any]) -> float | None:
    """The value of a quantity in SI, or None for text that is no quantity, which the schema then judges."""
    number, unit = split(text)
    if key == "body.scale":  # "mm" says all
        number = number or "1"
    if not (number and unit):
        return None
    if why := ambiguity(unit):
        raise InputError(f'{key} = "{text:.60}" is unclear: {why}.')
    size, wanted = split(dimension.unit_in(case, key.rpartition(".")[2]) if dimension.unit_in else dimension.unit)
    remedy = f"Give it in {wanted}, or another such unit" if wanted else "Give a bare number"
    found = [each for reading in readings(unit) if (each := _in_base_units(float(number), reading)) is not None]
    if not found:
        raise InputError(f'{key} = "{text:.60}" has no known unit. {remedy}, minding capitals and the decimal point.')
    for given in found:
        powers, expected = dict(given.unit_items()), dict(_registry().Quantity(1, wanted).to_base_units().unit_items())
        value = given.magnitude / float(size or 1)
        if wanted == "Hz" and powers.get("radian") == 1:  # to Pint, a radian per second is a hertz
            value, expected["radian"] = value / math.tau, 1
        if all(abs(powers.get(name, 0) - expected.get(name, 0)) <= 1e-9 for name in powers | expected):
            return float(f"{value:.15g}")
    raise InputError(
        f'{key} = "{text:.60}" has the wrong dimension: it is {"an" if dimension.name[0] in "aeiou" else "a"} '
        f"{dimension.name}. {remedy}."
    )


def _in_base_units(number: float, unit: str) -> Any:
    """Pint's quantity, or None if that is no unit."""
    from pint.util import string_preprocessor  # which turns superscripts and words such as "cubic" into powers

    if len(unit) > LONGEST_UNIT or "," in unit or not _UNIT.fullmatch(string_preprocessor(unit)):
        return None
    with suppress(Exception):  # Pint's parser raises many kinds
        given = _registry().Quantity(number, _registry().parse_units(unit))
        if all(abs(power) <= GREATEST_POWER for _, power in given.unit_items()):
            given = given.to_base_units()
            return given if isinstance(given.magnitude, float) else None
    return None
