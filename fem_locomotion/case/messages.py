"""Turns the schema's complaints into one message that names the key and the remedy."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from fem_locomotion.case.fields import Section, section_in
from fem_locomotion.case.plugins import widest_schema

MISSING_PLUGIN = " If [{:.120}] is a plug-in's table, install that mechanism, or give it to fl.register first."


def suggestion(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    if close := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean {close[0]}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."


def _holds_many(annotation: Any) -> bool:
    return any(get_origin(each) in (dict, list) for each in (annotation, *get_args(annotation)))


def sections(model: type[Section] | None = None, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Every table of a case with its path, where * stands for a name or an index."""
    yield path, (model := model or widest_schema())
    for name, field in model.model_fields.items():
        if inner := section_in(field.annotation):
            many = _holds_many(field.annotation)
            yield from sections(inner, (*path, name, "*") if many else (*path, name))


def plain_tables(
    data: dict[str, Any], model: type[Section] | None = None, prefix: str = ""
) -> Iterator[tuple[str, type[Section], dict[str, Any]]]:
    """Yield each table of an unchecked case, as the prefix of its dotted keys, its schema and its data."""
    yield prefix, (model := model or widest_schema()), data
    for name, field in model.model_fields.items():
        if (value := data.get(name)) is None or not (inner := section_in(field.annotation)):
            continue
        entries = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else []
        many = _holds_many(field.annotation)
        for suffix, table in [(f".{key}", entry) for key, entry in entries] if many else [("", value)]:
            if isinstance(table, dict):
                yield from plain_tables(table, inner, f"{prefix}{name}{suffix}.")


def section_at(place: list[str]) -> type[Section] | None:
    for path, model in sections():
        if len(path) == len(place) and all(a in ("*", b) for a, b in zip(path, place, strict=True)):
            return model
    return None


def _keys(model: type[Section]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _unknown_key(place: list[str]) -> str:
    *parents, word = place
    here = section_at(parents) or widest_schema()
    elsewhere = [".".join((*path, word)) for path, model in sections() if word in _keys(model) and "*" not in path]
    if close := get_close_matches(word.lower(), _keys(here), n=1, cutoff=0.8 if elsewhere else 0.6):
        hint = f"Did you mean {'.'.join([*parents, close[0]])}?"
    else:
        hint = f"Did you mean {'? Or '.join(elsewhere)}?" if elsewhere else suggestion(word, _keys(here))
    return f"{'.'.join(place):.120} is not a known key. {hint}"


def describe(error: ValidationError) -> str:
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    problem = problems[0]
    kind, value = problem["type"], problem["input"]
    if kind == "extra_forbidden":
        is_table = len(problem["loc"]) == 1 and isinstance(value, dict)
        return _unknown_key([str(part) for part in problem["loc"]]) + MISSING_PLUGIN.format(*problem["loc"]) * is_table
    # A union adds the name of the alternative that failed.
    place = [part for part in problem["loc"] if "[" not in str(part) and part not in ("str", "bool")]
    if kind == "missing" and isinstance(place[-1], int):
        return f"{'.'.join(map(str, place[:-1]))} = {value} has too few numbers. Give all of them."
    key = ".".join(map(str, place))
    if kind == "missing":
        return f"{key} is missing. Add it."
    if kind == "value_error":
        return f"{key}: {str(problem['ctx']['error']).removesuffix('.')}."
    if key == "format":
        return f"format = {value!r} is not a format that this version reads. Upgrade fem-locomotion."
    shown = repr(value) if len(repr(value)) < 60 else repr(value)[:57] + "..."
    if kind == "literal_error":
        choices = [choice.strip("' ") for choice in problem["ctx"]["expected"].replace(" or ", ",").split(",")]
        return f"{key} = {shown} is not allowed. {suggestion(str(value), choices)}"
    remedies = {
        "model_type": f"It should be a table: [{key}], with its keys below",
        "dict_type": "It should be a table of names and values",
        "tuple_type": "It should be a list of numbers in square brackets",
        "too_long": f"It should have {problem.get('ctx', {}).get('max_length')} numbers",
        "float_type": "It should be a number, with a decimal point and no quotes",
        "int_type": "It should be a whole number, with no quotes",
        "bool_type": "It should be true or false",
    }
    return f"{key} = {shown} is not allowed. {remedies.get(kind, problem['msg'].replace('Input', 'It'))}."
