"""What a key needs in order to take effect. Annotate its field with it, and the warning and the manual follow.

    phase: Annotated[Number, when("gait.kind", "travelling-wave")] = 0.0

An idle key is no error, since a sweep may vary what it needs. One at its default is passed over in silence.
"""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from fem_locomotion.case.fields import Section
from fem_locomotion.support.cautions import Caution


@dataclass(frozen=True)
class Place:
    """The position of a key in a case, by which a need is tested."""

    case: Any  # a `Case`, which cannot be imported here since its sections have needs
    table: Any  # the section that holds it
    name: str
    meshed: bool  # whether the body's cells were made from a shape, which only its file's content tells


@dataclass(frozen=True)
class Needs:
    """A condition under which a key takes effect."""

    text: str  # completes "It applies only with"
    holds: Callable[[Place], object]


def when(key: str, *values: object) -> Needs:
    """The need that another key, by its dotted name, has one of these values."""
    return Needs(f"{key} = {' or '.join(map(json.dumps, values))}", lambda at: attrgetter(key)(at.case) in values)


def idle_keys(case: Section, meshed: bool) -> list[Caution]:
    """A warning for each unmet need, with the keys that have it."""

    def unmet(table: Section, prefix: str) -> Iterator[tuple[str, str]]:
        for name, field in type(table).model_fields.items():
            if table.is_default(name):
                continue
            key, at = prefix + (field.alias or name), Place(case, table, name, meshed)
            if need := next((need for need in field.metadata if isinstance(need, Needs) and not need.holds(at)), None):
                yield need.text, key
            else:
                for suffix, inner in table.tables(name).items():
                    yield from unmet(inner, f"{key}{suffix}.")

    keys: dict[str, list[str]] = {}
    for text, key in unmet(case, ""):
        keys.setdefault(text, []).append(key)
    return [_idle(names, text) for text, names in keys.items()]


def _idle(names: list[str], need: str) -> Caution:
    verdict = "has no effect: it applies" if len(names) == 1 else "have no effect: they apply"
    return Caution("idle", names[0], f"{', '.join(names)} {verdict} only with {need}.")
