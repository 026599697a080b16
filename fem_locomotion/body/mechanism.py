"""What a mechanism can tell the rest of the program. It overrides what it has, and leaves the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from fem_locomotion.body.controls import Channel
from fem_locomotion.body.sketches import Sketch
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source
from fem_locomotion.support.cautions import Caution

if TYPE_CHECKING:
    from fem_locomotion.body.build import Body, Towing
    from fem_locomotion.body.profiles import Shaper
    from fem_locomotion.model.binding import Binder, Bound
    from fem_locomotion.runs.run import Run


@dataclass(frozen=True)
class Mechanism:
    """One kind of physics, as a case has it on a mesh. It holds plain arrays, since it is sent to every rank."""

    @property
    def channels(self) -> list[Channel]:
        """Its commands."""
        return []

    @property
    def towing(self) -> "Towing | None":
        """If it is a medium round the body."""
        return None

    @property
    def mass(self) -> float:
        """That it adds to the body's."""
        return 0.0

    @property
    def displaced_volume(self) -> float:
        """The volume of fluid that it displaces at rest, besides that of the solid."""
        return 0.0

    @property
    def forces(self) -> list[tuple[float, float, float]]:
        """The steady ones that it puts on the body, besides the weight of that mass."""
        return []

    @property
    def iteration_seconds(self) -> float:
        """That it adds to each of Newton's iterations, where that is much. It is reckoned from size, and not timed."""
        return 0.0

    def applied(self, case: Case, body: "Body") -> "Body":
        """The body, with what this changes of it for the mechanisms that follow."""
        return body

    def retuned(self, case: Case, body: "Body") -> Self:
        """For a case that differs only in tunable numbers. One that reads them as it binds has nothing to do."""
        return self

    def shaped(self, case: Case, body: "Body", shaper: "Shaper") -> Self:
        """For the body after its profiles. One that holds only cells and facets has nothing to do."""
        return self

    def check(self, case: Case, body: "Body") -> None:
        """Raises InputError where it does not fit the finished body."""

    def filled(self, case: Case, body: "Body") -> Case:
        """The case with the defaults that this took from the mesh, so that case.toml states them."""
        return case

    def implied(self) -> dict[str, float]:
        """By their keys, the tunable numbers that it works out where the case gives none."""
        return {}

    def on_finer_cells(self, case: Case) -> Case:
        """The case with whatever must be stated for more cells to give the same commands."""
        return case

    def state_size(self, case: Case, body: "Body") -> int:
        """How many numbers its parts add to each step's state, where that is many."""
        return 0

    def bind(self, case: Case, bind: "Binder") -> Iterator["Bound"]:
        """Its terms, forces, watchers and gauges. Every number must reach them through `bind`."""
        yield from ()

    def sources(self, case: Case, body: "Body") -> Iterator[Source]:
        """Of numerical error. One replaces an earlier mechanism's of the same name."""
        yield from ()

    def hard_spots(self, case: Case, body: "Body", control: np.ndarray) -> Iterator[Caution]:
        """Where it strains the body so sharply that finer cells converge slowly, each with its remedy."""
        yield from ()

    def review(self, case: Case, body: "Body", run: "Run") -> None:
        """Adds to a run's summary, and warns where the motion has left what the model holds for."""

    def facts(self, case: Case, body: "Body") -> dict[str, str]:
        """For `inspect`."""
        return {}

    def sketches(self, case: Case, body: "Body") -> Iterator[Sketch]:
        """How to draw it in the body at rest."""
        yield from ()
