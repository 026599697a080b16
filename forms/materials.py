"""Hyperelastic laws. Each is an energy per grown volume; UFL derives its stress and tangent."""

from collections.abc import Callable

import ufl
from ufl.core.expr import Expr

from .kinematics import Invariants, elastic_invariants, grown_volume, invariant_derivatives

type Energy = Callable[[Invariants], Expr]

STABILISATION = 3  # c in `stabilised`. docs/validation.md compares others


def neo_hookean(strain: Invariants, mu: Expr, lame: Expr) -> Expr:
    """W = λ/2 (ln J)² - μ ln J + μ/2 (I₁ - 3)"""
    I1, _, J = strain
    return lame / 2 * ufl.ln(J) ** 2 - mu * ufl.ln(J) + mu / 2 * (I1 - 3)


def mooney_rivlin(strain: Invariants, c10: Expr, c01: Expr, bulk: Expr) -> Expr:
    """W = c₁₀ (Ī₁ - 3) + c₀₁ (Ī₂ - 3) + K/2 (ln J)², with Ī₁ = J^(-2/3) I₁ and Ī₂ = J^(-4/3) I₂"""
    I1, I2, J = strain
    isochoric = ufl.exp(-2 / 3 * ufl.ln(J))
    return c10 * (isochoric * I1 - 3) + c01 * (isochoric**2 * I2 - 3) + bulk / 2 * ufl.ln(J) ** 2


def yeoh(strain: Invariants, c10: Expr, c20: Expr, c30: Expr, bulk: Expr) -> Expr:
    """W = Σₖ cₖ₀ (Ī₁ - 3)ᵏ + K/2 (ln J)²"""
    I1, _, J = strain
    e = ufl.exp(-2 / 3 * ufl.ln(J)) * I1 - 3
    return e * (c10 + e * (c20 + e * c30)) + bulk / 2 * ufl.ln(J) ** 2


def volumetric(strain: Invariants, modulus: Expr) -> Expr:
    """W = K/2 (ln J)², which is a part of every law"""
    return modulus / 2 * ufl.ln(strain.J) ** 2


def stabilised(law: Callable[..., Expr], strain: Invariants, *moduli: Expr) -> Expr:
    """W (1 + c/2 (ln J)²), for a law whose bulk modulus has gone to a continuous pressure p

    Changes of volume that are too local for p to see have the stiffness -p, which is about -2W/3 at large stretches.
    The factor gives them c W more. It does nothing at small strains, nor where J = 1.
    """
    return law(strain, *moduli) * (1 + STABILISATION / 2 * ufl.ln(strain.J) ** 2)


LAWS: dict[str, Callable[..., Expr]] = {
    "neo-hookean": neo_hookean,
    "mooney-rivlin": mooney_rivlin,
    "yeoh": yeoh,
}


def energy_density(energy: Energy, F: Expr, growth: Expr, fibre: Expr, isochoric: bool = False) -> Expr:
    """ψ = J_g W(F_e), per reference volume"""
    return grown_volume(growth, isochoric) * energy(elastic_invariants(F, growth, fibre, isochoric))


def piola_stress(energy: Energy, F: Expr, growth: Expr, fibre: Expr, isochoric: bool = False) -> Expr:
    """P = ∂ψ/∂F = J_g Σₖ ∂W/∂Iₖ ∂Iₖ/∂F"""
    strain = Invariants(*map(ufl.variable, elastic_invariants(F, growth, fibre, isochoric)))
    W = grown_volume(growth, isochoric) * energy(strain)
    first, second, third = (
        ufl.diff(W, invariant) * dI_dF
        for invariant, dI_dF in zip(strain, invariant_derivatives(F, growth, fibre, isochoric), strict=True)
    )
    return first + second + third


def cauchy_stress(P: Expr, F: Expr) -> Expr:
    """σ = P Fᵀ / det F"""
    return P * F.T / ufl.det(F)
