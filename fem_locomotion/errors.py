"""The ways a run can end early. Each message is meant for the user as it stands."""


class InputError(ValueError):
    """A case, file or option is wrong. The message names it and the remedy."""


class SolveError(RuntimeError):
    """The computation failed."""


class Interrupted(Exception):
    """A signal asked the run to stop; the argument is its number."""
