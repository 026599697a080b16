"""Cuts boxes into an OpenCASCADE shape, so that its cells and facets end at their faces."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from fem_locomotion.io.mesh import frame_origin
from fem_locomotion.io.meshes.reading import Cuts
from fem_locomotion.support.cautions import Caution

# A box's face moves onto a corner of the shape by at most these shares of a cell, and of a region's own thickness.
SNAP, REGION_SNAP = 0.1, 0.05
FUZZ = 1e-4  # of a cell: OpenCASCADE takes what lies nearer as one


def _corners(gmsh: Any) -> np.ndarray:
    return np.array([gmsh.model.getValue(*point, []) for point in gmsh.model.getEntities(0)]).reshape(-1, 3)


def snapped(gmsh: Any, cuts: Cuts, skin: np.ndarray, size: float, notes: list[str]) -> Cuts:
    """The boxes about the file's origin, with each face that would cut off a sliver moved to leave none.

    `skin` holds points on the shape's surface, and `size` is that of its cells. A region that changes gets a
    `Caution` among the notes.
    """
    rotation = np.array(cuts.rotation)
    skin, levels, boxes = skin @ rotation.T, _corners(gmsh) @ rotation.T, []
    ends = np.array([skin.min(axis=0), skin.max(axis=0)])
    beyond = ends + np.array([[-size], [size]])
    for index, given in enumerate(cuts.boxes):
        box = np.sort(given, axis=0) + frame_origin(skin)
        sides = np.diff(box.clip(*ends), axis=0)
        reach = np.minimum(SNAP * size, REGION_SNAP * sides if index < cuts.regions else np.inf)
        nearest = levels[np.abs(levels[:, None] - box).argmin(axis=0), range(3)]
        is_outside = (box - ends) * [[-1], [1]] > -np.maximum(reach, FUZZ * size)
        moved = np.where(is_outside, beyond, np.where(np.abs(nearest - box) <= reach, nearest, box))
        if (shift := np.abs(moved.clip(*ends) - box.clip(*ends)).max()) > reach.max() / 10:
            text = f"A box's face is moved by {shift:.2g} in the file's units, so that it cuts off no sliver."
            remedy = f"It is box {index + 1} of body.regions. If that sliver is a layer, give the layer itself a box."
            notes.append(Caution("shape", "body.regions", f"{text} {remedy}") if index < cuts.regions else text)
        boxes.append(np.sort(moved, axis=0))
        levels = np.r_[levels, boxes[-1]]
    return cuts._replace(boxes=np.array(boxes).tolist())


def cut(gmsh: Any, solids: list[tuple[int, int]], cuts: Cuts, size: float) -> bool:
    """Divide the solids by the regions' boxes and their faces by the others, and say whether anything was divided."""
    model, occ = gmsh.model, gmsh.model.occ
    faces = sorted(set(model.getBoundary(solids, combined=False, oriented=False)))
    groups = {
        (dim, tag, model.getPhysicalName(dim, tag)): model.getEntitiesForPhysicalGroup(dim, tag)
        for dim, tag in model.getPhysicalGroups()
    }
    corners, sizes = _corners(gmsh), model.mesh.getSizes(model.getEntities(0))
    skin, turn = model.getBoundary(solids, oriented=False), Rotation.from_matrix(cuts.rotation).as_rotvec()
    tools: list[tuple[int, int]] = []
    gmsh.option.setNumber("Geometry.ToleranceBoolean", FUZZ * size)
    for index, (low, high) in enumerate(np.array(cuts.boxes)):
        is_flat = high - low < FUZZ * size
        box = [(3, tag := occ.addBox(*low, *np.where(is_flat, size, high - low)))]
        if turn.any():
            occ.rotate(box, 0, 0, 0, *turn, -np.linalg.norm(turn))
        if is_flat.any():  # it stands for its lower face
            box = [(2, occ.getSurfaceLoops(tag)[1][0][2 * is_flat.argmax()])]
        if index >= cuts.regions:
            within = occ.intersect(skin, box, removeObject=False, removeTool=False)[1][: len(skin)]
            box = [piece for own in within for piece in own if piece not in skin]
        tools += box
    pieces = dict(zip(solids + faces, occ.fragment(solids + faces, tools)[1], strict=False))
    kept = {piece for solid in solids for piece in pieces[solid]}
    occ.remove(sorted(set(occ.getEntities(3)) - kept), recursive=True)
    model.removePhysicalGroups()
    occ.synchronize()
    for (dim, tag, name), members in groups.items():
        if own := {piece for member in members for _, piece in pieces.get((dim, abs(member)), [])}:
            model.addPhysicalGroup(dim, sorted(own), tag, name)
    for point, nearest in zip(model.getEntities(0), KDTree(corners).query(_corners(gmsh))[1], strict=True):
        model.mesh.setSize([point], sizes[nearest])
    return any(len(own) > 1 for own in pieces.values())
