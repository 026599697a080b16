"""SLEAP's analysis HDF5, and its own .slp projects. Its CSV is an ordinary table."""

import json

import numpy as np

from fem_locomotion.io.recordings.files.hdf5 import H5Object, as_text, load
from fem_locomotion.io.recordings.files.tables import MIN_SCORE, from_poses, uncorrected
from fem_locomotion.io.recordings.recording import Options, Recording, choose_animal
from fem_locomotion.support.errors import InputError

_PREDICTED = 1  # an instance's type; the others were placed by the user


def read_analysis(file: H5Object, subject: str, options: Options) -> Recording:
    def arranged(name: str, stored: list[str], wanted: list[str]) -> np.ndarray:
        """Loads a dataset with its axes as `wanted`. SLEAP stores them for MATLAB; sleap-io names its own order."""
        if "dims" in file[name].attrs:
            stored = json.loads(file[name].attrs["dims"])
        elif not file.attrs.get("transpose", True):
            stored = stored[::-1]
        return load(file[name], subject).transpose([stored.index(axis) for axis in wanted])

    points = arranged("tracks", ["track", "xy", "node", "frame"], ["track", "frame", "node", "xy"])
    names = [as_text(name) for name in file.get("track_names", [])] or [str(k) for k in range(len(points))]
    seen = [name for name, track in zip(names, points, strict=True) if np.isfinite(track).any()]
    track = names.index(choose_animal(seen or names, options.animal, subject))
    scores = np.full(points.shape[1:3], np.nan)
    if "point_scores" in file:
        scores = arranged("point_scores", ["track", "node", "frame"], ["track", "frame", "node"])[track]
    parts = [as_text(name) for name in file["node_names"]]
    return from_poses(np.arange(len(scores)), np.dstack([points[track], scores]), parts, MIN_SCORE, subject, options)


def read_project(file: H5Object, subject: str, options: Options) -> Recording:
    metadata = json.loads(file["metadata"].attrs["json"])
    instances, frames = load(file["instances"], subject), load(file["frames"], subject)
    if not len(instances):
        raise InputError(f"{subject} holds no instances. Run SLEAP's inference first.")
    frames = frames[np.searchsorted(frames["frame_id"], instances["frame_id"])]
    if len(np.unique(frames["video"])) > 1:
        raise InputError(f"{subject} holds several videos. Export one from SLEAP as Analysis HDF5 or CSV.")
    names = [json.loads(entry)[1] for entry in file["tracks_json"]]
    ids = np.array([names[track] if track >= 0 else "" for track in instances["track"]])
    rows = np.flatnonzero(ids == choose_animal(ids.tolist(), options.animal, subject))
    rows = rows[uncorrected(frames["frame_idx"][rows], instances["instance_type"][rows] == _PREDICTED, subject)]
    instances, numbers = instances[rows], frames["frame_idx"][rows]

    skeleton = metadata["skeletons"][instances["skeleton"][0]]
    parts = [metadata["nodes"][node["id"]]["name"] for node in skeleton.get("nx_graph", skeleton)["nodes"]]
    poses = np.full((len(rows), len(parts), 3), np.nan)
    predicted = instances["instance_type"] == _PREDICTED
    for name, chosen in (("pred_points", predicted), ("points", ~predicted)):
        points = load(file[name], subject)[instances["point_id_start"][chosen, None].astype(int) + range(len(parts))]
        scores = points["score"] if name == "pred_points" else np.full(points.shape, np.nan)
        poses[chosen] = np.where(points["visible"][..., None], np.dstack([points["x"], points["y"], scores]), np.nan)
    return from_poses(numbers, poses, parts, MIN_SCORE, subject, options)
