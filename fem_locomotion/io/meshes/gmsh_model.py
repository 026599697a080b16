"""Gmsh's library, and the mesh that it holds. It may crash, so use it in a process of its own."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fem_locomotion.io.meshes import sandbox
from fem_locomotion.io.meshes.raw import Fault, LibraryFailure, RawMesh, find_labels

SHAPES = {(2, 3): "triangle", (2, 4): "quadrilateral"}
SHAPES |= {(3, 4): "tetrahedron", (3, 5): "pyramid", (3, 6): "wedge", (3, 8): "hexahedron"}
IF_TRUSTED = "Remove that or, if you trust the script, run Gmsh yourself and give the .msh file."
MESHING_FAILURE = "cannot be meshed. Gmsh reports: {}. Check that it is a closed solid whose surfaces do not cross."


@contextmanager
def session(failure: str = MESHING_FAILURE, runs_script: bool = False) -> Iterator[Any]:
    """Opens Gmsh, always in the sandbox, since Gmsh runs any file that it cannot place as a script."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise Fault(
            f"needs Gmsh, which cannot be loaded ({error}). Install its libraries "
            "(on Debian or Ubuntu, apt install libglu1-mesa libxcursor1 libxft2 libxinerama1), or give a .vtu file."
        ) from None
    if sandbox.is_expendable and not sandbox.confine() and runs_script:
        raise Fault(
            "is a script, and this system cannot keep it from running programs: that takes Linux's seccomp. "
            "If you trust it, run `gmsh -3 FILE -o body.msh` and give the .msh file."
        )
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        yield gmsh
    except Exception as error:
        # Gmsh raises only the base class.
        if type(error) is not Exception:
            raise
        if re.search("system call|(open|create|write).* (file|socket)", str(error)) and runs_script:
            raise Fault(f"tries to run a program or to change a file. {IF_TRUSTED}") from None
        raise LibraryFailure(failure.format(re.sub(r"'[^']*body\.\w+',? ?", "", str(error)).strip(". "))) from None
    finally:
        gmsh.finalize()


def group_names(gmsh: Any, dim: int, tag: int) -> list[str]:
    groups = gmsh.model.getPhysicalGroupsForEntity(dim, tag)
    return [gmsh.model.getPhysicalName(dim, abs(group)) or str(abs(group)) for group in groups]


def model_mesh(gmsh: Any, entities: list[tuple[int, int]]) -> RawMesh:
    """The entities' elements, their physical groups, and the data that views hold for them."""
    mesh = gmsh.model.mesh
    node_labels, coordinates, _ = mesh.getNodes()
    raw = RawMesh(coordinates.reshape(-1, 3))
    for dim, tag in entities:
        for kind, labels, nodes in zip(*mesh.getElements(dim, tag), strict=True):
            corners = mesh.getElementProperties(kind)[5]
            elements = raw.add(SHAPES.get((dim, corners), "line"), nodes.reshape(len(labels), -1))
            raw.labels.append(labels)
            raw.groups += [(name, elements) for name in group_names(gmsh, dim, tag)]
    raw.resolve_nodes(node_labels)
    known = np.concatenate([np.empty(0, dtype=np.uint64), *raw.labels])
    for index, view in enumerate(gmsh.view.getTags()):
        if gmsh.option.getNumber(f"View[{index}].NbTimeStep") and gmsh.model.getFileName().endswith(".msh"):
            kind, labels, values, _, width = gmsh.view.getHomogeneousModelData(view, 0)
            if kind == "ElementData":
                saved = np.isin(labels, known)
                name = gmsh.option.getString(f"View[{index}].Name") or "data"
                elements = find_labels(known, labels[saved], "element")
                raw.arrays.append((name, elements, values.reshape(-1, width)[saved]))
    return raw
