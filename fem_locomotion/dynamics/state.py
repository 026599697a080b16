"""All that a step needs from the past, as plain arrays, and how that is given to the forms."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.body import midline
from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case
from fem_locomotion.dynamics.schemes import Scheme, combine
from fem_locomotion.model.forces import Start
from fem_locomotion.model.model import Model
from fem_locomotion.solver.step import Stability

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
    def first(cls, model: Model) -> "State":
        start = model.space.restrict(first_state(model.case, model.body, model.space.nodes))
        rest = np.zeros(model.body.controls.count)
        return cls(
            0, start[None], rest[None], rest, {force.name: force.first() for force in model.forces if force.name}
        )

    def after(
        self, displacement: np.ndarray, activation: np.ndarray, level: np.ndarray, model: Model, stability: Stability
    ) -> "State":
        """The next one, whose solved step the model holds."""
        displacements = np.concatenate([self.displacements[1 - KEPT :], displacement[None]])
        activations = np.concatenate([self.activations[1 - KEPT :], activation[None]])
        return State(self.n + 1, displacements, activations, level, carried_parts(model), stability)

    def solved(self, scheme: Scheme) -> np.ndarray:
        """The displacement at which the last step balanced its forces."""
        return scheme.solved_state(self.displacements, len(self.displacements) - 1)


def first_state(case: Case, body: Body, nodes: np.ndarray) -> np.ndarray:
    """The displacement of these nodes at the start."""
    curve = case.body.midline
    return np.zeros_like(nodes) if curve is None else midline.pose(nodes, body.length, np.array(curve))


def carried_parts(model: Model) -> dict[str, np.ndarray]:
    return {force.name: force.carry() for force in model.forces if force.name}


def prepare(model: Model, scheme: Scheme, before: State, n: int, activation: np.ndarray) -> None:
    """Give the forms and forces all of step n but its solution. Step 0 is the body at rest."""
    fields, earlier = model.fields, before.displacements
    fields.rate.value, fields.velocity_rate.value = scheme.rate(n), scheme.velocity_rate(n)
    for name, weights in (pasts := scheme.pasts(n)).items():
        model.space.assign(fields.pasts[name], combine(weights, earlier, len(earlier)))
    timing = scheme.dt if n else 0.0, pasts["position"], scheme.tau, 1 / (scheme.rate(n) * scheme.dt)
    for callback in model.callbacks:
        callback.begin(Start(before.solved(scheme), before.parts, *timing))
    model.actuate(activation)
