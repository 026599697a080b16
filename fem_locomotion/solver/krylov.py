"""Refines a factor's solution against the tangent's action, where rounding has spoilt the assembled matrix.

A sheet resists a change of its thickness about (length / thickness)⁴ times more than it resists bending, so the
rounding of its matrix can outweigh its softest motions. The action takes a direction's strain before it multiplies by
a modulus, and so keeps them. Few motions are that soft, so a Krylov method needs few iterations.
"""

from functools import cached_property

import numpy as np
import ufl

from fem_locomotion.solver import policy
from fem_locomotion.solver.factors import FactorPool
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.solver.linear import Factor
from fem_locomotion.support.parallel import largest, total


class KrylovRefinement:
    """The generalised conjugate residual method, preconditioned on the left by a factor of the present state."""

    def __init__(self, pool: FactorPool) -> None:
        self._pool, self._equations = pool, pool.equations
        self._direction = pool.equations.unknown.copy()

    @cached_property
    def _action(self) -> VectorKernel:
        """The tangent's action. It is compiled late, since most bodies never need it."""
        tangent = ufl.Form([each for form in self._equations.tangent_forms.values() for each in form.integrals()])
        return self._equations.action(ufl.action(tangent, self._direction), self._direction, transposed=False)

    def is_needed(self, factor: Factor, right: np.ndarray) -> bool:
        """Whether the pool's solution for this right side is a motion so soft that rounding may have changed it."""
        z = self._pool.solution * self._equations.measured
        work, square = total(self._equations.comm, np.array([z @ right, z @ z]))
        return bool(abs(work) < policy.ILL_CONDITIONED * self._pool.stiffest[factor] * square)

    def refine(self, factor: Factor, shift: float) -> float:
        """Improves the pool's solution, for the shift that the factor was made with, and returns its largest entry."""
        pool, equations = self._pool, self._equations
        residual, solution = pool.solution.copy(), np.zeros(equations.size)
        target = policy.KRYLOV_TOLERANCE**2 * self._dot(residual, residual)
        pairs: list[tuple[np.ndarray, np.ndarray]] = []  # directions, and their images, which are orthonormal
        while len(pairs) < policy.KRYLOV_ITERATIONS and self._dot(residual, residual) > target:
            self._direction.x.array[: equations.size] = direction = residual.copy()
            self._direction.x.scatter_forward()
            forces = self._action() + shift * equations.measured * direction
            forces[equations.fixed] = 0
            if pool.solve(factor, forces) == np.inf:
                return np.inf
            image = pool.solution.copy()
            for earlier_direction, earlier_image in pairs:
                part = self._dot(image, earlier_image)
                direction -= part * earlier_direction
                image -= part * earlier_image
            if not (norm := np.sqrt(self._dot(image, image))):
                return np.inf
            pairs.append((direction / norm, image / norm))
            length = self._dot(residual, image) / norm**2
            solution += length * direction
            residual -= length * image
        pool.solution[:] = solution
        return largest(equations.comm, solution * equations.measured)

    def _dot(self, a: np.ndarray, b: np.ndarray) -> float:
        return float(total(self._equations.comm, np.array([(a * self._equations.measured) @ b]))[0])
