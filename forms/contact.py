"""One-sided contact with the ground."""

import ufl
from ufl.core.expr import Expr

from .smooth import tanh

UP = ufl.as_vector([0, 0, 1])


def pressure(gap: Expr, stiffness: Expr) -> Expr:
    """p = k max(0, -gap)², which starts with zero slope, so the cost stays differentiable at touch-down."""
    return stiffness * ufl.conditional(ufl.lt(gap, 0), gap**2, 0.0)


def touching(p: Expr, light_pressure: Expr, F: Expr, normal: Expr) -> Expr:
    """tanh(p/p₀) max(0, -n_z)²: 1 for skin that lies flat on the ground, 0 in the air and on upright sides."""
    n = ufl.cofac(F) * normal
    facing_down = ufl.conditional(ufl.lt(n[2], 0), n[2] ** 2, 0.0) / ufl.dot(n, n)
    return tanh(p / light_pressure) * facing_down
