"""Any input gives a result or one clear message, and soon. The inputs are seeded damage to good ones.

FUZZ=50 in the environment tries fifty times as many.
"""

import os
import random
import re
import time
import warnings
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mesh_samples import TETRAHEDRA, read_mesh, words, write_mesh

import fem_locomotion as fl
from fem_locomotion.case.gait_table import read_gait_table
from fem_locomotion.case.load import BUNDLED, bundled_names, parse_overrides
from fem_locomotion.support.errors import InputError

EFFORT = int(os.environ.get("FUZZ", "1"))
LIMIT = 5.0  # seconds of CPU, for what takes milliseconds
WORDS = [
    b"",
    b"0",
    b"-1",
    b"nan",
    b"inf",
    b"1e308",
    b"-1e308",
    b"1e-320",
    b"9" * 10,
    b"9" * 30,
    b"9" * 5000,
    b"x",
    b"\0",
]
WORDS += [b"\xff", b'"', b"[", b"[" * 2000, b"[]", b"{}", b"true", b"1979-05-27", b'"1 m"', b",", b";", b"\n", b"0.5"]
UNIT_PARTS = "m mm Pa kPa s min Hz g N deg degC dB % ° 1 9 99 999999999 0.5 -1 e ^ ** * / . · - ( ) ² ⁻ ⁹⁹⁹⁹⁹⁹⁹⁹⁹ ½ ٣"
UNIT_PARTS += " squared cubic sq per , ± _ [ nan inf ×10"


def damaged(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        lines, place = content.splitlines(keepends=True) or [b""], rng.randrange(len(content) + 1)
        line, found = rng.randrange(len(lines)), list(re.finditer(rb"[\w.+-]+", content))
        match rng.randrange(8):
            case 0:
                content = content[:place]
            case 1:
                content = content[:place] + rng.randbytes(1) + content[place + 1 :]
            case 2:
                content = b"".join(lines[:line] + lines[line + 1 :])
            case 3:
                content = b"".join([*lines[:line], rng.choice(lines), *lines[line:]])
            case _ if found:
                word = rng.choice(found)
                content = content[: word.start()] + rng.choice([*WORDS, rng.choice(found)[0]]) + content[word.end() :]
    return content


@contextmanager
def result_or_message(what, naming):
    start = time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except InputError as error:
        message = str(error)
        assert naming in message and "\n" not in message and len(message) < 1000 + len(what), (message[:2000], what)
    except Exception as error:
        error.add_note(f"The input: {what!r}")
        raise
    assert time.process_time() - start < LIMIT, what


def test_units():
    rng, parts = random.Random(0), [*UNIT_PARTS.split(), " ", " ", " "]
    fl.load_case({}, {"time.step": "0.1 s"})  # loads Pint
    for _ in range(300 * EFFORT):
        key = rng.choice(["material.mu", "gait.frequency", "gait.phase", "gait.amplitude", "substrate.smoothing"])
        text = rng.choice(["1 ", "0", "-2.5e3", "1e308 ", ""]) + "".join(rng.choices(parts, k=rng.randint(1, 8)))
        with result_or_message(text, key.partition(".")[0]):
            section, name = key.split(".")
            assert np.isfinite(fl.load_case({}, parse_overrides([f"{key}={text}"])).as_dict()[section][name])


def test_cases():
    rng = random.Random(0)
    for _ in range(200 * EFFORT):
        content = damaged(re.sub(rb"#.*", b"", (BUNDLED / f"{rng.choice(bundled_names())}.toml").read_bytes()), rng)
        Path("case.toml").write_bytes(content)
        with result_or_message(content, ""):
            case = fl.load_case("case.toml")
            assert fl.load_case(case.as_dict()).as_dict() == case.as_dict()


def test_gait_tables():
    rng, good = random.Random(0), b"time,u0,u1\n0,0,0\n0.1,0.25,-0.1\n0.2,0.1,0.2\n0.3,-0.2,0.15\n0.4,0,0\n"
    for _ in range(400 * EFFORT):
        content = damaged(rng.choice([good, good.replace(b",", b";").replace(b".", b",")]), rng)
        Path("gait.csv").write_bytes(content)
        times = np.linspace(0, 0.4, rng.choice([2, 5, 8]))[1:]
        with result_or_message(content, "gait.csv"):
            commands = read_gait_table(Path("gait.csv"), times, 2, rng.choice(["linear", "hold"]), rng.random() < 0.5)
            assert commands.shape == (len(times), 2) and np.isfinite(commands).all()


def fuzz_mesh(path, count):
    rng, good = random.Random(path.name), path.read_bytes()
    read_mesh(path)
    for _ in range(count):
        path.write_bytes(content := damaged(good, rng))
        with result_or_message(content, path.stem):
            mesh = read_mesh(path)
            assert np.isfinite(mesh.points).all() and (mesh.volumes > 0).all()


def numbered(rows, before="", between=" "):
    return "".join(f"{before}{n}{between}{words(row, between)}\n" for n, row in enumerate(rows, start=1))


@pytest.mark.parametrize("name", ["body.inp", "body.bdf", "body.node", "body.ele"])
def test_meshes_that_are_read_here(name):
    points, cells = TETRAHEDRA.points, TETRAHEDRA.cells + 1
    named = replace(TETRAHEDRA, regions={"a": np.arange(4)}, surfaces={"b": TETRAHEDRA.skin[:4]})
    write_mesh(named, Path("body.inp"), "inp")
    grids = "".join(f"GRID,{n},,{words(point, ',')}\n" for n, point in enumerate(points, start=1))
    solids = numbered(np.insert(cells, 0, 1, axis=1), "CTETRA,", ",")
    Path("body.bdf").write_text(f"BEGIN BULK\n{grids}{solids}ENDDATA\n")
    Path("body.node").write_text(f"{len(points)} 3 0 0\n{numbered(points)}")
    Path("body.ele").write_text(f"{len(cells)} 4 0\n{numbered(cells)}")
    fuzz_mesh(Path(name), 50 * EFFORT)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["msh22", "msh41-binary", "vtk", "vtu", "xdmf"])
def test_meshes_that_a_library_reads(name):
    fuzz_mesh(write_mesh(TETRAHEDRA, Path(f"body.{name}"), name), 2 * EFFORT)
