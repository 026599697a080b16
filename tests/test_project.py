"""The manual and the layout stay true."""

import re
import shutil
import subprocess
import sys
import tomllib

import pytest
from pydantic import ValidationError
from support import ENVIRONMENT, ROOT

import fem_locomotion as fl
from fem_locomotion.case.schema import Case

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml \S+|text \S+|py \S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def test_the_case_reference_is_the_schema():
    made = subprocess.check_output([sys.executable, ROOT / "scripts/case_reference.py"], text=True)
    assert (ROOT / "docs/case-reference.md").read_text() == made, "run `make reference`"
    assert f"version: {fl.__version__}" in (ROOT / "CITATION.cff").read_text()


def test_every_table_that_the_case_reference_shows_is_accepted():
    headings = re.findall(r"^## `(.*)`$", (ROOT / "docs/case-reference.md").read_text(), re.MULTILINE)
    assert "[[controller.layers]]" in headings and "[chambers.NAME]" in headings
    for heading in headings:
        # A key that is unknown at just that place shows that the schema took the table, and looked into it.
        with pytest.raises(ValidationError) as caught:
            Case.model_validate(tomllib.loads(f"{heading}\nprobe = 1"))
        unknown = [each["loc"] for each in caught.value.errors() if each["type"] == "extra_forbidden"]
        assert [place[-1] for place in unknown] == ["probe"], heading


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / link).exists(), link


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_documented_commands_run(page, tmp_path):
    """`sh` and `python` blocks run in order, and a `toml NAME` block is saved as NAME. Other blocks are only shown."""
    (tmp_path / "meshes").symlink_to(ROOT / "meshes")
    for kind, text in BLOCK.findall(page.read_text()):
        if " " in kind:
            (tmp_path / kind.split()[1]).write_text(text)
        else:
            program = ["bash", "-ec", text] if kind == "sh" else [sys.executable, "-c", text]
            done = subprocess.run(program, env=ENVIRONMENT, stdin=subprocess.DEVNULL, capture_output=True, text=True)
            assert done.returncode == 0, text + done.stdout + done.stderr


@pytest.mark.slow
def test_the_notebook_goes_from_a_cad_file_to_a_schedule(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("runs"))
    subprocess.run(["jupyter", "execute", "--inplace", "cad-to-schedule.ipynb"], env=ENVIRONMENT, check=True)
    run = fl.load_run("runs/best")
    assert run.displacement[0] < -1e-3 and run.summary["error_estimate"] > 0
    shown = (tmp_path / "cad-to-schedule.ipynb").read_text()
    assert all(each in shown for each in ("image/png", "<iframe", "time_s,pressure_front_kPa,pressure_rear_kPa"))
