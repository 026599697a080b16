"""The CSV files of DeepLabCut and SLEAP."""

import numpy as np
import pytest
from track_samples import WORM, assert_is_worm, csv_text, deeplabcut_csv, with_likelihoods

from fem_locomotion.support.errors import InputError

FRAMES = np.arange(20, 32)
PARTS = ["Head", *(f"body_{k}" for k in range(1, 12)), "tail tip"]
SCALE = {"fps": 10, "pixel_size": "1mm"}


def sleap_csv(frames, midlines, parts, likelihoods=0.99, tracks=("track_0",)):
    header = ["track", "frame_idx", "instance.score", *(f"{p}.{c}" for p in parts for c in ("x", "y", "score"))]
    poses = with_likelihoods(midlines, likelihoods)
    rows = [
        [track, frame, 0.9, *(pose + np.array([shift, 0, 0])).flat]
        for frame, pose in zip(frames, poses, strict=True)
        for shift, track in enumerate(tracks)
    ]
    return csv_text([header, *rows])


each_tracker = pytest.mark.parametrize("write", [deeplabcut_csv, sleap_csv])


@each_tracker
def test_frames_and_pixels_are_scaled(read, write):
    text = write(FRAMES, 200 * WORM, PARTS)
    for spelling in (text, "\ufeffPlate 3\r\n" + text.replace(",", ";").replace("\n", "\r\n"), text.replace(",", "\t")):
        track = read(spelling, fps=10, pixel_size="5 um")
        assert_is_worm(track, scale=1000)
        assert track.length_unit == "um"
    with pytest.raises(InputError, match="--fps"):
        read(text)


@each_tracker
def test_parts_are_put_in_the_order_of_the_body(read, write):
    for order in (np.argsort(PARTS), np.r_[12, 0, 6, 1:6, 7:12]):
        track = read(write(FRAMES, WORM[:, order], [PARTS[k] for k in order]), **SCALE)
        assert_is_worm(track, "they were put in the order")
    assert_is_worm(read(write(FRAMES, WORM[:, ::-1], PARTS[::-1]), **SCALE))
    assert_is_worm(read(write(FRAMES, WORM, list("abcdefghijklm")), **SCALE), "the first point, a,")
    assert_is_worm(read(write(FRAMES, WORM[:, ::-1], [f"p{12 - k}" for k in range(13)]), **SCALE), "first point, p0,")


@each_tracker
def test_columns_may_be_moved_and_added(read, write):
    rows = [[*reversed(line.split(",")), "checked"] for line in write(FRAMES, WORM, PARTS).splitlines()]
    assert_is_worm(read(csv_text(rows), **SCALE))


@each_tracker
def test_parts_off_the_midline_must_be_left_out(read, write):
    side = WORM[:, 6] + 1.5 * (WORM[:, 7] - WORM[:, 6]) @ [[0, 1], [-1, 0]]
    text = write(FRAMES, np.concatenate([WORM, side[:, None]], axis=1), [*PARTS, "vulva"])
    with pytest.raises(InputError, match=r"body_11, tail tip, vulva.*--parts"):
        read(text, **SCALE)
    assert_is_worm(read(text, parts=("head", *PARTS[1:]), **SCALE))
    assert "sharp corner" in read(text, parts=("Head", "tail tip", "body_6"), **SCALE).warnings[0]
    for parts, cause in ((("Head", "nose", "tail tip"), "no part 'nose'"), (("Head", "tail tip"), "three or more")):
        with pytest.raises(InputError, match=cause):
            read(text, parts=parts, **SCALE)


@each_tracker
def test_unlikely_points_are_gaps(read, write):
    likelihoods = np.full((12, 13), 0.9)
    likelihoods[3, 5] = likelihoods[7, 0] = 0.2
    text = write(FRAMES, np.where(likelihoods[..., None] < 0.5, WORM + 0.03, WORM), PARTS, likelihoods)
    track = read(text, **SCALE)
    assert_is_worm(track, "Took 2 points of 156 as missing", tolerance=0.003)
    assert np.flatnonzero(track.bridged).tolist() == [7]
    assert read(text, min_likelihood=0.1, **SCALE).midlines[7, 0] == pytest.approx(WORM[7, 0] + 0.03)
    with pytest.raises(InputError, match="Lower --min-likelihood"):
        read(text, min_likelihood=0.95, **SCALE)
    likelihoods[:, -1] = 0.01
    (warning,) = read(write(FRAMES, WORM, PARTS, likelihoods), **SCALE).warnings
    assert "tail tip, missing in every frame. That shortens the body" in warning


def test_several_animals(read):
    points, individuals = np.concatenate([WORM + 1, WORM, WORM[:, :1]], axis=1), ["a"] * 13 + ["b"] * 13 + ["single"]
    for text in (
        deeplabcut_csv(FRAMES, points, [*PARTS, *PARTS, "corner"], individuals=individuals),
        sleap_csv(FRAMES, WORM - [1, 0], PARTS, tracks=("a", "b", "")),
    ):
        assert_is_worm(read(text, animal="b", **SCALE))
        with pytest.raises(InputError, match=r"2 animals: a, b.*--animal"):
            read(text, **SCALE)
    with pytest.raises(InputError, match="Run SLEAP's tracking"):
        read(sleap_csv(FRAMES, WORM, PARTS, tracks=("", "")), **SCALE)


def test_labelled_images_and_rows_of_nodes(read):
    images = [f"labeled-data/video/img{frame:04}.png" for frame in FRAMES]
    assert_is_worm(read(deeplabcut_csv(images, WORM, PARTS, np.nan), **SCALE))
    rows = [[FRAMES[row], PARTS[k], *WORM[row, k]] for row, k in np.ndindex(12, 13)]
    assert_is_worm(read(csv_text([["frame_idx", "node", "x", "y"], *rows]), **SCALE))
