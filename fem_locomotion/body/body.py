"""A case's body as plain arrays, and the optional protocols by which its mechanisms say more of themselves.

The core of a mechanism is in `model/mechanism.py`. It also derives from each protocol that it has a use for, and
overrides only the methods that it needs. Units are those of the case.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from fem_locomotion.body import frame
from fem_locomotion.body.controls import Channel, Controls
from fem_locomotion.body.profiles import Shaper
from fem_locomotion.body.sketches import Layer, Sketch
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.material import Solid
from fem_locomotion.case.sources import Source
from fem_locomotion.io.mesh import Mesh
from fem_locomotion.support.cautions import Caution


@dataclass(frozen=True)
class MaterialPart:
    """The cells of one material."""

    key: str  # its table in the case
    solid: Solid
    density: float
    cells: np.ndarray
    fibres: np.ndarray  # the direction of any straight reinforcement, in each cell of the body


@dataclass(frozen=True)
class ContactSurface:
    name: str | None  # of its table in substrate.surfaces, if it has one
    facets: np.ndarray


class Towing(NamedTuple):
    """The drag on the straight body, pulled along its axis at unit speed."""

    per_length: float
    length: float
    exponent: int = 1  # of the speed, in that drag

    def power(self, speed: float) -> float:
        return self.per_length * self.length * abs(speed) ** (self.exponent + 1)


@dataclass(frozen=True)
class Body:
    mesh: Mesh
    orientation: dict[str, frame.Axis]  # the axis and up of a mesh from a file
    degree: int
    parts: list[MaterialPart]
    locking_free: bool
    axes: np.ndarray  # head to tail in each cell, for friction and drag
    steps: int
    notes: list[str]
    warnings: list[str]
    clamped: np.ndarray  # facets
    held: np.ndarray  # facets whose nodes keep their height
    mechanisms: list["Checked"] = field(default_factory=list)
    surfaces: list[ContactSurface] = field(default_factory=list)  # that rub on whatever they touch
    clamped_cells: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))  # whose insides are held too
    taylor_hood: frozenset[str] = frozenset()  # the keys of the parts that have a continuous pressure
    braced: bool = False  # whether something can press it onto the ground
    stiffening: np.ndarray | None = None  # the factor on each cell's moduli
    rhythm: tuple[float, float] | None = None  # of a gait from a table: its period, and its stroke in body lengths
    unshaped: "Body | None" = None  # before its profiles
    resumed: dict[str, Any] = field(default_factory=dict)  # the dotted keys of the stored run that it goes on from

    def having[P](self, protocol: type[P]) -> list[P]:
        """The mechanisms that derive from this class."""
        return [each for each in self.mechanisms if isinstance(each, protocol)]

    @cached_property
    def controls(self) -> Controls:
        channels = [channel for each in self.having(Actuating) for channel in each.channels]
        return Controls(channels, self.steps, len(self.mesh.cells))

    @property
    def towing(self) -> Towing | None:
        """The drag on the straight body, if it is immersed."""
        return next(filter(None, (each.towing for each in self.having(Loading))), None)

    def implied(self, key: str) -> float | None:
        """The value of a tunable key that the case leaves to a mechanism."""
        return next((values[key] for each in self.having(Defaulting) if key in (values := each.implied())), None)

    def sketches(self, case: Case) -> list[Sketch]:
        """The marks that show its mechanisms, its named contact surfaces and its clamp."""
        layers = [Layer(f"contact: {each.name}", each.facets) for each in self.surfaces if each.name]
        if len(self.clamped):
            layers.append(Layer("clamp", self.clamped))
        return [*(sketch for each in self.having(Described) for sketch in each.sketches(case, self)), *layers]

    @property
    def plain(self) -> "Body":
        """The body before its profiles. Numerical defaults follow it, so that they stay while a shape is designed."""
        return self.unshaped or self

    @property
    def length(self) -> float:
        return float(self.mesh.extent[0])

    @property
    def volume(self) -> float:
        return float(self.mesh.volumes.sum())

    @property
    def thickness(self) -> float:
        return self.plain.mesh.thickness

    @property
    def ground(self) -> float:
        return float(self.mesh.points[:, 2].min())

    @property
    def mass(self) -> float:
        """The mass of the body and of all that it carries."""
        return self.own_mass + sum(each.mass for each in self.having(Loading))

    @property
    def own_mass(self) -> float:
        return float(sum(part.density * self.mesh.volumes[part.cells].sum() for part in self.parts))

    @property
    def unknowns(self) -> int:
        """The number of unknowns, which is exact for a mesh of the body's own degree and an estimate otherwise."""
        return round(3 * len(self.mesh.points) * 5.5 ** (self.degree - self.mesh.order))


class Checked(Protocol):
    """The part of a mechanism's core that needs no finite elements."""

    def check(self, case: Case, body: Body) -> None: ...


class Actuating:
    """A mechanism that takes commands."""

    @property
    def channels(self) -> list[Channel]:
        """The commands of each of its actuators."""
        raise NotImplementedError

    def on_finer_cells(self, case: Case) -> Case:
        """The case, with whatever must be stated for more cells to give the same commands."""
        return case


class Loading:
    """A mechanism whose steady forces or drag count in the scales of the motion."""

    @property
    def mass(self) -> float:
        """The mass that it adds to the body."""
        return 0.0

    @property
    def displaced_volume(self) -> float:
        """The volume of fluid that it displaces at rest, besides that of the solid."""
        return 0.0

    @property
    def forces(self) -> list[tuple[float, float, float]]:
        """The steady forces that it puts on the body, besides the weight of its mass."""
        return []

    @property
    def towing(self) -> Towing | None:
        """The drag on the straight body, if the mechanism is a medium round it."""
        return None


class Geometric:
    """A mechanism that changes the body, or keeps data that must follow the body's shape and numbers."""

    def applied(self, case: Case, body: Body) -> Body:
        """The body with this mechanism's changes, for the mechanisms that are built after it."""
        return body

    def retuned(self, case: Case, body: Body) -> Self:
        """The mechanism for a case that differs only in tunable numbers."""
        return self

    def shaped(self, case: Case, body: Body, shaper: Shaper) -> Self:
        """The mechanism for the body after its profiles. The shaper maps points to their new places."""
        return self


class Defaulting:
    """A mechanism that works out keys which the case leaves out."""

    def filled(self, case: Case, body: Body) -> Case:
        """The case with those keys, so that case.toml states them."""
        return case

    def implied(self) -> dict[str, float]:
        """The tunable numbers that it works out and does not state, by their dotted keys."""
        return {}


class Approximating:
    """A mechanism that adds to the numerical error or to the cost of a run."""

    def sources(self, case: Case, body: Body) -> Iterator[Source]:
        """Yield its sources of error. Each replaces an earlier mechanism's of the same name."""
        yield from ()

    def hard_spots(self, case: Case, body: Body, control: np.ndarray) -> Iterator[Caution]:
        """Yield a warning for each place that the control (step × command) strains too sharply to converge soon."""
        yield from ()

    @property
    def iteration_seconds(self) -> float:
        """The time that it adds to each of Newton's iterations, reckoned from its size."""
        return 0.0

    def state_size(self, case: Case, body: Body) -> int:
        """The count of numbers that it adds to the state of each step."""
        return 0


class Described:
    """A mechanism that `inspect` lists, or that the pictures show."""

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        """Lines for `inspect`, by their headings."""
        return {}

    def sketches(self, case: Case, body: Body) -> Iterator[Sketch]:
        """Yield the marks that show it in the body at rest."""
        yield from ()
