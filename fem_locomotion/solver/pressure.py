"""The continuous, piecewise linear pressure of Taylor-Hood cells, as a condensed variable.

The pressure p solves ∫ (θ(x) - p/k) w = 0 for every w of its space. That makes it a function of the displacement,
which costs one solve with the small matrix M = ∫ v w / k. So the state stays a displacement, and its tangent is
K + Bᵀ M⁻¹ B, with B = ∫ w ∂θ/∂x. That matrix is dense, and is factorised in its sparse bordered form

    ⎡ K  Bᵀ ⎤
    ⎣ B  -M ⎦

which is quasi-definite at rest, and so needs no pivoting.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu
from ufl.core.expr import Expr

from fem_locomotion.solver.elimination import Border
from fem_locomotion.solver.kernels import Assembler, MatrixKernel, VectorKernel
from fem_locomotion.solver.mixed import Penalties, Penalty, strain_derivative
from fem_locomotion.support.parallel import total


class ContinuousPressure(Penalties):
    """Penalty terms that carry their pressure p = k θ, projected onto a continuous space.

    The forms see it as a discontinuous function, so that cells share a value only where they are told to.
    """

    def __init__(
        self,
        assembler: Assembler,
        unknown: fem.Function,
        terms: Sequence[Penalty],
        pressure: fem.Function,
        numbers: np.ndarray,
        hosts: np.ndarray,
    ) -> None:
        """Sets up the pressure's unknowns, all of which every rank knows.

        Args:
            assembler: Of the mesh.
            unknown: The displacement.
            terms: One for each material.
            pressure: The coefficient that the terms' forms read.
            numbers: For each entry of `pressure`, the number of its unknown, or -1 in a cell that has none.
            hosts: For each unknown, DOLFINx's global number of the displacement's node at which it lies.
        """
        super().__init__(assembler, unknown, terms, pressure.function_space)
        self.pressure, self.hosts, self._numbers = pressure, hosts, numbers
        used = np.flatnonzero(numbers >= 0)
        self._spread = sparse.csr_array((np.ones(len(used)), (used, numbers[used])), (len(numbers), len(hosts)))
        self._sum = self._spread.T.tocsr()
        self.change = fem.Function(self.points)  # of the pressure, along the direction that `linearise` last took
        self._direction, w = unknown.copy(), ufl.TestFunction(self.points)
        self._strains = VectorKernel(assembler, self.form(lambda term: term.strain(unknown) * w))

    def exact(self, term: Penalty, direction: fem.Function | None) -> Expr:
        """Along a direction, `linearise` must have taken that direction last."""
        return self.pressure if direction is None else self.change

    def as_stress(self, term: Penalty, carried: Expr) -> Expr:
        return carried

    def as_strain(self, term: Penalty, carried: Expr) -> Expr:
        return carried / term.stiffness

    def measure(self) -> None:
        """Does nothing, since M changes only where `retune` says so."""

    def retune(self) -> None:
        """Forgets M, after the mesh or the moduli have changed."""
        for name in ("_own_mass", "_mass"):
            vars(self).pop(name, None)

    def project(self, moments: np.ndarray) -> np.ndarray:
        return self._spread @ self._mass.solve(total(self.assembler.mesh.comm, self._sum @ moments))

    def update(self) -> None:
        """Sets the pressure to that of the present displacement."""
        self.pressure.x.array[:] = self.project(self._strains())

    def linearise(self, direction: np.ndarray) -> None:
        """Sets `change` to M⁻¹ B times a direction, which includes the ghosts."""
        self._direction.x.array[:] = direction
        self.change.x.array[:] = self.project(self._strain_changes())

    @cached_property
    def _strain_changes(self) -> VectorKernel:
        w, x = ufl.TestFunction(self.points), self.unknown
        return VectorKernel(self.assembler, self.form(lambda term: strain_derivative(term, x, self._direction) * w))

    @cached_property
    def change_forces(self) -> VectorKernel:
        """Bᵀ times `change`."""
        x, q = self.unknown, ufl.TestFunction(self.unknown.function_space)
        return VectorKernel(self.assembler, self.form(lambda term: self.change * strain_derivative(term, x, q)))

    @cached_property
    def _kernels(self) -> tuple[MatrixKernel, MatrixKernel]:
        """Those of Bᵀ and of M, in the discontinuous space."""
        x, q = self.unknown, ufl.TestFunction(self.unknown.function_space)
        v, w = ufl.TrialFunction(self.points), ufl.TestFunction(self.points)
        # DOLFINx's own assembler takes only square blocks, so it gets two idle columns.
        u = v if self.assembler.lanes else ufl.TrialFunction(fem.functionspace(self.points.mesh, ("DG", 1, (3,))))[0]
        coupling = self.form(lambda term: u * strain_derivative(term, x, q))
        mass = self.form(lambda term: v * w / term.stiffness)
        return MatrixKernel(self.assembler, [(coupling, False)]), MatrixKernel(self.assembler, [(mass, False)])

    @cached_property
    def _own_mass(self) -> sparse.coo_array:
        """The upper triangle of this rank's part of M."""
        kernel = self._kernels[1]
        broken = sparse.csr_array((kernel().ravel(), kernel.pattern[:2]), (len(self._numbers),) * 2)
        return sparse.triu((self._sum @ broken @ self._spread).sorted_indices(), format="coo")

    @cached_property
    def _mass(self) -> SuperLU:
        upper = sum(self.assembler.mesh.comm.allgather(self._own_mass))
        whole = sparse.csc_array(upper + sparse.triu(upper, 1).T)
        return splu(whole, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    @cached_property
    def _merging(self) -> tuple[np.ndarray, sparse.csr_array]:
        """The pairs of a node and a pressure that B couples, and the matrix that sums the kernel's blocks into them."""
        nodes, columns, count = *self._kernels[0].pattern[:2], len(self.hosts)
        # DOLFINx's own pattern has further columns, into which this rank's cells write nothing.
        numbers = np.r_[self._numbers, -1][columns.clip(max=len(self._numbers))]
        used = np.flatnonzero(numbers >= 0)
        pairs, merged = np.unique(nodes[used] * count + numbers[used], return_inverse=True)
        merging = sparse.csr_array((np.ones(len(used)), (merged, used)), (len(pairs), len(nodes)))
        return np.array(np.divmod(pairs, count)), merging

    @cached_property
    def border(self) -> Border:
        """B and -M, with the values that `assemble_border` last gave them."""
        (nodes, pressures), mass = self._merging[0], self._own_mass
        rows = np.r_[(3 * nodes[:, None] + np.arange(3)).ravel(), ~mass.row]
        return Border(self.hosts, rows, ~np.r_[pressures.repeat(3), mass.col], np.zeros(len(rows)))

    def assemble_border(self) -> None:
        couplings = self._merging[1] @ self._kernels[0]()[:, :, 0]
        np.concatenate([couplings.ravel(), -self._own_mass.data], out=self.border.values)
