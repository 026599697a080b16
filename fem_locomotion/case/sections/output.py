"""The keys of [output], which say what a run keeps."""

from typing import Annotated

from fem_locomotion.case.fields import Count, Section
from fem_locomotion.case.needs import Needs


class Output(Section):
    every: Count = 1
    """Keeps every so many steps, and the last, for ParaView and the animation."""
    length_unit: Annotated[
        str | None, Needs("a case without units, since any other is in SI", lambda at: not at.case.units)
    ] = None
    """The unit of length, such as `mm`. It labels plots and exported tracks, and converts nothing."""
