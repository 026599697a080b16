"""The one store of checkpoints. A result lies under a digest of all that it depends on, so none is ever stale."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fem_locomotion.case.schema import Case
from fem_locomotion.runs import files
from fem_locomotion.runs.identity import essentials
from fem_locomotion.support.parallel import on_root

if TYPE_CHECKING:
    from mpi4py import MPI

FOLDER = "checkpoints"

type Arrays = dict[str, np.ndarray]


def digest(*inputs: Any) -> str:
    """A short hash of cases, arrays and plain values."""

    def plain(value: Any) -> Any:
        if isinstance(value, Case):
            return essentials(value)
        array = np.ascontiguousarray(value)
        return [array.shape, hashlib.sha256(array.tobytes()).hexdigest()]

    return hashlib.sha256(json.dumps(inputs, default=plain).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Checkpoint:
    """The place of one result. Without a path it keeps nothing, and is false."""

    path: Path | None = None
    released: Path | None = None  # where an earlier version kept the same result

    def __bool__(self) -> bool:
        return self.path is not None

    def load(self, comm: "MPI.Comm") -> Arrays | None:
        """The arrays that an earlier run saved here, or None if it did not get so far."""

        def read() -> Arrays | None:
            found = next((path for path in (self.path, self.released) if path and path.exists()), None)
            return None if found is None else files.read_arrays(found)

        return on_root(comm, read) if self else None

    def save(self, comm: "MPI.Comm", arrays: Mapping[str, np.ndarray]) -> None:
        def write(path: Path) -> None:
            path.parent.mkdir(exist_ok=True)
            files.write_arrays(path, arrays)

        if (path := self.path) is not None:
            on_root(comm, lambda: write(path))

    def displace_others(self, comm: "MPI.Comm") -> None:
        """Remove the other results of its kind: they rest on files of the run that this one is about to replace."""

        def remove(path: Path) -> None:
            for other in set(path.parent.glob(f"{path.stem.rpartition('-')[0]}*.npz")) - {path}:
                other.unlink()

        if (path := self.path) is not None:
            on_root(comm, lambda: remove(path))


@dataclass(frozen=True)
class Checkpoints:
    """The checkpoints of the run in a folder. With no folder, they keep nothing."""

    run_folder: Path | None

    @property
    def folder(self) -> Path | None:
        return self.run_folder / FOLDER if self.run_folder else None

    def of(self, kind: str, *inputs: Any, released: str | None = None) -> Checkpoint:
        """The checkpoint of one `kind` of result. `inputs` must hold all that can differ within one run's folder.

        `released` is the name under which an earlier version kept this very result.
        """
        if (folder := self.folder) is None:
            return Checkpoint()
        return Checkpoint(folder / f"{kind}-{digest(*inputs)}.npz", folder / released if released else None)

    def named(self, name: str) -> Checkpoint:
        """The checkpoint of a fixed name, for what depends on the folder's identity alone or is only to be shown."""
        return Checkpoint(self.folder / name if self.folder else None)
