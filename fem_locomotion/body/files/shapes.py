"""Shapes that have no cells yet: check each kind here, then hand it to Gmsh in its own process."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fem_locomotion.body.files import meshing
from fem_locomotion.body.files.geo import safe_script
from fem_locomotion.body.files.isolation import Failure, read_isolated
from fem_locomotion.body.files.raw import RawMesh, read_bytes, scratch_copy, truncated
from fem_locomotion.body.files.stl import read_stl

CELLS_PER_TURN = 8
STEP_PREFIXES = {b"MILLI": "MM", b"CENTI": "CM", b"MICRO": "UM", b"KILO": "KM", b"": "M"}


def mesh_with_retry(mesher: Callable[..., RawMesh], path: Path, *arguments: object) -> RawMesh:
    """Holes and fillets much smaller than a cell collapse, so refine by curvature if that happens."""
    try:
        return read_isolated(mesher, path, *arguments, 0)
    except Failure as failure:
        if not re.search("overlapping|intersect|PLC|recover", str(failure)):
            raise
        return read_isolated(mesher, path, *arguments, CELLS_PER_TURN)


def mesh_geo(path: Path, size: float | None) -> RawMesh:
    with scratch_copy(b"", "body.geo") as script:
        # The first line keeps Gmsh from taking the script for another format.
        script.write_text("/**/ " + safe_script(path, script.parent) + "\n", encoding="utf-8")
        return mesh_with_retry(meshing.mesh_script, script, size)


def mesh_step(path: Path, size: float | None) -> RawMesh:
    content = read_bytes(path).lstrip()
    if b"END-ISO-10303-21" not in content:
        raise truncated("it lacks the closing END-ISO-10303-21")
    with scratch_copy(content, "body.step") as copy:
        return mesh_with_retry(meshing.mesh_solids, copy, size, step_unit(content))


def step_unit(content: bytes) -> str:
    """The file's unit of length, which OpenCASCADE would otherwise convert to millimetres."""
    if named := re.search(rb"(?i)CONVERSION_BASED_UNIT\s*\(\s*'(INCH|FOOT)", content):
        return "INCH" if named[1].upper() == b"INCH" else "FT"
    metric = re.search(rb"SI_UNIT\s*\(\s*(?:\.(\w+)\.|\$)\s*,\s*\.METRE\.", content)
    return STEP_PREFIXES.get(metric[1] or b"", "MM") if metric else "MM"


def mesh_stl(path: Path, size: float | None) -> RawMesh:
    points, triangles = read_stl(path)
    with scratch_copy(b"", "surface.npz") as surface:
        np.savez(surface, points=points, triangles=triangles)
        try:
            return read_isolated(meshing.mesh_surface, surface, size, True, time_share=0.25)
        except Failure:
            # Some surfaces cannot be parametrised, but can still be filled as they are.
            return read_isolated(meshing.mesh_surface, surface, size, False)
