"""Meshes a shape of any kind, and says how far the cells are from it. An obstacle needs only its closed surfaces."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from fem_locomotion.io.mesh import Mesh, frame_origin
from fem_locomotion.io.meshes.assembly import assemble
from fem_locomotion.io.meshes.gmsh_model import model_mesh
from fem_locomotion.io.meshes.raw import Fault, read_bytes, scratch_copy, truncated
from fem_locomotion.io.meshes.reading import Cuts, Loaded
from fem_locomotion.io.meshes.splitting import pieces_of
from fem_locomotion.io.meshing import first_release
from fem_locomotion.io.meshing.cad import Cad, CadSummary, body_of
from fem_locomotion.io.meshing.fidelity import Fidelity, measure
from fem_locomotion.io.meshing.filling import Attempt, attempts, best_of, measured, set_options
from fem_locomotion.io.meshing.geo import whole_script
from fem_locomotion.io.meshing.sizing import MeshingPlan, default_size, plan_meshing, size_for_walls
from fem_locomotion.io.meshing.source import SourceSurface, facing_out
from fem_locomotion.io.meshing.surfaces import closed, corners_of, read_surface
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.progress import Progress

SURFACES = ("stl", "obj", "ply")
CELLS_PER_TURN = (0, 8, 12, 18, 27)  # on each try at a solid that Gmsh meshes itself
CUT_CELLS_PER_TURN = (0, 5, 8, 10, 12, 18)  # likewise, where the cheaper meshes of a skin cannot follow boxes
STEP_PREFIXES = {b"MILLI": "MM", b"CENTI": "CM", b"MICRO": "UM", b"KILO": "KM", b"": "M"}
TURN = 0.1  # rad: twice the most that a curved face bends between triangles


def mesh_shape(
    path: Path,
    kind: str,
    size: float | None,
    cuts: Cuts | None,
    follows_walls: bool,
    cautious: bool,
    progress: Progress,
) -> Loaded:
    remedy = "Lower body.mesh_size, or remove it." if size else "Set a smaller body.mesh_size, or mesh it yourself."
    if kind in SURFACES:
        source = source_from(*read_surface(path, kind))
        usual = default_size(np.ptp(source.points, axis=0), source)
        plan = plan_meshing(size or usual, bool(size), source.volume, source.area, cautious, progress)
        return with_fidelity_note(*best_of(attempts(source, plan), plan), size, remedy)
    with prepared(path, kind) as cad:
        summary = cad.summarise()
        given, notes = size or summary.own_size, list[str]()
        volume, area = (summary.source.volume, summary.source.area) if summary.source else (summary.extent.prod(), 0)
        usual = default_size(summary.extent, summary.source)
        if follows_walls and summary.source and not summary.is_round:
            usual = size_for_walls(usual, summary.source)
        plan = plan_meshing(given or usual, bool(given), volume, area, cautious, progress)
        has_own_sizes = bool(given and not size)
        if summary.source is None:
            unmeasured = "The mesh could not be measured against the shape in its file. Check its volume with inspect."
            warning = Caution("shape", "body.mesh", unmeasured)
            return Loaded(cad.meshed(plan, has_own_sizes, 8 * (not given), notes), notes, [warning])
        divided = cuts and cut_mesh(cad, summary.source, plan, has_own_sizes, cuts, notes)
        mesh, fidelity, boxes = divided or (*best_of(cad_attempts(cad, summary, plan, has_own_sizes, notes), plan), [])
    remedy = "Lower the sizes in the script, or set Mesh.ElementOrder = 2 there." if has_own_sizes else remedy
    moved = [note for note in notes if isinstance(note, Caution)]
    loaded = with_fidelity_note(
        mesh, fidelity, size, remedy, [each for each in dict.fromkeys(notes) if each not in moved]
    )
    return replace(loaded, warnings=[*loaded.warnings, *moved], boxes=boxes)


def cut_mesh(
    cad: Cad, source: SourceSurface, plan: MeshingPlan, has_own_sizes: bool, cuts: Cuts, notes: list[str]
) -> tuple[Mesh, Fidelity, list] | None:
    """A sound mesh that follows the boxes, with where they lie in its own frame, or None."""
    own_notes: list[str] = []
    if (fitted := cad.fitted(cuts, source, plan.size, own_notes)) is None:
        return None
    for cells_per_turn in CUT_CELLS_PER_TURN:
        with suppress(Fault):
            mesh, fidelity = measured(cad.meshed(plan, has_own_sizes, cells_per_turn, own_notes, fitted), source, plan)
            if plan.is_given or fidelity.is_kept:
                notes += own_notes
                return mesh, fidelity, (fitted.boxes - frame_origin(mesh.points @ np.array(cuts.rotation).T)).tolist()
    return None


def cad_attempts(
    cad: Cad, summary: CadSummary, plan: MeshingPlan, has_own_sizes: bool, notes: list[str]
) -> Iterator[Attempt]:
    """Yields meshes of a CAD shape: Gmsh's, which follow borders between solids, then cheaper ones from its skin."""
    assert summary.source is not None
    is_meshed = False
    for cells_per_turn in CELLS_PER_TURN if summary.solids > 1 else CELLS_PER_TURN[: not plan.cautious]:
        with suppress(Fault):
            yield measured(cad.meshed(plan, has_own_sizes, cells_per_turn, notes), summary.source, plan)
            is_meshed = True
        if cells_per_turn > 8 and not is_meshed:
            break
    if summary.solids > 1:
        if is_meshed:
            return
        notes.append("Gmsh cannot mesh these solids apart, so each cell takes the region that its centre lies in.")
    for mesh, fidelity in attempts(summary.source, plan):
        yield cad.named(mesh, summary), fidelity


def mesh_as_first_released(
    path: Path, kind: str, size: float | None, _cuts: None, _follows_walls: bool, cautious: bool, _: Progress
) -> Loaded:
    source: SourceSurface | None
    if kind in SURFACES:
        points, triangles = read_surface(path, kind)
        source, raw = source_from(points, triangles), first_release.surface_cells(points, triangles, size, not cautious)
    else:
        with prepared(path, kind) as cad:
            summary = cad.summarise()
            source, raw = summary.source, first_release.cad_cells(cad, summary, size)
    mesh = assemble(raw, [])
    remedy = "It is the mesh of a run stored by version 0.1. For a better one, start a new run from the original file."
    return with_fidelity_note(mesh, measure(mesh, source), size, remedy) if source else Loaded(mesh)


def with_fidelity_note(
    mesh: Mesh, fidelity: Fidelity, size: float | None, remedy: str, notes: Sequence[str] = ()
) -> Loaded:
    """The mesh, with a note of how near it is to its source, or a warning where it is too far."""
    if fidelity.is_kept:
        shape = "the file's exact shape" if fidelity.distances.max() < 1e-6 * fidelity.tolerance else fidelity
        return Loaded(mesh, [*notes, f"The mesh of {len(mesh.cells):,} cells has {shape}."])
    cause = f"At body.mesh_size = {size:g}, the mesh" if size else "The mesh"
    warning = Caution("shape", "body.mesh_size", f"{cause} loses shape: it has {fidelity}. {remedy}")
    return Loaded(mesh, list(notes), [warning])


def source_from(points: np.ndarray, triangles: np.ndarray) -> SourceSurface:
    source = SourceSurface(points, triangles)
    if not source.volume > 1e-9 * source.area**1.5:
        raise Fault("is flat, so it has no volume. Export a closed solid.")
    return source


@contextmanager
def prepared(path: Path, kind: str) -> Iterator[Cad]:
    content = read_bytes(path).lstrip()
    if kind == "step" and b"END-ISO-10303-21" not in content:
        raise truncated("it lacks the closing END-ISO-10303-21")
    if kind == "brep":
        content = b"".join(line.rstrip() + b"\n" for line in content.splitlines())
    with scratch_copy(content, f"body.{kind}") as copy:
        if kind == "geo":
            # The first line keeps Gmsh from taking the script for another format.
            copy.write_text("/**/ " + whole_script(path, copy.parent, []) + "\n", encoding="utf-8")
        yield Cad(copy, step_unit(content) if kind == "step" else "")


def step_unit(content: bytes) -> str:
    """The file's unit of length, which OpenCASCADE would otherwise convert to millimetres."""
    if named := re.search(rb"(?i)CONVERSION_BASED_UNIT\s*\(\s*'(INCH|FOOT)", content):
        return "INCH" if named[1].upper() == b"INCH" else "FT"
    metric = re.search(rb"SI_UNIT\s*\(\s*(?:\.(\w+)\.|\$)\s*,\s*\.METRE\.", content)
    return STEP_PREFIXES.get(metric[1] or b"", "MM") if metric else "MM"


def read_shells(path: Path, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The points and triangles of a file's closed surfaces, wound as a surface file has them, and outwards for CAD."""
    if kind in SURFACES:
        return closed(corners_of(path, kind))
    with prepared(path, kind) as cad, cad.opened() as gmsh:
        model, solids = gmsh.model, body_of(gmsh)
        if set(solids) <= set(model.occ.getEntities(3)):
            if len(solids) > 1:  # or faces would lie within the solid
                solids = model.occ.fuse(solids[:1], solids[1:])[0]
                model.occ.synchronize()
            set_options(gmsh, StlAngularDeflection=TURN, StlLinearDeflection=1e-2, StlLinearDeflectionRelative=1)
            model.mesh.importStl()
        else:
            set_options(gmsh, ElementOrder=1, MeshSizeFromCurvature=2 * np.pi / TURN)
            model.mesh.generate(2)
        points, triangles = np.zeros((0, 3)), np.zeros((0, 3), dtype=int)
        for solid in solids:
            raw = model_mesh(gmsh, model.getBoundary([solid], oriented=False))
            own = closed(raw.points[np.concatenate([pieces_of(*block)[0] for block in raw.blocks])].reshape(-1, 3))
            points, triangles = np.r_[points, own[0]], np.r_[triangles, len(points) + facing_out(*own)]
    return points, triangles
