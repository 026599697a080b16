"""The linear solvers. Each factorises the values of one tangent, and solves in place in a buffer that all share."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from petsc4py import PETSc

from fem_locomotion.solver import options, policy
from fem_locomotion.solver.elimination import NO_BORDER
from fem_locomotion.solver.equations import Equations
from fem_locomotion.solver.frontal import Frontal
from fem_locomotion.support.errors import InputError

DIRECT = {"ksp_type": "preonly", "pc_type": "lu"}
KRYLOV = {"ksp_type": "gmres", "ksp_max_it": 200, "ksp_gmres_restart": 100}
OPTIONS: dict[str, dict[str, Any]] = {
    "lu": DIRECT | {"pc_factor_mat_ordering_type": "rcm", "pc_factor_zeropivot": 0},
    "mumps": DIRECT | {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 50},
    # The tangent is lagged anyway, so a closer solve would save no Newton iterations.
    "gamg": KRYLOV | {"ksp_rtol": 3e-2, "pc_type": "gamg", "mg_levels_ksp_max_it": 1},
}


class Factor(Protocol):
    def factorise(self, slack: float = 0.0) -> None:
        """Factorises the assembled tangent. Solutions may have a relative error of `slack`, if that saves time."""

    def solve(self, transposed: bool) -> None:
        """Solves in place in the shared buffer. Where it fails, it leaves values that are not finite."""

    def negative_pivots(self) -> int | None:
        """Counts the negative pivots over all ranks, or returns None where the method does not show them."""

    def size(self) -> float:
        """Returns the bytes that it takes on each rank."""


def choose_methods(equations: Equations, choice: str) -> list[str]:
    """Returns the method to use, and any to fall back on."""
    ranks, scales, mixed = equations.comm.size, equations.scales, equations.tangent.pattern.block == 1
    if mixed and choice not in ("auto", "mumps"):
        raise InputError('solver.formulation = "two-field" needs a solver that pivots. Use solver.linear = "mumps".')
    if choice != "auto" or mixed:
        return ["mumps" if mixed else choice]
    direct = "lu" if ranks <= policy.LU_RANKS else "mumps"
    if scales.section <= policy.SLENDER_SECTION or equations.pressure:  # multigrid cannot take a saddle point
        return [direct]
    unknowns = equations.comm.allreduce(equations.size)
    thick = scales.benign and (scales.section > policy.LU_SECTION or ranks > policy.LU_RANKS)
    return ["gamg", direct] if thick or unknowns > policy.DIRECT_UNKNOWNS else [direct]


def factory(method: str, equations: Equations, buffer: np.ndarray) -> Callable[[], Factor]:
    """Options for PETSc's linear solvers need one of them, so `lu` is then PETSc's own, or on several ranks MUMPS."""
    if method == "lu" and not any(key.startswith(options.OF_LINEAR_SOLVERS) for key in options.steering()):
        return Frontal(equations, buffer)
    if method == "lu" and equations.comm.size > 1:
        method = "mumps"
    shared = PetscTangent(equations, buffer)
    return lambda: PetscFactor(shared, method)


class PetscTangent:
    """Sums the ranks' parts of the tangent into a PETSc matrix."""

    def __init__(self, equations: Equations, buffer: np.ndarray) -> None:
        self.equations, self.buffer = equations, buffer
        self._border = equations.pressure.border if equations.pressure else NO_BORDER
        # The last rank holds the border's unknowns, so that the nodes keep their numbers.
        self._size = equations.size + len(self._border.hosts) * (equations.comm.rank == equations.comm.size - 1)
        self.left, self.right = (PETSc.Vec().createMPI((self._size, None), comm=equations.comm) for _ in range(2))

    @cached_property
    def _matrix(self) -> PETSc.Mat:
        rows, columns, block, maps = self.equations.tangent.pattern
        matrix = PETSc.Mat().create(self.equations.comm)
        matrix.setSizes([(self._size, None)] * 2, 1 if len(self._border.hosts) else block)
        matrix.setType("aij")
        first_row, first_column = (
            block * index_map.local_to_global(nodes.astype(np.int32)).astype(PETSc.IntType)[:, None]
            for index_map, nodes in zip(maps, (rows, columns), strict=True)
        )
        down, across = np.indices((block, block), PETSc.IntType).reshape(2, -1)
        i, j = (self._global(each) for each in (self._border.rows, self._border.columns))
        mirrors = np.where(i == j, -1, j)  # PETSc skips a negative row
        matrix.setPreallocationCOO(
            np.r_[(first_row + down).ravel(), i, mirrors], np.r_[(first_column + across).ravel(), j, i]
        )
        return matrix

    def _global(self, unknowns: np.ndarray) -> np.ndarray:
        """Returns the matrix's numbers for the border's rows or columns."""
        index_map = self.equations.unknown.function_space.dofmap.index_map
        nodal = 3 * index_map.local_to_global(unknowns.clip(0).astype(np.int32) // 3) + unknowns % 3
        return np.where(unknowns < 0, 3 * index_map.size_global + ~unknowns, nodal).astype(PETSc.IntType)

    def assembled(self) -> PETSc.Mat:
        values = np.r_[self.equations.tangent.values.ravel(), self._border.values, self._border.values]
        self._matrix.setValuesCOO(values, PETSc.InsertMode.INSERT_VALUES)
        return self._matrix

    def near_null_space(self) -> PETSc.NullSpace:
        modes: list[PETSc.Vec] = []
        for field in self.equations.soft_modes(self.equations.x):
            mode = PETSc.Vec().createWithArray(field, bsize=3, comm=self.equations.comm)
            for earlier in modes:
                mode.axpy(-mode.dot(earlier), earlier)
            mode.normalize()
            modes.append(mode)
        return PETSc.NullSpace().create(vectors=modes, comm=self.equations.comm)


class PetscFactor:
    """A KSP that has failed is dropped: once MUMPS reports a failure, PETSc never factorises with it again."""

    def __init__(self, shared: PetscTangent, method: str) -> None:
        self._shared, self._method = shared, method
        self.ksp: PETSc.KSP | None = None

    def factorise(self, slack: float = 0.0) -> None:
        shared = self._shared
        try:
            if self.ksp is None:
                matrix, self.ksp = shared.assembled().copy(), PETSc.KSP().create(shared.equations.comm)
                if self._method == "gamg":
                    matrix.setNearNullSpace(shared.near_null_space())
                self.ksp.setOperators(matrix)
                options.configure(self.ksp, OPTIONS[self._method])
            else:
                shared.assembled().copy(self.ksp.getOperators()[0], PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
                self.ksp.getPC().setUp()
            if shared.equations.comm.allreduce(self.ksp.getPC().getFailedReason() != 0):
                self.ksp = None
        except PETSc.Error:
            self.ksp = None

    def solve(self, transposed: bool) -> None:
        shared = self._shared
        if self.ksp is not None:
            shared.right.array[: len(shared.buffer)] = shared.buffer
            try:
                (self.ksp.solveTranspose if transposed else self.ksp.solve)(shared.right, shared.left)
                if self.ksp.getConvergedReason() > 0:
                    shared.buffer[:] = shared.left.array_r[: len(shared.buffer)]
                    # An iterative solve leaves a little there, and nothing would pull it back.
                    shared.buffer[shared.equations.fixed] = 0
                    return
            except PETSc.Error:
                pass
        self.ksp = None
        shared.buffer.fill(np.nan)

    def negative_pivots(self) -> int | None:
        return None

    def size(self) -> float:
        if self.ksp is None:
            return np.inf
        ranks, pc = self._shared.equations.comm.size, self.ksp.getPC()
        matrix = 12 * pc.getOperators()[0].getInfo()["nz_allocated"] / ranks
        if pc.getType() != "lu":
            return 3 * matrix
        factor = pc.getFactorMatrix()
        if pc.getFactorSolverType() == "mumps":
            return 3 * matrix + 1e6 * (1 + factor.getMumpsInfog(19) / ranks)
        return matrix + 12 * factor.getInfo()["nz_allocated"]
