"""Fills a closed surface with curved tetrahedra, refined until they keep its shape."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from fem_locomotion.io.mesh import Mesh
from fem_locomotion.io.meshes.assembly import assemble
from fem_locomotion.io.meshes.gmsh_model import model_mesh, session
from fem_locomotion.io.meshes.raw import Fault, LibraryFailure, RawMesh, check_count
from fem_locomotion.io.meshes.validity import label_components
from fem_locomotion.io.meshing.curving import curved_onto
from fem_locomotion.io.meshing.fidelity import Fidelity, measure
from fem_locomotion.io.meshing.remeshing import Remesher, as_arrays
from fem_locomotion.io.meshing.sizing import TRIANGLES_PER_SQUARE, MeshingPlan, default_size
from fem_locomotion.io.meshing.source import SHARP_ANGLE, SourceSurface

MAX_TILT, COARSE_TILT = 0.7, 1.1  # radians between a flat triangle and the source's normals
REFINEMENTS = 10
PATIENCE = 4  # refinements in a row that may bring no gain
MANY_TRIANGLES = 20_000  # above which Gmsh's faster remeshing is tried first, and Netgen's optimiser is left out

type Attempt = tuple[Mesh, Fidelity]


def set_options(gmsh: Any, **options: float) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def set_size(gmsh: Any, size: float) -> None:
    set_options(gmsh, MeshSizeMax=size, MeshSizeMin=0, MeshSizeFactor=1, MeshSizeFromPoints=0)
    gmsh.model.mesh.field.setAsBackgroundMesh(0)


def volume_elements(gmsh: Any, tag: int = -1) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=np.uint64), *gmsh.model.mesh.getElements(3, tag)[1]])


def generate(gmsh: Any) -> None:
    # One thread, so that every run and every rank gets the same mesh.
    gmsh.option.setNumber("General.NumThreads", 1)
    set_options(gmsh, MaxNumThreads1D=1, MaxNumThreads2D=1, MaxNumThreads3D=1)
    gmsh.model.mesh.generate(3)
    check_count(len(volume_elements(gmsh)))
    for _, tag in gmsh.model.getEntities(3):
        if not len(volume_elements(gmsh, tag)):
            raise LibraryFailure(f"has a volume ({tag}) whose surfaces do not close, or cross. Repair it.")


def enclose(gmsh: Any, points: np.ndarray, shells: list[np.ndarray], size: float, remesh: bool) -> tuple[Any, float]:
    """Make the triangles Gmsh's model, in a unit box since some tolerances are absolute. Gives its origin and unit."""
    origin, unit, model = points.min(axis=0), np.ptp(points, axis=0).max(), gmsh.model
    tags = [model.addDiscreteEntity(2) for _ in shells]
    model.mesh.addNodes(2, tags[0], np.arange(len(points)) + 1, ((points - origin) / unit).ravel())
    for tag, triangles in zip(tags, shells, strict=True):
        model.mesh.addElementsByType(tag, 2, [], triangles.ravel() + 1)
    if remesh:
        model.mesh.classifySurfaces(SHARP_ANGLE, True, True, np.pi - SHARP_ANGLE)
        model.mesh.createGeometry()
    model.geo.addVolume([model.geo.addSurfaceLoop([tag for _, tag in model.getEntities(2)])])
    model.geo.synchronize()
    set_size(gmsh, size / unit)
    return origin, unit


def fill_surface(points: np.ndarray, triangles: np.ndarray, plan: MeshingPlan, remesh: bool = False) -> RawMesh:
    plan.begin(1)
    with session() as gmsh:
        # Gmsh fills a cavity unless its wall is a surface of its own.
        shell = label_components(np.r_[triangles[:, :2], triangles[:, 1:]], len(points))[triangles[:, 0]]
        origin, unit = enclose(gmsh, points, [triangles[shell == one] for one in np.unique(shell)], plan.size, remesh)
        set_options(gmsh, OptimizeNetgen=plan.runs_netgen and len(triangles) < MANY_TRIANGLES)
        generate(gmsh)
        raw = model_mesh(gmsh, gmsh.model.getEntities(3))
    raw.points = origin + unit * raw.points
    return raw


def measured(mesh: Mesh, source: SourceSurface, plan: MeshingPlan) -> Attempt:
    plan.begin(3)
    return mesh, measure(mesh, source)


def attempts(source: SourceSurface, plan: MeshingPlan) -> Iterator[Attempt]:
    """Yields ever finer meshes of a surface, each with its measured fidelity."""
    if source.area * TRIANGLES_PER_SQUARE / plan.size**2 > MANY_TRIANGLES and not plan.cautious:
        # Cells so small seldom need curving, and Gmsh makes them much faster.
        with suppress(Fault):
            attempt = measured(
                assemble(fill_surface(source.points, source.triangles, plan, remesh=True), []), source, plan
            )
            if attempt[1].is_kept:
                yield attempt
    usual = default_size(np.ptp(source.points, axis=0), source)
    tilt = min(MAX_TILT * max(1, plan.size / usual), COARSE_TILT) if plan.is_given else MAX_TILT
    # Where flat triangles cross, as over a narrow gap, start again with ones that lean less.
    for share in (1, 0.6, 0.3):
        plan.begin(0)
        remesher = Remesher(source, plan.size, share * tilt)
        with suppress(Fault):
            for _ in range(REFINEMENTS):
                points, triangles, creases = as_arrays(remesher.run())
                mesh = assemble(fill_surface(points, triangles, plan), [])
                plan.begin(2)
                mesh = curved_onto(mesh, source, points[creases])
                yield (attempt := measured(mesh, source, plan))
                plan.begin(0)
                remesher.refine(attempt[1].worst_places())
            return
    yield measured(assemble(fill_surface(source.points, source.triangles, plan), []), source, plan)


def best_of(found: Iterator[Attempt], plan: MeshingPlan) -> Attempt:
    """The first mesh that keeps the shape, or else the nearest to that."""
    best, stalls = None, 0
    try:
        for attempt in found:
            if plan.is_given or attempt[1].excess <= 1:
                return attempt
            if best is None or attempt[1].excess < 0.95 * best[1].excess:
                best, stalls = attempt, 0
            elif (stalls := stalls + 1) == PATIENCE:
                break
    except Fault:
        if best is None:
            raise
    assert best is not None
    return best
