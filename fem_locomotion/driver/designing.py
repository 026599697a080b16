"""A problem whose body is designed: its functional, and the files that hold the result."""

import html
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fem_locomotion.body import marking
from fem_locomotion.body.body import Body
from fem_locomotion.body.variants import Variant
from fem_locomotion.case.design import frees_commands
from fem_locomotion.case.schema import Case
from fem_locomotion.driver.problem import Problem
from fem_locomotion.io.mesh import REGION, STIFFENING, SURFACE
from fem_locomotion.model.model import Model
from fem_locomotion.optimization.functional import Point, ReducedFunctional
from fem_locomotion.optimization.objective import Cost
from fem_locomotion.optimization.weights import Weights
from fem_locomotion.runs import files, paraview, store
from fem_locomotion.runs.folder import DESIGN_SURFACES
from fem_locomotion.runs.run import Run
from fem_locomotion.runs.skin import skin, triangles


def functional_of(
    problem: Problem, cost: Cost, comm: MPI.Comm, team: MPI.Comm = MPI.COMM_SELF, weights: Weights | None = None
) -> ReducedFunctional:
    model = Model(problem.case, problem.body, comm, tunable=bool(problem.case.design))
    return ReducedFunctional(model, cost, team, None if frees_commands(problem.case) else problem.control, weights)


def at_point(problem: Problem, point: Point) -> Problem:
    return replace(problem, case=point.variant.case, body=point.variant.body)


def free_commands(run: Run) -> np.ndarray | None:
    """The commands that an optimiser chose in place of the case's gait, if it did."""
    return run.control if run.iterations is not None and frees_commands(run.case) else None


def save_designed_case(folder: Path, case: Case, control: np.ndarray) -> None:
    """Save the case that repeats the motion."""
    gait = case.gait.filled(kind="table", interpolation="hold") if frees_commands(case) else case.gait
    store.save_case(folder, case.filled(gait=gait), control)


def save_design(folder: Path, design: Variant) -> None:
    """Save a design's case, and its body as a mesh and as a surface, in the model's frame."""
    save_designed_case(folder, design.case, design.control)
    if not design.case.design:
        return
    with files.replacing(folder / "design.vtu") as draft:
        save_mesh(draft, design.body)
    save_surface(folder, "design", design.body)


def save_mesh(path: Path, body: Body) -> None:
    """Save a VTU file that gives the same body again. The facets of named surfaces follow the cells."""
    import meshio  # slow to import

    mesh, count = body.mesh, len(body.mesh.cells)
    found = {marking.CAVITY.format(n + 1) for n in range(len(marking.cavities(mesh)))}
    surfaces = {name: facets for name, facets in mesh.surfaces.items() if name not in found}
    facets = np.unique(np.vstack([mesh.skin[:0], *surfaces.values()]), axis=0)
    blocks = [paraview.vtk_cells(mesh.cell_type, mesh.order, mesh.cells)]
    if len(facets):
        rings = mesh.cells[facets[:, :1], marking.facet_edges(mesh, facets)[:, :, 0]].astype(np.int32)
        blocks.append(("triangle" if rings.shape[1] == 3 else "quad", rings))
    of_cells = dict(mesh.cell_data)
    if body.stiffening is not None:
        of_cells = {"stiffness": body.stiffening} | of_cells | {STIFFENING: body.stiffening}
    data = {name: [v, np.full((len(facets), *v.shape[1:]), np.nan)] for name, v in of_cells.items()}
    for name, cells in mesh.regions.items():
        data[REGION + name] = [np.isin(np.arange(count), cells).astype(np.uint8), np.zeros(len(facets), np.uint8)]
    for name, own in surfaces.items():
        data[SURFACE + name] = [np.zeros(count, np.uint8), np.isin(facets @ [6, 1], own @ [6, 1]).astype(np.uint8)]
    # meshio writes a name into its XML as it stands.
    data = {
        html.escape(name).encode("ascii", "xmlcharrefreplace").decode(): v[: len(blocks)] for name, v in data.items()
    }
    meshio.vtu.write(path, meshio.Mesh(mesh.points, blocks, cell_data=data))


def save_surface(folder: Path, key: str, body: Body) -> None:
    import meshio

    mesh, path = body.mesh, folder / DESIGN_SURFACES[key]
    faces, _ = triangles(skin(*paraview.vtk_cells(mesh.cell_type, mesh.order, mesh.cells))[0])
    path.parent.mkdir(exist_ok=True)
    with files.replacing(path) as draft:
        meshio.stl.write(draft, meshio.Mesh(mesh.points, [("triangle", faces)]), binary=True)
