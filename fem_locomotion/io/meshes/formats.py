"""Tell a file's format from its content, since extensions mislead."""

import re
from contextlib import suppress
from pathlib import Path

from fem_locomotion.io.meshes.raw import Fault, read_bytes

SIGNATURES = {
    "msh": rb"\A\s*(\$Comments.*?)?\$MeshFormat",
    "vtk": rb"(?i)\A\s*# vtk DataFile",
    "vtu": rb"\A\s*(<.*?)?<VTKFile",
    "xdmf": rb"\A\s*(<.*?)?<Xdmf",
    "step": rb"\A\s*ISO-10303-21",
    "brep": rb"\A.{0,80}CASCADE Topology",
    "ply": rb"\A\s*ply\s+(format|comment)",
    "exodus": rb"\A(CDF|\x89HDF).*num_(el_blk|elem|nodes)",
    "medit": rb"\A(\s*(#[^\n]*\s+)*MeshVersionFormatted|\x01\0\0\0[\x01-\x04]\0\0\0\x03\0\0\0)",
    "stl": rb"(?i)\A\s*solid\b.*?\b(facet|endsolid)\b",
    "inp": rb"(?im)\A\s*(\*.*?)?^[ \t]*\*(heading|node|part|include|preprint)\b",
    "nastran": rb"(?im)^(BEGIN\s+BULK|GRID\*?[ \t,]+\d)",
    "obj": rb"(?m)^[ \t]*v([ \t]+[-+.\d]\S*){3}",
    "geo": rb"\b(SetFactory|Point|Box|Cylinder|Sphere|Volume)\s*\(|\b(Merge|Include)\s*\"",
}
# These need no signature, and their readers can say best what is wrong.
SUFFIXES = {"stl": "stl", "geo": "geo", "inp": "inp", "node": "tetgen", "ele": "tetgen", "face": "tetgen", "obj": "obj"}
SUFFIXES |= dict.fromkeys(("bdf", "nas", "fem"), "nastran") | dict.fromkeys(("e", "exo", "ex2", "g", "gen"), "exodus")
BY_GMSH, BY_MESHIO = "Convert it with `gmsh FILE -save -o body.msh`", "Convert it with `meshio convert FILE body.vtu`"
AS_STEP, AS_STL = "Export a solid as STEP from your CAD program", "Export it as STL or OBJ, from Blender or MeshLab"
REFUSED = {  # the name, a pattern for its suffixes, one for its content, and the remedy
    "IGES": ("ige?s", rb"\A.{72}S[ 0]{6}1", AS_STEP),
    "a CAD program's own format": (
        "sldprt|sldasm|ipt|f3d|fcstd|prt|catpart|x_[tb]|sat|3dm|dwg|dxf|scad",
        None,
        AS_STEP,
    ),
    "OFF": ("off", rb"\A\s*C?OFF\s", AS_STL),
    "3MF or AMF": ("[3a]mf", None, AS_STL),
    "a graphics format": ("gl(b|tf)|fbx|dae|blend|3ds|wrl|x3d|usd.?", rb"\A(glTF|Kaydara|BLENDER)", AS_STL),
    "I-deas UNV": ("unv", rb"\A\s+-1\s+(151|164|2411)\s", BY_GMSH),
    "Salome MED": ("r?med", None, BY_GMSH),
    "CGNS": ("cgns", None, BY_GMSH),
    "Netgen VOL": ("vol", rb"(?m)^mesh3d\s", "Export it from Netgen in the Gmsh2 format"),
    "DOLFIN XML": ("xml", rb"<dolfin", BY_MESHIO),
    "ANSYS, LS-DYNA, COMSOL or FEBio": (
        "cdb|k|key|dyn|mph.*|feb",
        rb"NBLOCK|\*KEYWORD",
        "Export it as Nastran or VTU",
    ),
    "HDF5 data": ("h5|hdf5", rb"\A\x89HDF", "Give the .xdmf file that goes with it"),
    "an archive": ("zip|gz|7z", rb"\A(PK\x03\x04|\x1f\x8b)", "Unpack it"),
}
CAD = ("step", "brep", "geo")
SHAPES = ("stl", "obj", "ply", *CAD)  # formats that hold no cells
HEAD_BYTES = 2**16


def is_binary_stl(path: Path) -> bool:
    """Whether the file is binary STL, which has no signature, but whose length follows from its count of triangles."""
    with path.open("rb") as file:
        count = int.from_bytes(file.read(84)[80:], "little")
    return count > 0 and (path.stat().st_size - 84) // 50 == count  # some writers pad the end


def is_shape(path: Path, kinds: tuple[str, ...] = SHAPES) -> bool:
    """Whether the file is one of these kinds, which are meshed here, so that body.mesh_size applies."""
    with suppress(Fault):
        return detect_format(path) in kinds
    return False


def detect_format(path: Path) -> str:
    if is_binary_stl(path):
        return "stl"
    head = read_bytes(path, HEAD_BYTES)
    suffix = path.suffix.lower()[1:]
    for name, signature in SIGNATURES.items():
        # A comment in a table of numbers can look like a script.
        if re.search(signature, head, re.DOTALL) and (name, SUFFIXES.get(suffix)) != ("geo", "tetgen"):
            return name
    for name, (suffixes, start, remedy) in REFUSED.items():
        is_exodus = SUFFIXES.get(suffix) == "exodus"
        if re.fullmatch(suffixes, suffix) or (start and not is_exodus and re.search(start, head)):
            raise Fault(f"is {name}, which is not read. {remedy}.")
    if suffix in SUFFIXES and (suffix not in ("geo", "inp") or b"\0" not in head):
        return SUFFIXES[suffix]
    raise Fault(
        "is in no known format, or is truncated. Export it as Gmsh .msh, VTK, VTU, XDMF, Abaqus .inp, Nastran, "
        "Exodus, MEDIT, TetGen, STL, OBJ, PLY, STEP, BREP or .geo."
    )
