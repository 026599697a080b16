"""Time schemes, each as its weights on past states.

Every scheme solves g(y, r (y - h), u) = 0 for a state y, where h combines earlier states and r is a rate.
One compiled form therefore serves all of them.
"""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.case.schema import Case

type PastWeights = tuple[float, ...]  # of x_{n-1}, x_{n-2} and so on


@dataclass(frozen=True)
class Scheme:
    """y = (1 - τ) x_n + τ x_{n-1}. BDF2 has τ = 0, and starts with one step of backward Euler."""

    dt: float
    steps: int
    tau: float
    bdf2: bool
    inertia: bool = False
    stride: int = 0  # of the steps at which BDF2 starts afresh, if it does

    @classmethod
    def of(cls, case: Case) -> "Scheme":
        time, stride = case.time, case.hold_steps if case.time.restart and case.restartable else 0
        tau = {"midpoint": 0.5, "tau": time.tau}.get(time.scheme) or 0.0
        return cls(time.step, time.steps, tau, time.scheme == "bdf2", time.inertia, stride)

    @property
    def times(self) -> np.ndarray:
        return self.dt * np.arange(self.steps + 1)

    @property
    def depth(self) -> int:
        """The number of past states that a step looks at."""
        return (1 + self.bdf2) * (1 + self.inertia)

    def rate(self, n: int) -> float:
        return (1.5 if self._looks_back(n) else 1 / (1 - self.tau)) / self.dt

    def pasts(self, n: int) -> dict[str, PastWeights]:
        """Returns step n's weights on the earlier states, for each of the model's past fields."""
        weights = self._weights(n)
        if not self.inertia:
            return {"position": weights}
        velocity = np.zeros(2 * len(weights))
        for back, weight in enumerate(weights):
            if (m := n - 1 - back) > 0:
                own = self.speed_up(m) * self.rate(m) * np.r_[1, np.negative(self._weights(m))]
                velocity[back : back + len(own)] += weight * own
        return {"position": weights, "velocity": tuple(velocity.tolist())}

    def _weights(self, n: int) -> PastWeights:
        return (4 / 3, -1 / 3) if self._looks_back(n) else (1.0,)

    def _looks_back(self, n: int) -> bool:
        return self.bdf2 and n > 1 and not (self.stride and (n - 1) % self.stride == 0)

    def speed_up(self, n: int) -> float:
        """Returns the velocity that inertia carries on from step n, over that step's v.

        The first step's v is its mean, and a body that starts from rest ends it twice as fast.
        """
        return 2.0 if self.bdf2 and n == 1 else 1.0

    def velocity_rate(self, n: int) -> float:
        """Returns the factor from the excess of v over the past field of velocity to v̇."""
        return self.rate(n) * (2 if n == 1 else 1)

    def solved_state(self, states: np.ndarray, n: int) -> np.ndarray:
        return (1 - self.tau) * states[n] + self.tau * states[n - 1] if self.tau and n else states[n]

    def end_state(self, solved: np.ndarray, previous: np.ndarray) -> np.ndarray:
        return (solved - self.tau * previous) / (1 - self.tau) if self.tau else solved

    def velocity(self, states: np.ndarray, n: int) -> np.ndarray:
        return self.rate(n) * (self.solved_state(states, n) - combine(self.pasts(n)["position"], states, n))


def combine(weights: PastWeights, states: np.ndarray, n: int) -> np.ndarray:
    """Returns the weighted sum of the states before step n. Before the start, the body was at rest."""
    if weights == (1.0,):
        return states[max(n - 1, 0)]
    return np.dot(weights, states[np.maximum(n - 1 - np.arange(len(weights)), 0)])
