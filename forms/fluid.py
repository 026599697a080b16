"""The forces of a fluid that depend only on the skin's own motion: viscous drag, and those of fast swimming."""

from dataclasses import dataclass
from functools import cached_property

import ufl
from ufl.core.expr import Expr

from .balance import Motion, PathDependent, Rubbing, Term
from .kinematics import deformation_gradient


@dataclass(frozen=True)
class FluidDrag(Rubbing):
    """∫ w (c_t v_t + c_n v_n)·q, where w spreads the drag of a unit length round the flanks of its section"""

    ds: ufl.Measure
    tangential: Expr  # c_t
    ratio: Expr  # c_n / c_t
    perimeter: Expr
    axis: Expr

    def traction(self, motion: Motion) -> Expr:
        a = deformation_gradient(motion.d) * self.axis
        v_t = ufl.dot(motion.v, a) / ufl.dot(a, a) * a
        w = _spread(self.ds, self.axis, self.perimeter)
        return -w * self.tangential * (v_t + self.ratio * (motion.v - v_t))


@dataclass(frozen=True)
class RollingDrag(Term):
    """∫ w c_r ω(v) ω(q), with the same w, where ω is the rate at which a section rolls about the body's axis"""

    dissipative = True
    ds: ufl.Measure
    rolling: Expr  # c_r
    perimeter: Expr
    axis: Expr

    def _roll(self, d: Expr, v: Expr) -> Expr:
        """ω = n·Σ f × ḟ / Σ |f|², over two directions f that lie across the axis at rest, and have the normal n"""
        F = deformation_gradient(d)
        across = F - ufl.outer(F * self.axis, self.axis)
        first, *rest = (ufl.cross(across[:, i], ufl.grad(v)[:, i]) for i in range(3))
        return ufl.dot(_unit(ufl.cofac(F) * self.axis), sum(rest, first)) / ufl.inner(across, across)

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        couple = _spread(self.ds, self.axis, self.perimeter) * self.rolling * self._roll(motion.d, motion.v)
        return couple * self._roll(motion.d, q) * self.ds


@dataclass(frozen=True)
class Flanks:
    """The skin, as it pushes a fluid aside. That of a slender body does so only across its axis e."""

    ds: ufl.Measure
    axis: Expr | None

    def across(self, vector: Expr) -> Expr:
        return vector if self.axis is None else vector - ufl.dot(vector, self.axis) * self.axis

    @property
    def normal(self) -> Expr:
        return ufl.FacetNormal(self.ds.ufl_domain())

    def facing(self, values: Expr) -> Expr:
        """Σ c_i N_i², from a value for the skin that faces along each axis at rest"""
        return sum(values[i] * self.normal[i] ** 2 for i in range(3))

    def area(self, F: Expr) -> Expr:
        """A = cof F N"""
        return ufl.cofac(F) * self.across(self.normal)

    def area_change(self, F: Expr, G: Expr) -> Expr:
        """The change of A, to first order, as F changes by G."""
        N, turns = self.across(self.normal), ((0, 1, 2), (1, 2, 0), (2, 0, 1))
        first, *rest = (N[i] * (ufl.cross(F[:, j], G[:, k]) + ufl.cross(G[:, j], F[:, k])) for i, j, k in turns)
        return sum(rest, first)


@dataclass(frozen=True)
class AddedMass(PathDependent):
    """Lagrange's equations for the fluid's energy ½ ∫ m w², with w = v·A:  ∫ m (∂_t(w A)·q - w v·δA)

    Round a slender body, these are the terms of Lighthill's reactive force, but for its flux at the tail.
    """

    flanks: Flanks
    masses: Expr  # per area, by the way that the skin faces
    rate: Expr  # v̇ = rate (v - past)
    past: Expr

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        flanks, F, v = self.flanks, deformation_gradient(motion.d), motion.v
        A, A_dot = flanks.area(F), flanks.area_change(F, ufl.grad(v))
        w, w_dot = ufl.dot(v, A), self.rate * ufl.dot(v - self.past, A) + ufl.dot(v, A_dot)
        turning = w * ufl.dot(v, flanks.area_change(F, ufl.grad(q)))
        return flanks.facing(self.masses) * (ufl.dot(w_dot * A + w * A_dot, q) - turning) * flanks.ds


@dataclass(frozen=True)
class Shedding(Term):
    """What leaves at the tail: the force u p - ½ (p·v) t, with p the added momentum of a unit length and u = v·t"""

    dissipative = True
    end: Flanks  # the skin that faces backwards there
    masses: Expr  # per length, for motion along y and z, over the area of that end

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        end, F, v = self.end, deformation_gradient(motion.d), motion.v
        t = _unit(F * end.axis)
        n_y, n_z = (ufl.cofac(F) * end.across(ufl.as_vector(e)) for e in ([0, 1, 0], [0, 0, 1]))
        p = self.masses[0] * ufl.dot(v, n_y) * n_y + self.masses[1] * ufl.dot(v, n_z) * n_z
        return -ufl.dot(end.normal, end.axis) * ufl.dot(ufl.dot(v, t) * p - ufl.dot(p, v) / 2 * t, q) * end.ds


@dataclass(frozen=True)
class QuadraticDrag(Rubbing):
    """∫ (c_d |w| w n + c_f |u| u)·q, with w the speed along the normal n, and u the velocity along the skin or axis"""

    flanks: Flanks
    pressures: Expr  # c_d, by the way that the skin faces
    friction: Expr  # c_f
    still: Expr  # a speed too small to matter, which keeps |u| differentiable

    @cached_property
    def ds(self) -> ufl.Measure:
        return self.flanks.ds

    def traction(self, motion: Motion) -> Expr:
        flanks, F, v = self.flanks, deformation_gradient(motion.d), motion.v
        whole, A = ufl.cofac(F) * flanks.normal, flanks.area(F)
        w, swelling = ufl.dot(v, A), ufl.dot(whole, whole)
        if flanks.axis is None:
            u, wetted = v - w * A / swelling, 1
        else:
            a = F * flanks.axis
            u, wetted = ufl.dot(v, a) / ufl.dot(a, a) * a, 1 - ufl.dot(flanks.normal, flanks.axis) ** 2
        rubbing = wetted * self.friction * ufl.sqrt(swelling * (ufl.dot(u, u) + self.still**2)) * u
        return -flanks.facing(self.pressures) * abs(w) * w * A / swelling - rubbing


def _spread(ds: ufl.Measure, axis: Expr, perimeter: Expr) -> Expr:
    return (1 - ufl.dot(ufl.FacetNormal(ds.ufl_domain()), axis) ** 2) / perimeter


def _unit(vector: Expr) -> Expr:
    return vector / ufl.sqrt(ufl.dot(vector, vector))
