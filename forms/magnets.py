"""A hard-magnetic material in a uniform field."""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from .balance import Motion, Term
from .kinematics import NO_GROWTH, deformation_gradient, elastic_invariants, invariant_derivatives

MU_0 = 1.25663706e-6  # T m/A
ITERATIONS = 4  # each gains a factor of 9 or more: R is within 1e-4 of the rotation up to a stretch of 2


def _projection(I1: Expr, I2: Expr, J: Expr, b_F_a: Expr, b_cof_a: Expr, b_FC_a: Expr) -> Expr:
    """b·R a for the rotation R of F = R U, from the invariants of C, and from b·F a, b·cof F a and b·F C a.

    With the invariants i₁, i₂ and J of U, R = ((i₁² - i₂) F + i₁ cof F - F C) / (i₁ i₂ - J), where i₁² = I₁ + 2 i₂
    and i₂² = I₂ + 2 J i₁. That needs no eigenvalues, whose derivatives fail where they coincide.
    """
    i1 = ufl.sqrt(3 * I1)
    for _ in range(ITERATIONS):
        i2 = ufl.sqrt(I2 + 2 * J * i1)
        i1 = ufl.sqrt(I1 + 2 * i2)
    return ((i1**2 - i2) * b_F_a + i1 * b_cof_a - b_FC_a) / (i1 * i2 - J)


def _scalars(F: Expr, a: Expr, b: Expr) -> list[tuple[Expr, Expr]]:
    """The arguments of `_projection`, each with its derivative by F, whose closed form makes a much smaller kernel."""
    cofactor, J, Fa, Fb = ufl.cofac(F), ufl.det(F), F * a, F.T * b
    b_cof_a = ufl.dot(b, cofactor * a)
    return [
        *zip(elastic_invariants(F, *NO_GROWTH), invariant_derivatives(F, *NO_GROWTH), strict=True),
        (ufl.dot(b, Fa), ufl.outer(b, a)),
        (b_cof_a, (b_cof_a * cofactor - ufl.outer(cofactor * a, cofactor.T * b)) / J),
        (ufl.dot(F * Fb, Fa), ufl.outer(b, F.T * Fa) + ufl.outer(Fa, Fb) + ufl.outer(F * Fb, a)),
    ]


def turned(a: Expr, angle: Expr) -> Expr:
    """The vector a, rotated about y by the right-hand rule."""
    c, s = ufl.cos(angle), ufl.sin(angle)
    return ufl.as_vector([c * a[0] + s * a[2], a[1], c * a[2] - s * a[0]])


@dataclass(frozen=True)
class Magnetism(Term):
    """δ∫ψ, with ψ = -(R B_r)·B/μ₀. With F in place of R, a field would also stretch the body."""

    symmetric = True
    dx: ufl.Measure
    remanence: Expr  # B_r, at rest
    field: Expr

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        values, derivatives = zip(*_scalars(deformation_gradient(motion.d), self.remanence, self.field), strict=True)
        psi = -_projection(*(variables := list(map(ufl.variable, values)))) / MU_0
        first, *others = (
            ufl.diff(psi, each) * derivative for each, derivative in zip(variables, derivatives, strict=True)
        )
        return ufl.inner(sum(others, first), ufl.grad(q)) * self.dx

    def moment(self, d: Expr, along: Expr) -> ufl.Form:
        """∫ (R B_r)·e/μ₀: the magnetic moment along a vector e"""
        values = (value for value, _ in _scalars(deformation_gradient(d), self.remanence, along))
        return _projection(*values) / MU_0 * self.dx
