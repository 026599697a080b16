"""Recognises the unstable modes that belong to the mesh, and that the smooth body does not have."""

import numpy as np

from fem_locomotion.model.discretization import Discretization
from fem_locomotion.model.system import System
from fem_locomotion.support.parallel import largest, total

FEW_NODES, FEW_SHARE = 8, 0.01  # that a mode moves: one node and its mirror images, and little of the body
RIGID = 0.7  # the least share of a mode's square that is rigid motion
REACH = 0.5  # of the thickness: the top of a round body moves so far as it rolls by 30°
STOPPED = 0.01  # of the thickness: a depth beyond what contact allows


def is_spurious(model: Discretization, system: System, solution: np.ndarray, mode: np.ndarray) -> bool:
    """Whether an unstable mode of a step's solution comes from contact that acts at nodes."""
    state, shape = system.contract(solution), system.contract(mode)
    if not (size := largest(model.comm, shape)):
        return True
    shape = shape / size
    return _slips_off(model, shape) or (model.case.substrate.is_rough and _rocks(model, system, state, shape))


def _slips_off(model: Discretization, shape: np.ndarray) -> bool:
    """Whether single nodes move, as one does that is pressed onto an edge."""
    moved = total(model.comm, np.array([shape @ shape]))[0]
    return bool(moved < min(FEW_NODES, FEW_SHARE * model.space.unknowns / 3))


def _rocks(model: Discretization, system: System, state: np.ndarray, shape: np.ndarray) -> bool:
    """Whether the body moves as a whole and is soon stopped both ways, as a round one is on a row of nodes."""
    rows = np.vstack([*system.equations.soft_modes(state), shape])
    products = total(model.comm, rows @ rows.T)
    if products[-1, :-1] @ np.linalg.solve(products[:-1, :-1], products[:-1, -1]) < RIGID * products[-1, -1]:
        return False
    thickness = model.scales.thickness
    deepest = min(0.0, model.gap(state)) - STOPPED * thickness
    return all(model.gap(state + side * REACH * thickness * shape) < deepest for side in (1, -1))
