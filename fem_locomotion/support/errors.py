"""The ways a run can end early. Each message is meant for the user as it stands."""

from typing import Any


class InputError(ValueError):
    """A case, file or option is wrong. The message names it and the remedy."""


class SolveError(RuntimeError):
    """The computation failed. Where some steps were solved, `run` holds them."""

    run: Any = None


class Interrupted(Exception):
    """A signal asked the run to stop; the argument is its number. `run` holds any best result so far."""

    run: Any = None


class OverBudget(Exception):
    """A finer run would take more work than is left of accuracy_budget."""
