"""The moduli that defaults follow, in a body of several materials."""

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case

NEAR = 2.0  # in the logarithm: a modulus this close to another serves as well for a rough scale


def rough_modulus(case: Case, body: Body, cells: np.ndarray) -> float:
    """The harmonic mean of these cells' shear moduli, since the softest of them deform most.

    The base material's stands for it where it is near, so that stored runs keep the defaults that follow from it.
    """
    moduli = _by_cell(body, [part.solid.shear_modulus for part in body.parts])[cells]
    mean, base = float(1 / np.mean(1 / moduli)), case.material.shear_modulus
    return base if abs(np.log(mean / base)) < NEAR else mean


def greatest_modulus(case: Case, body: Body) -> float:
    """The shear modulus of a plain body that is as stiff as this one's stiffest cells, fibres and membranes."""
    solids = [part.solid for part in body.parts]
    moduli = _by_cell(body, [each.shear_modulus + (each.fibres.modulus / 2 if each.fibres else 0) for each in solids])
    # A sleeve of stiffness S bends as a solid of Young's modulus 8 S over the thickness.
    return float(moduli.max()) + 3 * sum(each.stiffness for each in case.membranes.values()) / body.thickness


def _by_cell(body: Body, values: list[float]) -> np.ndarray:
    """The modulus of each cell, from one for each part and the cells' own stiffening."""
    moduli = np.empty(len(body.mesh.cells))
    for part, value in zip(body.parts, values, strict=True):
        moduli[part.cells] = value
    return moduli if body.stiffening is None else moduli * body.stiffening
