"""Simulate how a limbless soft body moves, and find its best gait.

These names are the public API; the modules behind them may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fem_locomotion.stepwise.registration import register_environment
from fem_locomotion.support.errors import InputError, SolveError
from fem_locomotion.support.installation import check_dolfinx

if TYPE_CHECKING:
    from fem_locomotion.api import calibrate, check_gradient, gradient, optimize, simulate, verify
    from fem_locomotion.case.load import load_case
    from fem_locomotion.case.plugins import Key, register
    from fem_locomotion.model.mechanism import Mechanism
    from fem_locomotion.runs.store import load_run
    from fem_locomotion.stepwise.simulator import Simulator

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Key",
    "Mechanism",
    "Simulator",
    "SolveError",
    "calibrate",
    "check_gradient",
    "gradient",
    "load_case",
    "load_run",
    "optimize",
    "register",
    "simulate",
    "verify",
]

_HOMES = {"load_case": "case.load", "load_run": "runs.store", "Key": "case.plugins", "register": "case.plugins"}
_SOLVING_HOMES = {"Simulator": "stepwise.simulator", "Mechanism": "model.mechanism"}

register_environment()


def __getattr__(name: str) -> Any:
    """Loads on first use, so that reading a case or a stored run starts neither MPI nor DOLFINx."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name not in _HOMES:
        check_dolfinx()
    home = (_HOMES | _SOLVING_HOMES).get(name, "api")
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
