"""Write midlines as WCON."""

import json

import numpy as np

from fem_locomotion.tracks.units import length_symbol


def write_wcon(times: np.ndarray, midlines: np.ndarray, length_unit: str, settings: str = "") -> str:
    """The JSON text of one animal's track: times in seconds, midlines as times × points × 2, head first.

    A `length_unit` of "" marks lengths without a unit. `settings` records how the track was made.
    """
    unit = length_symbol(length_unit, "The WCON export") or "1"
    midlines = np.asarray(midlines, dtype=float)
    software = {"name": "fem-locomotion"} | ({"settings": settings} if settings else {})
    # A text id, arrayed times and an array of records are the forms that all versions of the format allow.
    record = {
        "id": "1",
        "head": "L",
        "t": _with_nulls(np.asarray(times, dtype=float)),
        "x": _with_nulls(midlines[..., 0]),
        "y": _with_nulls(midlines[..., 1]),
    }
    document = {
        "units": {"t": "s", "x": unit, "y": unit},
        "metadata": {"software": software},
        "data": [record],
    }
    return json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n"


def _with_nulls(values: np.ndarray) -> list:
    entries = values.astype(object)
    entries[~np.isfinite(values)] = None
    return entries.tolist()
