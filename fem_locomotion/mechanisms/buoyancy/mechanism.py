"""Cavities and chambers displace fluid too. The solid's own buoyancy is part of its weight.

A hollow has the potential ρ ∫ g·(x - x₀) dv over its present volume, for the fluid's density ρ. That is the pressure
-ρ g·(x - x₀) on its wall and lids, where x₀ is its middle at the start.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import ufl
from ufl.core.expr import Expr

from fem_locomotion.body import marking
from fem_locomotion.body.body import Body, Geometric, Loading
from fem_locomotion.body.profiles import Shaper
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.chambers import Hydrostatic
from fem_locomotion.io.mesh import without
from fem_locomotion.mechanisms.chambers.lids import LiddedClosure, Lids, hollow_volume
from fem_locomotion.mechanisms.chambers.walls import find_wall
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.closures import Given
from fem_locomotion.model.discretization import first_state
from fem_locomotion.model.forces import Start
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.model.meter import Meter
from fem_locomotion.model.scalar_unknown import ScalarUnknown, Tuning


def build(case: Case, body: Body) -> "Buoyancy | None":
    if case.substrate.gravity is None or not case.medium_density:
        return None
    chambers = [(spec, find_wall(body.mesh, case, name)) for name, spec in case.chambers.items()]
    # A liquid is taken to be as dense as the fluid, so its hollow has no lift.
    counted = np.vstack([body.mesh.skin[:0], *(wall for spec, wall in chambers if spec.medium == "liquid")])
    walls = []
    for wall in (*marking.cavities(body.mesh), *(wall for _, wall in chambers)):
        if len(wall := without(wall, counted)) and hollow_volume(body, wall):
            walls.append(wall)
            counted = np.vstack([counted, wall])
    return Buoyancy(walls, sum(hollow_volume(body, wall) for wall in walls)) if walls else None


@dataclass(frozen=True)
class Buoyancy(Mechanism, Loading, Geometric):
    walls: list[np.ndarray]
    volume: float  # within them, at rest

    @property
    def displaced_volume(self) -> float:
        return self.volume

    def shaped(self, case: Case, body: Body, shaper: Shaper) -> "Buoyancy":
        return replace(self, volume=sum(hollow_volume(body, wall) for wall in self.walls))

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        body = bind.body
        for index, wall in enumerate(self.walls):
            ds = bind.ds(wall, {"quadrature_degree": 4 * body.degree - 1})  # exact, so that it has its potential
            gradient, origin = map(bind.constant, _pressure(case, body, wall))
            if force := bind.once(f"buoyancy {index}", partial(_lidded, case, bind, wall, ds, gradient, origin)):
                yield force
                yield from force.terms
            else:
                yield Hydrostatic(ds, gradient, origin)


def _pressure(case: Case, body: Body, wall: np.ndarray) -> np.ndarray:
    """The gradient of the pressure in a hollow, and the point at which it is zero."""
    middle = marking.middle(body.plain.mesh, wall)[None]
    return np.vstack([-case.medium_density * case.gravity_vector, middle + first_state(case, body, middle)])


class _OnLids(LiddedClosure):
    """A steady load of 1, whose numbers are those of `_pressure`."""

    def load(self, given: Given, start: Start) -> np.ndarray:
        return np.ones_like(given.numbers[..., 0])

    def pulls(self, given: Given, start: Start) -> np.ndarray:
        gradient, origin = np.split(given.numbers[..., None, None, :], 2, axis=-1)
        return self.lids.residual(given.points, -np.sum(gradient * origin, axis=-1, keepdims=True), gradient)


def _lidded(
    case: Case, bind: Binder, wall: np.ndarray, ds: ufl.Measure, gradient: Expr, origin: Expr
) -> ScalarUnknown | None:
    """The force on a hollow that has openings, or None for a closed one."""
    lids = Lids.on(bind.body.plain.mesh, wall, bind.body.degree, bind.space.cell_nodes)
    if not lids.counts:
        return None

    def setting(case: Case, body: Body) -> Tuning:
        return Tuning(_pressure(case, body, wall).ravel(), lids.shares)

    meter = Meter(bind, lambda d: [], lids.shares)
    return ScalarUnknown(
        bind, None, _OnLids(lids), meter, setting, case, lambda load: Hydrostatic(ds, load * gradient, origin)
    )
