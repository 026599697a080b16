"""Maxwell branches: springs in series with dashpots, beside a material's own law.

A branch has ψ = J_g G/2 (C̄:A - 3 - ln det A), where C̄ is the isochoric part of the elastic C, and τ Ȧ = C̄⁻¹ - A.
With C̄⁻¹ linear in time over each step, and e = exp(-Δt/τ) and c = (1 - e) τ/Δt, that integrates to

    Aₙ = c Mₙ + (1 - c) C̄ₙ⁻¹,    Mₙ₊₁ = Mₙ + (1 - e)(C̄ₙ⁻¹ - Mₙ),    M₁ = I.

So M is all that a step needs from the past. The part of A along C̄⁻¹ gives no stress, so the tangent is symmetric.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import ufl
from ufl.core.expr import Expr

from .balance import Relaxing
from .kinematics import Growth, deformation_gradient, grown_volume, inverse_growth

ENTRIES = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))  # of a symmetric tensor


class Branch(NamedTuple):
    modulus: Expr  # G
    time: Expr  # τ
    held: Expr  # c
    fading: Expr  # 1 - e


@dataclass(frozen=True)
class Maxwell(Relaxing):
    """∫ P:∇q, with P = ∂ψ/∂F at fixed A, summed over the branches"""

    dx: ufl.Measure
    branches: Sequence[Branch]
    past: Expr  # the entries of M - I, branch after branch
    growth: Growth

    def _memories(self) -> Iterator[tuple[Branch, Expr]]:
        for n, branch in enumerate(self.branches):
            rows = [[self.past[6 * n + ENTRIES.index((min(i, j), max(i, j)))] for j in range(3)] for i in range(3)]
            yield branch, ufl.Identity(3) + ufl.as_matrix(rows)

    @property
    def _volume(self) -> Expr:
        return grown_volume(self.growth.u, self.growth.isochoric)

    def _elastic(self, d: Expr) -> tuple[Expr, Expr]:
        """F_e, and J_e^(-2/3)"""
        F = deformation_gradient(d)
        return F * inverse_growth(*self.growth), ufl.exp(-2 / 3 * ufl.ln(ufl.det(F) / self._volume))

    def _strains(self, d: Expr) -> tuple[Expr, Expr]:
        """C̄, and its inverse, which is its cofactor"""
        F_e, isochoric = self._elastic(d)
        C = isochoric * F_e.T * F_e
        return C, ufl.cofac(C)

    def stress(self, d: Expr) -> Expr:
        """J_g J_e^(-2/3) (F_e H F_g⁻¹ - (C_e:H)/3 F⁻ᵀ), with H = Σ G c M"""
        F, (F_e, isochoric) = deformation_gradient(d), self._elastic(d)
        pulled = F_e * sum((branch.modulus * branch.held * M for branch, M in self._memories()), ufl.zero(3, 3))
        mean = ufl.inner(pulled, F_e) / (3 * ufl.det(F))
        return self._volume * isochoric * (pulled * inverse_growth(*self.growth) - mean * ufl.cofac(F))

    def update(self, d: Expr) -> Expr:
        """The value of `past` for the next step, after this one ends at the displacement d."""
        inverse = self._strains(d)[1]
        changes = [branch.fading * (inverse[ij] - M[ij]) for branch, M in self._memories() for ij in ENTRIES]
        return self.past + ufl.as_vector(changes)

    def energy(self, d: Expr) -> ufl.Form:
        (C, inverse), density = self._strains(d), 0
        for branch, M in self._memories():
            A = inverse + branch.held * (M - inverse)
            density += branch.modulus / 2 * (ufl.inner(C, A) - 3 - ufl.ln(ufl.det(A)))
        return self._volume * density * self.dx

    def power(self, d: Expr) -> ufl.Form:
        """-∂ψ/∂A : Ȧ = J_g G/(2τ) A⁻¹XC̄ : X, with X = A - C̄⁻¹. It is never negative."""
        (C, inverse), density = self._strains(d), 0
        for branch, M in self._memories():
            X = branch.held * (M - inverse)
            A = inverse + X
            density += branch.modulus / (2 * branch.time * ufl.det(A)) * ufl.inner(ufl.cofac(A) * X * C, X)
        return self._volume * density * self.dx
