"""Packs a run for the page's 3D view, which viewer.js draws with the plotly.js of the installed `plotly`."""

import base64
import gzip
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fem_locomotion.io.text.quantities import denoised
from fem_locomotion.report.parts import DrawnPart
from fem_locomotion.report.rounding import measure, rounded
from fem_locomotion.report.scene import CLEAR, OPACITIES, VIEW, Scene, build_scene
from fem_locomotion.report.travel import first_guess
from fem_locomotion.runs.run import Run
from fem_locomotion.runs.skin import triangles

MAX_FRAMES = 161  # like the limits below, it bounds the page's size
MAX_TRIANGLES = 12_000
MAX_VALUES = 250_000  # frames × nodes. Each takes 6 bytes, and 2 more for each colouring: 3.5 MB before compression
MAX_CREASES = 2000  # more are those of a rough skin, and would hide it
MAX_PATH_POINTS = 600
CREASE = np.cos(np.radians(42))  # between the normals of two triangles


def _compressed(data: bytes) -> str:
    return base64.b64encode(gzip.compress(data, 3, mtime=0)).decode()


@cache
def library() -> str | None:
    """The compressed source of plotly.js, or None if it is absent. `plotly` is not imported, which would be slow."""
    spec = find_spec("plotly")
    path = Path(spec.origin).parent / "package_data" / "plotly.min.js" if spec and spec.origin else None
    return _compressed(path.read_bytes()) if path and path.is_file() else None


def page_scene(run: Run) -> Scene:
    return build_scene(run, MAX_FRAMES, MAX_VALUES, MAX_TRIANGLES)


def pack(run: Run, scene: Scene, markers: dict[str, np.ndarray]) -> dict[str, Any]:
    """The scene as viewer.js reads it, scaled into a unit cube. No text of the user's goes to plotly.js."""
    case, guess, (spacing, lines) = run.case, first_guess(run), scene.grid()
    paths = {"path": run.centroid} | ({"guess": guess.centroids} if guess else {})
    if track := run.tables.get("track"):
        paths["measured"] = np.c_[track["x"], track["y"], np.full(len(track["x"]), run.centroid[0, 2])]
    seen = np.vstack([scene.points.reshape(-1, 3), scene.goals, *paths.values()])
    low, high = np.nanmin(seen, axis=0), np.nanmax(seen, axis=0)
    middle, side = (low + high) / 2, (high - low).max()

    def placed(points: np.ndarray) -> list:
        return ((points[np.isfinite(points).all(axis=1)] - middle) / side).round(6).tolist()

    def thinned(path: np.ndarray) -> np.ndarray:
        return path[np.linspace(0, len(path) - 1, min(len(path), MAX_PATH_POINTS)).round().astype(int)]

    faces, owners = triangles(scene.polygons)
    vertices, faces = split_at_creases(scene.points[0], faces)
    creases = np.unique(np.sort(vertices[rim(faces)]), axis=0)
    # Each frame from its own corner, so that a long path costs no precision.
    corners, step = scene.points.min(axis=1), np.ptp(scene.points, axis=1).max() / 65535
    nodes = np.round((scene.points - corners[:, None]) / step).astype("<u2").transpose(0, 2, 1)
    rows = np.abs(np.subtract.outer(scene.times, run.time)).argmin(axis=1)
    dots = {"path": run.centroid[rows], "head": run.midlines[rows, 0]}
    if guess:
        dots["guess"] = np.array([np.interp(scene.times, guess.time, x) for x in guess.centroids.T]).T

    def packed(part: DrawnPart) -> dict[str, Any]:
        loads = [] if part.loads is None else denoised(part.loads, np.abs(part.loads).max(), 1e-4)
        return {
            "kind": part.kind,
            "label": part.label,
            "ink": part.ink,
            "points": list(map(placed, part.points)),
            "arrows": part.arrows.tolist() if part.kind == "field" else list(map(placed, part.arrows)),
            "rim": rim(scene.polygons[part.polygons]).tolist() if part.kind in ("layer", "region") else [],
            "readings": [rounded(load, case.units and part.unit) for load in loads],
        }

    return {
        "clock": [f"t = {measure(case, time, 's')}" for time in scene.times],
        "corners": placed(corners),
        "step": step / side,
        "nodes": _compressed(nodes.tobytes()),
        "faces": _compressed(faces.T.astype("<u4").tobytes()),
        "vertices": _compressed(vertices.astype("<u4").tobytes()),
        "creases": creases.tolist() if len(creases) <= MAX_CREASES else [],
        "coats": _compressed(scene.coats[owners].astype("<i2").tobytes()),
        "blended": scene.polygons.shape[1] == 3,  # a colour for each triangle would look jagged
        "clear": CLEAR,
        "opacities": OPACITIES,
        "parts": list(map(packed, scene.parts)),
        "colourings": [
            {
                "label": each.label,
                "meaning": each.meaning,
                "colours": each.colours,
                "clear": each.clear,
                "scaled": each.scaled,
                "limits": [rounded(limit, case.units and each.unit) for limit in each.limits],
                "levels": _compressed(each.levels()[:, owners].tobytes()),
            }
            for each in scene.colourings
        ],
        "opening": scene.most_active_frame,
        "dots": {name: placed(points) for name, points in dots.items()},
        "markers": {name: [placed(points) for points in frames] for name, frames in markers.items()},
        "paths": {name: placed(thinned(path)) for name, path in paths.items()},
        "goals": placed(scene.goals),
        "obstacles": {"points": placed(scene.obstacles[0]), "faces": scene.obstacles[1].T.tolist()},
        "grid": placed(lines.reshape(-1, 3)),
        "ground": scene.ground is not None,
        "view": VIEW.tolist(),
        "roams": scene.travels_far,
        "caption": _caption(run, scene, spacing),
    }


def _caption(run: Run, scene: Scene, spacing: float) -> str:
    text = f"The grid's squares are {measure(run.case, spacing, 'm')} wide."
    if any((gravity := run.case.gravity_vector)[:2]):
        tilt = np.degrees(np.arctan2(np.hypot(*gravity[:2]), -gravity[2]))
        text += f" Gravity is tilted {tilt:.0f}° from this view's vertical."
    if len(scene.times) < len(run.time):
        text += f" {len(scene.times)} of {len(run.time)} times are shown."
    return text


def _sides(polygons: np.ndarray) -> np.ndarray:
    """The ends of the side after each corner, in order of their numbers."""
    return np.sort(np.stack([polygons, np.roll(polygons, -1, axis=1)], axis=2).reshape(-1, 2))


def _neighbours(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of corners, counted through all triangles, that the same side follows."""
    keys = _sides(faces) @ [faces.max() + 1, 1]
    order = np.argsort(keys)
    shared = np.diff(keys[order]) == 0
    return order[:-1][shared], order[1:][shared]


def _groups(one: np.ndarray, other: np.ndarray, count: int) -> np.ndarray:
    return connected_components(sparse.coo_array((np.ones(len(one)), (one, other)), (count, count)), directed=False)[1]


def _oriented(faces: np.ndarray) -> np.ndarray:
    """The triangles, wound so that neighbours agree, which those of mirrored cells do not."""
    (one, other), count = _neighbours(faces), len(faces)
    clash = faces.flat[one] == faces.flat[other]
    # Each triangle stands twice: as it is, and turned over.
    one, other = one // 3, other // 3 + count * clash
    groups = _groups(np.r_[one, one + count], np.r_[other, (other + count) % (2 * count)], 2 * count)
    return np.where((groups[:count] > groups[count:])[:, None], faces[:, ::-1], faces)


def split_at_creases(points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Doubles the nodes on creases, so that shading keeps them sharp. Gives each vertex's node, and the triangles."""
    faces = _oriented(faces)
    normals = np.cross(*np.diff(points[faces], axis=1).transpose(1, 0, 2))
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    (one, other), nodes = _neighbours(faces), faces.ravel()
    smooth = (np.sum(normals[one // 3] * normals[other // 3], axis=1) > CREASE) & (nodes[one] != nodes[other])
    one, other = one[smooth], other[smooth]
    following = np.roll(np.arange(faces.size).reshape(faces.shape), -1, axis=1).ravel()
    vertices = _groups(np.r_[one, following[one]], np.r_[following[other], other], faces.size)
    return nodes[np.unique(vertices, return_index=True)[1]], vertices.reshape(faces.shape)


def rim(polygons: np.ndarray) -> np.ndarray:
    """The sides that only one of these polygons has."""
    sides, counts = np.unique(_sides(polygons), axis=0, return_counts=True)
    return sides[counts == 1]
