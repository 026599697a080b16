"""Gmsh's .msh, versions 2.2 and 4.1.

meshio fails on partly tagged files and keeps one physical group per entity, and Gmsh itself needs libGLU
and reorders cells, so neither reads these.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fem_locomotion.body.files.raw import (
    ELEMENTS_PER_CELL,
    NODES_PER_CELL,
    Fault,
    RawMesh,
    check_count,
    decode,
    find_labels,
    read_bytes,
    runs,
    truncated,
)

# Shape, dimension, and the node count of each of its type numbers.
SHAPES = [
    ("point", 0, {15: 1}),
    ("line", 1, {1: 2, 8: 3, 26: 4, 27: 5, 28: 6}),
    ("triangle", 2, {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}),
    ("quadrilateral", 2, {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36}),
    ("tetrahedron", 3, {4: 4, 11: 10, 29: 20, 30: 35, 31: 56}),
    ("hexahedron", 3, {5: 8, 12: 27, 17: 20, 92: 64, 93: 125}),
    ("wedge", 3, {6: 6, 13: 18, 18: 15}),
    ("pyramid", 3, {7: 5, 14: 14, 19: 13}),
]
TYPES = {number: (shape, dim, nodes) for shape, dim, counts in SHAPES for number, nodes in counts.items()}


class Numbers:
    """The numbers of one section, text or binary. Kinds are "int", "size" and "real"."""

    def __init__(self, body: bytes, dtypes: dict[str, str] | None) -> None:
        self.dtypes, self.body, self.place = dtypes, body, 0
        self.text = np.empty(0) if dtypes else np.fromstring(body, sep=" ")

    def table(self, rows: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """An array for each (kind, width) of the interleaved columns."""
        widths = [int(width) for _, width in columns]
        row = np.dtype([("", self.dtypes[kind] if self.dtypes else "f8", (n,)) for kind, n in columns])
        source = self.body if self.dtypes else self.text.data
        length = int(rows) * row.itemsize
        if min(rows, *widths) < 0 or self.place + length > memoryview(source).nbytes:
            raise truncated("a section holds less than it declares")
        records = np.frombuffer(source, row, rows, self.place) if length else np.empty(rows, row)
        self.place += length
        kinds = [float if kind == "real" else np.int64 for kind, _ in columns]
        return [records[f"f{i}"].astype(kind) for i, kind in enumerate(kinds)]

    def take(self, kind: str, count: int = 1) -> list:
        return self.table(1, (kind, int(count)))[0][0].tolist()

    def finish(self) -> None:
        if self.body[self.place :].strip() if self.dtypes else self.place < self.text.nbytes:
            raise truncated("a section holds more than it declares")


def sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    place, opening = 0, re.compile(rb"\$(\w+)[ \t\r]*\n")
    while match := opening.search(content, place):
        end = content.find(b"$End" + match[1], match.end())
        if end < 0:
            raise truncated(f"its ${match[1].decode()} section does not end")
        yield match[1].decode(), content[match.end() : end]
        place = end + len(b"$End" + match[1])
    if b"$" in content[place:]:
        raise truncated("its last section does not end")


def element_type(number: int) -> tuple[str, int, int]:
    if number not in TYPES:
        raise Fault(f"has unsupported cells of Gmsh type {number}. Use first- or second-order tetrahedra.")
    return TYPES[number]


class MshFile:
    def __init__(self, header: bytes) -> None:
        line, _, one = header.partition(b"\n")
        version, binary, size_bytes = line.decode().split()
        if version != "4.1" and not version.startswith("2"):
            raise Fault(f"is in version {version} of Gmsh's format. Save it as version 4.1 or 2.2.")
        self.modern = version == "4.1"
        end = "<" if one[:1] == b"\1" else ">"
        dtypes = {"int": f"{end}i4", "size": f"{end}i{size_bytes}", "real": f"{end}f8"}
        self.dtypes = dtypes if binary == "1" else None
        self.raw = RawMesh(np.empty((0, 3)), "gmsh")
        self.node_labels = np.empty(0, dtype=np.int64)
        self.element_labels: list[np.ndarray] = []
        self.names: dict[tuple[int, int], str] = {}
        self.physicals: dict[tuple[int, int], list[int]] = {}
        self.members: list[tuple[int, int, np.ndarray]] = []  # dimension, physical tag, elements

    def read_names(self, body: bytes) -> None:
        for dim, tag, name in re.findall(r'(\d+)\s+(\d+)\s+"(.*)"', decode(body)):
            self.names[int(dim), int(tag)] = name

    def read_entities(self, body: bytes, partitioned: bool) -> None:
        numbers = Numbers(body, self.dtypes)
        if partitioned:
            numbers.take("int", 2 * numbers.take("size", 2)[1])
        for dim, count in enumerate(numbers.take("size", 4)):
            for _ in range(count):
                tag, parent_dim, *_ = numbers.take("int", 3) if partitioned else [*numbers.take("int"), dim]
                if partitioned:
                    numbers.take("int", *numbers.take("size"))
                numbers.take("real", 6 if dim else 3)
                physicals = numbers.take("int", *numbers.take("size"))
                self.physicals[dim, tag] = physicals if parent_dim == dim else []
                if dim:
                    numbers.take("int", *numbers.take("size"))

    def open_counted(self, body: bytes, what: str, per_cell: int) -> tuple[Numbers, int, int]:
        """A section of nodes or elements, with its counts of blocks and of rows."""
        line, _, rest = body.partition(b"\n")
        if not self.modern:
            count = check_count(int(line), what, per_cell)
            return Numbers(rest, self.dtypes), 1, count
        numbers = Numbers(body, self.dtypes)
        blocks, count, _, _ = numbers.take("size", 4)
        return numbers, blocks, check_count(count, what, per_cell)

    def read_nodes(self, body: bytes) -> None:
        numbers, blocks, count = self.open_counted(body, "nodes", NODES_PER_CELL)
        labels, points = [self.node_labels], [self.raw.points]
        for _ in range(blocks):
            if self.modern:
                dim, _, parametric = numbers.take("int", 3)
                (count,) = numbers.take("size")
                (label,) = numbers.table(count, ("size", 1))
                (x,) = numbers.table(count, ("real", 3 + dim * parametric))
            else:
                label, x = numbers.table(count, ("int", 1), ("real", 3))
            labels.append(label[:, 0])
            points.append(x[:, :3])
        numbers.finish()
        self.node_labels, self.raw.points = np.concatenate(labels), np.concatenate(points)

    def read_elements(self, body: bytes) -> None:
        numbers, blocks, count = self.open_counted(body, "elements", ELEMENTS_PER_CELL)
        if self.modern:
            for _ in range(blocks):
                dim, entity, number = numbers.take("int", 3)
                shape, _, width = element_type(number)
                (rows,) = numbers.take("size")
                labels, nodes = numbers.table(rows, ("size", 1), ("size", width))
                elements = self.raw.add(shape, nodes)
                self.element_labels.append(labels[:, 0])
                self.members += [(dim, abs(tag), elements) for tag in self.physicals.get((dim, entity), [])]
        else:
            self.read_old_elements(numbers, count)
        numbers.finish()

    def read_old_elements(self, numbers: Numbers, count: int) -> None:
        """Version 2 states a type for each element, or in binary for each run of them."""
        words = np.frombuffer(numbers.body, self.dtypes["int"], len(numbers.body) // 4) if self.dtypes else None
        words = (numbers.text if words is None else words).astype(np.int64)
        view, place = words.data, 0
        rows: list[tuple[int, int, int, int]] = []  # type, label, physical tag, start of the nodes
        while len(rows) < count:
            if place + 3 > len(words):
                raise truncated("it holds fewer elements than it declares")
            first, second, tags = view[place : place + 3]
            number, repeats = (first, second) if self.dtypes else (second, 1)
            width = element_type(number)[2]
            place += 3
            if tags < 0 or place + repeats * (tags + width + bool(self.dtypes)) > len(words):
                raise truncated("it holds fewer elements than it declares")
            for _ in range(repeats):
                label = view[place] if self.dtypes else first
                place += bool(self.dtypes)
                rows.append((number, label, view[place] if tags else 0, place + tags))
                place += tags + width
        numbers.place = place * (4 if self.dtypes else 8)
        types, labels, physicals, starts = np.array(rows, dtype=np.int64).reshape(-1, 4).T
        self.element_labels.append(labels)
        for run in runs(types):
            shape, dim, width = TYPES[types[run.start]]
            elements = self.raw.add(shape, words[starts[run, None] + np.arange(width)])
            tagged = physicals[run]
            self.members += [(dim, tag, elements[tagged == tag]) for tag in np.unique(tagged) if tag]

    def read_data(self, body: bytes) -> None:
        headers = []
        for _ in ("strings", "reals", "integers"):
            count, _, body = body.partition(b"\n")
            *lines, body = body.split(b"\n", int(count))
            headers.append(lines)
        width, rows = map(int, headers[2][1:3])
        labels, values = Numbers(body, self.dtypes).table(rows, ("int", 1), ("real", width))
        known = np.concatenate(self.element_labels)
        saved = np.isin(labels[:, 0], known)
        elements = find_labels(known, labels[saved, 0], "element")
        name = decode(headers[0][0]).strip().strip('"') if headers[0] else "data"
        self.raw.arrays.append((name, elements, values[saved]))

    def result(self) -> RawMesh:
        if not self.element_labels and not self.raw.blocks:
            raise truncated("it has no elements")
        if self.raw.blocks:
            wanted = np.concatenate([nodes.ravel() for _, nodes in self.raw.blocks])
            found, start = find_labels(self.node_labels, wanted, "node"), 0
            for _, nodes in self.raw.blocks:
                nodes[:] = found[start : start + nodes.size].reshape(nodes.shape)
                start += nodes.size
        self.raw.groups = [(self.names.get((dim, tag)) or str(tag), rows) for dim, tag, rows in self.members]
        return self.raw


def read_msh(path: Path) -> RawMesh:
    parts = [part for part in sections(read_bytes(path)) if part[0] != "Comments"]
    file = MshFile(parts[0][1])
    for name, body in parts[1:]:
        match name:
            case "PhysicalNames":
                file.read_names(body)
            case "Entities" | "PartitionedEntities":
                file.read_entities(body, partitioned=name != "Entities")
            case "Nodes":
                file.read_nodes(body)
            case "Elements":
                file.read_elements(body)
            case "ElementData":
                file.read_data(body)
    return file.result()
