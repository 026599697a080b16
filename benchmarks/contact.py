"""Self-contact and curved pipes: their cost, and the manual's pictures.

python benchmarks/contact.py [cost] [search] [pneunet] [omega] [elbow]
"""

import sys
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
from checks import CLOSE, SAME, check_close, check_run
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import fem_locomotion as fl
from fem_locomotion.body.build import build_body
from fem_locomotion.mechanisms.obstacles.paths import PipeRoute
from fem_locomotion.mechanisms.self_contact.search import CollisionSearch
from fem_locomotion.mechanisms.self_contact.surface import TriangleSurface
from fem_locomotion.model.space import Space
from fem_locomotion.runs.skin import skin

FIGURES = Path(__file__).parents[1] / "docs" / "figures"


def timed(task, *arguments):
    start = time.process_time()
    return task(*arguments), time.process_time() - start


def with_and_without(name, changes=None):
    cases = [fl.load_case(name, {"accuracy": 0, "body.self_contact": on} | (changes or {})) for on in (False, True)]
    for case in cases:  # to compile
        fl.simulate(fl.load_case(case, {"time.duration": case.time.step, "gait.amplitude": 1e-3, "objective": None}))
    (off, plain), (on, has_barrier) = (timed(fl.simulate, case) for case in cases)
    for run in (off, on):
        check_run(run.summary)
    print(f"{name}: {plain:.2f} s of CPU without self-contact, and {has_barrier / plain:.2f} times that with it")
    return off, on


def cost():
    """Nothing touches in these, so self-contact must change nothing."""
    for name, changes in {"undulatory": {"time.duration": 20}, "nematode": {}}.items():
        off, on = with_and_without(name, changes)
        check_close(f"the displacement of {name} with self-contact", on.displacement, off.displacement, SAME)


def search():
    """One query each, on the PneuNet at rest."""
    import ipctk

    ipctk.set_num_threads(1)
    space = Space(body := build_body(fl.load_case("tight-pneunet")), MPI.COMM_SELF)
    surface = TriangleSurface.of(body.mesh, body.degree, space.cell_nodes, space.nodes)
    x, reach = surface.weights @ space.nodes, 0.005 * body.thickness
    ours, theirs = (
        CollisionSearch(surface, x),
        ipctk.CollisionMesh(x, ipctk.edges(surface.triangles), surface.triangles),
    )
    target = x + 1e-4 * np.sin(100 * x[:, ::-1])
    tasks = {
        "our pairs": lambda: ours.near(x, reach),
        "IPC Toolkit's pairs": lambda: ipctk.NormalCollisions().build(theirs, x, reach),
        "our sweep": lambda: ours.free_share(x, target, np.full(len(x), reach)),
        "IPC Toolkit's sweep": lambda: ipctk.is_step_collision_free(theirs, x, target, 0, None, ipctk.AdditiveCCD()),
    }
    is_free = tasks["our sweep"]() == 1
    check_close("whether our sweep finds the move free", float(is_free), float(tasks["IPC Toolkit's sweep"]()), 0)
    for name, task in tasks.items():
        print(f"{name}: {1e3 * min(timed(task)[1] for _ in range(3)):.1f} ms, on {len(surface.triangles)} triangles")


def draw(axes, frame, colour, plane=(0, 1)):
    """Seen along the third axis."""
    faces = frame.points[skin(frame.cell_type, frame.cells)[0]]
    depth = faces[:, :, 3 - sum(plane)].mean(axis=1) * (1 if plane == (0, 1) else -1)
    axes.add_collection(PolyCollection(faces[np.argsort(depth)][:, :, plane], fc=colour, ec="#0004", lw=0.2))
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()


def pneunet():
    figure = Figure((10, 3), layout="constrained")
    shape, bend, energy = figure.subplots(1, 3, width_ratios=[1.3, 1, 1])
    ramp = np.linspace(0.0125, 0.1, 8)[:, None]
    for run, on in zip(with_and_without("tight-pneunet"), (False, True), strict=True):
        label, colour = ("with self-contact", "C0") if on else ("without", "C1")
        tips = run.midlines[:, -1] - run.midlines[:, -2]
        angles = np.degrees(-np.arctan2(tips[:, 2], tips[:, 0]))
        check_close(f"the tip's turn {label}", angles[-1] - angles[0], 87 if on else 74, CLOSE)
        bend.plot(np.r_[0, 15 * run.control[:, 0]], angles - angles[0], "o-", c=colour, label=label)
        pillar = fl.simulate(fl.load_case("pillar", {"body.self_contact": on, "time.duration": 2}), ramp)
        energy.plot(np.r_[0, ramp[:, 0]], pillar.history["elastic_energy"], "o-", c=colour)
        print(
            f"{label}: the tip turns by {angles[-1] - angles[0]:.1f}°; the pillar stores",
            pillar.history["elastic_energy"][-1],
        )
    draw(shape, run.frames[-1], "#9ecae1", (0, 2))
    energy.plot(0.1, 0.693, "k*", ms=10, label="in a rigid frame")
    bend.set(xlabel="Pressure, kPa", ylabel="Turn of the tip, °", title="tight-pneunet")
    energy.set(xlabel="Growth", ylabel="Elastic energy", title="pillar")
    bend.legend()
    energy.legend()
    figure.savefig(FIGURES / "self-contact.png", dpi=90)


def omega():
    run, seconds = timed(fl.simulate, "omega")
    check_run(run.summary, 2.365)
    touching = np.flatnonzero(run.history["self_contact_force"])
    print(f"omega: {seconds:.1f} s of CPU; it touches in {len(touching)} steps, from t =", *run.time[touching[[0, -1]]])
    figure = Figure((10, 2.4), layout="constrained")
    steps = [touching[0] // 2, *np.linspace(touching[0], touching[-1], 3).astype(int), len(run.time) - 1]
    for axes, n in zip(figure.subplots(1, len(steps)), steps, strict=True):
        draw(axes, run.frames[n], "#9ecae1")
        axes.plot(*run.midlines[n, 0, :2], "o", c="C3")
        axes.set_title(f"t = {run.time[n]:g}")
    figure.savefig(FIGURES / "omega.png", dpi=90)


def elbow():
    best = fl.optimize(fl.load_case("elbow", {"accuracy": 0}))
    check_run(best.summary)
    print("elbow: the centroid ends at", best.centroid[-1], *best.summary["warnings"], sep="\n")
    figure, pipe = Figure((10, 2.8), layout="constrained"), best.case.obstacles["pipe"]
    *views, valves = figure.subplots(1, 4, width_ratios=[1, 1, 1, 1.3])
    middle = PipeRoute.along(pipe.path, pipe.radius, pipe.bend_radius).midline(0.05)[:, :2]
    arcs = np.r_[0, np.linalg.norm(np.diff(middle, axis=0), axis=1).cumsum()]
    sideways = np.gradient(middle, arcs, axis=0) @ [[0, 1], [-1, 0]]
    for axes, frame in zip(views, (best.frames[n] for n in (0, len(best.time) // 2, -1)), strict=True):
        for side in (-1, 1):
            axes.plot(*(middle + side * pipe.radius * sideways).T, c="k", lw=1)
        draw(axes, frame, "#9ecae1")
        axes.set_title(f"t = {frame.time:g} s")
    cycle = best.case.cycle_steps
    for (name, chamber), commands in zip(best.case.chambers.items(), best.control[:cycle].T, strict=True):
        valves.stairs(commands * chamber.pressure / 1e3, best.time[: cycle + 1], baseline=None, label=name, lw=2)
    valves.set(xlabel="Time in the cycle, s", ylabel="Pressure, kPa", title="The optimised valves")
    valves.legend()
    figure.savefig(FIGURES / "elbow.png", dpi=90)


if __name__ == "__main__":
    for part in (cost, search, pneunet, omega, elbow):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
