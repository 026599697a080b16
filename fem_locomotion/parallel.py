"""Helpers that keep MPI ranks in step."""

import time
from collections.abc import Callable, Sequence

from mpi4py import MPI

import numpy as np

from fem_locomotion.errors import InputError, Interrupted, SolveError


def share[T](comm: MPI.Comm, tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Deal whole tasks out to the ranks, and give every rank all the results, or the first error."""
    if comm.size == 1:
        return [task() for task in tasks]
    results, failure = [], None
    try:
        results = [task() for task in tasks[comm.rank :: comm.size]]
    except (InputError, SolveError, Interrupted, OSError, MemoryError) as error:
        failure = error
    wait_for_all(comm)
    outcomes = comm.allgather((results, failure))
    for _, failure in outcomes:
        if failure is not None:
            raise failure
    return [outcomes[index % comm.size][0][index // comm.size] for index in range(len(tasks))]


def on_root[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    return share(comm, [task])[0]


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


def wait_for_all(comm: MPI.Comm) -> None:
    """A barrier that sleeps, so that a waiting rank leaves its core to those at work."""
    request, start = comm.Ibarrier(), time.perf_counter()
    while not request.Test():
        time.sleep(min(0.02, (time.perf_counter() - start) / 50))
