"""Helpers that keep MPI ranks in step."""

import pickle
import sys
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NoReturn

from mpi4py import MPI

import numpy as np

PATIENCE = 10.0  # seconds for which a rank that has failed waits for the others to stop too


def share[T](comm: MPI.Comm, tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Deal whole tasks out to the ranks, and give every rank all the results, or the first error."""
    if comm.size == 1:
        return [task() for task in tasks]
    results, failure = None, None
    try:
        results = pickle.dumps([task() for task in tasks[comm.rank :: comm.size]], pickle.HIGHEST_PROTOCOL)
    except BaseException as error:
        failure = error
    wait_for_all(comm)
    parcels = comm.allgather(results)
    if None in parcels:
        _raise_everywhere(comm, parcels.index(None), failure)
    dealt = [pickle.loads(parcel) for parcel in parcels]
    return [dealt[index % comm.size][index // comm.size] for index in range(len(tasks))]


def on_root[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    return share(comm, [task])[0]


def jointly[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run a task in which the ranks talk to each other. An error on one reaches all, or else ends them all."""
    if comm.size == 1:
        return task()
    aside, failure = comm.Dup(), None  # apart from the task's own messages
    try:
        result = task()
    except BaseException as error:
        failure = error
    try:
        if not wait_for_all(aside, np.inf if failure is None else PATIENCE):
            abort("".join(traceback.format_exception(failure)), 1)  # they wait for this rank, and cannot be told
        failed = aside.allgather(failure is not None)
        if any(failed) and not all(failed):
            _raise_everywhere(aside, failed.index(True), failure)
    finally:
        aside.Free()
    if failure is not None:
        raise failure
    return result


def abort(message: str, status: int) -> None:
    print(f"[rank {MPI.COMM_WORLD.rank}] {message}", file=sys.__stderr__, flush=True)
    MPI.COMM_WORLD.Abort(status)


def _raise_everywhere(comm: MPI.Comm, root: int, failure: BaseException | None) -> NoReturn:
    """Raises the error of `root` on every rank. One that cannot be pickled arrives as a base class, with its text."""
    if comm.rank == root and failure is not None:
        copies = []
        for kind in (None, *type(failure).__mro__[:-1]):
            with suppress(Exception):
                copies.append(pickle.dumps(failure if kind is None else kind(str(failure))))
        comm.bcast((copies, "".join(traceback.format_exception(failure))), root)
        raise failure
    copies, trace = comm.bcast(None, root)
    error: BaseException = RuntimeError()
    for copy in copies:
        with suppress(Exception):
            error = pickle.loads(copy)
            break
    error.add_note(f"On rank {root}: {trace}")
    raise error


def total(comm: MPI.Comm, values: np.ndarray) -> np.ndarray:
    if comm.size == 1:
        return values
    summed = np.empty(np.shape(values))
    comm.Allreduce(np.ascontiguousarray(values, dtype=float), summed)
    return summed


def largest(comm: MPI.Comm, values: np.ndarray) -> float:
    """The largest magnitude on any rank; infinite if a value is not a number."""
    local = float(np.abs(values).max(initial=0.0))
    local = np.inf if local != local else local
    return local if comm.size == 1 else comm.allreduce(local, MPI.MAX)


def wait_for_all(comm: MPI.Comm, patience: float = np.inf) -> bool:
    """A barrier that sleeps, so that a waiting rank leaves its core to those at work. False if time ran out."""
    request, start = comm.Ibarrier(), time.perf_counter()
    while not request.Test():
        if (waited := time.perf_counter() - start) > patience:
            return False
        time.sleep(min(0.02, waited / 50))
    return True
