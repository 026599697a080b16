"""report.html: one page that holds its own pictures, and works offline."""

import base64
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from fem_locomotion.report import viewer
from fem_locomotion.report.animation import RenderError, animate
from fem_locomotion.report.answer import answer, error_in_words
from fem_locomotion.report.headlines import LABELS, details
from fem_locomotion.report.recordings import markers_at, run_to_show
from fem_locomotion.runs.files import replacing, write_text
from fem_locomotion.runs.identity import dotted_keys
from fem_locomotion.runs.run import Run

SUBTITLES = {
    "simulate": "The case's gait, simulated",
    "optimize": "The optimum found",
    "calibrate": "The case beside its recordings",
    "check-gradient": "The Taylor test of the gradient",
    "replay": "A tracked animal, replayed",
    "fit": "A fit to a tracked animal",
}
MAX_ROWS, MAX_COLUMNS = 200, 9  # of a table that the page shows, so that it stays readable
MAX_BYTES = 500_000  # of a file that the page holds


def picture(data: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def write_page(path: Path, **content: Any) -> None:
    import jinja2  # slow to import, as are the plots

    pages = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    write_text(path, pages.get_template("page.html").render(content))


def write_report(run: Run, folder: Path, gif: Path | None = None, deadline: float = float("inf")) -> list[str]:
    """Writes report.html and summary.png, and the animation to `gif` if given. Returns any new warning.

    No panel is begun after the `deadline`, by `time.monotonic`.
    """
    summary, problems, view = run.summary, [], dict[str, Any]()
    with ThreadPoolExecutor(2) as background:
        library = background.submit(viewer.library)
        drawing = background.submit(animate, run) if gif else None
        if len(run.frames):
            from fem_locomotion.report.still import paint

            shown, recording = run_to_show(run, folder)
            scene = viewer.page_scene(shown)
            markers = markers_at(run, recording, scene.times) if recording else {}
            view = {"scene": viewer.pack(shown, scene, markers), "still": picture(paint(scene)), "filmed": recording}
        sections, complete = _sections(run, folder, deadline)
        if view and not view.setdefault("library", library.result()):
            problems.append(
                "The 3D view needs the package plotly. Install it, and run the report command on this folder."
            )
        if gif and drawing:
            try:
                with replacing(gif) as draft:
                    draft.write_bytes(drawing.result())
            except RenderError as cause:
                problems.append(f"The animation could not be drawn: {cause}. Open motion.pvd in ParaView.")
    hurried = [] if complete else ["Some plots were left out, to stop at once. The report command draws them."]
    subtitle = SUBTITLES.get(summary["command"], summary["command"])
    write_page(
        folder / "report.html",
        title=run.case.name,
        subtitle=f"{subtitle} so far" if summary.get("unfinished") else subtitle,
        unfinished=_unfinished(run),
        answer=answer(run),
        error=error_in_words(run),
        numbers=details(run),
        warnings=[*filter(None, [summary.get("error")]), *summary["warnings"], *problems, *hurried],
        notes=summary["notes"],
        schedule=_schedule(run),
        sections=sections,
        cases={"The case": tomli_w.dumps(run.case.as_dict())},
        versions=summary["versions"],
        **view,
    )
    return problems


def _unfinished(run: Run) -> str:
    if (status := run.summary["status"]) == "ok":
        return ""
    ended = {"failed": "failed", "interrupted": "was stopped"}.get(status, "is still going, or was killed")
    remedy = "" if status == "failed" else " Repeat the command with --resume to finish it."
    if run.summary.get("unfinished"):
        kept = "its best gait so far, which is not yet solved afresh and has no stress or contact to show"
        return f"This optimisation {ended}. The page is of {kept}.{remedy}"
    return f"This run {ended}. The page is of {len(run.control)} of its {run.case.time.steps} steps.{remedy}"


def _sections(run: Run, folder: Path, deadline: float) -> tuple[list[dict[str, Any]], bool]:
    """Draws the sections that have something to show, and says whether all their panels were drawn in time."""
    from fem_locomotion.report.run_plots import sections
    from fem_locomotion.report.sheet import as_png, draw_panel, save_sheet

    found, images = [], []
    for section in sections(run):
        tiles = []
        for panel in section.panels:
            if panel.shown and time.monotonic() < deadline:
                title, image = draw_panel(panel, run)
                images.append(image)
                source = picture(as_png(image))
                tiles.append({"title": title, "source": source, "caption": panel.caption, "wide": panel.wide})
        if tiles or section.rows:
            found.append({"heading": section.heading, "rows": section.rows, "tiles": tiles})
    if complete := time.monotonic() < deadline:
        save_sheet(images, folder / "summary.png")
    return found, complete


def write_comparison(runs: dict[str, Run], path: Path) -> None:
    from fem_locomotion.report.plots import plot_comparison

    with tempfile.TemporaryDirectory() as scratch:
        plot_comparison(runs, plots := Path(scratch, "plots.png"))
        image = picture(plots.read_bytes())
    numbers = [{each.label: each.value for each in answer(run)} | details(run) for run in runs.values()]
    labels = dict.fromkeys([*(each.label for run in runs.values() for each in answer(run)), *LABELS.values()])
    cases = [dotted_keys(run.case) for run in runs.values()]
    results = [[label, *(each.get(label, "") for each in numbers)] for label in labels]
    keys = [[key, *(str(case.get(key, ""))[:80] for case in cases)] for key in sorted(set().union(*cases))]
    write_page(
        path,
        title=f"{len(runs)} runs compared",
        tables={
            "Results": [["", *runs], *(row for row in results if any(row[1:]))],
            "Where the cases differ": [["", *runs], *(row for row in keys if len(set(row[1:])) > 1)],
        },
        warnings=[f"{name}: {warning}" for name, run in runs.items() for warning in run.summary["warnings"]],
        pictures=[("Plots", image)],
    )


def _schedule(run: Run) -> dict[str, Any] | None:
    """schedule.csv as a table and a download, or None for muscles without units, whose commands no hardware takes."""
    table = run.tables.get("schedule")
    if not table or not (run.case.units or run.case.actuators) or not run.commands.any():
        return None
    names, values = list(table), np.stack(list(table.values()), axis=1)
    shown = values[:MAX_ROWS, :MAX_COLUMNS]
    rows = [[f"{row[0]:.8g}", *(f"{value:.4g}" for value in row[1:])] for row in shown]
    note = "Set each row's values at its time, and hold them until the next row."
    if run.case.controller:
        note += " A controller chose them as this run went, so it would choose others in another run."
    if shown.size < values.size:
        note += f" The table shows {len(shown)} of {len(values)} rows and {shown.shape[1]} of {len(names)} columns."
    file = run.folder / "schedule.csv" if run.folder else None
    download = None
    if file and file.is_file() and file.stat().st_size <= MAX_BYTES:
        download = f"data:text/csv;base64,{base64.b64encode(file.read_bytes()).decode()}"
    return {"rows": [names[:MAX_COLUMNS], *rows], "note": note, "download": download}
