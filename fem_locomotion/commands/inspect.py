"""Checks a case and describes its body, without solving."""

from typing import Any

import numpy as np

from fem_locomotion.body import marking
from fem_locomotion.body.body import Described
from fem_locomotion.driver.problem import Problem
from fem_locomotion.io.text.quantities import place_in_words
from fem_locomotion.report.headlines import in_words
from fem_locomotion.report.page import picture, write_page
from fem_locomotion.runs import files
from fem_locomotion.support.parallel import on_root

POOR_QUALITY = 0.05  # below which a cell is a sliver, and gets a warning that it may invert


def inspect(problem: Problem) -> dict[str, str]:
    """Return the facts about the body, in words, and write them to the folder."""
    with problem.opened():
        return on_root(problem.setting.comm, lambda: _describe(problem))


def _describe(problem: Problem) -> dict[str, str]:
    body, mesh, controls, folder = problem.body, problem.body.mesh, problem.body.controls, problem.setting.folder
    warnings = list(body.warnings)
    if poor := int((mesh.quality < POOR_QUALITY).sum()):
        warnings.append(f"{poor} cells are slivers (quality below {POOR_QUALITY}), and may invert. Remesh if they do.")
        problem.setting.progress.warn(warnings[-1])

    def listed(sizes: dict[str, Any]) -> str:
        return ", ".join(f"{name} ({size})" for name, size in sizes.items()) or "none"

    def measure(value: float, unit: str) -> str:
        return in_words(value, problem.case.units and unit)

    cavities = [(marking.enclosed_volume(mesh, wall), marking.middle(mesh, wall)) for wall in marking.cavities(mesh)]
    numbered = {
        str(number): f"{measure(volume, 'm³')}, round {place_in_words(middle, body.length, problem.case.units and 'm')}"
        for number, (volume, middle) in enumerate(cavities, start=1)
    }
    facts = {
        "Size": " × ".join(measure(side, "m") for side in mesh.extent),
        "Volume": measure(body.volume, "m³"),
        "Thickness": measure(body.thickness, "m"),
        "Cells": f"{len(mesh.cells)} {mesh.cell_type[:-2]}a, degree {body.degree}, about {body.unknowns:,} unknowns",
        "Quality (1 is ideal)": f"least {mesh.quality.min():.2f}, median {np.median(mesh.quality):.2f}",
        "Regions (cells)": listed({name: len(cells) for name, cells in mesh.regions.items()}),
        "Surfaces (facets)": listed({name: len(facets) for name, facets in mesh.surfaces.items()}),
        "Closed cavities": listed(numbered),
        "Cell data": ", ".join(mesh.cell_data) or "none",
        "Materials (cells)": listed({f"{part.key}: {part.solid.law}": len(part.cells) for part in body.parts}),
        "Controls": f"{controls.count}: " + listed({channel.name: len(channel.s) for channel in controls.channels}),
        "Steps": str(problem.case.time.steps),
    }
    for mechanism in body.having(Described):
        facts |= mechanism.facts(problem.case, body)
    if folder is not None:
        summary = {"command": problem.options.command, "name": problem.case.name, "status": "ok", "volume": body.volume}
        summary |= {"size": mesh.extent, "cells": len(mesh.cells), "controls": controls.count}
        summary["cavities"] = [{"volume": volume, "middle": middle} for volume, middle in cavities]
        files.write_json(folder / "summary.json", summary | {"notes": body.notes, "warnings": warnings})
        if problem.setting.reports:
            from fem_locomotion.report.body_plot import plot_body  # slow to import

            plot_body(body, folder / "body.png", problem.case)
            content = {"numbers": facts, "notes": body.notes, "warnings": warnings}
            pictures = [("The body", picture((folder / "body.png").read_bytes()))]
            write_page(folder / "report.html", title=f"{problem.case.name}: inspect", pictures=pictures, **content)
    return facts
