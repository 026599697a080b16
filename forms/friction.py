"""Anisotropic friction on a surface with normal n.

The traction is t = -c_t v_t - c_l v_l, where v_t and v_l are the sliding velocity along and across
the body. A law returns the two drags c_t and c_l.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import ufl
from ufl.core.expr import Expr

from .balance import Motion, Rubbing
from .contact import Support, Surface
from .kinematics import deformation_gradient, position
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


def power(tangential_exponent: Expr, lateral_exponent: Expr) -> Drags:
    """c = μ (v² + β²)^((γ - 1)/2), with each direction's own speed v and exponent γ"""

    def drags(s: Sliding) -> tuple[Expr, Expr]:
        along, across = (
            s.touching * ufl.exp((exponent - 1) / 2 * ufl.ln(speed_squared + s.smoothing**2))
            for speed_squared, exponent in ((s.along**2, tangential_exponent), (s.across_squared, lateral_exponent))
        )
        return s.mu_t * along, s.mu_l * across

    return drags


def tangential(vector: Expr, n: Expr) -> Expr:
    """(I - n⊗n) a"""
    return vector - ufl.dot(vector, n) * n


def heading(F: Expr, axis: Expr, n: Expr, head_on: bool = False) -> Expr:
    """τ: the deformed direction to the head, projected on the surface and normalised."""
    a = -tangential(F * axis, n)
    if head_on:
        # Within 30° of the normal, τ fades to nothing instead of flipping, which leaves the lateral friction.
        nearness = 1 - 4 * ufl.dot(a, a) / ufl.dot(F * axis, F * axis)
        return a / ufl.sqrt(ufl.dot(a, a) + ufl.conditional(ufl.gt(nearness, 0), nearness**3 / 16, 0.0))
    # The small term keeps τ finite where the axis stands upright.
    return a / ufl.sqrt(ufl.dot(a, a) + 1e-12)


@dataclass(frozen=True)
class Patch:
    """A rectangle of the ground, corners[axis, side]. A coefficient of None keeps the skin's own."""

    coefficients: Coefficients
    corners: Expr
    edge: Expr

    def blend(self, mu: Coefficients, own: Coefficients, x: Expr) -> Coefficients:
        inside = 1.0
        for axis in (0, 1):
            low, high = (tanh(2 * (x[axis] - self.corners[axis, side]) / self.edge) for side in (0, 1))
            inside *= (low - high) / 2
        inner = (kept if new is None else new for kept, new in zip(own, self.coefficients, strict=True))
        return Coefficients(*(outer + inside * (new - outer) for outer, new in zip(mu, inner, strict=True)))


@dataclass(frozen=True)
class Friction(Rubbing):
    """-∫ t·q, on a part of the skin with one set of coefficients"""

    ds: ufl.Measure
    surface: Surface
    support: Support | None
    drags: Drags
    coefficients: Coefficients
    smoothing: Expr
    axis: Expr
    patches: Sequence[Patch]
    head_on: bool = False  # whether the body may well point at the surface

    def traction(self, motion: Motion, resisted: Expr | None = None) -> Expr:
        """t per reference area, with μ_t = (μ_f + μ_b)/2 + (μ_f - μ_b)/2 tanh(v·τ/β)

        The drags are those at the motion's velocity. They act on that too, unless `resisted` is given.
        """
        d, x, mu = motion.d, position(motion.d), self.coefficients
        for patch in self.patches:
            mu = patch.blend(mu, self.coefficients, x)
        n = self.surface.normal(x)
        tau = heading(deformation_gradient(d), self.axis, n, self.head_on)
        along = ufl.dot(motion.v, tau)
        v_t = along * tau
        v_l = tangential(motion.v, n) - v_t
        mu_t = (mu.forward + mu.backward) / 2 + (mu.forward - mu.backward) / 2 * tanh(along / self.smoothing)
        load = (ufl.zero(), 1.0) if self.support is None else (self.support.pressure(d), self.support.touching(d))
        across = ufl.dot(v_l, v_l) + (along**2 * (1 - ufl.dot(tau, tau)) if self.head_on else 0)
        c_t, c_l = self.drags(Sliding(along, across, mu_t, mu.lateral, self.smoothing, *load))
        if resisted is not None:
            v_t = ufl.dot(resisted, tau) * tau
            v_l = tangential(resisted, n) - v_t
        return -c_t * v_t - c_l * v_l

    def steering(self, motion: Motion, lag: Expr, dv: Expr, q: Expr) -> ufl.Form:
        """What to add to the tangent along dv, for the drags' own change to act on v + `lag` in place of v."""
        v = ufl.variable(motion.v)
        return -ufl.dot(ufl.diff(self.traction(motion._replace(v=v), lag), v) * dv, q) * self.ds
