"""Read a table of numbers as people and spreadsheets save it."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from fem_locomotion.io.text.decoding import plain
from fem_locomotion.support.errors import InputError

DELIMITERS = ",;\t| "
_MAX_TITLE_LINES = 200  # above the numbers, so that a long file with none is not searched to its end
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NAME_AND_UNIT = re.compile(r"(.*)[(\[]([^(\[]*)[)\]]")
_TIME_UNIT = re.compile(r"[(\[]?([muµμ]?s|(milli)?sec(ond)?s?|min(ute)?s?|h|hours?|frames?|-)[)\]]?")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ '’.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DECIMAL_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class TextTable:
    subject: str  # opens each message, as in "The gait table a.csv"
    names: list[str]  # in lower case, without spaces, underscores or units
    titles: list[str]  # as the header spells them
    units: list[str]  # "" where the header gives none
    lines: list[int]  # each row's line in the file
    values: np.ndarray  # rows × columns; NaN where a cell holds no number
    labels: dict[str, list[str]]  # the columns that were asked for as text
    first_text: dict[int, tuple[int, str]]  # by column, the line and content of its first non-number

    def column(self, index: int) -> np.ndarray:
        """One column, with NaN where a value is missing. Text is refused."""
        if index in self.first_text:
            line, cell = self.first_text[index]
            raise InputError(
                f"{self.subject}, line {line}: {cell[:40]!r} in column {self.names[index]} is not "
                "a finite number. Write a plain number, such as 0.25, or delete the row."
            )
        return self.values[:, index]

    def numbers(self, names: Sequence[str], allow_missing: bool = False) -> np.ndarray:
        """The named columns, as rows × names."""
        position = {name: column for column, name in enumerate(self.names)}
        columns = [position[name] for name in names]
        for column in columns:
            self.column(column)
        values = self.values[:, columns]
        if not allow_missing and np.isnan(values).any():
            row, column = np.argwhere(np.isnan(values))[0]
            raise InputError(
                f"{self.subject}, line {self.lines[row]}: the value in column {names[column]} is missing. "
                "Fill it in, or delete the row."
            )
        return values


def parse_table(
    text: str, subject: str, is_header: Callable[[list[str]], bool], example: str, labels: Collection[str] = ()
) -> TextTable:
    """Read the rows under the first line whose column names satisfy `is_header`.

    `example` is a header to show in messages. Columns named in `labels` are kept as text.
    """
    lines = plain(text).split("\n")
    start, delimiter, header = _find_header(lines, subject, is_header, example)
    names, units = (list(part) for part in zip(*map(_name_and_unit, header), strict=True))
    for name, count in Counter(filter(None, names)).items():
        if count > 1:
            raise InputError(f"{subject}, line {start}: column {name} appears {count} times. Keep only one.")
    texts: dict[str, list[str]] = {name: [] for name in names if name in labels}
    parser = NumberParser(subject, delimiter)
    rows: list[np.ndarray] = []
    numbers = []
    for line, cells in split_rows(lines, start, delimiter, subject):
        if cells[: len(header)] == header:  # repeated where files were joined
            continue
        cells = fit_to_header(cells, len(names), f"{subject}, line {line}", delimiter)
        if not rows and _is_row_of_units(cells, names):
            units = [unit or cell.strip(" ()[]") for unit, cell in zip(units, cells, strict=True)]
            continue
        for name, column in texts.items():
            column.append(cells[names.index(name)].strip())
            cells[names.index(name)] = "0"
        rows.append(parser.row(cells, line))
        numbers.append(line)
    if not rows:
        raise InputError(f"{subject} has no rows under its header. Add them.")
    parser.check_decimal_marks()
    return TextTable(subject, names, header, units, numbers, np.array(rows), texts, parser.first_text)


def plain_name(name: str) -> str:
    """The name in lower case, without spaces, underscores, quotes or leading zeros."""
    return re.sub(r"(?<=\D)0+(?=\d)", "", re.sub(r"[\s_#'\"]", "", name).lower())


def title_and_unit(cell: str) -> tuple[str, str]:
    cell = unicodedata.normalize("NFKC", cell).strip()
    found = _NAME_AND_UNIT.fullmatch(cell)
    name, unit = (found[1].rstrip(), found[2].strip()) if found else (cell, "")
    if unit.isdecimal() and name.lower() in ("u", "x", "y"):  # an index, as in u[0]
        return name + unit, ""
    return name, unit


def _name_and_unit(cell: str) -> tuple[str, str]:
    title, unit = title_and_unit(cell)
    return "time" if (name := plain_name(title)) == "t" else name, unit


def _find_header(
    lines: list[str], subject: str, is_header: Callable[[list[str]], bool], example: str
) -> tuple[int, str, list[str]]:
    """The header's line number, the delimiter, and the header's cells."""
    for number, line in enumerate(lines[:_MAX_TITLE_LINES], 1):
        declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)
        for delimiter in (declared[1] if declared else "") + DELIMITERS:
            if delimiter == " ":  # keep a unit with its name
                line = re.sub(r"(?<! ) +(?=[(\[])", "", line.lstrip("# "))
            try:
                cells = split_line(line, delimiter)
            except (csv.Error, ValueError):
                continue
            while cells and not cells[-1].strip():
                cells.pop()
            if is_header([_name_and_unit(cell)[0] for cell in cells]):
                return number, delimiter, cells
    first = next((line.strip() for line in lines if line.strip()), "")
    raise InputError(
        f"{subject} has no header that names its columns; it begins with {first[:60]!r}. "
        f"Put a line such as {example} above the numbers."
    )


def split_line(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return line.split() if delimiter == " " else line.split(delimiter)


def stripped_cells(line: str, delimiter: str) -> list[str]:
    """A line's cells without their padding, or none if its quotes are wrong."""
    try:
        return [cell.strip() for cell in split_line(line, delimiter)]
    except csv.Error:
        return []


def split_rows(lines: list[str], start: int, delimiter: str, subject: str) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row after line `start` that is neither blank nor a comment."""
    remaining = enumerate(lines[start:], start + 1)
    for number, line in remaining:
        if re.match(r'\s*"?#(?![A-Z/0]+[!?]|N/A|#{3})', line):  # but not a spreadsheet's #REF! or ####
            continue
        while line.count('"') % 2:  # a quoted cell may span lines
            if (following := next(remaining, None)) is None:
                raise InputError(f"{subject}, line {number}: a quote is never closed. Close or remove it.")
            line += " " + following[1]
        try:
            cells = split_line(line, delimiter)
        except csv.Error as error:
            raise InputError(f"{subject}, line {number}: {error}. Check the quotes.") from None
        if any(cell.strip() for cell in cells):
            yield number, cells


def _is_row_of_units(cells: list[str], names: list[str]) -> bool:
    words = [cell.strip().lower() for cell in cells]
    if any(_NUMBER.fullmatch(word) for word in words):
        return False
    if "time" in names:
        return bool(_TIME_UNIT.fullmatch(words[names.index("time")]))
    return any(word.strip("()[]") in ("mm", "in", "%", "mpa", "kpa", "psi") for word in words)


def fit_to_header(cells: list[str], width: int, where: str, delimiter: str) -> list[str]:
    while len(cells) > width and not cells[-1].strip():
        cells.pop()
    if len(cells) > width:
        remedy = "Name every column"
        if delimiter == ",":
            remedy += "; with decimal commas, separate the columns with semicolons"
        raise InputError(f"{where} has {len(cells)} values, but the header has {width} columns. {remedy}.")
    return cells + [""] * (width - len(cells))


class NumberParser:
    """Turns cells into numbers, and gathers the evidence on what their points and commas mean."""

    def __init__(self, subject: str, delimiter: str) -> None:
        self.subject = subject
        self.first_text: dict[int, tuple[int, str]] = {}
        # By mark: the first cell in which it must be the decimal mark, and the first in which it may be.
        self.certain: dict[str, tuple[int, str]] = {}
        self.doubtful: dict[str, tuple[int, str]] = {}
        # Semicolons come from the countries in which a point groups thousands.
        self.point_is_usual = delimiter != ";"

    def row(self, cells: list[str], line: int) -> np.ndarray:
        if "." in self.certain and "_" not in "".join(cells):  # nothing left to learn from plain numbers
            with suppress(ValueError):
                if not np.isinf(values := np.array(cells, dtype=float)).any():
                    return values
        return np.array([self._cell(cell.strip(), line, column) for column, cell in enumerate(cells)])

    def _cell(self, cell: str, line: int, column: int) -> float:
        # Spreadsheets guard a cell as '-0.5 or ="-0.5".
        number = cell if cell[:1].isdigit() else cell.removeprefix("=").strip("'\"")
        if number.lower() in _MISSING:
            return np.nan
        evidence = self.doubtful if _DECIMAL_OR_THOUSANDS.fullmatch(number) else self.certain
        if evidence is self.certain and (grouped := _GROUPED.fullmatch(number)):
            number = number.replace(grouped[1], "")
            if grouped[1] in ".,":
                evidence.setdefault("." if grouped[1] == "," else ",", (line, cell))
        value = float(number.replace(",", ".")) if _NUMBER.fullmatch(number) else np.inf
        if abs(value) == np.inf:
            self.first_text.setdefault(column, (line, cell))
            return np.nan
        for mark in ".,":
            if mark in number:
                evidence.setdefault(mark, (line, cell))
        return value

    def check_decimal_marks(self) -> None:
        remedy = "Use one decimal mark throughout, and no thousands separators."
        seen = self.doubtful | self.certain
        if len(seen) == 2:
            (line, cell), (later_line, later_cell) = sorted(seen.values())
            raise InputError(
                f"{self.subject} mixes points and commas in its numbers: {cell!r} on line {line}, "
                f"{later_cell!r} on line {later_line}. {remedy}"
            )
        for mark, (line, cell) in self.doubtful.items():
            if mark not in self.certain and not (mark == "." and self.point_is_usual):
                raise InputError(
                    f"{self.subject}, line {line}: {cell!r} is ambiguous, since {mark!r} may mark decimals "
                    "or thousands. Save the table with commas between columns, decimal points, "
                    "and no thousands separators."
                )
