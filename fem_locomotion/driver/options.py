"""The options from which a problem is built, and those that each command uses."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ProblemOptions:
    """What is to be done with a case, as far as that decides its checks and its defaults."""

    command: str  # only a label, for the summary and the folder's identity
    needs_objective: bool = False  # a case with no objective gets a default one, and a faulty one is refused
    notes_missing_cost: bool = False  # a faulty objective gets a note
    holds_control: bool = False  # a given control is stored as a table whose rows are held
    varies_design: bool = False  # the design is checked, and takes its starting values
    optimizes: bool = False  # the gait is only a first guess, and every rank holds the states
    honours_accuracy: bool = False  # otherwise a note says that the step and the cells stay as given
    keeps_step: bool = False  # the default step is never shortened
    warns_if_coarse: bool = False  # the motion is the user's result, so its numerics are checked


SIMULATE = ProblemOptions(
    "simulate", notes_missing_cost=True, holds_control=True, honours_accuracy=True, warns_if_coarse=True
)
OPTIMIZE = ProblemOptions(
    "optimize", needs_objective=True, varies_design=True, optimizes=True, honours_accuracy=True, warns_if_coarse=True
)
GRADIENT = ProblemOptions("gradient", needs_objective=True)
CHECK_GRADIENT = ProblemOptions("check-gradient", needs_objective=True, varies_design=True)
CALIBRATE = ProblemOptions("calibrate", honours_accuracy=True)
VERIFY = ProblemOptions("verify", honours_accuracy=True)
INSPECT = ProblemOptions("inspect", honours_accuracy=True)
