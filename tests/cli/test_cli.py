import csv
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
from support import ENVIRONMENT, ROOT, SMALL, cli, command_line, settings

import fem_locomotion as fl

QUICK = [*settings(SMALL), "--no-report"]


def test_help_and_reading_a_case_load_no_solver():
    program = (
        "import sys, fem_locomotion.cli, fem_locomotion as fl; fl.load_case('beam'); fl.load_run; print(*sys.modules)"
    )
    assert not {"dolfinx", "mpi4py"} & set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "check-gradient" in cli("--help").stdout


@pytest.mark.parametrize(("command", "lacking"), [("simulate", ""), ("reproduce", "--set"), ("inspect", "--resume")])
def test_commands_share_the_run_options(command, lacking):
    flags = {"--out", "--set", "--no-report", "--resume", "--overwrite", "--quiet"}
    assert flags & set(cli(command, "--help").stdout.split()) == flags - {lacking}


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "arguments", [["undulatry"], ["undulatory", "--set", "gait.amplitude=2"], ["undulatory", "--bogus"]]
)
def test_bad_input_gets_one_message_and_writes_nothing(arguments, ranks):
    done = cli("simulate", *arguments, ranks=ranks, status=2)
    assert done.stderr.count("Error") == 1 and not done.stdout and not list(Path().iterdir())


def test_one_rank_speaks_in_plain_lines():
    done = cli("simulate", "undulatory", *QUICK, "--set", "solver.distribute=always", ranks=2)
    assert done.stdout.count("step 8/8") == done.stdout.count("Displacement") == 1 and "\x1b" not in done.stdout


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    subprocess.run(
        command_line("simulate", "undulatory", *QUICK), stdout=theirs, env=ENVIRONMENT | {"TERM": "xterm"}, check=True
    )
    assert "━" in os.read(ours, 4096).decode(errors="ignore")


@pytest.mark.slow
def test_a_fault_on_one_rank_ends_them_all():
    Path("faulty.py").write_text(
        "from mpi4py import MPI\n"
        "from fem_locomotion.cli import main\n"
        "from fem_locomotion.model.model import Model\n"
        "if MPI.COMM_WORLD.rank == 1: Model.actuate = lambda *_: 1 / 0\n"
        "main()"
    )
    arguments = [
        "mpirun",
        "-n",
        "2",
        sys.executable,
        "faulty.py",
        "simulate",
        "undulatory",
        *QUICK,
        "--set=solver.distribute=always",
    ]
    done = subprocess.run(arguments, env=ENVIRONMENT, capture_output=True, text=True, timeout=120)
    assert done.returncode != 0 and "ZeroDivisionError" in done.stderr


def test_new_writes_a_case_with_its_mesh_and_inspect_describes_it():
    cli("new", "crawler", "mine/robot.toml")
    cli("new", "beam", "mine/robot.toml", status=2)
    assert Path(fl.load_case("mine/robot.toml").body.mesh) == Path("mine/crawler.msh").resolve()
    done = cli("inspect", "mine/robot.toml", "--out", "look")
    assert "feet (48)" in done.stdout and "front_foot" in done.stdout and "13.875" in done.stdout
    assert Path("look/body.png").stat().st_size > 20_000


def test_new_writes_a_gait_table_too():
    cli("new", "omega", "mine/turn.toml")
    assert Path(fl.load_case("mine/turn.toml").gait.file).read_text().startswith("time")


@pytest.mark.slow
def test_a_sweep_gives_the_same_table_on_one_and_two_ranks():
    vary = ["--vary", "gait.amplitude=0.2,1.5,0.3", "--vary", "substrate.contact=belly,pads"]
    for ranks in (1, 2):
        cli("sweep", "undulatory", *vary, *QUICK[: -1 if ranks == 2 else None], "--out", ranks, ranks=ranks)
    assert Path("1/sweep.csv").read_text() == Path("2/sweep.csv").read_text()
    rows = list(csv.DictReader(Path("2/sweep.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["ok", "ok", "invalid", "invalid", "ok", "ok"]
    assert rows[2]["dx"] == "" and "growth" in rows[2]["error"]
    assert float(rows[4]["dx"]) == pytest.approx(fl.simulate(fl.load_case("undulatory", SMALL)).displacement[0])
    assert Path("2/sweep.png").exists()


def test_a_sweep_refuses_a_wrong_key():
    assert "Did you mean gait.frequency" in cli("sweep", "undulatory", "--vary", "gait.frequncy=1,2", status=2).stderr


@pytest.mark.slow
def test_reproduce_quick_computes_its_verdicts():
    done = cli("reproduce", "--quick", "--out", "paper", ranks=2)
    rows = list(csv.DictReader(Path("paper/verdicts.csv").read_text().splitlines()))
    studies = json.loads(Path("paper/summary.json").read_text())["studies"]
    assert len(studies) == 7 and {row["study"] for row in rows} == set(studies)
    assert all(Path(f"paper/studies/{study}.{ending}").exists() for study in studies for ending in ("png", "csv"))
    verdicts = {row["claim"].split(" (")[0]: row["agrees"] for row in rows}
    assert (verdicts["20 cells match beam theory"], verdicts["40 cells match beam theory"]) == ("False", "True")
    assert "Every run is solved" not in verdicts and "DIFFERS" in done.stdout


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path):
    """Built from a clone, so that it also shows that git holds all that the package needs."""

    def run(*arguments):
        return subprocess.run(
            [*map(str, arguments)], check=True, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True
        ).stdout

    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--quiet", f"git+{ROOT.as_uri()}")
    run(sys.executable, "-m", "venv", "env")
    run(
        "env/bin/pip",
        "install",
        "--quiet",
        "--no-compile",
        "--constraint",
        ROOT / "constraints.txt",
        next(tmp_path.glob("*.whl")),
    )
    brief = settings({"optimizer.max_solves": 3, "time.duration": 0.2})
    for case in ("crawling-optimal", "nematode", "crawler"):
        assert "budget of 3" in run("env/bin/fem-locomotion", "optimize", case, *brief)
        assert 'id="library"' in Path(f"runs/{case}-optimize/report.html").read_text()
    # These need the package's C sources, meshes and tables, and no extra.
    for case, key in (("omega", "time.duration=0.1"), ("swimmer", "fluid.model=stokes")):
        run("env/bin/fem-locomotion", "new", case)
        run("env/bin/fem-locomotion", "simulate", f"{case}.toml", "--set", key, "--set", "accuracy=0", "--no-report")
    make = "import gymnasium, c3d; gymnasium.make('fem_locomotion:Locomotion-v0', case='steering').reset()"
    assert subprocess.run(["env/bin/python", "-c", make], env=ENVIRONMENT, capture_output=True).returncode
    extras = f"{next(tmp_path.glob('*.whl'))}[c3d,gym]"
    run("env/bin/pip", "install", "--quiet", "--constraint", ROOT / "constraints.txt", extras)
    run("env/bin/python", "-c", make)


@pytest.mark.slow
def test_a_searchs_case_says_that_it_holds_the_first_guess_and_how_to_play_the_best():
    best = fl.optimize(fl.load_case("crawling-optimal", SMALL | {"optimizer.max_solves": 3}), out="best")
    advice = cli("simulate", "best/case.toml", "--no-report").stderr.partition("To play that, add ")[2].split()[:6]
    assert "first guess" not in cli("simulate", "best/case.toml", *advice, "--no-report", "--out", "again").stderr
    assert fl.load_run("again").cost == pytest.approx(best.cost)


def test_a_schedule_is_not_played_as_a_gait_and_a_feeble_pressure_is_doubted():
    Path("schedule.csv").write_text("time_s,pressure_front_kPa,pressure_rear_kPa\n0,12,0\n3,0,12\n")
    with pytest.raises(fl.InputError, match=r"control\.csv"):
        fl.simulate(fl.load_case("pneumatic", {"gait.kind": "table", "gait.file": "schedule.csv"}))
    assert "only 25 Pa" in cli("inspect", "pneumatic", "--set", "chambers.front.pressure=25", "--no-report").stderr
