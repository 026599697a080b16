"""The design vector: all that an optimiser may change, as named and bounded blocks."""

from dataclasses import replace

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.variants import PerturbedCase, Variant
from fem_locomotion.case.schema import Case
from fem_locomotion.dynamics.variation import NUDGE
from fem_locomotion.optimization.band_qp import banded_step, fourier_basis
from fem_locomotion.optimization.box_qp import bounded_step
from fem_locomotion.optimization.parameters import Parameters
from fem_locomotion.optimization.weights import Weights

INSET = 0.05  # of a command's range


class Commands:
    """The block that holds the commands of each interval in the first `span` steps, which the control then repeats."""

    def __init__(self, case: Case, body: Body, span: int) -> None:
        self.span, self.hold, self.interval = span, case.hold_steps, case.hold_steps * case.time.step
        self.row_of_step = np.arange(case.time.steps) % span // self.hold
        self.rows = int(self.row_of_step.max()) + 1
        self.lower, self.upper = np.tile(body.controls.bounds, self.rows)
        self.basis = None
        if (bandwidth := case.muscles.bandwidth) is not None:
            harmonics = int(bandwidth * self.rows * self.interval + 1e-6)
            self.basis = fourier_basis(self.rows, harmonics) if 2 * harmonics + 1 < self.rows else None

    def control(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.rows, -1)[self.row_of_step]

    def values(self, control: np.ndarray) -> np.ndarray:
        return control[: self.span : self.hold].ravel()

    def pull_back(self, by_control: np.ndarray) -> np.ndarray:
        """The transpose of `control`, on the last two axes."""
        *outer, _, controls = by_control.shape
        by_span = by_control.reshape(*outer, -1, self.span, controls).sum(axis=-3)
        return np.add.reduceat(by_span, np.arange(0, self.span, self.hold), axis=-2).reshape(*outer, -1)

    def within_band(self, values: np.ndarray) -> np.ndarray:
        if self.basis is None:
            return values
        return (self.basis @ (self.basis.T @ values.reshape(self.rows, -1))).ravel()


class Design:
    """Optimisers see one flat vector: the commands, unless the gait is fixed, then the parameters, then the weights.

    Unless it `is_box`, they may move it only by `project` and `step`.
    """

    def __init__(
        self, commands: Commands, parameters: Parameters, weights: Weights, fixed: np.ndarray | None = None
    ) -> None:
        """`fixed` is the control, where that is not to be optimised."""
        self.commands, self.parameters, self.weights, self._fixed = commands, parameters, weights, fixed
        self.free = len(commands.lower) if fixed is None else 0  # the number of commands in the vector
        self.interval = commands.interval
        self.is_box = commands.basis is None or not self.free
        # Each block then weighs the same in a step's length, although one parameter acts as many commands do.
        self.unit = float(np.linalg.norm(commands.upper - commands.lower) / np.sqrt(parameters.count or 1))
        self.unit = self.unit if self.free else 1.0
        self.designed = slice(self.free, self.free + parameters.count)
        # A weight acts on one command in every interval, by about half of what a reading at its usual size would.
        self._weight_unit = (
            float(np.mean(commands.upper - commands.lower) * np.sqrt(commands.rows)) / 4 if self.free else 0.25
        )
        self.lower = self.join(commands.lower, parameters.lower, -weights.limits)
        self.upper = self.join(commands.upper, parameters.upper, weights.limits)
        self.scale = self.upper - self.lower
        self.scale[self.designed.stop :] = 2 * self._weight_unit

    def join(
        self, commands: np.ndarray, shares: np.ndarray | None = None, scaled: np.ndarray | None = None
    ) -> np.ndarray:
        """With the parameters and weights that the case starts from, unless others are given."""
        shares = self.parameters.start() if shares is None else shares
        scaled = self.weights.start if scaled is None else scaled
        return np.r_[commands[: self.free], self.unit * shares, self._weight_unit * scaled]

    def start(self, control: np.ndarray) -> np.ndarray:
        return self.join(self.commands.values(control))

    def guess(self, control: np.ndarray) -> np.ndarray:
        """Where a search begins."""
        values, low, high = self.commands.values(control), self.commands.lower, self.commands.upper
        if self.weights.are_new:  # a command that lies on its bound would feel them in one direction only
            values = values.clip(low + INSET * (high - low), high - INSET * (high - low))
        return self.join(values)

    def variant(self, variables: np.ndarray) -> Variant:
        control = self.commands.control(variables[: self.free]) if self._fixed is None else self._fixed
        variant = self.parameters.variant(variables[self.designed] / self.unit, control)
        scaled = variables[self.designed.stop :] / self._weight_unit
        return replace(variant, case=self.weights.applied(variant.case, scaled))

    def neighbours(self, variables: np.ndarray) -> list[PerturbedCase]:
        """One for each parameter."""
        found = []
        for index in range(self.free, self.designed.stop):
            nudged = variables.copy()
            nudged[index] += (step := NUDGE * self.unit * (1 if variables[index] < self.unit / 2 else -1))
            found.append(PerturbedCase(**vars(self.variant(nudged)), step=step))
        return found

    def pull_back(self, by_control: np.ndarray, by_parameters: np.ndarray, by_weights: np.ndarray) -> np.ndarray:
        by_scaled = by_weights * self.weights.sizes / self._weight_unit
        return np.concatenate(
            [self.commands.pull_back(by_control)[..., : self.free], by_parameters, by_scaled], axis=-1
        )

    def within_band(self, vector: np.ndarray) -> np.ndarray:
        if self.is_box:
            return vector
        return np.r_[self.commands.within_band(vector[: self.free]), vector[self.free :]]

    def project(self, variables: np.ndarray) -> np.ndarray:
        """The nearest that are allowed."""
        clipped, least = np.clip(variables, self.lower, self.upper), 1e-12 * self.scale.max()
        if self.is_box or max(np.abs(each - clipped).max() for each in (self.within_band(clipped), variables)) <= least:
            return clipped
        middle = (self.lower + self.upper) / 2
        banded = middle + self.step(middle, middle - variables, np.zeros((0, len(middle))), np.ones(len(middle)))
        return np.r_[banded[: self.free], clipped[self.free :]]

    def step(self, variables: np.ndarray, gradient: np.ndarray, W: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        """The allowed step s of least g·s + ½ sᵀ(D + WᵀW)s."""
        lower, upper, basis = self.lower - variables, self.upper - variables, self.commands.basis
        if basis is None or self.is_box:
            return bounded_step(gradient, W, diagonal, lower, upper)
        # A parameter stands in as one more control, alike at all times, whose best history is then a constant.
        rows, count = self.commands.rows, len(variables) - self.free
        source = np.c_[np.arange(self.free).reshape(rows, -1), np.tile(self.free + np.arange(count), (rows, 1))].ravel()
        share = np.where(source < self.free, 1, 1 / rows)
        g, W, D = (each[..., source] * share for each in (gradient, W, diagonal))
        return np.bincount(source, share * banded_step(basis, g, W, D, lower[source], upper[source]))
