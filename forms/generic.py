"""Terms that are given by a density alone, from which UFL derives the rest."""

from collections.abc import Callable
from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from .balance import Motion, Term
from .kinematics import deformation_gradient, position


@dataclass(frozen=True)
class Potential(Term):
    """δ∫ W(x, F), for an energy W per volume or area at rest"""

    symmetric = True
    dx: ufl.Measure
    density: Callable[[Expr, Expr], Expr]

    def potential(self, d: Expr) -> ufl.Form:
        return self.density(position(d), deformation_gradient(d)) * self.dx

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        x, F = ufl.variable(position(motion.d)), ufl.variable(deformation_gradient(motion.d))
        W = self.density(x, F)
        return (ufl.dot(ufl.diff(W, x), q) + ufl.inner(ufl.diff(W, F), ufl.grad(q))) * self.dx


@dataclass(frozen=True)
class Resistance(Term):
    """-∫ f(x, F, v)·q, for a force f per volume or area at rest, whose work is lost"""

    dissipative = True
    dx: ufl.Measure
    force: Callable[[Expr, Expr, Expr], Expr]

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        return -ufl.dot(self.force(position(motion.d), deformation_gradient(motion.d), motion.v), q) * self.dx
