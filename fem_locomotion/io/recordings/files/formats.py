"""Tell a recording's format from its content, and call its reader."""

from collections.abc import Collection
from pathlib import Path

from fem_locomotion.io.recordings.files import deeplabcut, sleap, tierpsy
from fem_locomotion.io.recordings.files.c3d_file import is_c3d, read_c3d
from fem_locomotion.io.recordings.files.hdf5 import H5Object, is_hdf5, read_isolated
from fem_locomotion.io.recordings.files.headers import one_header
from fem_locomotion.io.recordings.files.sources import linked_documents, open_sources, refuse_unrelated
from fem_locomotion.io.recordings.files.tables import read_table
from fem_locomotion.io.recordings.files.wcon import read_wcon
from fem_locomotion.io.recordings.recording import Options, Recording
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.limits import check_file

_MAX_HDF5_BYTES = 2**40  # only one animal's rows are read, and those have their own limit
_OTHER_FORMATS = {
    ".pickle": "Give the .h5 or .csv file that DeepLabCut writes; for several animals, after stitch_tracklets.",
    ".nwb": "Export it from its tracker as CSV.",
    ".nix": "Export it from SLEAP as Analysis HDF5 or CSV.",
    ".mat": "Save the midlines as CSV, with the columns time,x0,y0,x1,y1,…",
}


def parse(path: Path, options: Options, markers: Collection[str] | None) -> Recording:
    subject, notes = f"The recording {path}", list[str]()
    check_file(path, "recording", _MAX_HDF5_BYTES)
    if remedy := _OTHER_FORMATS.get(path.suffix.lower()):
        raise InputError(f"{subject} is a {path.suffix} file, which is not read. {remedy}")
    if is_c3d(path):
        return read_c3d(path, subject)
    if is_hdf5(path):
        return read_isolated(_read_hdf5, path, subject, options)
    sources = open_sources(path)
    if sources[0].is_json:
        recording = read_wcon(linked_documents(sources, path, notes), options)
        recording.notes += notes
        return recording
    if len(sources) > 1:
        raise refuse_unrelated(sources, path)
    text, subject = sources[0].text, sources[0].subject
    return read_table(one_header(text, subject, options, markers or ()), subject, options, markers)


def _read_hdf5(file: H5Object, subject: str, options: Options) -> Recording:
    if "skeleton" in file or "coordinates/skeletons" in file:
        return tierpsy.read_hdf5(file, subject, options)
    if "node_names" in file:
        return sleap.read_analysis(file, subject, options)
    if "pred_points" in file:
        return sleap.read_project(file, subject, options)
    if frames := [group for group in file.values() if "pandas_type" in group.attrs]:
        return deeplabcut.read_hdf5(frames[0], subject, options)
    raise InputError(
        f"{subject} is HDF5 with no midlines in it; it holds {', '.join(list(file)[:8]) or 'nothing'}. Give "
        "Tierpsy's _featuresN.hdf5 or _skeletons.hdf5, SLEAP's .slp or analysis .h5, or DeepLabCut's .h5."
    )
