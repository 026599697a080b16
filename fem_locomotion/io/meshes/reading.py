"""Choose a file's reader, and turn whatever goes wrong into one message."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem_locomotion.io.mesh import Mesh
from fem_locomotion.io.meshes import isolation
from fem_locomotion.io.meshes.abaqus import read_abaqus
from fem_locomotion.io.meshes.assembly import assemble
from fem_locomotion.io.meshes.formats import SHAPES, detect_format
from fem_locomotion.io.meshes.msh import read_msh
from fem_locomotion.io.meshes.nastran import read_nastran
from fem_locomotion.io.meshes.raw import Fault, LibraryCrash, as_fault, read_bytes
from fem_locomotion.io.meshes.tetgen import read_tetgen
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError, Interrupted
from fem_locomotion.support.limits import check_file
from fem_locomotion.support.progress import Progress

READERS = {"msh": read_msh, "inp": read_abaqus, "nastran": read_nastran, "tetgen": read_tetgen}
ISOLATED = {"vtk": "vtk:read_vtk", "vtu": "vtk:read_vtk", "exodus": "vtk:read_exodus"}
ISOLATED |= {"xdmf": "vtk:read_xdmf", "medit": "msh:read_medit"}
REFERENCES = {
    "xdmf": rb"(?i)Format\s*=\s*[\"'](HDF|Binary)",
    "geo": rb"\b(Include|Merge|ShapeFromFile)",
    "inp": rb"(?im)^[ \t]*\*(include\b|\w.*,\s*input\s*=)",
    "nastran": rb"(?im)^[ \t]*include\b",
    "tetgen": rb"",
}


class Cuts(NamedTuple):
    """Boxes to cut into a CAD shape, in the model's frame and the file's units."""

    boxes: list  # box × corner × axis
    regions: int  # so many of them, the first, mark regions. The rest mark surfaces
    rotation: list  # the model's axes as rows, in the file's coordinates


@dataclass(frozen=True)
class Loaded:
    """A body in its file's own coordinates, and what the user should hear of it."""

    mesh: Mesh
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    boxes: list = field(default_factory=list)  # those of the `Cuts`, where they lie in this mesh, if they were cut in


def load(
    path: Path,
    size: float | None,
    progress: Progress,
    as_first_released: bool = False,
    cuts: Cuts | None = None,
    follows_walls: bool = False,
) -> Loaded:
    """Reads a mesh, or meshes a shape with cells of this `size` in the file's units. Any fault is an InputError.

    With `follows_walls` and no size, a shape with thin, flat walls gets smaller cells.
    """
    check_file(path, "mesh file")
    if size is not None and not 0 < size < math.inf:
        raise InputError(f"The mesh file {path} cannot be meshed at {size}. Make body.mesh_size positive.")
    try:
        with np.errstate(all="ignore"):
            if (kind := detect_format(path)) in SHAPES:
                return _meshed(path.absolute(), kind, size, cuts, follows_walls, as_first_released, progress)
            raw = READERS[kind](path) if kind in READERS else isolation.isolated(f"meshes.{ISOLATED[kind]}", path)
            notes: list[str] = []
            return Loaded(assemble(raw, notes), notes)
    except (InputError, Interrupted):
        raise
    except Exception as error:
        raise InputError(f"The mesh file {path} {as_fault(error)}") from error


def _meshed(
    path: Path,
    kind: str,
    size: float | None,
    cuts: Cuts | None,
    follows_walls: bool,
    as_first_released: bool,
    progress: Progress,
) -> Loaded:
    function = "meshing.shapes:" + ("mesh_as_first_released" if as_first_released else "mesh_shape")
    try:
        return isolation.isolated(function, path, kind, size, cuts, follows_walls, False, progress=progress)
    except LibraryCrash:
        return isolation.isolated(function, path, kind, size, None, follows_walls, True, progress=progress)


def is_self_contained(path: Path) -> bool:
    """Whether the file surely refers to no other, so that a copy of it alone will load."""
    try:
        reference = REFERENCES.get(detect_format(path))
        return reference is None or not re.search(reference, read_bytes(path))
    except (Fault, OSError):
        return False
