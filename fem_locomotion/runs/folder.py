"""Claims a folder for one run, and decides whether what is in it may be replaced or resumed."""

import errno
import fcntl
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fem_locomotion.case.feedback import CONTROLLER_FILE
from fem_locomotion.runs import marks
from fem_locomotion.runs.files import read_json, write_json
from fem_locomotion.runs.identity import difference, storable
from fem_locomotion.support.errors import InputError

IDENTITY = "identity.json"
NOMINAL = "nominal"  # the run that a robust optimum is compared with
DESIGN_SURFACES = {"design_start": "inputs/start.stl", "design": "design.stl"}  # by their key in the summary
TABLES = (
    "activation",
    "schedule",
    "iterations",
    "taylor",
    "flow",
    "track",
    "misfit",
    "recording",
    "markers",
    "tensile",
    "guess",
    "commands",
    "readings",
    "samples",
)
# All that a run may write. Overwriting removes these, and leaves whatever else the user keeps there.
RESULTS = (
    *(f"{name}.csv" for name in (*TABLES, "history", "control", "sweep", "verdicts")),
    "summary.json",
    "case.toml",
    CONTROLLER_FILE,
    NOMINAL,
    "midlines.npz",
    marks.FILE,
    "motion.pvd",
    "obstacles.vtu",
    "design.vtu",
    *DESIGN_SURFACES.values(),
    "motion",
    "checkpoints",
    "studies",
    "predictions",
    "points",
)
# Made from the results, and so out of date once a resumed run changes them.
DERIVED = ("report.html", "summary.png", "motion.gif", "sweep.png", "body.png", "track.wcon")
DRAFTS = ".*.part.*"


@dataclass(frozen=True)
class Destination:
    path: Path
    overwrite: bool = False
    resume: bool = False
    report: bool = False


@contextmanager
def claim(destination: Destination, identity: dict[str, Any]) -> Iterator[None]:
    path = destination.path
    if destination.overwrite and destination.resume:
        raise InputError("--overwrite and --resume contradict each other. Give one of them.")
    with suppress(OSError):  # `locked` then says why
        if any(entry.name != ".lock" for entry in path.iterdir()) and not (path / IDENTITY).exists():
            _check_foreign(destination)
    with locked(path):
        if (path / IDENTITY).exists():
            _reuse(destination, identity)
        write_json(path / IDENTITY, {"inputs": storable(identity)})
        yield


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the folder. The lock goes with the process, so a killed run leaves none behind."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / ".lock").open("w")
    except OSError as error:
        raise InputError(f"The folder {path} cannot be written: {error.strerror}. Choose another with --out.") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):  # others mean that this file system has no locks
                raise InputError(f"Another run is writing to {path}. Wait for it, or choose another --out.") from None
        yield


def _check_foreign(destination: Destination) -> None:
    path = destination.path
    if clash := next((entry for pattern in (*RESULTS, *DERIVED, "inputs") for entry in path.glob(pattern)), None):
        raise InputError(f"{path} is not a run's folder, and a run would replace {clash}. Choose another with --out.")
    if not (destination.overwrite or destination.resume):
        raise InputError(
            f"{path} is not empty. Choose another with --out, or add --overwrite to write beside its files."
        )


def _reuse(destination: Destination, identity: dict[str, Any]) -> None:
    path = destination.path
    if destination.resume:
        if differs := difference(read_json(path / IDENTITY).get("inputs", {}), identity):
            raise InputError(
                f"--resume: {path} holds a different run: {differs}. "
                "Use the same inputs, or start afresh with --overwrite or another --out."
            )
    elif not destination.overwrite:
        raise InputError(f"{path} already holds a run. Add --overwrite or --resume, or choose another --out.")
    for pattern in (DRAFTS, *DERIVED, *(() if destination.resume else RESULTS)):
        for entry in path.glob(pattern):
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry)
            else:
                entry.unlink()
