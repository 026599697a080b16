"""The Taylor test: with the right gradient, J(u + εd) - J(u) - ε ∇J·d falls as ε²."""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.optimization.functional import Point, ReducedFunctional

STEPS = 2e-3 / 3.0 ** np.arange(6)  # they span 2.4 decades, so that some lie above the noise
TOLERANCE = 1e-11  # of the steps' solves, so that their error stays below the remainders
NOISE = 3e-11  # of the cost: remainders below it show the solver's rounding, not the gradient
LEAST_ORDER = 1.9  # a right gradient gives 2, and a wrong one 1
OFF_ZERO = 0.02  # of a weight's scale


@dataclass(frozen=True)
class Taylor:
    point: Point
    gradient: np.ndarray
    steps: np.ndarray
    remainders: np.ndarray

    @property
    def order(self) -> float:
        """The order that fits the three smallest steps, where a wrong gradient would show most."""
        return float(np.polyfit(np.log(self.steps[-3:]), np.log(self.remainders[-3:] + 1e-300), 1)[0])


def taylor_test(functional: ReducedFunctional, variables: np.ndarray) -> Taylor:
    design = functional.design
    # Weights of nought leave the loop open, and a gait that lies on its bounds on the very corner of the cut-off.
    if len(weights := variables[design.designed.stop :]) and not weights.all():
        shifts = np.random.default_rng(1).uniform(-OFF_ZERO, OFF_ZERO, len(weights)) * design.scale[-len(weights) :]
        variables = np.r_[variables[: -len(weights)], np.where(weights, weights, shifts)]
    with functional.model.at_tolerance(min(TOLERANCE, functional.model.tolerance)):
        point = functional.evaluate(variables, warm=False)
        gradient = functional.gradient(point)
        direction = np.random.default_rng(0).uniform(-1, 1, len(variables))
        # Partly along the gradient, so that its derivative is never zero by chance.
        for block in (slice(design.free), design.designed, slice(design.designed.stop, None)):
            direction[block] += gradient[block] / (np.abs(gradient[block]).max(initial=0) or 1)
        # A parameter's range is its unit. It moves inwards from a bound, past which a key may have no meaning.
        shares = variables[design.designed] / design.unit
        own = direction[design.designed]
        own[:] = design.unit * np.select([shares < 0.01, shares > 0.99], [np.abs(own), -np.abs(own)], own)
        derivative = gradient @ direction
        remainders: list[float] = []
        for step in STEPS:
            remainder = abs(functional.evaluate(variables + step * direction).cost - point.cost - step * derivative)
            if len(remainders) >= 2 and remainder < NOISE * max(abs(point.cost), abs(derivative)):
                break
            remainders.append(remainder)
    return Taylor(point, gradient, STEPS[: len(remainders)], np.array(remainders))
