"""The adjoint and gradient forms of one step g(y, h, u) = 0, all derived by UFL from its residual."""

import math
from collections.abc import Iterable, Sequence

import ufl
from ufl.core.expr import Expr

from .balance import Motion, Term, total


def transposed_action(work: ufl.Form, field: Expr) -> ufl.Form:
    """(∂g/∂field)ᵀ λ, from the work λ·g. With an actuator's coefficient as the field, it is the control gradient."""
    return ufl.derivative(work, field)


def adjoint_operator(terms: Iterable[Term], motion: Motion, state: Expr, multiplier: Expr) -> ufl.Form:
    """(∂g/∂y)ᵀ λ. For a symmetric term, the directional derivative is the same vector, from a smaller kernel."""
    q = ufl.TestFunction(state.ufl_function_space())
    return total(
        ufl.derivative(term.work(motion, q), state, multiplier)
        if term.symmetric
        else transposed_action(term.work(motion, multiplier), state)
        for term in terms
    )


def constant_derivatives(functional: ufl.Form, constants: Sequence[Expr], perturbation: Expr) -> ufl.Form:
    """The derivatives of a functional, such as λ·g, by each entry of these constants.

    `perturbation` is a cellwise field of zeros with a component for each entry, so sum the result over cells.
    """
    shifted, taken = {}, 0
    for constant in constants:
        parts = [perturbation[taken + n] for n in range(math.prod(constant.ufl_shape))]
        shifted[constant] = constant + (ufl.as_vector(parts) if constant.ufl_shape else parts[0])
        taken += len(parts)
    return ufl.derivative(ufl.replace(functional, shifted), perturbation)
