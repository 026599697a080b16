"""The keys of [gait], which prescribe the commands."""

from pathlib import Path
from typing import Annotated, Literal

from fem_locomotion.case.dimensions import ANGLE, FREQUENCY, PURE, TIME
from fem_locomotion.case.fields import TUNABLE, InputFile, Number, Positive, Section
from fem_locomotion.case.needs import Needs, when


def gaits(*kinds: str) -> Needs:
    """The need for one of these gaits. A replay of a run's own commands meets it, so the wave's keys may stay."""
    need = when("gait.kind", *kinds)

    def replayed(gait: "Gait") -> bool:
        return gait.kind == "table" and any(map(Path(str(gait.file)).match, ("control.csv", "inputs/gait.csv")))

    return Needs(need.text, lambda at: need.holds(at) or replayed(at.case.gait))


FORMULA = gaits("travelling-wave", "standing-wave", "constant")
WAVE = gaits("travelling-wave", "standing-wave")
TABLE = when("gait.kind", "table")


class Gait(Section):
    kind: Literal["travelling-wave", "standing-wave", "constant", "table"] = "travelling-wave"
    """The prescribed control, and the optimiser's first guess."""
    amplitude: Annotated[Number, FORMULA, PURE, TUNABLE] = 0.3
    """The largest growth of a wave, or the value of a constant gait."""
    frequency: Annotated[Number, WAVE, FREQUENCY, TUNABLE] = 1.0
    """Cycles per unit time."""
    wave_number: Annotated[Number, WAVE, PURE, TUNABLE] = 1.0
    """Waves along the body."""
    phase: Annotated[Number, gaits("travelling-wave"), ANGLE, TUNABLE] = 0.0
    """Of a travelling wave, in radians."""
    strokes: Annotated[Positive, gaits("standing-wave"), PURE, TUNABLE] = 1.0
    """Of a standing wave, per cycle."""
    file: Annotated[str | None, TABLE, InputFile("gait table")] = None
    """A CSV file laid out as control.csv."""
    interpolation: Annotated[Literal["linear", "hold"], TABLE] = "linear"
    """Between a table's rows. With `hold`, a row applies after the time before it and up to its own, as in a run."""
    period: Annotated[Positive | None, TIME] = None
    """Repeats the gait's first period, a whole number of steps, and reports the speed per cycle."""
