"""Each coil adds a uniform field, under one command, and their sum turns the magnetic material towards it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import ufl

from fem_locomotion.body import frame
from fem_locomotion.body.body import Actuating, Body, Described, Geometric, MaterialPart
from fem_locomotion.body.controls import Channel
from fem_locomotion.body.profiles import factors
from fem_locomotion.body.sketches import Directions, Field, Sketch
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.balance import total
from fem_locomotion.forms.magnets import Magnetism, turned
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.gauges import Stroke
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

STRONGEST = 2.0  # T: more than any magnet has, and far more than a coil gives


def build(case: Case, body: Body) -> "Magnets | None":
    if not case.coils:
        return None
    if not (parts := _magnetic(body)):
        raise InputError(
            "material.magnet is in no cell, since other regions cover it. Give them a magnet of their own."
        )
    strengths = {f"{part.key}.magnet.remanence": part.solid.magnet.remanence for part in parts}
    for key, size in (strengths | {f"coils.{name}.field": c.load.strength for name, c in case.coils.items()}).items():
        if size > STRONGEST:
            text = f'{key} is {size:g} T, since a bare number is in tesla. Give it a unit, as "{size:g} mT".'
            body.warnings.append(Caution("unit", key, text))
    # A body that is free to turn follows even a weak field all the way.
    return Magnets([Channel.of(case, f"coils.{name}", s=0.5, stroke=1) for name in case.coils])


def _magnetic(body: Body) -> list[MaterialPart]:
    return [part for part in body.parts if part.solid.magnet]


def _remanence(case: Case, body: Body, part: MaterialPart) -> np.ndarray:
    """The remanence in each cell of a part, before `turns` rotates it."""
    magnet, profiles = part.solid.magnet, case.body.profiles
    directions = frame.unit_vectors(body.mesh, magnet.direction, f"{part.key}.magnet.direction", part.cells)
    shares = factors(profiles and profiles.remanence, body.mesh.centres[part.cells, 0], body.length)
    return magnet.remanence * shares[:, None] * directions


@dataclass(frozen=True)
class Magnets(Mechanism, Actuating, Geometric, Described):
    coils: list[Channel]

    @property
    def channels(self) -> list[Channel]:
        return self.coils

    def retuned(self, case: Case, body: Body) -> "Magnets":
        return Magnets([coil.retuned(case) for coil in self.coils])

    def check(self, case: Case, body: Body) -> None:
        for part in _magnetic(body):
            _remanence(case, body, part)

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        body, parts = bind.body, _magnetic(bind.body)
        cells, x = np.concatenate([part.cells for part in parts]), ufl.SpatialCoordinate(bind.space.mesh)[0]
        axes = [bind.constant(np.divide(case.coils[coil.name].field, coil.strength)) for coil in self.coils]
        first, *others = (bind.load(coil, cells) * axis for coil, axis in zip(self.coils, axes, strict=True))
        terms = []
        for part in parts:
            angle = bind.constant(2 * np.pi * part.solid.magnet.turns / body.length) * x
            remanence = turned(bind.field(_remanence(case, body, part), cells=part.cells), angle)
            terms.append(Magnetism(bind.dx(part.cells, quadrature.exact_rule(body)), remanence, sum(others, first)))
        yield from terms
        for coil, axis in zip(self.coils, axes, strict=True):
            yield Stroke(
                coil.name, "moment", "field", bind.scalar(total(term.moment(bind.fields.state, axis) for term in terms))
            )

    def sketches(self, case: Case, body: Body) -> Iterator[Sketch]:
        vectors = self._at_rest(case, body)
        yield Directions("remanence", vectors / (np.linalg.norm(vectors, axis=1).max() or 1), signed=True)
        for coil in self.coils:
            yield Field("field", np.array(case.coils[coil.name].field), coil)

    def _at_rest(self, case: Case, body: Body) -> np.ndarray:
        """The remanence at the centre of each cell."""
        from scipy.spatial.transform import Rotation  # slow to import

        vectors = np.zeros((len(body.mesh.cells), 3))
        for part in _magnetic(body):
            angles = 2 * np.pi * part.solid.magnet.turns * body.mesh.centres[part.cells, 0] / body.length
            vectors[part.cells] = Rotation.from_rotvec(np.outer(angles, [0, 1, 0])).apply(_remanence(case, body, part))
        return vectors
