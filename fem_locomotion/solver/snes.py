"""Sets up PETSc's SNES to run an iteration whose corrections are made elsewhere."""

import weakref
from typing import Any, Protocol

import numpy as np
import ufl
from petsc4py import PETSc

from fem_locomotion.solver import options, policy
from fem_locomotion.solver.equations import Equations
from fem_locomotion.solver.kernels import VectorKernel

DEFAULTS = {"snes_type": "newtonls", "snes_linesearch_type": "basic", "snes_max_it": policy.MOST_ITERATIONS}
# With any step tolerance, PETSc reports a line search that met a NaN as converged.
DEFAULTS |= {"snes_stol": 0, "snes_lag_jacobian": -2}


class Iteration(Protocol):
    """What SNES calls in a solve."""

    equations: Equations

    def on_residual(self, x: np.ndarray) -> np.ndarray | None:
        """Returns the residual at x, or None where nothing will read it."""

    def on_test(self, iteration: int, residual: float) -> int:
        """Returns PETSc's reason to stop or to go on, given the residual's norm."""

    def on_precondition(self) -> np.ndarray | float:
        """Returns what to subtract from the iterate. It must not raise, or SNES's vectors would stay locked."""

    def view(self, viewer: PETSc.Viewer) -> None: ...


def create_snes(iteration: Iteration, iterate: np.ndarray, forces: np.ndarray) -> tuple[PETSc.SNES, PETSc.Vec]:
    """Returns SNES, and the vector that it solves for. That and its residual lie in these arrays."""
    # PETSc holds the hooks out of the garbage collector's sight, so they must not keep their owner alive.
    comm, hooks = iteration.equations.comm, _Hooks(owner := weakref.proxy(iteration))
    snes = PETSc.SNES().create(comm)
    snes.setFunction(hooks.residual, PETSc.Vec().createWithArray(forces, comm=comm))
    snes.setJacobian(lambda *_: None, PETSc.Mat().createPython([(len(iterate), None)] * 2, hooks, comm))
    ksp = snes.getKSP()
    ksp.setOptionsPrefix("newton_")  # users' options go to the factors' own solvers
    ksp.setType("preonly")
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(_Preconditioner(owner))
    options.configure(snes, DEFAULTS)
    snes.setErrorIfNotConverged(False)
    snes.setConvergenceTest(lambda _snes, count, norms: owner.on_test(count, norms[2]))
    return snes, PETSc.Vec().createWithArray(iterate, comm=comm)


class _Hooks:
    """PETSc's function and shell matrix."""

    def __init__(self, owner: Iteration) -> None:
        self._owner, self._products = owner, dict[bool, tuple[Any, VectorKernel]]()

    def residual(self, _snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        if (residual := self._owner.on_residual(x.array_r)) is not None:
            f.array_w[:] = residual

    def mult(self, _matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec, transposed: bool = False) -> None:
        """Applies the tangent, for the line searches and trust regions that ask for it."""
        equations = self._owner.equations
        if transposed not in self._products:
            g, unknown, along = equations.form, equations.unknown, equations.unknown.copy()
            form = ufl.derivative(ufl.action(g, along), unknown) if transposed else ufl.derivative(g, unknown, along)
            self._products[transposed] = along.x, equations.action(form, along, transposed)
        direction, product = self._products[transposed]
        direction.array[: equations.size] = x.array_r
        direction.scatter_forward()
        y.array_w[:] = product()
        y.array[equations.fixed] = 0

    def multTranspose(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.mult(matrix, x, y, transposed=True)


class _Preconditioner:
    def __init__(self, owner: Iteration) -> None:
        self._owner = owner

    def apply(self, _pc: PETSc.PC, _residual: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._owner.on_precondition()

    def view(self, _pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        self._owner.view(viewer)
