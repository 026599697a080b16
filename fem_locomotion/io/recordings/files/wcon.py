"""Reads and writes one animal's frames as WCON, the worm trackers' JSON format (openworm/tracker-commons)."""

import json
from typing import Any

import numpy as np

from fem_locomotion.io.recordings.recording import Options, Recording, blank, choose_animal, head_flag
from fem_locomotion.io.recordings.units import is_frames, length_ratio, length_symbol, seconds
from fem_locomotion.support.errors import InputError

OWN_BLOCK = "@fem-locomotion"


def read_wcon(documents: list[tuple[str, dict[str, Any]]], options: Options) -> Recording:
    """Reads one animal from the subject and JSON of each chunk. Lengths take the first chunk's unit of x."""
    entries = [
        (f"{subject}, record {number}", _units(document, subject), fields)
        for subject, document in documents
        for number, fields in enumerate(_records(document, subject), 1)
    ]
    if not entries:
        raise InputError(f'{documents[0][0]} has nothing under "data". Export the track again.')
    subject, unit, notes = documents[0][0], entries[0][1]["x"], list[str]()
    chosen = choose_animal((_id(fields) for *_, fields in entries), options.animal, subject)
    records = [_Record(*entry, unit, notes, options.fps) for entry in entries if _id(entry[2]) == chosen]
    midlines = [line for record in records for line in record.midlines()]
    positions = blank(len(midlines), max(map(len, midlines), default=0), 2, subject)
    for frame, line in zip(positions, midlines, strict=True):
        frame[: len(line)] = line
    own = records[0].fields.get(OWN_BLOCK)
    return Recording(
        subject,
        np.concatenate([record.times for record in records]),
        positions,
        unit=length_symbol(unit, subject) or "px",
        heads=np.array([flag for record in records for flag in record.heads()]),
        counts_frames=any(is_frames(record.units["t"]) for record in records),
        widths=[width for record in records for width in record.widths()],
        simulated=own if isinstance(own, dict) else {},
        notes=list(dict.fromkeys(notes)),
    )


def _units(document: dict[str, Any], subject: str) -> dict[str, str]:
    units = document.get("units")
    for key in "txy":
        if not isinstance(units, dict) or not isinstance(units.get(key), str):
            raise InputError(
                f'{subject} gives no unit for {key}. Add units, as in "units": {{"t": "s", "x": "mm", "y": "mm"}}.'
            )
    return document["units"]


def _records(document: dict[str, Any], subject: str) -> list[dict[str, Any]]:
    records = _as_list(document["data"])
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f'{subject}: "data" must hold objects with id, t, x and y. Export the track again.')
    return records


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _id(fields: dict[str, Any]) -> str:
    value = fields.get("id")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


class _Record:
    """One entry of "data": an animal at one time, or at several."""

    def __init__(
        self, where: str, units: dict, fields: dict, length_unit: str, notes: list[str], fps: float | None
    ) -> None:
        for key in "txy":
            if key not in fields:
                raise InputError(f'{where} has no "{key}". Give each record t, x and y.')
        self.where, self.fields, self.units = where, fields, units
        self.length_unit, self.notes = length_unit, notes
        self.times = self._numbers(fields["t"], "t") * seconds(units["t"], where, fps)

    def midlines(self) -> list[np.ndarray]:
        scale = np.array([self._scale("x"), self._scale("y")])
        midlines = []
        for time, x, y in zip(self.times, self._arrays("x"), self._arrays("y"), strict=True):
            if np.isnan(x).all() or np.isnan(y).all():
                x = y = np.empty(0)
            if len(x) != len(y):
                raise InputError(
                    f"{self.where} has {len(x)} values of x but {len(y)} of y at {time:g} s. "
                    "Give each point both, with null where one is missing."
                )
            midlines.append(np.column_stack([x, y]) * scale)
        return [midline + origin for midline, origin in zip(midlines, self._origins(midlines), strict=True)]

    def heads(self) -> list[int]:
        return [head_flag(flag, self.where) for flag in self._per_time(self.fields.get("head"), "head")]

    def widths(self) -> list[float]:
        """Each frame's greatest width. It is no standard field, so may sit in a lab's own @ block."""
        blocks = [self.fields, *(value for key, value in self.fields.items() if key.startswith("@"))]
        given = next((block["width"] for block in blocks if isinstance(block, dict) and "width" in block), None)
        if given is None:
            return []
        try:
            per_time = isinstance(given, list) and len(given) == len(self.times)
            profiles = [self._numbers(entry, "width") for entry in (given if per_time else [given])]
            scale = self._scale("width")
        except InputError:
            self.notes.append("The track's width is not a length in a known unit, and was ignored.")
            return []
        return [scale * np.nanmax(profile) for profile in profiles if not np.isnan(profile).all()]

    def _origins(self, midlines: list[np.ndarray]) -> np.ndarray:
        if (origins := self._pair("ox", "oy")) is not None:
            return origins
        if (centroids := self._pair("cx", "cy")) is not None:
            # Early versions of the format count points from the centroid, and later ones do not.
            # The points tell which: they lie around either zero or the centroid.
            known = [points[~np.isnan(points).any(axis=1)] for points in midlines]
            whole = [index for index, points in enumerate(known) if len(points)]
            means = np.array([known[index].mean(axis=0) for index in whole]).reshape(-1, 2)
            excess = np.linalg.norm(means - centroids[whole], axis=1) - np.linalg.norm(means, axis=1)
            if len(midlines) == len(whole) == 1 and np.isnan(centroids).any():
                # A lone frame that lies around zero has lost its place along with its centroid.
                around_zero = np.linalg.norm(means) < np.ptp(known[0], axis=0).max()
                return centroids if around_zero else np.zeros((1, 2))
            if np.nansum(excess) > 0:
                self.notes.append("The points lie around zero, so they were taken as relative to cx and cy.")
                return centroids
        return np.zeros((len(midlines), 2))

    def _pair(self, *keys: str) -> np.ndarray | None:
        present = [key for key in keys if self.fields.get(key, []) != []]
        if not present:
            return None
        if len(present) == 1:
            raise InputError(f"{self.where} has only one of {' and '.join(keys)}. Give both, or neither.")
        columns = [self._numbers(self._per_time(self.fields[key], key), key) * self._scale(key) for key in keys]
        return np.column_stack(columns)

    def _scale(self, key: str) -> float:
        unit = self.units.get(key)
        if unit is None:
            like = "y" if key.endswith("y") else "x"
            self.notes.append(f"The track gives no unit for {key}, so that of {like} was used.")
            unit = self.units[like]
        return length_ratio(str(unit), self.length_unit, self.where)

    def _arrays(self, key: str) -> list[np.ndarray]:
        value = _as_list(self.fields[key])
        if len(self.times) == 1 and not any(isinstance(entry, list) for entry in value):
            value = [value]
        self._check_length(value, key, "Give one array of points for each time.")
        return [self._numbers(entry, key) for entry in value]

    def _per_time(self, value: Any, key: str) -> list[Any]:
        entries = _as_list(value)
        if len(entries) == 1:
            return entries * len(self.times)
        self._check_length(entries, key, "Give one for all times, or one for each.")
        return entries

    def _check_length(self, entries: list[Any], key: str, remedy: str) -> None:
        if len(entries) != len(self.times):
            raise InputError(f"{self.where} has {len(self.times)} times, but {len(entries)} entries of {key}. {remedy}")

    def _numbers(self, value: Any, key: str) -> np.ndarray:
        entries = _as_list(value)
        for entry in entries:
            if not (entry is None or type(entry) is float or (type(entry) is int and abs(entry) < 1e300)):
                raise InputError(
                    f"{self.where} has {str(entry)[:40]!r} in {key}, where a number belongs. "
                    "Write numbers without quotes, and null for a missing one."
                )
        numbers = np.array(entries, dtype=float)
        return np.where(np.isfinite(numbers), numbers, np.nan)


def write_wcon(
    times: np.ndarray,
    midlines: np.ndarray,
    length_unit: str,
    width: float | None = None,
    stepping: dict[str, Any] | None = None,
    grip: dict[str, float] | None = None,
) -> str:
    """The JSON text of one animal's track: times in seconds, midlines as times × points × 2, head first.

    A `length_unit` of "" marks lengths without a unit. WCON has no keys for `width`, or for `stepping` and `grip`,
    the time scheme and one-way friction of a simulated track, so they go in a custom block.
    """
    unit = length_symbol(length_unit, "The WCON export") or "1"
    midlines = np.asarray(midlines, dtype=float)
    custom = {key: value for key, value in {"width": width, "stepping": stepping, "grip": grip}.items() if value}
    # A text id, arrayed times and an array of records are the forms that all versions of the format allow.
    record = {
        "id": "1",
        "head": "L",
        "t": _with_nulls(np.asarray(times, dtype=float)),
        "x": _with_nulls(midlines[..., 0]),
        "y": _with_nulls(midlines[..., 1]),
    } | ({OWN_BLOCK: custom} if custom else {})
    document = {
        "units": {"t": "s", "x": unit, "y": unit} | ({"width": unit} if width else {}),
        "metadata": {"software": {"name": "fem-locomotion"}},
        "data": [record],
    }
    return json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n"


def _with_nulls(values: np.ndarray) -> list:
    entries = values.astype(object)
    entries[~np.isfinite(values)] = None
    return entries.tolist()
