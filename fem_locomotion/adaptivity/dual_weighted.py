"""What the adjoint says of a figure's error, from one sweep back through a solved motion.

If the equations g = 0 are replaced by others, of which the motion leaves the residual r, a figure changes by Σ λ·r
over the steps, to first order. λ is the figure's adjoint (Becker and Rannacher, 2001).
"""

from collections.abc import Callable, Sequence

import numpy as np

from fem_locomotion.adaptivity.indicator import ErrorIndicator
from fem_locomotion.adaptivity.transfer import pressure_transfer, transferred
from fem_locomotion.body.build import retuned
from fem_locomotion.body.measures import Measure
from fem_locomotion.body.variants import PerturbedCase
from fem_locomotion.case.sources import Source
from fem_locomotion.dynamics.adjoint import GivenFunctionals, sweep_back
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.adjoint import TransposedStep
from fem_locomotion.model.model import Model
from fem_locomotion.model.protocol import StepIntegrand
from fem_locomotion.model.sensitivity import InputSensitivity
from fem_locomotion.support.parallel import total

TOLERANCE = 1e-2  # of the adjoint's solves, which can be loose since they only weigh an estimate
NEGLIGIBLE = 1e-3  # of the figure: a reading that is less is nil by symmetry, and gets no seed

type StepListener = Callable[[int], None]  # of each step, before its tangent is made


def errors_by_derivative(
    model: Model, trajectory: Trajectory, measure: Measure, sources: Sequence[Source], listen: StepListener
) -> np.ndarray:
    """Returns what the readings would gain without each source. An error e = c kᵖ of a key k is (k/p) de/dk."""
    neighbours, powers = [], np.array([source.power for source in sources])
    for source, power in zip(sources, powers, strict=True):
        finer = source.finer(model.case)
        step = abs(source.ratio ** (1 / power) - 1)
        neighbours.append(PerturbedCase(finer, retuned(model.body, finer), trajectory.control, step))
    transposed = model.adjoint(by_commands=False)
    sensitivity = _InProportion(transposed.input_kernels, neighbours)
    return (_integrals(model, transposed, trajectory, measure, sensitivity, listen) / np.abs(powers)).T


class _InProportion(InputSensitivity):
    """Each input moves by its own size, the way that the neighbour moves it: one key may replace several defaults."""

    def _rates(self, values: list[np.ndarray], here: np.ndarray) -> np.ndarray:
        return np.sign(super()._rates(values, here)) * np.abs(here)


def shares_of_cells(model: Model, trajectory: Trajectory, measure: Measure, listen: StepListener) -> np.ndarray:
    """Returns each cell's share in the error that the cells cause, up to one factor."""
    transposed = model.adjoint(by_commands=False)
    indicator = ErrorIndicator(model, transposed.multiplier)
    _integrals(model, transposed, trajectory, measure, indicator, listen)
    return indicator.shares


def readings_on(
    fine: Model, control: np.ndarray, coarse: Model, solved: Trajectory, measure: Measure, listen: StepListener
) -> np.ndarray:
    """Returns the readings on finer cells, for one tangent a step. The finer model must have no force but its forms."""
    transposed, trajectory = fine.adjoint(by_commands=False), transferred(coarse, solved, fine, control)
    transfer_pressure = pressure_transfer(coarse, solved, fine)

    def before(n: int) -> None:
        listen(n)
        transfer_pressure(n)

    # With no force, no solve is refined, which would bring back the pressures that were set aside.
    change = _integrals(fine, transposed, trajectory, measure, _Residual(fine, transposed.multiplier), before)[:, 0]
    return measure.readings(fine.outputs().outline(trajectory.states)) + change


class _Residual:
    """The integrand λ·g."""

    count = 1
    neighbours: Sequence[PerturbedCase] = ()

    def __init__(self, model: Model, multiplier: np.ndarray) -> None:
        self._equations, self._multiplier = model.factors.equations, multiplier

    def of_step(self, dJ_dpower: float) -> float:
        return float(self._equations.residual() @ self._multiplier[: self._equations.size])


def _integrals(
    model: Model,
    transposed: TransposedStep,
    trajectory: Trajectory,
    measure: Measure,
    integrand: StepIntegrand,
    listen: StepListener,
) -> np.ndarray:
    """Returns the integrand's sums over the steps, as readings × count. The readings share each step's tangent."""
    motion = (outputs := model.outputs()).outline(trajectory.states)
    partials, readings = measure.reading_derivatives(motion), np.abs(measure.readings(motion))
    nonzero = np.flatnonzero(readings > NEGLIGIBLE * readings.max())
    functionals = GivenFunctionals(outputs, trajectory, [partials[index] for index in nonzero])

    def is_wanted(n: int) -> bool:
        if wanted := bool(functionals.costate.rows.any()) or model.comm.size > 1:  # after a peak, no step matters
            listen(n)
        return wanted

    tolerance = TOLERANCE if model.forces else 1  # a tangent holds all of the forms, but only part of a force
    for _ in sweep_back(transposed, functionals, lambda n: None, tolerance, integrand, is_wanted):
        pass
    found = np.zeros((len(readings), integrand.count))
    found[nonzero] = functionals.integrals
    return total(model.comm, found)
