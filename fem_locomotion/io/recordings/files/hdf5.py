"""What the readers of HDF5 share. They run in a process of their own, since h5py cannot be loaded after DOLFINx."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.support.errors import InputError
from fem_locomotion.support.limits import MAX_DATA_BYTES

type H5Object = Any  # a file, group or dataset of h5py


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(8) == b"\x89HDF\r\n\x1a\n"


def read_isolated[T](reader: Callable[..., T], path: Path, subject: str, *arguments: object) -> T:
    """Calls `reader(file, subject, *arguments)` on the open HDF5 file, in a process of its own."""
    search_path = os.pathsep.join([str(Path(__file__).parents[4]), *filter(None, sys.path)])
    process = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        input=pickle.dumps((reader, path, subject, arguments)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
    )
    if process.returncode:
        # Damage shows as whichever exception the next line happens to raise, or as a crash.
        detail = process.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {process.returncode}"
        raise InputError(
            f"{subject} is damaged, or not laid out as its tracker writes it ({detail[:160]}). "
            "Copy it again, or export it as CSV."
        )
    answer = pickle.loads(process.stdout)
    if isinstance(answer, InputError):
        raise answer
    return answer


def serve() -> None:
    import h5py

    with suppress(ImportError):
        import hdf5plugin  # noqa: F401  (it registers Blosc and other compressions)
    reader, path, subject, arguments = pickle.load(sys.stdin.buffer)
    try:
        with h5py.File(path, "r", locking=False) as file:
            answer = reader(file, subject, *arguments)
    except InputError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)


def load(dataset: H5Object, subject: str, rows: slice = slice(None)) -> np.ndarray:
    """Reads rows of a dataset after checking their size, which the file's own does not bound if it is compressed."""
    size = dataset.nbytes * len(range(len(dataset))[rows]) / max(1, len(dataset))
    if size > MAX_DATA_BYTES:
        raise InputError(
            f"{subject} unpacks to {size / 2**20:,.0f} MiB in {dataset.name}, over the limit of "
            f"{MAX_DATA_BYTES / 2**20:,.0f} MiB. Use a shorter recording."
        )
    from h5py import h5z

    pipeline = dataset.id.get_create_plist()
    for code, *_, name in map(pipeline.get_filter, range(pipeline.get_nfilters())):
        if not h5z.filter_avail(code):
            raise InputError(
                f"{subject} is compressed with {as_text(name) or code}, which needs a plug-in. "
                "Run `pip install hdf5plugin`, or export it as CSV."
            )
    return dataset[rows]


def as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
