"""DeepLabCut's HDF5: a pandas frame with a row for each frame, and columns by individual, body part and coordinate."""

import io
import pickle
import re
from collections.abc import Callable, Sequence

import numpy as np

from fem_locomotion.io.recordings.files.hdf5 import H5Object, as_text, load
from fem_locomotion.io.recordings.files.headers import choose_individual
from fem_locomotion.io.recordings.files.tables import MIN_LIKELIHOOD, from_poses
from fem_locomotion.io.recordings.recording import Options, Recording
from fem_locomotion.support.errors import InputError


class _DtypeStandIn:
    """Stands for a NumPy dtype."""

    def __init__(self, *arguments: object) -> None: ...

    def __setstate__(self, state: object) -> None: ...


class _PlainUnpickler(pickle.Unpickler):
    """Loads the names of the columns, which pandas pickles. A class could run code, so NumPy's get stand-ins."""

    def find_class(self, module: str, name: str) -> Callable:
        if module.startswith("numpy") and name in ("dtype", "scalar"):
            return _DtypeStandIn if name == "dtype" else lambda _, raw: raw.decode("utf-32-le").rstrip("\0")
        if (module, name) == ("_codecs", "encode"):
            return lambda text, _: text.encode("latin-1")
        raise pickle.UnpicklingError(f"{module}.{name} among the names of the columns")


def read_hdf5(group: H5Object, subject: str, options: Options) -> Recording:
    """Reads one animal's poses, stored as a table (DeepLabCut's choice) or in pandas' fixed format."""

    def levels(name: str) -> list[np.ndarray]:
        return [
            load(group[f"{name}_level{level}"], subject)[load(group[f"{name}_label{level}"], subject)]
            for level in range(group.attrs[f"{name}_nlevels"])
        ]

    labels: list[Sequence[str]] = []
    if "table" in group:
        table = load(group["table"], subject)
        blocks = [name for name in table.dtype.names or () if name.startswith("values_block")]
        for name in blocks:
            labels += _PlainUnpickler(io.BytesIO(group["table"].attrs[f"{name}_kind"])).load()
        index, values = table["index"], np.hstack([table[name] for name in blocks])
    else:
        blocks = [f"block{number}" for number in range(group.attrs["nblocks"])]
        labels = [list(map(as_text, each)) for name in blocks for each in zip(*levels(f"{name}_items"), strict=True)]
        index = load(group["axis1"], subject) if "axis1" in group else levels("axis1")[-1]
        values = np.hstack([load(group[f"{name}_values"], subject) for name in blocks])
    if index.dtype.kind in "SO":  # the names of labelled images
        index = np.array([(re.findall(r"(\d+)\.\w+$", as_text(name)) or ["nan"])[0] for name in index])
    columns = [(str(label[1]) if len(label) > 3 else "", str(label[-2]), label[-1]) for label in labels]
    animal = choose_individual([individual for individual, *_ in columns], subject, options)
    position = {(part, axis): k for k, (individual, part, axis) in enumerate(columns) if individual == animal}
    parts = list(dict.fromkeys(part for part, _ in position))
    if absent := [part for part in parts if (part, "x") not in position or (part, "y") not in position]:
        raise InputError(f"{subject} has no x and y for {absent[0]}. Export it again.")
    chosen = [[position.get((part, axis), -1) for axis in ("x", "y", "likelihood")] for part in parts]
    poses = np.c_[values, np.full(len(values), np.nan)][:, chosen]
    return from_poses(index.astype(float), poses, parts, MIN_LIKELIHOOD, subject, options)
