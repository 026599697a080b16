"""Steers Newton's method through stick and slip, by the primal-dual tangent of Chan, Golub and Mulet (1999).

Saturated dry friction has no stiffness along its slip, so Newton's method overshoots wherever a slip should stop.
Here each node's direction of slip, w = v/s with s = √(|v|² + β²), is an unknown of its own, which follows v only to
first order. That changes the tangent and never the residual.

Where a whole correction would reverse a node's slip, w starts again from zero. The node then has its secant stiffness
in the next tangent, even if the line search stopped short of the reversal. So many nodes come to stick at once.
"""

from collections.abc import Sequence

import numpy as np
import ufl
from dolfinx import fem

from fem_locomotion.forms.balance import total
from fem_locomotion.forms.friction import Friction
from fem_locomotion.model.fields import Fields
from fem_locomotion.solver.compiler import pointers, routines


class SlipSteering:
    def __init__(self, terms: Sequence[Friction], fields: Fields) -> None:
        V, rate, motion = fields.state.function_space, fields.rate, fields.motion(fields.state)
        lag, dv, q = fem.Function(V), rate * ufl.TrialFunction(V), ufl.TestFunction(V)
        self.form = total(term.steering(motion, lag, dv, q) for term in terms)
        self._lag, self._follow = lag.x.array, routines("directions.c").follow
        self._counts, last = np.array([len(self._lag) // 3, 0]), np.zeros((len(self._lag) // 3, 7))
        self._correction = fem.Function(V).x
        inputs = fields.state.x.array, fields.pasts["position"].x.array, rate.value, terms[0].smoothing.value
        self._arguments = pointers(self._counts, *inputs, last, self._correction.array, self._lag)

    def restart(self) -> None:
        self._counts[1] = 0
        self._lag.fill(0)

    def foresee(self, correction: np.ndarray) -> None:
        self._correction.array[: len(correction)] = correction
        self._correction.scatter_forward()

    def follow(self) -> None:
        self._follow(self._arguments)
