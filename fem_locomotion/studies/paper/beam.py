"""The tethered beam, bent into an arc, against beam theory."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from fem_locomotion.report import plots
from fem_locomotion.runs import files
from fem_locomotion.runs.run import Frame
from fem_locomotion.studies.paper.study import RunPlan, Runs, Verdict, numbers, travel

LENGTH = 10
TURNS = (0.25, 0.5, 1.0)
MESHES = ((5, 1), (10, 1), (20, 1), (40, 1), (20, 2))  # cells along the beam, and degree


def theory(turns: Any) -> Any:
    """The centroid's x on an arc of curvature κ: 2 sin²(κL/2) / (κ²L)"""
    return LENGTH / 2 * np.sinc(turns) ** 2


def beam(turns: float, cells: int, degree: int) -> tuple[str, str, dict[str, Any]]:
    amplitude = 2 * np.pi * turns / (3 * LENGTH)
    return "simulate", "beam", {"gait.amplitude": amplitude, "body.cells": [cells, 2, 2], "body.degree": degree}


def plan(quick: bool) -> RunPlan:
    return {(turns, *mesh): beam(turns, *mesh) for turns in TURNS for mesh in MESHES}


@plots.styled
def conclude(runs: Runs, stem: Path) -> list[Verdict]:
    x = {mesh: np.array([LENGTH / 2 + travel(runs[turns, *mesh]) for turns in TURNS]) for mesh in MESHES}
    exact = theory(np.array(TURNS))
    labels = {(cells, degree): f"{cells} cells, degree {degree}" for cells, degree in MESHES}
    files.write_table(stem.with_suffix(".csv"), {"turns": TURNS, "theory": exact, **{labels[m]: x[m] for m in MESHES}})

    figure, (curve, shapes) = plots.panels(1, 2, width=5.2, height=3.8)
    curve.plot(dense := np.linspace(0, 1, 50), theory(dense), "k", linewidth=1, label="theory")
    for mesh, marker in zip(MESHES, "sv^ox", strict=True):
        curve.plot(TURNS, x[mesh], marker, label=labels[mesh])
    curve.set(title="Centroid of the bent beam", xlabel="turns", ylabel="x")
    curve.legend()
    for turns in TURNS:
        _outline(shapes, runs[turns, 40, 1].frames[-1])
    shapes.set(title="Quarter, half and full circle, 40 cells", xlabel="x", ylabel="z")
    plots.save(figure, stem.with_suffix(".png"))

    error = {mesh: np.abs(x[mesh] - exact) / LENGTH for mesh in MESHES}
    return [
        *(
            Verdict(
                f"{cells} cells match beam theory (taken as: within 2% of the length)",
                f"errors of {numbers(100 * error[cells, 1], 2)}% of the length",
                bool((error[cells, 1] < 0.02).all()),
            )
            for cells in (20, 40)
        ),
        Verdict(
            "Degree 2 does not lock: 20 cells are within 1% of theory at a quarter and a half turn",
            f"errors of {numbers(100 * (error[20, 2] * LENGTH / exact.clip(1))[:2], 2)}%",
            bool((error[20, 2] * LENGTH < 0.01 * exact)[:2].all()),
            "theory",
        ),
    ]


def _outline(axes: Axes, frame: Frame) -> None:
    faces = frame.points[frame.cells[:, [0, 1, 5, 4]]][:, :, [0, 2]]
    cells = PolyCollection(faces, array=frame.growth, cmap=plots.SIGNED, edgecolors="0.3", linewidths=0.3)
    cells.set_clim(-0.3, 0.3)
    axes.add_collection(cells)
    axes.autoscale_view()
    axes.set_aspect("equal", "datalim")
