"""The keys of a case. Their docstrings are the source of the case reference."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from fem_locomotion.case.fields import (
    Count,
    Direction,
    Flag,
    Index,
    Name,
    NonNegative,
    Number,
    Positive,
    Range,
    Section,
    Vector,
)
from fem_locomotion.case.materials import Material
from fem_locomotion.limits import MAX_STARTS

Axis = Annotated[
    Literal["x", "y", "z", "-x", "-y", "-z"],
    BeforeValidator(lambda value: value.lower().removeprefix("+") if isinstance(value, str) else value),
]
Layout = Literal["sideways", "together", "vertical", "quadrants", "cells"]
Exponent = Annotated[Number, Field(gt=0, le=2)]


class Body(Section):
    size: tuple[Positive, Positive, Positive] = (10.0, 1.0, 1.0)
    """Length, width and height of the box. Unused with `mesh`."""
    cells: tuple[Count, Count, Count] = (20, 2, 2)
    """Hexahedra along each side of the box. Unused with `mesh`."""
    mesh: str | None = None
    """A mesh, surface or CAD file, in place of the box."""
    mesh_size: Positive | None = None
    """Cell size for STL, STEP and .geo files, in the file's units."""
    scale: Positive = 1.0
    """Multiplies the coordinates of `mesh`."""
    axis: Axis | None = None
    """The file's direction from head to tail; its longest side if absent."""
    up: Axis | None = None
    """The file's upward direction; `z` if absent, or `y` where `axis` lies along z."""
    degree: Annotated[Count, Field(le=2)] | None = None
    """Of the displacement: 1 or 2. If absent, 2 for tetrahedra and curved cells, otherwise 1."""
    clamp: Literal["none", "head"] = "none"
    """`head` fixes the skin at X = 0."""
    midline: Annotated[list[tuple[Number, Number]], Field(min_length=2)] | None = None
    """Points [x, y] from head to tail along which the body starts. It starts straight if absent."""


class MuscleGroup(Section):
    region: Name | None = None
    """The named region that contracts; the whole body if absent."""
    partners: dict[str, Number] = Field(default_factory=dict)
    """Regions that follow this one, each times its factor: `{ right = -1 }`."""
    layout: Layout = "together"
    """How the region is divided among its controls."""
    segments: Count | None = None
    """Controls along the region; `muscles.segments` if absent."""
    fibre: Direction | str | None = None
    """As `muscles.fibre`, which it replaces."""
    bounds: Range | None = None
    """Replaces `objective.bounds` for this group."""
    gain: Number = 1.0
    """Multiplies a prescribed gait (not a table) for this group."""
    phase: Number = 0.0
    """Added to a travelling wave's phase for this group."""


class Muscles(Section):
    layout: Layout = "sideways"
    """How the whole body is divided among the controls. Unused with `groups`."""
    segments: Count | None = None
    """Controls along the body. If absent, one per layer of cells, or up to 20 on an unstructured mesh."""
    fibre: Direction | str = (1.0, 0.0, 0.0)
    """The direction of growth: a vector in the model's frame, or the name of cell data in the mesh."""
    passive: list[Name] = Field(default_factory=list)
    """Regions that never contract."""
    groups: dict[str, MuscleGroup] = Field(default_factory=dict)
    """Independent muscles. Their controls follow one another, and their growth adds where they overlap."""


class Friction(Section):
    forward: NonNegative | None = None
    """Replaces `substrate.forward` here."""
    backward: NonNegative | None = None
    """Replaces `substrate.backward` here."""
    lateral: NonNegative | None = None
    """Replaces `substrate.lateral` here."""


class Patch(Friction):
    x: Range = (-1e30, 1e30)
    """The patch's range in x."""
    y: Range = (-1e30, 1e30)
    """The patch's range in y."""
    edge: Positive | None = None
    """The width over which friction changes; the body's thickness if absent."""


class Substrate(Section):
    contact: Literal["belly", "pads", "surfaces", "free", "none"] = "belly"
    """What touches the ground. `surfaces`, the named ones alone, is the default where any are named."""
    pad_length: Positive | None = None
    """The length of each of the `pads`; a tenth of the body if absent."""
    law: Literal["viscous", "coulomb", "power"] = "viscous"
    """The friction law. `coulomb` needs `free` contact."""
    forward: NonNegative = 1.0
    """μ_f: the coefficient for sliding head first."""
    backward: NonNegative = 1.0
    """μ_b: the coefficient for sliding tail first."""
    lateral: NonNegative = 10.0
    """μ_l: the coefficient for sliding sideways."""
    smoothing: Positive = 0.1
    """β: the speed over which friction changes direction. Keep it well below the sliding speeds."""
    tangential_exponent: Exponent = 1.0
    """γ of the `power` law along the body."""
    lateral_exponent: Exponent = 1.0
    """γ of the `power` law across the body."""
    axis: Direction | str = (1.0, 0.0, 0.0)
    """Head to tail, for friction: a vector in the model's frame, or the name of cell data in the mesh."""
    gravity: Vector | None = None
    """The acceleration of gravity. Tilt it for a slope."""
    barrier: Flag = False
    """Keeps the rest of the skin out of the ground, with `belly`, `pads` and `surfaces`."""
    stiffness: Positive | None = None
    """k in pressure = k depth², for `free` contact and the barrier. It scales itself if absent."""
    surfaces: dict[str, Friction] = Field(default_factory=dict)
    """The mesh's named surfaces that touch the ground, each with its own friction."""
    patches: dict[str, Patch] = Field(default_factory=dict)
    """Rectangles of ground with their own friction."""

    @model_validator(mode="before")
    @classmethod
    def _named_contact(cls, data: Any) -> Any:
        return {"contact": "surfaces"} | data if isinstance(data, dict) and data.get("surfaces") else data


class Time(Section):
    duration: Positive = 4.0
    """A whole number of steps."""
    step: Positive = 0.05
    """Δt."""
    scheme: Literal["symplectic-euler", "midpoint", "tau", "bdf2"] = "symplectic-euler"
    """The time scheme."""
    tau: Number | None = None
    """For the `tau` scheme: from 0 (symplectic Euler) to 0.5 (midpoint)."""

    @property
    def steps(self) -> int:
        return round(self.duration / self.step)


class Gait(Section):
    kind: Literal["travelling-wave", "standing-wave", "constant", "table"] = "travelling-wave"
    """The prescribed control, and the optimiser's first guess."""
    amplitude: Number = 0.3
    """The largest growth of a wave, or the value of a constant gait."""
    frequency: Number = 1.0
    """Cycles per unit time."""
    wave_number: Number = 1.0
    """Waves along the body."""
    phase: Number = 0.0
    """Of a travelling wave, in radians."""
    strokes: Positive = 1.0
    """Of a standing wave, per cycle."""
    file: str | None = None
    """For `table`: a CSV file laid out as control.csv."""
    period: Positive | None = None
    """Repeats the gait's first period, a whole number of steps, and reports the speed per cycle."""


class Waypoint(Section):
    time: Positive
    """When the centroid should be there."""
    point: Vector
    """Where the centroid should be."""
    weight: NonNegative = 1.0
    """Multiplies ½|c - point|²."""


class Objective(Section):
    target: Vector | None = None
    """Where the centroid should go and stay. With no other goal, 0.4 body lengths ahead if absent."""
    target_weight: NonNegative = 1.0
    """Multiplies the target's term."""
    waypoints: list[Waypoint] = Field(default_factory=list)
    """Points to pass at given times."""
    direction: Direction | None = None
    """Rewards the centroid's travel along this vector."""
    direction_weight: NonNegative = 1.0
    """Multiplies the travel."""
    dissipation: NonNegative = 0.0
    """The weight of the dissipated energy."""
    regularization: NonNegative = 1e-3
    """α: the weight of ½∫|u|² dt."""
    time_smoothness: NonNegative = 0.0
    """The weight of ½∫|du/dt|² dt."""
    space_smoothness: NonNegative = 0.0
    """The weight of ½∫Σ(u_i - u_j)² dt over neighbouring controls."""
    periodic: Flag = False
    """Optimises one cycle of `gait.period`, judged on the run's last cycle."""
    steadiness: NonNegative = 100.0
    """With `periodic`: the weight against turning and against a gait that has not settled."""
    bounds: Range = (-0.3, 0.3)
    """The least and greatest control."""


class Optimizer(Section):
    method: Literal["auto", "fbsm", "lbfgs", "gauss-newton"] = "auto"
    """The optimiser."""
    max_solves: Count = 100
    """The budget of forward solves, for each start."""
    tolerance: NonNegative = 1e-3
    """Stops when ten iterations change the cost by less than this fraction."""
    step_rule: Literal["barzilai-borwein", "constant"] = "barzilai-borwein"
    """FBSM's step length. `constant` is 1/|r⁰|."""
    max_step: Positive = 0.25
    """θ_max: the largest norm of a Barzilai-Borwein step."""
    survey: Flag | None = None
    """First tries a few strong waves, and starts from the best if it beats the gait. If absent, on for `auto`.

    It needs a budget of over 32 solves.
    """
    starts: Annotated[Count, Field(le=MAX_STARTS)] = 1
    """The gait, and further seeded random waves, to start from. Ranks share them."""
    seed: Index = 0
    """Seeds the further starts."""


class Solver(Section):
    formulation: Literal["condensed", "two-field"] = "condensed"
    """`two-field` solves for position and velocity together: the same answer, more slowly."""
    tolerance: Annotated[Number, Field(ge=1e-13, le=1e-3)] = 1e-7
    """The error of each step's solution, as a fraction of the body's thickness."""
    linear: Literal["auto", "lu", "mumps", "gamg"] = "auto"
    """The preconditioner: PETSc's LU (one rank), MUMPS or algebraic multigrid. `auto` goes by size."""
    distribute: Literal["auto", "always", "never"] = "auto"
    """Whether ranks split the mesh. `auto` splits it only where that is faster."""
    memory: NonNegative = 1024.0
    """MiB per rank for stored factorisations. Those that do not fit are recomputed."""
    petsc: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """PETSc options, without the dash: `snes_monitor = true`."""


class Output(Section):
    every: Count = 1
    """Keeps every so many steps, and the last, for ParaView and the animation."""
    length_unit: str | None = None
    """The unit of length, such as `mm`. It labels plots and exported tracks, and converts nothing."""


class Case(Section):
    """One body on one ground, with its gait and its goal. Make one with `load_case`."""

    format: Literal[1] = 1
    """The version of this format."""
    body: Body = Field(default_factory=Body)
    material: Material = Field(default_factory=Material)
    muscles: Muscles = Field(default_factory=Muscles)
    substrate: Substrate = Field(default_factory=Substrate)
    time: Time = Field(default_factory=Time)
    gait: Gait = Field(default_factory=Gait)
    objective: Objective | None = None
    optimizer: Optimizer = Field(default_factory=Optimizer)
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)

    _name: str = PrivateAttr("case")

    @property
    def name(self) -> str:
        return self._name

    @property
    def cycle_steps(self) -> int | None:
        return None if self.gait.period is None else round(self.gait.period / self.time.step)

    def named(self, name: str) -> Self:
        case = self.model_copy()
        case._name = name
        return case

    def as_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)
