"""Trackers' headers of several lines, each turned into one line that names every column."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from fem_locomotion.io.recordings.files.tables import TableText
from fem_locomotion.io.recordings.recording import Options, choose_animal
from fem_locomotion.io.text.decoding import plain
from fem_locomotion.io.text.table import DELIMITERS, plain_name, stripped_cells, title_and_unit
from fem_locomotion.support.errors import InputError

_MAX_HEADER_LINES = 200  # above the numbers, so that a long file with no header is not searched to its end
_BARE_AXIS = re.compile(r"(?<![\w./])[xX](?!\w)")
_IMAGE = re.compile(r"(?<!\d)(\d+)\.(?:png|jpe?g|tiff?)\b", re.IGNORECASE)


@dataclass(frozen=True)
class _Header:
    """The line whose cells are bare axes, such as X,Y,Z,X,Y,Z."""

    lines: list[str]
    row: int
    delimiter: str

    def cells(self, row: int) -> list[str]:
        return stripped_cells(self.lines[row], self.delimiter)

    def filled_rows(self, rows: range) -> list[list[str]]:
        return [cells for cells in map(self.cells, rows) if any(cells)]

    @cached_property
    def axes(self) -> list[str]:
        return [title_and_unit(cell)[0].lower() for cell in self.cells(self.row)]

    def spread(self, cells: list[str]) -> list[str]:
        """Repeats each name over the empty cells after it, since a merged cell holds it in its first column only."""
        filled, count = [""], len(self.axes)
        for cell in (cells + [""] * count)[:count]:
            filled.append(cell or filled[-1])
        return filled[1:]

    def titled(self, titles: list[str], body: list[str] | None = None) -> str:
        """The table under these titles, on the same lines. A column with no title is ignored."""
        line = self.delimiter.join(f'"{title.replace('"', "") or f"column {k + 1}"}"' for k, title in enumerate(titles))
        return "\n".join([""] * self.row + [line, *(self.lines[self.row + 1 :] if body is None else body)])


def one_header(text: str, subject: str, options: Options, markers: Collection[str]) -> TableText:
    lines = plain(text).split("\n")
    if found := re.search(r'^"?MARKER_NAMES"?([\t,;])', "\n".join(lines[:_MAX_HEADER_LINES]), re.MULTILINE):
        return _qualisys(lines, found[1], subject)
    # Vicon's export may hold other sections, before its markers and after them.
    section = next((k for k, line in enumerate(lines) if line.strip(' ,;\t"').lower() == "trajectories"), None)
    for row in range(section or 0, min(len(lines), (section or 0) + _MAX_HEADER_LINES)):
        for delimiter in DELIMITERS:
            header = _Header(lines, row, delimiter)
            if not _BARE_AXIS.search(lines[row]) or "x" not in (axes := header.axes):
                continue
            if "coords" in axes or axes.count("likelihood") > 1:
                return _deeplabcut(header, subject, options)
            if section is not None and "sub frame" in axes:
                return _vicon(header, section, subject)
            if any("length units" in line.lower() for line in lines[:row]):
                return _motive(header, subject)
            if above := next((cells for cells in map(header.cells, range(row)[::-1]) if any(cells)), None):
                named = plain_name("".join(above)) in map(plain_name, markers)
                if named or (axes.count("x") > 1 and sum(map(bool, above)) >= axes.count("x")):
                    return _named_above(header, above)
    return TableText(text)


def _marker_titles(header: _Header, names: list[str], clocks: Collection[str]) -> list[str]:
    """Titles each coordinate by its marker's name. Of the other columns, only the first of each of `clocks` is kept."""
    titles, left = [], set(clocks)
    for name, axis, cell in zip(names, header.axes, header.cells(header.row), strict=True):
        if axis in ("x", "y", "z"):
            titles.append(name and f"{name}_{cell}")
        else:
            titles.append(cell if axis in left else "")
            left.discard(axis)
    return titles


def _named_above(header: _Header, above: list[str]) -> TableText:
    """Reads a header like Tracker's, in which each point is named over its first column."""
    names = header.spread(above)
    names = [name or next(filter(None, names), "") for name in names]
    return TableText(header.titled(_marker_titles(header, names, ("t", "time", "frame"))))


def _vicon(header: _Header, section: int, subject: str) -> TableText:
    """Reads Vicon's section: its rate, the markers' names, the axes, the units, and rows up to a blank line."""
    if len(rows := header.filled_rows(range(section + 1, header.row))) < 2:
        raise InputError(
            f"{subject} lacks Vicon's frame rate or its markers' names, under Trajectories. Export it again."
        )
    body = header.lines[header.row + 1 :]
    end = next((k for k, line in enumerate(body) if k > 1 and re.match(r'"?[A-Za-z]', line)), len(body))
    titles = _marker_titles(header, header.spread(rows[-1]), ("frame",))
    return TableText(header.titled(titles, body[:end]), "mm", rate=_rate(rows[0][0], subject))


def _motive(header: _Header, subject: str) -> TableText:
    """Reads Motive's header: a line of keys and values, then rows of each column's type, name, id and quantity."""
    rows = header.filled_rows(range(header.row))
    facts = next((cells for cells in rows if "length units" in map(str.lower, cells[:-1])), [])
    first = header.axes.index("x")
    rows = [cells for cells in rows if cells is not facts and any(cells[first:])]
    if not facts or len(rows) < 3:
        raise InputError(f"{subject} lacks Motive's rows of types and names. Export it again, with its header.")
    by_label = {"".join(cells[:first]).lower(): cells for cells in rows}
    kinds, names = header.spread(by_label.get("type", rows[0])), header.spread(by_label.get("name", rows[1]))
    # The markers as they were seen, and not as a rigid body or a skeleton predicts them.
    wanted = next((kind for kind in ("Marker", "Rigid Body Marker") if kind in kinds), "Rigid Body")
    names = [
        name if kind == wanted and quantity == "Position" else ""
        for name, kind, quantity in zip(names, kinds, header.spread(rows[-1]), strict=True)
    ]
    unit = facts[[cell.lower() for cell in facts].index("length units") + 1]
    return TableText(header.titled(_marker_titles(header, names, ("time", "frame"))), unit)


def _qualisys(lines: list[str], delimiter: str, subject: str) -> TableText:
    """Reads Qualisys's lines of a key and its values, then rows in mm. Titles, frames and times are optional."""
    header = _Header(lines, 0, delimiter)
    facts = {cells[0]: cells[1:] for cells in map(header.cells, range(min(len(lines), _MAX_HEADER_LINES))) if cells}
    first = next((k for k, line in enumerate(lines) if re.match(r'"?(-?\d|null|nan)', line, re.IGNORECASE)), 0)
    if not first or "FREQUENCY" not in facts:
        raise InputError(f"{subject} lacks Qualisys's FREQUENCY, or its rows of numbers. Export it again.")
    above = header.filled_rows(range(first))
    titles = next((cells for cells in above if any(cell[-2:] in (" X", " x") for cell in cells)), None)
    if titles is None:
        titles = [f"{name} {axis}" for name in filter(None, facts.get("MARKER_NAMES", [])) for axis in "XYZ"]
        titles = ["Frame", "Time"][: max(0, len(list(filter(None, header.cells(first)))) - len(titles))] + titles
    while titles and not titles[-1]:
        titles.pop()
    titles, body = ["Time (s)" if title.lower() == "time" else title for title in titles], lines[first:]
    if "frame" not in map(str.lower, titles):
        titles, body = ["Frame", *titles], [line.strip() and f"{k}{delimiter}{line}" for k, line in enumerate(body)]
    text = _Header(lines, first - 1, delimiter).titled(titles, body)
    return TableText(text, "mm", rate=_rate("".join(facts["FREQUENCY"][:1]), subject), zeros_are_gaps=True)


def _rate(cell: str, subject: str) -> float:
    with suppress(ValueError):
        if 1e-6 < (rate := float(cell.replace(",", "."))) < 1e9:
            return rate
    raise InputError(f"{subject} gives the frame rate as {cell[:40]!r}. Write a number of frames per second there.")


def _deeplabcut(header: _Header, subject: str, options: Options) -> TableText:
    axes = header.axes
    above = [cells for cells in header.filled_rows(range(header.row)) if len(cells) > len(axes) / 2]
    if "coords" not in axes or not above:
        raise InputError(
            f"{subject} lacks DeepLabCut's header, whose first column names the rows bodyparts and coords, "
            "above the frames' numbers. Export it again."
        )
    animals = header.spread(above[-2] if len(above) > 1 and "scorer" not in map(str.lower, above[-2]) else [])
    shown = [axis in ("x", "y", "z", "likelihood") for axis in axes]
    animal = choose_individual([each for each, used in zip(animals, shown, strict=True) if used], subject, options)
    titles = [
        f"{part}_{axis}" if used and each == animal else ""
        for each, part, axis, used in zip(animals, header.spread(above[-1]), axes, shown, strict=True)
    ]
    clock, body = axes.index("coords"), header.lines[header.row + 1 :]
    if any(map(_IMAGE.search, body[:5])):  # labelled images, whose path may take three columns
        clock, rows = axes.index("x") - 1, [line.split(header.delimiter) for line in body]
        for cells in rows:
            cells[clock : clock + 1] = _IMAGE.findall("".join(cells[clock : clock + 1]))[-1:] or [""]
        body = [header.delimiter.join(cells) for cells in rows]
    titles[clock] = "frame"
    return TableText(header.titled(titles, body), "px" if "z" not in axes else "", animal)


def choose_individual(individuals: list[str], subject: str, options: Options) -> str:
    """The DeepLabCut individual to read. The one named "single" holds landmarks that belong to no animal."""
    return choose_animal([each for each in individuals if each != "single"] or ["single"], options.animal, subject)
