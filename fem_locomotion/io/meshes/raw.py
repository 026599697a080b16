"""What a file holds before it is checked, and the faults that every reader can find."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fem_locomotion.io.text import decoding
from fem_locomotion.support import limits

FACE_CORNERS = {"triangle": 3, "quadrilateral": 4}
NOT_VOLUMES = {"point", "line", "polygon", *FACE_CORNERS}
# Generous: lower-dimensional and repeated cells count as elements, and a cell has up to 27 nodes.
ELEMENTS_PER_CELL, NODES_PER_CELL = 8, 27
MAX_INCLUDES = 200


class Fault(Exception):
    """What is wrong and the remedy, worded to follow "The mesh file NAME"."""


class LibraryFailure(Fault):
    """The library gave up on the file, where another approach may not."""


class LibraryCrash(LibraryFailure):
    """The library ended its process."""


@dataclass
class RawMesh:
    """Elements of every dimension, numbered through the blocks in the file's order."""

    points: np.ndarray
    blocks: list[tuple[str, np.ndarray]] = field(default_factory=list)  # shape, rows of `points`
    groups: list[tuple[str, np.ndarray]] = field(default_factory=list)  # name, elements
    arrays: list[tuple[str, np.ndarray, np.ndarray]] = field(default_factory=list)  # name, elements, values
    labels: list[np.ndarray] = field(default_factory=list)  # by block, where a library has regrouped the elements
    count: int = 0
    has_tags: bool = True  # whether arrays of whole numbers name groups

    def add(self, shape: str, nodes: np.ndarray) -> np.ndarray:
        """Append a block, and return the numbers of its elements."""
        if len(nodes):
            self.blocks.append((shape, nodes.astype(np.int64, copy=False)))
        self.count += len(nodes)
        return np.arange(self.count - len(nodes), self.count)

    def resolve_nodes(self, labels: np.ndarray) -> None:
        """Turn the blocks' node labels into rows of `points`."""
        wanted = np.concatenate([np.empty(0, dtype=np.int64), *(nodes.ravel() for _, nodes in self.blocks)])
        rows = find_labels(labels.astype(np.int64), wanted, "node")
        found = np.split(rows, np.cumsum([nodes.size for _, nodes in self.blocks], dtype=int))
        self.blocks = [(shape, found[k].reshape(nodes.shape)) for k, (shape, nodes) in enumerate(self.blocks)]


def as_fault(error: Exception) -> Fault:
    """Words any exception as a fault of the file, since a parser meets damage as whichever its next line raises."""
    if isinstance(error, Fault):
        return error
    if isinstance(error, MemoryError):
        return Fault("does not fit in memory. Use a coarser mesh.")
    detail = " ".join(str(error).split())[:200].rstrip(".")
    return truncated(f"its content does not follow its format ({detail or type(error).__name__})")


def truncated(detail: str) -> Fault:
    return Fault(f"is truncated or damaged: {detail}. Copy or export it again.")


def unfinished_line() -> Fault:
    return Fault(
        "stops within a line of data, so it may be truncated. "
        "Copy or export it again or, if it is whole, end it with a line break."
    )


def no_volume_cells() -> Fault:
    return Fault(
        "has no volume cells. Mesh it in 3D (in Gmsh, put the volume in a physical group too), "
        "or give its closed surface as STL, OBJ or PLY."
    )


def check_count(count: int, what: str = "cells", per_cell: int = 1) -> int:
    if count < 0:
        raise truncated(f"it declares {count} {what}")
    if count > per_cell * limits.MAX_CELLS:
        raise Fault(
            f"declares {count:,} {what}, too many for the limit of {limits.MAX_CELLS:,} cells. Use a coarser mesh."
        )
    return int(count)


def find_labels(labels: np.ndarray, wanted: np.ndarray, what: str) -> np.ndarray:
    """The place of each of `wanted` in `labels`, which may be sparse and in any order."""
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    if (repeated := ordered[1:][np.diff(ordered) == 0]).size:
        raise truncated(f"it defines {what} {repeated[0]} twice")
    if (missing := wanted[~np.isin(wanted, ordered)]).size:
        raise truncated(f"it uses {what} {missing[0]} without defining it")
    return order[np.searchsorted(ordered, wanted)]


def cartesian(points: np.ndarray, system: str) -> np.ndarray:
    """Converts R(ectangular), C(ylindrical) or S(pherical) coordinates, with degrees from x and from the xy plane."""
    if system == "R":
        return points
    r, turn, z = points.T
    if system == "S":
        r, z = r * np.cos(np.radians(z)), r * np.sin(np.radians(z))
    return np.c_[r * np.cos(np.radians(turn)), r * np.sin(np.radians(turn)), z]


def runs(keys: np.ndarray) -> list[slice]:
    """The stretches over which `keys` stays the same."""
    starts = [0, *(np.flatnonzero(np.diff(keys)) + 1)] if len(keys) else []
    return [slice(start, stop) for start, stop in zip(starts, [*starts[1:], len(keys)], strict=False)]


def read_bytes(path: Path, count: int = -1) -> bytes:
    """A file's first `count` bytes without a byte-order mark, and as UTF-8 if they were UTF-16."""
    with path.open("rb") as file:
        content = file.read(count)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def decode(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def read_text(path: Path) -> str:
    return decoding.plain(decoding.read_text(path, "mesh file"))


def referred_file(referrer: Path, name: str) -> Path:
    path = referrer.parent / name.strip().replace("\\", "/")
    if not path.is_file():
        raise Fault(f"refers to {path}, which is missing. Keep the two files together.")
    limits.check_file(path, "included file")
    return path


def included_file(referrer: Path, name: str, included: list[Path]) -> Path:
    included.append(referred_file(referrer, name))
    if len(included) > MAX_INCLUDES:
        raise Fault(f"includes itself, or over {MAX_INCLUDES} files. Export it as one file.")
    return included[-1]


@contextmanager
def scratch_copy(content: bytes, name: str = "body") -> Iterator[Path]:
    """A file alone in its own folder, for libraries that go by names or trip over byte-order marks."""
    # A process in the sandbox cannot remove it, and leaves that to its parent.
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (Path(folder) / name).write_bytes(content)
        yield Path(folder) / name
