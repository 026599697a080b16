"""Finds the tetrahedra in which a figure's error arises.

A cell's share is the roughness of the motion there, times that of the figure's adjoint, summed over the steps. A
field's roughness is how far its gradient lies from the mean of the neighbours' (Zienkiewicz and Zhu, 1987).
"""

from bisect import bisect_left
from collections.abc import Sequence

import basix
import numpy as np
from scipy import sparse

from fem_locomotion.body.refine import CHILDREN, bisected
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.io.mesh import Mesh, lagrange_element
from fem_locomotion.model.model import Model

WHOLE, LEFT = 0.35, 0.5  # the share of a cell's error that splitting it in eight leaves, and of all that is to be left


class ErrorIndicator:
    """A reverse sweep's integrand, which sums `shares` over the steps and functionals."""

    count = 0
    neighbours: Sequence[PerturbedCase] = ()

    def __init__(self, model: Model, multiplier: np.ndarray) -> None:
        self._model, self._multiplier, body = model, multiplier, model.body
        mesh, corners = body.mesh, basix.geometry(basix.CellType.tetrahedron)
        derivatives = lagrange_element(mesh.cell_type, body.degree).tabulate(1, corners)[1:, :, :, 0]
        self._gradients = np.einsum("jpn,cpji->cpin", derivatives, np.linalg.inv(mesh.jacobians(corners)))
        material, self._weights = np.zeros(len(mesh.cells), dtype=int), mesh.volumes.copy()
        for index, part in enumerate(body.parts):
            material[part.cells] = index
            self._weights[part.cells] *= part.solid.shear_modulus
        # Where two materials meet, the gradient truly jumps.
        patch = np.unique(mesh.corners * len(body.parts) + material[:, None], return_inverse=True)[1].ravel()
        volumes = np.repeat(mesh.volumes, len(corners))
        self._mean = sparse.csr_array((volumes / np.bincount(patch, volumes)[patch], (patch, np.arange(len(patch)))))
        self._patch, self.shares = patch, np.zeros(len(mesh.cells))

    def _roughness(self, field: np.ndarray) -> np.ndarray:
        space = self._model.space
        values = space.gather_nodes(field[: space.size])[space.cell_nodes]
        gradients = (self._gradients @ values[:, None]).reshape(-1, 9)
        return np.linalg.norm((gradients - (self._mean @ gradients)[self._patch]).reshape(len(values), -1), axis=1)

    def of_step(self, dJ_dpower: float) -> float:
        of_motion = self._roughness(self._model.fields.state.x.array)
        self.shares += self._weights * of_motion * self._roughness(self._multiplier)
        return 0.0


def worst_cells(mesh: Mesh, shares: np.ndarray) -> np.ndarray:
    """Returns the fewest cells whose splitting, with their neighbours', leaves no more than LEFT of the error."""
    # Rounded, so that the number of ranks does not decide between cells that are alike.
    worst = np.argsort(-np.log(shares / shares.max() + 1e-12).round(1), kind="stable")

    def suffices(count: int) -> bool:
        children = np.bincount(bisected(mesh, worst[:count])[0])
        return bool(shares @ WHOLE ** (np.log(children) / np.log(CHILDREN)) <= LEFT * shares.sum())

    counts = np.unique(np.geomspace(1, len(worst), 32).round().astype(int))
    return worst[: counts[bisect_left(counts[:-1], True, key=suffices)]]
