"""The moduli that defaults follow, in a body of several materials."""

import numpy as np

from fem_locomotion.body.build import Body
from fem_locomotion.case.schema import Case


def mean_modulus(body: Body, cells: np.ndarray) -> float:
    """The harmonic mean of these cells' shear moduli, since the softest of them deform most."""
    moduli = _by_cell(body, [part.solid.shear_modulus for part in body.parts])[cells]
    return float(moduli.min() / np.mean(moduli.min() / moduli))


def greatest_modulus(case: Case, body: Body) -> float:
    """The shear modulus of a plain body that is as stiff as this one's stiffest cells, fibres and membranes."""
    solids = [part.solid for part in body.parts]
    moduli = _by_cell(body, [each.shear_modulus + (each.fibres.modulus / 2 if each.fibres else 0) for each in solids])
    # A sleeve of stiffness S bends as a solid of Young's modulus 8 S over the thickness.
    return float(moduli.max()) + 3 * sum(each.stiffness for each in case.membranes.values()) / body.thickness


def _by_cell(body: Body, values: list[float]) -> np.ndarray:
    """From a modulus for each part, with the cells' own stiffening."""
    moduli = np.empty(len(body.mesh.cells))
    for part, value in zip(body.parts, values, strict=True):
        moduli[part.cells] = value
    return moduli if body.stiffening is None else moduli * body.stiffening
