"""A tensile test's curve of engineering stress and strain, checked against whatever else its file holds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fem_locomotion.io.text.decoding import read_text
from fem_locomotion.io.text.quantities import with_unit
from fem_locomotion.io.text.tensile_export import MIN_ROWS, Column, Export, parse_export
from fem_locomotion.support.errors import InputError

_AGREEMENT = 0.05  # between columns that should be the same
_SPECIMEN = 'specimen = { length = "33 mm", width = "6 mm", thickness = "2 mm" }'


@dataclass(frozen=True)
class Curve:
    """A tensile test's first loading, up to the greatest stress."""

    strain: np.ndarray  # the extension over the length at rest, rising
    stress: np.ndarray  # the force over the area at rest, in Pa
    taken: list[str] = field(default_factory=list)  # sentences on the columns, units, sizes and zero that were used
    doubts: list[str] = field(default_factory=list)  # sentences on what may be wrong with it
    unused: list[str] = field(default_factory=list)  # the given sizes that the file has no column for


def read_curve(path: Path, specimen: Mapping[str, float] | None = None) -> Curve:
    """Reads a tensile test. Any "length", "width" and "thickness" in `specimen`, in m, override the file's."""
    subject = f"The tensile test {path}"
    with np.errstate(all="ignore"):
        return _Reader(parse_export(read_text(path, "tensile test"), subject), specimen or {}, subject).curve()


class _Reader:
    def __init__(self, export: Export, specimen: Mapping[str, float], subject: str) -> None:
        self.export, self.specimen, self.subject = export, specimen, subject
        self.columns = {quantity: own[0] for quantity, own in export.columns.items()}
        self.taken = [f'"{title}" has no known unit, and is not used.' for title in export.unread]
        self.doubts, self.unused = list[str](), list[str]()
        self.rows = self._first_loading()
        self.load = (self.columns.get("force") or self.columns["stress"]).values[self.rows]

    def curve(self) -> Curve:
        own = self.columns.get("strain")
        strain = self._measure("strain", "extension", ["length"], self._strain_of(own) if own else None)
        zero = _zero(strain, self.load, None if self.export.time is None else self.export.time[self.rows])
        stretch = 1 + (self._strain_of(own) if own else strain - zero)
        own = self.columns.get("stress")
        stated = own.values[self.rows] / (stretch if own.is_true else 1) if own else None
        stress = self._measure("stress", "force", ["width", "thickness"], stated)
        strain, kept = strain - zero, strain > zero
        self._require(kept.sum() >= MIN_ROWS and strain[-1] < 100 and 0 < stress[-1] < 1e13)
        self.taken.append(
            f"The load starts at a strain of {zero:.3g}, which is taken off as a zero offset."
            if abs(zero) > 1e-9
            else "No zero offset is taken off."
        )
        if abs(strain[0]) < 1e-3 * strain[-1] and abs(stress[0]) > 0.05 * np.interp(0.3, strain, stress):
            self.doubts.append(
                f"has a stress of {with_unit(stress[0], 'Pa')} at no strain, which the fit takes for stiffness. "
                "Zero the load cell, or lower the preload."
            )
        return Curve(strain[kept], stress[kept], self.taken, self.doubts, self.unused)

    def _require(self, condition: bool | np.bool_) -> None:
        if not condition:
            raise InputError(
                f"{self.subject} has under {MIN_ROWS} rows of rising strain and stress, of a size that a solid bears. "
                "Give a test in tension, and check its units."
            )

    def _first_loading(self) -> np.ndarray:
        """The rows at which the strain is greater than ever before, up to the greatest stress."""
        pull = (self.columns.get("strain") or self.columns["extension"]).values
        load = (self.columns.get("force") or self.columns["stress"]).values
        rows = np.flatnonzero(np.isfinite([column.values for column in self.columns.values()]).all(axis=0))
        self._require(len(rows) >= MIN_ROWS)
        for restart in self.export.restarts:
            before, after = pull[rows[rows < restart]], pull[rows[rows >= restart]]
            if len(before) and len(after) and after[0] < (before[0] + before.max()) / 2:
                self.taken.append("It holds several tests, and the first is used.")
                rows = rows[rows < restart]
        rows = rows[: 1 + load[rows].argmax()]
        rows = rows[np.diff(np.maximum.accumulate(pull[rows]), prepend=-np.inf) > 0]
        self._require(len(rows) >= MIN_ROWS)
        return rows

    def _strain_of(self, column: Column) -> np.ndarray:
        values = column.values[self.rows]
        if column.is_true:
            return np.expm1(values)
        return values - 1 if re.search("(?i)stretch|ratio$", column.title) else values

    def _measure(self, quantity: str, raw: str, names: list[str], own: np.ndarray | None) -> np.ndarray:
        """The strain or the stress: the file's `own`, or its `raw` extension or force over the sizes of these names."""
        column, source = self.columns.get(quantity), self.columns.get(raw)
        given = [name for name in names if name in self.specimen]
        sizes = {name: [self.specimen[name]] if name in given else self.export.sizes[name] for name in names}
        unsure = [name for name in names if len(sizes[name]) != 1]
        size = None if unsure else float(np.prod([*sizes.values()]))
        words = " and ".join(
            ("the given" if name in given else "the file's") + f" {name} of {' or '.join(map(_mm, found))}"
            for name, found in sizes.items()
            if found
        )
        if column and own is not None and not (source and given):
            self.unused += given
            read = "" if column.unit else ", read as a fraction" if quantity == "strain" else ", read as Pa"
            self.taken.append(f"The {quantity} is {column}{read}{', made an engineering one' * column.is_true}.")
            if source and size:
                self._compare(column, _rise(own) * size / _rise(source.values[self.rows]), source, words, names)
            elif source:
                self._check_size(column, source, _rise(source.values[self.rows]) / _rise(own), quantity == "stress")
            elif quantity == "strain" and not column.unit:
                self._check_fraction(column, own)
            return own
        if source is None or size is None:
            raise InputError(
                f"{self.subject} holds {raw}, and leaves the specimen's {' and '.join(unsure)} open"
                f"{f': there is {words}' if words else ''}. Give the sizes of the part that is stretched beside "
                f"tensile_test, as in material.{_SPECIMEN}."
            )
        values = source.values[self.rows] / size
        self.taken.append(f"The {quantity} is {source}, over {words}.")
        if own is not None and abs((ratio := _rise(own) / _rise(values)) - 1) > _AGREEMENT:
            self.taken.append(f"{column} is {ratio:.3g} times that, and is not used.")
        return values

    def _compare(self, column: Column, ratio: float, source: Column, sizes: str, names: list[str]) -> None:
        """Judges `ratio`, the file's own stress or strain over the one that follows from its force or extension."""
        if abs(ratio - 1) <= _AGREEMENT:
            self.taken.append(f"It agrees with {source}, over {sizes}.")
        elif 0.25 < ratio < 1 and re.search(r"(?i)extensom|video|strain ?\d", column.title):
            self.taken.append(f"It is {ratio:.2g} times {source}, over {sizes}, as an extensometer's may be.")
        else:
            # The crosshead also stretches the specimen's ends and the machine, so a strain may well differ from it.
            is_fatal = names != ["length"] or not 1 / 50 < ratio < 20
            remedy = f"To use the latter, give material.specimen.{' and '.join(names)}"
            self._report_conflict(is_fatal, f"{column} is {ratio:.3g} times {source}, over {sizes}. {remedy}")

    def _check_size(self, column: Column, source: Column, size: float, is_area: bool) -> None:
        """Checks that the `size` which two columns imply, where none is stated, is that of a usual specimen."""
        text = f"{source}, over {f'an area of {1e6 * size:.3g} mm²' if is_area else f'a length of {_mm(size)}'}"
        self.taken.append(f"That is {text}.")
        if not (5e-8 < size < 2e-3 if is_area else 2e-3 < size < 1):
            self._report_conflict(not column.unit, f"{column} would be {text}, which is no usual specimen")

    def _report_conflict(self, is_fatal: bool, problem: str) -> None:
        text = f"disagrees with itself: {problem}. Check the units in its header, and the sizes."
        if is_fatal:
            raise InputError(f"{self.subject} {text}")
        self.doubts.append(text)

    def _check_fraction(self, column: Column, strain: np.ndarray) -> None:
        """Refuses strains with no unit that may be per cent: few rubbers reach 10, and few stay linear up to 1."""
        others = (self._strain_of(each) for each in self.export.columns["strain"][1:] if each.unit or each.is_true)
        if any(abs(_rise(other) / _rise(strain) - 1) < _AGREEMENT for other in others):
            return
        bow = np.abs((self.load - self.load[0]) / _rise(self.load) - (strain - strain[0]) / _rise(strain)).max()
        if strain[-1] > 10 or (strain[-1] > 1 and bow < 0.03):
            raise InputError(
                f"{self.subject} has strains up to {strain[-1]:.3g} in its column {column}. "
                "If they are per cent, head it strain (%), and if not, strain (mm/mm)."
            )


def _mm(metres: float) -> str:
    return f"{1e3 * metres:.5g} mm"


def _rise(values: np.ndarray) -> float:
    return values[-1] - values[0]


def _zero(strain: np.ndarray, stress: np.ndarray, time: np.ndarray | None) -> float:
    """The strain at which the load starts: where the extension was not zeroed, or the specimen hung slack."""
    start, highest = strain[0], np.maximum.accumulate(stress)
    taut = strain[np.argmax(stress > 0.01 * stress[-1])]
    reach = taut + min(0.3, (strain[-1] - taut) / 2)
    reference, tolerance = np.interp(reach, strain, highest), 0.02 * (reach - taut)
    early = np.flatnonzero(highest > 0.1 * reference)
    early = early[: max(4, np.count_nonzero(highest[early] < 0.7 * reference))]
    powers = np.vander(stress[early] / stress[-1], 3)
    if len(early) < 4 or not (np.isfinite(powers).all() and np.isfinite(strain).all() and reference > 0):
        return 0.0
    zero = np.linalg.lstsq(powers, strain[early])[0][-1]  # by extrapolation to no stress
    # A record may only begin late: the curve then leads back to zero, or the clock does.
    loaded = stress[0] > 0.25 * start * (reference - stress[0]) / (reach - start)
    if start > 0 and ((loaded and zero < start / 2) or (start < 1 and stress[0] > reference / 2)):
        return 0.0
    if time is not None and 0 < start * _rise(time[:4]) < 1.25 * time[0] * _rise(strain[:4]) and zero < 1.5 * start:
        return 0.0
    unloaded = np.flatnonzero((stress < 0.02 * reference) & (strain < reach))
    if len(unloaded):
        zero = np.clip(zero, start, strain[min(unloaded[-1] + (unloaded[-1] > 0), len(strain) - 1)])
    elif abs(start) < tolerance:  # zeroed at a preload
        return 0.0
    return float(start if zero < start + tolerance and (len(unloaded) or zero > start) else zero)
