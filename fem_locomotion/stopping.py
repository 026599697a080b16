"""Turns Ctrl-C and SIGTERM into an orderly stop between two steps."""

import signal
from types import FrameType
from typing import TYPE_CHECKING

from fem_locomotion.errors import Interrupted

if TYPE_CHECKING:
    from mpi4py import MPI

_received = 0


def _note(number: int, _frame: FrameType | None) -> None:
    global _received
    _received = number


def catch_signals() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _note)
    # A closed pipe and a file-size limit are then ordinary errors. PETSc would abort on the first.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_IGN)


def check(comm: "MPI.Comm | None" = None) -> None:
    """Raise on every rank of `comm` if any of them has been signalled."""
    number = _received if comm is None or comm.size == 1 else max(comm.allgather(_received))
    if number:
        raise Interrupted(number)
