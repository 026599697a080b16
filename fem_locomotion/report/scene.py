"""What a picture of the motion shows: the skin in some frames, its colours, and its surroundings."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from PIL import ImageColor
from scipy import sparse

from fem_locomotion.case.registry import offered
from fem_locomotion.case.schema import Case
from fem_locomotion.report.parts import DrawnPart, build_parts
from fem_locomotion.runs.run import Frame, Run
from fem_locomotion.runs.skin import skin, spread, triangles

SIGNED = ("#1d5fa8", "#6fb0d9", "#eeeae4", "#f09569", "#b8202e")
RISING = ("#eeeae4", "#fdd07a", "#f28c3b", "#cc3336", "#6a1245")
CLEAR = "#a9c4d8"  # a skin that is seen through
OPACITIES = {"skin": 0.25, "layer": 0.6, "region": 0.18}
FILLED = ("#f7e8b5", "#fdc565", "#f28c3b", "#d6402f")  # of the walls inside it
VIEW = np.array([-0.25, -1.0, 0.75])  # towards the eye


@dataclass(frozen=True)
class Colouring:
    """One field that can colour the skin, in every frame of a scene."""

    label: str
    meaning: str
    unit: str  # in SI
    values: np.ndarray  # frame × polygon
    clear: bool = False  # whether the skin is seen through, and only the walls inside have values

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of the colour scale. A few extreme cells may lie beyond them, or they would leave the rest pale."""
        sizes = np.abs(self.values[self.values != 0])
        high = float(np.quantile(sizes, 0.99 if self.unit and not self.clear else 1)) if sizes.size else 1.0
        return -high if self.values.min() < -1e-3 * high else 0.0, high

    @property
    def colours(self) -> tuple[str, ...]:
        if self.limits[0]:
            return SIGNED
        return FILLED if self.clear else RISING

    @property
    def scaled(self) -> bool:
        """Whether the colouring needs a colour bar."""
        return not self.clear or bool(self.values.any())

    def levels(self) -> np.ndarray:
        low, high = self.limits
        return np.round(255 * ((self.values - low) / (high - low)).clip(0, 1)).astype(np.uint8)


@dataclass(frozen=True)
class Scene:
    times: np.ndarray
    points: np.ndarray  # frame × node × 3
    polygons: np.ndarray
    colourings: list[Colouring]  # never empty
    obstacles: tuple[np.ndarray, np.ndarray]  # points and triangles
    ground: float | None
    goals: np.ndarray
    parts: list[DrawnPart] = field(default_factory=list)

    @property
    def coats(self) -> np.ndarray:
        """For each polygon, the index of the part that covers it in a clear skin, or -1."""
        coats = np.full(len(self.polygons), -1)
        for kind in ("region", "layer", "wall"):
            for index, part in enumerate(self.parts):
                if part.kind == kind:
                    coats[part.polygons] = index
        return coats

    @property
    def tints(self) -> np.ndarray:
        """The colour and opacity of each polygon that is seen through in the first colouring, and zero for the rest."""
        if not self.colourings[0].clear:
            return np.zeros((len(self.polygons), 4), dtype=np.uint8)
        coats = [*((part.kind, part.ink) for part in self.parts), ("skin", CLEAR)]
        tints = [
            (*ImageColor.getrgb(ink), 255 * OPACITIES[kind]) if kind in OPACITIES else (0, 0, 0, 0)
            for kind, ink in coats
        ]
        return np.array(tints)[self.coats].astype(np.uint8)

    @property
    def size(self) -> float:
        return float(np.ptp(self.points[0], axis=0).max())

    @property
    def travels_far(self) -> bool:
        """Whether a camera should follow the body, which would otherwise be a speck."""
        return bool(np.ptp(self.points.mean(axis=1), axis=0).max() > 1.5 * self.size)

    @property
    def most_active_frame(self) -> int:
        """The last frame in which the actuators work nearly their hardest."""
        effort = np.abs(self.colourings[0].values).sum(axis=1)
        if not effort.any():
            effort = sum((np.abs(part.loads) for part in self.parts if part.loads is not None), effort)
        return int(np.flatnonzero(effort >= 0.9 * effort.max())[-1])

    def grid(self) -> tuple[float, np.ndarray]:
        """A round spacing, and the ends of lines that far apart: on the ground, or else under the body."""
        seen = np.vstack([self.points.reshape(-1, 3), self.goals])
        low, high = seen.min(axis=0) - 0.08 * self.size, seen.max(axis=0) + 0.08 * self.size
        least = max(self.size / 16, (high - low).max() / 100)
        spacing = next(step for step in 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10]) if step >= least)
        x, y = (spacing * np.arange(np.floor(low[n] / spacing), np.ceil(high[n] / spacing) + 1) for n in (0, 1))
        z = low[2] if self.ground is None else self.ground - 3e-3 * self.size
        lines = [[[at, y[0], z], [at, y[-1], z]] for at in x] + [[[x[0], at, z], [x[-1], at, z]] for at in y]
        return float(spacing), np.array(lines)


def build_scene(run: Run, max_frames: int, max_values: float, max_triangles: float = np.inf) -> Scene:
    """Builds a run's scene, of at most `max_values` frames × nodes. Stored frames are read one at a time."""
    first, case = run.frames[0], run.case
    polygons, cells = skin(first.cell_type, first.cells)
    nodes, renumbered = np.unique(polygons, return_inverse=True)
    # A run that was killed while it was being refined may hold the marks of other cells.
    marks = [mark for mark in run.marks if mark.node_count == len(first.points)]
    polygons, sheets = renumbered.reshape(polygons.shape), np.zeros(len(nodes), dtype=int)
    for number, wall in enumerate((mark for mark in marks if mark.kind == "wall"), start=1):
        sheets[polygons[wall.polygons]] = number
    merging, polygons, kept = _decimated(first.points[nodes], polygons, sheets, max_triangles)
    times, points, fields, places = [], [], [], []
    for index in spread(len(run.frames), min(max_frames, int(max_values // merging.shape[0]))):
        frame = run.frames[index] if index else first
        times.append(frame.time)
        points.append(merging @ frame.points[nodes])
        fields.append(_fields(run, frame, cells[kept], bool(marks)))
        places.append([mark.points(frame.points) for mark in marks])
    # A run resumed from an earlier version has some fields only in its later frames.
    colourings = [
        Colouring(*key, np.array([each.get(key, np.zeros(len(polygons))) for each in fields])) for key in fields[-1]
    ]
    colourings = [each for each in colourings if each.values.any()] or colourings[:1]
    parts, moments, positions = [], np.array(times), np.array(points)
    if marks:
        middles = np.array([each[polygons].mean(axis=1) for each in points])
        parts = build_parts(run, marks, [*map(np.array, zip(*places, strict=True))], moments, middles, kept)
        muscles_lead = colourings[0].label == "Activation" and not run.case.actuators and colourings[0].values.any()
        colourings.insert(int(muscles_lead), _inside(parts, middles.shape[:2]))
    ground = run.summary["ground"] if case.has_floor else None
    return Scene(moments, positions, polygons, colourings, surroundings(case, positions), ground, goals(run), parts)


def _inside(parts: list[DrawnPart], shape: tuple[int, ...]) -> Colouring:
    values, walls = np.zeros(shape), [part for part in parts if part.kind == "wall" and part.loads is not None]
    if not walls:
        return Colouring("Parts", "The skin is clear, to show what is in it and on it", "", values, clear=True)
    for wall in walls:
        values[:, wall.polygons] = np.asarray(wall.loads)[:, None]
    meaning = f"The skin is clear, and each wall has the colour of its {walls[0].quantity}"
    return Colouring(f"{walls[0].quantity.capitalize()} inside", meaning, walls[0].unit, values, clear=True)


def surroundings(case: Case, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points and triangles of every mechanism's solids, round the points `seen`."""
    points, faces = np.zeros((0, 3)), np.zeros((0, 3), dtype=int)
    for solids in offered("drawing", "solids"):
        more, own = solids(case, seen)
        points, faces = np.vstack([points, more]), np.vstack([faces, own + len(points)])
    return points, faces


def goals(run: Run) -> np.ndarray:
    """The points that an optimiser aimed at."""
    return goals_of(run.case) if run.summary.get("command") == "optimize" else np.zeros((0, 3))


def goals_of(case: Case) -> np.ndarray:
    """The waypoints and the target of a case's objective, as point × 3."""
    goal = case.objective
    points = [] if goal is None else [*(each.point for each in goal.waypoints), *filter(None, [goal.target])]
    return np.array(points).reshape(-1, 3)


def view_axes() -> np.ndarray:
    """The camera's unit vectors, by rows: right, up and towards the eye."""
    view = VIEW / np.linalg.norm(VIEW)
    right = np.cross([0, 0, 1], view) / np.hypot(*view[:2])
    return np.array([right, np.cross(view, right), view])


def _von_mises(stress: np.ndarray) -> np.ndarray:
    normal = stress[:, :3] - np.roll(stress[:, :3], 1, axis=1)
    return np.sqrt((normal**2).sum(axis=1) / 2 + 3 * (stress[:, 3:] ** 2).sum(axis=1))


def _fields(run: Run, frame: Frame, cells: np.ndarray, marked: bool) -> dict[tuple[str, str, str], np.ndarray]:
    found: dict[tuple[str, str, str], np.ndarray] = {}

    def add(label: str, meaning: str, unit: str, values: np.ndarray | None, size: Callable = np.asarray) -> None:
        if values is not None and len(values):
            found[label, meaning, unit] = np.nan_to_num(size(values[cells]))

    # Actuators that are drawn need no stain on the skin. The frames of an unfinished search hold one as their growth.
    if not run.case.actuators or (marked and frame.activation is not None):
        add("Activation", "The muscles' growth: positive lengthens, negative shortens", "", frame.growth)
    else:
        meaning = "The nearest actuator's share of its full load, and any muscle's growth"
        add("Activation", meaning, "", frame.growth if frame.activation is None else frame.activation)
    add("Stress", "Von Mises, of each cell's mean stress", "Pa", frame.stress, _von_mises)
    add("Contact pressure", "The mean over each cell's skin", "Pa", frame.contact_pressure)
    drag = "Fluid drag" if run.case.immersed else "Friction"
    add(drag, "The mean traction on each cell's skin", "Pa", frame.traction, lambda t: np.linalg.norm(t, axis=1))
    return found


def _decimated(
    points: np.ndarray, polygons: np.ndarray, sheets: np.ndarray, most: float
) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Merges the nodes in ever larger boxes, but never those of different `sheets`.

    Gives the map to the new nodes, their polygons, and each one's origin.
    """
    faces, origins = triangles(polygons)
    if len(faces) <= most:
        return sparse.eye_array(len(points), format="csr"), polygons, np.arange(len(polygons))
    extent, side = np.ptp(points, axis=0), np.median(np.linalg.norm(np.diff(points[faces], axis=1), axis=2)) / 2
    while True:
        side *= 1.25
        # A slender body keeps some boxes across it.
        boxes = np.c_[np.round((points - points.min(axis=0)) / np.minimum(side, extent / 3)).astype(int), sheets]
        _, box, counts = np.unique(np.ravel_multi_index(boxes.T, boxes.max(axis=0) + 1), False, True, True)
        merged = box[faces]
        kept = np.flatnonzero((merged != np.roll(merged, 1, axis=1)).all(axis=1))
        if len(kept) <= most or side > extent.max():
            return sparse.csr_array((1 / counts[box], (box, np.arange(len(box))))), merged[kept], origins[kept]
