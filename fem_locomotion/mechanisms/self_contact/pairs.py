"""The pairs that push on each other in one state, with their forces and the derivatives of those."""

from functools import cached_property

import numpy as np

from fem_locomotion.mechanisms.self_contact import law
from fem_locomotion.mechanisms.self_contact.law import STEP, BarrierParameters, Touch
from fem_locomotion.mechanisms.self_contact.search import Near

COMPLEX_STEPS = 1j * STEP * np.eye(12).reshape(4, 3, 12, 1)


class Pairs:
    """The pairs at the vertices' positions `x` and velocities `v`, where v changes with x at the `rate`."""

    def __init__(
        self, near: Near, x: np.ndarray, v: np.ndarray, rate: float, areas: np.ndarray, numbers: BarrierParameters
    ):
        self.x, self.v, self.numbers, self._rate = x, v, numbers, rate
        self.vertices, self._points = np.vstack([near.points, near.edges]), len(near.points)
        touch = self._touch(self._corners(x))
        pushing = law.push(touch, np.ones(1), numbers) > 0
        self.vertices, self._points = self.vertices[pushing], int(pushing[: self._points].sum())
        self.touch = Touch(*(each[..., pushing] for each in touch))
        own = areas[self.vertices]
        # Each side pushes with half of its area.
        self.areas = np.r_[own[: self._points, 0], own[self._points :].mean(axis=1)] / 2
        self.entries = (3 * self.vertices.T[:, None] + np.arange(3)[:, None]).reshape(12, -1)

    def _corners(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values[self.vertices].transpose(1, 2, 0))

    def _touch(self, x: np.ndarray) -> Touch:
        with np.errstate(all="ignore"):
            kinds = law.point_on_triangle(x[..., : self._points]), law.edge_on_edge(x[..., self._points :])
        return Touch(*(np.concatenate(both, axis=-1) for both in zip(*kinds, strict=True)))

    @cached_property
    def response(self) -> np.ndarray:
        return law.response(self.touch, self._corners(self.v), self.areas, self.numbers)

    @property
    def pushes(self) -> np.ndarray:
        return law.push(self.touch, self.areas, self.numbers)

    @cached_property
    def jacobian(self) -> np.ndarray:
        """The response's derivatives by x, as row × entry of x × pair."""
        x, v = (self._corners(each)[:, :, None] for each in (self.x, self.v))
        return (
            law.response(self._touch(x + COMPLEX_STEPS), v + self._rate * COMPLEX_STEPS, self.areas, self.numbers).imag
            / STEP
        )

    @cached_property
    def velocity_jacobian(self) -> np.ndarray:
        touch = Touch(*(np.repeat(each[..., None, :], 12, axis=-2) for each in self.touch))
        return (
            law.response(touch, self._corners(self.v)[:, :, None] + COMPLEX_STEPS, self.areas, self.numbers).imag / STEP
        )

    def steered(self, earlier: np.ndarray) -> np.ndarray:
        """The tangent of model/slipping.py, whose directions of slip follow to first order from these velocities."""
        (u, s), (u_0, s_0) = (self._slip(v) for v in (self.v, earlier))
        w = (u - u_0 * (u_0 * (u - u_0)).sum(axis=0) / s_0**2) / s_0
        lag = u / s - w / np.maximum(1, np.linalg.norm(w, axis=0))
        factor = self._rate * self.numbers.friction * self.pushes / s**2
        left, right = (law.on_corners(self.touch, each).reshape(12, -1) for each in (lag, u))
        return self.jacobian[:12] + factor * left[:, None] * right

    def _slip(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u = law.slip(self.touch, self._corners(v))
        return u, np.sqrt((u * u).sum(axis=0) + self.numbers.smoothing**2)

    def change(self, moves: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """The response's directional derivative, as the vertices at rest move and the parameters change."""
        numbers = BarrierParameters(*(np.array(self.numbers) + 1j * STEP * rates))
        touch = self._touch(self._corners(self.x + 1j * STEP * moves))
        return law.response(touch, self._corners(self.v), self.areas, numbers).imag / STEP

    def summed(self, rows: np.ndarray) -> np.ndarray:
        """The sums at the vertices, as vertex × 3, of twelve rows for each pair."""
        return np.bincount(self.entries.ravel(), rows.ravel(), self.x.size).reshape(-1, 3)
