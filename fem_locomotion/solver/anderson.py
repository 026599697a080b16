"""Anderson's acceleration, which lets an old factorisation do the work of a new one."""

import ctypes
from collections.abc import Callable, Sequence
from functools import partial

from mpi4py import MPI

import numpy as np

from fem_locomotion.solver.compiler import pointers, routines
from fem_locomotion.solver.mixed import CondensedVariable

DEPTH = 8  # as in anderson.c


def largest_of(values: np.ndarray, measured: np.ndarray, comm: MPI.Comm) -> Callable[[], float]:
    """Gives the largest magnitude that this buffer then holds on any rank; infinite if one is not a number."""
    routine = routines("anderson.c").largest
    routine.restype = ctypes.c_double
    local = partial(routine, pointers(np.array([len(values)]), values, measured))
    return local if comm.size == 1 else lambda: comm.allreduce(local(), MPI.MAX)


class Anderson:
    """Improves the iteration x ← x - z(x), where z is the preconditioned residual. It reads both from their buffers."""

    def __init__(
        self,
        x: np.ndarray,
        z: np.ndarray,
        measured: np.ndarray,
        comm: MPI.Comm,
        variables: Sequence[CondensedVariable] = (),
    ) -> None:
        """The condensed `variables` are moved along with x, and have no say in the step."""
        self._comm, self._code = comm if comm.size > 1 else None, routines("anderson.c")
        self._counts, self._products, self._step = np.array([len(x), 0]), np.zeros(2 * DEPTH), np.zeros(len(x))
        history, gram = np.zeros((2, DEPTH + 1, len(x))), np.zeros((DEPTH, DEPTH))
        self._weights = np.zeros(DEPTH)
        self._arguments = pointers(
            self._counts, x, z, measured, *history, self._products, gram, self._step, self._weights
        )
        self._histories = [(variable, np.zeros((DEPTH + 1, len(variable.values)))) for variable in variables]

    def restart(self) -> None:
        self._counts[1] = 0

    def step(self) -> np.ndarray:
        """Returns what to subtract from x."""
        self._code.remember(self._arguments)
        if self._comm is not None:
            self._comm.Allreduce(MPI.IN_PLACE, self._products)
        row = (self._counts[1] - 1) % DEPTH if self._histories else 0
        self._code.combine(self._arguments)
        for variable, history in self._histories:
            plain = variable.values - variable.correction
            history[row], history[DEPTH] = plain - history[DEPTH], plain
            variable.values[:] = plain - self._weights @ history[:DEPTH]
        return self._step
