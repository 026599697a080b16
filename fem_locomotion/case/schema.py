"""A case: the sections that every one has, and those of the mechanisms. Their docstrings make the case reference."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from fem_locomotion.case.dimensions import LENGTH, OF_NAME, PURE
from fem_locomotion.case.fields import Number, Positive, Range, Vector, section_in, with_default
from fem_locomotion.case.registry import offered
from fem_locomotion.case.sections.actuator import PLAIN_NAMES, ActuatorKeys
from fem_locomotion.case.sections.body import BodyKeys
from fem_locomotion.case.sections.design import DesignEntry
from fem_locomotion.case.sections.feedback import ControllerKeys, Sensor
from fem_locomotion.case.sections.gait import Gait
from fem_locomotion.case.sections.material import Material
from fem_locomotion.case.sections.muscles import MuscleKeys
from fem_locomotion.case.sections.objective import Objective
from fem_locomotion.case.sections.optimizer import Optimizer
from fem_locomotion.case.sections.output import Output
from fem_locomotion.case.sections.recording import RecordingKeys
from fem_locomotion.case.sections.solver import Solver
from fem_locomotion.case.sections.substrate import Substrate
from fem_locomotion.case.sections.time import Time
from fem_locomotion.case.traits import Traits


class _Common(Traits):
    format: Literal[1] = 1
    """The version of this format."""
    units: Literal["SI"] | None = None
    """Says that the case and its results are in SI. Any quantity with a unit sets it."""
    accuracy: Annotated[Annotated[Number, Field(ge=0, lt=1)] | None, PURE] = None
    """The error allowed in the leading figure, met by refining. If absent, 0.02 with units, and otherwise 0: off."""
    accuracy_budget: Annotated[Positive, PURE] = 300.0
    """The work allowed for finer runs, as a bare number: roughly seconds, but counted in iterations and not timed."""
    markers: Annotated[dict[str, Vector] | None, LENGTH] = None
    """A table of each marker's place at rest, by its name: on the body, standing off it, or on the clamp."""
    uncertain: Annotated[dict[str, Range], OF_NAME] = Field(default_factory=dict)
    """A table of ranges, by the dotted names of keys that can be fitted, or of parts of `objective.target`."""
    body: BodyKeys = Field(default_factory=BodyKeys)
    material: Material = Field(default_factory=Material)
    muscles: MuscleKeys = Field(default_factory=MuscleKeys)
    substrate: Substrate = Field(default_factory=Substrate)
    time: Time = Field(default_factory=Time)
    gait: Gait = Field(default_factory=Gait)
    sensors: Annotated[dict[str, Sensor], PLAIN_NAMES] = Field(default_factory=dict)
    controller: ControllerKeys | None = None
    objective: Objective | None = None
    recordings: Annotated[dict[str, RecordingKeys], PLAIN_NAMES] = Field(default_factory=dict)
    design: dict[str, DesignEntry] = Field(default_factory=dict)
    optimizer: Optimizer = Field(default_factory=Optimizer)
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)


class Case(*offered("schema", "CaseKeys")[::-1], _Common):  # type: ignore[misc]
    """One body on one ground, with its gait and its goal. Make one with `load_case`."""

    _name: str = PrivateAttr("case")

    @model_validator(mode="before")
    @classmethod
    def _implied_defaults(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if data.get("units"):
            data = {"accuracy": 0.02} | data
        if isinstance(time := data.get("time"), dict) and time.get("inertia") is True:
            data = with_default(data, "material", viscosity=0.0)  # every step is well posed without that drag
        grouped = isinstance(muscles := data.get("muscles"), dict) and muscles.get("groups")
        if any(map(data.get, cls.actuator_sections())) and not grouped:
            data = with_default(data, "muscles", layout="none")
        return data

    @classmethod
    def actuator_sections(cls) -> list[str]:
        kinds = {name: section_in(field.annotation) for name, field in cls.model_fields.items()}
        return [name for name, kind in kinds.items() if kind and issubclass(kind, ActuatorKeys)]

    @property
    def actuators(self) -> dict[str, ActuatorKeys]:
        """The table of each actuator other than the muscles, by its dotted key."""
        sections = self.actuator_sections()
        return {f"{section}.{name}": table for section in sections for name, table in getattr(self, section).items()}

    @property
    def name(self) -> str:
        return self._name

    @property
    def cycle_steps(self) -> int | None:
        return None if self.gait.period is None else round(self.gait.period / self.time.step)

    @property
    def hold_steps(self) -> int:
        return round((self.muscles.interval or self.time.step) / self.time.step)

    @property
    def restartable(self) -> bool:
        """Whether the velocity jumps at known steps, as it does where a held command changes."""
        return self.time.scheme == "bdf2" and self.muscles.interval is not None and not self.time.inertia

    @property
    def length_unit(self) -> str | None:
        return "m" if self.units else self.output.length_unit

    def named(self, name: str) -> Self:
        case = self.model_copy()
        case._name = name
        return case

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)
