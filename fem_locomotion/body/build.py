"""Builds a case's body, and checks all that needs the mesh."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.body import frame, marking
from fem_locomotion.body.body import Body, Geometric, MaterialPart
from fem_locomotion.body.clamp import clamped
from fem_locomotion.body.locate import GRAZING, locate
from fem_locomotion.body.plausibility import scale_warnings
from fem_locomotion.body.profiles import Shaper, factors
from fem_locomotion.body.refine import CHILDREN, split, split_some
from fem_locomotion.body.stored import stored_inputs
from fem_locomotion.case.needs import idle_keys
from fem_locomotion.case.plugins import plugins_of
from fem_locomotion.case.registry import offered
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.material import Solid
from fem_locomotion.io.mesh import Mesh, box_mesh
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.limits import MAX_CELLS
from fem_locomotion.support.progress import Progress

# The Poisson's ratio above which elements of each degree stiffen noticeably.
LOCKING_RATIO = {1: 0.4, 2: 0.49}


def build_body(case: Case, progress: Progress | None = None, resumed: Path | None = None) -> Body:
    """Build and check the body. `resumed` is the folder of a run that goes on, and so keeps its mesh."""
    spec, notes, warnings = case.body, list[str](), list[str]()
    if spec.mesh is None:
        mesh, orientation, meshed, boxes = box_mesh(spec.size, spec.cells), {}, False, []
    else:
        from fem_locomotion.body.kept import body_mesh
        from fem_locomotion.io.meshes import is_shape  # slow to import

        kept = body_mesh(Path(spec.mesh), spec, progress or Progress(), resumed)
        mesh, notes, warnings = kept.loaded.mesh, [*kept.loaded.notes], [*kept.loaded.warnings]
        orientation, meshed = frame.orient(mesh, spec, notes, kept.numbering.axis), is_shape(Path(spec.mesh))
        mesh = marking.with_cavities(frame.place(mesh, orientation, spec.scale), kept.numbering.cavities)
        warnings += frame.askew_warnings(mesh, orientation, case)
        boxes = kept.loaded.boxes if kept.follows(spec) else []
    mesh = marking.with_boxes(mesh, spec, warnings, boxes)
    degree = spec.degree or (2 if mesh.cell_type == "tetrahedron" else mesh.order)
    if degree < mesh.order:
        curved, mesh = mesh, mesh.straightened()
        notes.append("body.degree = 1 cannot follow curved cells, so only their corners are used.")
        if abs(gain := mesh.volumes.sum() / curved.volumes.sum() - 1) > 0.01:
            text = f"body.degree = 1 changes the curved body's volume by {gain:+.1%}. Use degree 2."
            warnings.append(Caution("coarse", "body.degree", text))
    for points in spec.refine_at or []:
        mesh = _split_at(mesh, np.array(points))
    if len(mesh.cells) * CHILDREN**spec.refine > MAX_CELLS:
        raise InputError(f"body.refine = {spec.refine} gives over {MAX_CELLS:,} cells, the limit. Lower it.")
    for _ in range(spec.refine):
        mesh = split(mesh)
    if walls := marking.cavities(mesh):
        mesh = replace(mesh, walls=np.vstack(walls))
    parts, nothing = _parts(mesh, case), mesh.skin[:0]
    incompressible = frozenset(part.key for part in parts if part.solid.poisson_ratio > LOCKING_RATIO[2] + 1e-9)
    locking_free = bool(incompressible or case.accuracy) if spec.locking_free is None else spec.locking_free
    axes = frame.unit_vectors(mesh, case.substrate.axis, "substrate.axis", np.arange(len(mesh.cells)))
    warnings = [*idle_keys(case, meshed), *scale_warnings(case, mesh), *warnings]
    if not case.accuracy:
        warnings += _locking_warnings(mesh, degree, [] if locking_free else parts)
    if case.time.inertia and case.time.scheme != "bdf2":
        text = f'time.scheme = "{case.time.scheme}" is of first order, and damps vibrations. Use "bdf2".'
        warnings.append(Caution("coarse", "time.scheme", text))
    body = Body(
        mesh, orientation, degree, parts, locking_free, axes, case.time.steps, notes, warnings, nothing, nothing
    )
    body = replace(body, stiffening=frame.stiffening_of(mesh, notes), resumed=stored_inputs(resumed) if resumed else {})
    if incompressible and locking_free and (mesh.cell_type, degree, spec.element) == ("tetrahedron", 2, "taylor-hood"):
        if setting := case.solver.against_pressure:
            notes.append(
                f'{setting} cannot take Taylor-Hood cells, so the cells are those of body.element = "selective".'
            )
        else:
            body = replace(body, taylor_hood=incompressible)
    for build in offered("mechanism", "build"):
        if (mechanism := build(case, body)) is not None:
            body = replace(body, mechanisms=[*body.mechanisms, mechanism])
            body = mechanism.applied(case, body) if isinstance(mechanism, Geometric) else body
    body = replace(body, mechanisms=[*body.mechanisms, *(plugin() for plugin in plugins_of(case).values())])
    facets, cells = clamped(body.mesh, spec.clamp)
    return _finished(replace(body, clamped=facets, clamped_cells=cells), case)


def _split_at(mesh: Mesh, points: np.ndarray) -> Mesh:
    if mesh.cell_type != "tetrahedron":
        raise InputError("body.refine_at can split only tetrahedra. Remove it, and use body.cells or body.refine.")
    cells, _, outside = locate(mesh, points)
    if outside.max() > GRAZING:
        place = ", ".join(f"{x:.4g}" for x in points[outside.argmax()])
        raise InputError(f"body.refine_at has the point [{place}], which is not in the body. Move or remove it.")
    return split_some(mesh, cells)


def retuned(body: Body, case: Case) -> Body:
    """The body of a case that differs from its own only in tunable numbers and profiles. It keeps its cells."""
    plain = replace(body.plain, parts=_parts(body.plain.mesh, case))
    return _finished(_with_each(plain, lambda each: each.retuned(case, plain)), case)


def _with_each(body: Body, change: Callable[[Geometric], Any]) -> Body:
    """The body, with each of its `Geometric` mechanisms changed."""
    return replace(body, mechanisms=[change(m) if isinstance(m, Geometric) else m for m in body.mechanisms])


def _finished(plain: Body, case: Case) -> Body:
    body = plain
    if (profiles := case.body.profiles) is not None:
        shaper = Shaper(plain.mesh, case)
        shaper.check(mesh := shaper.shaped(profiles))
        stiffening = plain.stiffening
        if profiles.stiffness:
            along = factors(profiles.stiffness, plain.mesh.centres[:, 0], plain.length)
            stiffening = along if stiffening is None else along * stiffening
        shaped = replace(plain, mesh=mesh, stiffening=stiffening, unshaped=plain)
        body = _with_each(shaped, lambda each: each.shaped(case, shaped, shaper))
    for each in body.mechanisms:
        each.check(case, body)
    body.controls  # noqa: B018  It refuses too many
    return body


def check_bounds(body: Body) -> None:
    if body.controls.idle:
        raise InputError('muscles.layout = "none" leaves nothing to optimise. Add muscles or another actuator.')
    least = body.controls.least_growth(*body.controls.bounds)
    if least <= -1:
        raise InputError(
            f"objective.bounds (with each muscle group's own) allows a growth of {least:g} in some cells, counting "
            "opposite sides and partners. Growth ≤ -1 leaves no volume: narrow the bounds."
        )


def _parts(mesh: Mesh, case: Case) -> list[MaterialPart]:
    material = case.material
    solids: dict[str, Solid] = {"material": material}
    owner = np.zeros(len(mesh.cells), dtype=int)
    for name, solid in material.regions.items():
        owner[frame.lookup(mesh.regions, name, "material.regions", "region")] = len(solids)
        solids[f"material.regions.{name}"] = solid
    parts = []
    for index, (key, solid) in enumerate(solids.items()):
        if len(cells := np.flatnonzero(owner == index)):
            fibres = np.tile([1.0, 0, 0], (len(owner), 1))
            if solid.fibres is not None:
                fibres[cells] = frame.unit_vectors(mesh, solid.fibres.direction, f"{key}.fibres.direction", cells)
            parts.append(MaterialPart(key, solid, solid.density or material.density or 0.0, cells, fibres))
    return parts


def _locking_warnings(mesh: Mesh, degree: int, parts: list[MaterialPart]) -> Iterator[Caution]:
    if mesh.cell_type == "tetrahedron" and degree == 1:
        text = "Linear tetrahedra lock: the body will bend far too little. Use body.degree = 2."
        yield Caution("locking", "body.degree", text)
    for part in parts:
        if part.solid.poisson_ratio > LOCKING_RATIO[degree] + 1e-9:
            text = (
                f"{part.key} is nearly incompressible (Poisson's ratio {part.solid.poisson_ratio:.4g}), which locks "
                f"elements of degree {degree}: the body will be too stiff. Set body.locking_free = true."
            )
            yield Caution("locking", "body.locking_free", text)
