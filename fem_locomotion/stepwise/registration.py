"""Makes the environment known to Gymnasium, whichever of the two is imported first.

Importing Gymnasium here would double the time that every command takes to start.
"""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

NAME = "Locomotion-v0"


def register_environment() -> None:
    if "gymnasium" in sys.modules:
        _register(sys.modules["gymnasium"])
    else:
        sys.meta_path.insert(0, _AfterGymnasium)


def _register(gymnasium: ModuleType | None) -> None:
    if gymnasium is not None and NAME not in gymnasium.registry:
        gymnasium.register(NAME, "fem_locomotion.stepwise.environment:Locomotion")


class _AfterGymnasium:
    """Finds Gymnasium as Python would, and registers once it has loaded."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name != "gymnasium" or (spec := PathFinder.find_spec(name, path)) is None or spec.loader is None:
            return None
        load = spec.loader.exec_module

        def load_and_register(module: ModuleType) -> None:
            load(module)
            _register(module)

        spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
