"""Tracks in WCON and CSV give the animal's midlines, or a message that names the cause."""

import contextlib
import json
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from track_samples import TIMES, WORM, assert_is_worm, record, wcon

from fem_locomotion.io.recordings.files import sources
from fem_locomotion.io.recordings.files.wcon import write_wcon
from fem_locomotion.io.recordings.track import read_track
from fem_locomotion.support.errors import InputError

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def test_export_reads_back(read):
    text = write_wcon(TIMES, WORM, "µm")
    assert json.loads(text) == {
        "units": {"t": "s", "x": "um", "y": "um"},
        "metadata": {"software": {"name": "fem-locomotion"}},
        "data": [record()],
    }
    track = read(text)
    assert_is_worm(track)
    assert (track.length_unit, track.width, track.bridged.any()) == ("um", None, False)
    assert_is_worm(read(write_wcon(TIMES, WORM, "")), "no unit of length")
    assert json.loads(write_wcon(TIMES, WORM * np.nan, "mm"))["data"][0]["x"][0][0] is None


LENGTHS = [("microns", 1e-3, "um"), ("μm", 1e-3, "um"), ("centimetres", 10, "cm"), ("inches", 25.4, "in")]
LENGTHS += [("m", 1e3, "m"), ("4.5 * um", 4.5e-3, "0.0045*mm"), ("mm^2/cm", 0.1, "0.1*mm")]


@seeded
@given(
    x=st.sampled_from(LENGTHS),
    y=st.sampled_from(LENGTHS),
    t=st.sampled_from([("ms", 1e-3), ("min", 60), ("0.04*s", 0.04), ("seconds/30", 1 / 30)]),
    tail_first=st.lists(st.booleans(), min_size=12, max_size=12),
    order=st.permutations(range(12)),
    split=st.integers(1, 11),
)
def test_units_order_and_head_flags_do_not_matter(read, x, y, t, tail_first, order, split):
    midlines = np.where(np.array(tail_first)[:, None, None], WORM[:, ::-1], WORM) / [x[1], y[1]]
    data = [
        record(TIMES[rows] / t[1], midlines[rows], head=["LR"[tail_first[row]] for row in rows])
        for rows in (order[:split], order[split:])
    ]
    track = read(wcon(data, t=t[0], x=x[0], y=y[0]))
    assert_is_worm(track, scale=1 / x[1])
    assert track.length_unit == x[2]


def test_one_record_per_frame_with_a_repeat(read):
    data = [
        {"id": 1, "head": "L", "t": time, "x": line[:, 0].tolist(), "y": line[:, 1].tolist()}
        for time, line in zip(TIMES, WORM, strict=True)
    ]
    assert_is_worm(read(wcon(data + data[:1])), "1 repeated frame")


def test_origins_and_both_meanings_of_the_centroid(read):
    centres = WORM.mean(axis=1)
    around_zero, (x, y) = WORM - centres[:, None], (1000 * centres.T).tolist()
    units = dict.fromkeys(["ox", "oy", "cx", "cy"], "um")
    assert_is_worm(read(wcon(record(midlines=around_zero, ox=x, oy=y, cx=0, cy=0), **units)))
    assert_is_worm(read(wcon(record(midlines=WORM - [1, 2], ox=1, oy=2))), "no unit for ox")
    assert_is_worm(read(wcon(record(midlines=around_zero, cx=x, cy=y), **units)), "relative to cx")
    assert_is_worm(read(wcon(record(cx=x, cy=y), **units)))


@pytest.mark.parametrize("fields", [{"width": 80}, {"width": [[20, 80, None]] * 12}, {"@A": {"width": [80] * 12}}])
def test_width(read, fields):
    assert read(wcon(record(**fields), width="um")).width == pytest.approx(0.08)


def test_animals(read):
    text = wcon([record(midlines=WORM + 1, id="a"), record(id=2)])
    assert_is_worm(read(text, animal="2"))
    for animal in (None, "3"):
        with pytest.raises(InputError, match=r"(?=.*--animal).*a, 2"):
            read(text, animal=animal)


def test_chunks_and_archives(tmp_path, monkeypatch):
    chunks = {
        "w_0.wcon": wcon(record(TIMES[:6], WORM[:6]), {"this": "_0", "prev": None, "next": ["_1"]}),
        "w_1.wcon": wcon(record(TIMES[6:], WORM[6:]), {"current": "w_1.wcon", "prev": "w_0.wcon"}),
    }
    path = tmp_path / "w.wcon.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (chunks | {"__MACOSX/._w_0.wcon": "\0", "readme.txt": "Plate 3"}).items():
            archive.writestr(name, text)
    assert_is_worm(read_track(path), "Joined 2")

    (tmp_path / "w_1.wcon").write_text(chunks["w_1.wcon"])
    assert "continues in w_0.wcon" in read_track(tmp_path / "w_1.wcon").notes[0]
    (tmp_path / "w_0.wcon").write_text(chunks["w_0.wcon"])
    assert_is_worm(read_track(tmp_path / "w_1.wcon"), "Joined 2")

    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("other.wcon", wcon(record()))
    with pytest.raises(InputError, match="several separate tracks"):
        read_track(path)
    monkeypatch.setattr(sources, "MAX_DATA_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read_track(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        read_track(path)


def test_long_csv(read):
    rows = [(time, index, x, y) for time, line in zip(TIMES, WORM, strict=True) for index, (x, y) in enumerate(line)]
    track = read("time,x,y\n" + "".join(f"{time},{x},{y}\n" for time, _, x, y in rows), head="first")
    assert_is_worm(track, "seconds were assumed")
    assert track.length_unit == ""
    text = "".join(f"b;{1000 * t};{i};{x};{1000 * y}\na;{t};{i};0;0\n" for t, i, x, y in reversed(rows))
    text = "Plate 3\nID;Time [ms];Point;X (mm);Y (ΜM)\n" + text.replace(".", ",")
    assert_is_worm(read(text, animal="b", head="first"))


def test_times_in_frames(read):
    frames = np.arange(20, 32)
    assert_is_worm(read(wcon(record(frames), t="frames"), fps=10))
    rows = "".join(",".join(map(str, [frame, *line.flat])) + "\n" for frame, line in zip(frames, WORM, strict=True))
    for clock in ("frame", "time (frames)", "time"):
        text = ",".join([clock, *(f"{axis}{k}" for k in range(13) for axis in "xy")]) + "\n" + rows
        assert_is_worm(read(text, fps=10, head="first", pixel_size="2.5 µm"), scale=2.5)
    assert "--fps is not used" in read(wcon(record()), fps=25).warnings[0]


def test_points_are_chosen_by_number(read):
    np.testing.assert_allclose(read(wcon(record()), parts=("12", "6", "0")).midlines, WORM[:, ::-6])


@pytest.mark.parametrize(
    "option", [{"fps": 0}, {"fps": np.nan}, {"pixel_size": "4.5"}, {"pixel_size": "0um"}, {"min_likelihood": 60}]
)
def test_bad_options_are_refused(read, option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        read(wcon(record(), x="px", y="px"), **option)


def test_wide_csv(read):
    header = ",".join(f"{axis}{index}" for axis in "xy" for index in range(1, 14)).replace("x1,", "x1 (mm),")
    rows = [",".join(map(str, [time, 0.08, *line.T.flat])) for time, line in zip(TIMES, WORM, strict=True)]
    rows[4] = f"{TIMES[4]},,,"
    track = read("\n".join([f"t (s),width,{header}", *rows]))
    assert_is_worm(track, "Bridged 1 gap", tolerance=0.01)
    assert (track.length_unit, track.width) == ("mm", 0.08)


REFUSED = {
    "centroid": wcon(record(x=[1.0] * 12, y=[2.0] * 12)),
    "two different positions at 2 s": wcon([record(), record(midlines=WORM + 1)]),
    "--fps": wcon(record(), t="frames"),
    "1 frame with": wcon(record(TIMES[:1], WORM[:1])),
    "'furlong'": wcon(record(), y="furlong"),
    "time in 'mm'": wcon(record(), t="mm"),
    "mixes lengths": wcon(record(), y="px"),
    "no unit for t": json.dumps({"data": record()}),
    "12 times, but 11 entries of x": wcon(record(midlines=WORM[1:])),
    "13 values of x but 2 of y": wcon(record(y=[[1, 2]] * 12)),
    "'1,5' in t": wcon(record(t=["1,5"] * 12)),
    "only one of ox and oy": wcon(record(ox=1)),
    "head flag 'up'": wcon(record(head="up")),
    "same folder": wcon(record(), {"current": "a worm.txt", "next": "other/b.wcon"}),
    "cut short": wcon(record()).split(', "files"')[0],
    "nothing under": wcon([]),
    "not WCON": "{}",
    "x1 with no partner": "time,x0,y0,x1\n0,1,2,3",
    "no row with": "time,x,y\n0,1,\n0,2,",
    "lines 2 and 3": "time,point,x,y\n0,1,2,3\n0,1,2,4\n0,2,2,4",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_bad_tracks_are_refused(read, cause):
    with pytest.raises(InputError, match=f"a worm.txt.*{re.escape(cause)}"):
        read(REFUSED[cause])


@settings(seeded, max_examples=150)
@given(
    key=st.sampled_from(["id", "t", "x", "y", "head", "ox", "cx", "width"]),
    value=st.recursive(
        st.none() | st.booleans() | st.floats(-1e6, 1e6) | st.text(max_size=2),
        lambda inner: st.lists(inner, max_size=3),
        max_leaves=6,
    ),
)
def test_any_field_gives_a_sound_track_or_an_input_error(read, key, value):
    fields = {key: value} | ({key[0] + "y": value} if key in ("ox", "cx") else {})
    with contextlib.suppress(InputError):
        track = read(wcon(record(TIMES[:2], WORM[:2], **fields)))
        assert np.isfinite(track.midlines).all()
        assert len(track.times) > 1
        assert (np.diff(track.times) > 0).all()
