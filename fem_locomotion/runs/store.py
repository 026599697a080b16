"""Saves a run into its folder, and loads it again."""

import os
import shutil
from pathlib import Path

import numpy as np
import tomli_w

from fem_locomotion.case.feedback import CONTROLLER_FILE, weights_file
from fem_locomotion.case.load import file_keys, load_case
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.body import BodyKeys
from fem_locomotion.io.text.decoding import read_bytes
from fem_locomotion.runs import files, marks
from fem_locomotion.runs.folder import TABLES
from fem_locomotion.runs.paraview import StoredFrames
from fem_locomotion.runs.run import Run, Table
from fem_locomotion.support.errors import InputError


def save_case(folder: Path, case: Case, gait: np.ndarray | None = None) -> None:
    """Write case.toml, with copies of the files it names, so that the folder can be moved and run again."""
    data = case.as_dict()
    if case.body.mesh is not None:
        data["body"]["mesh"] = _save_mesh(folder, Path(case.body.mesh), case.body)
    if case.gait.kind == "table" and gait is not None:
        data["gait"]["file"] = "inputs/gait.csv"
        (folder / "inputs").mkdir(exist_ok=True)
        write_control(folder / "inputs/gait.csv", gait, case.time.step)
    if case.controller and case.controller.layers:
        files.write_json(folder / CONTROLLER_FILE, weights_file(case))
    others = [each for each in file_keys(data) if each.key not in ("body.mesh", "gait.file")]
    for number, (_, table, name, what) in enumerate(others):
        source = Path(table[name])
        if source.suffix.lower() == ".geo":
            from fem_locomotion.io.meshes.reading import is_self_contained  # slow to import

            if not is_self_contained(source):  # its copy would miss the files that it names
                continue
        table[name] = f"inputs/{what.replace(' ', '-')}-{number}{source.suffix}"
        (folder / "inputs").mkdir(exist_ok=True)
        with files.replacing(folder / table[name]) as draft:
            draft.write_bytes(read_bytes(source, what))
    if case.controller and data["controller"].pop("layers"):
        data["controller"]["file"] = CONTROLLER_FILE
    files.write_text(folder / "case.toml", tomli_w.dumps(data))


def control_table(control: np.ndarray, dt: float, letter: str = "u") -> Table:
    times = np.array([float(f"{n * dt:.15g}") for n in range(1, len(control) + 1)])
    return {"time": times, **{f"{letter}{index}": column for index, column in enumerate(control.T)}}


def _save_mesh(folder: Path, source: Path, spec: BodyKeys) -> str:
    """Copy the file, with the cells made from it. Gives the name that case.toml is to use."""
    from fem_locomotion.body import kept  # slow to import

    name = f"inputs/{source.name}"
    try:
        made = kept.to_keep(source, spec, folder)
    except InputError:  # a sweep may replace this mesh at every point
        return str(source)
    (folder / "inputs").mkdir(exist_ok=True)
    with files.replacing(folder / name) as draft:
        shutil.copyfile(source, draft)
    files.write_arrays(folder / (name + kept.SUFFIX), made.arrays())
    for stale in (folder / "inputs").glob(f"*{kept.SUFFIX}"):
        if stale.name != source.name + kept.SUFFIX:
            stale.unlink()
    return name


def write_control(path: Path, control: np.ndarray, dt: float) -> None:
    files.write_table(path, control_table(control, dt))


def save_run(folder: Path, run: Run) -> None:
    """Writes a run but for its case and frames. The summary comes last, since it vouches for the rest."""
    files.write_table(folder / "history.csv", run.history)
    write_control(folder / "control.csv", run.control, run.case.time.step)
    files.write_arrays(folder / "midlines.npz", {"midlines": run.midlines})
    if run.marks:
        files.write_arrays(folder / marks.FILE, marks.as_arrays(run.marks))
    for name, table in run.tables.items():
        files.write_table(folder / f"{name}.csv", table)
    files.write_json(folder / "summary.json", run.summary)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Loads a stored run. Its frames are read when they are used."""
    path = Path(folder)
    if not os.path.isfile(path / "summary.json"):  # noqa: PTH113
        raise InputError(f"{path} is not a run's folder: it has no summary.json. Name the folder that --out made.")
    summary = files.read_json(path / "summary.json")
    if "steps" not in summary:
        raise InputError(
            f"{path} holds no motion: its {summary.get('command')} has the status {summary.get('status')}. "
            "Repeat that command with --resume to finish it."
        )
    with files.reading(path / "case.toml"):
        case = load_case(path / "case.toml").named(str(summary.get("name", path.name)))
    # A run killed while saving has more rows in some files than its summary vouches for.
    steps = summary["steps"]
    with files.reading(path / "history.csv") as file:
        history = {name: _first(column, steps + 1) for name, column in files.read_table(file).items()}
    with files.reading(path / "control.csv") as file:
        control = _first(np.stack(list(files.read_table(file).values())[1:], axis=1), steps)
    with files.reading(path / "midlines.npz") as file:
        midlines = _first(files.read_arrays(file)["midlines"], steps + 1)
    tables = {name: files.read_table(path / f"{name}.csv") for name in TABLES if (path / f"{name}.csv").exists()}
    with files.reading(path / marks.FILE) as file:
        drawn = marks.from_arrays(files.read_arrays(file)) if file.exists() else []
    return Run(case, summary, history, control, midlines, StoredFrames(path), tables, path.absolute(), drawn)


def _first(rows: np.ndarray, count: int) -> np.ndarray:
    if len(rows) < count:
        raise ValueError(f"it has {len(rows)} of {count} rows")
    return rows[:count]
