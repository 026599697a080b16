"""A source of numerical error, with the way to make it smaller."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from fem_locomotion.case.schema import Case


@dataclass(frozen=True)
class Source:
    """One source of numerical error, and the refinement that makes it smaller."""

    part: str  # the name under which its error is reported
    key: str  # the dotted key that a refinement changes
    finer: Callable[[Case], Case]  # gives the case after one refinement
    ratio: float  # by which one refinement is trusted to shrink its error, at best
    most_levels: int  # the most refinements that may be made
    costly: bool = False  # whether one refinement multiplies the work
    axis: int = 0
    hides: bool = False  # whether the others cannot be measured while this is gross
    power: float | None = None  # p, if the error is known to go as keyᵖ. The adjoint then gives that error

    @property
    def name(self) -> str:
        return f"{self.key}.{self.axis}"


def changed(case: Case, section: str, **values: Any) -> Case:
    return case.model_copy(update={section: getattr(case, section).model_copy(update=values)})


def scaled(key: str, factor: float, default: float, case: Case) -> Case:
    """The case with a dotted key multiplied by a factor. The default stands for a key that is absent."""
    section, name = key.split(".")
    return changed(case, section, **{name: factor * (getattr(getattr(case, section), name) or default)})


def lowering(
    part: str, key: str, factor: float, fitting: float, most_levels: int, case: Case, hides: bool = False
) -> Source:
    """The source for a key whose error is in proportion to it, as long as it is not far above `fitting`."""
    section, name = key.split(".")
    power = 1 if getattr(getattr(case, section), name) <= factor * fitting else None
    finer = partial(_lowered, section, name, factor, fitting)
    return Source(part, key, finer, 1 / factor, most_levels, hides=hides, power=power)


def _lowered(section: str, key: str, factor: float, fitting: float, case: Case) -> Case:
    """Divide a key by the factor, and cap it at `fitting`, since a value far above that would gain nothing."""
    return changed(case, section, **{key: min(getattr(getattr(case, section), key) / factor, fitting)})
