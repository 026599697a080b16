"""A layer on the skin that is too thin to resist bending."""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from .balance import Elastic, PenaltyTerm


def tangents(N: Expr) -> tuple[Expr, Expr]:
    """Two unit vectors at right angles to each other and to N"""
    a = ufl.cross(N, ufl.conditional(ufl.lt(abs(N[0]), 0.8), ufl.as_vector([1, 0, 0]), ufl.as_vector([0, 1, 0])))
    a = a / ufl.sqrt(ufl.dot(a, a))
    return a, ufl.cross(N, a)


def surface_strain(H: Expr, N: Expr) -> Expr:
    """Green's strain in the surface, from H = ∇d, as (E₁₁, E₂₂, √2 E₁₂). Its square is E:E."""
    a, b = tangents(N)

    def green(s: Expr, t: Expr) -> Expr:
        return (ufl.dot(s, H * t) + ufl.dot(t, H * s) + ufl.dot(H * s, H * t)) / 2

    return ufl.as_vector([green(a, a), green(b, b), 2**0.5 * green(a, b)])


@dataclass(frozen=True)
class Stretching(Elastic):
    """U = ∫ S/2 E:E, per area at rest"""

    dx: ufl.Measure
    stiffness: Expr  # S

    def strain(self, d: Expr) -> Expr:
        return surface_strain(ufl.grad(d), ufl.FacetNormal(self.dx.ufl_domain()))

    def stress(self, d: Expr) -> Expr:
        """The stress per length, S F E."""
        a, b = tangents(ufl.FacetNormal(self.dx.ufl_domain()))
        E, Fa, Fb = self.strain(d), a + ufl.grad(d) * a, b + ufl.grad(d) * b
        shear = E[2] / 2**0.5
        return self.stiffness * (ufl.outer(E[0] * Fa + shear * Fb, a) + ufl.outer(shear * Fa + E[1] * Fb, b))

    def energy(self, d: Expr) -> ufl.Form:
        return self.stiffness / 2 * ufl.dot(self.strain(d), self.strain(d)) * self.dx


def shortening(strain: Expr) -> Expr:
    """The greatest principal strain of compression, from `surface_strain`; 0 where there is none"""
    mean, radius = (strain[0] + strain[1]) / 2, ufl.sqrt((strain[0] - strain[1]) ** 2 / 4 + strain[2] ** 2 / 2)
    return ufl.max_value(radius - mean, 0)


class StiffStretching(Stretching, PenaltyTerm):
    """The greater part of a stiff membrane, on a rule with too few points to lock."""
