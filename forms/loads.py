"""The loads that the body carries.

Each is spread by a density w, over cells or facets. A load at a point of the skin can only be spread inwards, so it
acts through a lever e, from the middle of w to that point: it moves by d + ∇d e. That keeps its moment.
"""

from dataclasses import dataclass

import ufl
from ufl.core.expr import Expr

from .balance import Motion, Term


def at_lever(field: Expr, lever: Expr | None) -> Expr:
    return field if lever is None else field + ufl.grad(field) * lever


@dataclass(frozen=True)
class DeadLoad(Term):
    """-∫ w f·q, for a force that keeps its direction"""

    symmetric = True
    dx: ufl.Measure
    force: Expr  # w f
    lever: Expr | None

    def work(self, motion: Motion, q: Expr) -> ufl.Form:
        return -ufl.dot(self.force, at_lever(q, self.lever)) * self.dx

    def potential(self, d: Expr) -> ufl.Form:
        return -ufl.dot(self.force, at_lever(d, self.lever)) * self.dx
