"""The derivative of any form by the body's shape at rest, as an ordinary form that every assembler takes."""

import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr
from ufl.corealg.map_dag import map_expr_dag


def shape_derivative(form: ufl.Form, W: Expr) -> ufl.Form:
    """d/dε at 0 as each point X moves to X + εW and every field keeps its nodal values.

    The form is written on the moved body, to first order, and UFL differentiates that:
    ∇ → ∇(I - ε∇W),  N → N - ε(∇WᵀN - (N·∇W N) N),  dx → (1 + ε div W) dx,  ds → (1 + ε (div W - N·∇W N)) ds
    """
    epsilon, G, N = ufl.variable(ufl.zero()), ufl.grad(W), ufl.FacetNormal(form.ufl_domain())
    tilt = ufl.dot(N, G * N)

    def moved(e: Expr, *operands: Expr) -> Expr:
        match e:
            case classes.Grad():
                return e - epsilon * ufl.dot(e, G)
            case classes.SpatialCoordinate():
                return e + epsilon * W
            case classes.FacetNormal():
                return e - epsilon * (G.T * e - tilt * e)
        return _rebuilt(e, operands)

    def at_zero(e: Expr, *operands: Expr) -> Expr:
        return operands[0] if isinstance(e, classes.Variable) else _rebuilt(e, operands)

    integrals = []
    for integral in expand_derivatives(form).integrals():
        swelling = ufl.tr(G) if integral.integral_type() == "cell" else ufl.tr(G) - tilt
        integrand = map_expr_dag(moved, integral.integrand()) * (1 + epsilon * swelling)
        integrals.append(integral.reconstruct(map_expr_dag(at_zero, expand_derivatives(ufl.diff(integrand, epsilon)))))
    return ufl.Form(integrals)


def _rebuilt(e: Expr, operands: tuple[Expr, ...]) -> Expr:
    return e._ufl_expr_reconstruct_(*operands) if operands else e
