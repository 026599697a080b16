"""Multiplicative growth along a fibre: F = F_e F_g, with F_g = I + u i⊗i.

Isochoric growth has F_g = (1 + u) i⊗i + (1 + u)^(-1/2) (I - i⊗i).
"""

from typing import NamedTuple

import ufl
from ufl.core.expr import Expr


class Invariants(NamedTuple):
    """The invariants of the elastic deformation: tr C_e, tr cof C_e and det F_e."""

    I1: Expr
    I2: Expr
    J: Expr


class Growth(NamedTuple):
    u: Expr
    fibre: Expr
    isochoric: bool


NO_GROWTH = Growth(ufl.zero(), ufl.as_vector([1, 0, 0]), False)


def position(displacement: Expr) -> Expr:
    """x = X + d"""
    return ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(displacement)) + displacement


def deformation_gradient(displacement: Expr) -> Expr:
    """F = I + ∇d"""
    return ufl.Identity(3) + ufl.grad(displacement)


def inverse_growth(growth: Expr, fibre: Expr, isochoric: bool = False) -> Expr:
    """F_g⁻¹, for a unit fibre i"""
    along = ufl.outer(fibre, fibre)
    if isochoric:
        return along / (1 + growth) + ufl.sqrt(1 + growth) * (ufl.Identity(3) - along)
    return ufl.Identity(3) - growth / (1 + growth) * along


def grown_volume(growth: Expr, isochoric: bool = False) -> Expr:
    """J_g = det F_g"""
    return 1 if isochoric else 1 + growth


def elastic_invariants(F: Expr, growth: Expr, fibre: Expr, isochoric: bool = False) -> Invariants:
    """The invariants of F_e = F F_g⁻¹"""
    F_e = F * inverse_growth(growth, fibre, isochoric)
    C_e = F_e.T * F_e
    I1 = ufl.inner(F_e, F_e)
    return Invariants(I1, (I1**2 - ufl.inner(C_e, C_e)) / 2, ufl.det(F) / grown_volume(growth, isochoric))


def invariant_derivatives(F: Expr, growth: Expr, fibre: Expr, isochoric: bool = False) -> Invariants:
    """The derivative of each invariant by F, whose closed form makes a much smaller kernel."""
    G = inverse_growth(growth, fibre, isochoric)
    F_e = F * G
    return Invariants(
        2 * F * (G * G),
        2 * (ufl.inner(F_e, F_e) * F_e - F_e * (F_e.T * F_e)) * G,
        ufl.cofac(F) / grown_volume(growth, isochoric),
    )
