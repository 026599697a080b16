"""Run a reader in its own process, for libraries that print, crash, hang or clash with DOLFINx."""

import importlib
import json
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fem_locomotion.body.files.raw import Fault, RawMesh, truncated

TIME_LIMIT = 600.0  # seconds


class Failure(Fault):
    """The library gave up on the file, where another approach may not."""


def as_fault(error: Exception) -> Fault:
    """Parsers meet damage as whichever exception the next line happens to raise."""
    if isinstance(error, Fault):
        return error
    if isinstance(error, MemoryError):
        return Fault("does not fit in memory. Use a coarser mesh.")
    detail = " ".join(str(error).split())[:200].rstrip(".")
    return truncated(f"its content does not follow its format ({detail or type(error).__name__})")


def read_isolated(reader: Callable[..., RawMesh], path: Path, *arguments: object, time_share: float = 1.0) -> RawMesh:
    """`reader(path, *arguments)`, where the arguments are fit for JSON."""
    seconds = time_share * TIME_LIMIT
    with TemporaryDirectory() as folder:
        request = json.dumps([reader.__module__, reader.__name__, str(path.absolute()), arguments, folder])
        search_path = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])
        try:
            process = subprocess.run(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                input=request.encode(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": search_path, "TMPDIR": folder, "OPENBLAS_NUM_THREADS": "1"},
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise Failure(
                f"was still being read or meshed after {seconds:g} s. "
                "Raise body.mesh_size, or mesh it yourself and give the .msh file."
            ) from None
        if process.returncode or not (Path(folder) / "answer.json").exists():
            raise Failure(
                f"crashed the library that reads it (status {process.returncode}), so it may be damaged. "
                "Export it again, or in another format."
            )
        return load_answer(Path(folder))


def serve() -> None:
    module, name, path, arguments, folder = json.load(sys.stdin)
    signal.alarm(int(TIME_LIMIT) + 10)  # in case the caller is killed before it can stop this process
    answer: dict[str, object]
    try:
        raw = getattr(importlib.import_module(module), name)(Path(path), *arguments)
        lists = raw.blocks, raw.groups, raw.arrays
        arrays = [array for entries in lists for entry in entries for array in entry[1:]]
        np.savez(Path(folder) / "arrays.npz", raw.points, *arrays)
        names = [[entry[0] for entry in entries] for entries in lists]
        answer = {"names": names, "node_order": raw.node_order, "count": raw.count}
    except Exception as error:
        answer = {"fault": str(as_fault(error)), "failure": isinstance(error, Failure)}
    (Path(folder) / "answer.json").write_text(json.dumps(answer))


def load_answer(folder: Path) -> RawMesh:
    answer = json.loads((folder / "answer.json").read_text())
    if "fault" in answer:
        raise (Failure if answer["failure"] else Fault)(answer["fault"])
    shapes, group_names, array_names = answer["names"]
    with np.load(folder / "arrays.npz", allow_pickle=False) as archive:
        arrays = iter(archive.values())
        return RawMesh(
            next(arrays),
            answer["node_order"],
            [(shape, next(arrays)) for shape in shapes],
            [(name, next(arrays)) for name in group_names],
            [(name, next(arrays), next(arrays)) for name in array_names],
            answer["count"],
        )
