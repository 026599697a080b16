"""Anisotropic friction on the plane with normal +z.

The traction is t = -c_t v_t - c_l v_l, where v_t and v_l are the sliding velocity along and across
the body. A law returns the two drags c_t and c_l.
"""

from collections.abc import Callable
from typing import NamedTuple

import ufl
from ufl.core.expr import Expr

from .smooth import tanh


class Coefficients(NamedTuple):
    forward: Expr
    backward: Expr
    lateral: Expr


class Sliding(NamedTuple):
    """What a law may depend on, at one point of the contact surface."""

    along: Expr  # the speed towards the head, signed
    across_squared: Expr
    mu_t: Expr
    mu_l: Expr
    smoothing: Expr
    pressure: Expr
    touching: Expr  # from 0 in the air to 1 on the ground


type Drags = Callable[[Sliding], tuple[Expr, Expr]]


def viscous(s: Sliding) -> tuple[Expr, Expr]:
    """c = μ"""
    return s.touching * s.mu_t, s.touching * s.mu_l


def coulomb(s: Sliding) -> tuple[Expr, Expr]:
    """c = μ p / √(|v|² + β²)"""
    load = s.pressure / ufl.sqrt(s.along**2 + s.across_squared + s.smoothing**2)
    return load * s.mu_t, load * s.mu_l


def power(s: Sliding, tangential_exponent: Expr, lateral_exponent: Expr) -> tuple[Expr, Expr]:
    """c = μ (v² + β²)^((γ - 1)/2), with each direction's own speed v and exponent γ"""

    def thinning(speed_squared: Expr, exponent: Expr) -> Expr:
        return s.touching * ufl.exp((exponent - 1) / 2 * ufl.ln(speed_squared + s.smoothing**2))

    return (
        s.mu_t * thinning(s.along**2, tangential_exponent),
        s.mu_l * thinning(s.across_squared, lateral_exponent),
    )


LAWS: dict[str, Callable[..., tuple[Expr, Expr]]] = {"viscous": viscous, "coulomb": coulomb, "power": power}


def on_ground(vector: Expr) -> Expr:
    """(I - n⊗n) a"""
    return ufl.as_vector([vector[0], vector[1], 0])


def heading(F: Expr, axis: Expr) -> Expr:
    """τ: the deformed direction to the head, projected on the ground and normalised."""
    a = -on_ground(F * axis)
    # The small term keeps τ finite where the axis stands upright.
    return a / ufl.sqrt(ufl.dot(a, a) + 1e-12)


def traction(
    drags: Drags, mu: Coefficients, v: Expr, tau: Expr, smoothing: Expr, pressure: Expr, touching: Expr
) -> Expr:
    """t per reference area, with μ_t = (μ_f + μ_b)/2 + (μ_f - μ_b)/2 tanh(v·τ/β)"""
    along = ufl.dot(v, tau)
    v_t = along * tau
    v_l = on_ground(v) - v_t
    mu_t = (mu.forward + mu.backward) / 2 + (mu.forward - mu.backward) / 2 * tanh(along / smoothing)
    c_t, c_l = drags(Sliding(along, ufl.dot(v_l, v_l), mu_t, mu.lateral, smoothing, pressure, touching))
    return -c_t * v_t - c_l * v_l


def with_patch(mu: Coefficients, patch: Coefficients, position: Expr, corners: Expr, edge: Expr) -> Coefficients:
    """Blend to the patch's coefficients inside the rectangle corners[axis, side], over the width `edge`."""
    inside = 1.0
    for axis in (0, 1):
        low, high = (tanh(2 * (position[axis] - corners[axis, side]) / edge) for side in (0, 1))
        inside *= (low - high) / 2
    return Coefficients(*(outer + inside * (inner - outer) for outer, inner in zip(mu, patch, strict=True)))
