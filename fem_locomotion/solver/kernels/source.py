"""Writes an integral's kernel as C, in which every number is a vector with one cell to a lane.

A kernel takes one array of pointers. The library lists what they must point to, in its string `inputs`.
"""

import json
from collections.abc import Iterator
from typing import NamedTuple

import ufl

from fem_locomotion.solver.kernels.graph import Graph, Symbol, Value
from fem_locomotion.solver.kernels.lowering import lower

OPERATORS = {"add": "+", "multiply": "*"} | {sign: sign for sign in ("<", ">", "<=", ">=", "==", "!=", "&", "|")}
GEOMETRY = {"inverse": 9, "scale": 1, "normal": 3, "position": 3}  # numbers at a point


class Shape(NamedTuple):
    """Of an element. On a facet, the nodes that have a value there come first."""

    nodes: int
    valued: int
    block: int


class Layout(NamedTuple):
    """All that a kernel's code depends on, besides its integrand."""

    points: int
    arguments: tuple[Shape, ...]
    coefficients: tuple[Shape, ...]
    symmetric: bool
    gate: int | None  # a cellwise coefficient, where the integrand vanishes if that does


def write_kernel(form: ufl.Form, layout: Layout) -> str:
    return _Writer(*lower(form), layout).text()


class _Writer:
    def __init__(self, graph: Graph, integrand: Value, layout: Layout) -> None:
        self.graph, self.layout = graph, layout
        self.inputs: dict[str, str] = {}  # the C type of each
        # What multiplies each combination of the arguments' symbols.
        self.outputs: dict[tuple[Symbol, ...], Value] = {(): integrand} if integrand else {}
        for number in range(len(layout.arguments)):
            self.outputs = {
                (*symbols, symbol): factor
                for symbols, value in self.outputs.items()
                for symbol, factor in sorted(graph.factors(value, number).items())
            }
        if layout.symmetric:
            for test, trial in list(self.outputs):
                mirror = (trial._replace(source=0), test._replace(source=1))
                self.outputs[mirror] = self.outputs[test, trial]
        self.order = graph.needed(list(self.outputs.values()))
        self.symbols = [graph.nodes[n].payload for n in self.order if graph.nodes[n].operation == "symbol"]

    def text(self) -> str:
        self.inputs = {"sizes": "const long", "tables": "const int", "out": "double"}
        setup, at_point, finish = [self._functional, self._vector, self._matrix][len(self.layout.arguments)]()
        lines = [*self._gate(), *self._gather(), *self._nodes(varying=False), *setup, "for (int q = 0; q < Q; q++) {"]
        lines += [*self._interpolate(), *self._nodes(varying=True), *at_point, "}", *finish]
        head = [f"{kind} *restrict {name} = pointers[{n}];" for n, (name, kind) in enumerate(self.inputs.items())]
        return "\n".join(
            [
                f'#include "lanes.h"\n#define Q {self.layout.points}',
                f"const char inputs[] = {json.dumps(' '.join(self.inputs))};",
                "void kernel(void **pointers) {",
                *head,
                "for (long b = 0; b < sizes[0]; b++) {",
                *(lines if self.outputs else []),
                "}}\n",
            ]
        )

    def _input(self, name: str, kind: str = "const double") -> str:
        self.inputs[name] = kind
        return name

    def _node(self, function: str, shape: Shape, node: str) -> str:
        """The number of a cell's node, in lane l."""
        return f"(long){self._input(f'nodes_{function}', 'const int')}[(b * {shape.nodes} + {node}) * W + l]"

    def _basis(self, function: str, shape: Shape, derivative: int, node: str) -> str:
        return f"{self._input(f'basis_{function}')}[((tables[b] * Q + q) * 4 + {derivative}) * {shape.nodes} + {node}]"

    def _used(self, source: int) -> list[Symbol]:
        return [s for s in self.symbols if s.kind in ("coefficient", "cellwise") and s.source == source]

    def _gate(self) -> Iterator[str]:
        if (k := self.layout.gate) is not None:
            value = f"{self._input(f'values_c{k}')}[{self._node(f'c{k}', self.layout.coefficients[k], '0')}]"
            yield f"int open = 0;\nEACH(l, W) open |= {value} != 0;\nif (!open) continue;"

    def _gather(self) -> Iterator[str]:
        for k, shape in enumerate(self.layout.coefficients):
            if used := self._used(k):
                count, values = _reach(shape, used), self._input(f"values_c{k}")
                yield f"V c{k}[{count}][{shape.block}];\nEACH(n, {count}) EACH(l, W) {{"
                yield f"const double *from = {values} + {shape.block} * {self._node(f'c{k}', shape, 'n')};"
                yield from (f"c{k}[n][{i}][l] = from[{i}];" for i in sorted({s.component for s in used}))
                yield "}"

    def _interpolate(self) -> Iterator[str]:
        for k, shape in enumerate(self.layout.coefficients):
            if used := [s for s in self._used(k) if s.kind == "coefficient"]:
                names = [self._symbol(s) for s in used]
                yield f"V {', '.join(f'{name} = {{0}}' for name in names)};\nEACH(n, {_reach(shape, used)}) {{"
                for s, name in zip(used, names, strict=True):
                    yield f"{name} += {self._basis(f'c{k}', shape, s.derivative, 'n')} * c{k}[n][{s.component}];"
                yield "}"

    def _symbol(self, s: Symbol) -> str:
        def geometry(kind: str) -> str:
            # An affine cell stores its geometry for one point only: sizes[1] is then 0.
            point = "b * Q + q" if kind == "position" else "sizes[1] ? b * Q + q : b"
            return f"{self._input(kind, 'const V')}[({point}) * {GEOMETRY[kind]} + {s.component}]"

        match s.kind:
            case "coefficient":
                return f"c{s.source}_{s.component}_{s.derivative}"
            case "cellwise":
                return f"c{s.source}[0][{s.component}]"
            case "constant":
                return f"ALL({self._input(f'constant_{s.source}')}[{s.component}])"
            case "weight":
                return f"{self._input('weights')}[q] * {geometry('scale')}"
        return geometry(s.kind)

    def _nodes(self, varying: bool) -> Iterator[str]:
        for index in self.order:
            operation, operands, payload, _, varies = self.graph.nodes[index]
            if varies != varying:
                continue
            a, kind = [_name(operand) for operand in operands], "V"
            if operation in OPERATORS:
                value = f"{a[0]} {OPERATORS[operation]} {a[1]}"
                kind = "V" if operation in ("add", "multiply") else "Mask"
            elif operation in ("number", "symbol"):
                value = f"ALL({payload!r})" if operation == "number" else self._symbol(payload)
            else:
                value = f"lanes_{operation}({', '.join(a)})"
            yield f"const {kind} t{index} = ({kind})({value});"

    def _functional(self) -> tuple[list[str], list[str], list[str]]:
        at_point = [f"sum += {_name(value)};" for value in self.outputs.values()]
        return ["V sum = {0};"], at_point, ["EACH(l, W) out[0] += sum[l];"]

    def _vector(self) -> tuple[list[str], list[str], list[str]]:
        (shape,) = self.layout.arguments
        count = _reach(shape, [test for (test,) in self.outputs])
        at_point = [
            f"r[n][{test.component}] += {self._basis('a0', shape, test.derivative, 'n')} * {_name(value)};"
            for (test,), value in self.outputs.items()
        ]
        target = f"out[{shape.block} * {self._node('a0', shape, 'n')} + i]"
        finish = f"EACH(n, {count}) EACH(l, W) EACH(i, {shape.block}) {target} += r[n][i][l];"
        return [f"V r[{count}][{shape.block}] = {{0}};"], [f"EACH(n, {count}) {{", *at_point, "}"], [finish]

    def _matrix(self) -> tuple[list[str], list[str], list[str]]:
        """A[m][n] = Σ_q B_mᵀ D B_n, as G = D B_n for each trial node n, and then for several test nodes at once."""
        rows, columns = self.layout.arguments
        symmetric, places = self.layout.symmetric, self._input("places", "const int")
        slots = {value: slot for slot, value in enumerate(dict.fromkeys(self.outputs.values()))}
        tests, trials = (_reach(shape, [key[n] for key in self.outputs]) for n, shape in enumerate((rows, columns)))
        tile = max(size for size in range(1, 6) if tests % size == 0)
        at_point = [f"D[q][{slot}] = {_name(value)}; any |= (Mask)D[q][{slot}];" for value, slot in slots.items()]
        # Most of a skin touches nothing.
        finish = ["if (lanes_vanish(any)) continue;", f"EACH(n, {trials}) {{"]
        finish += [f"V A[{tests}][{rows.block}][{columns.block}];", f"int end = {'n + 1' if symmetric else tests};"]
        for i in range(rows.block):
            sums: dict[tuple[int, int], list[str]] = {}
            for (test, trial), value in self.outputs.items():
                if test.component == i:
                    product = f"D[q][{slots[value]}] * {self._basis('a1', columns, trial.derivative, 'n')}"
                    sums.setdefault((test.derivative, trial.component), []).append(product)
            finish += [f"{{ V G[Q][{len(sums) or 1}];", "EACH(q, Q) {"]
            finish += [f"G[q][{g}] = {' + '.join(products)};" for g, products in enumerate(sums.values())]
            finish += ["}", f"for (int m = 0; m < end; m += {tile}) {{", f"V a[{tile}][{columns.block}] = {{0}};"]
            finish += ["EACH(q, Q) {"] + [
                f"a[{t}][{k}] += {self._basis('a0', rows, derivative, f'm + {t}')} * G[q][{g}];"
                for g, (derivative, k) in enumerate(sums)
                for t in range(tile)
            ]
            finish += ["}", f"UNROLLED(t, {tile}) UNROLLED(k, {columns.block}) A[m + t][{i}][k] = a[t][k];", "}}"]

        def place(m: str, n: str) -> str:
            return f"{places} + ((b * {rows.nodes} + {m}) * {columns.nodes} + {n}) * W"

        mirror = f"m < n ? {place('n', 'm')} : 0" if symmetric else "0"
        if (size := rows.block * columns.block) == 9:
            finish += [f"EACH(m, end) lanes_scatter(out, {place('m', 'n')}, {mirror}, A[m][0]);"]
        elif symmetric:
            raise NotImplementedError("symmetric blocks other than 3 × 3")
        else:
            target = f"out[{size}L * ({place('m', 'n')})[l] + i]"
            finish += [f"EACH(m, end) EACH(l, W) EACH(i, {size}) {target} += ((V *)A[m])[i][l];"]
        return [f"V D[Q][{len(slots)}]; Mask any = {{0}};"], at_point, [*finish, "}"]


def _name(value: Value) -> str:
    return f"t{value}" if value >= 0 else f"(-t{-value})"


def _reach(shape: Shape, symbols: list[Symbol]) -> int:
    """How many of the nodes bear on these symbols."""
    return shape.nodes if any(symbol.derivative for symbol in symbols) else shape.valued
