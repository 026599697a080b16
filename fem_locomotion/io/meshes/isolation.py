"""Runs work in a process of its own, for libraries that print, crash, hang or clash with DOLFINx."""

import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from fem_locomotion.io.meshes import sandbox
from fem_locomotion.io.meshes.raw import LibraryCrash, LibraryFailure, as_fault
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import InputError, Interrupted
from fem_locomotion.support.progress import Progress

TIME_LIMIT = 600.0  # seconds
QUIET_SECONDS = 2.0  # work that ends sooner shows no progress


class ProgressPipe(Progress):
    def __init__(self, parent: Connection) -> None:
        self.parent = parent

    def note(self, text: str) -> None:
        self.parent.send(("note", text))

    def update(self, label: str, done: int, total: int, detail: str = "") -> None:
        self.parent.send(("update", (label, done, total, detail)))


def isolated(function: str, *arguments: object, progress: Progress | None = None) -> Any:
    """Call "module:function" of `fem_locomotion.io`, with `progress` as a last argument if there is one."""
    ours, theirs = Pipe()
    search_path = os.pathsep.join([str(Path(__file__).parents[3]), *filter(None, sys.path)])
    with TemporaryDirectory() as folder, ours:
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve({theirs.fileno()})"],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": search_path, "TMPDIR": folder, "OPENBLAS_NUM_THREADS": "1"},
                pass_fds=[theirs.fileno()],
            )
        try:
            ours.send_bytes(pickle.dumps((f"fem_locomotion.io.{function}", arguments, progress is not None)))
            return _await_result(ours, progress or Progress())
        except (EOFError, ConnectionError):
            stopping.check()
            if -process.wait() in (signal.SIGINT, signal.SIGTERM):
                raise Interrupted(-process.returncode) from None
            raise LibraryCrash(
                f"crashed the library that reads it (status {process.returncode}), so it may be damaged. "
                "Export it again, or in another format."
            ) from None
        finally:
            process.kill()
            process.wait()


def _await_result(child: Connection, progress: Progress) -> Any:
    start, stage = time.monotonic(), None
    while (seconds := time.monotonic() - start) < TIME_LIMIT:
        stopping.check()
        match child.recv() if child.poll(0.1) else None:
            case "result", result:
                return result
            case "fault", fault:
                raise fault
            case "note", text:
                progress.note(text)
            case "update", update:
                stage = update
        if stage and seconds > QUIET_SECONDS:
            progress.update(stage[0], stage[1], stage[2], f"{stage[3]}, {seconds:.0f} s")
    raise LibraryFailure(
        f"was still being read or meshed after {TIME_LIMIT:g} s. "
        "Raise body.mesh_size, or mesh it yourself and give the .msh file."
    )


def serve(descriptor: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sandbox.is_expendable = True
    parent = Connection(descriptor)
    function, arguments, reports = parent.recv()

    def end_with_parent() -> None:
        with suppress(OSError):
            parent.poll(None)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if reports:
        arguments = (*arguments, ProgressPipe(parent))
    try:
        with np.errstate(all="ignore"):
            parent.send(("result", pkgutil.resolve_name(function)(*arguments)))
    except Exception as error:
        parent.send(("fault", error if isinstance(error, InputError) else as_fault(error)))
