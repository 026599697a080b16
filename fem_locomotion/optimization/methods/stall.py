"""How a search ends, and whether its last trials show that it was stuck, whatever the method made of them."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np

RECENT = 12  # trials
SHORT, TINY = 0.02, 1e-4  # moves, as shares of the range between the bounds
NOTICED = 1e-3  # of the cost: a smaller change is taken for none


class Ending(StrEnum):
    CONVERGED = "converged"
    BUDGET = "budget"
    STALLED = "stalled"


class Stop(Exception):
    """Ends a search. Its text says why."""

    def __init__(self, ending: Ending, reason: str) -> None:
        super().__init__(ending, reason)
        self.ending, self.reason = ending, reason


class Trial(NamedTuple):
    move: float  # the largest of any variable, as a share of its range
    promised: float  # the change of cost that the gradient foretold
    change: float  # infinite where it could not be solved


def stall(trials: list[Trial], size: float, failure: str) -> Stop | None:
    """`size` is that of the cost, and `failure` the message of the last trial that could not be solved."""
    trials, noticed = trials[-RECENT:], NOTICED * size
    failed = sum(trial.change == np.inf for trial in trials)
    if failed >= max(3, len(trials) / 2):
        cause = f"{failed} of its last {len(trials)} trial gaits could not be solved. {failure}"
        return Stop(Ending.STALLED, f"stalled: {cause}".rstrip(". "))
    for index, (move, promised, change) in enumerate(trials):
        gained = -sum(min(0, trial.change) for trial in trials[index:])
        if not 0 < change < np.inf or gained > noticed:
            continue
        if 0 < move < TINY and change > noticed + 10 * abs(promised):
            return Stop(
                Ending.STALLED,
                f"stalled: the cost jumps by {change / size:.1%} for a change of {move:.1g} of the range, as where "
                "the body snaps or buckles. Narrow the bounds, or give the commands a response_time",
            )
        # The parabola through this trial dips so far, and the shorter ones that followed should have found the dip.
        followed = len(trials) - index >= 3
        if followed and move < SHORT and promised < 0 and promised**2 / (4 * (change - promised)) > noticed:
            return Stop(
                Ending.STALLED,
                "stalled: the cost does not fall as its gradient says, as where the skin sticks or just touches. "
                "Raise substrate.smoothing, or run check-gradient at this gait",
            )
    return None
