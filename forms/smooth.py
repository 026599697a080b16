"""A smooth switch whose derivative stays finite."""

import ufl
from ufl.core.expr import Expr


def tanh(x: Expr) -> Expr:
    """tanh x, whose derivative does not overflow as UFL's does. Beyond ±20, tanh is ±1 to the last bit."""
    return 1 - 2 / (1 + ufl.exp(2 * ufl.max_value(-20.0, ufl.min_value(x, 20.0))))
