import subprocess
import sys

import numpy as np
import pytest
from support import ENVIRONMENT, ROOT, small

import fem_locomotion as fl
from fem_locomotion.dynamics.step import TimeStepper

gymnasium = pytest.importorskip("gymnasium")
NAME = "fem_locomotion:Locomotion-v0"
RANDOM = {"uncertain.substrate.lateral": [5, 15], "sensors.bend": {"kind": "curvature", "noise": 0.01}}


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize("changes", [{}, RANDOM])
def test_gymnasium_accepts_it(changes):
    from gymnasium.utils.env_checker import check_env

    check_env(gymnasium.make(NAME, case=small(changes=changes), render_mode="rgb_array").unwrapped)


@pytest.mark.parametrize(
    "changes",
    [
        {"objective": {"target": [3, 1, 0], "dissipation": 0.1, "time_smoothness": 0.01}, "muscles.interval": 0.15},
        {"objective": {"waypoints": [{"time": 0.22, "point": [4, 0, 0]}], "direction": [-1, 0, 0]}},
        {"objective": {"periodic": True}, "gait.period": 0.2, "time.duration": 0.6},
    ],
)
def test_the_rewards_add_up_to_minus_the_cost(changes):
    run, env = fl.simulate(case := small(changes=changes)), gymnasium.make(NAME, case=case)
    env.reset(seed=0)
    _, rewards, ended, _, _ = zip(*(env.step(row) for row in run.control[:: case.hold_steps]), strict=True)
    assert sum(rewards) == pytest.approx(-run.cost, rel=1e-6)
    assert all(rewards[:2]) and ended[-1] and not any(ended[:-1])  # a periodic cost charges nothing for middle cycles


def test_a_failure_is_no_way_out_of_the_cost(monkeypatch):
    def fail(*_):
        raise fl.SolveError("no balance")

    env = gymnasium.make(NAME, case=(case := small(changes={"objective.target": [3, 0, 0], "gait.amplitude": 0})))
    resting = fl.simulate(case).cost
    env.reset()
    monkeypatch.setattr(TimeStepper, "step", fail)
    _, reward, ended, _, info = env.step(env.action_space.sample())
    assert ended and info["failure"] == "no balance" and reward == pytest.approx(-resting)


def test_a_frame_shows_the_motion():
    env = gymnasium.make(NAME, case=small(), render_mode="rgb_array")
    env.reset()
    first = env.render()
    env.step(env.action_space.high)
    assert first.shape == (368, 640, 3) and 0.02 < np.mean(first != env.render()) < 0.5


@pytest.mark.slow
def test_workers_give_what_one_process_does(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    seen = []
    for mode, options in [("sync", {}), ("async", {"context": "spawn"})]:
        envs = gymnasium.make_vec(NAME, 2, mode, options, case=small(changes=RANDOM))
        envs.reset(seed=1)
        envs.action_space.seed(0)
        seen.append([envs.step(envs.action_space.sample())[1] for _ in range(10)])
        envs.close()
    assert np.array_equal(*seen) and seen[0][0][0] != seen[0][0][1]


@pytest.mark.parametrize("order", ["gymnasium, fem_locomotion", "fem_locomotion, gymnasium"])
def test_it_is_registered_whichever_is_imported_first(order):
    code = f"import {order}; gymnasium.spec('Locomotion-v0')"
    subprocess.run([sys.executable, "-c", code], check=True, env=ENVIRONMENT, cwd=ROOT)
