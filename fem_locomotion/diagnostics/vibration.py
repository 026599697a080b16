"""Finds the vibration that a body's loads excite, by linear modal analysis about its first state.

The modes are those of load-dependent Ritz vectors (Wilson, Yuan and Dickens, 1982), so any that no load excites are
never seen. Each one's response to the gait is then known in closed form, whatever the time step.
"""

import math

import numpy as np

from fem_locomotion.body.measures import SETTLED, SINKING, STILL, is_clamped
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import changed
from fem_locomotion.diagnostics.time_scales import AMPLE, RESOLVING, TimeScale
from fem_locomotion.dynamics.gaits import prescribed_control
from fem_locomotion.dynamics.lag import Lag
from fem_locomotion.dynamics.schemes import Scheme
from fem_locomotion.dynamics.state import State, prepare
from fem_locomotion.model.model import Model
from fem_locomotion.support import limits
from fem_locomotion.support.parallel import largest, total

PATTERNS, VECTORS = 3, 3  # of the activation that are taken as loads, and for each load
SAMPLES = 2048  # of the gait over the run, so that pulses between the steps excite the modes too
SHIFT = 20  # over the duration: the angular frequency whose inertia keeps a free body's tangent regular
SMALL = 1e-6  # of a quantity, within which the forces are linear in it
# The shares of the motion from which a vibration matters: in a draft, and to the travel of a body that is free to go.
NOTABLE, NOTABLE_IN_TRAVEL = 0.05, 0.1
RIVAL = 0.25  # of the largest vibration, from which a quicker one counts too
FAIR_STEPS = 30  # in a period, at which BDF2 is 1.4% slow and loses 1.4% of the swing in each


def vibration_scales(model: Model, commands: np.ndarray | None = None) -> list[TimeScale]:
    """The periods of the vibrations that matter. `commands` are held over their steps, in the gait's place."""
    case, body = model.case, model.body
    if not case.time.inertia:
        return []
    times, activation = _activation(model, commands)
    sizes, patterns = np.linalg.svd(activation[:: 1 + len(times) // 16384], full_matrices=False)[1:]
    patterns = patterns[:PATTERNS][sizes[:PATTERNS] > 0.01 * sizes[0]]
    linear = _Linearised(model)
    loads = np.array([-linear.steady, *map(linear.load, patterns)])
    squares, shapes = linear.modes(loads)
    forces = np.c_[np.ones(len(times)), activation @ patterns.T] @ total(model.comm, loads @ shapes.T)
    # A mode with no stiffness goes as far as in free fall, unless the body lies on something.
    is_elastic, lies = squares > (np.pi / times[-1]) ** 2, case.substrate.contact == "free"
    drift = 0.0 if lies else np.linalg.norm(forces[:, ~is_elastic].mean(axis=0)) * times[-1] ** 2 / 2
    omegas, static = np.sqrt(squares[is_elastic]), forces[:, is_elastic] / squares[is_elastic]
    if not len(omegas):
        return []
    ratios = (np.array([linear.drag(shape) for shape in shapes[is_elastic]]) / (2 * omegas)).clip(0, 0.99)
    rates = omegas * (1j * np.sqrt(1 - ratios**2) - ratios)
    ringing = _ringing(times, static, rates)
    start = times[-1] - min(case.gait.period or math.inf, times[-1])
    overshoots = np.abs(ringing[times >= start]).max(axis=0) * np.exp(np.pi * rates.real / rates.imag)
    if is_clamped(case):
        size, share = np.linalg.norm((static + ringing)[times >= start], axis=1).max() / 2, case.accuracy or NOTABLE
    else:
        size, share = np.linalg.norm(np.diff(static, axis=0, prepend=0), axis=1).sum() + drift, NOTABLE_IN_TRAVEL
    still = (SINKING if lies and not is_clamped(case) else STILL) * body.length * math.sqrt(body.mass)
    matters = overshoots > max(share * size, still, RIVAL * overshoots.max())
    # The figure of a clamped body that comes to rest in a new shape is that shape, however it got there.
    ending = (static + ringing)[-len(times) // 10 :]
    rests = np.linalg.norm(np.ptp(ending, axis=0)) < SETTLED * size < SETTLED * np.linalg.norm(ending[-1])
    return [_scale(case, rate, start, rests and is_clamped(case)) for rate in rates[matters]]


def _scale(case: Case, rate: complex, start: float, rests: bool) -> TimeScale:
    period = 2 * math.pi / float(abs(rate))

    def steps_to_keep(share: float, span: float) -> float:
        """BDF2 has the damping ratio (ω Δt)³/4. The body's own damping ends the span sooner."""
        cycles = min(span, 1 / max(-rate.real, 1e-300)) / period
        return 2 * math.pi * (math.pi / 2 * cycles / -math.log(share)) ** (1 / 3)

    # Enough must last into the cycle that is judged, and to the end, or the body would seem to come to rest.
    least = 0 if rests else max(RESOLVING, steps_to_keep(0.5, start), steps_to_keep(0.2, case.time.duration))
    ample = max(AMPLE, least, steps_to_keep(0.8, case.time.duration))
    name = f"the period of the body's vibration, which is {period:.2g}"
    return TimeScale(period, name, least, max(FAIR_STEPS, least), ample, damps=True)


def _activation(model: Model, commands: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Times from the start that are finer than the steps, and the activation just after each."""
    case, controls = model.case, model.body.controls
    factor = max(1, min(SAMPLES, limits.MAX_CONTROL_VALUES // controls.count) // case.time.steps)
    fine = changed(case, "time", step=case.time.step / factor)
    control = prescribed_control(fine, controls) if commands is None else commands.repeat(factor, axis=0)
    activation = Lag(controls.response_times, scheme := Scheme.of(fine)).course(control)[0]
    activation[0] = (2 * activation[1] - activation[2]) * (controls.response_times == 0)
    return scheme.times, activation


def _ringing(times: np.ndarray, static: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Each mode's departure from its static response, which starts with a jump and is linear between the times."""
    decays, turn = np.exp(times[:, None] * rates), rates * times[1]
    kicks = np.vstack([static[:1], np.diff(static, axis=0) * np.expm1(turn) / turn])
    length = 2 ** math.ceil(math.log2(2 * len(times)))
    spectrum = np.fft.fft(kicks, length, axis=0) * np.fft.fft(decays, length, axis=0)
    return -np.fft.ifft(spectrum, axis=0)[: len(times)].real


class _Linearised:
    """The model about its first state. Its loads, mass and drag are differences of its own residual."""

    def __init__(self, model: Model) -> None:
        self._model, self._equations, first = model, model.factors.equations, State.first(model)
        self._start, self._shift = first.displacements[0], SHIFT / model.case.time.duration
        prepare(model, Scheme(1 / self._shift, 1, 0.0, False, True), first, 1, first.level)
        self._equations.move_to(self._start)
        self.steady = self._residual()

    def _residual(self) -> np.ndarray:
        self._equations.move_to(self._start)
        residual = self._equations.residual()[: self._equations.size].copy()
        residual[self._equations.fixed] = 0
        return residual

    def load(self, pattern: np.ndarray) -> np.ndarray:
        self._model.actuate(SMALL * pattern)
        load = (self.steady - self._residual()) / SMALL
        self._model.actuate(0 * pattern)
        return load

    def _force_from_past(
        self, name: str, rest: np.ndarray, change: np.ndarray, rate: float, velocity_rate: float
    ) -> np.ndarray:
        fields, space = self._model.fields, self._model.space
        fields.rate.value, fields.velocity_rate.value = rate, velocity_rate
        space.assign(fields.pasts[name], rest - change)
        forces = self._residual() - self.steady
        space.assign(fields.pasts[name], rest)
        return forces

    def _perturbation_scale(self, vector: np.ndarray) -> float:
        return self._model.scales.thickness / largest(self._model.comm, vector)

    def _mass(self, vector: np.ndarray) -> np.ndarray:
        """The mass matrix times a vector, from an acceleration large enough to outweigh the steady forces."""
        scales, body = self._model.scales, self._model.body
        rate = self._perturbation_scale(vector) * scales.stress / scales.thickness**2 * body.volume / body.mass
        return self._force_from_past("velocity", 0 * vector, vector, self._shift, rate) / rate

    def drag(self, shape: np.ndarray) -> float:
        move = SMALL * self._perturbation_scale(shape)
        forces = self._force_from_past("position", self._start, move * shape, self._shift, 0.0)
        return float(self._products(shape[None], forces)[0] / (move * self._shift))

    def _products(self, vectors: np.ndarray, other: np.ndarray) -> np.ndarray:
        return total(self._model.comm, vectors @ other)

    def modes(self, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The squared angular frequencies and the shapes, of unit modal mass, of the modes that the loads excite."""
        fields, pool = self._model.fields, self._model.factors
        loads = loads[total(self._model.comm, np.abs(loads).sum(axis=1)) > 0]
        # Each vector of the basis, with its products by the mass and by the tangent.
        basis = np.zeros((3, 0, self._equations.size))
        if len(loads):
            fields.rate.value, fields.velocity_rate.value = SMALL**2 * self._shift, self._shift / SMALL**2
            self._equations.move_to(self._start)
            factor = pool.refresh(pool.scratch)
        for load in loads:
            for _ in range(VECTORS):
                if not 0 < pool.solve_closely(factor, load) < np.inf:
                    break
                new = np.array([vector := pool.solution.copy(), self._mass(vector), load])
                whole = self._products(new[:1], new[1])[0]
                for _ in range(2):
                    new -= self._products(basis[1], new[0]) @ basis
                if (rest := self._products(new[:1], new[1])[0]) < SMALL**2 * whole:
                    break
                basis = np.concatenate([basis, new[:, None] / math.sqrt(rest)], axis=1)
                load = basis[1, -1]
        stiffness = self._products(basis[0], basis[2].T)
        values, vectors = np.linalg.eigh((stiffness + stiffness.T) / 2)
        return values - self._shift**2, vectors.T @ basis[0]
