"""Sets up PETSc's SNES to call a `Newton`, whose private methods these hooks alone may use."""

import weakref
from typing import TYPE_CHECKING, Any

import numpy as np
import ufl
from petsc4py import PETSc

from fem_locomotion.solver import options, policy
from fem_locomotion.solver.kernels import VectorKernel

if TYPE_CHECKING:
    from fem_locomotion.solver.newton import Newton

DEFAULTS = {"snes_type": "newtonls", "snes_linesearch_type": "basic", "snes_max_it": policy.MOST_ITERATIONS}
# With any step tolerance, PETSc reports a line search that met a NaN as converged.
DEFAULTS |= {"snes_stol": 0, "snes_lag_jacobian": -2}


def create_snes(newton: "Newton", iterate: np.ndarray, forces: np.ndarray) -> tuple[PETSc.SNES, PETSc.Vec]:
    """With the vector that it solves for. That and its residual lie in these arrays."""
    comm, hooks = newton.equations.comm, _Hooks(newton)
    snes = PETSc.SNES().create(comm)
    snes.setFunction(hooks.residual, PETSc.Vec().createWithArray(forces, comm=comm))
    snes.setJacobian(lambda *_: None, PETSc.Mat().createPython([(len(iterate), None)] * 2, hooks, comm))
    ksp = snes.getKSP()
    ksp.setOptionsPrefix("newton_")  # users' options go to the factors' own solvers
    ksp.setType("preonly")
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(_Preconditioner(newton))
    options.configure(snes, DEFAULTS)
    snes.setErrorIfNotConverged(False)
    snes.setConvergenceTest(hooks.test)
    return snes, PETSc.Vec().createWithArray(iterate, comm=comm)


class _Hooks:
    """What PETSc calls. It holds them out of the garbage collector's sight, so they must not keep their owner alive."""

    def __init__(self, newton: "Newton") -> None:
        self._newton: Any = weakref.ref(newton)
        self._monitored = any(key.startswith("snes_") for key in options.given())
        self._products: dict[bool, tuple[Any, VectorKernel]] = {}

    def residual(self, _snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        newton = self._newton()
        if newton._watched:
            f.array_w[:] = newton._residual(x.array_r)
        elif not newton._solved:
            f.array_w[:] = newton.equations.residual.values if newton._searched else newton._residual(x.array_r)
        elif self._monitored:  # only a monitor reads the solution's residual
            f.array_w[:] = newton._residual(x.array_r)

    def test(self, _snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        return self._newton()._on_test(iteration, norms[2])

    def mult(self, _matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec, transposed: bool = False) -> None:
        """The tangent's action, for the line searches and trust regions that ask for it."""
        equations = self._newton().equations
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
    def __init__(self, newton: "Newton") -> None:
        self._newton: Any = weakref.ref(newton)

    def apply(self, _pc: PETSc.PC, _residual: PETSc.Vec, y: PETSc.Vec) -> None:
        newton = self._newton()
        try:
            y.array_w[:] = newton._correction()
        except Exception as error:  # raised through PETSc, it would leave SNES's vectors locked
            newton._raised, newton._ended, newton._solved = error, True, False
            y.set(0)

    def view(self, _pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        newton = self._newton()
        viewer.printfASCII(f"  a lagged tangent, solved by {newton.pool.method}, with Anderson's acceleration\n")
        if ksp := getattr(newton.factor, "ksp", None):
            ksp.view(viewer)
