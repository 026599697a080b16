"""Choose a file's reader, and turn whatever goes wrong into one message."""

import math
import re
from pathlib import Path

import numpy as np

from fem_locomotion.body.files.abaqus import read_abaqus
from fem_locomotion.body.files.assembly import assemble
from fem_locomotion.body.files.formats import detect_format
from fem_locomotion.body.files.isolation import as_fault, read_isolated
from fem_locomotion.body.files.msh import read_msh
from fem_locomotion.body.files.raw import Fault, RawMesh, read_bytes
from fem_locomotion.body.files.shapes import mesh_geo, mesh_step, mesh_stl
from fem_locomotion.body.files.vtk import read_vtk
from fem_locomotion.body.files.xdmf import read_xdmf
from fem_locomotion.body.mesh import Mesh
from fem_locomotion.errors import InputError
from fem_locomotion.limits import check_file

REFERENCES = {
    "xdmf": rb"(?i)Format\s*=\s*[\"'](HDF|Binary)",
    "geo": rb"\b(Include|Merge|ShapeFromFile)",
    "inp": rb"(?im)^[ \t]*\*(include\b|\w.*,\s*input\s*=)",
}


def read_mesh(path: Path, size: float | None = None) -> Mesh:
    """The body in the file's own coordinates. `size` is the cell size for STL, STEP and .geo."""
    check_file(path, "mesh file")
    if size is not None and not 0 < size < math.inf:
        raise InputError(f"The mesh file {path} cannot be meshed at {size}. Make body.mesh_size positive.")
    try:
        with np.errstate(all="ignore"):
            return assemble(read_raw(path, size))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The mesh file {path} {as_fault(error)}") from error


def is_self_contained(path: Path) -> bool:
    """False where the file may refer to others, so that a copy of it alone may not load."""
    try:
        reference = REFERENCES.get(detect_format(path))
        return reference is None or not re.search(reference, read_bytes(path))
    except (Fault, OSError):
        return False


def read_raw(path: Path, size: float | None) -> RawMesh:
    match detect_format(path):
        case "msh":
            return read_msh(path)
        case "inp":
            return read_abaqus(path)
        case "vtk" | "vtu":
            return read_vtk(path)
        case "xdmf":
            # h5py cannot be loaded into a process that already holds DOLFINx's HDF5.
            return read_xdmf(path) if is_self_contained(path) else read_isolated(read_xdmf, path)
        case "stl":
            return mesh_stl(path, size)
        case "step":
            return mesh_step(path, size)
        case _:
            return mesh_geo(path, size)
