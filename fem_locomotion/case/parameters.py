"""A case's physical numbers by their dotted keys: which there are, their values, and the case with others."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args, get_origin

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from fem_locomotion.case.fields import TUNABLE, Section
from fem_locomotion.case.messages import suggestion
from fem_locomotion.case.needs import Needs, Place
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.actuator import ActuatorKeys
from fem_locomotion.case.sections.body import Profiles
from fem_locomotion.case.sections.material import ELASTIC_KEYS, KEY_SETS, Solid
from fem_locomotion.case.sections.substrate import FrictionKeys
from fem_locomotion.support.errors import InputError


@dataclass(frozen=True)
class Parameter:
    key: str
    table: Section
    name: str  # of the field
    unmet: Needs | None  # what it lacks to take effect
    index: int | None = None  # in a field that holds a list of numbers

    @property
    def field(self) -> FieldInfo:
        return type(self.table).model_fields[self.name]

    @property
    def given(self) -> float | None:
        value = getattr(self.table, self.name)
        return value if self.index is None else value[self.index]

    @property
    def size(self) -> float:
        """The value's magnitude, or that of the largest in its list, since a component of a vector may be zero."""
        value = getattr(self.table, self.name)
        return abs(value or 0) if self.index is None else max(map(abs, value))

    @property
    def shapes_body(self) -> bool:
        return isinstance(self.table, Profiles) and self.name in ("width", "height")

    @property
    def shapes_gait(self) -> bool:
        """Whether the key belongs to the formula of the prescribed commands."""
        return self.key.startswith("gait.") or self.name in ("gain", "offset", "phase")

    def allows(self, value: float) -> bool:
        whole = value if self.index is None else _put(getattr(self.table, self.name), str(self.index), value)
        try:
            TypeAdapter(self.field.rebuild_annotation()).validate_python(whole)
        except ValidationError:
            return False
        return True


def parameters(case: Case) -> dict[str, Parameter]:
    """Every tunable key of the case's tables, whether given or not. Each number of a list has a key, from `.0` on."""

    def visit(table: Section, prefix: str, lacking: Needs | None) -> Iterator[Parameter]:
        for name, field in type(table).model_fields.items():
            inner, key = table.tables(name), prefix + (field.alias or name)
            if not (inner or TUNABLE in field.metadata):
                continue
            at = Place(case, table, name, False)
            unmet = lacking or next((n for n in field.metadata if isinstance(n, Needs) and not n.holds(at)), None)
            if isinstance(value := getattr(table, name), list | tuple) and not inner:
                yield from (Parameter(f"{key}.{index}", table, name, unmet, index) for index in range(len(value)))
            elif not inner and not _holds_a_list(field.annotation):
                yield Parameter(key, table, name, unmet)
            for suffix, each in inner.items():
                yield from visit(each, f"{key}{suffix}.", unmet)

    return {each.key: each for each in visit(case, "", None)}


def _holds_a_list(annotation: Any) -> bool:
    return get_origin(annotation) in (list, tuple) or any(map(_holds_a_list, get_args(annotation)))


def parameter(case: Case, key: str) -> Parameter:
    """The parameter with this key. A key that is unknown, or that the motion does not depend on, is refused."""
    known = parameters(case)
    if key not in known:
        hint = suggestion(key, [name for name, each in known.items() if each.given is not None and not each.unmet])
        if parts := [name for name, each in known.items() if each.index is not None and _is_beside(name, key)]:
            hint = f"Name one number of the list, from {parts[0]} to {parts[-1]}."
        elif key.startswith("body."):
            hint = (
                'A shape is varied by a [design] entry such as profile = "width", or by a factor that body.profiles '
                "gives, as in body.profiles.width.0."
            )
        elif key == "substrate.gravity":
            hint = "Only single numbers can vary, and material.density scales the weight."
        raise InputError(f"{key} is not a physical parameter of this case. {hint}")
    found = known[key]
    if found.unmet or (found.shapes_gait and case.gait.kind == "table"):
        need = found.unmet.text if found.unmet else 'a gait.kind other than "table"'
        raise InputError(f"{key} has no effect in this case: it applies only with {need}. Leave it out.")
    if isinstance(solid := found.table, Solid) and (name := key.rpartition(".")[2]) in ELASTIC_KEYS:
        names = dict.fromkeys(each for keys in KEY_SETS[solid.law] for each in keys)
        if name not in names:
            raise InputError(f"{key} is not a constant of the {solid.law} law. Choose from: {', '.join(names)}.")
    return found


def _is_beside(part: str, key: str) -> bool:
    """Whether the key is that part's list, or another place in it."""
    return part.rpartition(".")[0] in (key, key.rpartition(".")[0])


def is_modulus(key: str) -> bool:
    return key.startswith("material.") and key.rpartition(".")[2] in ELASTIC_KEYS


def stated(case: Case, keys: Iterable[str]) -> Case:
    """The same physics, with each of these keys holding the value that it only inherited or implied.

    A material is restated by the moduli that are asked for. A key with no such value stays absent.
    """
    keys = list(keys)
    for key in keys:
        if (found := parameter(case, key)).given is not None:
            continue
        prefix, _, name = key.rpartition(".")
        if isinstance(solid := found.table, Solid) and name in ELASTIC_KEYS:
            asked = {each.removeprefix(f"{prefix}.") for each in keys if each.startswith(prefix)} & ELASTIC_KEYS
            case = with_values(case, {f"{prefix}.{each}": value for each, value in _restated(solid, asked, prefix)})
        else:
            inherited = getattr(_parent(case, key, found.table), name, None)
            case = with_values(case, {key: inherited or 0.0 if name == "damping" else inherited})
    return case


def _parent(case: Case, key: str, table: Section) -> Section:
    """The section from which a table inherits a value that it does not give."""
    if isinstance(table, ActuatorKeys):
        return case.muscles
    return case.substrate if isinstance(table, FrictionKeys) else getattr(case, key.partition(".")[0])


def _restated(solid: Solid, asked: set[str], prefix: str) -> Iterator[tuple[str, float | None]]:
    ratio = max(0.0, solid.poisson_ratio)
    values = solid.parameters() | {"young": 2 * solid.shear_modulus * (1 + ratio), "poisson": ratio}
    if not (keys := next((keys for keys in KEY_SETS[solid.law] if asked <= set(keys)), None)):
        ways = ", or ".join(" + ".join(keys) for keys in KEY_SETS[solid.law])
        raise InputError(f"{prefix} cannot vary {' and '.join(sorted(asked))} together. Choose among {ways}.")
    return ((name, values[name] if name in keys else None) for name in ELASTIC_KEYS)


def with_values(case: Case, values: Mapping[str, Any]) -> Case:
    """The case with these dotted keys set, unchecked: so it is quick, and can step just past a limit."""
    for key, value in values.items():
        case = _put(case, key, value)
    return case


def _put(table: Any, key: str, value: Any) -> Any:
    if isinstance(table, dict):  # a name may hold dots
        name = max((name for name in table if key.startswith(f"{name}.")), key=len)
        return table | {name: _put(table[name], key[len(name) + 1 :], value)}
    name, _, rest = key.partition(".")
    if isinstance(table, list | tuple):
        items = list(table)
        items[int(name)] = _put(items[int(name)], rest, value) if rest else value
        return type(table)(items)
    name = "lame" if name == "lambda" else name
    inner = (getattr(table, name) or Profiles()) if name == "profiles" else getattr(table, name)
    return table.model_copy(update={name: _put(inner, rest, value) if rest else value})
