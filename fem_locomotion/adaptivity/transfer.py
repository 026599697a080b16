"""Interpolates a motion onto other cells."""

from collections.abc import Callable

import numpy as np
from basix.finite_element import FiniteElement
from dolfinx import fem
from scipy import sparse

from fem_locomotion.body.locate import locate
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.io.mesh import Mesh, lagrange_element
from fem_locomotion.model.model import Model
from fem_locomotion.solver.mixed import CondensedStrain, Penalties


def transferred(coarse: Model, solved: Trajectory, fine: Model, control: np.ndarray) -> Trajectory:
    """The same motion on the finer model, which does not quite solve that model's equations."""
    trajectory, mesh = Trajectory.start(fine, control), coarse.body.mesh
    element = lagrange_element(mesh.cell_type, coarse.body.degree)
    weights = _evaluation(mesh, element, coarse.space.cell_nodes, fine.space.nodes[fine.space.owned_nodes])
    states = np.array([(weights @ state).ravel() for state in coarse.space.gather_nodes(solved.states)])
    trajectory.adopt(fine, states[1:])
    return trajectory


def pressure_transfer(coarse: Model, solved: Trajectory, fine: Model) -> Callable[[int], None]:
    """A function of n that makes the finer model's next tangent take its pressure from step n of the coarse one.

    A motion keeps its volume only at its own cells' points. At others, a stiff bulk modulus would turn what is left
    into pressures that the body never feels.
    """
    pairs = zip(coarse.system.equations.penalties, fine.system.equations.penalties, strict=False)
    transfers = [_carried_transfer(coarse, theirs, ours) for theirs, ours in pairs]

    def transfer(n: int) -> None:
        if transfers:
            solved.load(coarse, n)
        for each in transfers:
            each()

    return transfer


def _carried_transfer(coarse: Model, theirs: Penalties, ours: Penalties) -> Callable[[], None]:
    # With nothing carried and no correction, what a condensed strain lacks is the strain itself.
    strains = CondensedStrain(theirs, fem.Function(theirs.points))
    theirs.measure()
    dofs, width = theirs.points.dofmap.list, theirs.points.dofmap.bs
    numbers = np.arange(len(coarse.body.mesh.cells) * dofs.shape[1]).reshape(-1, dofs.shape[1])
    places = ours.points.tabulate_dof_coordinates()
    weights = _evaluation(coarse.body.mesh, theirs.points.element.basix_element, numbers, places)

    def transfer() -> None:
        strains.follow(np.zeros(coarse.space.size), coarse)
        by_cell = -strains.correction.reshape(-1, width)[dofs].reshape(len(dofs), dofs.shape[1] * width)
        ours.carried.x.array[:] = (weights @ coarse.space.gather_cells(by_cell).reshape(-1, width)).ravel()
        ours.steers.value = 1

    return transfer


def _evaluation(mesh: Mesh, element: FiniteElement, numbers: np.ndarray, points: np.ndarray) -> sparse.csr_array:
    """The matrix from a field's values, of which each cell has these `numbers`, to its values at the points."""
    cells, places, _ = locate(mesh, points)
    shapes = element.tabulate(0, places)[0, :, :, 0]
    rows = np.arange(0, shapes.size + 1, numbers.shape[1])
    return sparse.csr_array((shapes.ravel(), numbers[cells].ravel(), rows), shape=(len(points), numbers.max() + 1))
