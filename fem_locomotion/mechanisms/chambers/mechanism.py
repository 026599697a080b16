"""Each chamber presses on its wall, under one command."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import ufl

from fem_locomotion.body import marking
from fem_locomotion.body.body import Actuating, Body, Described, Geometric
from fem_locomotion.body.controls import Channel
from fem_locomotion.body.moduli import rough_modulus
from fem_locomotion.body.sketches import Sketch, Wall
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.chambers import FacePressure, Pressure
from fem_locomotion.io.mesh import without
from fem_locomotion.mechanisms.chambers.lids import hollow_volume
from fem_locomotion.mechanisms.chambers.supplies import numbers, supply
from fem_locomotion.mechanisms.chambers.swelling import Ballooning, Hollow
from fem_locomotion.mechanisms.chambers.walls import find_wall
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.gauges import Stroke
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.model.scalar_unknown import ScalarUnknown, Tuning
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

FEEBLE = 200  # Pa: a pressure below this was probably meant in kPa


@dataclass(frozen=True)
class Chamber:
    channel: Channel
    facets: np.ndarray
    hollow: bool  # whether its wall encloses a volume. Otherwise its pressure is an applied load, with no lids


def build(case: Case, body: Body) -> "Chambers | None":
    chambers, mesh = [], body.mesh
    for name, spec in case.chambers.items():
        facets, key = find_wall(mesh, case, name), f"chambers.{name}"
        hollow = hollow_volume(body, facets) > 0
        if spec.supplied and not hollow:
            raise InputError(
                f"{key}.surface encloses no hollow for a tube or a syringe to fill. Name the whole wall of a cavity, "
                "or give only a pressure."
            )
        if spec.stroke:
            stroke = spec.stroke / body.volume
        else:
            size = abs(marking.enclosed_volume(mesh, facets)) / body.volume
            modulus = rough_modulus(case, body, facets[:, 0])
            stroke = max(size, 0.1) * abs(spec.pressure) / modulus
            if case.units and 0 < abs(spec.pressure) < min(FEEBLE, 2e-3 * modulus):
                text = f'{key}.pressure is only {spec.pressure:g} Pa. A bare number is in Pa: write "10 kPa" for kPa.'
                body.warnings.append(Caution("scale", f"{key}.pressure", text))
        channel = Channel.of(case, key, marking.middle(mesh, facets)[0] / body.length, stroke)
        chambers.append(Chamber(channel, facets, hollow))
    return Chambers(chambers) if chambers else None


@dataclass(frozen=True)
class Chambers(Mechanism, Actuating, Geometric, Described):
    chambers: list[Chamber]

    @property
    def channels(self) -> list[Channel]:
        return [each.channel for each in self.chambers]

    def applied(self, case: Case, body: Body) -> Body:
        """The body with the hollows' walls taken out of its skin. A face under an outer pressure stays skin."""
        mesh, hollows = body.mesh, [each.facets for each in self.chambers if each.hollow]
        if not hollows:
            return body
        # A box marks no cavity's wall, and so none that an inlet closes.
        closed = [each.facets for each in self.chambers if case.chambers[each.channel.name].inlet]
        boxed = {name: without(mesh.surfaces[name], np.vstack(closed)) for name in case.body.surfaces if closed}
        walls = np.vstack([*marking.cavities(mesh), *hollows])
        return replace(body, mesh=replace(mesh, walls=walls, surfaces=mesh.surfaces | boxed))

    def retuned(self, case: Case, body: Body) -> "Chambers":
        return Chambers([replace(each, channel=each.channel.retuned(case)) for each in self.chambers])

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        hollows, supplies = {}, {}
        for each in self.chambers:
            name, key = each.channel.name, each.channel.key
            ds = bind.ds(each.facets, quadrature.exact_rule(bind.body))
            hollows[name] = hollow = bind.once(f"{key} hollow", partial(Hollow, ds, each.facets, bind))
            supplied = case.chambers[name].supplied
            if supplied or (each.hollow and hollow.lids.counts):
                force = bind.once(key, partial(_pressure_unknown, case, bind, each.channel, hollow, ds))
                yield force
                yield from force.terms
            else:
                yield (Pressure if each.hollow else FacePressure)(ds, bind.load(each.channel, each.facets[:, 0]))
            if supplied:
                supplies[name] = force
            actual = partial(getattr, force, "load") if supplied else None
            yield Stroke(name, "volume", "pressure", hollow.volume, 1, actual, conjugate=each.hollow)
        yield Ballooning(hollows, supplies)

    def sketches(self, case: Case, body: Body) -> Iterator[Sketch]:
        return (Wall(each.channel.name, each.facets, each.channel, ("pressure", "Pa")) for each in self.chambers)


def _pressure_unknown(case: Case, bind: Binder, channel: Channel, hollow: Hollow, ds: ufl.Measure) -> ScalarUnknown:
    def setting(case: Case, body: Body) -> Tuning:
        return Tuning(numbers(case, body, channel.name), hollow.meter.shares)

    law = supply(case.chambers[channel.name], hollow.lids)
    return ScalarUnknown(bind, channel, law, hollow.meter, setting, case, partial(Pressure, ds))
