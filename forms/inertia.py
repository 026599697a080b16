"""The terms of a body that has mass, and that rings down."""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from .balance import Motion, Term
from .kinematics import deformation_gradient
from .loads import at_lever


@dataclass(frozen=True)
class Inertia(Term):
    """∫ ρ v̇·q, with v̇ = r (v - h) for the scheme's rate r and sum h of earlier velocities"""

    symmetric = True
    dx: ufl.Measure
    density: Expr
    rate: Expr
    past: Expr
    lever: Expr | None = None  # through which a carried mass acts, as in loads.py

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        gain = at_lever(motion.v - self.past, self.lever)
        return self.density * self.rate * ufl.dot(gain, at_lever(q, self.lever)) * self.dx

    def energy(self, v: Expr) -> ufl.Form:
        """½ ∫ ρ|v|²"""
        v = at_lever(v, self.lever)
        return self.density / 2 * ufl.dot(v, v) * self.dx


@dataclass(frozen=True)
class Damping(Term):
    """Kelvin-Voigt: ∫ τ (2G dev D + K tr D I) : ∇q F⁻¹, with D = sym(∇v F⁻¹), which no rigid motion has"""

    dissipative = True
    dx: ufl.Measure
    time: Expr
    shear: Expr
    bulk: Expr

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        F = deformation_gradient(motion.d)
        inverse = ufl.cofac(F).T / ufl.det(F)
        D = ufl.sym(ufl.grad(motion.v) * inverse)
        stress = 2 * self.shear * D + (self.bulk - 2 * self.shear / 3) * ufl.tr(D) * ufl.Identity(3)
        return self.time * ufl.inner(stress * inverse.T, ufl.grad(q)) * self.dx
