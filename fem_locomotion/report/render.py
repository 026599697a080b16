"""Draws the animation with PyVista: a scene in NumPy's format on standard input, a GIF on standard output.

It is a program of its own because VTK aborts the process where there is no OpenGL.
"""

import io
import sys
from typing import BinaryIO

import numpy as np
import pyvista as pv
from matplotlib.colors import LinearSegmentedColormap
from PIL import Image, ImageDraw


def render(scene: dict[str, np.ndarray]) -> list[Image.Image]:
    points, values = scene["points"], scene["values"]
    plotter = pv.Plotter(off_screen=True, window_size=scene["size"].tolist())
    plotter.disable_anti_aliasing()
    plotter.set_background("white")
    bar = {"title": str(scene["label"]), "n_labels": 2, "fmt": "%.2g", "color": "black", "width": 0.3}
    bar |= {"title_font_size": 14, "label_font_size": 13, "position_x": 0.64, "position_y": 0.02}
    colours = LinearSegmentedColormap.from_list("", scene["colours"].tolist())
    clear, lit = scene["tints"][:, 3] > 0, {"ambient": 0.42, "diffuse": 0.62}
    skin, glass = (pv.PolyData.from_regular_faces(points[0].copy(), scene["polygons"][own]) for own in (~clear, clear))
    if opaque := not clear.all():
        skin.cell_data["values"] = values[0, ~clear]
        plotter.add_mesh(skin, scalars="values", cmap=colours, clim=scene["limits"], scalar_bar_args=bar, **lit)
    if clear.any():
        plotter.add_mesh(glass, scalars=scene["tints"][clear], preference="cell", rgba=True, **lit)
    _add_grid(plotter, scene["grid"], bool(scene["ground"]))
    if len(scene["obstacle_faces"]):
        solids = pv.PolyData.from_regular_faces(scene["obstacle_points"], scene["obstacle_faces"])
        plotter.add_mesh(solids, color="#b39b66", opacity=0.25, ambient=0.3)
    if len(scene["goals"]):
        plotter.add_points(scene["goals"], color="#009E73", point_size=14, render_points_as_spheres=True)
    shifts = points.mean(axis=1) * [1, 1, 0] * scene["roams"]
    seen = (points - shifts[:, None]).reshape(-1, 3)
    _aim(plotter, seen if scene["roams"] else np.vstack([seen, scene["goals"]]), scene["axes"])
    eye, focus = np.array(plotter.camera.position), np.array(plotter.camera.focal_point)

    images = []
    for clock, x, u, shift, strokes in zip(scene["clock"], points, values, shifts, scene["strokes"], strict=True):
        skin.points[:] = glass.points[:] = x
        if opaque:
            skin.cell_data["values"][:] = u[~clear]
        _add_strokes(plotter, strokes, scene["inks"])
        plotter.camera.position, plotter.camera.focal_point = eye + shift, focus + shift
        plotter.reset_camera_clipping_range()
        plotter.render()
        images.append(Image.fromarray(plotter.screenshot(return_img=True)))
        ImageDraw.Draw(images[-1]).text((14, 10), str(clock).replace("µ", "u"), "black", font_size=16)
    plotter.close()
    return images


def _add_strokes(plotter: pv.Plotter, strokes: np.ndarray, inks: np.ndarray) -> None:
    """Draws a frame's lines and spots. They replace those of the frame before, which have the same names."""
    dots = (strokes[:, 0] == strokes[:, 1]).all(axis=1)
    for ink in np.unique(inks).tolist():
        if len(lines := strokes[(inks == ink) & ~dots]):
            plotter.add_lines(lines.reshape(-1, 3), color=ink, width=3, name=f"lines {ink}")
        if len(spots := strokes[(inks == ink) & dots, 0]):
            plotter.add_points(spots, color=ink, point_size=9, name=f"spots {ink}", reset_camera=False)


def _add_grid(plotter: pv.Plotter, lines: np.ndarray, solid: bool) -> None:
    plotter.add_lines(lines.reshape(-1, 3), color="#c3ccd6", width=1)
    if solid:
        low, high = lines[0, 0], lines[-1, -1]
        width, depth, _ = high - low
        ground = pv.Plane(center=(low + high) / 2 - [0, 0, 1e-3 * max(width, depth)], i_size=width, j_size=depth)
        plotter.add_mesh(ground, color="#dbe3ea", lighting=False)


def _aim(plotter: pv.Plotter, seen: np.ndarray, axes: np.ndarray) -> None:
    """Points the camera along `axes`, so that the points `seen` fill the picture."""
    placed, (width, height) = seen @ axes.T, plotter.window_size
    span, focus = np.ptp(placed, axis=0), (placed.min(axis=0) + placed.max(axis=0)) / 2 @ axes
    plotter.enable_parallel_projection()
    plotter.camera_position = [focus + 3 * span.max() * axes[2], focus, (0, 0, 1)]
    plotter.camera.parallel_scale = max(span[1], span[0] * height / width) * 0.58


def save_gif(images: list[Image.Image], stream: BinaryIO) -> None:
    samples = np.vstack([np.array(image)[::2, ::2] for image in images[:: max(1, len(images) // 4)]])
    palette = Image.fromarray(samples).quantize(255, Image.Quantize.FASTOCTREE)
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    durations = [110] * len(rest) + [900]
    first.save(stream, "GIF", save_all=True, append_images=rest, duration=durations, loop=0, optimize=False)


if __name__ == "__main__":
    import pyvista.plotting

    with np.load(io.BytesIO(sys.stdin.buffer.read()), allow_pickle=False) as stored:
        save_gif(render(dict(stored)), sys.stdout.buffer)
