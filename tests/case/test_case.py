import re
import tomllib

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from support import small

import fem_locomotion as fl
from fem_locomotion.case.load import bundled_names, parse_overrides
from fem_locomotion.case.messages import sections
from fem_locomotion.driver.options import SIMULATE
from fem_locomotion.driver.problem import Setting, prepare

KEYS = [
    ".".join((*path, field.alias or name)).replace("*", "a")
    for path, model in sections()
    for name, field in model.model_fields.items()
]
SCALARS = st.one_of(st.booleans(), st.integers(-3, 30), st.integers(), st.floats(), st.text(max_size=6))
VALUES = st.one_of(SCALARS, st.lists(SCALARS, max_size=4), st.dictionaries(st.text(max_size=3), SCALARS, max_size=2))


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("substrate.laterl=1", "Did you mean substrate.lateral?"),
        ("materal.mu=1", "Did you mean material?"),
        ("body.viscosity=1", "Did you mean material.viscosity?"),
        ("material.lamda=1", "Did you mean material.lambda?"),
        ("gait.kind=traveling-wave", "Did you mean travelling-wave?"),
        ("material.mu=-1", "material.mu = -1"),
        ("material.mu=nan", "material.mu = nan"),
        ("material.mu=true", "material.mu = True"),
        ("substrate.lateral=inf", "substrate.lateral = inf"),
        ('time.step="0.1"', "no quotes"),
        ("time.step=0.03", "time.duration = 3.99"),
        ("time.step=1e-9", "over the limit"),
        ("body.size=[1,2]", "body.size = [1, 2] has too few"),
        ("body.cells=[20,3,2]", "even number of cells along y"),
        ("body.cells=[20,1,2]", "muscles.layout"),
        ("body.cells=[10000,1000,1000]", "over the limit"),
        ("body.mesh=nowhere.msh", "nowhere.msh does not exist"),
        ("muscles.segments=21", "muscles.segments = 21"),
        ("muscles.segments=1000000", "over the limit"),
        ("muscles.passive=['skin']", 'no region "skin"'),
        ("gait.amplitude=1.5", "gait.amplitude = 1.5 gives a growth of -1"),
        ("gait.kind=table", "needs gait.file"),
        ("objective.bounds=[0.3,-0.3]", "objective.bounds"),
        ("time={scheme='tau',tau=1}", "unstable"),
        ("substrate.contact=free", "needs substrate.gravity"),
        ("substrate.gravity=[0,0,-1]", "needs material.density"),
        ("substrate.law=coulomb", "needs the contact pressure"),
        ("material={mu=1,young=3}", "mu + lambda, or young + poisson"),
        ("material.law=yeoh", "c10"),
        ("format=2", "Upgrade"),
    ],
)
def test_bad_input_is_refused_by_name(assignment, message):
    with pytest.raises(fl.InputError, match=re.escape(message)):
        fl.simulate(fl.load_case("undulatory", parse_overrides([assignment])))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objective.bounds": [-1, 0]}, "growth ≤ -1"),
        ({"objective.periodic": True}, "needs gait.period"),
        ({"objective.periodic": True, "gait.period": 0.2}, "three or more whole cycles"),
        ({"objective.waypoints": [{"time": 9, "point": [0, 0, 0]}]}, "after the run's end"),
        ({"objective.target": [0, 0, 0], "muscles.bandwidth": 1}, "not one cycle"),
    ],
)
def test_a_fault_of_the_objective_stops_only_what_uses_it(changes, message):
    for command in (fl.optimize, fl.gradient, fl.check_gradient):
        with pytest.raises(fl.InputError, match=message):
            command(small(changes=changes))
    fl.simulate(small(changes=changes), out="run")
    summary = fl.load_run("run").summary
    assert summary["status"] == "ok" and "cost" not in summary and message in " ".join(summary["notes"])


def test_a_held_control_repeats_at_half_the_step():
    run = fl.simulate(small(), out="run")
    table = {"gait.kind": "table", "gait.file": "run/control.csv", "gait.interpolation": "hold", "time.step": 0.025}
    assert np.array_equal(prepare(SIMULATE, small(changes=table), Setting()).control, run.control.repeat(2, axis=0))


def test_bounds_are_judged_on_both_sides_of_a_muscle():
    with pytest.raises(fl.InputError, match=r"growth of -1\.2"):
        fl.optimize(fl.load_case("undulatory", {"objective.bounds": [0, 1.2]}))


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_case_survives_being_written_out(name):
    case = fl.load_case(name)
    assert fl.load_case(tomllib.loads(tomli_w.dumps(case.as_dict()))).as_dict() == case.as_dict()


def test_a_changed_case_remembers_which_keys_were_given():
    data = {"substrate": {"smoothing": 0.1}, "objective": {"waypoints": [{"time": 1, "point": [0, 0, 0]}]}}
    changes = {"muscles.groups.a.gain": 1, "material.mu": 50}
    case = fl.load_case(fl.load_case(fl.load_case(data), changes))
    assert case.model_dump(exclude_unset=True) == fl.load_case(data, changes).model_dump(exclude_unset=True)
    assert case.substrate.model_fields_set == {"smoothing"} and case.muscles.groups["a"].model_fields_set == {"gain"}
    assert case.objective.waypoints[0].model_fields_set == {"time", "point"}
    assert "viscosity" not in case.material.model_fields_set and case.material.viscosity == 1e-3
    assert not fl.load_case(case, {"substrate.smoothing": None}).substrate.model_fields_set
    filled = prepare(SIMULATE, case, Setting()).case
    assert not filled.body.model_fields_set and fl.load_case(filled).body.degree == 1


def test_overrides_read_toml_and_bare_words():
    case = fl.load_case(
        "crawling",
        parse_overrides(["gait.kind=constant", "body.cells=[4, 2, 2.0]", "material.young=260", "material.poisson=0.3"]),
    )
    assert (case.gait.kind, case.body.cells) == ("constant", (4, 2, 2))
    assert case.material.parameters() == pytest.approx({"mu": 100, "lambda": 150})


def test_paths_are_relative_to_the_case_file(tmp_path):
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases/a.toml").write_text("[gait]\nkind = 'table'\nfile = 'data\\gait.csv'")
    assert fl.load_case("cases/a.toml").gait.file == str(tmp_path.resolve() / "cases/data/gait.csv")


@settings(derandomize=True, max_examples=600, deadline=None, database=None)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_value_of_any_key_is_accepted_or_refused_in_one_line(changes):
    try:
        problem = prepare(SIMULATE, fl.load_case("undulatory", changes), Setting())
    except fl.InputError as error:
        assert any(part in str(error) for key in changes for part in key.split("."))
    else:
        assert (problem.body.controls.growth @ problem.control.T).min() > -1
