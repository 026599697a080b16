"""What is measured on a motion: the centroid, the midline, energies and fields."""

from functools import cached_property

import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse

from fem_locomotion.body.measures import Derivatives, Outline
from fem_locomotion.body.midline import midline_operator, pose
from fem_locomotion.forms import balance, kinematics, materials
from fem_locomotion.forms.balance import Elastic, Rubbing
from fem_locomotion.forms.contact import Support
from fem_locomotion.forms.inertia import Inertia
from fem_locomotion.forms.tissue import Elasticity
from fem_locomotion.model.discretization import Discretization
from fem_locomotion.model.markers import Markers
from fem_locomotion.solver.kernels import ScalarKernel, VectorKernel
from fem_locomotion.support.parallel import total

# The order in which ParaView reads a symmetric tensor.
STRESS_COMPONENTS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))


class Observer[M: Discretization]:
    """Implements `protocol.Outputs`. Its kernels measure the step that the model's fields hold."""

    def __init__(self, model: M) -> None:
        self.model, self.space = model, model.space
        self._tissues, self._d = model.terms_of(Elasticity), model.motion.d
        self._springs = [term for term in model.terms if isinstance(term, Elastic)]
        self._weighed: tuple[np.ndarray, np.ndarray] | None = None  # the nodes, and their volume weights
        self._posed: tuple[np.ndarray, np.ndarray] | None = None  # the nodes, and their displacement at the start

    @cached_property
    def volume_form(self) -> ufl.Form:
        q = ufl.TestFunction(self.space.V)
        return balance.total(q[0] * each.dx for each in self._tissues)

    @cached_property
    def _volumes(self) -> VectorKernel:
        return VectorKernel(self.model.assembler, self.volume_form)

    @property
    def volume_weights(self) -> np.ndarray:
        """Each owned node's share of the volume, so that the centroid is their weighted sum."""
        if self._weighed is None or self._weighed[0] is not self.space.nodes:
            volumes = self._volumes()[::3]
            self._weighed = self.space.nodes, volumes / self.space.comm.allreduce(volumes.sum())
        return self._weighed[1]

    @cached_property
    def midline_weights(self) -> sparse.csr_array:
        on_belly = self.model.case.substrate.contact == "belly"
        return midline_operator(self.model.body.mesh, self.space.nodes, on_belly)[:, self.space.owned_nodes]

    @property
    def _reference(self) -> np.ndarray:
        return self.space.nodes[self.space.owned_nodes]

    def positions(self, states: np.ndarray) -> np.ndarray:
        return self._reference + states.reshape(len(states), self.space.size // 3, 3)

    def centroids(self, states: np.ndarray) -> np.ndarray:
        moved = self.volume_weights @ states.reshape(len(states), self.space.size // 3, 3)
        return total(self.space.comm, self.volume_weights @ self._reference + moved)

    def midlines(self, states: np.ndarray) -> np.ndarray:
        return total(self.space.comm, np.array([self.midline_weights @ x for x in self.positions(states)]))

    @property
    def _start(self) -> np.ndarray | float:
        if (curve := self.model.case.body.midline) is None:
            return 0.0
        if self._posed is None or self._posed[0] is not self.space.nodes:
            self._posed = self.space.nodes, pose(self._reference, self.model.body.length, np.array(curve))
        return self._posed[1]

    def _about_centroid(self, state: np.ndarray) -> np.ndarray:
        moves = state.reshape(-1, 3) - self._start
        return moves - total(self.space.comm, self.volume_weights @ moves)

    def deformation(self, state: np.ndarray) -> float:
        """Returns the r.m.s. displacement of the material since the start, less the centroid's."""
        squares = total(self.space.comm, self.volume_weights @ self._about_centroid(state) ** 2)
        return float(np.sqrt(max(squares.sum(), 0)))

    def centroid_derivative(self, state: np.ndarray) -> np.ndarray:
        return (self.volume_weights[:, None] * np.eye(3)[:, None]).reshape(3, -1)

    def pull_back(self, dJ: Derivatives, n: int, state: np.ndarray) -> np.ndarray:
        dJ_dx = np.zeros((self.space.size // 3, 3))
        if dJ.centroids is not None:
            dJ_dx += np.outer(self.volume_weights, dJ.centroids[n])
        if dJ.midlines is not None:
            dJ_dx += self.midline_weights.T @ dJ.midlines[n]
        if dJ.deformations is not None and dJ.deformations[n]:
            weighted = self.volume_weights[:, None] * self._about_centroid(state)
            dJ_dx += dJ.deformations[n] * (weighted / self.deformation(state))
        return dJ_dx.ravel()

    def outline(self, states: np.ndarray) -> Outline:
        return Outline(self.centroids(states), self.midlines(states), np.array([self.deformation(x) for x in states]))

    @cached_property
    def markers(self) -> Markers:
        return Markers(self.space, self.model.case.markers or {})

    @cached_property
    def _power(self) -> ScalarKernel:
        return ScalarKernel(self.model.assembler, balance.dissipation(self.model.terms, self.model.motion))

    def power(self) -> float:
        """Returns the dissipated power."""
        return self._power() + sum(force.power() for force in self.model.forces)

    @cached_property
    def energy(self) -> ufl.Form:
        return balance.total(term.energy(self._d) for term in self._springs)

    @cached_property
    def stored_energy(self) -> ScalarKernel:
        return ScalarKernel(self.model.assembler, self.energy)

    def _sum(self, forms: list[ufl.Form]) -> ScalarKernel | None:
        return ScalarKernel(self.model.assembler, balance.total(forms)) if forms else None

    @cached_property
    def kinetic_energy(self) -> ScalarKernel | None:
        return self._sum([term.energy(self.model.motion.v) for term in self.model.terms_of(Inertia)])

    @cached_property
    def contact_energy(self) -> ScalarKernel | None:
        return self._sum([term.energy(self._d) for term in self.model.terms_of(Support)])

    @cached_property
    def contact_force(self) -> ScalarKernel | None:
        """The whole push on the skin, where contact is one-sided."""
        return self._sum([term.pressure(self._d) * term.ds for term in self.model.terms_of(Support)])

    @cached_property
    def _cell_integrals(self) -> VectorKernel:
        w = ufl.TestFunction(fem.functionspace(self.space.mesh, ("DG", 0, (11,))))
        forms = []
        for tissue in (term for term in self._springs if term.dx.integral_type() == "cell"):
            volume = w[6] if isinstance(tissue, Elasticity) else 0
            sigma = materials.cauchy_stress(tissue.stress(self._d), kinematics.deformation_gradient(self._d))
            forms.append((sum(sigma[ij] * w[k] for k, ij in enumerate(STRESS_COMPONENTS)) + volume) * tissue.dx)
        skins = [term for term in self.model.terms if isinstance(term, Rubbing)]
        for skin in skins:
            t = skin.traction(self.model.motion)
            forms.append((t[0] * w[7] + t[1] * w[8] + t[2] * w[9]) * skin.ds)
        # The area is counted once, however many things touch it.
        forms += [w[10] * skin.ds for skin in skins[: len(self.model.body.surfaces) or 1]]
        return VectorKernel(self.model.assembler, balance.total(forms))

    def cell_fields(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns the mean Cauchy stress and friction traction of each cell of the whole body."""
        sums = self.space.gather_cells(self._cell_integrals().reshape(-1, 11))
        tractions = sums[:, 7:10] / np.where(sums[:, 10:] > 0, sums[:, 10:], 1)
        return sums[:, :6] / sums[:, 6:7], tractions + sum(force.on_skin() for force in self.model.forces)

    @cached_property
    def _cell_pushes(self) -> tuple[VectorKernel, np.ndarray] | None:
        if not (supports := self.model.terms_of(Support)):
            return None
        w, mesh = ufl.TestFunction(fem.functionspace(self.space.mesh, ("DG", 0))), self.model.body.mesh
        form = balance.total(term.pressure(self._d) * w * term.ds for term in supports)
        areas = np.bincount(mesh.skin[:, 0], np.linalg.norm(mesh.area_vectors(mesh.skin), axis=1), len(mesh.cells))
        return VectorKernel(self.model.assembler, form), np.where(areas > 0, areas, 1)

    def contact_pressure(self) -> np.ndarray | None:
        """Returns the push on the skin of each of the body's cells over its area at rest, if contact is one-sided."""
        if self._cell_pushes is None:
            return None
        pushes, areas = self._cell_pushes
        return self.space.gather_cells(pushes()[:, None])[:, 0] / areas
