"""Turns forms into callables. What the lane kernels cannot take goes to DOLFINx's assembler."""

import ctypes
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.mesh import Mesh
from ufl.algorithms import extract_coefficients

from fem_locomotion.solver.compiler import FAST_MATH, compile_form, lane_count, library, pointers
from fem_locomotion.solver.kernels.batches import Batches
from fem_locomotion.solver.kernels.source import Layout, write_kernel
from fem_locomotion.support.clock import off_clock

type Call = Callable[[], object]
# The name of a cellwise function, where any facet integrand that holds it vanishes if it does. Such cells are skipped.
GATE = "gate"


class Pattern(NamedTuple):
    """Where a matrix has blocks, by this rank's numbers for its nodes, ghosts included."""

    rows: np.ndarray
    columns: np.ndarray
    block: int
    maps: tuple[Any, Any]  # DOLFINx's index maps of the rows and the columns


class Assembler:
    """Holds what the forms on one mesh share. `used` records which assemblers they got."""

    def __init__(self, mesh: Mesh, lanes: bool = True, moving: bool = False) -> None:
        """`moving` says that the mesh's nodes may move, after which `follow_mesh` must be called."""
        self.mesh, self.lanes, self.used = mesh, lanes, set[str]()
        self._moving, self._batches = moving, dict[tuple, Batches]()

    def follow_mesh(self) -> None:
        for batches in self._batches.values():
            batches.follow_mesh()

    def calls(
        self, form: ufl.Form, out: np.ndarray, symmetric: bool = False, pattern: Pattern | None = None
    ) -> list[Call]:
        """A kernel for each domain and rule, which adds to `out`. Raises NotImplementedError where there is none."""
        if not self.lanes:
            raise NotImplementedError
        groups = defaultdict(list)
        for integral in form.integrals():
            plain = integral.reconstruct(subdomain_id="everywhere", metadata={})
            kind = integral.integral_type()
            gates = [f.count() for f in extract_coefficients(plain) if f.name == GATE] if kind != "cell" else []
            groups[self._batches_of(integral), kind, *gates].append(plain)
        calls = [self._call(ufl.Form(each), batches, out, symmetric, pattern) for (batches, *_), each in groups.items()]
        self.used.add(f"{lane_count()} lanes")
        return calls

    def compiled(self, form: ufl.Form) -> fem.Form:
        self.used.add("dolfinx")
        return compile_form(form)

    def _batches_of(self, integral: ufl.Integral) -> Batches:
        kind, data, rule = integral.integral_type(), integral.subdomain_data(), integral.metadata()
        if kind not in ("cell", "exterior_facet") or not isinstance(data, list):
            raise NotImplementedError("a domain that is not given as a list of entities")
        entities = dict(data)[integral.subdomain_id()]
        key = (kind, entities.tobytes(), *((name, np.asarray(value).tobytes()) for name, value in sorted(rule.items())))
        if key not in self._batches:
            entities = entities if kind == "cell" else entities.reshape(-1, 2)
            self._batches[key] = Batches(self.mesh, entities, rule, lane_count(), self._moving)
        return self._batches[key]

    def _call(
        self, form: ufl.Form, batches: Batches, out: np.ndarray, symmetric: bool, pattern: Pattern | None
    ) -> Call:
        arguments, coefficients = (
            [batches.space(function.ufl_function_space()) for function in functions]
            for functions in (form.arguments(), form.coefficients())
        )
        shapes = (tuple(packed.shape for packed in spaces) for spaces in (arguments, coefficients))
        gate = next((n for n, function in enumerate(form.coefficients()) if function.name == GATE), None)
        layout = Layout(len(batches.weights), next(shapes), next(shapes), symmetric, gate)
        code = library(form.signature() + repr(layout), partial(write_kernel, form, layout), FAST_MATH)
        arrays = batches.geometry | {"out": out}
        for prefix, spaces in (("a", arguments), ("c", coefficients)):
            for n, packed in enumerate(spaces):
                arrays |= {f"nodes_{prefix}{n}": packed.nodes, f"basis_{prefix}{n}": packed.basis}
        arrays |= {f"values_c{n}": function.x.array for n, function in enumerate(form.coefficients())}
        arrays |= {f"constant_{n}": constant.value for n, constant in enumerate(form.constants())}
        if pattern is not None:
            wanted = _pairs(arguments[0].nodes[:, :, None], arguments[1].nodes[:, None])
            arrays["places"] = np.searchsorted(_pairs(pattern.rows, pattern.columns), wanted).astype(np.int32)
        names = ctypes.string_at(ctypes.addressof(ctypes.c_char.in_dll(code, "inputs"))).decode().split()
        return partial(code.kernel, pointers(*(batches.position if n == "position" else arrays[n] for n in names)))


def _pairs(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return rows.astype(np.int64) << 32 | columns


class ScalarKernel:
    def __init__(self, assembler: Assembler, form: ufl.Form) -> None:
        self.calls, self._comm = 0, assembler.mesh.comm
        self._value = value = np.zeros(1)
        with off_clock():
            try:
                self._parts = assembler.calls(form, value)
            except NotImplementedError:
                compiled = assembler.compiled(form)
                self._parts = [lambda: value.fill(fem.assemble_scalar(compiled))]
        self._shared = self._comm.size > 1

    def __call__(self) -> float:
        self.calls += 1
        self._value[0] = 0
        for part in self._parts:
            part()
        return self._comm.allreduce(self._value.item()) if self._shared else self._value.item()


class VectorKernel:
    """Assembles a linear form into one buffer, of which it returns the part that this rank owns."""

    def __init__(self, assembler: Assembler, form: ufl.Form) -> None:
        self.calls, self._shared = 0, assembler.mesh.comm.size > 1
        dofmap = form.arguments()[0].ufl_function_space().dofmap
        self._vector = la.vector(dofmap.index_map, dofmap.index_map_bs)
        self._array = self._vector.array
        self.values = self._array[: dofmap.index_map.size_local * dofmap.index_map_bs]
        with off_clock():
            try:
                self._parts = assembler.calls(form, self._array)
            except NotImplementedError:
                self._parts = [partial(fem.assemble_vector, self._array, assembler.compiled(form))]

    def plus(self, parts: Iterable[Callable[[np.ndarray], None]]) -> Self:
        """Each of these then adds to its buffer too, ghosts included."""
        self._parts += [partial(part, self._array) for part in parts]
        return self

    def __call__(self) -> np.ndarray:
        self.calls += 1
        self._array.fill(0)
        for part in self._parts:
            part()
        if self._shared:
            self._vector.scatter_reverse(la.InsertMode.add)
        return self.values


class MatrixKernel:
    """Assembles this rank's cells into `values`, one block for each entry of `pattern`."""

    def __init__(self, assembler: Assembler, forms: Sequence[tuple[ufl.Form, bool]]) -> None:
        """Each form comes with whether it is symmetric, which halves its work."""
        test, trial = (argument.ufl_function_space().dofmap for argument in forms[0][0].arguments())
        block, shape = test.index_map_bs, (test.index_map_bs, trial.index_map_bs)
        with off_clock():
            try:
                pairs = np.sort(_pairs(test.list[:, :, None], trial.list[:, None]), axis=None)
                pairs = pairs[np.diff(pairs, prepend=-1) > 0]
                self.pattern = Pattern(pairs >> 32, pairs & 0xFFFFFFFF, block, (test.index_map, trial.index_map))
                self.values = np.zeros((len(pairs), *shape))
                self._parts = [
                    call for form, known in forms for call in assembler.calls(form, self.values, known, self.pattern)
                ]
            except NotImplementedError:
                compiled = assembler.compiled(sum((form for form, _ in forms[1:]), forms[0][0]))
                matrix = fem.create_matrix(compiled)
                rows = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
                self.pattern = Pattern(rows, matrix.indices, block, (matrix.index_map(0), matrix.index_map(1)))
                self.values = matrix.data.reshape(-1, *shape)
                self._parts = [partial(fem.assemble_matrix, matrix, compiled)]

    def plus(self, parts: Iterable[Callable[[Pattern, np.ndarray], None]]) -> Self:
        """Each of these then adds to its values too."""
        self._parts += [partial(part, self.pattern, self.values) for part in parts]
        return self

    def __call__(self) -> np.ndarray:
        self.values.fill(0)
        for part in self._parts:
            part()
        return self.values
