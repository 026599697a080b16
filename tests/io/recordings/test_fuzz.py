"""A damaged recording gives sound numbers or one clear message, and soon."""

import re
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from laboratory_samples import FILES
from track_samples import TIMES, WORM, csv_text, deeplabcut_csv, record, wcon

from fem_locomotion.io.recordings.reading import read_recording
from fem_locomotion.io.recordings.recording import Options
from fem_locomotion.io.recordings.track import read_track
from fem_locomotion.io.text.table import parse_table
from fem_locomotion.support.errors import InputError

POINTS = WORM[:9, ::4].round(3)
LONG = [[TIMES[row].round(1), k, *POINTS[row, k]] for row, k in np.ndindex(9, 4)]
SAMPLES = {
    "wide": csv_text(
        [["t (s)", *(f"{p}_{a}_mm" for p in "abcd" for a in "xy")], *np.c_[TIMES[:9], POINTS.reshape(9, -1)]]
    ),
    "long": csv_text([["time", "point", "x", "y"], *LONG]),
    "nodes": csv_text([["frame_idx", "node", "x", "y"], *LONG]),
    "deeplabcut": deeplabcut_csv(range(9), POINTS, list("abcd"), individuals=["one"] * 4),
    "wcon": wcon(record(TIMES[:9], POINTS)),
}
SAMPLES |= {name: text for name, (text, *_) in FILES.items() if " " not in name}
SCRAPS = ["", *',;\n"\t0-x([]#٣', "0,0", "nan", "null"]
SCRAPS += ["²", "\0", " " * 20_000, "9" * 20_000, "(" * 20_000, "x," * 2_000]
NUMBER, NUMBERS = re.compile(r"\d+\.\d+"), ["0", "-1", "null", "1e308", "-1e308", "1e-320", "1e20"]


def damaged(text, count):
    random = np.random.default_rng(0)
    for _ in range(count):
        result = text
        for _ in range(random.integers(1, 4)):
            start = int(len(result) * random.uniform() ** 2)  # mostly in the header
            if random.uniform() < 0.5:
                result = result[:start] + NUMBER.sub(random.choice(NUMBERS), result[start:], random.choice([1, 2, 30]))
            else:
                scrap = SCRAPS[random.integers(len(SCRAPS))]
                result = result[:start] + scrap + result[start + random.choice([0, 1, 5, 40, 10**6]) :]
        yield result


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_any_recording_gives_sound_points_or_a_message(name):
    path, read = Path("recording.csv"), 0
    for text in damaged(SAMPLES[name], 40):
        path.write_text(text)
        started = time.process_time()
        with suppress(InputError):
            recording = read_recording(path, Options(fps=10), ["a"])
            assert (np.diff(recording.times) > 0).all() and not np.isinf(recording.positions).any()
            assert len(recording.labels) == recording.positions.shape[1]
            read += 1
            assert np.isfinite(read_track(path, fps=10).midlines).all()
        assert time.process_time() - started < 2, text[:300]
    assert read


def test_any_table_gives_finite_numbers_or_a_message():
    for text in damaged(SAMPLES["long"], 200):
        started = time.process_time()
        with suppress(InputError):
            table = parse_table(text, "The table", lambda names: "x" in names, "x")
            assert np.isfinite(table.numbers(["x"])).all()
        assert time.process_time() - started < 2, text[:300]
