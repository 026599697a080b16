"""Gmsh's .msh and MEDIT's .mesh.

meshio reads them at once and without Gmsh's system libraries. Gmsh takes the .msh files that meshio gets wrong:
those partly tagged, partitioned, parametric or with cell data, whose labels it ignores.
"""

import io
import re
from collections.abc import Iterator
from contextlib import redirect_stderr, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.io.meshes import isolation
from fem_locomotion.io.meshes.gmsh_model import model_mesh, session
from fem_locomotion.io.meshes.raw import (
    NODES_PER_CELL,
    Fault,
    RawMesh,
    check_count,
    decode,
    read_bytes,
    read_text,
    scratch_copy,
    truncated,
)

SHAPES = {"triangle": "triangle", "quad": "quadrilateral", "tetra": "tetrahedron", "vertex": "point"}
PLAIN = ("MeshFormat", "PhysicalNames", "Entities", "Nodes", "Elements")
FOR_GMSH = ("PartitionedEntities", "ParametricNodes", "ElementData")
MEDIT_SECTIONS = "Dimension Vertices Triangles Quadrilaterals Tetrahedra Prisms Pyramids Hexahedra".split()  # noqa: SIM905


def from_meshio(mesh: Any) -> RawMesh:
    raw = RawMesh(mesh.points.astype(float))
    for block in mesh.cells:
        shape = block.type.rstrip("0123456789")
        raw.add(SHAPES.get(shape, shape), block.data)
    return raw


def sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and content of each section of a .msh file. It refuses a cut one, which neither library notices."""
    place, opening = 0, re.compile(rb"\$(\w+)[ \t\r]*\n")
    while match := opening.search(content, place):
        end = content.find(b"$End" + match[1], match.end())
        if end < 0:
            raise truncated(f"its ${match[1].decode()} section does not end")
        yield match[1].decode(), content[match.end() : end]
        place = end + len(b"$End" + match[1])
    if b"$" in content[place:]:
        raise truncated("its last section does not end")


def read_msh(path: Path) -> RawMesh:
    # Other sections are dropped, since some make Gmsh open further files.
    parts = [(name, body) for name, body in sections(read_bytes(path)) if name in PLAIN + FOR_GMSH]
    bodies = dict(parts)
    version, binary = bodies["MeshFormat"].decode("latin1").split()[:2]
    for name in ("Nodes", "Elements"):
        if name in bodies and (binary == "0" or version < "4"):
            check_count(int(bodies[name].split(None, 2)[version >= "4"]), name.lower(), NODES_PER_CELL)
    if "Elements" not in bodies:
        raise truncated("it has no elements")
    titles = decode(bodies.get("PhysicalNames", b""))
    names = {(int(dim), int(tag)): name for dim, tag, name in re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', titles)}
    parts = [(name, titles.encode() if name == "PhysicalNames" else body) for name, body in parts]
    parts.sort(key=lambda part: part[0] != "MeshFormat")  # by which Gmsh knows that it is no script
    content = b"".join(b"$%b\n%b$End%b\n" % (name.encode(), body, name.encode()) for name, body in parts)
    with scratch_copy(content, "body.msh") as copy:
        if len(parts) == len(bodies) and set(bodies) <= set(PLAIN) and version[:3] not in ("4", "4.0"):
            with suppress(Exception), redirect_stderr(io.StringIO()):
                return through_meshio(copy, names, version >= "4")
        return isolation.isolated("meshes.msh:through_gmsh", copy, version < "4")


def through_meshio(path: Path, names: dict[tuple[int, int], str], modern: bool) -> RawMesh:
    import meshio

    mesh = meshio.gmsh.read(path)
    raw, start = from_meshio(mesh), 0
    if modern and len(set(names.values())) < len(names):
        raise ValueError("meshio keeps one group of each name")
    for index, tags in enumerate(mesh.cell_data.get("gmsh:physical", [])):
        dim = mesh.cells[index].dim
        for tag in np.unique(tags[tags != 0]).tolist():
            # In version 4 it gives only an entity's first tag, and its other groups by name.
            if modern and not names.get((dim, tag)):
                raise ValueError("meshio loses groups without names")
            raw.groups.append((names.get((dim, tag)) or str(tag), start + np.flatnonzero(tags == tag)))
        raw.groups += [(name, start + mesh.cell_sets[name][index].astype(int)) for name in names.values() if modern]
        start += len(tags)
    return raw


def through_gmsh(path: Path, old: bool) -> RawMesh:
    with session(str(truncated("Gmsh reports: {}"))) as gmsh:
        gmsh.open(str(path))
        raw = model_mesh(gmsh, gmsh.model.getEntities())
        if old:
            # Version 2 tags each element, whereas Gmsh tags entities. Read with tags switched, each group is an entity.
            names = {group: gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()}
            gmsh.clear()
            gmsh.option.setNumber("Mesh.SwitchElementTags", 1)
            gmsh.open(str(path))
            gmsh.model.removePhysicalGroups()
            for (dim, tag), name in names.items():
                gmsh.model.addPhysicalGroup(dim, [tag], tag, name)
            raw = model_mesh(gmsh, gmsh.model.getEntities())
    return raw


def read_medit(path: Path) -> RawMesh:
    import meshio

    content, name = read_bytes(path), "body.meshb"
    if not content.startswith((b"\1\0\0\0", b"\0\0\0\1")):
        # meshio wants one layout of the words, rounds version 1 to single precision, and stops at unknown sections.
        _, *pieces = re.split(r"(?<!\S)([A-Za-z]\w\w+)", re.sub("#.*", "", read_text(path)))
        bodies = {key.title(): body.split() for key, body in zip(pieces[::2], pieces[1::2], strict=True)}
        if curved := next((key for key in bodies if re.fullmatch(r"(Tetra|Hexa)hedra[PQpq]\d", key)), None):
            raise Fault(f"has cells of type {curved}. Convert it with `gmsh FILE -save -o body.msh`.")
        lines = [f"{key}\n{bodies[key][0]}\n{' '.join(bodies[key][1:])}" for key in MEDIT_SECTIONS[1:] if key in bodies]
        content = "\n".join(["MeshVersionFormatted 2", f"Dimension {bodies['Dimension'][0]}", *lines, "End\n"]).encode()
        name = "body.mesh"
    with scratch_copy(content, name) as copy:
        mesh = meshio.medit.read(copy)
    raw = from_meshio(mesh)
    if raw.count:
        raw.arrays.append(("material", np.arange(raw.count), np.concatenate(mesh.cell_data["medit:ref"])))
    return raw
