"""All that a step needs from the past, as plain arrays, and how that is given to a model."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.dynamics.schemes import Scheme, combine
from fem_locomotion.model.protocol import DiscreteModel, Start
from fem_locomotion.solver.status import Stability

KEPT = 7  # times, which is more than any scheme or prediction looks back


@dataclass(frozen=True, slots=True)
class State:
    """The body after `n` steps, on this rank. Nothing changes a state, so keeping one is as good as copying it."""

    n: int
    displacements: np.ndarray  # of the last few times, the latest last
    activations: np.ndarray  # likewise, at which those steps balanced their forces
    level: np.ndarray  # of the activation, at the last step's end
    parts: dict[str, np.ndarray]  # that forces keep, by name
    stability: Stability = Stability.STABLE  # of the last step

    @classmethod
    def first(cls, model: DiscreteModel) -> "State":
        (start, parts), rest = model.first(), np.zeros(model.body.controls.count)
        return cls(0, start[None], rest[None], rest, parts)

    def solved(self, scheme: Scheme) -> np.ndarray:
        """Returns the displacement at which the last step balanced its forces."""
        return scheme.solved_state(self.displacements, len(self.displacements) - 1)


def prepare(model: DiscreteModel, scheme: Scheme, before: State, n: int, activation: np.ndarray) -> None:
    """Gives the model all of step n but its solution. Step 0 is the body at rest."""
    earlier, weights, rate = before.displacements, scheme.pasts(n), scheme.rate(n)
    pasts = {name: combine(each, earlier, len(earlier)) for name, each in weights.items()}
    timing = scheme.dt if n else 0.0, weights["position"], scheme.tau, 1 / (rate * scheme.dt)
    model.begin(Start(before.solved(scheme), before.parts, *timing), pasts, rate, scheme.velocity_rate(n), activation)
