"""Reads a case from a file, a bundled name or a dictionary, and applies overrides."""

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from fem_locomotion.case.earlier import mark_absent
from fem_locomotion.case.feedback import with_weights_read
from fem_locomotion.case.fields import InputFile, Section
from fem_locomotion.case.messages import describe, plain_tables, suggestion
from fem_locomotion.case.plugins import schema_for
from fem_locomotion.case.rules import objections
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.material import ELASTIC_KEYS, KEY_SETS
from fem_locomotion.case.sections.recording import RecordingKeys
from fem_locomotion.case.spelling import NUMBER
from fem_locomotion.case.units import check_declared, to_si
from fem_locomotion.io.text.decoding import read_toml
from fem_locomotion.support.errors import InputError

BUNDLED = Path(__file__).parent / "bundled"
# In real units, and listed first.
TEMPLATES = {
    "Robots on a dry table": ("pneunet", "pneumatic-dry", "notched", "tendon-dry", "magnetic"),
    "Other robots": ("pneumatic", "tendon", "tight-pneunet", "elbow", "pegs", "step"),
    "Animals": ("worm", "earthworm", "swimmer", "eel"),
}
STARTERS = [name for names in TEMPLATES.values() for name in names]
_LISTED_QUANTITY = re.compile(rf"([\[,]\s*)((?>{NUMBER})\s*+[^\[\],\"']+)(?=[,\]])")

type CaseSource = Case | str | os.PathLike[str] | Mapping[str, Any]


def bundled_names() -> list[str]:
    return [*STARTERS, *sorted({path.stem for path in BUNDLED.glob("*.toml")} - set(STARTERS))]


def bundled_titles() -> dict[str, str]:
    """The title of each bundled case, which is its first line."""
    texts = {name: (BUNDLED / f"{name}.toml").read_text(encoding="utf-8") for name in bundled_names()}
    return {name: text.partition("\n")[0].removeprefix("# ") for name, text in texts.items()}


def load_case(source: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case.

    `source` is a TOML file, a bundled name, a dictionary laid out as the file, or another case.
    `overrides` maps dotted keys to values, as `--set` does; None removes a key.
    """
    if isinstance(source, Case):
        data, name, label = _plain(source), source.name, ""
    elif isinstance(source, Mapping):
        data, name, label = _plain(source), "case", ""
    else:
        path = _locate(source)
        data, name, label = read_toml(path), path.stem, f"{source}: "
        _anchor_files(data, path.parent)
    changes = _plain(overrides or {})
    for table in (data, changes):
        if isinstance(table.get("uncertain"), dict):
            table["uncertain"] = dict(dotted(table["uncertain"]))
    _drop_replaced_moduli(data, changes)
    for key, value in changes.items():
        _assign(data, key, value)
    _anchor_files(data, Path.cwd())
    mark_absent(data)
    try:
        check_declared(schema := schema_for(data))
        if to_si(data) or any({"name", "tensile_test"} & set(solid) for solid in _solids(data).values()):
            data["units"] = "SI"
        case = with_weights_read(schema.model_validate(data))
    except InputError as error:
        raise InputError(f"{label}{error}") from None
    except ValidationError as error:
        raise InputError(label + describe(error)) from None
    if objection := next(objections(case), None):
        raise InputError(label + objection)
    return case.named(name)


def parse_value(text: str) -> Any:
    """A TOML value, where a bare word is a string, and so is a quantity in a list."""
    for attempt in (text, _LISTED_QUANTITY.sub(r'\1"\2"', text)):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {attempt}")["value"]
    return text.strip()


def parse_overrides(assignments: list[str]) -> dict[str, Any]:
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (equals and key.strip() and text.strip()):
            raise InputError(f"--set {assignment} is not KEY=VALUE. Write it as in --set gait.frequency=2.")
        overrides[key.strip()] = parse_value(text)
    return overrides


def _plain(value: Any) -> Any:
    """A deep copy with NumPy's values and paths as TOML would give them. Defaults that were absent stay so."""
    if isinstance(value, Section):
        fields = type(value).model_fields
        kept = [name for name in fields if name in value.model_fields_set or not value.is_default(name)]
        value = {fields[name].alias or name: getattr(value, name) for name in kept if getattr(value, name) is not None}
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "magnitude") and hasattr(value, "units"):  # Pint's, of any registry
        many = getattr(value.magnitude, "ndim", 0)
        return [_plain(item) for item in value] if many else f"{float(value.magnitude)!r} {value.units:D}"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else copy.copy(value)


def dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested tables by their dotted keys, since TOML reads an unquoted dotted name as tables."""
    for name, value in table.items():
        yield from (
            dotted(value, f"{prefix}{name}.") if isinstance(value, dict) and value else [(f"{prefix}{name}", value)]
        )


def _locate(source: str | os.PathLike[str]) -> Path:
    path, names = Path(source).expanduser(), bundled_names()
    if str(source) in names and not os.path.isfile(path):  # noqa: PTH113
        return BUNDLED / f"{source}.toml"
    if path.suffix or len(path.parts) > 1 or os.path.lexists(path):
        return path
    raise InputError(f"{source} is neither a file nor a bundled case. {suggestion(str(source), names)}")


class FileKey(NamedTuple):
    key: str  # dotted
    table: dict[str, Any]
    name: str  # in that table
    what: str


def file_keys(data: dict[str, Any]) -> Iterator[FileKey]:
    """Yield each key that names a file, in a case's plain data."""
    for prefix, model, table in plain_tables(data):
        for name, field in model.model_fields.items():
            mark = next((each for each in field.metadata if isinstance(each, InputFile)), None)
            if mark and isinstance(table.get(name), str) and table[name]:
                yield FileKey(prefix + name, table, name, mark.what)
        if model is RecordingKeys and isinstance(changes := table.get("set"), dict):
            for key, value in changes.items():  # each is a dotted key, or a table of the case's
                _assign(nested := dict[str, Any](), str(key), value)
                for found in file_keys(nested):
                    own = found if isinstance(value, dict | list) else found._replace(table=changes, name=key)
                    yield own._replace(key=f"{prefix}set.{found.key}")


def _anchor_files(data: dict[str, Any], folder: Path) -> None:
    for key, table, name, _ in file_keys(data):
        if "\0" in table[name]:
            raise InputError(f"{key} holds a NUL character. Give a plain path.")
        # A case saved on Windows separates folders with backslashes.
        table[name] = os.path.realpath(folder / os.path.expanduser(table[name].replace("\\", "/")))  # noqa: PTH111


def _solids(data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    material = data.get("material")
    regions = material.get("regions") if isinstance(material, dict) else None
    tables = {f"material.regions.{name}": table for name, table in regions.items()} if isinstance(regions, dict) else {}
    return {key: table for key, table in (tables | {"material": material}).items() if isinstance(table, dict)}


def _drop_replaced_moduli(data: dict[str, Any], changes: dict[str, Any]) -> None:
    """Remove the moduli that a new `young`, silicone, tensile test or law cannot be combined with."""
    for key, solid in _solids(data).items():
        of_test = ("law", "tensile_test", "tensile_strain", "specimen")
        for replaced in (*ELASTIC_KEYS, *of_test) if changes.get(f"{key}.name") else ():
            solid.pop(replaced, None)
        refits = any(
            changes.get(f"{key}.{each}") for each in (of_test if "tensile_test" in solid else ["tensile_test"])
        )
        resized = "tensile_test" in solid and any(each.startswith(f"{key}.specimen") for each in changes)
        for replaced in ELASTIC_KEYS - {"poisson"} if refits or resized else ():
            solid.pop(replaced, None)
    material = data.get("material")
    new = {key.removeprefix("material.") for key in changes if key.startswith("material.")}
    if not (new and isinstance(material, dict)):
        return
    law = changes.get("material.law", material.get("law", "neo-hookean"))
    fitting = [set(keys) for keys in KEY_SETS.get(str(law), []) if new & ELASTIC_KEYS <= set(keys)]
    if fitting:
        for key in ELASTIC_KEYS - max(fitting, key=lambda keys: len(keys & set(material))):
            material.pop(key, None)


def _assign(data: dict[str, Any], key: str, value: Any) -> None:
    *parents, last = key.replace('"', "").split(".", 1) if key.startswith("uncertain.") else key.split(".")
    table: Any = data
    for part in parents:
        if isinstance(table, dict):
            table = table.setdefault(part, {})
        else:
            table = (
                table[int(part)] if isinstance(table, list) and part.isdecimal() and int(part) < len(table) else None
            )
    if not isinstance(table, dict):
        raise InputError(f"{key} cannot be set: {'.'.join(parents)} is not a table. Set the whole value instead.")
    if value is None:
        table.pop(last, None)
    else:
        table[last] = value
