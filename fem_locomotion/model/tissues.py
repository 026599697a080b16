"""Binds the body's materials to the terms in its volume."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.core.expr import Expr

from fem_locomotion.body.body import MaterialPart
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.material import Fibres
from fem_locomotion.forms import inertia, materials, tissue
from fem_locomotion.forms.balance import PenaltyTerm, Term
from fem_locomotion.model import quadrature
from fem_locomotion.model.binding import Binder
from fem_locomotion.solver.kernels import Assembler
from fem_locomotion.solver.mixed import Penalties, Penalty

# The greatest Poisson's ratio of the damping. More would lock, and changes of volume then lose next to nothing.
DAMPED_RATIO = 0.45
# Without locking, the bulk modulus that stays on the exact rule, in shear moduli. docs/validation.md compares others.
RETAINED_BULK = {("hexahedron", 1): 2.0, ("hexahedron", 2): 2.0, ("tetrahedron", 1): 2.0, ("tetrahedron", 2): 5.0}
LEAST_BULK = 1e-9  # in shear moduli, so that the pressure stays defined where a fit takes λ to zero


def bind_tissues(case: Case, bind: Binder) -> Iterator[Term]:
    body, gravity = bind.body, case.substrate.gravity
    factor = 1 if body.stiffening is None else bind.field(body.stiffening)
    for part in body.parts:
        dx = bind.dx(part.cells, quadrature.exact_rule(body))
        own = bind.dx(part.cells, quadrature.lean_rule(body)) if part.key in body.taylor_hood else dx
        yield from _elastic_terms(part, bind, own, factor, *bind.growth)
        yield tissue.VolumeDrag(own, bind.parameter("material.viscosity", case.material.viscosity))
        if gravity is not None:
            yield tissue.Weight(dx, bind.constant(part.density - case.medium_density), bind.constant(gravity))
        owner = ("material", case.material) if part.solid.damping is None else (part.key, part.solid)
        if (damping := owner[1].damping) is not None:
            time = bind.parameter(f"{owner[0]}.damping", damping)
            yield inertia.Damping(dx, time, *_damped_moduli(_moduli(part, bind, factor)))


def bind_inertia(case: Case, bind: Binder) -> Iterator[Term]:
    for part in bind.body.parts if case.time.inertia else []:
        dx = bind.dx(part.cells, quadrature.exact_rule(bind.body))
        yield inertia.Inertia(dx, bind.constant(part.density), bind.fields.velocity_rate, bind.fields.pasts["velocity"])


def penalties(terms: Sequence[Term], assembler: Assembler, state: fem.Function) -> list[Penalties]:
    """Returns the penalty terms, whose strain Newton's method takes as a condensed unknown."""
    found, taken = [], 0
    for term in sorted((term for term in terms if isinstance(term, PenaltyTerm)), key=_on_facets):
        first = taken if _on_facets(term) else 0  # the materials share no cell
        taken = first + math.prod(term.strain(state).ufl_shape)
        found.append(Penalty(term.dx, term.stiffness, term.strain, range(first, taken)))
    if not found:
        return []
    degree = found[0].dx.metadata()["quadrature_degree"] // 2  # whose Gauss points are those of the rule
    cell, gauss = assembler.mesh.basix_cell(), basix.LagrangeVariant.gl_warped
    element = basix.ufl.element("DG", cell, degree, gauss, shape=(taken,) if taken > 1 else None)
    return [Penalties(assembler, state, found, fem.functionspace(assembler.mesh, element))]


def _on_facets(term: PenaltyTerm) -> bool:
    return term.dx.integral_type() != "cell"


def _damped_moduli(own: dict[str, Expr]) -> tuple[Expr, Expr]:
    """Returns the small-strain shear and bulk moduli."""
    shear = _shear(own)
    bulk = own["bulk"] if "bulk" in own else own["lambda"] + 2 * shear / 3
    return shear, ufl.min_value(bulk, shear * (2 + 2 * DAMPED_RATIO) / (3 - 6 * DAMPED_RATIO))


def _moduli(part: MaterialPart, bind: Binder, factor: Expr) -> dict[str, Expr]:
    return {key: factor * bind.parameter(f"{part.key}.{key}", value) for key, value in part.solid.parameters().items()}


def _shear(moduli: dict[str, Expr]) -> Expr:
    return moduli["mu"] if "mu" in moduli else 2 * (moduli["c10"] + moduli.get("c01", 0))


def _elastic_terms(part: MaterialPart, bind: Binder, dx: ufl.Measure, factor: Expr, *growth: Expr) -> Iterator[Term]:
    body, law, moduli = bind.body, materials.LAWS[part.solid.law], _moduli(part, bind, factor)
    key, retained = "bulk" if "bulk" in moduli else "lambda", RETAINED_BULK[body.mesh.cell_type, body.degree]
    if part.key in body.taylor_hood:
        pressure = bind.once("pressure", lambda: bind.space.cell_field(np.zeros(body.mesh.corners.shape), 1))
        bulk, moduli[key] = ufl.max_value(moduli[key], LEAST_BULK * _shear(moduli)), 0
        yield tissue.MixedBulk(dx, bulk, pressure, *growth)
        law = partial(materials.stabilised, law)
    elif body.locking_free and (bind.tunable or part.solid.parameters()[key] > retained * part.solid.shear_modulus):
        whole, moduli[key] = moduli[key], ufl.min_value(moduli[key], retained * _shear(moduli))
        reduced = bind.dx(part.cells, quadrature.reduced_rule(body))
        yield tissue.Bulk(reduced, partial(materials.volumetric, modulus=whole - moduli[key]), *growth)
    yield (matrix := tissue.Elasticity(dx, lambda strain: law(strain, *moduli.values()), *growth))
    if (fibres := part.solid.fibres) is not None:
        modulus = factor * bind.parameter(f"{part.key}.fibres.modulus", fibres.modulus)
        yield tissue.Reinforcement(matrix, modulus, _fibre_directions(fibres, part, bind))


def _fibre_directions(fibres: Fibres, part: MaterialPart, bind: Binder) -> list[Expr]:
    if fibres.angle is None:
        return [bind.direction(part.fibres)]
    mesh, angle = bind.body.mesh, bind.parameter(f"{part.key}.fibres.angle", fibres.angle)
    x, shaped = (each.points[mesh.cells[part.cells], 1:] for each in (bind.body.plain.mesh, mesh))
    centre = fibres.centre or (x.min(axis=(0, 1)) + x.max(axis=(0, 1))) / 2
    centre = bind.constant(centre + (shaped - x).mean(axis=(0, 1)))
    return [tissue.helix(ufl.SpatialCoordinate(bind.space.mesh), centre, hand * angle) for hand in (1, -1)]
