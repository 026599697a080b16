"""The pressure in a chamber, and the buoyancy of a hollow."""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from .balance import Motion, PathDependent, Term
from .kinematics import deformation_gradient, position


def area_vector(d: Expr, ds: ufl.Measure) -> Expr:
    """The deformed area vector cof F N, per area at rest."""
    return ufl.cofac(deformation_gradient(d)) * ufl.FacetNormal(ds.ufl_domain())


@dataclass(frozen=True)
class Pressure(Term):
    """∫ p (cof F N)·q, on a wall whose normal N points into the chamber. If closed, its potential is -p V."""

    symmetric = False  # a closed wall is, but not facet by facet
    ds: ufl.Measure
    pressure: Expr

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        return self.pressure * ufl.dot(area_vector(motion.d, self.ds), q) * self.ds


class FacePressure(Pressure, PathDependent):
    """A pressure on a face that encloses nothing, where it is a follower load with no potential."""


@dataclass(frozen=True)
class Hydrostatic(PathDependent):
    """The pressure p = ∇p·(x - x₀) on a hollow's wall. If closed, its potential is -∫ p dv over the hollow."""

    ds: ufl.Measure
    gradient: Expr
    origin: Expr

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        return Pressure(self.ds, ufl.dot(self.gradient, position(motion.d) - self.origin)).work(motion, q)


def cone_volume(d: Expr, ds: ufl.Measure) -> ufl.Form:
    """V = -⅓ ∫ x·cof F N, of the cone from the origin to the wall"""
    return -ufl.dot(position(d), area_vector(d, ds)) / 3 * ds


def area(d: Expr, ds: ufl.Measure) -> ufl.Form:
    m = area_vector(d, ds)
    return ufl.sqrt(ufl.dot(m, m)) * ds
