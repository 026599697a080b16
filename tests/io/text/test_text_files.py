"""Case files and gait tables give the clean file's result, or a message that names the cause."""

import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fem_locomotion.case.gait_table import read_gait_table
from fem_locomotion.io.text.decoding import read_text, read_toml
from fem_locomotion.support.errors import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]
TIMES = np.array([0.5, 1.0])
GAIT = [[0.1, -0.25], [1250.5, 1e-5]]


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "my file.txt"

    def write(content, encoding="utf-8"):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


def refused(cause):
    return pytest.raises(InputError, match=f"my file.txt.*{re.escape(cause)}")


@pytest.mark.parametrize("encoding", [*ENCODINGS, "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_decoded(save, encoding, newline):
    assert read_text(save(f"café{newline}5 µm{newline}", encoding), "table") == "café\n5 µm\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\xef\xbb\xbf \n", "empty"),
        (b"PK\x03\x04rest", "office document"),
        (b"some text\0and more of it", "binary"),
        ("abc".encode("utf-16")[:-1], "cut short"),
        (b"a" * 101, "over the limit"),
    ],
)
def test_what_is_not_text_is_refused(save, content, cause):
    with refused(cause):
        read_text(save(content), "table", limit=100)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("# Жук\na = -1.5", "cp1251"),
        ("a = -1.5 # 表示", "shift_jis"),
        ("a\u00a0=\u00a0-1.5", "cp1252"),
        ("\u200ba\u3000= −1.5 # it’s “fine”, C:\\x", "utf-8"),
        ("```toml\na = －１.５\n```\n", "utf-8"),
    ],
)
def test_harmless_oddities_of_a_case(save, text, encoding):
    assert read_toml(save(text, encoding)) == {"a": -1.5}


def test_strings_of_a_case_are_left_alone(save):
    text = "\n".join(['a = "x\u00a0–“#”"', r"b = 'C:\new\a.msh'", r'c = "d\\e.msh"', 'e = """1\n# 2"""'])
    assert read_toml(save(text)) == {"a": "x\u00a0–“#”", "b": r"C:\new\a.msh", "c": r"d\e.msh", "e": "1\n# 2"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('mesh = "café.msh"', "code page"),
        ("kind = “wave”", "typographic quote"),
        ("dt = 0,5", "decimal comma"),
        ("size = [1,5, 0,1]", "decimal commas"),
        (r'mesh = "C:\Users\a.msh"', '"C:/Users/a.msh"'),
        (r'mesh = "meshes\trunk.msh"', "forward slashes"),
        ("kind = wave", "in quotes"),
        ("on = True", "lower case"),
        ("dt = .5", "both sides"),
        ("dt = 5 ms", "no unit"),
        ("a = 2", "only once"),
    ],
)
def test_mistakes_in_a_case_are_named(save, line, cause):
    with refused(cause) as error:
        read_toml(save(f"a = 1\n{line}\n", "cp1252"))
    assert "line 2" in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "time;u0;u1\n0,5;0,1;-0,25\n1;1.250,5;1E-05",
        'time,u0,u1\n"0,5","0,1","-0,25"\n1,"1250,5","1,0e-5"',
        'time,u0,u1\n0.5,0.1,-0.25\n1,"1,250.5",1e-5',
        "sep=:\ntime:u0:u1\n0.5:0.1:−0.25\n1:1\u202f250.5:1e-5",
        'Time, for "run 3\n\n Time (s) ,U_0,u 1,,\n,,,,\n0.5, .1,-0.25,,\n# checked\n1,1250.5,1e-5,,\n,,',
        "u1\ttime\tu0\n1e-5\t1\t1250.5\n-0.25\t0.5\t0.1",
        "# t  u0  u1\n 0.5  0.1  -0.25\n 1  1250.5  1e-5",
        ',time,u0,u1,remark\n0,0.5,0.1,-0.25,"slow,\nthen fast"\n1,1,1250.5,1e-5',
        "time,u0,u1\n[s],-,-\n0,9,9\n0.5,0.1,-0.25\ntime,u0,u1\n1,1250.5,1e-5\n1.5,9,9",
    ],
)
def test_tables_as_people_save_them(save, text):
    assert read_gait_table(save(text), TIMES, 2).tolist() == GAIT


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.5,1,2\n1,3,4", "no header"),
        ("time,u0,u1\n", "no rows"),
        ("time,u0\n0.5,1\n1,3", "1 control column, but the body has 2 controls"),
        ("time,u1,u2\n0.5,1,2\n1,3,4", "no column u0"),
        ("time,u0,u1,U1\n0.5,1,2,2\n1,3,4,4", "u1 appears 2 times"),
        ("time,u0,u1,v\n0.5,1,2,2\n1,3,4,4", "numbers in column v"),
        ("time,u0,u1\n0,5,1,2\n1,3,4", "line 2 has 4 values"),
        ("time,u0,u1\n0.5,1,2\n1,3", "line 3: the value in column u1 is missing"),
        ("time,u0,u1\n0.5,1,2\n1,nan,4", "line 3: the value in column u0 is missing"),
        ("time,u0,u1\n0.5,1,2\n1,1e999,4", "line 3: '1e999'"),
        ("time,u0,u1\n0.5,1,2\n1,1_0,4", "line 3: '1_0'"),
        ("time,u0,u1\n0.5,1,2\n#REF!,1,2\n1,3,4", "line 3: '#REF!'"),
        ("time,u0,u1\n0.5,1,2\n1,3,4\n0.5,1,3", "twice, on lines 2 and 4"),
        ("time;u0;u1\n0;1,250;2\n1;3;4", "'1,250' is ambiguous"),
        ("time;u0;u1\n0;1.250;2\n1;3;4", "'1.250' is ambiguous"),
        ("time;u0;u1\n0,5;1.250;2\n1;3;4", "mixes points and commas"),
        ("time (ms),u0,u1\n500,1,2\n1000,3,4", "time in 'ms'"),
        ("time,u0,u1\nms,,\n500,1,2\n1000,3,4", "time in 'ms'"),
        ("time,u0,u1\n0.6,1,2\n1,3,4", "starts at time 0.6"),
        ("time,u0,u1\n0.49,1,2\n0.98,3,4", "gait.period"),
    ],
)
def test_doubtful_tables_are_refused(save, text, cause):
    with refused(cause):
        read_gait_table(save(text), TIMES, 2)


@pytest.mark.parametrize("style", [".2f", ".4f", ".4g", ".2E"])
@pytest.mark.parametrize("dt", [1 / 3, 1 / 30, 0.0125])
def test_rounded_times_leave_the_values_exact(save, style, dt):
    times, values = dt * np.arange(1, 41), np.sin(np.arange(40)).tolist()
    text = "time,u0\n" + "".join(f"{time:{style}},{u}\n" for time, u in zip(times, values, strict=True))
    assert read_gait_table(save(text), times, 1)[:, 0].tolist() == values


def test_other_grids_are_interpolated(save):
    path = save("time,u0\n0.1,1\n0.2,2\n0.3,4")
    assert read_gait_table(path, 0.05 * np.arange(1, 7), 1)[:, 0] == pytest.approx([1, 1, 1.5, 2, 3, 4])
    # These steps would round to the table's times, but the table is a grid of its own.
    assert read_gait_table(path, 0.09 * np.arange(1, 4), 1)[:, 0] == pytest.approx([1, 1.8, 3.4])


@pytest.mark.parametrize(
    ("rows", "step", "held"),
    [
        ("0.1,1 0.2,2 0.3,4", 0.05, [1, 1, 2, 2, 4, 4]),  # 6 × 0.05 exceeds 0.3 by a rounding error
        ("0,9 0.1,1 0.2,2 0.3,4", 0.07, [1, 2, 4, 4]),
        ("0.033,1 0.067,2 0.100,4", 1 / 60, [1, 1, 2, 2, 4, 4]),
        ("0.1,1 0.2,2 0.3,4 0.4,8", 0.2, [2, 8]),
        ("2,1 2.5,2", 0.5, [1, 1, 1, 1, 2]),
        ("1,3", 0.5, [3, 3]),
    ],
)
def test_a_held_row_applies_up_to_its_time(save, rows, step, held):
    path = save("time,u0\n" + rows.replace(" ", "\n"))
    assert read_gait_table(path, step * np.arange(1, len(held) + 1), 1, "hold")[:, 0].tolist() == held
    with pytest.raises(InputError, match="ends at time"):
        read_gait_table(path, step * np.arange(1, len(held) + 2), 1, "hold")


@seeded
@given(
    rows=st.lists(st.tuples(*[st.floats(-1e30, 1e30)] * 2), min_size=1, max_size=6),  # larger ones are refused
    dt=st.floats(1e-9, 1e6),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    order=st.permutations(range(3)),
    encoding=st.sampled_from(ENCODINGS),
)
def test_any_saved_gait_returns_bit_for_bit(save, rows, dt, marks, order, encoding):
    times = dt * np.arange(1, len(rows) + 1)
    cells = [[f"{x:.17e}".replace(".", marks[1]) for x in row] for row in np.column_stack([times, rows])]
    text = "\r\n".join(marks[0].join(row[i] for i in order) for row in [["time", "u0", "u1"], *cells])
    assert read_gait_table(save(text, encoding), times, 2).tobytes() == np.array(rows).tobytes()


@seeded
@given(at=st.integers(0, 40), junk=st.binary(max_size=3) | st.text('",;.\n\\[=-e#', max_size=3).map(str.encode))
def test_damage_raises_only_input_errors(save, at, junk):
    table, case = (
        b"time,u0,u1\n0.5,0.1,-0.25\n1.0,1250.5,1e-5\n",
        b'[body]\nmesh = "a.msh"\nsize = [1.0, 0.1]\n',
    )
    with contextlib.suppress(InputError):
        assert np.isfinite(read_gait_table(save(table[:at] + junk + table[at + 1 :]), TIMES, 2)).all()
    with contextlib.suppress(InputError):
        read_toml(save(case[:at] + junk + case[at + 1 :]))
