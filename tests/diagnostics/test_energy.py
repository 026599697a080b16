"""The work that is put in equals what is stored, moving and lost."""

import pytest
import ufl
from robot_samples import cup
from support import FINGER, FREE, run_cli, small

import fem_locomotion as fl
from fem_locomotion.diagnostics import energy
from fem_locomotion.forms.loads import DeadLoad
from fem_locomotion.forms.tissue import Weight
from fem_locomotion.mechanisms.chambers.lids import LiddedClosure

WAVE = {
    "gait": {"kind": "travelling-wave", "amplitude": 0.4, "wave_number": 0},
    "time.duration": 0.5,
    "time.step": 0.05,
}
BACK = {"body.surfaces.back.box": [[0, -1, 0.5], [3, 1, 0.5]]}
CANTILEVER = {"body": FINGER["body"], "substrate.contact": "none", "muscles.layout": "none"} | WAVE
WATER = {"substrate.contact": "none", "material.viscosity": 0}
MOVING = {"time.inertia": True, "time.scheme": "bdf2", "material.density": 1, "gait.amplitude": 0.05}
BUOYED = {"fluid": {"viscosity": 1, "density": 2}, "material.density": 2, "substrate.gravity": [0, 0, -10]}
CASES = {
    "muscles on the ground": lambda: small(changes={"gait.wave_number": 0}),
    "weight and contact": lambda: small("inching", FREE),
    "tendon, magnet, membrane and load": lambda: fl.load_case({}, FINGER | WAVE),
    "rubbing tendon": lambda: fl.load_case({}, FINGER | WAVE | {"tendons.flexor.friction": 0.3}),
    "open chamber": lambda: cup({"pressure": 30}, WAVE),
    "pressure on a face": lambda: fl.load_case(
        {}, CANTILEVER | BACK | {"chambers.air": {"surface": "back", "pressure": 1}}
    ),
    "relaxation": lambda: small(changes={"gait.wave_number": 0, "material.relaxation": [{"share": 1, "time": 0.1}]}),
    "inertia and damping": lambda: small(changes=MOVING | {"gait.wave_number": 0, "material.damping": 0.01}),
    "added mass": lambda: small(
        changes=MOVING | WATER | {"fluid": {"model": "inertial", "density": 1, "viscosity": 1e-3}}
    ),
    "self-contact": lambda: fl.load_case("pillar", WAVE | {"gait.amplitude": 0.1, "body.self_friction": 0.3}),
    "buoyancy": lambda: cup({"pressure": 30}, WAVE | BUOYED),
    "local drag": lambda: small(changes=WATER | {"fluid.viscosity": 0.1, "gait.wave_number": 0}),
}


def warned(run):
    return [each.key for each in run.summary["warnings"] if each.kind == "energy"]


@pytest.mark.parametrize("name", CASES)
def test_the_balance_closes_as_the_step_shortens(name, monkeypatch):
    monkeypatch.setattr(energy, "MOST_UNEXPLAINED", 2e-3)
    long, short = (fl.simulate(fl.load_case(CASES[name](), {"time.step": step})) for step in (0.05, 0.00625))
    assert short.summary["energy_error"] < min(0.02, max(long.summary["energy_error"] / 3, 1e-3))
    assert not warned(long) and not warned(short)


@pytest.mark.parametrize("step", [0.25, 0.025])
def test_a_chamber_whose_lid_bears_no_force_is_caught(monkeypatch, step):
    monkeypatch.setattr(LiddedClosure, "pulls", lambda self, given, start: 0 * given.points)
    run = fl.simulate(cup({"pressure": 30}, WAVE | {"time.step": step, "material.viscosity": 1}))
    assert warned(run) and run.summary["energy_error"] > 0.1


def test_a_load_that_turns_with_the_body_is_caught_in_a_single_step(monkeypatch):
    def following(self, motion, q):
        return -ufl.dot(self.force + ufl.grad(motion.d) * self.force, q) * self.dx

    case = fl.load_case({}, FINGER | {"loads.tip.force": [0, 2, 0], "gait.amplitude": 0})
    assert not warned(fl.simulate(case))
    monkeypatch.setattr(DeadLoad, "work", following)
    assert warned(fl.simulate(case))


def test_a_force_with_no_energy_is_caught(monkeypatch):
    case = small(changes=FREE | {"substrate.gravity": [3, 0, -9.81], "gait.amplitude": 0})
    assert fl.simulate(case).summary["energy_error"] < 0.01
    monkeypatch.setattr(Weight, "potential", lambda self, d: 1e-30 * d[0] * self.dx)
    assert warned(fl.simulate(case))


def test_a_body_at_rest_has_no_error():
    run = fl.simulate(small(changes={"gait.amplitude": 0}))
    assert run.summary["energy_error"] < 1e-6 and not warned(run)


def test_what_long_steps_lose_of_a_vibration_is_stated():
    case = {"material.density": 0.0001, "substrate.gravity": [0, 0, -100], "time.inertia": True, "time.scheme": "bdf2"}
    long, short = (fl.simulate(fl.load_case({}, CANTILEVER | case | {"time.step": step})) for step in (0.025, 0.00025))
    assert long.summary["energy_error"] > 0.3 and short.summary["energy_error"] < 0.02


@pytest.mark.slow
def test_two_ranks_state_the_same_error():
    changes = FREE | {"body.cells": [8, 2, 2], "time.duration": 0.4, "solver.distribute": "always"}
    one, two = (run_cli("simulate", "inching", changes, ranks=n).summary["energy_error"] for n in (1, 2))
    assert one == pytest.approx(two, rel=1e-3)


def test_silicone_that_grows_freely_is_not_warned_of():
    case = {"accuracy": 0, "body": {"size": ["40 mm", "6 mm", "4 mm"], "cells": [4, 1, 1], "degree": 2}}
    case |= {"material": {"young": "300 kPa", "poisson": 0.5}, "muscles": {"layout": "together", "segments": 1}}
    case |= {"substrate": {"contact": "none"}, "time": {"duration": 1, "step": 1}}
    run = fl.simulate(fl.load_case(case | {"gait": {"kind": "constant", "amplitude": -0.3}}))
    assert run.summary["energy_error"] < 0.01 and not any("energy" in each for each in run.summary["warnings"])
