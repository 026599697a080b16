import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from support import ENVIRONMENT, SMALL, cli, command_line, run_cli, settings, small

import fem_locomotion as fl
from fem_locomotion.runs.folder import locked

FBSM = SMALL | {"optimizer.method": "fbsm", "optimizer.max_solves": 60, "optimizer.tolerance": 0, "time.duration": 1}
LONG = SMALL | {"time.duration": 60, "time.scheme": "bdf2", "output.every": 100}


@contextmanager
def running(*arguments, until, ranks=1):
    """A real process, once `until` holds."""
    command = command_line(*arguments, "--out", "run", "--no-report", ranks=ranks)
    process = subprocess.Popen(
        command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    try:
        deadline = time.monotonic() + 300
        while not until():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.01)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def has_rows(name, count):
    return lambda: Path(name).exists() and len(Path(name).read_text().splitlines()) > count


def status():
    return json.loads(Path("run/summary.json").read_text())["status"]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_fbsm_resumes_after_sigkill_to_the_unbroken_cost(ranks):
    with running("optimize", "undulatory-optimal", *settings(FBSM), until=has_rows("run/iterations.csv", 8)):
        pass
    assert status() == "running"
    early = Path("run/iterations.csv").read_text()
    resumed = run_cli("optimize", "undulatory-optimal", FBSM, "--resume", ranks=ranks, out="run")
    assert Path("run/iterations.csv").read_text().startswith(early)
    assert resumed.cost == pytest.approx(fl.optimize(fl.load_case("undulatory-optimal", FBSM)).cost, rel=1e-9)


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_a_signal_saves_and_stops_an_optimisation(number, ranks):
    arguments = settings(FBSM | {"optimizer.max_solves": 10_000})
    with running(
        "optimize", "undulatory-optimal", *arguments, until=has_rows("run/iterations.csv", 4), ranks=ranks
    ) as process:
        process.send_signal(number)
        message = process.communicate(timeout=60)[1]
    assert message.count("--resume") == 1 and "Traceback" not in message and status() == "interrupted"
    assert len(Path("run/control.csv").read_text().splitlines()) == 21


@pytest.mark.parametrize("number", [signal.SIGTERM, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)])
def test_a_simulation_resumes_on_other_ranks(number):
    def under_way():
        # The summary is saved last, so a kill before it leaves nothing to load.
        saved = Path("run/motion.pvd").exists() and '"steps"' in Path("run/summary.json").read_text()
        return saved or (Path("run/motion/000200.vtu").exists() and number == signal.SIGTERM)

    changes = LONG | {"time.duration": 60 if number == signal.SIGTERM else 120, "solver.distribute": "always"}
    with running("simulate", "undulatory", *settings(changes), until=under_way, ranks=2) as process:
        process.send_signal(number)
        process.communicate(timeout=60)
    assert 0 < len(fl.load_run("run").control) < changes["time.duration"] * 20
    resumed, unbroken = (
        run_cli("simulate", "undulatory", changes, "--resume", out="run"),
        fl.simulate(fl.load_case("undulatory", changes)),
    )
    assert resumed.centroid == pytest.approx(unbroken.centroid, abs=1e-4)
    assert [frame.time for frame in resumed.frames] == pytest.approx([frame.time for frame in unbroken.frames])


@pytest.mark.slow
def test_a_sweep_resumes_without_repeating_its_points():
    arguments = [
        "sweep",
        "undulatory",
        *settings(SMALL),
        "--vary",
        "gait.frequency=" + ",".join(map(str, range(1, 21))),
    ]
    with running(*arguments, until=has_rows("run/sweep.csv", 2)):
        pass
    finished = Path("run/points/00000/summary.json").stat().st_mtime_ns
    cli(*arguments, "--out", "run", "--no-report", "--resume", ranks=2)
    assert Path("run/sweep.csv").read_text().count(",ok,") == 20
    assert Path("run/points/00000/summary.json").stat().st_mtime_ns == finished


@pytest.mark.parametrize("method", ["fbsm", "gauss-newton"])
def test_a_larger_budget_goes_on_as_if_unbroken(method):
    def case(budget):
        return small("undulatory-optimal", {"optimizer.method": method, "optimizer.max_solves": budget})

    fl.optimize(case(6), out="run")
    assert np.array_equal(fl.optimize(case(12), out="run", resume=True).control, fl.optimize(case(12)).control)


def test_two_runs_cannot_share_a_folder():
    with locked(Path("run")):
        assert "Another run" in cli("simulate", "beam", "--out", "run", "--overwrite", "--no-report", status=2).stderr


def test_another_model_is_refused():
    fl.simulate(small(), out="run")
    with pytest.raises(fl.InputError, match=r"material\.mu was 100\.0 and is now 50\.0"):
        fl.simulate(small(changes={"material.mu": 50}), out="run", resume=True)
    with pytest.raises(fl.InputError, match="command was simulate"):
        fl.optimize(small(), out="run", resume=True)
    assert status() == "ok"


def test_a_budget_that_grows_past_the_survey_gets_it():
    def case(budget):
        return small("crawling-optimal", {"optimizer.max_solves": budget})

    fl.optimize(case(8), out="run")
    assert np.array_equal(fl.optimize(case(36), out="run", resume=True).control, fl.optimize(case(36)).control)
