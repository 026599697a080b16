"""No script runs a command or changes a file, however it spells that."""

import subprocess
import sys
from pathlib import Path

from mesh_samples import OCC, assert_refused, in_this_process, read_mesh, saved
from support import ENVIRONMENT

from fem_locomotion.io.meshes import sandbox

CUBE = OCC + "Box(1) = {0, 0, 0, 1, 1, 1};\nMeshSize{:} = 5;\n"
# Straight to Gmsh, past the check of its words.
SCRIPTS = [
    'SystemCall "touch ran";',
    'NonBlockingSystemCall "touch ran";',
    'Printf("text") > "written";',
    'Printf("text") >> "kept";',
    'Mesh 3; Save "written.msh";',
    'CreateDir "folder";',
    'General.LogFileName = "log"; Printf("text");',
    'Merge "misnamed.dat";',
    "// beside it lies an .opt file",
]
OPEN_EACH = """
import contextlib, os, sys
from pathlib import Path
from fem_locomotion.io.meshes import gmsh_model, raw, sandbox
paths = sorted(Path().absolute().glob("*.geo"))
sandbox.is_expendable = True
for path in paths:
    with contextlib.suppress(raw.Fault), gmsh_model.session(runs_script=True) as gmsh:
        try:
            gmsh.open(str(path))
        finally:
            print("volumes", len(gmsh.model.getEntities(3)), file=sys.stderr)
for change in (os.unlink, lambda name: os.rename(name, "renamed"), lambda name: os.truncate(name, 0)):
    with contextlib.suppress(OSError):
        change("kept")
"""


def listing():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def test_gmsh_in_the_sandbox_changes_nothing():
    saved(Path("kept"), "as it was")
    for name in ("misnamed.dat", f"{len(SCRIPTS) - 1}.geo.opt"):
        saved(Path(name), 'SystemCall "touch ran";\n')
    for number, script in enumerate(SCRIPTS):
        saved(Path(f"{number}.geo"), CUBE + script + "\n")
    before = listing()
    done = subprocess.run([sys.executable, "-c", OPEN_EACH], env=ENVIRONMENT, capture_output=True, text=True)
    assert done.stderr.count("volumes 1") == len(SCRIPTS), done.stderr
    assert listing() == before


def test_a_command_that_is_put_together_is_refused(tmp_path):
    script = CUBE + f'StringToName[StrCat("System", "Call")] "touch {tmp_path}/ran";\n'
    assert_refused(saved(tmp_path / "a.geo", script), "tries to run a program")
    assert not (tmp_path / "ran").exists()


def test_output_that_is_split_over_an_include_is_refused(tmp_path):
    saved(tmp_path / "end.geo", f'> "{tmp_path}/written";\n')
    assert_refused(saved(tmp_path / "a.geo", CUBE + 'Printf("text") Include "end.geo";\n'), "to change a file")
    assert not (tmp_path / "written").exists()


def test_without_a_sandbox_no_script_is_run(tmp_path, monkeypatch):
    monkeypatch.setattr(sandbox, "is_expendable", True)
    monkeypatch.setattr(sandbox, "confine", lambda: False)
    with in_this_process():
        assert_refused(saved(tmp_path / "a.geo", CUBE), "seccomp.*gmsh -3")


def test_a_name_may_hold_any_word(tmp_path):
    with in_this_process():
        mesh = read_mesh(saved(tmp_path / "a.geo", CUBE + 'Physical Volume("Return spring") = {1};\n'))
    assert list(mesh.regions) == ["Return spring"]
