import copy
import pickle

import numpy as np
import pytest
from support import small

import fem_locomotion as fl
from fem_locomotion.dynamics.step import TimeStepper

FEEDBACK = {
    "muscles": {"layout": "sideways", "segments": 2, "interval": 0.1, "response_time": 0.1},
    "sensors.bend": {"kind": "curvature", "delay": 0.15, "noise": 0.01},
    "controller.layers": [{"weights": [[1.0], [-1.0], [0.5]], "bias": [0, 0.05, 0]}],
}


@pytest.mark.parametrize(
    "changes", [{"time.duration": 2}, {"time.scheme": "midpoint"}, FEEDBACK | {"time.scheme": "bdf2"}]
)
def test_it_repeats_simulate(changes):
    run, body = fl.simulate(case := small(changes=changes)), fl.Simulator(case)
    for commands in run.control[:: case.hold_steps]:
        body.step(commands)
    assert body.time == run.time[-1]
    assert body.midline == pytest.approx(run.midlines[-1], abs=1e-6)


def test_a_state_has_one_future():
    body, other = fl.Simulator(case := small(changes=FEEDBACK | {"time.duration": 2})), fl.Simulator(case)

    def future(simulator):
        return [simulator.step()["bend"] for _ in range(12)]

    first = future(body)
    body.reset()
    assert np.array_equal(future(body), first)
    body.reset()
    body.step()
    kept = copy.deepcopy(body.state)
    body.step([0.2, -0.2])
    body.state, other.state = kept, pickle.loads(pickle.dumps(kept))
    assert np.array_equal(again := future(body), future(other))
    assert np.ravel(again[:-1]) == pytest.approx(np.ravel(first[1:]), abs=1e-6)
    with pytest.raises(fl.InputError, match="no state of this case"):
        fl.Simulator(small()).state = kept


def test_a_failed_step_leaves_the_state_as_it_was(monkeypatch):
    body, step = fl.Simulator(small(changes=FEEDBACK)), TimeStepper.step
    expected = [body.step()["bend"] for _ in range(2)]
    body.reset()
    body.step()

    def failing(stepping, state, commands, hint):
        stepping._solver._allowance = 0 if state.n == 3 else stepping._solver._allowance
        return step(stepping, state, commands, hint)

    with monkeypatch.context() as patched, pytest.raises(fl.SolveError, match=r"Step 4 \(t = 0.2\)"):
        patched.setattr(TimeStepper, "step", failing)
        body.step([0.3, 0.3])
    assert body.time == 0.1 and body.readings["bend"] == expected[0]
    assert body.step()["bend"] == pytest.approx(expected[1], abs=1e-7)


@pytest.mark.parametrize("commands", [[0], [np.nan, 0], "ab", [[0, 0], [0]], [1j, 0], [2, 0]])
def test_wrong_commands_are_refused(commands):
    with pytest.raises(fl.InputError, match="commands"):
        fl.Simulator(small(changes={"muscles.segments": 2})).step(commands)


def test_a_reset_takes_values_of_the_uncertain_keys():
    body = fl.Simulator(small(changes={"uncertain.substrate.lateral": [5, 15], "uncertain.gait.amplitude": [0.1, 0.3]}))
    body.reset(values := {"substrate.lateral": 2, "gait.amplitude": 0.2})
    for _ in range(8):
        body.step()
    assert body.centroid == pytest.approx(fl.simulate(small(changes=values)).centroid[-1], abs=1e-6)
    with pytest.raises(fl.InputError, match=r"gait ends"):
        body.step()
    with pytest.raises(fl.InputError, match=r"material\.mu is not a key"):
        body.reset({"material.mu": 1})


def test_a_valve_is_cut_off_at_its_bounds():
    top = {"body.surfaces.top.box": [[2, -1, 0.4], [6, 1, 0.6]], "chambers.p": {"surface": "top", "pressure": 1}}
    body = fl.Simulator(small(changes=top | {"muscles.layout": "none"}))
    for command, held in ((1.5, 1), (-1, 0)):
        body.step([command])
        assert body.activation == [held]
