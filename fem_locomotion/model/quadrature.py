"""Quadrature rules, as UFL metadata."""

import basix
import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.io.mesh import lagrange_element


def exact_rule(body: Body) -> dict:
    """Returns the rule that defines the discrete model: 3 × 3 × 3 Gauss points on a hexahedron."""
    return {"quadrature_degree": 5 if body.mesh.cell_type == "hexahedron" else 2 * body.degree}


def reduced_rule(body: Body) -> dict:
    """Returns the rule for changes of volume: a cell's centre, or 2 × 2 × 2 Gauss points on a quadratic brick."""
    return {"quadrature_degree": 3 if (body.mesh.cell_type, body.degree) == ("hexahedron", 2) else 1}


def lean_rule(body: Body) -> dict:
    """Returns the rule of internal variables and Taylor-Hood cells: 8 points in a brick, 4 or 1 in a tetrahedron."""
    return {"quadrature_degree": 3 if body.mesh.cell_type == "hexahedron" else body.degree}


def nodal_rule(body: Body) -> dict:
    """Returns a rule on a facet's nodes. Gauss points would let the edges of a tilted facet sink unnoticed."""
    shape = "quadrilateral" if body.mesh.cell_type == "hexahedron" else "triangle"
    element = lagrange_element(shape, body.degree)
    if (shape, body.degree) == ("triangle", 2):
        weights = np.repeat([1 / 24, 1 / 8], 3)  # of four linear triangles: the quadratic one has zeros
    else:
        points, gauss = basix.make_quadrature(element.cell_type, 2 * body.degree)
        weights = gauss @ element.tabulate(0, points)[0, :, :, 0]
    return {"quadrature_rule": "custom", "quadrature_points": element.points, "quadrature_weights": weights}
