"""The terms in the body's volume."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import ufl
from ufl.core.expr import Expr

from . import materials
from .balance import Elastic, Motion, PenaltyTerm, Term
from .kinematics import Invariants, deformation_gradient, elastic_invariants, grown_volume, inverse_growth


@dataclass(frozen=True)
class Hyperelastic(Elastic):
    """∫ P:∇q"""

    dx: ufl.Measure
    law: materials.Energy
    growth: Expr
    fibre: Expr
    isochoric: bool = False

    def stress(self, d: Expr) -> Expr:
        return materials.piola_stress(self.law, deformation_gradient(d), self.growth, self.fibre, self.isochoric)

    def energy(self, d: Expr) -> ufl.Form:
        """U = ∫ ψ"""
        F = deformation_gradient(d)
        return materials.energy_density(self.law, F, self.growth, self.fibre, self.isochoric) * self.dx


class Bulk(Hyperelastic, PenaltyTerm):
    """Most of a material's resistance to changes of volume, on a rule with too few points to lock.

    Its law is `materials.volumetric`, so its energy is ∫ k θ²/2, with θ = ln J.
    """

    def strain(self, d: Expr) -> Expr:
        return ufl.ln(elastic_invariants(deformation_gradient(d), self.growth, self.fibre, self.isochoric).J)

    @property
    def stiffness(self) -> Expr:
        """k: twice the energy where θ = 1"""
        return 2 * grown_volume(self.growth, self.isochoric) * self.law(Invariants(3, 3, math.e))


@dataclass(frozen=True)
class MixedBulk(Elastic):
    """∫ p θ - p²/2k: the term of a law that holds its bulk modulus k, with the pressure p as a field.

    It is stationary where p is the projection of k θ. With θ = √J_g ln J, that is the energy of `materials.volumetric`.
    """

    dx: ufl.Measure
    stiffness: Expr
    pressure: Expr
    growth: Expr
    fibre: Expr
    isochoric: bool = False

    def _strain(self, strain: Invariants) -> Expr:
        return ufl.sqrt(grown_volume(self.growth, self.isochoric)) * ufl.ln(strain.J)

    def strain(self, d: Expr) -> Expr:
        return self._strain(elastic_invariants(deformation_gradient(d), self.growth, self.fibre, self.isochoric))

    def stress(self, d: Expr) -> Expr:
        def law(strain: Invariants) -> Expr:
            return self.pressure * self._strain(strain) / grown_volume(self.growth, self.isochoric)

        return materials.piola_stress(law, deformation_gradient(d), self.growth, self.fibre, self.isochoric)

    def energy(self, d: Expr) -> ufl.Form:
        return self.pressure * (self.strain(d) - self.pressure / (2 * self.stiffness)) * self.dx

    def constraint(self, d: Expr, w: Expr) -> ufl.Form:
        """∫ (θ - p/k) w, which is zero for every w of the pressure's space"""
        return (self.strain(d) - self.pressure / self.stiffness) * w * self.dx


class Elasticity(Hyperelastic):
    """The elasticity of one material. Together, these terms cover each cell once."""

    def inverted_volume(self, d: Expr) -> ufl.Form:
        """A volume that is positive exactly when a cell is inside out at one of its quadrature points."""
        return ufl.conditional(ufl.gt(ufl.det(deformation_gradient(d)), 0), 0.0, 1.0) * self.dx


@dataclass(frozen=True)
class Reinforcement(Elastic):
    """Fibres along unit vectors a, which share W = E/8 max(0, |F_e a|² - 1)²"""

    matrix: Elasticity
    modulus: Expr
    directions: Sequence[Expr]

    @cached_property
    def dx(self) -> ufl.Measure:
        return self.matrix.dx

    def _density(self, F: Expr) -> Expr:
        host = self.matrix
        F_e = F * inverse_growth(host.growth, host.fibre, host.isochoric)
        strains = [ufl.dot(F_e * a, F_e * a) - 1 for a in self.directions]
        # At rest they count as taut, so that Newton's first step does not overshoot.
        squares = sum(ufl.conditional(ufl.gt(strain, -1e-12), strain**2, 0.0) for strain in strains)
        return grown_volume(host.growth, host.isochoric) * self.modulus / (8 * len(strains)) * squares

    def stress(self, d: Expr) -> Expr:
        F = ufl.variable(deformation_gradient(d))
        return ufl.diff(self._density(F), F)

    def energy(self, d: Expr) -> ufl.Form:
        return self._density(deformation_gradient(d)) * self.dx


def helix(X: Expr, centre: Expr, angle: Expr) -> Expr:
    """The direction of a fibre that is wound round a line along x"""
    y, z = X[1] - centre[0], X[2] - centre[1]
    around = ufl.sin(angle) / ufl.sqrt(y**2 + z**2 + 1e-100)
    return ufl.as_vector([ufl.cos(angle), -z * around, y * around])


@dataclass(frozen=True)
class VolumeDrag(Term):
    """∫ μ₀ v·q"""

    symmetric = True
    dissipative = True
    dx: ufl.Measure
    viscosity: Expr

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        return self.viscosity * ufl.dot(motion.v, q) * self.dx


@dataclass(frozen=True)
class Weight(Term):
    """-∫ ρg·q"""

    symmetric = True
    dx: ufl.Measure
    density: Expr
    gravity: Expr

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        return -self.density * ufl.dot(self.gravity, q) * self.dx

    def potential(self, d: Expr) -> ufl.Form:
        return -self.density * ufl.dot(self.gravity, d) * self.dx
