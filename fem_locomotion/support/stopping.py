"""Turns Ctrl-C and SIGTERM into an orderly stop between two steps."""

import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from types import FrameType
from typing import TYPE_CHECKING

from fem_locomotion.support.errors import Interrupted

if TYPE_CHECKING:
    from mpi4py import MPI

STOPS = (signal.SIGINT, signal.SIGTERM)

_received = 0
_received_at = 0.0


def _note(number: int, _frame: FrameType | None) -> None:
    global _received, _received_at
    _received, _received_at = number, _received_at or time.monotonic()


def asked_at() -> float:
    """The time of the stop signal by `time.monotonic`, or the present time on a rank that received none."""
    return _received_at or time.monotonic()


def hold_signals() -> None:
    """Blocks the stop signals until `catch_signals`, since importing PETSc sets a handler that aborts."""
    signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)


def catch_signals() -> None:
    for number in STOPS:
        signal.signal(number, _note)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)
    # A closed pipe and a file-size limit are then ordinary errors. PETSc would abort on the first.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_IGN)


def check(comm: "MPI.Comm | None" = None) -> None:
    """Raise on every rank of `comm` if any of them has been signalled."""
    number = _received if comm is None or comm.size == 1 else max(comm.allgather(_received))
    if number:
        raise Interrupted(number)


def abandoning[T](task: Callable[[], T]) -> T:
    """Runs a task that writes nothing and cannot `check` often, and raises at a stop without waiting for it."""
    if signal.getsignal(signal.SIGTERM) is not _note:
        return task()
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(task())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while wait([outcome], timeout=0.1).not_done:
        if _received:
            wait([outcome], timeout=0.3)  # for it to end any process that it started
            check()
    return outcome.result()
