"""Writes files whole or not at all, and reads them back. No file holds a pickle."""

import csv
import io
import json
import math
import os
import traceback
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.runs.run import FORMAT, Table
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

CAUTIONS = "warning_kinds"
READ_ERRORS = (OSError, ValueError, KeyError, IndexError, TypeError, EOFError, zipfile.BadZipFile, csv.Error)


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """Gives a path to write, which then takes the place of `path`. A `durable` one survives a power cut."""
    draft = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        yield draft
        if durable:
            with draft.open("rb") as written:
                os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


@contextmanager
def reading(path: Path, *parse_errors: type[Exception]) -> Iterator[Path]:
    """Turns a failure to read the file into one message. `parse_errors` are those of the library that reads it."""
    try:
        yield path
    except InputError:
        raise
    except READ_ERRORS + parse_errors as error:
        _release_frames(error)
        state = "is missing" if isinstance(error, FileNotFoundError) else f"is damaged ({error})"
        raise InputError(f"{path} {state}. Restore it, or repeat the run with --overwrite.") from None


def _release_frames(error: BaseException | None) -> None:
    """Clears an error's tracebacks, since Python 3.12.1 crashes as it exits if one holds an XML parser."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    """Writes JSON with the format's number. Warnings stay texts, and their kinds and keys are listed apart."""
    warnings = data.get("warnings", ())
    marks = [{"kind": each.kind, "key": each.key} if isinstance(each, Caution) else None for each in warnings]
    if any(marks):
        data = {**data, CAUTIONS: marks}
    write_text(path, json.dumps({"format": FORMAT} | _jsonable(data), indent=2) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    with reading(path):
        data = json.loads(path.read_bytes())
        _check_format(path, data["format"])
        marks, texts = data.pop(CAUTIONS, []), data.get("warnings", [])
        if marks and len(marks) == len(texts):
            pairs = zip(marks, texts, strict=True)
            data["warnings"] = [Caution(mark["kind"], mark["key"], text) if mark else text for mark, text in pairs]
        return data


def update_summary(folder: Path, changes: Mapping[str, Any]) -> None:
    """Changes keys of the folder's summary.json. A change to None removes its key."""
    path = folder / "summary.json"
    summary = (read_json(path) if path.exists() else {}) | dict(changes)
    write_json(path, {key: value for key, value in summary.items() if key not in changes or value is not None})


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    with replacing(path, durable=True) as draft:
        np.savez(draft, allow_pickle=False, format=FORMAT, **arrays)


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    with reading(path), np.load(path, allow_pickle=False) as stored:
        _check_format(path, stored["format"].item())
        return {name: stored[name] for name in stored.files if name != "format"}


def _check_format(path: Path, found: Any) -> None:
    if found != FORMAT:
        raise InputError(
            f"{path} has format {found!r}, and this version reads format {FORMAT}. Upgrade fem-locomotion."
        )


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else value
    # A spreadsheet would run text that begins like a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value


def write_table(path: Path, table: Mapping[str, Sequence[Any] | np.ndarray]) -> None:
    """Writes columns as CSV, with numbers at full precision and a missing one as an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table))
    columns = (column.tolist() if isinstance(column, np.ndarray) else column for column in table.values())
    writer.writerows(map(_cell, row) for row in zip(*columns, strict=True))
    write_text(path, text.getvalue())


def read_table(path: Path) -> Table:
    """A table of numbers that `write_table` wrote."""
    with reading(path), path.open(encoding="utf-8-sig", newline="") as stream:
        header, *rows = csv.reader(stream)
        values = np.array([[float(cell or "nan") for cell in row] for row in rows]).reshape(len(rows), len(header))
        return dict(zip(header, values.T, strict=True))


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}
