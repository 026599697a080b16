"""The keys of [recordings]: the experiments that `calibrate` fits or predicts."""

from typing import Annotated, Any, Literal

from pydantic import Field

from fem_locomotion.case.dimensions import TIME
from fem_locomotion.case.fields import InputFile, Number, Positive, Section


class RecordingKeys(Section):
    file: Annotated[str, InputFile("recording")]
    """What the tracker saved. `calibrate` reads it where it is given no DATA."""
    set: dict[str, Any] = Field(default_factory=dict)
    """The keys that differed in this experiment, as for `--set`: `{ "gait.frequency" = "2 Hz" }`."""
    start: Annotated[Number | None, TIME] = None
    """The recording's time at which the case starts. If absent, the release is found, or else it is 0."""
    end: Annotated[Positive | None, TIME] = None
    """How long after the start the comparison ends; at the recording's end if absent."""
    role: Literal["fit", "check"] = "fit"
    """A `check` is held out: it is predicted, and not fitted."""
