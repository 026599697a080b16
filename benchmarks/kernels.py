"""The kernels' and the factorisation's speed, beside DOLFINx's and PETSc's, and the processor's peak."""

import timeit
from collections.abc import Callable

from mpi4py import MPI

import numpy as np
import ufl
from checks import SAME, check_close
from threadpoolctl import threadpool_limits

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.dynamics.forward import solve_forward
from fem_locomotion.dynamics.gaits import prescribed_control
from fem_locomotion.model.model import Model
from fem_locomotion.solver.compiler import lane_count, library
from fem_locomotion.solver.kernels import VectorKernel
from fem_locomotion.solver.kernels.lowering import lower
from fem_locomotion.solver.options import petsc_options

PEAK = """#include "lanes.h"
V kept;
void spin(void) {
    V a[12], b = kept + 1;
    UNROLLED(k, 12) a[k] = kept + k;
    EACH(n, 1000000) UNROLLED(k, 12) a[k] = a[k] * b + b;
    UNROLLED(k, 12) kept += 0 * a[k];
}"""
POINTS = 27


def seconds(action: Callable[[], object]) -> float:
    return min(timeit.repeat(action, number=3, repeat=7)) / 3


def operations(form: ufl.Form, nodes: int) -> int:
    """At one point of a linear form: its arithmetic, and a product and a sum for each node of each field's value."""
    graph, integrand = lower(form)
    outputs = list(graph.factors(integrand, 0).values())
    needed = [graph.nodes[index] for index in graph.needed(outputs)]
    fields = sum(node.operation == "symbol" and node.payload.kind == "coefficient" for node in needed)
    return sum(bool(node.operands) and node.varies for node in needed) + 2 * nodes * (fields + len(outputs))


def timings(degree: int, assembler: str) -> tuple[Model, list[float]]:
    case = fl.load_case("undulatory", {"body.degree": degree, "solver.assembler": assembler})
    model = Model(case, build_body(case), MPI.COMM_SELF)
    pool = model.factors
    tangent = seconds(pool.equations.tangent)
    return model, [seconds(pool.equations.residual), tangent, seconds(lambda: pool.refresh(pool.scratch)) - tangent]


def answers(model: Model) -> list[np.ndarray]:
    """The first step's displacement, which tests the residual, and a solve with its tangent."""
    state, pool = (
        solve_forward(model, prescribed_control(model.case, model.body.controls)[:1]).states[-1],
        model.factors,
    )
    pool.solve(pool.refresh(pool.scratch), state)
    return [state, pool.solution.copy()]


def main() -> None:
    peak = 2 * 12e6 * lane_count() / seconds(library(PEAK, lambda: PEAK).spin)
    print(f"{lane_count()} lanes, with a peak of {peak / 1e9:.0f} GFLOP/s")
    for degree in (1, 2):
        model, ours = timings(degree, "auto")
        with petsc_options({"pc_type": "lu"}, MPI.COMM_SELF):
            reference, theirs = timings(degree, "dolfinx")
            expected = answers(reference)
        for own, other in zip(answers(model), expected, strict=True):
            check_close(f"the kernels' answer at degree {degree}", own, other, SAME)
        for name, own, other in zip(("residual", "tangent", "LU"), ours, theirs, strict=True):
            print(f"  degree {degree}, {name}: {1e3 * own:.3f} ms, {other / own:.1f} times faster")
        volume = ufl.Form(model.system.equations.form.integrals_by_type("cell"))
        work = operations(volume, (degree + 1) ** 3) * POINTS * len(model.body.mesh.cells)
        share = work / seconds(VectorKernel(model.assembler, volume)) / peak
        print(f"  degree {degree}, the cells' residual: {share:.0%} of the peak")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
