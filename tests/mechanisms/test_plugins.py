"""Mechanisms from outside the package, on the example's sticky sole and on a drag."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
from runpy import run_path

from mpi4py import MPI

import numpy as np
import pytest
import tomli_w
from recording_samples import write_recording
from support import ENVIRONMENT, ROOT, cli, small, taylor_order

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.case import plugins
from fem_locomotion.model.model import Model

EXAMPLE = ROOT / "examples/adhesion.py"


@pytest.fixture(autouse=True)
def _nothing_registered(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})


@pytest.fixture
def block():
    return fl.load_case({}, run_path(str(EXAMPLE))["BLOCK"])


class Wind(fl.Mechanism):
    table = "wind"
    keys = {"drag": fl.Key("non-negative", "Pa s/m²", 0.5), "velocity": fl.Key("vector", "m/s")}  # noqa: RUF012

    def bind(self, case, bind):
        drag, velocity = bind.constant(case.wind.drag), bind.constant(case.wind.velocity)
        yield bind.resistance(lambda x, F, v: drag * (velocity - v), bind.region())


def script(*arguments, ranks=1, **options):
    command = ["mpirun", "-n", str(ranks)] * (ranks > 1) + [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **({"env": ENVIRONMENT} | options))
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_example_is_short_and_passes_its_own_checks(capsys):
    run_path(str(EXAMPLE), run_name="__main__")
    assert len(EXAMPLE.read_text().splitlines()) <= 80 and "order 2.0" in capsys.readouterr().out


def test_a_run_balances_its_energy_is_reported_and_opens_again(block):
    run = fl.simulate(block, out="run", report=True)
    assert run.summary["energy_error"] < 0.05 and not run.summary["warnings"]
    assert "Registered mechanisms" in Path("run/report.html").read_text()
    stored = fl.load_run("run")
    assert stored.case.adhesion.strength == 5000 and "adhesion: sole" in [mark.label for mark in stored.marks]
    assert stored.history["adhesion_force"] == pytest.approx(run.history["adhesion_force"])
    with pytest.raises(fl.InputError, match=r"adhesion\.strength was 5000"):
        fl.simulate(fl.load_case(block, {"adhesion.strength": "6 kPa"}), out="run", resume=True)
    plugins._registered.clear()
    with pytest.raises(fl.InputError, match=r"\[adhesion\] is a plug-in's table"):
        fl.load_run("run")


def test_a_resistance_carries_a_body_along_and_has_a_gradient():
    fl.register(Wind)
    adrift = small(changes={"wind.velocity": [2, 0, 0], "substrate.contact": "none", "material.viscosity": 0.125})
    assert fl.simulate(adrift).displacement[0] == pytest.approx(0.4 * 2 * 0.5 / 0.625, rel=1e-5)
    assert taylor_order(small(changes={"wind.velocity": [2, 1, 0]})) > 1.9
    assert pickle.loads(pickle.dumps(adrift)) == adrift


def _literal(self, case, bind):
    yield bind.resistance(lambda x, F, v: -case.wind.drag * v, bind.region())


def _one_more(self, case, bind):
    drag = sum(bind.constant(case.wind.drag) for _ in range(1 + (case.wind.drag != 0.5)))
    yield bind.resistance(lambda x, F, v: -drag * v, bind.region())


def _swapped(self, case, bind):
    drag, spring = [bind.constant(case.wind.drag), bind.constant(1)][:: 1 if case.wind.drag == 0.5 else -1]
    yield bind.resistance(lambda x, F, v: -drag * v - spring * x, bind.region())


@pytest.mark.parametrize("bind", [_literal, _one_more, _swapped])
def test_terms_that_change_with_a_key_are_refused_a_derivative_by_it(bind):
    fl.register(type("Gust", (Wind,), {"bind": bind}))
    case = small(changes={"wind.velocity": [0, 0, 0]})
    model, varied = (
        Model(case, build_body(case), MPI.COMM_SELF, tunable=True),
        fl.load_case(case, {"wind.drag": 0.5 + 1e-8}),
    )
    assert len(model.values_for(case, model.body)) == len(model.binder.inputs)
    with pytest.raises(fl.InputError, match=r"`bind` of \[wind\] .* through bind\.constant"):
        model.values_for(varied, model.body)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"adhesion.strength": "5 mm"}, "adhesion.strength .* wrong dimension"),
        ({"adhesion.strength": -1}, "adhesion.strength = -1 is not allowed"),
        ({"adhesion.strength": None}, "adhesion.strength is missing"),
        ({"adhesion.strenght": 1}, "Did you mean adhesion.strength"),
        ({"adhesion.surface": "soul"}, 'adhesion.surface: the mesh has no surface "soul"'),
    ],
)
def test_bad_keys_are_named(block, changes, message):
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(fl.load_case(block, changes))


@pytest.mark.parametrize(
    "attributes",
    [
        {"table": "loads"},
        {"table": "My Wind"},
        {"keys": {"filled": fl.Key("number")}},
        {"keys": {"drag": 1}},
        {"keys": None},
    ],
)
def test_a_bad_class_is_refused(attributes):
    with pytest.raises(fl.InputError, match="Gust"):
        fl.register(type("Gust", (Wind,), attributes))


def _yielding(make):
    return {"bind": lambda self, case, bind: [make(bind)]}


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"keys": Wind.keys | {"drag": fl.Key("positive", "Pa s/m²", -1)}}, "wind.drag = -1 is not allowed"),
        ({"keys": Wind.keys | {"drag": fl.Key("positive", "Pa", "1 kPa")}}, "wind.drag = '1 kPa' is not allowed"),
        ({"keys": Wind.keys | {"drag": fl.Key("positive", "mm", 1)}}, 'wind.drag has the unit "mm"'),
        ({"keys": Wind.keys | {"drag": fl.Key("positive", "metrs", 1)}}, 'wind.drag has the unit "metrs"'),
        (_yielding(lambda bind: bind.potential(lambda x, F: x, bind.region())), "bind.potential .* a scalar"),
        (_yielding(lambda bind: bind.resistance(lambda x, F, v: v[0], bind.region())), "bind.resistance .* a vector"),
        (_yielding(lambda bind: bind.record("time", lambda x, F, v: 1, bind.region())), '"time" already'),
        (_yielding(lambda bind: bind.surface("sole")), 'bind.surface: the mesh has no surface "sole"'),
    ],
)
def test_a_slip_in_the_class_is_named(attributes, message):
    fl.register(type("Gust", (Wind,), attributes))
    with pytest.raises(fl.InputError, match=message):
        fl.simulate(small(changes={"wind.velocity": [0, 0, 0]}))


@pytest.mark.slow
def test_its_keys_can_be_calibrated_and_its_error_estimated(block):
    seen = fl.load_case(block, {"markers.toe": ["10 mm", 0, "-5 mm"], "markers.top": [0, 0, "5 mm"], "objective": None})
    truth = fl.simulate(seen)
    paths = np.array([[truth.tables["markers"][f"{name}_{axis}"] for axis in "xyz"] for name in ("toe", "top")])
    header = "time," + ",".join(f"{name}_{axis}" for name in ("toe", "top") for axis in "xyz")
    data = write_recording(Path("film.csv"), header, truth.time, paths.transpose(2, 0, 1))
    fitted = fl.calibrate(
        fl.load_case(seen, {"adhesion.strength": "3 kPa"}), data, ["adhesion.strength"], start=0, up="z"
    )
    assert fitted.summary["fitted"]["adhesion.strength"]["value"] == pytest.approx(5000, rel=0.02)
    assert fl.verify(truth).summary["error_estimate"] < 0.02


@pytest.mark.slow
def test_two_ranks_give_the_same_answer():
    Path("split.py").write_text(
        EXAMPLE.read_text().replace('"accuracy": 0,', '"accuracy": 0, "solver.distribute": "always",')
    )
    # The lines of two ranks may run together.
    one, two = (set(re.findall(r"\d+\.\d+(?:e-\d+)?", text)) for text in (script(EXAMPLE), script("split.py", ranks=2)))
    assert one == two and len(one) >= 3


@pytest.mark.slow
def test_an_installed_package_serves_the_command_line_and_a_broken_one_is_named(block):
    Path("case.toml").write_text(tomli_w.dumps(block.as_dict()))
    assert "[adhesion]" in cli("simulate", "case.toml", status=2).stderr
    Path("site/sticky-1.dist-info").mkdir(parents=True)
    Path("site/sticky-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: sticky\nVersion: 1\n")
    entries = "[fem_locomotion.mechanisms]\nadhesion = sticky:Adhesion\nwind = absent:Wind\n"
    Path("site/sticky-1.dist-info/entry_points.txt").write_text(entries)
    Path("site/sticky.py").write_text(EXAMPLE.read_text().replace("@fl.register\n", ""))
    installed = ENVIRONMENT | {"PYTHONPATH": os.pathsep.join([str(Path("site").resolve()), str(ROOT)])}
    cli("simulate", "case.toml", "--set", "solver.distribute=always", "--out", "run", ranks=2, env=installed)
    assert fl.load_run("run").history["adhesion_force"].max() == pytest.approx(1, rel=0.01)
    assert "absent:Wind" in cli("simulate", "case.toml", "--set", "wind.drag=1", status=2, env=installed).stderr
