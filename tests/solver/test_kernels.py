"""The lane kernels against DOLFINx's assembler."""

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem
from scipy import sparse
from support import FREE, small

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.model.model import Model
from fem_locomotion.model.observe import Observer
from fem_locomotion.solver.kernels import MatrixKernel, ScalarKernel, VectorKernel

slow = pytest.mark.slow
DRY = FREE | {"substrate.law": "coulomb", "substrate.backward": 3}
FEW = {"body.cells": [3, 2, 1], "muscles.segments": 3}
CASES = [
    pytest.param("undulatory", FEW | {"substrate.backward": 3}, id="the paper's"),
    pytest.param(
        "undulatory",
        FEW | DRY | {"body.degree": 2, "time.inertia": True, "material.damping": 0.01},
        id="dry",
        marks=slow,
    ),
    pytest.param("crawler", {"substrate.law": "power", "substrate.lateral_exponent": 0.5}, id="regions", marks=slow),
    pytest.param(
        "nematode",
        {"substrate.patches.mud": {"x": [3, 6], "lateral": 30}, "fluid.viscosity": 1},
        id="tetrahedra",
        marks=slow,
    ),
]


def disturbed(name, changes, assembler="auto"):
    case = fl.load_case(name, changes | {"solver.assembler": assembler})
    model, random = Model(case, build_body(case), MPI.COMM_SELF), np.random.default_rng(0)
    for field in (model.fields.state, *model.fields.pasts.values()):
        field.x.array[:] = random.normal(size=model.space.size) * 2e-3
    model.actuate(random.uniform(-0.2, 0.2, model.body.controls.count))
    return model


def dense(kernel):
    rows, columns, *_ = kernel.pattern
    return sparse.bsr_array((kernel().copy(), columns, np.searchsorted(rows, np.arange(rows[-1] + 2)))).toarray()


def every_form(model):
    equations, observer, reverse = model.system.equations, Observer(model), model.adjoint()
    reverse.multiplier[:] = np.cos(np.arange(model.space.size))
    constants = tuple(n for n, value in enumerate(model.binder.values) if not value.ndim)
    vectors = [equations.residual, reverse.solver.operator, *reverse.by_past.values(), *reverse.by_actuator]
    vectors.append(reverse.input_kernels.kernel("work", constants))
    scalars = [observer.power, observer.stored_energy]
    values = [np.copy(kernel()) for kernel in (*vectors, *scalars, *filter(None, [observer.contact_force]))]
    return [*values, dense(equations.tangent), *observer.cell_fields()]


@slow
@pytest.mark.parametrize(("name", "changes"), CASES)
def test_both_assemblers_agree_on_every_form(name, changes):
    ours, theirs = (disturbed(name, changes, assembler) for assembler in ("auto", "dolfinx"))
    for value, reference in zip(every_form(ours), every_form(theirs), strict=True):
        assert np.abs(reference).max() > 0
        assert np.abs(value - reference).max() < 1e-7 * np.abs(reference).max()
    assert theirs.assembler.used == {"dolfinx"} and "dolfinx" not in ours.assembler.used


@pytest.mark.parametrize(("name", "changes"), CASES[:2])
def test_each_term_is_as_symmetric_as_it_declares(name, changes):
    model = disturbed(name, changes)
    for term in model.terms:
        work = term.work(model.motion, ufl.TestFunction(model.space.V))
        if model.fields.state in work.coefficients():
            A = dense(MatrixKernel(model.assembler, [(ufl.derivative(work, model.fields.state), False)]))
            assert (np.abs(A - A.T).max() < 1e-12 * np.abs(A).max()) == term.symmetric, type(term).__name__


def test_what_the_lanes_cannot_take_goes_to_dolfinx():
    model = disturbed("undulatory", FEW)
    x, dx = ufl.SpatialCoordinate(model.space.mesh), model.terms[0].dx
    assert ScalarKernel(model.assembler, x[0] ** 2 * dx)() == pytest.approx(1000 / 3)
    assert "dolfinx" not in model.assembler.used
    w = ufl.TestFunction(fem.functionspace(model.space.mesh, ("DG", 0)))
    assert VectorKernel(model.assembler, ufl.atan(1 + 1e-20 * x[0]) * w * dx)().sum() == pytest.approx(10 * np.pi / 4)
    assert "dolfinx" in model.assembler.used


def test_a_run_records_its_assembler():
    (used,) = fl.simulate(small()).summary["assemblers"]
    assert used in ("2 lanes", "4 lanes", "8 lanes")
