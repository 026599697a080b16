"""Each load is a mass or a force, at a point or on a surface."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fem_locomotion.body import frame, marking
from fem_locomotion.body.body import Body, Described, Geometric, Loading
from fem_locomotion.body.profiles import Shaper
from fem_locomotion.body.sketches import Layer, Sketch, Spot
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.inertia import Inertia
from fem_locomotion.forms.loads import DeadLoad
from fem_locomotion.io.text.quantities import with_unit
from fem_locomotion.mechanisms.loads.schema import LoadKeys
from fem_locomotion.mechanisms.loads.spread import Spread
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.mechanism import Mechanism


def build(case: Case, body: Body) -> "Loads | None":
    spreads, surfaces = {}, {}
    for name, load in case.loads.items():
        if load.point is None:
            surfaces[name] = frame.lookup(body.mesh.surfaces, load.surface, f"loads.{name}.surface", "surface")
        else:
            spreads[name] = Spread.round(body.mesh, np.array(load.point), _radius(load, body), f"loads.{name}")
    return Loads(case.loads, spreads, surfaces) if case.loads else None


def _radius(load: LoadKeys, body: Body) -> float:
    return load.radius or body.thickness / 4


def _force(load: LoadKeys, case: Case) -> np.ndarray:
    if load.mass is None:
        return np.array(load.force)
    return load.mass * case.gravity_vector


def _amount(load: LoadKeys, case: Case) -> str:
    size, unit = (float(np.linalg.norm(_force(load, case))), "N") if load.mass is None else (load.mass, "kg")
    if not case.units:
        return f"{'force' if load.mass is None else 'mass'} {size:.4g}"
    return with_unit(1000 * size, "g") if unit == "kg" else with_unit(size, unit)


@dataclass(frozen=True)
class Loads(Mechanism, Loading, Geometric, Described):
    loads: dict[str, LoadKeys]
    spreads: dict[str, Spread]  # of those at points
    surfaces: dict[str, np.ndarray]  # of the others

    @property
    def mass(self) -> float:
        return sum(load.mass or 0.0 for load in self.loads.values())

    @property
    def forces(self) -> list[tuple[float, float, float]]:
        return [load.force for load in self.loads.values() if load.force]

    def retuned(self, case: Case, body: Body) -> "Loads":
        return replace(self, loads=case.loads)

    def shaped(self, case: Case, body: Body, shaper: Shaper) -> "Loads":
        def mapped(spread: Spread) -> Spread:
            return replace(spread, point=shaper.map_points(shaper.profiles, spread.point[None])[0])

        return replace(self, spreads={name: mapped(spread) for name, spread in self.spreads.items()})

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        mesh, rule, fields = bind.body.mesh, quadrature.exact_rule(bind.body), bind.fields
        for name, load in self.loads.items():
            if spread := self.spreads.get(name):
                measure, lever = bind.dx(spread.cells, rule), bind.constant(spread.lever(mesh))
                density = bind.field(spread.density(mesh), 0, spread.cells)
            else:
                measure, lever = bind.ds(self.surfaces[name], rule), None
                density = bind.constant(1 / marking.area(mesh, self.surfaces[name]))
            yield DeadLoad(measure, density * bind.constant(_force(load, case)), lever)
            if case.time.inertia and load.mass is not None:
                density = density * bind.constant(load.mass)
                yield Inertia(measure, density, fields.velocity_rate, fields.pasts["velocity"], lever)

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        return {"Loads": ", ".join(f"{name} ({_amount(load, case)})" for name, load in self.loads.items())}

    def sketches(self, case: Case, body: Body) -> Iterator[Sketch]:
        for name, load in self.loads.items():
            label = f"load: {name}, {_amount(load, case)}"
            if spread := self.spreads.get(name):
                yield Spot(label, spread.point, _radius(load, body), _force(load, case))
            else:
                yield Layer(label, self.surfaces[name], _force(load, case))
