"""The list of the folders in `mechanisms/`, by which alone the rest of the program knows them.

A folder offers what it has under fixed names:

- `schema.py`: the keys that it adds to a case, as `CaseKeys`, `BodyKeys`, `ProfileKeys` or `SolidKeys`.
- `mechanism.py`: `build(case, body)`, which gives a `Mechanism`, or None where the case has none.
- `drawing.py`: `solids(case, seen)`, the surroundings that a picture shows.

Only `mechanism.py` may load DOLFINx.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

# In the order in which they are built, and in which their commands stand in control.csv.
MECHANISMS = (
    "muscles",
    "chambers",
    "tendons",
    "magnets",
    "relaxation",
    "membranes",
    "loads",
    "buoyancy",
    "ground",
    "obstacles",
    "fluid",
    "self_contact",
    "tensile",
    "plugin_keys",
)


@cache
def offered(module: str, name: str) -> list[Any]:
    """The object of this name in this module, from each mechanism's folder that has one."""
    paths = [f"fem_locomotion.mechanisms.{folder}.{module}" for folder in MECHANISMS]
    modules = [import_module(path) for path in paths if find_spec(path)]
    return [getattr(each, name) for each in modules if hasattr(each, name)]
