"""What the adjoint says of a figure's error, from one sweep back through a solved motion.

If the equations g = 0 are replaced by others, of which the motion leaves the residual r, a figure changes by Σ λ·r
over the steps, to first order. λ is the figure's adjoint (Becker and Rannacher, 2001).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fem_locomotion.adaptivity.indicator import ErrorIndicator
from fem_locomotion.adaptivity.transfer import pressure_transfer, transferred
from fem_locomotion.body.build import retuned
from fem_locomotion.body.measures import Measure
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.case.sources import Source
from fem_locomotion.dynamics.adjoint import Adjoint
from fem_locomotion.dynamics.command_adjoint import CommandAdjoint
from fem_locomotion.dynamics.reverse import Costate
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.dynamics.variation import Variation
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.support.parallel import total

TOLERANCE = 1e-2  # of the adjoint's solves
UNSTIRRED = 1e-3  # of the figure: a reading that is less is nil by symmetry, and gets no seed

type Listener = Callable[[int], None]  # of each step, before its tangent is made


def errors_by_derivative(
    model: Model, trajectory: Trajectory, measure: Measure, sources: Sequence[Source], listen: Listener
) -> np.ndarray:
    """For each source, what the readings would gain without it. An error e = c kᵖ of a key k is (k/p) de/dk."""
    adjoint, neighbours, powers = (
        Adjoint(Observer(model), by_commands=False),
        [],
        np.array([source.power for source in sources]),
    )
    for source, power in zip(sources, powers, strict=True):
        finer = source.finer(model.case)
        step = abs(source.ratio ** (1 / power) - 1)
        neighbours.append(PerturbedCase(finer, retuned(model.body, finer), trajectory.control, step))
    tolerance = TOLERANCE if model.forces else 1  # a tangent holds all of the forms, but only part of a force
    variation = _InProportion(adjoint.input_kernels, trajectory, neighbours)
    return (_sweep(adjoint, trajectory, measure, variation, listen, tolerance) / np.abs(powers)).T


class _InProportion(Variation):
    """Each input moves by its own size, the way that the neighbour moves it: one key may replace several defaults."""

    def _rates(self, values: list[np.ndarray], here: np.ndarray) -> np.ndarray:
        return np.sign(super()._rates(values, here)) * np.abs(here)


def shares_of_cells(model: Model, trajectory: Trajectory, measure: Measure, listen: Listener) -> np.ndarray:
    """In the error that the cells cause, up to one factor."""
    adjoint = Adjoint(Observer(model), by_commands=False)
    roughness = ErrorIndicator(model, adjoint.reverse.multiplier)
    _sweep(adjoint, trajectory, measure, roughness, listen, TOLERANCE if model.forces else 1)
    return roughness.shares


def readings_on(
    fine: Model, control: np.ndarray, coarse: Model, solved: Trajectory, measure: Measure, listen: Listener
) -> np.ndarray:
    """What finer cells would give, for one tangent a step. The finer model must have no force but its forms."""
    adjoint, trajectory = Adjoint(Observer(fine), by_commands=False), transferred(coarse, solved, fine, control)
    transfer_pressure = pressure_transfer(coarse, solved, fine)

    def before(n: int) -> None:
        listen(n)
        transfer_pressure(n)

    # Refining a solve would bring back the pressures that were set aside.
    change = _sweep(adjoint, trajectory, measure, _Residual(adjoint), before, tolerance=1)[:, 0]
    return measure.readings(adjoint.observer.outline(trajectory.states)) + change


class _Residual:
    """In a variation's place, it gives λ·g itself."""

    count = 1

    def __init__(self, adjoint: Adjoint) -> None:
        self._equations, self._multiplier = adjoint.model.factors.equations, adjoint.reverse.multiplier

    def of_step(self, power: float) -> float:
        return float(self._equations.residual() @ self._multiplier[: self._equations.size])


def _sweep(
    adjoint: Adjoint, trajectory: Trajectory, measure: Measure, variation: Any, listen: Listener, tolerance: float
) -> np.ndarray:
    """Readings × variables. They share each step's tangent."""
    model, motion = adjoint.model, adjoint.observer.outline(trajectory.states)
    slopes, readings = measure.reading_derivatives(motion), np.abs(measure.readings(motion))
    stirred = np.flatnonzero(readings > UNSTIRRED * readings.max())
    costate, found = Costate(trajectory, len(stirred)), np.zeros((len(readings), variation.count))
    commands = CommandAdjoint(model, trajectory, len(stirred))  # a controller acts on the error too
    for n in range(trajectory.solved, 0, -1):
        costate.rows += np.dot(*commands.sensed(n))
        for row, reading in zip(costate.displacements[:, 0], stirred, strict=True):
            row += adjoint.seen(slopes[reading], trajectory, n)
        if costate.rows.any() or model.comm.size > 1:  # after a peak, no step matters
            listen(n)
            by_activation, own = adjoint.reverse.step(trajectory, n, costate, None, tolerance, variation=variation)
            commands.adjoint_step(n, total(model.comm, by_activation))
            found[stirred] += own
    return total(model.comm, found)
