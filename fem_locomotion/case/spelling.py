"""Rewrites a quantity from the way that data sheets print it to the way that Pint reads it."""

import re

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
LONGEST = 200  # characters, so that a long value cannot keep the patterns below busy
SIGNS = str.maketrans("−–‐‑⋅∙•º˚{}", "----···°°()")
SUPERSCRIPTS = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
LETTER = r"[A-Za-zµμ]"
# Whole names that Pint lacks, or takes for another unit. "mpa" is left out: it may be milli or mega.
NAMES = {"Pas": "Pa s", "mPas": "mPa s", "Ns": "N s", "cps": "cP", "cPs": "cP", "cp": "cP", "CPS": "cP"}
NAMES |= dict.fromkeys(("kpa", "KPa", "Kpa", "KPA"), "kPa") | {"Mpa": "MPa", "Gpa": "GPa", "PSI": "psi", "psig": "psi"}
NAMES |= {"Bar": "bar", "barg": "bar", "Kg": "kg", "hz": "Hz", "HZ": "Hz", "RPM": "rpm", "rev": "turn", "r": "turn"}
# Names that Pint knows as something else: the grain, an angle, and a unit that it cannot convert to teslas.
MISREAD = {"gr": "g", "grs": "g", "gm": "g", "mil": "thou", "mils": "thou", "kG": "ksi_gauss", "mG": "msi_gauss"}
MISREAD |= dict.fromkeys(("G", "gauss", "Gauss"), "si_gauss") | {"kilogauss": "ksi_gauss", "milligauss": "msi_gauss"}
# Names with two meanings of one dimension, and what to write in their place.
AMBIGUOUS = dict.fromkeys(("ton", "tons"), "may be metric or a short ton. Write tonne or short_ton")
AMBIGUOUS |= dict.fromkeys(("grad", "Grad"), "may be a degree or a gon. Write deg or gon")
AMBIGUOUS |= {
    name: f"has the capital M of mega. Write {meant}"
    for name, meant in {
        "Mm": "mm",
        "Ms": "ms",
        "Min": "min",
        "ML": "mL",
        "Ml": "mL",
        "Mbar": "mbar",
        "MT": "mT",
    }.items()
}

_QUANTITY = re.compile(rf"((?>{NUMBER}))? ?(.*)")
_NAME = re.compile(r"[A-Za-zµμ_]+")
_TIMES_TEN = re.compile(r"^([-+]?[\d.]++) ?[x×*·] ?10(?: ?(?:\^|\*\*) ?([-+]?\d++)|([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]++))")


def split(text: str) -> tuple[str, str]:
    """The number and the unit in a quantity's text. Either may be empty."""
    text = " ".join(text.translate(SIGNS).split())[:LONGEST]
    text = _TIMES_TEN.sub(lambda match: f"{match[1]}e{match[2] or match[3].translate(SUPERSCRIPTS)} ", text)
    match = _QUANTITY.fullmatch(text)
    assert match is not None
    return match[1] or "", match[2].strip()


def ambiguity(unit: str) -> str | None:
    """The reason why a name in this unit has two meanings, or None."""
    return next((f"{name} {AMBIGUOUS[name]}" for name in _NAME.findall(unit) if name in AMBIGUOUS), None)


def readings(unit: str) -> list[str]:
    """The units that this text may mean, among which the dimension decides. The most literal comes first."""
    unit = _NAME.sub(lambda name: MISREAD.get(name[0], name[0]), unit)
    plain = re.sub(r"^(/|per )", "1/", unit)
    plain = re.sub(rf"(?<={LETTER})(-?\d)(?![\dO]|\.\d)", r"^\1 ", plain)  # mm2 and s-1, but not cmH2O
    plain = re.sub(rf"(?<=\S) ?[.·×-] ?(?={LETTER}|\()", " ", plain).removesuffix(".")
    plain = re.sub(rf"{LETTER}+", lambda name: NAMES.get(name[0], name[0]), plain)
    over, slash, under = plain.partition("/")
    found = [unit, plain.strip()]
    if slash and "/" not in under:  # kg/m.s
        found.append(f"{over}/({under.strip()})")
    return list(dict.fromkeys(found))
