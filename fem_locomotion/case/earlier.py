"""The keys whose defaults have changed between versions. A stored run keeps the values that it began with."""

from collections.abc import Iterator
from typing import Any

# Keys that earlier versions lacked. The value None stands for what those versions did, so each key must accept it.
ADDED = ("tendons.*.strands",)
# Keys whose defaults earlier versions worked out in another way, or left as None.
REVISED = ("time.step", "output.every", "material.viscosity", "tendons.*.stiffness")


def matching(data: Any, pattern: str) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Yield the dotted key, the table and the name of each place in a case's plain data. `*` is any table's name."""
    first, _, rest = pattern.partition(".")
    if not isinstance(data, dict):
        return
    if not rest:
        yield first, data, first
        return
    for part in data if first == "*" else [first]:
        for key, table, name in matching(data.get(part), rest):
            yield f"{part}.{key}", table, name


def mark_absent(data: dict[str, Any]) -> None:
    """Set to None the added keys that a stored case lacks. It is known by its `format`, which every one states."""
    for pattern in ADDED if "format" in data else ():
        for _, table, name in matching(data, pattern):
            table.setdefault(name, None)
