import itertools

import numpy as np
import pytest
from support import FREE, SMALL, run_cli, small

import fem_locomotion as fl

slow = pytest.mark.slow
STILL = {"gait.kind": "constant", "gait.amplitude": 0}


def block(gravity, changes=None):
    ground = {"substrate.gravity": gravity, "substrate.law": "coulomb", "substrate.smoothing": 0.01}
    ground |= {"substrate.forward": 0.3, "substrate.backward": 0.5, "substrate.lateral": 0.7}
    return fl.simulate(small(changes=FREE | STILL | ground | {"material.viscosity": 0.01} | (changes or {})))


def speed(run):
    return (run.centroid[-1] - run.centroid[-2]) / run.case.time.step


@pytest.mark.parametrize("density", [1e-4, 0.01, 1])
def test_a_resting_body_is_carried_and_barely_sinks(density):
    run = block([0, 0, -9.81], {"material.density": density})
    assert run.history["contact_force"][-1] == pytest.approx(density * 9.81 * 10, rel=1e-5)
    assert -0.01 < run.summary["min_gap"] < 0


@pytest.mark.parametrize(("axis", "sign", "mu"), [(0, -1, 0.3), (0, 1, 0.5), (1, 1, 0.7)])
def test_a_block_slides_above_the_friction_angle_and_creeps_below(axis, sign, mu):
    def tilted(ratio):
        return speed(block((10 * (sign * ratio * mu * np.eye(3)[axis] - [0, 0, 1])).tolist()))[axis] * sign

    assert tilted(1.3) == pytest.approx(0.01 * (13 * mu - 10 * mu) / 0.01, rel=0.02)
    assert 0 < tilted(0.7) < 2 * 0.01  # about the smoothing speed


@slow
@pytest.mark.parametrize(("axis", "exponent", "mu"), [(0, 0.6, 1), (1, 0.4, 10)])
def test_the_power_law_gives_its_terminal_speed(axis, exponent, mu):
    law = {"substrate.law": "power", "substrate.tangential_exponent": 0.6, "substrate.lateral_exponent": 0.4}
    pull = {"substrate.gravity": (2 * mu * np.eye(3)[axis]).tolist(), "material.density": 1, "material.mu": 1e4}
    run = fl.simulate(small(changes=STILL | law | pull | {"substrate.smoothing": 1e-3}))
    assert speed(run)[axis] == pytest.approx(2 ** (1 / exponent), rel=0.01)


@slow
def test_viscous_friction_on_free_ground_acts_on_the_belly_alone():
    run = fl.simulate(small(changes=FREE | STILL | {"substrate.gravity": [-1, 0, -10], "material.viscosity": 1e-6}))
    assert speed(run)[0] == pytest.approx(-0.01, rel=0.01)


@slow
def test_a_patch_of_ground_has_its_own_friction():
    patch = {"substrate.patches.mud": {"x": [-100, -5], "forward": 4}, "time.duration": 6, "time.step": 0.25}
    run = fl.simulate(
        small(changes=STILL | patch | {"substrate.gravity": [-10, 0, 0], "material.density": 1, "material.mu": 1e4})
    )
    assert np.diff(run.centroid[:, 0])[[0, -1]] / 0.25 == pytest.approx([-10, -2.5], rel=0.01)


def test_friction_acts_only_where_the_body_touches():
    frame = fl.simulate(fl.load_case("inchworm", {"time.duration": 0.3})).frames[-1]
    airborne = frame.points[frame.cells, 2].min(axis=1) > -0.4
    assert airborne.mean() > 0.8 and not frame.traction[airborne].any()
    assert np.abs(frame.traction[~airborne]).max() > 1e-3


@slow
def test_sinking_is_warned_of_and_the_barrier_prevents_it():
    sagging = {"gait.amplitude": 0.3, "body.size": [10, 1, 1]}
    free, barred = (
        fl.simulate(small("inching", sagging | {"substrate.barrier": flag})).summary for flag in (False, True)
    )
    assert free["min_gap"] < -0.1 and "substrate.barrier" in free["warnings"][0]
    assert barred["min_gap"] > -0.01 and "sinking" not in [each.kind for each in barred["warnings"]]


@pytest.mark.slow
def test_free_ground_on_two_ranks():
    changes = SMALL | {"muscles.segments": 8, "solver.distribute": "always"}
    one, two = (
        fl.check_gradient(fl.load_case("inchworm", changes)),
        run_cli("check-gradient", "inchworm", changes, ranks=2),
    )
    assert two.centroid == pytest.approx(one.centroid, abs=1e-7)
    assert two.summary["gradient_norm"] == pytest.approx(one.summary["gradient_norm"], rel=1e-6)


@slow
def test_the_optimised_inchworm_lifts_off_and_survives_a_shorter_step():
    run = fl.optimize("inchworm", out="run")
    assert run.midlines[..., 2].max() > 1 and run.summary["min_gap"] > -0.01 * 0.8
    assert run.displacement[0] < 9 * fl.simulate("inchworm").displacement[0] < 0
    finer = fl.simulate(
        fl.load_case("inchworm", {"gait.kind": "table", "gait.file": "run/control.csv", "time.step": 0.025})
    )
    assert finer.displacement[0] == pytest.approx(run.displacement[0], rel=0.1)


def test_the_crawler_climbs_its_slope_only_when_it_works():
    assert fl.simulate("slope").displacement[0] < -0.3
    assert fl.simulate(fl.load_case("slope", STILL)).displacement[0] > 0


@slow
def test_the_snake_passes_its_waypoints():
    run = fl.optimize(fl.load_case("snake", {"optimizer.max_solves": 36}))
    for waypoint in run.case.objective.waypoints:
        assert run.centroid[round(waypoint.time / 0.05)] == pytest.approx(waypoint.point, abs=0.1)


@slow
def test_the_periodic_optimum_beats_every_sinusoid_and_keeps_its_speed():
    run = fl.optimize("periodic", out="run")
    waves = itertools.product((0.2, 0.3), (-0.75, -1, -1.25, -1.5, -1.75, -2, -2.5))
    sinusoids = (fl.simulate(fl.load_case("periodic", {"gait.amplitude": a, "gait.wave_number": k})) for a, k in waves)
    speed = run.summary["body_lengths_per_cycle"]
    assert speed > max(each.summary["body_lengths_per_cycle"] for each in sinusoids)
    long = fl.simulate(
        fl.load_case("periodic", {"gait.kind": "table", "gait.file": "run/control.csv", "time.duration": 10})
    )
    assert -np.diff(long.centroid[20::20, 0]) / 10 == pytest.approx(speed, rel=0.02)
    assert long.summary["cost_of_transport"] == pytest.approx(run.summary["cost_of_transport"], rel=0.02)
