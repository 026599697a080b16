"""Solids that the body can touch, each as a signed distance. Their numbers may differ from cell to cell."""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from .contact import Support
from .kinematics import position


def _positive(x: Expr) -> Expr:
    return ufl.conditional(ufl.gt(x, 0), x, 0.0)


def _length(a: Expr, scale: Expr) -> Expr:
    """|a|, with a derivative that stays finite at 0"""
    return ufl.sqrt(ufl.dot(a, a) + 1e-24 * scale**2)


@dataclass(frozen=True)
class Round:
    """s (ρ - R), at the distance ρ from a line. The side s is 1 for a cylinder, and -1 for the inside of a pipe."""

    point: Expr
    axis: Expr
    radius: Expr
    side: Expr

    def _outward(self, x: Expr) -> Expr:
        return x - self.point - ufl.dot(x - self.point, self.axis) * self.axis

    def gap(self, x: Expr) -> Expr:
        return self.side * (_length(self._outward(x), self.radius) - self.radius)

    def normal(self, x: Expr) -> Expr:
        return self.side * self._outward(x) / _length(self._outward(x), self.radius)


@dataclass(frozen=True)
class Box:
    """|max(e, 0)| + min(max eᵢ, 0) - r, with e = |x - centre| - half + r: a box whose edges have the radius r"""

    centre: Expr
    half: Expr
    rounding: Expr

    def _excess(self, x: Expr) -> tuple[list[Expr], Expr, Expr]:
        e = [abs(x[i] - self.centre[i]) - self.half[i] + self.rounding for i in range(3)]
        return e, ufl.as_vector([_positive(each) for each in e]), ufl.max_value(e[0], ufl.max_value(e[1], e[2]))

    def gap(self, x: Expr) -> Expr:
        _, outside, largest = self._excess(x)
        return ufl.conditional(ufl.gt(largest, 0), _length(outside, self.rounding), largest) - self.rounding

    def normal(self, x: Expr) -> Expr:
        e, outside, largest = self._excess(x)
        nearest = ufl.as_vector([ufl.conditional(ufl.ge(each, largest), 1.0, 0.0) for each in e])
        a = ufl.conditional(ufl.gt(largest, 0), outside, nearest)
        signed = ufl.as_vector([ufl.conditional(ufl.lt(x[i], self.centre[i]), -a[i], a[i]) for i in range(3)])
        return signed / _length(a, self.rounding)


@dataclass(frozen=True)
class Heights:
    """(z - h)/√(1 + |∇h|²), where h is a bicubic spline with a square window of coefficients, listed by rows"""

    origin: Expr  # of the window's first coefficient
    spacing: Expr
    coefficients: Expr

    def _surface(self, x: Expr) -> tuple[Expr, Expr]:
        """h, and the upward normal (-∇h, 1)"""
        size = round(self.coefficients.ufl_shape[0] ** 0.5)
        (bx, sx), (by, sy) = (_splines((x[i] - self.origin[i]) / self.spacing[i], size) for i in range(2))
        C = ufl.as_matrix([[self.coefficients[size * i + j] for j in range(size)] for i in range(size)])
        along = C * by
        up = [-ufl.dot(sx, along) / self.spacing[0], -ufl.dot(bx, C * sy) / self.spacing[1], 1]
        return ufl.dot(bx, along), ufl.as_vector(up)

    def gap(self, x: Expr) -> Expr:
        h, up = self._surface(x)
        return (x[2] - h) / ufl.sqrt(ufl.dot(up, up))

    def normal(self, x: Expr) -> Expr:
        _, up = self._surface(x)
        return up / ufl.sqrt(ufl.dot(up, up))


def _splines(u: Expr, size: int) -> tuple[Expr, Expr]:
    """The cubic B-splines centred on 0 to size - 1, and their derivatives. Past where they sum to 1, u is held."""
    u = ufl.max_value(1.0, ufl.min_value(u, size - 2.0))
    ramps = [_positive(u - knot) for knot in range(-2, size + 2)]

    def differenced(power: int) -> Expr:
        p = [ramp**power for ramp in ramps]
        return ufl.as_vector([p[i] - 4 * p[i + 1] + 6 * p[i + 2] - 4 * p[i + 3] + p[i + 4] for i in range(size)])

    return differenced(3) / 6, differenced(2) / 2


@dataclass(frozen=True)
class Quadric:
    """c + b·x + x·Hx/2. It stands for any smooth gap, where its numbers are kept those of that gap at x."""

    constant: Expr
    linear: Expr
    hessian: Expr  # xx, yy, zz, xy, yz, xz

    def _bent(self, x: Expr) -> Expr:
        return ufl.as_matrix([[self.hessian[n] for n in row] for row in ((0, 3, 5), (3, 1, 4), (5, 4, 2))]) * x

    def gap(self, x: Expr) -> Expr:
        return self.constant + ufl.dot(self.linear + self._bent(x) / 2, x)

    def normal(self, x: Expr) -> Expr:
        gradient = self.linear + self._bent(x)
        return gradient / ufl.sqrt(ufl.dot(gradient, gradient) + 1e-12)


@dataclass(frozen=True)
class CushionedSupport(Support):
    """An obstacle's support, which is firmer below a cushion: p = k δ² + K max(0, δ - δ₀)², at the depth δ"""

    symmetric = False  # a height map's normal is not quite its gap's gradient
    firmness: Expr
    cushion: Expr

    def _beyond(self, d: Expr) -> Expr:
        return _positive(-self.surface.gap(position(d)) - self.cushion)

    def pressure(self, d: Expr) -> Expr:
        return super().pressure(d) + self.firmness * self._beyond(d) ** 2

    def energy(self, d: Expr) -> ufl.Form:
        depth = -self.surface.gap(position(d))
        return (super().pressure(d) * depth + self.firmness * self._beyond(d) ** 3) / 3 * self.ds
