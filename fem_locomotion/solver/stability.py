"""Finds the modes along which the solution of a step is unstable.

A step's tangent holds the stiffness, and every drag and mass over the step. Where it has a negative real eigenvalue, a
disturbance would grow faster than the step can follow, and the implicit step reverses or damps it instead.
"""

from typing import NamedTuple

import numpy as np

from fem_locomotion.solver import policy
from fem_locomotion.solver.factors import FactorPool
from fem_locomotion.solver.linear import Factor
from fem_locomotion.support.parallel import total


class Mode(NamedTuple):
    stiffness: float  # its eigenvalue, which is negative
    shape: np.ndarray  # the part of the starting vector that lies in it


def unstable_modes(pool: FactorPool, factor: Factor, vector: np.ndarray | None = None) -> list[Mode]:
    """The modes of negative stiffness among the softest of a factorised tangent, by Arnoldi's method on its inverse.

    It starts from `vector`, or from a random one, and sees only the modes that this has a part in.
    """
    equations, comm, pivots = pool.equations, pool.equations.comm, factor.negative_pivots()
    if pivots == 0:
        return []
    most = policy.ARNOLDI_STEPS * (policy.ARNOLDI_ROUNDS if pivots and vector is None else 1 + (vector is not None))
    image = np.random.default_rng(comm.rank).normal(size=equations.size) if vector is None else vector
    image = image * equations.measured
    image[equations.fixed] = 0
    basis, hessenberg = np.zeros((most, equations.size)), np.zeros((most + 1, most))
    size = rest = _norm(pool, image)
    modes: list[Mode] = []
    for k in range(most if size else 0):
        basis[k] = image / rest
        if pool.solve_closely(factor, basis[k]) == np.inf:
            break
        image = pool.solution * equations.measured
        for _ in range(2):  # in one pass, a nearly free motion swamps the others
            parts = total(comm, basis[: k + 1] @ image)
            hessenberg[: k + 1, k] += parts
            image -= parts @ basis[: k + 1]
        hessenberg[k + 1, k] = rest = _norm(pool, image)
        if not rest or (k + 1) % policy.ARNOLDI_STEPS == 0:
            modes = _ritz_modes(hessenberg[: k + 2, : k + 1], basis[: k + 1], size)
            if modes or not rest:
                break
    return modes


def _ritz_modes(hessenberg: np.ndarray, basis: np.ndarray, size: float) -> list[Mode]:
    """The converged Ritz pairs of negative stiffness, for a starting vector of this size."""
    flexibilities, vectors = np.linalg.eig(hessenberg[:-1])
    converged = np.abs(hessenberg[-1, -1] * vectors[-1]) < policy.RITZ_RESIDUAL * np.abs(flexibilities)
    # Friction's skew part can pair two like modes, so those that are nearly real count too.
    found = np.flatnonzero(converged & (np.abs(flexibilities.imag) < -policy.SKEW * flexibilities.real))
    weights = size * np.linalg.pinv(vectors)[:, 0] if len(found) else np.zeros(0)
    return [Mode(1 / flexibilities[i].real, (weights[i] * vectors[:, i]).real @ basis) for i in found]


def _norm(pool: FactorPool, vector: np.ndarray) -> float:
    return float(np.sqrt(total(pool.equations.comm, np.array([vector @ vector]))[0]))
