"""Units of length and time, in WCON's notation: prefixes, factors, products, quotients and powers."""

import math
import re
import unicodedata

from fem_locomotion.support.errors import InputError

type _Dimension = tuple[int, int]  # the powers of length and of time
_LENGTH, _TIME = (1, 0), (0, 1)

_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_PREFIX_WORDS = {"": "", "nano": "n", "micro": "u", "milli": "m", "centi": "c", "kilo": "k", "mega": "M", "giga": "G"}
_SYMBOLS = {
    prefix + symbol: (factor, dimension)
    for prefix, factor in _PREFIXES.items()
    for symbol, dimension in (("m", _LENGTH), ("s", _TIME), ("sec", _TIME))
} | {"in": (0.0254, _LENGTH), "min": (60.0, _TIME), "h": (3600.0, _TIME), "d": (86400.0, _TIME)}
_WORDS = {
    prefix + word: _SYMBOLS[letter + symbol]
    for prefix, letter in _PREFIX_WORDS.items()
    for word, symbol in (("metre", "m"), ("meter", "m"), ("second", "s"))
} | {
    "micron": (1e-6, _LENGTH),
    **dict.fromkeys(("inch", "inche"), _SYMBOLS["in"]),
    **dict.fromkeys(("minute", "min"), _SYMBOLS["min"]),
    **dict.fromkeys(("hour", "hr"), _SYMBOLS["h"]),
    "sec": _SYMBOLS["s"],
    "day": _SYMBOLS["d"],
}
_TERM = re.compile(r"([*/])\s*(?:((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|([^\W\d]+))\s*(?:\^\s*([-+]?\d+)\s*)?")


def is_frames(unit: str) -> bool:
    return unit.strip().lower() in ("frame", "frames", "1")


def seconds(unit: str, where: str, fps: float | None = None) -> float:
    """The size of a unit of time, in seconds."""
    if is_frames(unit):
        if fps is None:
            raise InputError(f"{where} counts time in frames. Give the video's frames per second with --fps.")
        return 1 / fps
    size = _size(unit, _TIME)
    if size is None:
        raise InputError(
            f"{where} gives time in {unit!r}, which is not a known unit of time. "
            "Use s, ms, min or the like, or frames together with --fps."
        )
    return size


def pixel_size(text: str) -> tuple[float, str]:
    """The number and the unit of a length such as "4.5 um"."""
    found = re.fullmatch(r"\s*([\d.]+(?:[eE][-+]?\d+)?)[\s*]*([^\W\d]+)(?:\s*/\s*(?:px|pixel))?\s*", text)
    if not found or _size(f"{found[1]}*{found[2]}", _LENGTH) is None:
        raise InputError(f"--pixel-size is {text!r}. Give the side of a pixel with its unit, such as 4.5um or 0.1mm.")
    return float(found[1]), length_symbol(found[2], "--pixel-size")


def length_ratio(unit: str, reference: str, where: str) -> float:
    """The factor that converts lengths from `unit` to `reference`."""
    size, other = _metres(unit, where), _metres(reference, where)
    if size is None and other is None:
        return 1.0
    if size is None or other is None:
        raise InputError(
            f"{where} mixes lengths in {unit!r} and {reference!r}, which cannot be converted. "
            "Give every length a unit, such as mm."
        )
    return size / other


def recorded_unit(unit: str, where: str) -> str:
    """The unit's spelling as `length_symbol` gives it, or "px" for pixels."""
    return length_symbol(unit, where) or ("px" if unit.strip().lower().startswith("p") else "")


def length_symbol(unit: str, where: str) -> str:
    """A spelling of the unit that every WCON reader knows; "" for lengths that have no scale."""
    size = _metres(unit, where)
    if size is None:
        return ""
    for symbol in ("nm", "um", "mm", "cm", "m", "in"):
        if math.isclose(size, _SYMBOLS[symbol][0], rel_tol=1e-12):
            return symbol
    return f"{size * 1e3:.12g}*mm"


def _metres(unit: str, where: str) -> float | None:
    if unit.strip().lower() in ("", "1", "px", "pixel", "pixels"):
        return None
    size = _size(unit, _LENGTH)
    if size is None:
        raise InputError(
            f"{where} gives lengths in {unit!r}, which is not a known unit of length. "
            "Use mm, um or the like, or a multiple such as 4.5*um, and save the file as UTF-8."
        )
    return size


def _size(unit: str, dimension: _Dimension) -> float | None:
    """The unit in metres or seconds; None if it is malformed or measures something else."""
    # Case tells mm from Mm, but says nothing in a heading that is all capitals.
    rest = "*" + unicodedata.normalize("NFKC", unit.lower() if unit.isupper() else unit)
    size, length, time = 1.0, 0, 0
    while rest:
        if not (term := _TERM.match(rest)):
            return None
        operator, number, name, exponent = term.groups()
        if number:
            factor, powers = float(number), (0, 0)
        elif known := _SYMBOLS.get(name) or _WORDS.get(name.lower().removesuffix("s")):
            factor, powers = known
        else:
            return None
        try:
            power = int(exponent or 1) * (-1 if operator == "/" else 1)
            size *= factor**power
        except (ArithmeticError, ValueError):
            return None
        length, time = length + power * powers[0], time + power * powers[1]
        rest = rest[term.end() :]
    return size if (length, time) == dimension and 0 < size < math.inf else None
