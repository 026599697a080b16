"""Chambers, tendons and muscles in one body."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import tomli_w
from mesh_samples import write_mesh
from robot_samples import hollow_bar, mixed_robot
from support import run_cli

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.case.parameters import with_values
from fem_locomotion.driver.recorder import Recorder
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.dynamics.gaits import prescribed_control
from fem_locomotion.model.model import Model
from fem_locomotion.optimization.functional import ReducedFunctional
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.optimization.parameters import variant_of
from fem_locomotion.optimization.sensitivity import derivatives_by, value_of
from fem_locomotion.support.errors import InputError, SolveError

slow = pytest.mark.slow


def test_actuators_mix_and_their_work_is_what_the_body_stores_and_loses():
    run = fl.simulate(mixed_robot({"time.step": 0.01}), out="run")
    assert run.summary["control_groups"] == [["together", 2], ["rear", 1], ["back", 1]]
    work = sum(actuator["work"] for actuator in run.summary["actuators"].values())
    assert work == pytest.approx(run.summary["elastic_energy"] + run.summary["dissipated_energy"], rel=0.02)
    assert run.summary["actuators"]["rear"]["peak_load"] == pytest.approx(60 * run.activation[:, 2].max())
    schedule = fl.load_run("run").tables["schedule"]
    assert list(schedule) == ["time", "growth_together_0", "growth_together_1", "pressure_rear", "tension_back"]
    assert schedule["time"][0] == 0 and schedule["tension_back"] == pytest.approx(80 * run.control[:, 3], abs=1e-5)
    assert fl.simulate("run/case.toml").displacement == pytest.approx(run.displacement, abs=1e-12)


def test_a_wave_is_cut_off_at_the_bounds():
    run = fl.simulate(mixed_robot({"chambers.rear.gain": 6, "time.duration": 1}))
    assert (run.control[:, 2].min(), run.control[:, 2].max()) == (0, 1)
    assert any("chambers.rear.bounds" in warning for warning in run.summary["warnings"])


ALONE = {"muscles.layout": "none", "muscles.segments": None}


@slow
@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "changes", [ALONE | {"tendons": None}, ALONE | {"chambers": None}, {}], ids=["air", "cable", "all"]
)
def test_each_actuator_has_an_exact_gradient(changes, ranks):
    Path("robot.toml").write_text(tomli_w.dumps(mixed_robot(changes | {"solver.distribute": "always"}).as_dict()))
    run = run_cli("check-gradient", "robot.toml", ranks=ranks)
    assert run.summary["taylor_order"] > 1.9 and run.summary["distributed"] == (ranks > 1)


@slow
@pytest.mark.parametrize("method", ["fbsm", "lbfgs", "gauss-newton"])
def test_every_optimiser_drives_all_actuators_within_bounds_and_band(method):
    changes = {"optimizer.method": method, "optimizer.max_solves": 5, "muscles.bandwidth": 1.25, "time.duration": 0.8}
    case = mixed_robot(changes | {"objective.target": [3, 0, 0], "tendons.back.bounds": [0.1, 0.7]})
    run = fl.optimize(case)
    assert run.cost < fl.simulate(case).cost
    assert 0.1 - 1e-9 <= run.control[:, 3].min() < run.control[:, 3].max() <= 0.7 + 1e-9
    assert np.abs(np.fft.rfft(run.control, axis=0)[2:]).max() < 1e-8


def test_a_body_without_actuators_can_be_simulated_but_not_optimised():
    case = fl.load_case({"body": {"cells": [4, 1, 1]}, "muscles": {"layout": "none"}, "time": {"duration": 0.1}})
    assert not fl.simulate(case).displacement.any()
    with pytest.raises(InputError, match="nothing to optimise"):
        fl.optimize(case)


@slow
def test_chambers_and_tendons_on_split_cells_are_those_of_a_finer_mesh():
    split = fl.simulate(mixed_robot({"body.refine": 1, "time.duration": 0.1}))
    file = write_mesh(hollow_bar(2), Path("fine.msh"), "msh41")
    fine = fl.simulate(mixed_robot({"body.mesh": file, "time.duration": 0.1}))
    for column in ("volume_rear", "length_back", "elastic_energy"):
        assert split.history[column] == pytest.approx(fine.history[column], rel=1e-5)


SUPPLIED = ALONE | {
    "time.scheme": "bdf2",
    "chambers.rear": {"cavity": 2, "pressure": 60, "offset": 0.5, "resistance": 4, "atmosphere": 300},
    "chambers.front": {"point": [2, 0, 0], "stroke": 1, "offset": 0.3, "medium": "liquid"},
    "tendons.back": {"path": [[0, 0.2, 1.1], [8, 0, 1]], "pull": 0.5, "stiffness": 2e4, "offset": 0.6},
    "tendons.through": {"path": [[0, 0.3, 0], [4, 0.2, 0], [8, -1, -1]], "pull": 0.6, "offset": 0.6},
    "tendons.through.friction": 0.3,
    "tendons.through.anchor": 1.0,
    "tendons.through.stiffness": 2e3,
}


@slow
def test_supplies_and_cables_have_exact_gradients_by_their_numbers_and_the_shape():
    keys = ["chambers.rear." + name for name in ("pressure", "resistance", "atmosphere")] + ["chambers.front.stroke"]
    keys += ["tendons.back.pull", "tendons.back.stiffness", "body.profiles.width.1", "body.profiles.height.0"]
    keys += ["tendons.through." + name for name in ("pull", "stiffness", "friction", "anchor")]
    shape = {"body.profiles": {"width": [1, 1.1], "height": [0.9, 1]}, "objective.dissipation": 1e-3}
    case = mixed_robot(SUPPLIED | shape | {"solver.tolerance": 1e-9, "time.duration": 0.3})
    model = Model(case, build_body(case), MPI.COMM_SELF, tunable=True)
    functional = ReducedFunctional(model, build_cost(case, model.body))
    point = functional.evaluate(functional.design.start(prescribed_control(case, model.body.controls)))

    def cost(key, factor):
        variant = variant_of(with_values(case, {key: factor * value_of(point.variant, key)}), point.variant, False)
        model.retune(variant.case, variant.body)
        return functional.point(point.variables, solve_forward(model, variant.control, point.trajectory), variant).cost

    for key, slope in derivatives_by(functional, point, keys)[1].items():
        slope *= value_of(point.variant, key)
        remainders = [abs(cost(key, 1 + step) - point.cost - step * slope) for step in (2e-3, 1e-3)]
        assert np.log2(remainders[0] / remainders[1]) > 1.9, key


@slow
def test_supplies_and_cables_give_the_same_motion_and_gradient_on_two_ranks():
    case = mixed_robot(SUPPLIED | {"solver.distribute": "always"})
    Path("robot.toml").write_text(tomli_w.dumps(case.as_dict()))
    one, two = fl.check_gradient(case), run_cli("check-gradient", "robot.toml", ranks=2)
    assert two.summary["distributed"] and min(run.summary["taylor_order"] for run in (one, two)) > 1.9
    for column in ("x", "pressure_rear", "pressure_front", "tension_back", "tension_through"):
        assert two.history[column] == pytest.approx(one.history[column], rel=1e-4)


@slow
def test_supplies_and_cables_resume_and_balance_their_work(monkeypatch):
    case, record = mixed_robot(SUPPLIED | {"time.step": 0.02, "muscles.response_time": 0.2}), Recorder.record
    whole = fl.simulate(case)
    work = sum(actuator["work"] for actuator in whole.summary["actuators"].values())
    assert work == pytest.approx(whole.summary["elastic_energy"] + whole.summary["dissipated_energy"], rel=0.02)

    def stopping(recorder, trajectory, n):
        record(recorder, trajectory, n)
        if n == 7:
            raise SolveError("stopped")

    with monkeypatch.context() as patch, pytest.raises(SolveError):
        patch.setattr(Recorder, "record", stopping)
        fl.simulate(case, out="run")
    resumed = fl.simulate(case, out="run", resume=True)
    for column in ("x", "pressure_rear", "tension_through"):
        assert resumed.history[column] == pytest.approx(whole.history[column], rel=1e-4)
