"""A swimmer's efficiency: the power to tow it straight at its mean speed, over the power that it spends."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Efficiency:
    """c U|U|ⁿ / P over the last `span` steps, times a weight. It is negative for swimming the wrong way."""

    factor: float  # the weight times c, the drag at unit speed
    exponent: int  # n
    direction: np.ndarray
    span: int
    dt: float

    def _means(self, centroids: np.ndarray, powers: np.ndarray) -> tuple[float, float]:
        speed = (centroids[-1] - centroids[-1 - self.span]) @ self.direction / (self.span * self.dt)
        return speed, powers[-self.span :].mean() or np.inf

    def value(self, centroids: np.ndarray, powers: np.ndarray) -> float:
        speed, power = self._means(centroids, powers)
        return self.factor * speed * abs(speed) ** self.exponent / power

    def derivatives(self, centroids: np.ndarray, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        speed, power = self._means(centroids, powers)
        dJ_dcentroids, dJ_dpowers = np.zeros_like(centroids), np.zeros_like(powers)
        dJ_dspeed = (self.exponent + 1) * self.factor * abs(speed) ** self.exponent / power
        dJ_dcentroids[-1] = dJ_dspeed * self.direction / (self.span * self.dt)
        dJ_dcentroids[-1 - self.span] = -dJ_dcentroids[-1]
        dJ_dpowers[-self.span :] = -self.value(centroids, powers) / (power * self.span)
        return dJ_dcentroids, dJ_dpowers
