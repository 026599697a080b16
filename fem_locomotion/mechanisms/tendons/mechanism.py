"""Each tendon pulls along its path, under one command.

One that slides freely within the solid is a bundle of strands. One with gaps, friction or plates is threaded through
eyelets.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from fem_locomotion.body.body import Actuating, Approximating, Body, Defaulting, Described, Geometric
from fem_locomotion.body.controls import Channel
from fem_locomotion.body.moduli import greatest_modulus, rough_modulus
from fem_locomotion.body.profiles import Shaper
from fem_locomotion.body.sketches import Line, Sketch, Spot
from fem_locomotion.case.parameters import with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sources import Source
from fem_locomotion.forms.tendons import Tension
from fem_locomotion.mechanisms.tendons import cables
from fem_locomotion.mechanisms.tendons.closing import Closing
from fem_locomotion.mechanisms.tendons.eyelets import Eyelets
from fem_locomotion.mechanisms.tendons.route import Route
from fem_locomotion.mechanisms.tendons.sampling import Spiral, Symmetric
from fem_locomotion.mechanisms.tendons.strands import Bundle
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.gauges import Stroke
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.model.meter import Meter
from fem_locomotion.model.scalar_unknown import ScalarUnknown, Tuning
from fem_locomotion.runs.review import Reviewing
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

SINKING = 0.5  # of Young's modulus: the pressure at which an anchor sinks in
STRETCHED = 0.01  # of the pull: the most that a cable of the default stiffness may stretch


@dataclass(frozen=True)
class Tendon:
    channel: Channel
    path: np.ndarray
    guide: Bundle | Eyelets
    length: float
    gaps: int
    slenderness: float  # roughly how far a unit of tension shortens its path, times the body's shear modulus

    def inextensible(self, modulus: float) -> float:
        """The stiffness of a cable that hardly stretches against a body of this shear modulus."""
        return cables.INEXTENSIBLE * self.length * modulus / self.slenderness

    def numbers(self, case: Case, body: Body) -> np.ndarray:
        spec, give = case.tendons[self.channel.name], self.slenderness / rough_modulus(case, body, self.guide.cells)
        return cables.numbers(spec, give, spec.stiffness or self.inextensible(case.material.shear_modulus), self.length)


def build(case: Case, body: Body) -> "Tendons | None":
    return Tendons([_tendon(case, body, name) for name in case.tendons]) if case.tendons else None


def _tendon(case: Case, body: Body, name: str) -> Tendon:
    spec, key, mesh = case.tendons[name], f"tendons.{name}", body.mesh
    route, radius = Route(mesh, path := np.array(spec.path), key), spec.radius or body.thickness / 4
    for x in route.cut_corners()[:1]:
        text = f"{key}.path turns at [{', '.join(f'{each:.4g}' for each in x)}], where no solid holds it."
        body.warnings.append(Caution("model", f"{key}.path", f"{text} It runs straight across that gap."))
    guide: Bundle | Eyelets
    sampling = Symmetric() if spec.strands == "symmetric" else Spiral()
    if len(route.runs) > 1 or spec.anchor or spec.friction is not None:
        guide = Eyelets.along(mesh, route, radius, spec.anchor, sampling)
    else:
        guide = Bundle.round(mesh, path, radius, sampling)
    length, arm, section = route.corners[-1], np.abs(path[:, 1:]).max(), body.volume / body.length
    slenderness = length / (3 * section) * (1 + 12 * min(arm / body.thickness, 1) ** 2)
    modulus = rough_modulus(case, body, guide.cells)
    tension = spec.tension or spec.pull * modulus / slenderness
    strain, lever = tension / (3 * modulus * section), arm * np.ptp(path[:, 0]) / body.thickness**2
    middle = (path[:, 0].min() + path[:, 0].max()) / (2 * body.length)
    channel = Channel.of(case, key, middle, strain * (1 + 2 * lever))
    return Tendon(channel, path, guide, length, len(route.runs) - 1, slenderness)


@dataclass(frozen=True)
class Tendons(Mechanism, Actuating, Geometric, Defaulting, Approximating, Described, Reviewing):
    tendons: list[Tendon]

    @property
    def channels(self) -> list[Channel]:
        return [each.channel for each in self.tendons]

    def retuned(self, case: Case, body: Body) -> "Tendons":
        return Tendons([replace(each, channel=each.channel.retuned(case)) for each in self.tendons])

    def shaped(self, case: Case, body: Body, shaper: Shaper) -> "Tendons":
        def mapped(each: Tendon) -> Tendon:
            guide = each.guide.mapped(shaper.mesh, body.mesh) if isinstance(each.guide, Bundle) else each.guide
            return replace(each, path=shaper.map_points(shaper.profiles, each.path), guide=guide)

        return Tendons(list(map(mapped, self.tendons)))

    def check(self, case: Case, body: Body) -> None:
        for each in self.tendons:
            reach = each.guide.reach if isinstance(each.guide, Eyelets) else 0
            if (case.tendons[each.channel.name].anchor or 0) > reach:
                raise InputError(f"{each.channel.key}.anchor cannot grow past {reach:.3g}. Start from a larger one.")

    def filled(self, case: Case, body: Body) -> Case:
        """State each cable's stiffness from the stiffest part, unless it is given, or kept as None by a resumed run."""
        tendons, modulus = dict(case.tendons), greatest_modulus(case, body)
        for each in self.tendons if modulus != case.material.shear_modulus else []:
            spec = tendons[each.channel.name]
            if spec.pull and not (spec.stiffness or "stiffness" in spec.model_fields_set):
                tendons[each.channel.name] = spec.filled(stiffness=float(f"{each.inextensible(modulus):.3g}"))
        return case.filled(tendons=tendons)

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        for each in self.tendons:
            if isinstance(each.guide, Bundle):
                yield from _bind_bundle(case, bind, each, each.guide)
            else:
                yield from bind.once(each.channel.key, partial(_bind_eyelets, case, bind, each, each.guide))

    def sources(self, case: Case, body: Body) -> Iterator[Source]:
        if keys := [f"tendons.{name}.smoothing" for name, spec in case.tendons.items() if spec.smoothed]:
            yield Source("smoothing", keys[0], _sharper, 1 / 4, 4)

    def review(self, case: Case, body: Body, run: Run) -> None:
        for each in self.tendons:
            name, spec = each.channel.name, case.tendons[each.channel.name]
            if not spec.pull or (spec.stiffness and "stiffness" in spec.model_fields_set):
                continue
            stiffness = float(cables.CableParameters(*each.numbers(case, body)).stiffness)
            wound = spec.pull * (run.activation[:, body.controls.column_of(each.channel)].max(initial=0) or 1)
            if (share := run.history[f"tension_{name}"].max() * each.length / stiffness / wound) > STRETCHED:
                text = (
                    f"The cable of tendons.{name} stretches by {share:.1%} of its pull, at the stiffness of "
                    f"{stiffness:.3g}{' N' if case.units else ''} that was taken for it. "
                    f"Give tendons.{name}.stiffness: the real cable's Young's modulus times its section."
                )
                run.summary["warnings"].append(Caution("model", f"tendons.{name}.stiffness", text))

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        crossed = [f"{each.channel.name} {each.gaps}" for each in self.tendons if each.gaps]
        return {"Gaps that tendons cross": ", ".join(crossed)} if crossed else {}

    def hard_spots(self, case: Case, body: Body, control: np.ndarray) -> Iterator[Caution]:
        for each in self.tendons:
            channel, spec = each.channel, case.tendons[each.channel.name]
            if spec.pull and each.gaps:  # its tension is not known beforehand
                continue
            own = cables.CableParameters(*each.numbers(case, body))
            tension = own.stroke / own.give * control[:, body.controls.column_of(channel)].max()
            ratios = []
            for cell, area in each.guide.anchors:
                solid = next(part.solid for part in body.parts if cell in part.cells)
                ratios.append(tension / area / (2 * solid.shear_modulus * (1 + solid.poisson_ratio)))
            if max(ratios) > SINKING:
                yield Caution(
                    "hard-spot",
                    channel.key,
                    f"The anchors of {channel.key} press at {max(ratios):.2g} times the material's modulus and sink "
                    f"in, which finer cells follow only slowly. Give a larger {channel.key}.anchor, or give "
                    "each end a stiff cap, as a region in [body.regions] with its own [material.regions].",
                )

    def sketches(self, case: Case, body: Body) -> Iterator[Sketch]:
        for each in self.tendons:
            yield Line(f"tendon: {each.channel.name}", each.path, each.channel, ("tension", "N"))
            if plate := case.tendons[each.channel.name].anchor:
                yield Spot(f"motor: {each.channel.name}", each.path[0], plate)
                yield Spot(f"anchor: {each.channel.name}", each.path[-1], plate)


def _sharper(case: Case) -> Case:
    values = {name: max(spec.smoothing / 4, 1e-6) for name, spec in case.tendons.items() if spec.smoothed}
    return with_values(case, {f"tendons.{name}.smoothing": value for name, value in values.items()})


def _bind_bundle(case: Case, bind: Binder, tendon: Tendon, bundle: Bundle) -> Iterator[Bound]:
    channel, cells = tendon.channel, bundle.cells
    density, alignment = bind.field(bundle.density, 1, cells), bind.field(bundle.alignment, 0, cells)
    term = partial(Tension, bind.dx(cells, quadrature.exact_rule(bind.body)), density=density, alignment=alignment)
    length = bind.scalar(term(1).length(bind.fields.state))
    if not case.tendons[channel.name].pull:
        yield from (term(bind.load(channel, cells)), Stroke(channel.name, "length", "tension", length, -1))
        return

    def wound() -> ScalarUnknown:
        none, law = sparse.csr_array((0, len(bind.space.nodes))), cables.Sheathed(True)
        meter = Meter(bind, lambda d: [term(1).length(d)], none)
        return ScalarUnknown(bind, channel, law, meter, lambda *tuned: Tuning(tendon.numbers(*tuned), none), case, term)

    force = bind.once(channel.key, wound)
    yield force
    yield from force.terms
    yield Stroke(channel.name, "length", "tension", length, -1, lambda: force.load)


def _bind_eyelets(case: Case, bind: Binder, tendon: Tendon, eyelets: Eyelets) -> list[Bound]:
    name, spec = tendon.channel.name, case.tendons[tendon.channel.name]
    samples = eyelets.samples(bind.body.mesh.cell_type, bind.body.degree, bind.space.cell_nodes)

    def setting(case: Case, body: Body) -> Tuning:
        return Tuning(tendon.numbers(case, body), eyelets.weights(case.tendons[name].anchor) @ samples)

    law = cables.Threaded(spec.pull is not None, len(eyelets.discs), spec.friction is not None)
    force = ScalarUnknown(
        bind, tendon.channel, law, Meter(bind, lambda d: [], setting(case, bind.body).shares), setting, case
    )
    stroke = Stroke(name, "length", "tension", lambda: law.length(force.given.points), -1, lambda: force.load)
    return [force, stroke, Closing(name, force.meter)]
