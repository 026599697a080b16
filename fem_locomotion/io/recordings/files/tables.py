"""A recording from a table, with a row for each frame (wide) or for each point of a frame (long)."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fem_locomotion.io.recordings.recording import CENTROID, Options, Recording, blank, choose_animal, head_flag
from fem_locomotion.io.recordings.units import is_frames, length_ratio, recorded_unit, seconds
from fem_locomotion.io.text.table import TextTable, parse_table, plain_name, title_and_unit
from fem_locomotion.support.errors import InputError

# DeepLabCut's own pcutoff. SLEAP's scores are the heights of peaks, and run lower.
MIN_LIKELIHOOD, MIN_SCORE = 0.6, 0.3
_IDS = ("id", "animal", "animalid", "worm", "wormid", "track")
_POINTS = ("marker", "point", "node", "name", "bodypart", "trackn°", "trackn", "trackno")
_FRAMES = ("frame", "frames", "frameidx", "frameindex", "framenumber", "fnum", "slicen°", "slicen", "sliceno", "slice")
_CENTROIDS = (CENTROID, "centroid", "center", "centre", "com", "pos", "position")
_TIME = re.compile(r"(?:timestamp|time|t)([muμ]?s|sec|seconds|min)?")
# In plain names, as of head_x_mm, head.x, x_head and x0.
_COORDINATE = (
    re.compile(r"(?P<name>.*?)[.:/-]?(?P<axis>[xyz]|likelihood|score)(?P<unit>[nuμcm]?m|in|px|pixels?)?"),
    re.compile(r"(?P<axis>[xyz])(?P<name>.+?)(?P<unit>mm|cm|px)?"),
)

type _Columns = dict[str, dict[str, tuple[str, str]]]  # by point and axis: the column, and any unit in its name


@dataclass(frozen=True)
class TableText:
    """A table with a header of one line, and what the rest of its file said."""

    text: str
    unit: str = ""
    animal: str = ""  # the one whose columns are named
    rate: float | None = None  # of its frames, where its times count from the first of them
    zeros_are_gaps: bool = False


def from_poses(
    frames: np.ndarray, poses: np.ndarray, names: list[str], least: float, subject: str, options: Options
) -> Recording:
    """Makes a recording of `poses`, which is frames × parts × (x, y, likelihood), in pixels."""
    times, poses = frames * seconds("frames", subject, options.fps), poses.astype(float)
    return Recording(subject, times, poses[..., :-1], names, "px", np.zeros(1), poses[..., -1], least, True)


def short_names(names: list[str]) -> list[str]:
    """Strips Vicon's subject, as in robot:head, and Kinovea's number, as in head/0, where the names stay distinct."""
    for pattern in (r"^.*:", r"/0$"):
        short = [re.sub(pattern, "", name).strip() or name for name in names]
        names = short if len(set(short)) == len(set(names)) else names
    return names


def uncorrected(slots: np.ndarray, predicted: np.ndarray, subject: str) -> np.ndarray:
    """Which of SLEAP's instances count. Where the user corrected a frame, its prediction is still stored."""
    kept = ~(predicted & np.isin(slots, slots[~predicted]))
    if len(np.unique(slots[kept])) < kept.sum():
        raise InputError(
            f"{subject} has several instances in one frame that no track tells apart. "
            "Run SLEAP's tracking, and choose a track with --animal."
        )
    return kept


def read_table(layout: TableText, subject: str, options: Options, markers: Collection[str] | None) -> Recording:
    example = "time,x,y or time,head_x,head_y,… or time,x0,y0,x1,y1,…"
    table, notes = parse_table(layout.text, subject, _is_header, example, (*_IDS, *_POINTS, "head")), list[str]()
    columns = _chosen(table, [*options.parts, *(markers or ())], markers is not None, notes)
    values, unit = _values(table, columns, layout.unit)
    times, counts_frames = _times(table, options.fps, layout.rate, notes)
    if layout.zeros_are_gaps:
        values[(values[..., :-1] == 0).all(axis=2)] = np.nan
    names = short_names([_header_spelling(table, name, axes["x"][0]) for name, axes in columns.items()])
    ids = np.array(next((table.labels[name] for name in _IDS if name in table.labels), [layout.animal] * len(times)))
    rows = np.flatnonzero(ids == choose_animal(ids.tolist(), options.animal, subject))
    rows = rows[np.isfinite(times[rows]) | np.isfinite(values[rows]).any(axis=(1, 2))]
    if not len(rows):
        raise InputError(f"{subject} has no row with a time and all its coordinates. Export it again.")
    labels = next((np.array(table.labels[name]) for name in _POINTS if name in table.labels), None)
    from_sleap = "frameidx" in table.names and ("instance.score" in table.names or "node" in table.names)
    if from_sleap:
        slots = np.unique(np.char.add(times.astype(str), "" if labels is None else labels), return_inverse=True)[1]
        predicted = np.isfinite(values[..., -1]).any(axis=1)
        distinct = np.unique(np.nan_to_num(np.c_[slots, values.reshape(len(values), -1)][rows]), True, axis=0)[1]
        rows = rows[np.sort(distinct)]
        rows = rows[uncorrected(slots[rows], predicted[rows], subject)]
    values, widths = values[rows], np.zeros(0)
    if "width" in table.names:
        own_unit = table.units[table.names.index("width")] or unit
        widths = table.numbers(["width"], allow_missing=True)[rows, 0] * length_ratio(own_unit, unit, subject)
    if names == [CENTROID] and (long := _from_rows(table, rows, times[rows], labels, values, markers or ())):
        frames, values, names = long
        rows, widest = rows[np.unique(frames, return_index=True)[1]], np.full(len(values), np.nan)
        np.fmax.at(widest, frames[: len(widths)], widths)
        widths = widest
    flags = table.labels.get("head", [""] * len(times))
    heads = np.array([head_flag(flags[row], f"{subject}, line {table.lines[row]},") for row in rows])
    unit = recorded_unit(unit or ("px" if from_sleap or str(_clock(table.names)).startswith("slice") else ""), subject)
    recording = Recording(subject, times[rows], values[..., :-1], names, unit, heads, counts_frames=counts_frames)
    recording.widths, recording.notes = widths[np.isfinite(widths)].tolist(), notes
    likely = any("likelihood" in axes for axes in columns.values())
    if from_sleap or likely or any("score" in axes for axes in columns.values()):
        recording.likelihoods, recording.least_likelihood = values[..., -1], MIN_LIKELIHOOD if likely else MIN_SCORE
    return recording


def _clock(names: list[str]) -> str | None:
    clocks = [*filter(_TIME.fullmatch, names), *(name for name in _FRAMES if name in names)]
    return clocks[0] if clocks else None


def _coordinates(names: list[str]) -> _Columns:
    found: _Columns = {}
    for pattern in _COORDINATE:
        taken = {column for axes in found.values() for column, _ in axes.values()}
        for column in names:
            if column not in taken and (match := pattern.fullmatch(column[:200])):
                found.setdefault(match["name"], {})[match["axis"]] = column, match["unit"] or ""
        found = {name: axes for name, axes in found.items() if "x" in axes and "y" in axes}
    return found


def _is_header(names: list[str]) -> bool:
    return bool(_clock(names) and (_coordinates(names) or "x" in names))


def _chosen(table: TextTable, wanted: list[str], takes_centroid: bool, notes: list[str]) -> _Columns:
    """The columns to read: the centroid's, under the name CENTROID, or else those of all the other points."""
    if not (columns := _coordinates(table.names)):
        raise InputError(f"{table.subject} has no column y. Add one, of zeros if the body moves along a line.")
    centroid, named = [name for name in _CENTROIDS if name in columns], set(map(plain_name, wanted)) & set(columns)
    others = {name: axes for name, axes in columns.items() if name in named or name not in centroid}
    is_long = any(name in table.labels for name in _POINTS)
    if centroid and not named and (takes_centroid or is_long or len(others) < 3):
        return {CENTROID: columns[centroid[0]]}
    paired = {column for axes in columns.values() for column, _ in axes.values()}
    for column, title in zip(table.names, table.titles, strict=True):
        if column not in paired and re.search(r"[_ .][xy]\b|^[xy][_\d]", title.lower()):
            if not takes_centroid:
                raise InputError(f"{table.subject} has a column {title} with no partner. Give each point an x and a y.")
            notes.append(f"The recording's column {title} has no partner in x or y, and is left out.")
    numbered = {name: others[name] for name in sorted(filter(re.compile(r"\d{1,9}").fullmatch, others), key=int)}
    return numbered if len(numbered) > 1 and not named else others


def _header_spelling(table: TextTable, name: str, column: str) -> str:
    """A point's name as its header spells it."""
    title = title_and_unit(table.titles[table.names.index(column)])[0]
    return next((title[:end] for end in range(len(title)) if plain_name(title[:end]) == name), name)


def _values(table: TextTable, columns: _Columns, unit: str) -> tuple[np.ndarray, str]:
    """The table's values as row × point × (x, y, perhaps z, and the likelihood), and their unit of length."""
    axes = "xyz" if all("z" in each for each in columns.values()) else "xy"
    chosen = [each[axis] for each in columns.values() for axis in axes]
    in_header = dict(zip(table.names, table.units, strict=True))
    units = [(in_header[column] or own).removeprefix("-") for column, own in chosen]
    units = [each.lower() if each.istitle() else each for each in units]  # Mm is no megametre
    unit = next(filter(None, units), unit)
    values = table.numbers([column for column, _ in chosen], allow_missing=True)
    with np.errstate(over="ignore"):
        values = values * [length_ratio(each or unit, unit, table.subject) for each in units]
    values = values.reshape(len(values), -1, len(axes))
    if np.isnan(values[..., 2:]).all():
        values = values[..., :2]
    scores = np.full(values.shape[:2], np.nan)
    for point, each in enumerate(columns.values()):
        if score := each.get("likelihood", each.get("score")):
            scores[:, point] = table.numbers([score[0]], allow_missing=True)[:, 0]
    return np.dstack([values, scores]), unit


def _times(table: TextTable, fps: float | None, rate: float | None, notes: list[str]) -> tuple[np.ndarray, bool]:
    """Each row's time in seconds, and whether the table counted it in frames."""
    clock = str(_clock(table.names))
    times, timed = table.numbers([clock], allow_missing=True)[:, 0], _TIME.fullmatch(clock)
    if rate and not timed:
        return (times - np.fmin.reduce(times)) / rate, False
    if clock.startswith("slice"):  # ImageJ counts from 1
        times = times - 1
    unit = (table.units[table.names.index(clock)].removeprefix("-") or timed[1]) if timed else "frames"
    if not unit and fps and np.array_equal(times, times.round(), equal_nan=True):
        unit = "frames"
    if not unit:
        notes.append("The recording gives no unit of time, so seconds were assumed.")
    return times * seconds((unit or "s").lower(), table.subject, fps), is_frames(unit or "s")


def _from_rows(
    table: TextTable,
    rows: np.ndarray,
    times: np.ndarray,
    labels: np.ndarray | None,
    values: np.ndarray,
    markers: Collection[str],
) -> tuple[np.ndarray, np.ndarray, list[str]] | None:
    """Gathers a long table: each row's frame, the values by frame and point, and the names. None for a centroid's."""
    _, frames, sizes = np.unique(times, return_inverse=True, return_counts=True)
    spelt = {} if labels is None else {plain_name(label): str(label) for label in labels[rows]}
    if all(re.fullmatch(r"\d{1,9}(\.0*)?", name) for name in spelt):
        spelt = {name: name.partition(".")[0] for name in sorted(spelt, key=float)}
    is_named = len(spelt) > 1 or set(spelt) & set(map(plain_name, markers))
    if labels is not None and is_named and len(spelt) <= 2 * sizes.max():  # or else they run on from frame to frame
        position = {name: k for k, name in enumerate(spelt)}
        points, names = np.array([position[plain_name(label)] for label in labels[rows]]), list(spelt.values())
    elif np.median(sizes) >= 3:
        points, names = np.argsort(np.argsort(frames, kind="stable")) - (np.cumsum(sizes) - sizes)[frames], []
    else:
        return None
    gathered = blank(len(sizes), points.max() + 1, values.shape[2], table.subject)
    gathered[frames, points] = values[:, 0]
    if (clashes := (np.abs(gathered[frames, points] - values[:, 0]) > 0).any(axis=1) & np.isfinite(times)).any():
        row = clashes.argmax()
        twin = np.flatnonzero((frames == frames[row]) & (points == points[row]))[-1]
        raise InputError(
            f"{table.subject} gives point {names[points[row]]} two positions at one time, on lines "
            f"{table.lines[rows[row]]} and {table.lines[rows[twin]]}. Delete one, or tell animals apart by a column id."
        )
    return frames, gathered, names
