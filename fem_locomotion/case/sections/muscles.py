"""The keys of [muscles], which say what contracts, and how it is divided among the controls."""

from typing import Annotated, Literal

from pydantic import Field

from fem_locomotion.case.dimensions import ANGLE, FREQUENCY, PURE, TIME
from fem_locomotion.case.fields import (
    TUNABLE,
    Count,
    Direction,
    Name,
    NonNegative,
    Number,
    Positive,
    Range,
    Section,
)
from fem_locomotion.case.needs import Needs
from fem_locomotion.case.sections.gait import FORMULA, gaits

Layout = Literal["sideways", "together", "vertical", "quadrants", "cells"]
UNGROUPED = Needs(
    "no muscles.groups, since each group has its own", lambda at: not at.table.groups or at.table.layout == "none"
)
MUSCLED = Needs('muscles: a muscles.layout other than "none", or groups', lambda at: at.case.muscles.specs)
SEGMENTED = Needs(
    'a layout other than "cells"',
    lambda at: any(muscle.layout != "cells" for muscle in getattr(at.table, "groups", {}).values() or [at.table]),
)
INHERITED = Needs(
    "an actuator that takes it, and does not give its own",
    lambda at: any(
        getattr(spec, at.name, 0) is None
        for specs in (at.case.muscles.specs, at.case.actuators)
        for spec in specs.values()
    ),
)


class MuscleGroup(Section):
    region: Name | None = None
    """The named region that contracts; the whole body if absent."""
    partners: Annotated[dict[str, Number], PURE] = Field(default_factory=dict)
    """Regions that follow this one, each times its factor: `{ right = -1 }`."""
    layout: Layout = "together"
    """How the region is divided among its controls."""
    segments: Annotated[Count | None, SEGMENTED] = None
    """Controls along the region; `muscles.segments` if absent."""
    fibre: Direction | str | None = None
    """As `muscles.fibre`, which it replaces."""
    bounds: Annotated[Range | None, PURE] = None
    """Replaces `objective.bounds` for this group."""
    response_time: Annotated[NonNegative | None, TIME, TUNABLE] = None
    """Replaces `muscles.response_time` for this group."""
    gain: Annotated[Number, FORMULA, PURE, TUNABLE] = 1.0
    """Multiplies a prescribed gait for this group."""
    phase: Annotated[Number, gaits("travelling-wave"), ANGLE, TUNABLE] = 0.0
    """Added to a travelling wave's phase for this group."""


class MuscleKeys(Section):
    layout: Annotated[Literal[Layout, "none"], UNGROUPED] = "sideways"
    """How the whole body is divided among the controls; `none` with other actuators, if absent."""
    growth: Annotated[Literal["axial", "isochoric"], MUSCLED] = "axial"
    """`isochoric` keeps the volume, so that a muscle bulges as it shortens."""
    segments: Annotated[Count | None, SEGMENTED, INHERITED] = None
    """Controls along the body. If absent, one per layer of cells, or up to 20 on an unstructured mesh."""
    fibre: Annotated[Direction | str, INHERITED] = (1.0, 0.0, 0.0)
    """The direction of growth: a vector in the model's frame, or the name of cell data in the mesh."""
    passive: Annotated[list[Name], MUSCLED] = Field(default_factory=list)
    """Regions that never contract."""
    response_time: Annotated[NonNegative, INHERITED, TIME, TUNABLE] = 0.0
    """τ: the time by which activation lags the command."""
    interval: Annotated[Positive | None, TIME] = None
    """Commands change only this often, a whole number of steps. If absent, at each `time.step` as given."""
    bandwidth: Annotated[Positive | None, FREQUENCY] = None
    """Optimised commands hold no higher frequency."""
    groups: dict[str, MuscleGroup] = Field(default_factory=dict)
    """Independent muscles. Their controls follow one another, and their growth adds where they overlap."""

    @property
    def specs(self) -> dict[str, MuscleGroup]:
        """The groups, or the one that the whole body makes."""
        return self.groups or ({} if self.layout == "none" else {"": MuscleGroup(layout=self.layout)})
