"""Each membrane stiffens the facets of its surface.

A facet cannot bend without stretching a little between its nodes, so a stiff layer on the exact rule would lock.
As with a material's bulk modulus, only a moderate part stays there, and the rest goes on the reduced rule.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import ufl

from fem_locomotion.body import frame, marking
from fem_locomotion.body.body import Body, Described
from fem_locomotion.body.sketches import Layer, Sketch
from fem_locomotion.case.schema import Case
from fem_locomotion.forms.membranes import StiffStretching, Stretching, shortening, surface_strain
from fem_locomotion.io.text.quantities import with_unit
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder, Bound
from fem_locomotion.model.gauges import Integral
from fem_locomotion.model.mechanism import Mechanism
from fem_locomotion.runs.review import Reviewing
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution

RETAINED = 2.0  # the most that stays on the exact rule, in shear moduli times the body's thickness
PEAKED = 8  # the power of a mean that is near the peak, and yet passes over a singular corner
WRINKLING = 0.25  # of the thickness: the length of a wrinkle that usual cells begin to resolve


def build(case: Case, body: Body) -> "Membranes | None":
    surfaces = {
        name: frame.lookup(body.mesh.surfaces, spec.surface, f"membranes.{name}.surface", "surface")
        for name, spec in case.membranes.items()
    }
    return Membranes(surfaces) if surfaces else None


def _one_to_a_cell(facets: np.ndarray) -> Iterator[np.ndarray]:
    """The facets, in as few sets as hold no cell twice."""
    while len(facets):
        firsts = np.unique(facets[:, 0], return_index=True)[1]
        yield facets[firsts]
        facets = np.delete(facets, firsts, axis=0)


def _softest_beneath(body: Body, facets: np.ndarray) -> float:
    return min(part.solid.shear_modulus for part in body.parts if np.isin(facets[:, 0], part.cells).any())


def _peak(mean_power: Callable[[], float]) -> float:
    """The p-norm that stands for the greatest force per length that shortens a membrane."""
    return mean_power() ** (1 / PEAKED)


@dataclass(frozen=True)
class Membranes(Mechanism, Described, Reviewing):
    surfaces: dict[str, np.ndarray]

    def bind(self, case: Case, bind: Binder) -> Iterator[Bound]:
        body = bind.body
        for name, facets in self.surfaces.items():
            whole, most = case.membranes[name].stiffness, RETAINED * _softest_beneath(body, facets) * body.thickness
            retained, rest = (bind.constant(whole * share / (whole + most)) for share in (most, whole))
            yield Stretching(bind.ds(facets, quadrature.exact_rule(body)), retained)
            for some in _one_to_a_cell(facets):
                yield StiffStretching(bind.ds(some, quadrature.reduced_rule(body)), rest)
            strain = surface_strain(ufl.grad(bind.fields.state), ufl.FacetNormal(bind.space.mesh))
            powers = ((retained + rest) * shortening(strain)) ** PEAKED / bind.constant(marking.area(body.mesh, facets))
            mean_power = bind.scalar(powers * bind.ds(facets, quadrature.reduced_rule(body)))
            yield Integral(f"compression_{name}", partial(_peak, mean_power))

    def review(self, case: Case, body: Body, run: Run) -> None:
        """Warn of wrinkles: on a solid of shear modulus G, a compression N buckles waves shorter than π N/G."""
        for name, facets in self.surfaces.items():
            force = float(run.history[f"compression_{name}"].max())
            if np.pi * force / _softest_beneath(body, facets) > WRINKLING * body.thickness:
                text = (
                    f"membranes.{name} is compressed by {with_unit(float(f'{force:.2g}'), 'N/m' if case.units else '')}"
                    ", under which a thin layer wrinkles. Coarse cells hide that, so the body may be too stiff. "
                    "For a layer that bears compression, use a region of a stiff material."
                )
                run.summary["warnings"].append(Caution("model", f"membranes.{name}", text))

    def facts(self, case: Case, body: Body) -> dict[str, str]:
        def described(name: str) -> str:
            stiffness = case.membranes[name].stiffness
            amount = with_unit(stiffness, "N/m" if case.units else "")
            return f"{name} ({amount} on {len(self.surfaces[name])} facets)"

        return {"Membranes": ", ".join(map(described, self.surfaces))}

    def sketches(self, case: Case, body: Body) -> Iterator[Sketch]:
        return (Layer(f"membrane: {name}", facets) for name, facets in self.surfaces.items())
