"""SI values in units that are easy to read."""

import math
from typing import Any

import numpy as np

PREFIXES = dict(zip(range(-6, 4), ["a", "f", "p", "n", "µ", "m", "", "k", "M", "G"], strict=True))
NOISE = 1e-7  # files often hold single precision
SOLVED_NOISE = 1e-11  # of a size: below it, a result in double precision is shown as zero


def denoised(values: Any, size: float, share: float = NOISE) -> Any:
    """The values, with zero in place of those that are only the rounding of numbers of this size."""
    return np.where(np.abs(values) > share * size, values, 0.0).tolist()


def readable_unit(size: float, unit: str) -> tuple[float, str]:
    """The multiple of an SI unit that suits values of this size: its own size, and its name."""
    if unit == "m³":
        return (1.0, unit) if size >= 1 else (1e-6, "mL") if size >= 1e-6 else (1e-9, "mm³")
    if not (unit and 0 < size < math.inf) or (unit == "s" and size >= 0.1):
        return 1.0, unit
    step = min(max(math.floor(math.log10(size) / 3 + 1e-9), min(PREFIXES)), max(PREFIXES))
    return 1000.0**step, PREFIXES[step] + unit


def with_unit(value: float | list[float], unit: str) -> str:
    values = value if isinstance(value, list) else [value]
    largest = max(map(abs, values))
    size, name = readable_unit(largest, unit)
    numbers = (f"{each / size if abs(each) > NOISE * largest else 0:.5g}" for each in values)
    return ", ".join(numbers) + f" {name}".rstrip()


def place_in_words(point: np.ndarray, size: float, unit: str | None = None) -> str:
    """A point of a body of this size, to a thousandth of that or finer. Later digits would be the mesh's noise."""
    decimals = 3 - math.floor(math.log10(size)) if 0 < size < math.inf else 12
    parts = [round(float(x), decimals) + 0.0 for x in point]
    return with_unit(parts, unit) if unit else ", ".join(f"{x:.7g}" for x in parts)
