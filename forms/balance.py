"""The two-field weak form, as a sum of terms.

Every term is written as it enters the residual: internal forces positive, applied forces negative.

    ∫ ρ v̇·q + ∫ P:∇q + ∫ μ₀ v·q - ∫ ρg·q - ∫_contact (t + p n)·q + ∫ (v - ẋ)·p = 0
"""

from collections.abc import Iterable, Sequence
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import ufl
from ufl.core.expr import Expr


class Motion(NamedTuple):
    """The fields that a term may depend on."""

    d: Expr  # displacement
    v: Expr


class Term(Protocol):
    # Whether its tangent is its own transpose, as where it derives from a potential. If in doubt, it is not.
    symmetric: ClassVar[bool]
    # Whether its work is lost.
    dissipative: ClassVar[bool]

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        """Its virtual work along q."""


@runtime_checkable
class Elastic(Protocol):
    """A term whose energy and stress count as the body's own."""

    @property
    def dx(self) -> ufl.Measure: ...

    def energy(self, d: Expr) -> ufl.Form: ...

    def stress(self, d: Expr) -> Expr: ...


@runtime_checkable
class Relaxing(Protocol):
    """A term that stores some of its work, and loses the rest through a state of its own."""

    def power(self, d: Expr) -> ufl.Form: ...


@runtime_checkable
class Conservative(Protocol):
    """A load whose virtual work is the variation of a potential energy."""

    def potential(self, d: Expr) -> ufl.Form: ...


class PathDependent:
    """A term whose work is not lost, and is no function of the displacement. The energy balance sums that work."""


class PenaltyTerm:
    """A term whose energy is ∫ k |θ|²/2 on the reduced rule, with so great a k that Newton's method carries θ."""

    dx: ufl.Measure
    stiffness: Expr

    def strain(self, d: Expr) -> Expr:
        raise NotImplementedError


@runtime_checkable
class Rubbing(Protocol):
    """A term that drags on the skin."""

    @property
    def ds(self) -> ufl.Measure: ...

    def traction(self, motion: Motion) -> Expr: ...


def total(forms: Iterable[ufl.Form]) -> ufl.Form:
    return ufl.Form([integral for form in forms for integral in form.integrals()])


def forces(terms: Iterable[Term], motion: Motion, q: Expr) -> ufl.Form:
    """The balance of forces. With ẋ in place of v it is the condensed form, since x and v share a space."""
    return total(term.work(motion, q) for term in terms)


def velocity_definition(v: Expr, d_dot: Expr, p: Expr, dx: ufl.Measure) -> ufl.Form:
    """∫ (v - ẋ)·p"""
    return ufl.dot(v - d_dot, p) * dx


def dissipation(terms: Sequence[Term], motion: Motion) -> ufl.Form:
    """The power lost: μ₀ ∫|v|² - ∫ t·v, and what relaxes"""
    rubbed = forces((term for term in terms if term.dissipative), motion, motion.v)
    return total([rubbed, *(term.power(motion.d) for term in terms if isinstance(term, Relaxing))])
