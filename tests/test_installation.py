"""The oldest versions that the package admits do work, and an older DOLFINx is named."""

import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from support import ENVIRONMENT, ROOT, SMALL, cli, settings

import fem_locomotion as fl
from fem_locomotion.support.installation import check_dolfinx


def ahead_of_the_installed(folder):
    return ENVIRONMENT | {"PYTHONPATH": f"{Path(folder).resolve()}:{ROOT}"}


@pytest.mark.parametrize(
    ("text", "ranks", "cause"),
    [("__version__ = '0.9.0'", 2, "is version 0.9.0"), ("import absent", 1, "No module named 'absent'")],
)
def test_an_old_or_broken_dolfinx_is_named(text, ranks, cause):
    Path("dolfinx.py").write_text(text)
    done = cli("simulate", "undulatory", "--no-report", ranks=ranks, status=2, env=ahead_of_the_installed("."))
    assert done.stderr.count("needs DOLFINx 0.11") == 1 and cause in done.stderr


def test_the_api_names_an_old_dolfinx(monkeypatch):
    check_dolfinx()
    monkeypatch.setattr("dolfinx.__version__", "0.10.0.post5")
    with pytest.raises(fl.InputError, match=r"is version 0\.10\.0\.post5"):
        fl.simulate("undulatory")


@pytest.mark.slow
def test_the_oldest_dependencies_work():
    """DOLFINx's own parts stay as installed, which is at their floors."""
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    floors = [re.sub(r">=([^,]*).*", r"==\1", need) for need in needs if not need.startswith(("dolfinx", "fenics"))]
    venv.create("floors")  # pip's --target would lose Gmsh's library
    pip = [sys.executable, "-m", "pip", "--python", "floors/bin/python", "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, "--only-binary=:all:", *floors], check=True)
    oldest = ahead_of_the_installed(next(Path("floors").glob("lib/*/site-packages")))
    assert "--head" in cli("fit", "--help", env=oldest).stdout
    assert "Did you mean gait.phase" in cli("simulate", "beam", "--set", "gait.phas=1", status=2, env=oldest).stderr
    changes = SMALL | {"optimizer.max_solves": 3, "gait.phase": 1}
    done = cli("optimize", "undulatory-optimal", *settings(changes), "--out", "run", env=oldest)
    assert "gait.phase has no effect" in done.stderr and 'id="library"' in Path("run/report.html").read_text()
    cli("report", "run", "--gif", env=oldest)
    assert fl.load_run("run").cost == pytest.approx(fl.optimize(fl.load_case("undulatory-optimal", changes)).cost)
    assert "left" in cli("inspect", "nematode", "--set", f"body.mesh={ROOT}/meshes/nematode.geo", env=oldest).stdout
