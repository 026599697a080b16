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
    """One term of the balance of forces. Derive from it, set the flags that hold, and give `work`."""

    symmetric: ClassVar[bool] = False  # whether its tangent is its own transpose, as where it has a potential
    dissipative: ClassVar[bool] = False  # whether its work is lost

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        """The virtual work, which is linear in q.

        Args:
            motion: The displacement and the velocity, each a vector of three, in the units of the case.
            q: A virtual displacement: a test function, or any other vector field, such as the adjoint's multiplier.
        """


class Elastic(Term):
    """∫ P:∇q, for a stress P whose energy counts as the body's own"""

    symmetric = True
    dx: ufl.Measure

    def energy(self, d: Expr) -> ufl.Form:
        """The stored energy at the displacement d."""
        raise NotImplementedError

    def stress(self, d: Expr) -> Expr:
        """The first Piola-Kirchhoff stress P, 3 × 3, at the displacement d."""
        raise NotImplementedError

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        return ufl.inner(self.stress(motion.d), ufl.grad(q)) * self.dx


class Relaxing(Elastic):
    """An elastic term that loses some of its work through internal variables."""

    def power(self, d: Expr) -> ufl.Form:
        """The power that is lost at the displacement d, which is never negative."""
        raise NotImplementedError


@runtime_checkable
class Conservative(Protocol):
    """A load whose virtual work is the variation of a potential energy."""

    def potential(self, d: Expr) -> ufl.Form: ...


class PathDependent(Term):
    """A term whose work is not lost, and is no function of the displacement. The energy balance sums that work."""


class PenaltyTerm:
    """A term with the energy ∫ k |θ|²/2 on the reduced rule, whose k is so great that θ is a mixed variable."""

    dx: ufl.Measure
    stiffness: Expr

    def strain(self, d: Expr) -> Expr:
        raise NotImplementedError


class Rubbing(Term):
    """-∫ t·q, for a traction t that drags on the skin"""

    dissipative = True
    ds: ufl.Measure

    def traction(self, motion: Motion) -> Expr:
        """The force t on the body, per area at rest."""
        raise NotImplementedError

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        return -ufl.dot(self.traction(motion), q) * self.ds


def total(forms: Iterable[ufl.Form]) -> ufl.Form:
    return ufl.Form([integral for form in forms for integral in form.integrals()])


def forces(terms: Iterable[Term], motion: Motion, q: Expr) -> ufl.Form:
    """The balance of forces. With ẋ in place of v it is the condensed form, since x and v share a space."""
    return total(term.work(motion, q) for term in terms)


def velocity_definition(v: Expr, d_dot: Expr, p: Expr, dx: ufl.Measure) -> ufl.Form:
    """∫ (v - ẋ)·p"""
    return ufl.dot(v - d_dot, p) * dx


def dissipation(terms: Sequence[Term], motion: Motion) -> ufl.Form:
    """The dissipated power: μ₀ ∫|v|² - ∫ t·v, and that of the internal variables."""
    rubbed = forces((term for term in terms if term.dissipative), motion, motion.v)
    return total([rubbed, *(term.power(motion.d) for term in terms if isinstance(term, Relaxing))])
