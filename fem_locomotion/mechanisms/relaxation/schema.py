"""The keys of a material's Maxwell branches."""

from typing import Annotated

from fem_locomotion.case.dimensions import PURE, TIME
from fem_locomotion.case.fields import TUNABLE, NonNegative, Positive, Section


class BranchKeys(Section):
    share: Annotated[NonNegative, PURE, TUNABLE]
    """Of the material's long-term shear modulus, which this branch adds to it at first."""
    time: Annotated[Positive, TIME, TUNABLE]
    """In which its stress falls to 1/e, under a held strain."""


class SolidKeys(Section):
    relaxation: list[BranchKeys] | None = None
    """Maxwell branches, each a table of `share` and `time`. A region takes the body's, unless it has its own or []."""
