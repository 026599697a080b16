"""Our own sparse LU. Each rank eliminates the nodes that it alone holds, and then all eliminate those that they share.

A large factor is stored in single precision, which changes the energy of a nearly free motion only at second order.
To work it out in single precision too is twice as fast, but can lose such a motion altogether. So that is tested.
"""

import ctypes

from mpi4py import MPI

import numpy as np

from fem_locomotion.solver import elimination, policy
from fem_locomotion.solver.compiler import pointers, routines
from fem_locomotion.solver.equations import Equations

BLOCK_BYTES = 2**23
C_TYPES: dict[type, str] = {np.float32: "float", np.float64: "double"}


class Frontal:
    """The plan and buffers that the factors of one tangent share. Calling it makes a factor."""

    def __init__(self, equations: Equations, buffer: np.ndarray) -> None:
        pattern, self.comm, self.buffer = equations.tangent.pattern, equations.comm, buffer
        border = equations.pressure.border if equations.pressure else elimination.NO_BORDER
        shared, hosts = local_numbers(equations, border.hosts)
        self.border = border = border._replace(hosts=hosts)
        self.plan = plan = elimination.plan(pattern.rows, pattern.columns, shared, border)
        nodal = (3 * shared[:, None] + np.arange(3)).ravel()
        self.shared = np.r_[nodal, plan.nodal + np.flatnonzero(np.isin(hosts, shared))]
        self.x = np.zeros(plan.nodal + len(hosts)) if len(shared) or len(hosts) else buffer
        self.rooms, self.rows = _aligned(np.zeros(plan.rooms + 8)), pattern.rows.astype(np.int64)
        work = _aligned(np.zeros(plan.work + 8))
        self.arrays = *plan.arrays, equations.tangent.values, border.values, self.rooms, work, self.x
        couplings, inverses = (self.comm.allreduce(count, MPI.MAX) for count in (plan.couplings, plan.inverses))
        self.stored: type = np.float32 if couplings > policy.SINGLE_COUPLINGS else np.float64
        self.size = float(8 * inverses + 2 * np.dtype(self.stored).itemsize * couplings)
        self.code: dict[type, ctypes.CDLL] = {
            real: routines("frontal.c", f"#define REAL {C_TYPES[real]}\n#define STORED {C_TYPES[self.stored]}\n")
            for real in {self.stored, np.float64}
        }
        self._spare = np.zeros(0, dtype=np.uint8)
        self.pause = self.failures = 0  # factorisations until single precision is tried again; failed tries in a row

    def __call__(self) -> "FrontalFactor":
        return FrontalFactor(self)

    def allot(self, size: int) -> np.ndarray:
        """Returns `size` bytes of a large block, which the system maps far faster than many small ones."""
        size += -size % 64
        if size > len(self._spare):
            self._spare = _aligned(np.empty(max(size, BLOCK_BYTES) + 64, dtype=np.uint8))
        taken, self._spare = self._spare[:size], self._spare[size:]
        return taken


class FrontalFactor:
    """A multifrontal LU, which is several times faster than PETSc's or MUMPS; see docs/performance.md."""

    def __init__(self, common: Frontal) -> None:
        self._common, self._code, plan = common, common.code[np.float64], common.plan
        own = np.zeros(len(plan.arrays[1]), dtype=np.int32), common.allot(8 * plan.inverses)
        couplings = [common.allot(np.dtype(common.stored).itemsize * plan.couplings) for _ in range(2)]
        self._arguments, self._negative = pointers(*common.arrays, *own, *couplings), own[0][-1:]

    def factorise(self, slack: float = 0.0) -> None:
        common = self._common
        common.pause -= 1
        if common.stored is np.float32 and slack and common.pause < 0:
            self._factorise_in(np.float32)
            if self._error() <= slack:
                common.failures = 0
                return
            common.pause, common.failures = 2**common.failures, min(common.failures + 1, policy.MOST_DOUBLINGS)
        self._factorise_in(np.float64)

    def _factorise_in(self, real: type) -> None:
        common, code = self._common, self._common.code[real]
        code.factorise(self._arguments)
        if len(common.shared):
            common.comm.Allreduce(MPI.IN_PLACE, common.rooms.view(real)[common.plan.last])
            own = self._negative[0]
            code.finish(self._arguments)
            if common.comm.rank:  # the first rank counts the pivots that all share
                self._negative[0] = own

    def _error(self) -> float:
        """Returns the error in finding a translation again from its forces. Rounding shows most in soft motions."""
        common = self._common
        common.x[:] = 0
        self._code.sum_rows(self._arguments, ctypes.c_long(len(common.rows)), ctypes.c_void_p(common.rows.ctypes.data))
        hosts, rows, columns, values = common.border
        common.x[common.plan.nodal :] = np.bincount(~columns, values * (rows >= 0), len(hosts))
        self._solve_sum(False)
        error = np.abs(common.x[: len(common.buffer)] - 1).max(initial=0)
        return common.comm.allreduce(float(np.nan_to_num(error, nan=np.inf)), MPI.MAX)

    def solve(self, transposed: bool) -> None:
        common = self._common
        if common.x is common.buffer:
            self._code.solve(self._arguments, transposed)
            return
        owned = len(common.buffer)
        common.x[:owned], common.x[owned:] = common.buffer, 0
        self._solve_sum(transposed)
        common.buffer[:] = common.x[:owned]

    def _solve_sum(self, transposed: bool) -> None:
        """Solves for the right side that is the sum of all ranks' x."""
        common = self._common
        self._code.descend(self._arguments, transposed)
        if len(common.shared):
            summed = common.x[common.shared]
            common.comm.Allreduce(MPI.IN_PLACE, summed)
            common.x[common.shared] = summed
        self._code.ascend(self._arguments, transposed)

    def negative_pivots(self) -> int | None:
        """Counts those of the condensed matrix. By Sylvester's law, each of the border's unknowns has one more."""
        comm, own = self._common.comm, int(self._negative[0])
        return (comm.allreduce(own) if comm.size > 1 else own) - len(self._common.border.hosts)

    def size(self) -> float:
        return self._common.size


def local_numbers(equations: Equations, hosts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns this rank's numbers for all nodes that two ranks share, in one order, and for the global nodes `hosts`.

    A shared node that it lacks gets a new number, and any other gets -1.
    """
    index_map = equations.unknown.function_space.dofmap.index_map
    shared = np.unique(np.concatenate(equations.comm.allgather(index_map.ghosts)))
    nodes, local_hosts = index_map.global_to_local(shared), index_map.global_to_local(hosts)
    nodes[nodes < 0] = index_map.size_local + index_map.num_ghosts + np.arange((nodes < 0).sum())
    among = np.isin(hosts, shared)
    local_hosts[among] = nodes[np.searchsorted(shared, hosts[among])]
    return nodes, local_hosts


def _aligned(values: np.ndarray) -> np.ndarray:
    """Returns the values from the first that starts a cache line."""
    return values[-values.ctypes.data % 64 // values.itemsize :]
