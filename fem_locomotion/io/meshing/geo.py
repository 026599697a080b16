"""Gathers a .geo script into one file, and names the commands in it that the sandbox would make fail.

That is a courtesy. A script can spell a command in other ways, and only the sandbox keeps it harmless.
"""

import re
import shutil
from pathlib import Path

from fem_locomotion.io.meshes.formats import detect_format
from fem_locomotion.io.meshes.gmsh_model import IF_TRUSTED
from fem_locomotion.io.meshes.raw import Fault, decode, included_file, read_bytes

STRING = r"\"[^\"]*\"|'[^']*'"
STRING_OR_COMMENT = re.compile(rf"({STRING})|//[^\n]*|/\*.*?\*/", re.DOTALL)
START = r"(?<![A-Za-z_])"  # not \b: Gmsh starts a new word straight after a number
FORBIDDEN = re.compile(
    START + r"(System|SystemCall|NonBlockingSystemCall|OnelabRun|Solver|ExternalProcess|Plugin|Sleep|Print"
    r"|Save|CreateDir|DeleteFile|RenameFile|MergeWithBoundingBox)\b|\.\s*\w*FileName\s*="
    r"|Printf[^;]*[)\]]\s*>"
)
REFERENCE = START + r"(Include|Merge|ShapeFromFile)\b"
# Meshing, saving and leaving often end a script, and are done here instead.
CLOSING = START + rf"(?:Mesh\s+\d|Save\s*(?:{STRING})|Save\s+Str\w+\s*\([^;]*\)|Exit)\s*;"


def whole_script(path: Path, folder: Path, included: list[Path]) -> str:
    """The script with its includes written out. The shapes that it merges are copied to `folder`."""
    text = decode(read_bytes(path))
    text = STRING_OR_COMMENT.sub(lambda match: match[1] or " " + "\n" * match[0].count("\n"), text)
    text = re.sub(rf"({STRING})|{CLOSING}", lambda match: match[1] or " ", text)
    text = re.sub(r"\bSetOrder\s+(\d)\s*;", r"Mesh.ElementOrder = \1;", text)
    check_commands(text)

    def resolve(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        if not match[4]:
            raise Fault(f"uses {match[2]} with a computed name. Write the file's name out in quotes.")
        other = included_file(path, match[4], included)
        suffix = detect_format(other)
        if match[2] == "Include" or (match[2] == "Merge" and suffix == "geo"):
            return whole_script(other, folder, included) + "\n"
        # Gmsh runs what it cannot place as a script, and a .msh can merge further files.
        if suffix not in ("stl", "step", "brep"):
            raise Fault(f"merges {other.name}, which is not STL, STEP or BREP. Give that file as the mesh.")
        copy = shutil.copyfile(other, folder / f"part{len(included)}.{suffix}")
        return f'{match[2]}{match[3]}"{copy.name}"{match[5]}'

    return re.sub(rf'({STRING})|{REFERENCE}(?:(\s*\(?\s*)"([^"]*)"(\s*\)?\s*;))?', resolve, text)


def check_commands(text: str) -> None:
    code = re.sub(STRING, '""', text)
    if unsafe := FORBIDDEN.search(code):
        command = unsafe[0] if unsafe[0].isidentifier() else "output to a file"
        raise Fault(f"uses {command}, which could run programs or change files. {IF_TRUSTED}")
    if re.search("[\"']", code.replace('""', "")):
        raise Fault("has a quotation that does not end, so it may be truncated. Check it in Gmsh.")
    if code.strip() and not re.search(r"(;|\}|EndIf|EndFor|Return)\s*\Z", code):
        raise Fault("stops within a statement, so it is truncated or not a Gmsh script. Check it in Gmsh.")
    if editing := re.search(r"\b(RefineMesh|RecombineMesh|AdaptMesh)\b", code):
        raise Fault(f"edits its mesh with {editing[0]}. Run Gmsh yourself and give the .msh file.")
