"""Tierpsy Tracker's _skeletons.hdf5, in pixels, and its _features.hdf5 and _featuresN.hdf5, already scaled."""

import numpy as np

from fem_locomotion.io.recordings.files.hdf5 import H5Object, as_text, load
from fem_locomotion.io.recordings.recording import Options, Recording, choose_animal
from fem_locomotion.io.recordings.units import length_symbol, seconds
from fem_locomotion.support.errors import InputError

_TABLES = ("features_timeseries", "trajectories_data", "timeseries_data")


def read_hdf5(file: H5Object, subject: str, options: Options) -> Recording:
    scaled = "coordinates/skeletons" in file
    if not scaled and "stage_movement" in file:
        raise InputError(
            f"{subject} is from a moving stage, and its skeletons leave out the stage's travel. "
            "Give the recording's _featuresN.hdf5 or _features.hdf5."
        )
    skeletons = file["coordinates/skeletons" if scaled else "skeleton"]
    if skeletons.ndim != 3 or skeletons.shape[2] != 2 or not len(skeletons):
        raise InputError(
            f"{subject} has skeletons of shape {skeletons.shape}, not frames × points × 2. Analyse it again."
        )
    table = next((file[name] for name in _TABLES if name in file), None)
    attributes = {**file.attrs, **skeletons.attrs, **(table.attrs if table is not None else {})}
    columns = _columns(table, len(skeletons), subject)

    usable = columns["row"] >= 0
    for flag in ("has_skeleton", "is_good_skel"):
        usable &= columns.get(flag, 1) > 0
    if not usable.any():
        raise InputError(f"{subject} holds no good skeleton. Check Tierpsy's thresholds, and analyse it again.")
    # The longest trajectories come first, since a plate may hold hundreds of scraps.
    worms, counts = np.unique(columns["worm"][usable], return_counts=True)
    ids = [str(int(worm)) for worm in worms[np.argsort(-counts, kind="stable")]]
    usable &= columns["worm"] == int(choose_animal(ids, options.animal, subject))
    columns = {name: column[usable] for name, column in columns.items()}
    rows = columns["row"].astype(int)

    def of_worm(dataset: H5Object) -> np.ndarray:
        return load(dataset, subject, slice(rows.min(), rows.max() + 1))[rows - rows.min()].astype(float)

    microns = float(attributes.get("microns_per_pixel", 1))
    unit = length_symbol(as_text(attributes.get("xy_units", "pixels" if microns == 1 else "um")), subject)
    scale = microns if unit and not scaled else 1.0
    profiles = file.get("coordinates/widths" if scaled else "contour_width")
    widths = np.empty(0) if profiles is None else scale * np.fmax.reduce(of_worm(profiles), axis=1)
    times = _times(file, columns, attributes, subject, options)
    positions, known = scale * of_worm(skeletons), widths[np.isfinite(widths)].tolist()
    return Recording(subject, times, positions, [], unit or "px", np.ones(1), counts_frames=True, widths=known)


def _columns(table: H5Object | None, count: int, subject: str) -> dict[str, np.ndarray]:
    """The table's columns, and under one name for all its versions: the worm, the frame, and the skeleton's row."""
    if table is None:
        return {"worm": np.ones(count), "frame": np.arange(count), "row": np.arange(count)}
    values = load(table, subject)
    columns = {name: values[name] for name in values.dtype.names or ()}
    # In _features.hdf5, skeleton_id points into another file.
    indexed = table.name == "/trajectories_data" and "skeleton_id" in columns
    if not indexed and len(values) != count:
        raise ValueError(f"{len(values)} rows in {table.name} for {count} skeletons")
    # Unlike frame_number, the timestamps count the frames that the camera dropped.
    stamps = [columns[name] for name in ("timestamp", "timestamp_raw", "frame_number") if name in columns]
    return columns | {
        "worm": columns.get("worm_index_joined", columns.get("worm_index", np.ones(len(values)))),
        "frame": next((stamp for stamp in stamps if (stamp > 0).any()), np.arange(len(values))).astype(float),
        "row": columns["skeleton_id"] if indexed else np.arange(count),
    }


def _times(
    file: H5Object, columns: dict[str, np.ndarray], attributes: dict, subject: str, options: Options
) -> np.ndarray:
    """Each frame's time in seconds: by --fps, else by the video's clock, else by the rate that Tierpsy was told."""
    frames = columns["frame"]
    fps = options.fps
    if fps is None and as_text(attributes.get("time_units", "")) != "frames":
        # Without a clock, _featuresN.hdf5 holds frames times fps in timestamp_time, so its own fps goes first.
        fps = _rate(attributes.get("fps"))
        for clock, ticks in ((file.get("timestamp/time"), None), (columns.get("timestamp_time"), frames)):
            if fps is None and clock is not None and len(clock) > 1:
                with np.errstate(divide="ignore", invalid="ignore"):
                    rates = (1 if ticks is None else np.diff(ticks)) / np.diff(clock[:].astype(float))
                fps = _rate(np.median(rates[np.isfinite(rates)])) if np.isfinite(rates).any() else None
        fps = fps or _rate(attributes.get("expected_fps"))
    return frames * seconds("frames", subject, fps)


def _rate(value: float | None) -> float | None:
    """A stored frame rate, or None for 1 or less, which Tierpsy writes where it knows none."""
    return float(value) if value is not None and 1 < value < np.inf else None
