"""Prints docs/case-reference.md from the schema. `make reference` saves it, and a test keeps it current."""

import json
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from fem_locomotion.case.dimensions import dimension_of
from fem_locomotion.case.load import bundled_titles
from fem_locomotion.case.messages import section_at, sections
from fem_locomotion.case.needs import Needs
from fem_locomotion.support import limits

INTRODUCTION = """\
# Case reference

<!-- Made by `make reference` from fem_locomotion/case/schema/. Edit the schema, not this page. -->

A case is a TOML file. Every key is optional, and paths are relative to the file. Units are yours, as long as
they are consistent, until a quantity has [a unit](units.md), as in `"70 kPa"`: the case is then in SI.
`--set KEY=VALUE` changes any key, as in `--set substrate.lateral=5`; setting
`material.young` or another `material.law` drops the moduli that it replaces.
A key that applies only with another gets a warning without it, unless it is at its default.
"""


def choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for inner in get_args(annotation) for choice in choices(inner)]


def row(key: str, field: FieldInfo) -> str:
    default = "required" if field.is_required() else ""
    if not (field.is_required() or field.default_factory or field.default is None):
        default = f"`{json.dumps(field.default)}`"
    meaning = " ".join(str(field.description).split()).replace("|", "\\|")
    if len(allowed := choices(field.annotation)) > 1:
        meaning += f" One of {', '.join(f'`{choice}`' for choice in allowed)}."
    if needs := [need.text for need in field.metadata if isinstance(need, Needs)]:
        meaning += f" Only with {'; and with '.join(needs)}."
    dimension = dimension_of(field)
    return f"| `{field.alias or key}` | {default} | {dimension.unit if dimension else ''} | {meaning} |"


def heading(path: tuple[str, ...]) -> str:
    """A table's line in a case file. The tables of a list have no names."""
    name = ".".join(path).replace("*", "NAME")
    parent = section_at(list(path[:-2])) if path[-1] == "*" else None
    annotation = parent and parent.model_fields[path[-2]].annotation
    listed = list in map(get_origin, (annotation, *get_args(annotation)))
    return f"[[{name.removesuffix('.NAME')}]]" if listed else f"[{name}]"


def page() -> str:
    lines = [INTRODUCTION]
    for path, model in sections():
        title = f"`{heading(path)}`" if path else "Top level"
        lines += [f"## {title}\n", "| Key | Default | SI unit | Meaning |", "|---|---|---|---|"]
        lines += [row(key, field) for key, field in model.model_fields.items() if field.description] + [""]
    lines += ["## Bundled cases\n", "| Name | What it is |", "|---|---|"]
    lines += [f"| `{name}` | {title} |" for name, title in bundled_titles().items()]
    sizes = {
        "Cells": limits.MAX_CELLS,
        "Steps": limits.MAX_STEPS,
        "Controls": limits.MAX_CONTROLS,
        "Steps × controls": limits.MAX_CONTROL_VALUES,
        "Points of a sweep": limits.MAX_SWEEP_POINTS,
        "Starts of an optimisation": limits.MAX_STARTS,
        "MiB in a case file": limits.MAX_CASE_BYTES // 2**20,
        "MiB in a mesh, gait table or track": limits.MAX_DATA_BYTES // 2**20,
    }
    lines += [
        "\n## Limits\n",
        "Larger input is refused, as is a run whose states would not fit in memory: each machine's RAM, or the\n"
        "limit of its container or job.\n",
    ]
    lines += ["| What | At most |", "|---|---|", *(f"| {what} | {size:,} |" for what, size in sizes.items())]
    return "\n".join(lines)


if __name__ == "__main__":
    print(page())
