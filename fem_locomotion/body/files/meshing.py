"""Fill a shape with tetrahedra. Each mesh_* function is run in a process of its own."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion import limits
from fem_locomotion.body.files.isolation import Failure
from fem_locomotion.body.files.msh import read_msh
from fem_locomotion.body.files.raw import Fault, RawMesh, check_count

CELLS_ACROSS = 2.5  # the thinnest side of the bounding box
CELLS_PER_CUBE = 4.5  # tetrahedra in a volume of size³, as measured on fine meshes
SHARP_ANGLE = np.radians(40)  # an STL edge that bends more is kept
LEAST_CURVED_QUALITY = 0.2


@contextmanager
def session() -> Iterator[Any]:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise Fault(
            f"needs Gmsh, which cannot be loaded ({error}). Install its libraries "
            "(on Debian or Ubuntu, apt install libglu1-mesa libxcursor1 libxft2 libxinerama1), "
            "or give a volume mesh."
        ) from None
    gmsh.initialize(readConfigFiles=False)
    try:
        yield gmsh
    except Exception as error:
        # Gmsh raises only the base class.
        if type(error) is not Exception:
            raise
        detail = re.sub(r"'[^']*body\.\w+',? ?", "", str(error)).strip(". ")
        raise Failure(
            f"cannot be meshed. Gmsh reports: {detail}. Check in Gmsh that it is a closed solid "
            "whose surfaces do not cross, or try a smaller body.mesh_size."
        ) from None


def set_options(gmsh: Any, **options: float) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def set_size(gmsh: Any, size: float) -> None:
    set_options(gmsh, MeshSizeMax=size, MeshSizeMin=0, MeshSizeFactor=1, MeshSizeFromPoints=0)
    gmsh.model.mesh.field.setAsBackgroundMesh(0)


def solid_extent(gmsh: Any) -> np.ndarray:
    if not (volumes := gmsh.model.getEntities(3)):
        raise Fault("has no volume: its surfaces do not close, or are not made a solid. Define a solid.")
    boxes = np.array([gmsh.model.getBoundingBox(*volume) for volume in volumes])
    return boxes[:, 3:].max(axis=0) - boxes[:, :3].min(axis=0)


def check_size(volume: float, size: float, unit: float = 1.0) -> None:
    if (cells := CELLS_PER_CUBE * np.float64(volume) / size / size / size) > limits.MAX_CELLS:
        least = unit * (CELLS_PER_CUBE * volume / limits.MAX_CELLS) ** (1 / 3)
        raise Fault(
            f"would have about {cells:.2g} cells at a size of {unit * size:.3g}, over the limit of "
            f"{limits.MAX_CELLS:,}. Set body.mesh_size well above {least:.2g}, in the file's units."
        )


def rough_volume(gmsh: Any, extent: np.ndarray) -> float:
    """From a coarse mesh, since only OpenCASCADE's shapes know their volume."""
    set_size(gmsh, max(extent.min() / CELLS_ACROSS, extent.max() / 50))
    gmsh.model.mesh.generate(3)
    volume = gmsh.model.mesh.getElementQualities(volume_elements(gmsh), "volume").sum()
    gmsh.model.mesh.clear()
    return abs(volume)


def volume_elements(gmsh: Any, tag: int = -1) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=np.uint64), *gmsh.model.mesh.getElements(3, tag)[1]])


def own_size(gmsh: Any, extent: np.ndarray) -> float:
    """The mean spacing that a script's sizes give its curves, with a floor to keep this quick."""
    floor = extent.max() / 2000 / gmsh.option.getNumber("Mesh.MeshSizeFactor")
    bounds = {name: gmsh.option.getNumber(f"Mesh.{name}") for name in ("MeshSizeMin", "MeshSizeMax")}
    set_options(gmsh, **{name: max(bound, floor) for name, bound in bounds.items()})
    gmsh.model.mesh.generate(1)
    set_options(gmsh, **bounds)
    lengths = [gmsh.model.mesh.getElementQualities(tags, "maxEdge") for tags in gmsh.model.mesh.getElements(1)[1]]
    spacing = np.concatenate(lengths) if lengths else extent
    gmsh.model.mesh.clear()
    greatest = bounds["MeshSizeMax"] * gmsh.option.getNumber("Mesh.MeshSizeFactor")
    return float(min((spacing**2).sum() / spacing.sum(), greatest))


def curve_cells(gmsh: Any) -> None:
    """Follow curved surfaces at second order, but leave straight the cells that this would spoil."""
    mesh = gmsh.model.mesh
    mesh.setOrder(2)
    cells = volume_elements(gmsh)
    for _ in range(10):
        spoiled = cells[mesh.getElementQualities(cells, "minSJ") < LEAST_CURVED_QUALITY]
        if not len(spoiled):
            return
        for nodes in (mesh.getElement(cell)[1] for cell in spoiled):
            corners = np.array([mesh.getNode(node)[0] for node in nodes[:4]])
            for node, edge in zip(nodes[4:], ([0, 1], [1, 2], [0, 2], [0, 3], [2, 3], [1, 3]), strict=True):
                mesh.setNode(node, corners[edge].mean(axis=0), [])
    mesh.setOrder(1)


def generate(gmsh: Any, folder: Path, curved: bool) -> RawMesh:
    # One thread, so that every run and every rank gets the same mesh.
    gmsh.option.setNumber("General.NumThreads", 1)
    set_options(gmsh, MaxNumThreads1D=1, MaxNumThreads2D=1, MaxNumThreads3D=1)
    gmsh.model.mesh.generate(3)
    check_count(len(volume_elements(gmsh)))
    for _, tag in gmsh.model.getEntities(3):
        if not len(volume_elements(gmsh, tag)):
            raise Failure(f"has a volume ({tag}) whose surfaces do not close, or cross. Repair it.")
    if curved:
        curve_cells(gmsh)
    # As in Gmsh itself, physical volumes select the body if there are any.
    set_options(gmsh, MshFileVersion=4.1, Binary=1, SaveAll=not gmsh.model.getPhysicalGroups(3))
    gmsh.write(str(folder / "result.msh"))
    return read_msh(folder / "result.msh")


def mesh_script(path: Path, size: float | None, cells_per_turn: int) -> RawMesh:
    with session() as gmsh:
        gmsh.open(str(path))
        extent = solid_extent(gmsh)
        sets_sizes = re.search(r"MeshSize|Characteristic|Background|Transfinite|Layers", path.read_text("utf-8"))
        if size is None and not sets_sizes and not gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any():
            size = extent.min() / CELLS_ACROSS
        spacing = size or own_size(gmsh, extent)
        if CELLS_PER_CUBE * np.prod(extent / spacing) > limits.MAX_CELLS:
            check_size(rough_volume(gmsh, extent), spacing)
            gmsh.clear()
            set_options(gmsh, MeshSizeMax=1e22, MeshSizeFromPoints=1)
            gmsh.open(str(path))
        if size:
            set_size(gmsh, size)
        if cells_per_turn:
            set_options(gmsh, MeshSizeFromCurvature=cells_per_turn, MeshSizeMin=spacing / 50)
        return generate(gmsh, path.parent, curved=False)


def mesh_solids(path: Path, size: float | None, unit: str, cells_per_turn: int) -> RawMesh:
    with session() as gmsh:
        gmsh.option.setString("Geometry.OCCTargetUnit", unit)
        occ = gmsh.model.occ
        occ.importShapes(str(path))
        if len(solids := occ.getEntities(3)) > 1:
            occ.fragment(solids, [])  # so that solids which touch share their nodes
        occ.synchronize()
        extent, solids = solid_extent(gmsh), occ.getEntities(3)
        size = size or extent.min() / CELLS_ACROSS
        check_size(sum(abs(occ.getMass(*solid)) for solid in solids), size)
        for _, tag in solids if len(solids) > 1 else []:
            gmsh.model.addPhysicalGroup(3, [tag], tag)
        set_size(gmsh, size)
        set_options(gmsh, MeshSizeFromCurvature=cells_per_turn, MeshSizeMin=size / 50)
        return generate(gmsh, path.parent, curved=True)


def mesh_surface(path: Path, size: float | None, remesh: bool) -> RawMesh:
    with np.load(path) as surface:
        points, triangles = surface["points"], surface["triangles"]
    # Some of Gmsh's tolerances are absolute.
    origin, unit = points.min(axis=0), np.ptp(points, axis=0).max()
    points = (points - origin) / unit
    extent = points.max(axis=0)
    if extent.min() < 1e-9:
        raise Fault("is flat, so it has no volume. Export a closed solid.")
    size = size / unit if size else extent.min() / CELLS_ACROSS
    check_size(min(abs(np.linalg.det(points[triangles]).sum()) / 6, extent.prod()), size, unit)
    with session() as gmsh:
        model = gmsh.model
        tag = model.addDiscreteEntity(2)
        model.mesh.addNodes(2, tag, np.arange(len(points)) + 1, points.ravel())
        model.mesh.addElementsByType(tag, 2, [], triangles.ravel() + 1)
        if remesh:
            model.mesh.classifySurfaces(SHARP_ANGLE, True, True, np.pi - SHARP_ANGLE)
            model.mesh.createGeometry()
        model.geo.addVolume([model.geo.addSurfaceLoop([tag for _, tag in model.getEntities(2)])])
        model.geo.synchronize()
        set_size(gmsh, size)
        raw = generate(gmsh, path.parent, curved=remesh)
    raw.points = origin + unit * raw.points
    return raw
