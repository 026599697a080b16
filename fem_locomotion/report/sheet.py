"""Draws each panel once, as a picture of its own for the page, and lays them out together as summary.png."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from fem_locomotion.report.plots import panels, show_units, styled
from fem_locomotion.runs.files import replacing
from fem_locomotion.runs.run import Run

COLUMNS, WIDTH, HEIGHT, DPI = 3, 4.2, 3.1, 140


@dataclass(frozen=True)
class Panel:
    """One plot of the report. `draw(axes, run)` draws it on Matplotlib's axes, and gives it its title."""

    draw: Callable[[Axes, Run], None]
    shown: object = True  # left out if false
    caption: str = ""
    wide: bool = False  # a whole row


@styled
def draw_panel(panel: Panel, run: Run) -> tuple[str, Image.Image]:
    """Draws one panel, and gives its title and picture."""
    figure, (axes,) = panels(1, 1, WIDTH * (COLUMNS if panel.wide else 1), HEIGHT)
    figure.set_dpi(DPI)
    panel.draw(axes, run)
    if axes.get_xlabel() == "time":
        show_units(axes, run.case.units, x="s")
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return axes.get_title(), Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")


def as_png(image: Image.Image) -> bytes:
    image.save(data := io.BytesIO(), "PNG", compress_level=2)
    return data.getvalue()


def save_sheet(images: Sequence[Image.Image], path: Path) -> None:
    width, height = round(COLUMNS * WIDTH * DPI), round(HEIGHT * DPI)
    places, x, y = [], 0, 0
    for image in images:
        x, y = (x, y) if x + image.width <= width else (0, y + height)
        places.append((x, y))
        x += image.width
    sheet = Image.new("RGB", (width, y + height), "white")
    for image, place in zip(images, places, strict=True):
        sheet.paste(image, place)
    with replacing(path) as draft:
        draft.write_bytes(as_png(sheet))
