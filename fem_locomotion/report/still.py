"""One frame as a picture, for a browser that has no WebGL. It is painted from back to front, with no OpenGL."""

import io

import numpy as np
from PIL import Image, ImageColor, ImageDraw

from fem_locomotion.report.scene import Scene, view_axes

SIZE = np.array([1400, 600])


def paint(scene: Scene) -> bytes:
    seen = scene.points[scene.most_active_frame] if scene.travels_far else scene.points.reshape(-1, 3)
    draw(scene, scene.most_active_frame, seen, SIZE).save(data := io.BytesIO(), "PNG", compress_level=2)
    return data.getvalue()


def draw(scene: Scene, frame: int, seen: np.ndarray, size: np.ndarray) -> Image.Image:
    """Paints one frame of the scene, `size` pixels large, in a view that holds the points `seen`."""
    axes, points, colouring = view_axes(), scene.points[frame], scene.colourings[0]
    seen = seen @ axes[:2].T
    middle, scale = (seen.min(axis=0) + seen.max(axis=0)) / 2, 0.85 * (size / np.ptp(seen, axis=0)).min()

    def pixels(shapes: np.ndarray) -> list[list[float]]:
        placed = (shapes @ axes[:2].T - middle) * [scale, -scale] + size / 2
        return placed.reshape(len(shapes), 2 * shapes.shape[1]).tolist()

    image = Image.new("RGB", size.tolist(), "#f4f7fa")
    pen = ImageDraw.Draw(image, "RGBA")
    for line in pixels(scene.grid()[1]):
        pen.line(line, "#c3ccd6", 2)
    corners = points[scene.polygons]
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1])
    light = 0.62 + 0.38 * np.abs(normals @ axes[2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    stops = np.array([ImageColor.getrgb(colour) for colour in colouring.colours])
    levels = colouring.levels()[frame] / 255 * (len(stops) - 1)
    colours = np.array([*(np.interp(levels, range(len(stops)), part) for part in stops.T), np.full(len(levels), 255)]).T
    colours = np.where((tints := scene.tints)[:, 3:], tints, colours)
    colours = np.c_[colours[:, :3] * light[:, None], colours[:, 3]].astype(int)
    order = np.argsort(corners.mean(axis=1) @ axes[2])
    for polygon, colour in zip(pixels(corners[order]), colours[order].tolist(), strict=True):
        pen.polygon(polygon, tuple(colour))
    for part in scene.parts:
        for stroke in pixels(part.strokes[frame]):
            if stroke[:2] == stroke[2:]:
                pen.circle(stroke[:2], 5, part.ink)
            else:
                pen.line(stroke, part.ink, 3)
    for triangle in pixels(scene.obstacles[0][scene.obstacles[1]]):
        pen.polygon(triangle, (179, 155, 102, 45))
    for x, y in pixels(scene.goals[:, None]):
        pen.ellipse((x - 6, y - 6, x + 6, y + 6), "#009E73")
    return image
