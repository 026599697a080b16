"""Which command each cell shows in a picture of the activation."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fem_locomotion.body.body import Body
from fem_locomotion.body.sketches import Line, Wall
from fem_locomotion.case.schema import Case
from fem_locomotion.io.mesh import without

REACH = 1.5  # of an actuator's median depth under the skin: the distance up to which it colours cells
SAMPLES = 20  # on each straight part of a line


def activity_matrix(case: Case, body: Body) -> sparse.csr_array:
    """The weights, cells × controls, by which each cell shows growth, or the nearest driven wall or line."""
    mesh, controls = body.mesh, body.controls

    def middles(facets: np.ndarray) -> np.ndarray:
        return mesh.points[mesh.facet_corners(facets)].mean(axis=1)

    places, columns, outside = [], [], mesh.skin
    for sketch in body.sketches(case):
        if isinstance(sketch, Wall) and sketch.channel:
            places.append(middles(sketch.facets))
            outside = without(outside, sketch.facets)
        elif isinstance(sketch, Line) and sketch.channel:
            places.append(np.linspace(sketch.points[:-1], sketch.points[1:], SAMPLES).reshape(-1, 3))
        else:
            continue
        columns.append(controls.column_of(sketch.channel))
    if not places:
        return controls.growth
    skin = KDTree(middles(outside if len(outside) else mesh.skin))
    distances = np.full((len(places), len(mesh.cells)), np.inf)
    for row, points in zip(distances, places, strict=True):
        away = KDTree(points).query(mesh.centres)[0]
        near = away <= max(REACH * np.median(skin.query(points)[0]), away.min())
        row[near] = away[near]
    cells = np.flatnonzero(np.isfinite(distances).any(axis=0))
    shown = np.ones(len(cells)), (cells, np.array(columns)[distances[:, cells].argmin(axis=0)])
    return controls.growth + sparse.csr_array(shown, shape=controls.growth.shape)
