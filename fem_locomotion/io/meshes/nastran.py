"""Nastran's bulk data. Both meshio and Gmsh take every node as Cartesian and global, whatever its system."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from fem_locomotion.io.meshes.raw import Fault, RawMesh, cartesian, included_file, read_text, truncated

SOLIDS = {"CTETRA": "tetrahedron", "CPYRAM": "pyramid", "CPYRA": "pyramid", "CPENTA": "wedge", "CHEXA": "hexahedron"}
FACES = {"CTRIA": ("triangle", 3), "CQUAD": ("quadrilateral", 4)}


def lines_of(path: Path, included: list[Path]) -> Iterator[str]:
    for line in re.split(r"(?im)^\s*BEGIN\s+BULK.*", read_text(path), maxsplit=1)[-1].splitlines():
        if name := re.match(r"(?i)\s*INCLUDE\s+['\"]?([^'\"]+)", line):
            yield from lines_of(included_file(path, name[1], included), included)
        elif line := line.partition("$")[0].rstrip():
            yield line.upper().expandtabs(8)


def read_cards(path: Path) -> list[list[str]]:
    """Each card's name and fields, from free, small or large format."""
    cards: list[list[str]] = []
    for line in lines_of(path, []):
        head, *fields = line.split(",") if "," in line else [line[:8]]
        width = 16 if "*" in head else 8
        fields = (fields + [""] * 8)[: max(64 // width, len(fields) * (len(fields) > 9))] if fields else []
        fields = [word.strip() for word in fields or (line[start : start + width] for start in range(8, 72, width))]
        if (head := head.strip()).startswith("ENDDATA"):
            return cards
        if head[:1].isalpha():
            cards.append([head.rstrip("* "), *fields])
        elif cards:
            cards[-1] += fields
    if re.search(r"(?im)^\s*BEGIN\s+BULK", read_text(path)):
        raise truncated("it lacks the closing ENDDATA")
    return cards


def reals(words: list[str]) -> list[float]:
    """Parses Nastran's numbers, in which 1.5e-3 is written 1.5-3, and zero as nothing."""
    return [float(re.sub(r"(?<=[\d.])(?=[+-])", "E", word.replace("D", "E")) or 0) for word in words]


def placed(points: np.ndarray, system: int, systems: dict[int, list[str]]) -> np.ndarray:
    if system == 0:
        return points
    if system not in systems:
        raise Fault(f"has nodes in coordinate system {system}, which is no CORD2 card. Export it in the basic system.")
    name, _, parent, *words = systems[system]
    if name == "CORD2S":  # whose first angle is from the pole
        points = np.c_[points[:, 0], points[:, 2], 90 - points[:, 1]]
    others = {number: card for number, card in systems.items() if number != system}
    origin, pole, side = placed(np.reshape(reals(words[:9]), (3, 3)), int(parent or 0), others)
    z, y = pole - origin, np.cross(pole - origin, side - origin)
    axes = np.array([np.cross(y, z), y, z])
    return origin + cartesian(points, name[-1]) @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))


def kind_of(card: list[str]) -> tuple[str, int] | None:
    return (SOLIDS[card[0]], sum(map(bool, card[3:]))) if card[0] in SOLIDS else FACES.get(card[0][:5])


def read_nastran(path: Path) -> RawMesh:
    cards, named = read_cards(path), defaultdict(list)
    for card in cards:
        named[card[0]].append(card)
    systems = {int(card[1]): card for kind in "RCS" for card in named[f"CORD2{kind}"]}
    default = named["GRDSET"][0][2] if named["GRDSET"] else ""
    system_of = np.array([int(card[2] or default or 0) for card in named["GRID"]])
    raw = RawMesh(np.array([reals(card[3:6]) for card in named["GRID"]]).reshape(-1, 3))
    for system in np.unique(system_of).tolist():
        raw.points[system_of == system] = placed(raw.points[system_of == system], system, systems)
    for kind, run in groupby(filter(kind_of, cards), kind_of):
        assert kind
        rows = np.array([[card[2] or card[1], *filter(None, card[3:])][: 1 + kind[1]] for card in run]).astype(np.int64)
        raw.arrays.append(("material", raw.add(kind[0], rows[:, 1:]), rows[:, 0]))
    raw.resolve_nodes(np.array([int(card[1]) for card in named["GRID"]], dtype=np.int64))
    return raw
