"""Reads the inputs of a stored run, so that a resumed run keeps the defaults that it began with."""

import hashlib
import json
from pathlib import Path
from typing import Any

from fem_locomotion.case.earlier import ADDED, REVISED, matching
from fem_locomotion.case.load import dotted, load_case
from fem_locomotion.case.parameters import with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.support.errors import InputError


def file_digest(path: Path) -> str:
    """What stands for a file's content among a run's inputs."""
    with path.open("rb") as stream:
        return "sha256:" + hashlib.file_digest(stream, "sha256").hexdigest()[:16]


def stored_inputs(run: Path) -> dict[str, Any]:
    """The dotted keys of the case that the run in this folder was started with."""
    try:
        return dict(json.loads((run / "identity.json").read_bytes())["inputs"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}  # whoever opens the run says what is wrong with it


def changed_defaults(given: Case, full: Case, stored: dict[str, Any]) -> dict[str, Any]:
    """The stored values of the keys that `given` leaves out, where they differ from today's defaults in `full`."""
    now = _left_out(given, full.as_dict()) if stored else {}
    changes = {key: stored.get(key) for key, (table, name) in now.items() if stored.get(key) != table.get(name)}
    data = given.as_dict()
    for key, (table, name) in _left_out(given, data).items():
        table |= {name: changes[key]} if key in changes else {}
    try:
        return changes if changes and load_case(data) else {}
    except InputError:  # they are of another case, as the folder says when it is opened
        return {}


def with_kept(given: Case, kept: dict[str, Any]) -> Case:
    """The case with these stored values, for the keys that it leaves out."""
    left_out = _left_out(given, given.as_dict()) if kept else {}
    return with_values(given, {key: value for key, value in kept.items() if key in left_out})


def _left_out(given: Case, data: dict[str, Any]) -> dict[str, tuple[dict[str, Any], str]]:
    """The table and name, in a case's plain data, of each key with a changed default that `given` does not state."""
    stated = dict(dotted(given.model_dump(exclude_unset=True)))
    places = (place for pattern in (*ADDED, *REVISED) for place in matching(data, pattern))
    return {key: (table, name) for key, table, name in places if key not in stated}
