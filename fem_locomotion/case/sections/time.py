"""The keys of [time]: the span of a run, and its steps."""

from typing import Annotated, Any, Literal

from pydantic import model_validator

from fem_locomotion.case.dimensions import PURE, TIME
from fem_locomotion.case.fields import Flag, Number, Positive, Section
from fem_locomotion.case.needs import Needs, when

RESTARTABLE = Needs('time.scheme = "bdf2" and muscles.interval, without inertia', lambda at: at.case.restartable)


class Time(Section):
    duration: Annotated[Positive, TIME] = 4.0
    """A whole number of steps."""
    step: Annotated[Positive, TIME] = 0.05
    """Δt. If absent, it is shortened to [follow the gait and any vibration](accuracy.md#the-time-step)."""
    scheme: Literal["symplectic-euler", "midpoint", "tau", "bdf2"] = "symplectic-euler"
    """The time scheme; `bdf2` with `inertia`, if absent."""
    tau: Annotated[Number | None, when("time.scheme", "tau"), PURE] = None
    """From 0 (symplectic Euler) to 0.5 (midpoint)."""
    restart: Annotated[Flag, RESTARTABLE] = False
    """Starts BDF2 afresh at each change of the commands, which keeps it of second order. `accuracy` sets it."""
    inertia: Flag = False
    """Adds ρ v̇ to the balance, from rest. It needs `material.density`."""

    @model_validator(mode="before")
    @classmethod
    def _second_order(cls, data: Any) -> Any:
        return {"scheme": "bdf2"} | data if isinstance(data, dict) and data.get("inertia") is True else data

    @property
    def gives_step(self) -> bool:
        return "step" in self.model_fields_set or not self.is_default("step")

    @property
    def steps(self) -> int:
        return round(self.duration / self.step)
