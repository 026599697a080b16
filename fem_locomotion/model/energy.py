"""Measures what the energy balance needs of a solved step."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import ufl

from fem_locomotion.forms import balance
from fem_locomotion.forms.balance import Conservative, Elastic, PathDependent, Relaxing
from fem_locomotion.forms.inertia import Inertia
from fem_locomotion.model.gauges import Stroke
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.support.parallel import largest, total

# Of the thickness for contact, whose depth is far more, and of the length for the rest, whose rounding is far less.
DIFFERENCE_STEP = 1e-6
# Central differences. With the first, a great bulk modulus would swamp the small losses of a body that moves freely.
SECOND_ORDER, FOURTH_ORDER = {-1: -1 / 2, 1: 1 / 2}, {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}


class Energies(NamedTuple):
    """The terms of a step's energy balance that the history of a run does not already hold."""

    contact: float  # stored in the ground and in obstacles
    potential: float  # of the weight and of dead loads
    path_work: float  # that the path-dependent terms took from the body in this step, by the trapezoidal rule
    viscous_power: float  # that material.viscosity dissipates
    imbalance: float  # the power that no energy, actuator or loss accounts for


class EnergyMeter:
    def __init__(self, observer: Observer[Model]) -> None:
        self._observer, self._model = observer, (model := observer.model)
        d, v = motion = model.motion
        self._strokes = [gauge for gauge in model.gauges if isinstance(gauge, Stroke) and gauge.conjugate]
        relaxing = [term for term in model.terms if isinstance(term, Relaxing) and isinstance(term, Elastic)]
        self._forms = {
            "potential": [term.potential(d) for term in model.terms if isinstance(term, Conservative)],
            "relaxing energy": [term.energy(d) for term in relaxing],
            # These energies also change with the velocity or with internal variables, which a move keeps fixed.
            "other rates": [
                *(term.work(motion, v) for term in model.terms if isinstance(term, Inertia | Relaxing)),
                *(-term.power(d) for term in relaxing),
            ],
        }
        self._last: tuple[np.ndarray, np.ndarray] | None = None  # the state and the path-dependent force

    @cached_property
    def _kernels(self) -> dict[str, Callable[[], float]]:
        return {name: self._model.binder.scalar(balance.total(forms)) for name, forms in self._forms.items() if forms}

    @cached_property
    def _path_terms(self) -> VectorKernel | None:
        model, q = self._model, ufl.TestFunction(self._model.space.V)
        terms = [term for term in model.terms if isinstance(term, PathDependent)]
        return VectorKernel(model.assembler, balance.forces(terms, model.motion, q)) if terms else None

    def _integral(self, name: str) -> float:
        return self._kernels[name]() if name in self._kernels else 0.0

    def _contact(self) -> float:
        return self._observer.contact_energy() if self._observer.contact_energy else 0.0

    def read(self, activation: np.ndarray, power: float) -> Energies:
        """Measures the step that the model's fields hold, given its activation and its dissipated power.

        The steps must come in order.
        """
        model, fields = self._model, self._model.fields
        state = fields.state.x.array[: model.space.size].copy()
        velocity = float(fields.rate.value) * (state - fields.pasts["position"].x.array[: model.space.size])
        force = self._path_force()
        (last_state, last_force), self._last = self._last or (state, force), (state, force)
        sums = (force + last_force) @ (state - last_state) / 2, force @ velocity
        path_work, path_power = total(model.comm, np.array(sums))
        squares = total(model.comm, self._observer.volume_weights @ velocity.reshape(-1, 3) ** 2).sum()
        viscous_power = model.case.material.viscosity * model.body.volume * squares
        imbalance = power + path_power + self._integral("other rates")
        imbalance += sum(force.instant_power(velocity) - force.power() for force in model.forces)
        imbalance += self._potential_rate(state, velocity, activation)
        return Energies(self._contact(), self._integral("potential"), path_work, viscous_power, imbalance)

    def _path_force(self) -> np.ndarray:
        whole = self._path_terms().copy() if self._path_terms else np.zeros(self._model.space.size)
        for force in self._model.forces:
            whole += force.path_dependent_force()
        return whole

    def _potential_rate(self, state: np.ndarray, velocity: np.ndarray, activation: np.ndarray) -> float:
        """Returns the rate of the total potential energy under fixed loads, by a central difference."""
        model = self._model
        if not (speed := largest(model.comm, velocity)):
            return 0.0
        loads = [stroke.sense * stroke.present_load(model.body, activation) for stroke in self._strokes]

        def smooth() -> float:
            stored = self._observer.stored_energy() - self._integral("relaxing energy")
            work = np.dot(loads, [stroke.measure() for stroke in self._strokes])
            return float(stored + self._integral("potential") - work)

        rate = 0.0
        parts = [(smooth, model.scales.length, FOURTH_ORDER), (self._contact, model.scales.thickness, SECOND_ORDER)]
        for energy, length, weights in parts if self._observer.contact_energy else parts[:1]:
            time = DIFFERENCE_STEP * length / speed
            for side, weight in weights.items():
                model.move_to(state + side * time * velocity)
                rate += weight * energy() / time
        model.move_to(state)
        return rate
