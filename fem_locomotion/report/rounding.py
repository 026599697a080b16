"""Numbers as people read them: a few digits, a handy unit, and no digit finer than the error."""

import math

from fem_locomotion.case.dimensions import dimension_of
from fem_locomotion.case.parameters import parameters
from fem_locomotion.case.schema import Case
from fem_locomotion.io.text.quantities import readable_unit


def _decimals(size: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(float(f"{abs(size):.{digits}g}")))


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}".replace(",", "\u202f")


def rounded(value: float, unit: str | None = None, error: float | None = None, digits: int = 3) -> str:
    """Formats a value with its absolute `error`, if any. `unit` is in SI, and gains a prefix."""
    size, name = readable_unit(max(abs(value), error or 0), unit or "")
    value, error = value / size, (error or 0) / size
    largest = max(abs(value), error)
    if not 0 < largest < math.inf:
        return f"{value + 0.0:g} {name}".rstrip()
    power = 0 if 1e-4 <= largest < 1e7 else math.floor(math.log10(largest))
    value, error = value / 10.0**power, error / 10.0**power
    if error:
        decimals = min(_decimals(error, 2 if f"{error:e}" < "3" else 1), _decimals(max(abs(value), error), 6))
        text = f"{_fixed(value, decimals)} ± {_fixed(max(error, 10.0**-decimals), decimals)}"
    else:
        text = _fixed(value, _decimals(value, digits))
        text = text.rstrip("0").rstrip(".") if "." in text and float(f"{value:.{digits - 1}g}") == value else text
    if power:
        text = f"({text})e{power}" if error else f"{text}e{power}"
    return f"{text} {name}".rstrip()


def percent(fraction: float | None) -> str:
    if fraction is None:
        return "unknown"
    return "under 0.01%" if fraction < 1e-4 else f"{fraction:.{1 if fraction >= 0.01 else 2}%}"


def measure(case: Case, value: float, unit: str, error: float | None = None) -> str:
    """Formats a value in the case's units, where `unit` is the SI one. A case without units may name its length's."""
    if case.units:
        return rounded(value, unit, error)
    length = case.output.length_unit
    if not length or unit not in ("m", "m/s"):
        return rounded(value, None, error)
    text = rounded(value, "m", error) if length == "m" else f"{rounded(value, None, error)} {length}"
    return f"{text} per unit time" if unit == "m/s" else text


def rounded_vector(values: list[float], unit: str | None = None) -> str:
    """Formats a vector, with each component rounded to the fourth digit of the largest."""
    size, name = readable_unit(largest := max(map(abs, values)), unit or "")
    decimals = _decimals(largest / size or 1, 4)
    parts = (_fixed(value / size, decimals) for value in values)
    return f"{', '.join(part.rstrip('0').rstrip('.') if decimals > 0 else part for part in parts)} {name}".rstrip()


def key_value(case: Case, key: str, value: float, digits: int = 3) -> str:
    """Formats the value of a physical key, with its unit where the case has units."""
    dimension, unit = dimension_of((found := parameters(case)[key]).field), ""
    if case.units and dimension:
        unit = dimension.unit_in(case.as_dict(), found.name) if dimension.unit_in else dimension.unit
    if unit.startswith(("Pa", "N", "s")):  # which take a prefix
        return rounded(value, unit, digits=digits)
    return f"{rounded(value, digits=digits)} {unit}".rstrip()
