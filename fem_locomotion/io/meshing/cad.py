"""STEP, BREP and .geo in Gmsh: their surface as triangles, and the cells that Gmsh makes of them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fem_locomotion.io.mesh import Mesh
from fem_locomotion.io.meshes.assembly import assemble
from fem_locomotion.io.meshes.gmsh_model import group_names, model_mesh, session
from fem_locomotion.io.meshes.raw import Fault, RawMesh
from fem_locomotion.io.meshes.reading import Cuts
from fem_locomotion.io.meshes.splitting import pieces_of
from fem_locomotion.io.meshing.curving import untangled
from fem_locomotion.io.meshing.cutting import cut, snapped
from fem_locomotion.io.meshing.filling import generate, set_options, set_size
from fem_locomotion.io.meshing.sizing import CELLS_ACROSS, MeshingPlan
from fem_locomotion.io.meshing.source import SourceSurface
from fem_locomotion.io.meshing.surfaces import welded

FINE_ENOUGH = 8000  # triangles, for a surface that is only measured against
ROUND = 0.05  # the curved share of a surface above which Netgen's optimiser is worth the cells that it adds
# A script that says how to mesh a curve, face or solid would lose that where it is divided.
MESHES_BY_ENTITY = r"Transfinite|Layers|Recombin|Periodic|Compound|(Curves|Edges|Surfaces|Faces|Volumes)List|\}\s*In\s"


@dataclass(frozen=True)
class CadSummary:
    """What is known of a CAD shape before it is meshed."""

    extent: np.ndarray
    own_size: float | None  # where a script sets its sizes
    source: SourceSurface | None
    faces: list[tuple[list[str], list[str]]]  # for each of the source's labels, its surfaces and regions
    solids: int
    is_round: bool


@dataclass(frozen=True)
class Cad:
    path: Path
    unit: str = ""  # of a STEP file

    @property
    def script(self) -> str:
        return self.path.read_text("utf-8") if self.path.suffix == ".geo" else ""

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with session(runs_script=bool(self.script)) as gmsh:
            if self.script:
                gmsh.open(str(self.path))
            else:
                gmsh.option.setString("Geometry.OCCTargetUnit", self.unit)
                occ = gmsh.model.occ
                occ.importShapes(str(self.path))
                if len(solids := occ.getEntities(3)) > 1:
                    occ.fragment(solids, [])  # so that solids which touch share their nodes
                occ.synchronize()
                for _, tag in solids if len(solids := occ.getEntities(3)) > 1 else []:
                    gmsh.model.addPhysicalGroup(3, [tag], tag)
            if not gmsh.model.getEntities(3):
                raise Fault("has no volume: its surfaces do not close, or are not made a solid. Define a solid.")
            yield gmsh

    def summarise(self) -> CadSummary:
        with self.opened() as gmsh:
            boxes = np.array([gmsh.model.getBoundingBox(*volume) for volume in gmsh.model.getEntities(3)])
            extent, solids = boxes[:, 3:].max(axis=0) - boxes[:, :3].min(axis=0), len(body_of(gmsh))
            sets_sizes = re.search(r"MeshSize|Characteristic|Background|Transfinite|Layers", self.script)
            has_sizes = sets_sizes or gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any()
            spacing = own_size(gmsh, extent) if has_sizes else None
            is_round = curved_share(gmsh) > ROUND
        for is_tessellated in (True, False):
            with suppress(Fault), self.opened() as gmsh:
                return CadSummary(extent, spacing, *source_of(gmsh, extent, is_tessellated), solids, is_round)
        return CadSummary(extent, spacing, None, [], solids, is_round)

    def fitted(self, cuts: Cuts, source: SourceSurface, size: float, notes: list[str]) -> Cuts | None:
        """The boxes as they are to be cut in, or None where the shape does not allow that."""
        with self.opened() as gmsh:
            if re.search(MESHES_BY_ENTITY, self.script) or not set(body_of(gmsh)) <= set(gmsh.model.occ.getEntities(3)):
                return None
            return snapped(gmsh, cuts, source.points, size, notes)

    def meshed(
        self, plan: MeshingPlan, has_own_sizes: bool, cells_per_turn: int, notes: list[str], cuts: Cuts | None = None
    ) -> Mesh:
        with self.opened() as gmsh:
            if cuts and not cut(gmsh, body_of(gmsh), cuts, plan.size):
                raise Fault("has nothing that the boxes divide.")
            is_curved = any(gmsh.model.getType(*face) != "Plane" for face in gmsh.model.getEntities(2))
            if not has_own_sizes:
                set_size(gmsh, plan.size)
            if cells_per_turn:
                # Gmsh's own kernel overrates the curvature of its surfaces.
                least = plan.size / (50 if gmsh.model.occ.getEntities(3) else cells_per_turn / 5)
                set_options(gmsh, MeshSizeFromCurvature=cells_per_turn, MeshSizeMin=least)
            is_round = is_curved and (cells_per_turn or curved_share(gmsh) > ROUND)
            if is_round and plan.runs_netgen and not re.search("Transfinite|Layers|Recombin|ElementOrder", self.script):
                set_options(gmsh, OptimizeNetgen=1)
            plan.begin(1)
            generate(gmsh)
            plan.begin(2)
            curves = is_curved and "ElementOrder" not in self.script and list(gmsh.model.mesh.getElementTypes(3)) == [4]
            if curves:
                gmsh.model.mesh.setOrder(2)
            raw = body_mesh(gmsh)
        return assemble(raw, notes, untangled if curves else None)

    def named(self, mesh: Mesh, summary: CadSummary) -> Mesh:
        """Gives the shape's own regions and surfaces to a mesh that was made from its skin alone."""
        assert summary.source is not None
        centres = mesh.points[mesh.facet_corners(mesh.skin)].mean(axis=1)
        labels = summary.source.labels[summary.source.locator.nearest(centres)[1]]
        surfaces = {name: mesh.skin[rows] for name, rows in _members([own for own, _ in summary.faces], labels).items()}
        with self.opened() as gmsh:
            solids = body_of(gmsh)
            owners = np.zeros(len(mesh.cells), dtype=int)
            for index, solid in enumerate(solids[1:], 1):
                owners[[bool(gmsh.model.isInside(*solid, centre)) for centre in mesh.centres]] = index
            names = [group_names(gmsh, *solid) for solid in solids]
        return replace(mesh, regions=_members(names, owners), surfaces=surfaces)


def _members(names: list[list[str]], labels: np.ndarray) -> dict[str, np.ndarray]:
    """For each group's name, the places in `labels` that belong to it. `names` lists the groups of each label."""
    return {
        name: np.flatnonzero(np.isin(labels, [label for label, own in enumerate(names) if name in own]))
        for name in dict.fromkeys(name for own in names for name in own)
    }


def body_of(gmsh: Any) -> list[tuple[int, int]]:
    """The volumes that make the body. As in Gmsh itself, physical volumes select them if there are any."""
    volumes = gmsh.model.getEntities(3)
    return [volume for volume in volumes if group_names(gmsh, *volume)] or volumes


def curved_share(gmsh: Any) -> float:
    """The share of the faces' area that is curved, or 1 where OpenCASCADE cannot tell."""
    if not set(faces := gmsh.model.getEntities(2)) <= set(gmsh.model.occ.getEntities(2)):
        return 1.0
    areas = [abs(gmsh.model.occ.getMass(*face)) for face in faces]
    return float(np.average([gmsh.model.getType(*face) != "Plane" for face in faces], weights=areas))


def body_mesh(gmsh: Any) -> RawMesh:
    return model_mesh(gmsh, [face for face in gmsh.model.getEntities(2) if group_names(gmsh, *face)] + body_of(gmsh))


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


def source_of(
    gmsh: Any, extent: np.ndarray, is_tessellated: bool
) -> tuple[SourceSurface, list[tuple[list[str], list[str]]]]:
    """The skin: a merged STL's own triangles, OpenCASCADE's, or else a mesh of Gmsh's refined onto the shape."""
    model, solids = gmsh.model, body_of(gmsh)
    owners = {face: solid for solid in solids for face in model.getBoundary([solid], oriented=False)}
    skin = model.getBoundary(solids, oriented=False)
    names = [(group_names(gmsh, *face), group_names(gmsh, *owners[face])) for face in skin]
    faces = [own for index, own in enumerate(names) if own not in names[:index]]

    def surface() -> SourceSurface:
        raw = model_mesh(gmsh, skin)
        counts = [sum(len(labels) for labels in model.mesh.getElements(*face)[1]) for face in skin]
        if not all(counts):
            raise Fault("has a face without triangles.")
        pieces = [pieces_of(shape, nodes) for shape, nodes in raw.blocks]
        corners = raw.points[np.concatenate([triangles for triangles, _ in pieces])]
        shares = np.concatenate([np.bincount(rows) for _, rows in pieces])
        labels = np.repeat(np.repeat([faces.index(own) for own in names], counts), shares)
        points, triangles = welded(corners.reshape(-1, 3))
        return SourceSurface(
            points, triangles, labels[KDTree(corners.mean(axis=1)).query(points[triangles].mean(axis=1))[1]]
        )

    is_occ = set(solids) <= set(model.occ.getEntities(3))
    if is_tessellated and is_occ:
        deflection = extent.min() / 700
        set_options(gmsh, StlAngularDeflection=0.3, StlLinearDeflection=deflection, StlLinearDeflectionRelative=0)
        model.mesh.importStl()
    if is_tessellated:
        source = surface()
    else:
        set_size(gmsh, max(extent.min() / CELLS_ACROSS, extent.max() / 50))
        set_options(gmsh, ElementOrder=1)
        model.mesh.generate(2)
        source = surface()
        while any(model.getType(*face) != "Plane" for face in skin):
            model.mesh.refine()
            coarse, source = source, surface()
            if len(source.triangles) > FINE_ENOUGH or abs(source.volume / coarse.volume - 1) < 1e-4:
                source.volume += (source.volume - coarse.volume) / 3  # the error falls as the size squared
                break
    if is_occ:
        # OpenCASCADE's own integral can be the worse of the two, on a stretched surface.
        exact = sum(abs(model.occ.getMass(*solid)) for solid in solids)
        source.volume = exact if abs(exact / source.volume - 1) < 0.005 else source.volume
    return source, faces
