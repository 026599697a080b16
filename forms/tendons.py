"""The pull of a tendon."""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from .balance import Motion, Term
from .kinematics import deformation_gradient


@dataclass(frozen=True)
class Tension(Term):
    """T δL, for a tendon that slides without friction in a sheath"""

    symmetric = True
    dx: ufl.Measure
    tension: Expr
    density: Expr  # w: its length per volume
    alignment: Expr  # A = t⊗t

    def _stretch(self, F: Expr) -> Expr:
        return ufl.sqrt(ufl.inner(F * self.alignment, F))

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        F = deformation_gradient(motion.d)
        return self.tension * self.density / self._stretch(F) * ufl.inner(F * self.alignment, ufl.grad(q)) * self.dx

    def length(self, d: Expr) -> ufl.Form:
        """L = ∫ w |F t|"""
        return self.density * self._stretch(deformation_gradient(d)) * self.dx
