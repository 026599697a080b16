"""Finds the columns, their units and the specimen's sizes in what a testing machine exports."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from fem_locomotion.io.text.decoding import plain
from fem_locomotion.io.text.table import NumberParser, TextTable, fit_to_header, split_rows, stripped_cells
from fem_locomotion.support.errors import InputError

MIN_ROWS = 5  # rows of a curve
_LBF, _KGF = 4.4482216, 9.80665
# In SI, by their spelling in lower case. The unit decides the quantity: Zwick's "force" is often a stress.
_UNITS: dict[str, dict[str, float]] = {
    "stress": {"pa": 1, "kpa": 1e3, "mpa": 1e6, "gpa": 1e9, "n/m2": 1, "kn/m2": 1e3, "n/cm2": 1e4, "n/mm2": 1e6}
    | {"kn/mm2": 1e9, "kgf/cm2": 1e4 * _KGF, "kgf/mm2": 1e6 * _KGF, "psi": 6894.757, "ksi": 6894757},
    "force": {"n": 1, "mn": 1e-3, "cn": 1e-2, "dan": 10, "kn": 1e3, "gf": _KGF / 1e3, "g": _KGF / 1e3, "kgf": _KGF}
    | {"kg": _KGF, "lbf": _LBF, "lb": _LBF, "lbs": _LBF, "kip": 1e3 * _LBF},
    "strain": dict.fromkeys(("-", "1", "mm/mm", "m/m", "in/in", "cm/cm"), 1.0)
    | {"%": 1e-2, "‰": 1e-3, "mm/m": 1e-3, "μm/m": 1e-6, "um/m": 1e-6, "με": 1e-6, "microstrain": 1e-6},
    "extension": {"μm": 1e-6, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1, "in": 0.0254, "inch": 0.0254},
}
_FAMILIES = {
    ("stress", "force"): re.compile(r"stress|force|(?<!pre)load|(?<!vor)kraft|spannung|contrainte|charge"),
    ("strain", "extension"): re.compile(
        r"strain|stretch|extens|\bext\b|\bdisp|elong|stroke|travel|cross ?head|position|lvdt|d[eé]formation"
        r"|dehnung|weg\b|verformung|längenänderung|verlängerung|traverse|allongement|déplacement"
    ),
}
# Results, settings and other kinds of test have the same words in their titles.
_OTHER = re.compile(
    r"break|bruch|max|peak|yield|modul|\bat\b|rate\b|speed|veloc|geschw|command|error|length|transverse|lateral|quer"
    r"|compress|flex"
)
_TRUE = re.compile(r"true|cauchy|\blog|hencky|wahr|vraie")
_NUMERIC = re.compile(r"""=?["']?[-+]?[.,]?\d[\d.,'’ ]*(?:[eE][-+]?\d+)?"?""")
_WORD = re.compile("[A-Za-z]{3}")
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]")

_SIZES = {"length": "length|länge|longueur|separation|distance|l0", "width": "width|breite|largeur"}
_SIZES["thickness"] = "thickness|dicke|[eé]paisseur"
_SIZE_WORD, _GAP = "|".join(_SIZES.values()), r"[\s:=,;|()\[\]/]"
_LENGTH_UNIT = rf"(?:in +)?({'|'.join(_UNITS['extension'])})\b(?![/^])"
# A label, a number, and a unit before or after it. The 1 of `Width 1 (mm)` is no size, nor is one of several numbers.
_SIZE_LINE = re.compile(
    rf"((?:^|(?<=[\t,;:=|])|(?<=mm ))[^\t,;:=|]{{0,60}}?(?:{_SIZE_WORD})(?: |[^\W\d]|\(?[abl][0o]\)?){{0,60}}?)"
    rf"(?! *\d+ *[(\[]){_GAP}*+"
    rf"(?:{_LENGTH_UNIT}{_GAP}*+)?(?<![a-z])(\d*[.,]?\d++(?:e[-+]?\d+)?)(?!{_GAP}*\d){_GAP}*+(?:{_LENGTH_UNIT})?"
)
_PLAIN_SIZE = re.compile(
    rf"{_SIZE_WORD}|specimen|sample|test|piece|initiale?|original|mean|average|proben?|anfangs|\b([abl][0o]|[twlh])\b"
    r"|\b(of|the|der)\b|[\W\d]"
)


@dataclass(frozen=True)
class Column:
    title: str
    unit: str  # as the file spells it; "" if it gives none
    values: np.ndarray  # in SI

    def __str__(self) -> str:
        return f'"{self.title}" ' + (f"in {self.unit}" if self.unit else "with no unit")

    @property
    def is_true(self) -> bool:
        """Whether it is a true stress or strain, and not an engineering one."""
        return bool(_TRUE.search(self.title.lower()))


class Export(NamedTuple):
    columns: dict[str, list[Column]]  # by quantity, the most fitting first
    unread: list[str]  # the titles of columns whose unit is not known
    time: np.ndarray | None
    restarts: list[int]  # the rows above which the header is repeated
    sizes: dict[str, list[float]]  # the different values that it gives for "length", "width" and "thickness", in m


class _Block(NamedTuple):
    line: int  # of its header
    delimiter: str
    titles: list[str]

    def holds_data(self, cells: list[str]) -> bool:
        numeric = [title for title, cell in zip(self.titles, cells, strict=False) if _NUMERIC.fullmatch(cell.strip())]
        aligned = self.delimiter != " " or len(cells) == len(self.titles)
        return aligned and len(numeric) > 1 and _families(numeric) == _families(self.titles)


def parse_export(text: str, subject: str) -> Export:
    """Reads the longest table that has a column of stress or force, and one of strain or extension."""
    lines = plain(text).split("\n")
    blocks = list(_blocks(lines, 2)) or list(islice(_blocks(lines, 1), 50))
    if not blocks:
        raise InputError(
            f"{subject} has no header that names a stress or force and a strain or extension, with numbers under it. "
            "Put a line such as strain (%),stress (kPa) above the numbers."
        )
    ends = [block.line - 1 for block in blocks[1:]] + [len(lines)]
    found = [(block, *_rows(lines[:end], block, subject)) for block, end in zip(blocks, ends, strict=True)]
    header, units, _ = max(found, key=lambda each: len(each[2]))
    if missing := set(_FAMILIES) - _families(header.titles):
        quantities = missing.pop()
        raise InputError(
            f"{subject}, line {header.line}, has no column of tensile {' or '.join(quantities)} among "
            f"{', '.join(header.titles):.200}. Put the word {quantities[1]} in its title, or export it too."
        )
    found = [each for each in found if each[0].titles[1:] == header.titles[1:]]
    (header, units, _), parser = found[0], NumberParser(subject, header.delimiter)
    rows, titles = [row for _, _, own in found for row in own], header.titles
    values = [
        parser.row(fit_to_header(cells, len(titles), f"{subject}, line {line}", header.delimiter), line)
        for line, cells in rows
    ]
    parser.check_decimal_marks()
    table = TextTable(
        subject, titles, titles, units, [line for line, _ in rows], np.array(values), {}, parser.first_text
    )
    clocks = [index for index, title in enumerate(titles) if re.search(r"time|zeit|temps|^t\b", _words(title))]
    return Export(
        *_columns(table),
        table.values[:, clocks[0]] if clocks else None,
        np.cumsum([len(own) for _, _, own in found[:-1]], dtype=int).tolist(),
        _sizes(lines[: header.line - 1], header.delimiter),
    )


def _words(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().replace("_", " ").strip()


@lru_cache
def _family(title: str) -> tuple[str, str] | None:
    words = _words(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", title))
    found = [family for family, pattern in _FAMILIES.items() if pattern.search(_BRACKET.sub("", words))]
    return found[0] if len(found) == 1 and not _OTHER.search(words) else None


def _families(titles: list[str]) -> set[tuple[str, str]]:
    return set(filter(None, map(_family, titles)))


def _blocks(lines: list[str], families: int) -> Iterator[_Block]:
    """Each header that names so many of the two families of columns, and has numbers under it."""
    for number, line in enumerate(lines, 1):
        words = _words(line) if len(line) < 5000 and _WORD.search(line) else ""
        if not words or sum(bool(each.search(words)) for each in _FAMILIES.values()) < families:
            continue
        spaced = re.sub(r" +(?=[(\[])", "", line.strip("# "))  # keep a unit with its name
        splits = [(delimiter, stripped_cells(line.lstrip("#"), delimiter)) for delimiter in "\t;|,"]
        for delimiter, titles in [*splits, (" ", re.split(r"  +", spaced)), (" ", stripped_cells(spaced, " "))]:
            while titles and not titles[-1]:
                titles.pop()
            block = _Block(number, delimiter, titles)
            below = (stripped_cells(each, delimiter) for each in lines[number : number + 12])
            if len(_families(titles)) == families and any(map(block.holds_data, below)):
                yield block
                break


def _rows(lines: list[str], block: _Block, subject: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The row of units, and the numbered rows of data without any results under them."""
    rows = list(split_rows(lines, block.line, block.delimiter, subject))
    above = list(takewhile(lambda row: not block.holds_data(row[1]), rows))
    rows, width = rows[len(above) :], len(block.titles)
    units = next((cells for _, cells in above if any(map(_size_of, cells)) and not any(map(_is_reading, cells))), [])
    labelled = [bool(re.match(r"\s*[^\W\d]", cells[0])) for _, cells in rows]
    usual = 2 * sum(labelled) > len(rows)  # a label that other rows lack marks a total or a mean
    data = [own <= usual and block.holds_data(cells) for own, (_, cells) in zip(labelled, rows, strict=True)]
    last = np.flatnonzero(data)[-MIN_ROWS:][0] if any(data) else 0
    end = next((index for index in range(last, len(rows)) if not data[index]), len(rows))
    return [cell.strip(" ()[]") for cell in units + [""] * width][:width], rows[:end]


def _is_reading(cell: str) -> bool:
    return cell.strip() != "1" and bool(_NUMERIC.fullmatch(cell.strip()))


def _size_of(unit: str) -> tuple[str, float] | None:
    """The quantity that a unit measures, and its size in SI."""
    unit = re.sub(r"percent|pct", "%", re.sub(r"[\s^()\[\]]", "", _words(unit)))
    return next(((quantity, sizes[unit]) for quantity, sizes in _UNITS.items() if unit in sizes), None)


def _stated_units(title: str, under: str, family: tuple[str, str]) -> list[str]:
    """The units that a column's title and the cell under it state. A source, as in Strain (Extension), is no unit."""
    brackets = [each for each in _BRACKET.findall(title) if each.strip() and not each.isdecimal()]
    brackets = [each for each in brackets if _size_of(each) or not (under or _family(each) or _TRUE.search(each))]
    last = re.split(r"[\s_,]", _BRACKET.sub("", title).strip())[-1]  # as in stress_MPa, or Force/N
    suffixes = [last, last.partition("/")[2], *re.findall("(?i)%|percent|pct", title)]
    known = [each for each in suffixes if each != "1" and (size := _size_of(each)) and size[0] in family]
    return [each for each in (under, *(brackets or known[:1])) if each]


def _columns(table: TextTable) -> tuple[dict[str, list[Column]], list[str]]:
    columns: dict[str, list[Column]] = {}
    unread: dict[str, str] = {}
    counts = Counter(zip(table.titles, table.units, strict=True))
    for index, (title, under) in enumerate(zip(table.titles, table.units, strict=True)):
        if not (family := _family(title)):
            continue
        if counts[title, under] > 1:
            raise InputError(f"{table.subject} has several columns {title}. Keep those of one specimen.")
        units, values = _stated_units(title, under, family), table.values[:, index]
        sizes = {_size_of(unit) for unit in units}
        if not units and re.search("strain|stretch|dehnung|ratio$", title.lower()):
            sizes = {("strain", 1.0)}
        elif not units and "stress" in title.lower() and np.nanmax(values, initial=0) > 1e5:
            sizes = {("stress", 1.0)}  # no rubber bears that many of any larger unit
        if len(sizes - {None}) > 1:
            raise InputError(f"{table.subject} gives its column {title} in {' and in '.join(units)}. Keep one unit.")
        if len(sizes) != 1 or not (size := sizes.pop()) or size[0] not in family:
            unread[title] = f"gives no known unit for its column {title}" + f", only {' '.join(units)}" * bool(units)
        elif np.nanmax(table.column(index), initial=-np.inf) > np.nanmin(values, initial=np.inf):  # else not in use
            columns.setdefault(size[0], []).append(Column(title, units[0] if units else "", values * size[1]))
    for family in (family for family in _FAMILIES if not set(family) & set(columns)):
        for title in (title for title in unread if _family(title) == family):
            examples = "stress (kPa) or force (N)" if "force" in family else "strain (%) or extension (mm)"
            raise InputError(f"{table.subject} {unread[title]}. Head it as in {examples}.")
        raise InputError(f"{table.subject} has a {' or '.join(family)} that never changes. Give a test in tension.")
    for own in columns.values():  # machines work out true measures from the others, and the crosshead strains the grips
        own.sort(key=lambda each: (each.is_true, bool(re.search("(?i)head|traverse|stroke|position", each.title))))
    return columns, list(unread)


def _sizes(lines: list[str], delimiter: str) -> dict[str, list[float]]:
    """The specimen's sizes in m, from lines such as `Width (mm);6` and from tables with a row for each specimen."""
    lines = [_words(line[:2000]) for line in lines]
    rows = [[line] if delimiter == " " else stripped_cells(line, delimiter) for line in lines]
    entries = []
    for number, cells in enumerate(rows):
        entries.append("\t".join(cells).replace('"', ""))
        if any(re.search(_SIZE_WORD, cell) for cell in cells) and not _SIZE_LINE.search(entries[-1]):
            below = [row + [""] * len(cells) for row in takewhile(any, rows[number + 1 : number + 100])]
            for title, *under in zip(cells, *below, strict=False) if len(list(filter(None, cells))) > 1 else ():
                unit = next(filter(_size_of, under), "")
                entries += [f"{title}\t{cell}\t{unit}" for cell in under if _NUMERIC.fullmatch(cell)]
    found: dict[str, list[tuple[int, float]]] = {name: [] for name in _SIZES}
    for label, before, number, after in (match for entry in entries for match in _SIZE_LINE.findall(entry)):
        names = [name for name, words in _SIZES.items() if re.search(words, label)]
        with suppress(KeyError):  # no unit, or two
            unit = _UNITS["extension"][before if before == after else before + after]
            grouped = unit < 1e-3 and re.fullmatch(r"\d+[.,]\d{3}", number)  # 2,000 µm may be either
            size = float(number.replace(",", ".")) * unit
            if (rank := _rank(label)) and len(names) == 1 and not grouped and 0 < size < 10:
                found[names[0]].append((rank, float(f"{size:.9g}")))
    return {name: sorted({size for rank, size in own if rank == min(own)[0]}) for name, own in found.items()}


def _rank(label: str) -> int | None:
    """How surely a label is of the part that is tested, from 1 down. An overall length or a grip's width is not."""
    if re.search(r"final|after|break|overall|total|gesamt|\bend", label):
        return None
    if re.search("strain|video|extenso", label):  # an extensometer's own, which the crosshead does not share
        return 3 if re.search("gau?ge", label) else None
    if re.search("gau?ge|mess|narrow|utile|l0", label):
        return 1
    grips = re.search("grip.*(separation|distance)|between.*grips|einspannlänge", label)
    return 2 if grips or not (_PLAIN_SIZE.sub("", label) or re.search("separation|distance", label)) else None
