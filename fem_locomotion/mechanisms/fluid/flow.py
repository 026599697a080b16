"""Stokes flow round the skin, by boundary elements, in a fluid of unit viscosity.

The forces F that the panels put on the fluid solve  M F = P (v + D v).  P takes a panel's mean, M is the mean of the
blurred Stokeslets between two panels, with Blake's images in a wall, and D is the double layer, which vanishes for a
rigid motion. Arrays hold the whole body, with a row for each node.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from fem_locomotion.mechanisms.fluid.panels import Panels
from fem_locomotion.mechanisms.fluid.sums import BLUR, blurred, call, rows, stokeslets


class Flow:
    """The flow round nodes at `x` with the velocities `v`, above a wall at the height `wall` if there is one."""

    def __init__(self, panels: Panels, x: np.ndarray, v: np.ndarray, wall: float | None) -> None:
        self.panels, self.x, self.v, self.wall = panels, x, v, wall
        points, self._count = panels.points, len(panels.weights)
        self._areas, self._v = rows(points.areas(x)), rows(points.values @ v)
        self.sizes = np.sqrt((self._areas**2).sum(axis=0))
        self._x = self._lifted = blurred(points.values @ x, self.sizes)
        self._freedom = np.ones(self._count)  # the share of its mobility that the wall leaves a point, roughly
        if wall is not None:
            # A film as thin as the blur stays under skin that touches the wall, whose drag would be infinite.
            self._lifted, heights = self._x.copy(), self._x[2] - wall
            self._root = np.sqrt(heights**2 + 8 * self._x[3])
            self._lifted[2] = (heights + self._root) / 2
            self._freedom = 1 / (1 + self.sizes / self._lifted[2] ** 2)
        self._seals = panels.leaks * self._freedom / self.sizes**2.5

    @cached_property
    def _factor(self) -> tuple[np.ndarray, np.ndarray | None]:
        panels, count = self.panels, len(self.panels.starts) - 1

        def matrix() -> np.ndarray:
            scratch, out = np.empty(9 * self._count), np.empty((3 * count, 3 * count))
            arrays = [self._lifted, panels.weights, panels.starts, scratch, out]
            mobility, own = call("mobility", arrays, self._count, count, self.wall is not None), np.arange(count)
            leaks = (panels.weights * self._seals * self._areas[:, None] * self._areas).reshape(9, -1)
            mobility.reshape(count, 3, count, 3)[own, :, own] -= (panels.means @ leaks.T).reshape(-1, 3, 3)
            return mobility.T

        factor, failed = lapack.dpotrf(matrix(), lower=True, overwrite_a=True, clean=False)
        return lapack.dgetrf(matrix(), overwrite_a=True)[:2] if failed else (factor, None)

    def resist(self, velocities: np.ndarray) -> np.ndarray:
        """The forces Pᵀ M⁻¹ P v at the points, from a row of three or more velocities at each."""
        (factor, pivots), means = self._factor, self.panels.means
        right = (means @ velocities).reshape(len(factor), -1)
        solved = lapack.dpotrs(factor, right, lower=True) if pivots is None else lapack.dgetrs(factor, pivots, right)
        forces = 8 * np.pi * solved[0].reshape(means.shape[0], -1)
        return self.panels.weights[:, None] * np.repeat(forces, np.diff(self.panels.starts), axis=0)

    @cached_property
    def point_forces(self) -> np.ndarray:
        if not self.v.any():
            return np.zeros((self._count, 3))
        layer = call("double_layer", [self._x, self._v, self._areas, np.zeros((3, self._count))], self._count)
        return self.resist((self._v + layer / (8 * np.pi)).T)

    @cached_property
    def forces(self) -> np.ndarray:
        """The forces that the nodes put on the fluid, as node × 3."""
        return self.panels.points.values.T @ self.point_forces

    @cached_property
    def rigid(self) -> tuple[np.ndarray, np.ndarray]:
        """The six rigid motions of the nodes, and the forces that each takes."""
        values, arms = self.panels.points.values, (self.x - self.x.mean(axis=0)) / np.ptp(self.x, axis=0).max()
        turns = np.cross(np.eye(3)[:, None], arms)
        modes = np.concatenate([np.broadcast_to(np.eye(3)[:, None], turns.shape), turns])
        forces = values.T @ self.resist(values @ modes.transpose(1, 2, 0).reshape(len(arms), -1))
        return modes, forces.reshape(-1, 3, 6).transpose(2, 0, 1)

    @cached_property
    def local_drags(self) -> np.ndarray:
        """A drag coefficient for each node, by which a preconditioner approximates the flow."""
        shares = abs(self.panels.points.values).T @ self.sizes
        return np.trace(self.rigid[1][:3].sum(axis=1)) / 3 * shares / shares.sum()

    @cached_property
    def power_derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        dJ_dx, dJ_dv = self.pull_back(self.v)
        return dJ_dx, dJ_dv + self.forces

    def pull_back(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of J = weights·forces by x and by v."""
        points, n = self.panels.points, self._count
        seeds = self.resist(points.values @ weights)
        scaled = rows(seeds / (8 * np.pi))
        layer = call("double_layer_derivatives", [self._x, self._v, self._areas, scaled, np.zeros((10, n))], n)
        arrays = [self._lifted, scaled, rows(self.point_forces), np.empty((4, n))]
        single = call("mobility_derivatives", arrays, n, self.wall is not None)
        seed, force = (scaled * self._areas).sum(axis=0), (self.point_forces.T * self._areas).sum(axis=0)
        sealed = self._seals * seed * force
        if self.wall is not None:
            single[2] -= sealed * 2 * (1 - self._freedom) / self._lifted[2]
            single[3] += single[2] * 2 / self._root
            single[2] *= self._lifted[2] / self._root
        dJ_dx = layer[:4] - single
        dJ_dsizes = dJ_dx[3] * BLUR**2 / 2 - sealed * (3.5 - self._freedom) / self.sizes
        dJ_dareas = layer[7:] + dJ_dsizes * self._areas / self.sizes
        dJ_dareas += self._seals * (force * scaled + seed * self.point_forces.T)
        dJ_dnodes = points.values.T @ dJ_dx[:3].T + points.pull_back_areas(self.x, dJ_dareas.T)
        return dJ_dnodes, points.values.T @ (seeds + layer[4:7].T)

    def velocities(self, places: np.ndarray) -> np.ndarray:
        """The fluid's velocities at these places. They are NaN inside the body and the wall."""
        lifted = blurred(places - [0, 0, self.wall or 0], np.zeros(len(places)))
        velocities = stokeslets(self._lifted, self.point_forces, lifted, self.wall is not None)
        for place, velocity in zip(places, velocities, strict=True):
            r = self._x[:3] - place[:, None]
            squares = (r**2).sum(axis=0) + self._x[3]
            angles, slip = (r * self._areas).sum(axis=0) / squares**1.5, self._v - self._v[:, [squares.argmin()]]
            velocity -= 6 * r @ ((slip * r).sum(axis=0) * angles / squares)
            if angles.sum() > 2 * np.pi or (self.wall is not None and place[2] < self.wall):
                velocity[:] = np.nan
        return velocities / (8 * np.pi)
