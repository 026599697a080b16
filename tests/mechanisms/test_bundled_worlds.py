"""The bundled cases that leave the level ground do what their titles say."""

import pytest
from support import ROOT

import fem_locomotion as fl
from fem_locomotion.case.load import BUNDLED, STARTERS, bundled_names
from fem_locomotion.driver.designing import functional_of
from fem_locomotion.driver.options import OPTIMIZE
from fem_locomotion.driver.problem import Setting, prepare
from fem_locomotion.optimization.objective import build_cost
from fem_locomotion.optimization.survey import Wave, probe

slow = pytest.mark.slow


def draft(name, changes=None):
    return fl.load_case(name, {"accuracy": 0} | (changes or {}))


def test_every_bundled_case_in_units_states_its_error():
    cases = [fl.load_case(path.stem) for path in (ROOT / "fem_locomotion/case/bundled").glob("*.toml")]
    assert all(case.accuracy for case in cases if case.units) and sum(bool(case.units) for case in cases) > 5


def test_the_cases_in_units_are_the_templates_and_say_what_to_measure():
    assert {name for name in bundled_names() if fl.load_case(name).units} == set(STARTERS)
    assert all("# Measure on your own" in (BUNDLED / f"{name}.toml").read_text() for name in STARTERS)


@slow
@pytest.mark.parametrize("name", ["pneumatic-dry", "tendon-dry"])
def test_the_robots_on_a_dry_table_carry_their_weight_and_go_head_first(name):
    case = draft(name, {"objective": None})
    run = fl.simulate(fl.load_case(case, {"time.duration": case.gait.period}))
    weight = 9.81 * case.material.density * run.summary["volume"]
    assert run.history["contact_force"][1:] == pytest.approx(weight, rel=0.01)
    assert run.displacement[0] < -0.02 * run.summary["length"]


def sound(run):
    assert run.summary["min_gap"] > -0.01 * run.summary["thickness"]
    assert run.summary["warnings"] == []
    return run


def test_the_earthworm_climbs_only_a_pipe_that_it_can_grip():
    assert sound(fl.simulate(draft("earthworm"))).displacement[0] < -0.01
    assert fl.simulate(draft("earthworm", {"obstacles.pipe.radius": 0.01})).displacement[0] > 0.1


@slow
def test_the_earthworms_optimum_beats_its_wave():
    assert fl.optimize(draft("earthworm")).displacement[0] < 1.5 * fl.simulate(draft("earthworm")).displacement[0]


@slow
def test_pegs_take_a_snake_several_times_further():
    case = draft("pegs", {"time.duration": 1})
    without = fl.simulate(fl.load_case(case, {"obstacles": None}))
    assert -sound(fl.simulate(case)).displacement[0] > 5 * abs(without.displacement[0])


@slow
def test_the_first_gait_stays_below_the_step():
    assert sound(fl.simulate(draft("step"))).displacement[0] == pytest.approx(-0.003, abs=0.001)  # the gap to it


@slow
def test_the_survey_does_not_give_up_on_a_wave_that_climbs_the_step():
    problem = prepare(OPTIMIZE, draft("step"), Setting())
    functional = functional_of(problem, build_cost(problem.case, problem.body), problem.setting.comm)
    assert probe(functional, Wave(8, -2))[0] < -0.01  # the step is 3 mm away
