"""What the solver found of a step's stability."""

from enum import IntEnum


class Stability(IntEnum):
    STABLE = 0
    SNAPPED = 1  # the step left an unstable balance, and was followed to a stable one
    SYMMETRIC = 2  # it is unstable, and nothing pushes it either way
    LOST = 3  # it is unstable and pushed, but no stable balance was found
