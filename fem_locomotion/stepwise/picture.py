"""A state as a picture, painted with no OpenGL."""

import numpy as np

from fem_locomotion.body.activity import activity_matrix
from fem_locomotion.dynamics.state import State
from fem_locomotion.model.model import Model
from fem_locomotion.report.scene import Colouring, Scene, goals_of, surroundings
from fem_locomotion.report.still import draw
from fem_locomotion.runs.paraview import vtk_cells
from fem_locomotion.runs.skin import skin

SIZE = np.array([640, 368])


def picture(model: Model, state: State) -> np.ndarray:
    """Paints a state as rows × columns × RGB. The view holds the body, the place where it lay, and its goals."""
    case, body, space = model.case, model.body, model.space
    polygons, cells = skin(*vtk_cells(body.mesh.cell_type, body.degree, space.cell_nodes))
    points = np.array([space.nodes + space.gather_nodes(state.displacements[-1:])[0], space.nodes])
    activity = activity_matrix(case, body)[cells]
    extremes = [activity @ bound for bound in body.controls.bounds]
    colouring = Colouring("", "", "", np.array([activity @ state.activations[-1], *extremes]))
    scene = Scene(np.zeros(2), points, polygons, [colouring], surroundings(case, points), body.ground, goals_of(case))
    return np.array(draw(scene, 0, np.vstack([*points, scene.goals]), SIZE))
