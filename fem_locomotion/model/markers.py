"""Follows markers through a motion. One that stands off the skin turns with the material under it."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from fem_locomotion.body.markers import MarkerPlace, anchor
from fem_locomotion.io.mesh import lagrange_element
from fem_locomotion.model.space import Space
from fem_locomotion.support.parallel import total


class Markers:
    def __init__(self, space: Space, places: Mapping[str, MarkerPlace]) -> None:
        """Markers that are too far from the body are left out of `names`."""
        anchors = {name: found for name, place in places.items() if (found := anchor(space.body, place))}
        self.names, self._comm = list(anchors), space.comm
        self._rest = np.array([places[name] for name in anchors]).reshape(-1, 3)
        self._arms = np.array([each.arm for each in anchors.values()]).reshape(-1, 3)
        element = lagrange_element(space.body.mesh.cell_type, space.body.degree)
        # Four rows for each: the displacement, and its derivatives by x, y and z.
        weights = sparse.lil_array((4 * len(anchors), len(space.nodes)))
        for k, each in enumerate(anchors.values()):
            if not each.on_clamp:
                shapes, nodes = element.tabulate(1, each.place[None])[:, 0, :, 0], space.cell_nodes[each.cell]
                shapes[1:] = np.linalg.solve(shapes[1:] @ space.nodes[nodes], shapes[1:])
                weights[4 * k : 4 * k + 4, nodes] = shapes
        self._weights = weights.tocsr()[:, space.owned_nodes]

    def at(self, states: np.ndarray) -> np.ndarray:
        """Returns the markers' positions, as time × marker × 3."""
        values = total(self._comm, np.array([self._weights @ state.reshape(-1, 3) for state in states]))
        values = values.reshape(len(states), len(self.names), 4, 3)
        left, _, right = np.linalg.svd(np.eye(3) + values[:, :, 1:].mT)
        return self._rest + values[:, :, 0] + (left @ right @ self._arms[..., None])[..., 0] - self._arms
