"""The two-field weak form, without inertia.

Every term is written as it enters the residual: internal forces positive, applied forces negative.

    ∫ P:∇q + ∫ μ₀ v·q - ∫ ρg·q - ∫_contact (t + p n)·q + ∫ (v - ẋ)·p = 0
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import ufl
from ufl.core.expr import Expr

from . import contact, friction, kinematics, materials


@dataclass(frozen=True)
class Tissue:
    """A part of the volume with one material."""

    dx: ufl.Measure
    energy: materials.Energy
    weight: Expr | None  # ρg


@dataclass(frozen=True)
class Surface:
    """A part of the skin with one set of friction coefficients."""

    ds: ufl.Measure
    coefficients: friction.Coefficients


@dataclass(frozen=True)
class Patch:
    """A rectangle of the ground. None keeps the surface's own coefficient."""

    coefficients: friction.Coefficients
    corners: Expr
    edge: Expr


@dataclass(frozen=True)
class Penalty:
    """The ground's push on the skin. With `light_pressure`, friction acts only where it pushes."""

    ds: ufl.Measure
    height: Expr
    stiffness: Expr
    light_pressure: Expr | None


@dataclass(frozen=True)
class Physics:
    """Everything in the balance but the unknown fields."""

    mesh: ufl.Mesh
    growth: Expr
    fibre: Expr
    axis: Expr
    viscosity: Expr
    tissues: Sequence[Tissue]
    surfaces: Sequence[Surface]
    drags: friction.Drags
    smoothing: Expr
    patches: Sequence[Patch]
    penalty: Penalty | None

    def stress(self, tissue: Tissue, d: Expr) -> Expr:
        return materials.piola_stress(tissue.energy, kinematics.deformation_gradient(d), self.growth, self.fibre)

    def pressure(self, d: Expr) -> Expr:
        if self.penalty is None:
            return ufl.zero()
        gap = ufl.SpatialCoordinate(self.mesh)[2] + d[2] - self.penalty.height
        return contact.pressure(gap, self.penalty.stiffness)

    def traction(self, surface: Surface, d: Expr, v: Expr) -> Expr:
        F, p, mu = kinematics.deformation_gradient(d), self.pressure(d), surface.coefficients
        for patch in self.patches:
            pairs = zip(surface.coefficients, patch.coefficients, strict=True)
            inside = friction.Coefficients(*(own if new is None else new for own, new in pairs))
            mu = friction.with_patch(mu, inside, ufl.SpatialCoordinate(self.mesh) + d, patch.corners, patch.edge)
        touching = 1.0
        if self.penalty is not None and self.penalty.light_pressure is not None:
            touching = contact.touching(p, self.penalty.light_pressure, F, ufl.FacetNormal(self.mesh))
        tau = friction.heading(F, self.axis)
        return friction.traction(self.drags, mu, v, tau, self.smoothing, p, touching)


def total(terms: Sequence[ufl.Form]) -> ufl.Form:
    return reduce(add, terms, ufl.Form([]))


def elasticity(physics: Physics, d: Expr, q: Expr) -> ufl.Form:
    """∫ P:∇q"""
    return total([ufl.inner(physics.stress(tissue, d), ufl.grad(q)) * tissue.dx for tissue in physics.tissues])


def viscous_drag(physics: Physics, v: Expr, q: Expr) -> ufl.Form:
    """∫ μ₀ v·q"""
    return total([physics.viscosity * ufl.dot(v, q) * tissue.dx for tissue in physics.tissues])


def gravity(physics: Physics, q: Expr) -> ufl.Form:
    """-∫ ρg·q"""
    return total([-ufl.dot(part.weight, q) * part.dx for part in physics.tissues if part.weight is not None])


def ground_friction(physics: Physics, d: Expr, v: Expr, q: Expr) -> ufl.Form:
    """-∫ t·q"""
    return total([-ufl.dot(physics.traction(surface, d, v), q) * surface.ds for surface in physics.surfaces])


def ground_support(physics: Physics, d: Expr, q: Expr) -> ufl.Form:
    """-∫ p n·q"""
    if physics.penalty is None:
        return total([])
    return -physics.pressure(d) * ufl.dot(contact.UP, q) * physics.penalty.ds


def velocity_definition(physics: Physics, v: Expr, d_dot: Expr, p: Expr) -> ufl.Form:
    """∫ (v - ẋ)·p"""
    return total([ufl.dot(v - d_dot, p) * tissue.dx for tissue in physics.tissues])


def forces(physics: Physics, d: Expr, v: Expr, q: Expr) -> ufl.Form:
    """The balance of forces. With ẋ in place of v it is the condensed form, since x and v share a space."""
    volume = elasticity(physics, d, q) + viscous_drag(physics, v, q) + gravity(physics, q)
    return volume + ground_friction(physics, d, v, q) + ground_support(physics, d, q)


def two_field(physics: Physics, d: Expr, v: Expr, d_dot: Expr, q: Expr, p: Expr) -> ufl.Form:
    return forces(physics, d, v, q) + velocity_definition(physics, v, d_dot, p)


def dissipation(physics: Physics, d: Expr, v: Expr) -> ufl.Form:
    """The power lost: μ₀ ∫|v|² - ∫ t·v"""
    return viscous_drag(physics, v, v) + ground_friction(physics, d, v, v)


def stored_energy(physics: Physics, d: Expr) -> ufl.Form:
    """U = ∫ ψ"""
    F = kinematics.deformation_gradient(d)
    return total(
        [
            materials.energy_density(tissue.energy, F, physics.growth, physics.fibre) * tissue.dx
            for tissue in physics.tissues
        ]
    )


def inverted_volume(physics: Physics, d: Expr) -> ufl.Form:
    """Positive exactly when a cell is inside out at one of its quadrature points."""
    inverted = kinematics.is_inverted(kinematics.deformation_gradient(d))
    return total([inverted * tissue.dx for tissue in physics.tissues])
