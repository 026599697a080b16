"""C3D, the binary format that motion-capture systems share. The package c3d reads it."""

import io
import warnings
from pathlib import Path

import numpy as np

from fem_locomotion.io.recordings.files.tables import short_names
from fem_locomotion.io.recordings.recording import Recording
from fem_locomotion.io.recordings.units import length_symbol
from fem_locomotion.io.text.decoding import read_bytes
from fem_locomotion.support.errors import InputError

# The groups that list the points which a model worked out, and which are no markers.
_DERIVED = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS")


def is_c3d(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(512)
    return path.suffix.lower() == ".c3d" or (start[1:2] == b"P" and start[0] < 9 and b"\0" in start)


def read_c3d(path: Path, subject: str) -> Recording:
    """Reads the markers of a C3D file. Time counts from its first frame."""
    try:
        import c3d
    except ImportError:
        raise InputError(f"{subject} is C3D, which needs a package. Run `pip install c3d`.") from None
    raw = read_bytes(path, "recording")
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # as of a file with no analog data
            reader = c3d.Reader(io.BytesIO(raw))
            count, rate, expected = reader.point_used, float(reader.point_rate), reader.frame_count
            if not (count and 1e-6 < rate < 1e9):
                raise ValueError("it has no markers, or no frame rate")
            points = np.array([frame for _, frame, _ in reader.read_frames()], dtype=float).reshape(-1, count, 5)
            labels = [str(label).strip() for label in reader.point_labels] + [""] * count
            unit = found.string_value.strip(" \0") if (found := reader.get("POINT:UNITS")) else ""
            lists = filter(None, (reader.get(f"POINT:{name}") for name in _DERIVED))
            derived = {str(name).strip() for each in lists for name in np.ravel(each.string_array)}
    except Exception as error:  # damage shows as whichever exception the next line happens to raise
        raise InputError(f"{subject} is damaged, or is not C3D ({str(error)[:120]}). Export it again.") from None
    kept = [k for k in range(count) if not (labels[k] and labels[k] in derived)]
    positions = np.where(points[..., 3:4] < 0, np.nan, points[..., :3])[:, kept]
    names = short_names([labels[k] or str(k) for k in kept])
    recording = Recording(subject, np.arange(len(points)) / rate, positions, names, length_symbol(unit, subject))
    if len(points) < expected:
        recording.warn(f"{subject} is cut short: it holds {len(points)} of its {expected} frames. Copy it again.")
    return recording
