"""A run's marks, frame by frame: patches of its skin, and lines, spots and arrows that are drawn over it."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from fem_locomotion.runs.marks import Kind, Mark
from fem_locomotion.runs.run import Run

# They differ from the colours of the paths, and from the colour bar.
INKS = ("#7b3294", "#00796b", "#c51b7d", "#4d7c0f", "#8c510a", "#3f51b5")
FORCE = 0.18  # of the body's size: the length of a force's arrow


@dataclass(frozen=True)
class DrawnPart:
    kind: Kind
    label: str
    ink: str
    polygons: np.ndarray  # of the scene
    points: np.ndarray  # frame × point × 3
    arrows: np.ndarray  # likewise: a tail, and then its tip
    loads: np.ndarray | None = None  # in each frame
    quantity: str = ""
    unit: str = ""  # in SI

    @property
    def strokes(self) -> np.ndarray:
        """The part's line segments as frame × stroke × end × 3. A spot is a stroke of no length."""
        points, arrows = self.points, self.arrows[:, :0] if self.kind == "field" else self.arrows
        ends = (points[:, :-1], points[:, 1:]) if self.kind == "line" else (points, points)
        tails, tips = arrows[:, ::2], arrows[:, 1::2]
        return np.concatenate([np.stack(pair, axis=2) for pair in (ends, (tails, tips), (tips, tips))], axis=1)


def inks(labels: list[str]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(labels), cycle(INKS)))


def build_parts(
    run: Run, marks: list[Mark], places: list[np.ndarray], times: np.ndarray, middles: np.ndarray, origins: np.ndarray
) -> list[DrawnPart]:
    """Places marks on a scene. `places` has their points by frame, and `origins` each polygon's number in the skin.

    `middles` gives the middle of each polygon in each frame.
    """
    rows = np.abs(np.subtract.outer(times, run.time)).argmin(axis=1) if marks else np.zeros(0, dtype=int)
    ink, size, parts = inks([mark.label for mark in marks if mark.kind != "wall"]), np.ptp(middles[0], axis=0).max(), []
    for mark, points in zip(marks, places, strict=True):
        if mark.kind == "field":
            continue
        polygons, arrows = np.flatnonzero(np.isin(origins, mark.polygons)), points[:, :0]
        if mark.kind == "arrows":
            points, arrows = arrows, points
        elif mark.vector.any():
            tails = middles[:, polygons].mean(axis=1) if len(polygons) else points[:, :1].sum(axis=1)
            arrows = np.stack([tails, tails + FORCE * size * mark.vector / np.linalg.norm(mark.vector)], axis=1)
        load = _load(run, mark, rows)
        parts.append(DrawnPart(mark.kind, mark.label, ink.get(mark.label, ""), polygons, points, arrows, *load))
    for label in dict.fromkeys(mark.label for mark in marks if mark.kind == "field"):
        sources = [mark for mark in marks if mark.kind == "field" and mark.label == label]
        parts.append(_field(run, sources, rows, ink[label]))
    return parts


def _activation(run: Run, mark: Mark, rows: np.ndarray) -> np.ndarray:
    return np.r_[0, run.activation[:, mark.control]][rows]


def _load(run: Run, mark: Mark, rows: np.ndarray) -> tuple[np.ndarray | None, str, str]:
    """A mark's load in these rows, its quantity and its unit. In an unfinished search the activation stands in."""
    if mark.control is None:
        return None, "", ""
    if mark.column in run.history:
        return run.history[mark.column][rows], mark.quantity, mark.unit
    return _activation(run, mark, rows), "activation", ""


def _field(run: Run, sources: list[Mark], rows: np.ndarray, ink: str) -> DrawnPart:
    """A uniform field as one arrow from the origin, of length 1 when the field is strongest."""
    vectors = np.sum([np.outer(_activation(run, mark, rows), mark.vector) for mark in sources], axis=0)
    sizes = np.linalg.norm(vectors, axis=1)
    arrows = np.stack([0 * vectors, vectors / (sizes.max() or 1)], axis=1)
    return DrawnPart("field", sources[0].label, ink, rows[:0], arrows[:, :0], arrows, sizes, "field", sources[0].unit)
