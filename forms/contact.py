"""Surfaces that the body can touch, and their one-sided push."""

from dataclasses import dataclass
from typing import Protocol

import ufl
from ufl.core.expr import Expr

from .balance import Motion, Term
from .kinematics import deformation_gradient, position
from .smooth import tanh


class Surface(Protocol):
    """A rigid surface. Its methods take a position x, which is a vector of three in the model's frame."""

    def gap(self, x: Expr) -> Expr:
        """The signed distance of x from the surface, which is negative inside the solid."""

    def normal(self, x: Expr) -> Expr:
        """The gap's gradient, of unit length."""


@dataclass(frozen=True)
class Plane:
    """x·n = offset"""

    unit_normal: Expr
    offset: Expr

    def gap(self, x: Expr) -> Expr:
        return ufl.dot(x, self.unit_normal) - self.offset

    def normal(self, x: Expr) -> Expr:
        return self.unit_normal


@dataclass(frozen=True)
class Support(Term):
    """-∫ p n·q, for the one-sided contact pressure p of a surface with the normal n"""

    symmetric = True
    ds: ufl.Measure
    surface: Surface
    stiffness: Expr
    light_pressure: Expr | None  # p₀. Without it, friction acts whether the surface pushes or not

    def pressure(self, d: Expr) -> Expr:
        """p = k max(0, -gap)², which starts with zero slope, so the cost stays differentiable at touch-down."""
        gap = self.surface.gap(position(d))
        return self.stiffness * ufl.conditional(ufl.lt(gap, 0), gap**2, 0.0)

    def energy(self, d: Expr) -> ufl.Form:
        """∫ k max(0, -gap)³/3"""
        return -self.pressure(d) * self.surface.gap(position(d)) / 3 * self.ds

    def touching(self, d: Expr) -> Expr:
        """tanh(p/p₀) max(0, -m·n)², for the skin's normal m: 1 if it lies flat, 0 in the air and on upright sides."""
        if self.light_pressure is None:
            return ufl.as_ufl(1.0)
        m = ufl.cofac(deformation_gradient(d)) * ufl.FacetNormal(self.ds.ufl_domain())
        facing = ufl.dot(m, self.surface.normal(position(d)))
        flatness = ufl.conditional(ufl.lt(facing, 0), facing**2, 0.0) / ufl.dot(m, m)
        return tanh(self.pressure(d) / self.light_pressure) * flatness

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        return -self.pressure(motion.d) * ufl.dot(self.surface.normal(position(motion.d)), q) * self.ds
