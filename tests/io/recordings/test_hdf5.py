"""The HDF5 files of Tierpsy, SLEAP and DeepLabCut."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from track_samples import WORM, assert_is_worm

from fem_locomotion.io.recordings.track import read_track
from fem_locomotion.support.errors import InputError


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hdf5")
    np.save(folder / "worm.npy", WORM)
    subprocess.run([sys.executable, Path(__file__).with_name("hdf5_samples.py")], cwd=folder, check=True)
    (folder / "cut.h5").write_bytes((folder / "analysis.h5").read_bytes()[:3000])
    return folder


@pytest.mark.parametrize("name", ["skeletons.hdf5", "featuresN.hdf5", "features.hdf5"])
def test_tierpsy_gives_its_own_scales(folder, name):
    track = read_track(folder / name, animal="7")
    assert_is_worm(track, scale=1000)
    assert (track.length_unit, track.width) == ("um", 80 if name == "skeletons.hdf5" else None)


@pytest.mark.parametrize(
    "name", ["unscaled.hdf5", "analysis.h5", "standard.h5", "project.slp", "deeplabcut.h5", "strings.h5", "labelled.h5"]
)
def test_frames_and_pixels(folder, name):
    empty = "Left out 20 frames" if name in ("analysis.h5", "standard.h5") else None
    assert_is_worm(read_track(folder / name, animal="7", fps=10, pixel_size="1mm"), empty)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("unscaled.hdf5", "--fps"),
        ("stage.hdf5", "moving stage"),
        ("video.hdf5", "no midlines in it; it holds mask"),
        ("cut.h5", "damaged"),
        ("with_a_class.h5", "among the names of the columns"),
    ],
)
def test_refusals(folder, name, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_track(folder / name, animal="7")
