"""Recordings of the centroid and of markers."""

from pathlib import Path

import numpy as np
import pytest
from track_samples import swimmer

from fem_locomotion import InputError
from fem_locomotion.io.recordings.files.wcon import write_wcon
from fem_locomotion.io.recordings.reading import read_recording
from fem_locomotion.io.recordings.recording import Options

NAN = np.nan


def read(text, markers=(), name="recording.csv", **options):
    Path(name).write_text(text)
    return read_recording(Path(name), Options(**options), markers)


@pytest.mark.parametrize(
    ("text", "options", "unit"),
    [
        ("time,x,y\n0,1,2\n0.5,3,4", {}, ""),
        ("time,x,y,z,vx,vy,status\n0.5,3,4,,9,9,ok\n0,1,2,,9,9,ok\n0,1,2,,9,9,ok", {}, ""),
        ("Time (Ms),X (Mm),Y (Mm)\n0,1,2\n500,3,4", {}, "mm"),
        ("time,x,y\ns,-,-\n0,1,2\n0.5,3,4", {}, ""),
        ("time_ms,x_mm,y_mm\n0,1,2\n500,3,4", {}, "mm"),
        ("t [s];X (mm);Y (cm)\n0;1;0,2\n0,5;3;0,4", {}, "mm"),
        ("frame,centroid_x_px,centroid_y_px\n0,2,4\n10,6,8", {"fps": 20, "pixel_size": "0.5um"}, "um"),
    ],
)
def test_a_centroid_is_read_however_it_is_headed(text, options, unit):
    points = read(text, **options)
    assert (points.names, points.unit, points.times.tolist()) == ([""], unit, [0, 0.5])
    assert np.allclose(points.positions, [[[1, 2]], [[3, 4]]])
    assert points.from_image == ("px" in text)


@pytest.mark.parametrize(
    "text",
    [
        "time,head_x,head_y,tail_x,tail_y\n0,1,2,3,4\n1,5,6,NaN,8",
        "time,x_head,y_head,x_tail,y_tail\n0,1,2,3,4\n1,5,6,,",
        "time,marker,x,y\n0,head,1,2\n0,tail,3,4\n1,Head,5,6",
    ],
)
def test_markers_keep_their_gaps(text):
    points = read(text)
    assert [name.lower() for name in points.names] == ["head", "tail"]
    np.testing.assert_array_equal(points.positions, [[[1, 2], [3, 4]], [[5, 6], [NAN, NAN]]])


def test_named_markers_come_before_the_centroid():
    assert read("time,x,y,left_foot_x,left_foot_y\n0,1,2,3,4", ["Left_foot"]).names == ["left_foot"]


def test_a_marker_that_lacks_a_column_is_named():
    assert "tail_x has no partner" in read("time,head_x,head_y,tail_x\n0,1,2,3").notes[0]


def test_a_trackers_files_are_read():
    times, midlines = swimmer(10, 1, 25, 12, 0)
    points = read(write_wcon(times, midlines, "mm"), name="worm.wcon")
    assert points.unit == "mm"
    assert np.allclose(points.positions, midlines, atol=1e-4)
    header = "scorer" + ",s" * 9 + "\nbodyparts,c,c,c,a,a,a,b,b,b\ncoords" + ",x,y,likelihood" * 3
    points = read(header + "".join(f"\n{n},5,6,1,1,2,{n},3,4,1" for n in (0, 1, 2)), ["a", "b", "c"], fps=2)
    assert (points.names, points.from_image) == (["c", "a", "b"], True)
    np.testing.assert_array_equal(points.positions[0], [[5, 6], [NAN, NAN], [3, 4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n1,2,3", "no header"),
        ("time,x,z\n0,1,2", "no column y"),
        ("frame,x,y\n0,1,2", "--fps"),
        ("time,x (furlong),y\n0,1,2", "not a known unit"),
        ("time,x,y\n0,1,2\n0,1,3", "two different positions at 0 s"),
        ("time,x,y\n0,,2", "no row with"),
        ("time,x,y\n0,1,2\n1,lost,2", "line 3"),
    ],
)
def test_a_bad_recording_is_named(text, message):
    with pytest.raises(InputError, match=f"recording.csv.*{message}"):
        read(text)
