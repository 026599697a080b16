"""Obstacles push on the skin and rub on it, as the ground does."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from fem_locomotion.body.body import Approximating, Body, Described, Geometric
from fem_locomotion.body.profiles import Shaper, widest
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source
from fem_locomotion.io.text.quantities import with_unit
from fem_locomotion.mechanisms.ground.mechanism import stiffness_source
from fem_locomotion.mechanisms.obstacles.nearby import Nearby
from fem_locomotion.mechanisms.obstacles.placing import ObstacleSet, check_start, place_obstacles, starting_gap
from fem_locomotion.mechanisms.obstacles.terms import bind_obstacles, greatest_stiffness
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.mechanism import Mechanism

ROUNDING = 1e-9  # of the length: a smaller gap is shown as none


def build(case: Case, body: Body) -> "Obstacles | None":
    if not case.obstacles:
        return None
    roomy = Shaper(body.mesh, case).shaped(widest(case)) if case.body.profiles else body.mesh
    return Obstacles(place_obstacles(case, roomy, body.degree, body.thickness, body.warnings))


@dataclass(frozen=True)
class Obstacles(Mechanism, Geometric, Approximating, Described):
    sets: list[ObstacleSet]

    def applied(self, case: Case, body: Body) -> Body:
        overhung = any(
            each.shape in ("pipe", "mesh")
            or (each.axis is not None and any(each.axis[:2]))
            or (each.normal is not None and each.normal[2] < 0)
            or (each.box is not None and min(corner[2] for corner in each.box) > body.ground + body.thickness / 2)
            for each in case.obstacles.values()
        )
        return replace(body, braced=body.braced or overhung)

    def retuned(self, case: Case, body: Body) -> "Obstacles":
        return Obstacles([each.retuned(case) for each in self.sets])

    def check(self, case: Case, body: Body) -> None:
        for each in self.sets:
            check_start(each, case, body.mesh, body.thickness)

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        yield (nearby := bind.once("obstacles", lambda: Nearby(bind.space, self.sets)))
        yield from bind_obstacles(case, self.sets, bind, nearby)

    def sources(self, case: Case, body: Body) -> Iterator[Source]:
        yield stiffness_source(greatest_stiffness(case, body, self.sets))

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        gap, name = min(starting_gap(each, case, body.mesh) for each in self.sets)
        gap = gap if abs(gap) > ROUNDING * body.length else 0.0
        shapes = Counter(str(each.shape) for each in case.obstacles.values())
        listed = ", ".join(f"{shape} ({count})" for shape, count in shapes.items())
        shown = with_unit(gap, "m") if case.units else f"{gap:.4g}"
        return {"Obstacles": f"{listed}; the nearest is {name}, with a gap of {shown}"}
