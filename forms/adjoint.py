"""The adjoint and gradient forms of one step g(y, h, u) = 0, all derived by UFL from its residual."""

import ufl
from ufl.core.expr import Expr

from .balance import total


def transposed_action(residual: ufl.Form, field: Expr, multiplier: Expr) -> ufl.Form:
    """(∂g/∂field)ᵀ λ. With the growth as the field, it is the control gradient."""
    return ufl.action(ufl.adjoint(ufl.derivative(residual, field)), multiplier)


def adjoint_operator(residual: ufl.Form, state: Expr, multiplier: Expr) -> ufl.Form:
    """(∂g/∂y)ᵀ λ

    The volume terms derive from potentials, so their tangent is its own adjoint, and a directional
    derivative gives the same vector from a much smaller kernel. Friction has no potential.
    """
    volume = ufl.Form(residual.integrals_by_type("cell"))
    skin = ufl.Form(residual.integrals_by_type("exterior_facet"))
    terms = [ufl.derivative(volume, state, multiplier)]
    return total(terms if skin.empty() else [*terms, transposed_action(skin, state, multiplier)])


def parameter_slope(functional: ufl.Form, parameter: Expr) -> ufl.Form:
    """The derivative of a functional, such as λ·g, by a scalar constant."""
    variable = ufl.variable(parameter)
    return ufl.diff(ufl.replace(functional, {parameter: variable}), variable)
