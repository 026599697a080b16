"""A resume never mixes the results of different settings, and goes on from those of the releases."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ENVIRONMENT, ROOT

import fem_locomotion as fl
from fem_locomotion.runs import files
from fem_locomotion.runs.checkpoints import digest
from fem_locomotion.support.cautions import Caution

TINY = {"body.cells": [4, 2, 1], "time.duration": 0.4, "time.step": 0.1, "output.every": 2, "time.scheme": "bdf2"}


def stored(name):
    return shutil.copytree(ROOT / "tests/stored" / name, "run")


def test_a_digest_follows_what_is_computed_and_nothing_else():
    def of(changes, control=0.0):
        return digest(fl.load_case("undulatory", changes), np.full((2, 2), control))

    assert of({}) == of({"accuracy_budget": 1, "solver.linear": "lu", "time.restart": False})
    groups = [{"muscles.groups": {name: {} for name in names}} for names in ("ab", "ba")]
    assert len({of({}), of({}, 1e-9), of({"material.mu": 99}), *map(of, groups)}) == 5


def test_a_simulation_that_a_release_stopped_goes_on():
    stored("stopped-simulation")
    first = Path("run/motion/000002.vtu").stat().st_mtime_ns
    run = fl.simulate(fl.load_case("undulatory", TINY), out="run", resume=True)
    assert Path("run/motion/000002.vtu").stat().st_mtime_ns == first
    assert run.centroid == pytest.approx(fl.simulate(fl.load_case("undulatory", TINY)).centroid, abs=1e-6)
    assert [frame.time for frame in fl.load_run("run").frames] == [0, 0.2, 0.4]


def test_a_run_that_a_release_refined_opens_and_resumes():
    before = fl.load_run(stored("refined-simulation"))
    changes = TINY | {"accuracy": 0.3, "output.every": 4, "body.cells": [2, 2, 1], "muscles.segments": 2}
    run = fl.simulate(fl.load_case("undulatory", changes), out="run", resume=True)
    assert before.summary["error_estimate"] and run.summary["status"] == "ok"
    assert [frame.time for frame in fl.load_run("run").frames] == [0, 0.4]


def test_a_missing_frame_is_written_again():
    stored("stopped-simulation")
    Path("run/motion/000002.vtu").unlink()
    fl.simulate(fl.load_case("undulatory", TINY), out="run", resume=True)
    assert len(list(fl.load_run("run").frames)) == 3


@pytest.mark.parametrize("content", [None, "<VTKFile"])
def test_an_unreadable_frame_ends_python_in_good_order(content):
    frame = Path(stored("stopped-simulation"), "motion/000002.vtu")
    frame.unlink() if content is None else frame.write_text(content)
    program = "import fem_locomotion as fl; fl.load_run('run').frames[1]"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=ENVIRONMENT)
    assert done.returncode == 1 and "000002.vtu is" in done.stderr


def test_warnings_keep_their_kind_and_key_in_a_summary():
    files.write_json(Path("summary.json"), {"warnings": ["Plain.", Caution("error", "time.step", "Too long.")]})
    files.update_summary(Path(), {"status": "ok"})
    assert json.loads(Path("summary.json").read_text())["warnings"] == ["Plain.", "Too long."]
    caution = files.read_json(Path("summary.json"))["warnings"][1]
    assert (caution.kind, caution.key) == ("error", "time.step")
