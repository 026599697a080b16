"""What a resumed run must share with the stored one, which an earlier version may have written."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from fem_locomotion.body.stored import file_digest
from fem_locomotion.case.fields import Section
from fem_locomotion.case.load import file_keys
from fem_locomotion.case.schema import Case

# Keys that change how far or how fast a run goes, but not what it computes.
FREE_ON_RESUME = (
    "optimizer.max_solves",
    "optimizer.tolerance",
    "solver.memory",
    "solver.linear",
    "solver.distribute",
    "solver.assembler",
    "accuracy_budget",
    "output.length_unit",
)
# The entry of a fingerprint that is not stored: the keys which a stored run may lack.
OPTIONAL = "(optional)"
ORDER = "the order of "


def _flatten(table: Mapping[str, Any], prefix: str = "", lists: bool = False) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if lists and isinstance(value, list) and value and isinstance(value[0], dict):
            yield f"{prefix}{key}", f"a list of {len(value)}"
            value = dict(enumerate(value))
        key = f"{prefix}{key}"
        yield from _flatten(value, f"{key}.", lists) if isinstance(value, dict) else [(key, value)]


def dotted_keys(case: Case, only_stated: bool = False) -> dict[str, Any]:
    return dict(_flatten(case.model_dump(by_alias=True, exclude_unset=True) if only_stated else case.as_dict()))


def fingerprint(case: Case) -> dict[str, Any]:
    """The case by dotted keys. A file counts by its content, not its path."""
    keys = dotted_keys(case)
    for key, table, name, _ in file_keys(case.as_dict()):
        if Path(table[name]).is_file():
            keys[key] = file_digest(Path(table[name]))
    # Each with the beginnings of keys, of which one must be stored: a table that is new is no default.
    optional: dict[str, tuple[str, ...]] = {}

    def visit(section: Section, prefix: str, signs: tuple[str, ...]) -> None:
        for name, field in type(section).model_fields.items():
            key, value = prefix + (field.alias or name), getattr(section, name)
            names = ORDER + key
            if isinstance(value, dict):  # a table counts even if it is empty, and so does its place
                keys[names], optional[names] = [suffix[1:] for suffix in section.tables(name)], signs
            for suffix, table in section.tables(name).items():
                always_there = not suffix and field.default is not None
                visit(table, f"{key}{suffix}.", signs if always_there else (f"{key}{suffix}.", names))
            if name not in section.model_fields_set or section.is_default(name):
                optional[key] = signs

    visit(case, "", ("",))
    return keys | {OPTIONAL: optional}


def essentials(case: Case) -> dict[str, Any]:
    """What a case computes. Keys at their defaults are left out, so that a later version's new keys change nothing."""
    stated = dict(_flatten(case.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_defaults=True)))
    keys = storable(fingerprint(case))
    return {key: value for key, value in keys.items() if key in stated or (key.startswith(ORDER) and value)}


def difference(stored: Mapping[str, Any], identity: Mapping[str, Any]) -> str | None:
    """The first input that differs, in words. A key that the schema has gained since is none, at its default."""
    was, now = (dict(_flatten(inputs, lists=True)) for inputs in map(storable, (stored, identity)))
    for key in sorted(was.keys() | now.keys(), key=lambda key: (key != "command", key)):
        signs = identity.get(OPTIONAL, {}).get(key, ())
        gained = key not in was and any(old.startswith(signs) for old in was)
        if was.get(key) != now.get(key) and not gained:
            return f"{key} was {was.get(key, 'unset')!s:.60} and is now {now.get(key, 'unset')!s:.60}"
    return None


def storable(identity: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in identity.items() if key not in (OPTIONAL, *FREE_ON_RESUME)}
