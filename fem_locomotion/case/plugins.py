"""Mechanisms from outside the package, and the tables that they add to a case."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from fem_locomotion.case.dimensions import Dimension
from fem_locomotion.case.fields import TUNABLE, Name, NonNegative, Number, Positive, Section, Vector
from fem_locomotion.case.schema import Case
from fem_locomotion.support.errors import InputError

ENTRY_POINTS = "fem_locomotion.mechanisms"
NUMBERS = {"number": Number, "non-negative": NonNegative, "positive": Positive, "vector": Vector}
PARTS = ("surface", "region")

_registered: dict[str, Any] = {}


@dataclass(frozen=True)
class Key:
    """A key in the table of a registered mechanism.

    Args:
        kind: What it holds: a number, a vector of three, or the name of a surface or a region of the body.
        unit: Its unit in SI, such as "Pa" or "N s/m". It is empty for a pure number or a name.
        default: Its value where a case leaves it out, as a bare number in SI. With none, a case must give it.
    """

    kind: Literal["number", "non-negative", "positive", "vector", "surface", "region"]
    unit: str = ""
    default: Any = ...


def register[M: type](mechanism: M) -> M:
    """Let cases use a class that derives from `Mechanism`, and return it. Under MPI, call it on every rank.

    It replaces any class that was registered for the same table.
    """
    table, keys = getattr(mechanism, "table", None), getattr(mechanism, "keys", None)
    name = getattr(mechanism, "__name__", repr(mechanism))
    if not (isinstance(mechanism, type) and hasattr(mechanism, "check") and table and isinstance(keys, dict)):
        raise InputError(f"{name} must be a class that derives from fl.Mechanism, with a `table` and a dict of `keys`.")
    for word, owner in [(table, Case), *((key, Section) for key in keys)]:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", word) or word in owner.model_fields or hasattr(owner, word):
            raise InputError(f"{name} cannot use the name {word!r}. Choose a new one, in small letters, digits and _.")
    for word, key in keys.items():
        if not isinstance(key, Key) or key.kind not in (*NUMBERS, *PARTS):
            raise InputError(
                f"{name}.keys[{word!r}] must be an fl.Key of a kind among {', '.join([*NUMBERS, *PARTS])}."
            )
    _registered[table] = mechanism
    return mechanism


def plugins_of(case: Case) -> dict[str, Any]:
    """The registered classes that a case uses, by their tables."""
    return {table: _registered[table] for table in type(case).model_fields if table not in Case.model_fields}


def schema_for(tables: Iterable[str]) -> type[Case]:
    """The class of a case that has these tables. If it needs more than is registered, installed plug-ins are loaded."""
    if (extra := set(tables) - set(Case.model_fields)) - set(_registered):
        failures = _load_installed()
        if failed := next((table for table in failures if table in extra - set(_registered)), None):
            raise InputError(f"[{failed}] needs a plug-in that cannot be loaded: {failures[failed]}. Install it again.")
    return _case_class(tuple(_registered[table] for table in sorted(extra & set(_registered))))


def widest_schema() -> type[Case]:
    """The class of a case that has the table of every registered mechanism."""
    return schema_for(_registered)


@cache
def _load_installed() -> dict[str, str]:
    """Registers all installed plug-ins, so that no case chooses what code is run. Gives each failure by its name."""
    from importlib.metadata import entry_points  # slow to import

    own, failures = dict(_registered), {}
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            register(entry.load())
        except Exception as error:  # one broken package must not stop the others
            failures[entry.name] = f"{entry.value} raises {type(error).__name__}: {error}"
    _registered.update(own)
    return failures


@cache
def _table_class(mechanism: Any) -> type[Section]:
    def annotation(key: Key) -> Any:
        if key.kind in PARTS:
            return Name | None if key.default is None else Name
        dimension = Dimension(f"quantity in {key.unit}" if key.unit else "pure number", key.unit)
        kind: Any = NUMBERS[key.kind]
        return Annotated[kind | None if key.default is None else kind, dimension, TUNABLE]

    fields: dict[str, Any] = {
        name: (annotation(key), Field(key.default, validate_default=True)) for name, key in mechanism.keys.items()
    }
    return _picklable(create_model(mechanism.__name__, __base__=Section, **fields), _new_table, mechanism.table)


@cache
def _case_class(mechanisms: tuple[Any, ...]) -> type[Case]:
    if not mechanisms:
        return Case
    fields: dict[str, Any] = {each.table: (_table_class(each), ...) for each in mechanisms}
    return _picklable(create_model("Case", __base__=Case, **fields), _new_case, *fields)


def _picklable[S: Section](model: type[S], new: Callable[..., Section], *tables: str) -> type[S]:
    """Another rank cannot import a class that was made at run time, so it makes its own from the tables' names."""
    model.__reduce__ = lambda self: (new, tables, self.__getstate__())  # type: ignore[method-assign]
    return model


def _new_case(*tables: str) -> Case:
    model = schema_for(tables)
    if missing := set(tables) - set(model.model_fields):
        raise InputError(f"[{missing.pop()}] is not registered in this process. Call fl.register on every rank.")
    return model.__new__(model)


def _new_table(table: str) -> Section:
    model = _table_class(plugins_of(_new_case(table))[table])
    return model.__new__(model)
