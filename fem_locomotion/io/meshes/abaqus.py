"""Abaqus input files. meshio's reader knows no parts, instances or surfaces, and few element variants."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fem_locomotion.io.meshes.ordering import CORNERS
from fem_locomotion.io.meshes.ordering import FACES as SIDES
from fem_locomotion.io.meshes.raw import (
    ELEMENTS_PER_CELL,
    Fault,
    RawMesh,
    cartesian,
    check_count,
    decode,
    find_labels,
    included_file,
    read_bytes,
    truncated,
    unfinished_line,
)
from fem_locomotion.io.meshes.validity import label_components

SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 8: "hexahedron", 20: "hexahedron", 5: "pyramid", 6: "wedge", 15: "wedge"}
FACES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
KEYWORDS = ("node", "element", "elset", "surface", "tie")  # those that describe the mesh
GENERATORS = {"ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "system"}
COINCIDENT = 1e-5  # of the body's size


@dataclass
class Card:
    keyword: str
    options: dict[str, str]
    lines: list[str] = field(default_factory=list)
    unfinished: bool = False  # the file stops here without a line break

    def rows(self) -> list[list[str]]:
        return [[word.strip() for word in line.split(",")] for line in self.lines]


def parse_keyword_line(line: str) -> Card:
    keyword, *options = re.findall(r'(?:"[^"]*"|[^,])+', line)
    pairs = (option.partition("=") for option in options)
    values = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
    return Card(" ".join(keyword[1:].lower().split()), values)


def expanded_lines(path: Path, included: list[Path]) -> Iterator[str | Card]:
    """Keyword lines as cards and data lines as text, with those of included files in their place."""
    lines = [line.strip() for line in decode(read_bytes(path)).splitlines()]
    lines = [line for line in reversed(lines) if line and not line.startswith("**")]
    while lines:
        line = lines.pop()
        if not line.startswith("*"):
            yield line
            continue
        while line.endswith(",") and lines and re.match(r"[A-Za-z ]+=|(?i:generate|internal)\b", lines[-1]):
            line += lines.pop()
        card = parse_keyword_line(line)
        if card.keyword != "include":
            yield card
        if card.keyword in ("include", "node", "element") and "input" in card.options:
            yield from expanded_lines(included_file(path, card.options["input"], included), included)


def read_cards(path: Path) -> list[Card]:
    cards: list[Card] = []
    for line in expanded_lines(path, []):
        if isinstance(line, Card):
            cards.append(line)
        elif cards:
            cards[-1].lines.append(line)
    if not cards:
        raise Fault("is in no known format: it has no Abaqus keywords. Export it again.")
    cards[-1].unfinished = not read_bytes(path).rstrip(b" \t").endswith((b"\n", b"\r"))
    return cards


@dataclass
class Scope:
    """An instance, or the model around the instances: each has its own labels and names."""

    labels: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    elements: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    sets: dict[str, np.ndarray] = field(default_factory=dict)
    surfaces: dict[str, np.ndarray] = field(default_factory=dict)  # their nodes


def element_rows(card: Card) -> tuple[str, np.ndarray]:
    """The shape of an *Element card's elements, and a row of label and nodes for each."""
    name = card.options.get("type", "").upper()
    if solid := re.match(r"[ADQ]?C3D(\d+)", name):
        width = int(solid[1])
        shape = SOLIDS.get(width, name)
    elif face := re.match(r"(?:CPS|CPE|CAX|DC2D|M3D|SFM3D|R3D|DS|S)([34689])(?!\d)", name):
        width = int(face[1])
        shape = FACES[width]
    elif re.match(r"T[23]D|B[23]|RB?[23]D2|STRI|PIPE|CONN|SPRING|DASHPOT|MASS|ROTARYI|DCOUP", name):
        return "line", np.array([[int(row[0]), *map(int, row[1:2])] for row in card.rows()]).reshape(-1, 2)
    else:
        raise Fault(f"has unsupported elements of type {name}. Use solid elements: C3D4 to C3D20.")
    words = np.fromstring(" ".join(card.lines).replace(",", " "), dtype=np.int64, sep=" ")
    if len(words) % (width + 1):
        raise truncated(f"an element of type {name} lacks some of its {width} nodes")
    return shape, words.reshape(-1, width + 1)


def numbers(words: list[str], count: int) -> list[float]:
    """Parses `count` numbers as Abaqus does, with Fortran's exponents and zero for whatever is left out."""
    return [float(word.lower().replace("d", "e") or 0) for word in [*words, *[""] * count][:count]]


def node_points(card: Card) -> np.ndarray:
    if (system := card.options.get("system", "R").upper()) not in ("R", "C", "S"):
        raise Fault(f"has nodes in the unknown system {system}. Export it with Cartesian nodes.")
    return cartesian(np.array([numbers(row[1:], 3) for row in card.rows()]).reshape(-1, 3), system)


def positioned(points: np.ndarray, instance: Card) -> np.ndarray:
    """Moves a part's points to its instance: translated by the first line, then turned about the second's axis."""
    rows = instance.rows()
    if rows:
        points = points + numbers(rows[0], 3)
    if len(rows) > 1:
        *ends, degrees = numbers(rows[1], 7)
        origin, tip = np.reshape(ends, (2, 3))
        axis, arm, angle = (tip - origin) / np.linalg.norm(tip - origin), points - origin, np.radians(degrees)
        along = np.outer(arm @ axis, axis)
        points = origin + along + np.cos(angle) * (arm - along) + np.sin(angle) * np.cross(axis, arm)
    return points


class AbaqusModel:
    def __init__(self) -> None:
        self.raw = RawMesh(np.empty((0, 3)))
        self.instances: dict[str, Scope] = {}
        self.spellings: dict[str, str] = {}
        self.ties: list[tuple[str, np.ndarray, np.ndarray]] = []

    def add_scope(self, cards: list[Card], instance: Card | None = None) -> Scope:
        scope, first_node = Scope(), len(self.raw.points)
        by_keyword = {keyword: [card for card in cards if card.keyword == keyword] for keyword in KEYWORDS}
        node_labels = np.array([int(row[0]) for card in by_keyword["node"] for row in card.rows()], dtype=np.int64)
        points = np.concatenate([np.empty((0, 3)), *map(node_points, by_keyword["node"])])
        self.raw.points = np.concatenate([self.raw.points, positioned(points, instance) if instance else points])
        for card in by_keyword["element"]:
            # Connectors in an assembly name their nodes by instance, and are no part of the body.
            if self.instances and not instance and any("." in line for line in card.lines):
                continue
            shape, table = element_rows(card)
            elements = self.raw.add(shape, first_node + find_labels(node_labels, table[:, 1:], "node"))
            check_count(self.raw.count, "elements", ELEMENTS_PER_CELL)
            scope.labels, scope.elements = np.r_[scope.labels, table[:, 0]], np.r_[scope.elements, elements]
            if "elset" in card.options:
                self.add_set(scope, card, elements)
        for card in by_keyword["elset"]:
            self.add_set(scope, card, self.set_members(scope, card))
        for card in by_keyword["surface"]:
            if card.options.get("type", "element").lower() == "element":
                self.add_surface(scope, card)
        for card in by_keyword["tie"]:
            for row in card.rows():
                first, second = (self.surface_nodes(scope, word.strip('"').lower()) for word in row[:2])
                self.ties.append((card.options.get("name", ""), first, second))
        return scope

    def surface_nodes(self, scope: Scope, name: str) -> np.ndarray:
        instance, _, rest = (part.strip('"') for part in name.partition("."))
        if name not in scope.surfaces and instance in self.instances:
            scope, name = self.instances[instance], rest
        return scope.surfaces.get(name, np.empty(0, dtype=np.int64))

    def add_group(self, name: str, elements: np.ndarray) -> None:
        self.raw.groups.append((self.spellings.setdefault(name.lower(), name), elements))

    def add_set(self, scope: Scope, card: Card, elements: np.ndarray) -> None:
        name = card.options["elset"]
        scope.sets[name.lower()] = np.r_[scope.sets.get(name.lower(), elements[:0]), elements]
        if "internal" not in card.options:
            self.add_group(name, elements)

    def set_members(self, scope: Scope, card: Card) -> np.ndarray:
        if "instance" in card.options:
            scope = self.instances[card.options["instance"].lower()]
        if "generate" not in card.options:
            return self.look_up(scope, [word for row in card.rows() for word in row if word])
        chosen = np.zeros(len(scope.labels), dtype=bool)
        for row in card.rows():
            first, last, step = map(int, numbers(row, 3))
            chosen |= (scope.labels >= first) & (scope.labels <= last) & ((scope.labels - first) % (step or 1) == 0)
        return scope.elements[chosen]

    def look_up(self, scope: Scope, words: list[str]) -> np.ndarray:
        """The elements meant by labels and set names, which may start with an instance's name."""
        labels = np.array([int(word) for word in words if word.isdigit()], dtype=np.int64)
        found = [scope.elements[find_labels(scope.labels, labels, "element")]]
        for word in (word.replace('"', "").lower() for word in words if not word.isdigit()):
            instance, _, rest = word.partition(".")
            if word in scope.sets:
                found.append(scope.sets[word])
            elif instance in self.instances:
                found.append(self.look_up(self.instances[instance], [rest]))
            else:
                raise truncated(f"it uses the element set {word} without defining it")
        return np.concatenate(found)

    def add_surface(self, scope: Scope, card: Card) -> None:
        words_by_side: dict[str, list[str]] = {}
        for word, side, *_ in ([*row, ""] for row in card.rows()):
            words_by_side.setdefault(side.upper(), []).append(word)
        for side, words in words_by_side.items():
            for faces in list(self.faces(self.look_up(scope, words), side)):
                self.add_group(card.options["name"], self.raw.add(FACES[faces.shape[1]], faces))
                name = card.options["name"].lower()
                scope.surfaces[name] = np.union1d(scope.surfaces.get(name, faces[0]), faces)

    def faces(self, elements: np.ndarray, side: str) -> Iterator[np.ndarray]:
        """The faces of these elements on one side, or all if none is given. Inner ones are dropped later."""
        start = 0
        for shape, nodes in self.raw.blocks:
            chosen = nodes[elements[(elements >= start) & (elements < start + len(nodes))] - start]
            start += len(nodes)
            if len(chosen) and shape in SIDES:
                for corners in [SIDES[shape][int(side[1:]) - 1]] if side else SIDES[shape]:
                    yield chosen[:, corners]
            elif len(chosen) and shape in FACES.values():
                yield chosen


def read_abaqus(path: Path) -> RawMesh:
    cards, model = read_cards(path), AbaqusModel()
    parts: dict[str, list[Card]] = {}
    outside: list[Card] = []
    current = outside
    for card in cards:
        if card.keyword in GENERATORS and card.lines:
            raise Fault(f"uses *{card.keyword.upper()}. Export it with every node and element written out.")
        if card.keyword in ("part", "instance"):
            current = []
        current.append(card)
        if card.keyword == "end part":
            parts[current[0].options["name"].lower()], current = current, outside
        elif card.keyword == "end instance":
            instance, options = current[0], current[0].options
            scope = model.add_scope(parts[options["part"].lower()] + current, instance)
            model.instances[options["name"].lower()], current = scope, outside
    keywords = [card.keyword for card in cards]
    if current is not outside or keywords.count("assembly") != keywords.count("end assembly"):
        raise truncated("a part, instance or assembly does not end")
    if parts and cards[-1].unfinished and "assembly".startswith(keywords[-1]):
        raise truncated("its assembly is missing")
    if not model.instances:
        for part in parts.values():
            outside += part
    model.add_scope(outside)
    if cards[-1].unfinished:
        # Nothing marks the end of the format, but elements that use every node have most likely all come.
        used = {node for _, nodes in model.raw.blocks for node in np.unique(nodes).tolist()}
        last = cards[-1].keyword
        if last in ("elset", "surface") or (last in ("node", "element") and len(used) < len(model.raw.points)):
            raise unfinished_line()
    if model.ties:
        join_ties(model.raw, model.ties)
    return model.raw


def join_ties(raw: RawMesh, ties: list[tuple[str, np.ndarray, np.ndarray]]) -> None:
    """Merges the coincident nodes of tied surfaces. A tie is its name and the corners of each; a node set has none."""
    from scipy.spatial import KDTree

    solids = [(len(CORNERS[shape]), nodes) for shape, nodes in raw.blocks if shape in CORNERS]
    corners = np.unique(np.concatenate([nodes[:, :count].ravel() for count, nodes in solids]))
    reach, pairs = COINCIDENT * np.ptp(raw.points, axis=0).max(), np.empty((0, 2), dtype=np.int64)
    for name, *sides in ties:
        first, second = sorted(sides, key=len, reverse=True)
        if not len(first) or not np.isin(np.r_[first, second], corners).all():
            continue  # a tie to a shell or a rigid surface, which is no part of the body
        others = second if len(second) else np.setdiff1d(corners, first)
        distances, nearest = KDTree(raw.points[others]).query(raw.points[first])
        found = np.c_[first, others[nearest]][distances <= reach]
        # One surface may reach beyond the other, but no node may be left over amid those that match.
        matched, spare = raw.points[found[:, 0]], raw.points[np.setdiff1d(np.r_[first, second], found)]
        if len(found) < 3 or ((spare > matched.min(0) - reach) & (spare < matched.max(0) + reach)).all(1).any():
            raise Fault(
                f"ties surfaces whose nodes do not coincide (*Tie {name}). "
                "Merge the parts in Abaqus (Instance, Merge/Cut), and mesh them together."
            )
        pairs = np.r_[pairs, found]
    # The middle nodes of second-order cells follow the corners.
    near = np.unique(np.concatenate([nodes[np.isin(nodes, pairs).any(1), count:].ravel() for count, nodes in solids]))
    pairs = np.r_[pairs, near[KDTree(raw.points[near]).query_pairs(reach, output_type="ndarray")]]
    _, kept, joined = np.unique(label_components(pairs, len(raw.points)), True, True)
    raw.blocks = [(shape, kept[joined][nodes]) for shape, nodes in raw.blocks]
