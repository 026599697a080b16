"""The picture of a body before it moves: muscles, fibres, contact surface and head."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import Circle, Patch

from fem_locomotion.body import marking
from fem_locomotion.body.body import Body
from fem_locomotion.body.sketches import CellSet, Directions, Field, Layer, Line, Sketch, Spot, Wall
from fem_locomotion.case.schema import Case
from fem_locomotion.report.parts import FORCE, inks
from fem_locomotion.report.plots import COLOURS, panels, save, show_units, styled
from fem_locomotion.report.scene import surroundings

PLAIN = np.array(to_rgb("#e4e4e4"))
OBSTACLE = "#d9c9a5"
MAX_ARROWS = 60  # so that they do not hide the surface


@styled
def plot_body(body: Body, path: Path, case: Case) -> None:
    mesh = body.mesh
    height = float(np.clip(8 * mesh.extent[1:].max() / body.length + 1.3, 2, 5))
    figure, (above, beside, below) = panels(3, 1, width=11, height=height, legend=2.4)
    colours, legend = _muscle_colours(body)
    sketches = body.sketches(case)
    for axes, axis, towards, title in ((above, 1, [0, 0, 1], "above"), (beside, 2, [0, -1, 0], "the side")):
        visible = _draw(axes, body, axis, np.array(towards), colours[mesh.skin[:, 0]])
        _draw_obstacles(axes, body, axis, case)
        hidden = _draw_insides(axes, body, axis, sketches)
        hidden += _draw_parts(axes, body, axis, sketches)
        for sketch in sketches:
            if isinstance(sketch, Directions):
                hidden += _draw_directions(axes, body, axis, visible, sketch)
        muscled = f"Muscles and fibres from {title}; shades alternate by control"
        axes.set_title(muscled if body.controls.growth.nnz else f"The body from {title}")
    above.legend(handles=[*hidden, *legend][:12], loc="upper left", bbox_to_anchor=(1, 1))
    solids = [Patch(color=OBSTACLE, label="obstacles")] if case.solids else []
    ground = [beside.axhline(body.ground, color="#8a7f63", linewidth=2, label="ground")] if case.has_floor else []
    beside.legend(handles=[*ground, *solids], loc="upper left", bbox_to_anchor=(1, 1))

    colours, legend = np.tile(PLAIN, (len(mesh.skin), 1)), []
    marked = {surface.name or "contact": surface.facets for surface in body.surfaces}
    for index, (name, facets) in enumerate((marked | {"clamp": body.clamped}).items()):
        if len(facets):
            colour = COLOURS[(index + 2) % len(COLOURS)]
            colours[np.isin(mesh.skin @ [6, 1], facets @ [6, 1])] = to_rgb(colour)
            legend.append(Patch(color=colour, label=name))
    _draw(below, body, 1, np.array([0, 0, -1]), colours)
    below.set_title("Contact surface from below")
    below.legend(handles=legend, loc="upper left", bbox_to_anchor=(1, 1))
    for axes in figure.axes:
        show_units(axes, case.units, x="m", y="m")
    save(figure, path)


def _muscle_colours(body: Body) -> tuple[np.ndarray, list[Patch]]:
    palette = iter(np.resize(np.arange(10), 2 * len(body.controls.channels)))
    colours, legend = np.tile(PLAIN, (len(body.mesh.cells), 1)), [Patch(color=tuple(PLAIN), label="passive")]
    for group, columns in body.controls.items():
        entries = body.controls.growth[:, columns].tocoo()
        for sign, symbol in ((1, "+u"), (-1, "-u")):
            if (chosen := entries.data * sign > 0).any():
                colour = np.array(mpl.colormaps["tab10"](next(palette))[:3])
                colours[entries.row[chosen]] = 1 - (1 - colour) * (0.75 - 0.3 * (entries.col[chosen, None] % 2))
                legend.append(Patch(color=tuple(colour), label=f"{symbol}: {group.name}"))
    return colours, legend


def _draw(axes: Axes, body: Body, axis: int, towards: np.ndarray, colours: np.ndarray) -> np.ndarray:
    """Paint the facets that face the viewer, from back to front, and return them."""
    mesh = body.mesh
    corners = mesh.points[mesh.facet_corners(mesh.skin)]
    if corners.shape[1] == 4:
        corners = corners[:, [0, 1, 3, 2]]
    areas = mesh.area_vectors(mesh.skin)
    facing = np.flatnonzero(areas @ towards > 1e-6 * np.linalg.norm(areas, axis=1))
    facing = facing[np.argsort(corners[facing].mean(axis=1) @ towards)]
    edge = 0.3 if len(facing) < 5000 else 0
    outlines = corners[facing][:, :, [0, axis]]
    axes.add_collection(PolyCollection(outlines, facecolors=colours[facing], edgecolors="0.3", linewidths=edge))
    head = mesh.points[mesh.points[:, 0] <= 0.01 * body.length, axis].mean()
    axes.annotate("head", (0, head), (-6, 0), textcoords="offset points", ha="right", va="center", weight="bold")
    axes.update_datalim([(-0.06 * body.length, head)])
    axes.autoscale_view()
    axes.set_aspect("equal", "datalim")
    axes.set(xlabel="x", ylabel="xyz"[axis])
    return mesh.skin[facing]


def _draw_obstacles(axes: Axes, body: Body, axis: int, case: Case) -> None:
    """Draws the obstacles' silhouettes, behind the body."""
    points, triangles = surroundings(case, body.mesh.points)
    outlines = PolyCollection(points[triangles][:, :, [0, axis]], color=OBSTACLE, linewidths=1, zorder=0)
    axes.add_collection(outlines, autolim=False)
    near = points.clip(body.mesh.points.min(axis=0) - body.thickness, body.mesh.points.max(axis=0) + body.thickness)
    axes.update_datalim(near[:, [0, axis]])
    axes.autoscale_view()


def _draw_insides(axes: Axes, body: Body, axis: int, sketches: list[Sketch]) -> list[Patch]:
    """Draws numbered cavities and walls, as if seen through the body, and returns their legend."""
    mesh, cavities = body.mesh, marking.cavities(body.mesh)
    walls = {str(number): wall for number, wall in enumerate(cavities, start=1)}
    for own in (each for each in sketches if isinstance(each, Wall)):
        number = next((f"{key}: " for key, wall in walls.items() if np.array_equal(wall, own.facets)), "")
        walls.pop(number[:-2], None)
        walls[number + own.label] = own.facets
    for label, wall in walls.items():
        corners = mesh.points[mesh.cells[wall[:, :1], marking.facet_edges(mesh, wall)[..., 0]]]
        axes.add_collection(PolyCollection(corners[:, :, [0, axis]], facecolors=COLOURS[5], alpha=0.45))
        x, y = marking.middle(mesh, wall)[[0, axis]]
        axes.text(x, y, label, ha="center", va="center", weight="bold", bbox={"fc": "white", "lw": 0, "pad": 2})
    return [Patch(color=COLOURS[5], label="cavity")] if cavities else []


def _draw_parts(axes: Axes, body: Body, axis: int, sketches: list[Sketch]) -> list[Patch]:
    """Draws lines, spots, layers, regions and fields, as if seen through the body, and returns their legend."""
    mesh, plane = body.mesh, [0, axis]
    parts = [each for each in sketches if not isinstance(each, Wall | Directions)]
    ink = inks([each.label for each in parts])

    def arrow(tail: np.ndarray, vector: np.ndarray | None, colour: str) -> np.ndarray:
        """Draws an arrow along `vector`, and gives its tip."""
        if vector is None or not vector[plane].any():
            return tail[plane]
        tip = (tail + FORCE / 2 * body.length * vector / np.linalg.norm(vector))[plane]
        axes.annotate("", tuple(tip), tuple(tail[plane]), arrowprops={"color": colour, "arrowstyle": "-|>", "lw": 2})
        axes.update_datalim([tail[plane], tip])
        return tip

    def cover(facets: np.ndarray, colour: str, alpha: float, edge: float) -> None:
        corners = mesh.points[mesh.cells[facets[:, :1], marking.facet_edges(mesh, facets)[..., 0]]]
        axes.add_collection(PolyCollection(corners[:, :, plane], color=colour, alpha=alpha, linewidths=edge))

    for part in parts:
        colour = ink[part.label]
        match part:
            case Line():
                axes.plot(*part.points[:, plane].T, "o-", color=colour, markersize=4)
            case Spot():
                axes.add_patch(Circle(tuple(part.point[plane]), part.radius, color=colour, alpha=0.5))
                arrow(part.point, part.force, colour)
            case Layer():
                # One that is seen edge on needs a thick line.
                areas = np.abs(mesh.area_vectors(part.facets))
                edge_on = areas[:, 3 - axis].sum() < 0.05 * areas.sum()
                cover(part.facets, colour, *((1, 3) if edge_on else (0.3, 0)))
                arrow(marking.middle(mesh, part.facets), part.force, colour)
            case CellSet():
                cover(mesh.skin[np.isin(mesh.skin[:, 0], part.cells)], colour, 0.1, 0)
            case Field():
                tip = arrow(np.array([1.06 * body.length, 0, 0]), part.vector, colour)
                if part.vector[plane].any():
                    axes.text(tip[0], tip[1], f" {part.channel.name}", color=colour, va="bottom")
    axes.autoscale_view()
    return [Patch(color=colour, label=label) for label, colour in ink.items()]


def _draw_directions(axes: Axes, body: Body, axis: int, facets: np.ndarray, sketch: Directions) -> list[Patch]:
    facets = facets[sketch.vectors[facets[:, 0]].any(axis=1)]
    facets = np.random.default_rng(0).permutation(facets)[:MAX_ARROWS]
    centres = body.mesh.points[body.mesh.facet_corners(facets)].mean(axis=1)[:, [0, axis]]
    spans = sketch.vectors[facets[:, 0]][:, [0, axis]] * body.length / 40
    if sketch.signed:
        axes.quiver(*centres.T, *spans.T, color=COLOURS[1], scale_units="xy", scale=0.6, width=0.003, pivot="middle")
        return [Patch(color=COLOURS[1], label=sketch.label)]
    axes.plot(*np.array([centres - spans / 2, centres + spans / 2]).transpose(2, 0, 1), color="black", linewidth=1.2)
    return []
