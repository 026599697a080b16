"""Records a motion, step by step, and turns it into a run."""

from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

import fem_locomotion
from fem_locomotion.body.activity import activity_matrix
from fem_locomotion.body.measures import Travel, leading
from fem_locomotion.case.design import frees_commands
from fem_locomotion.case.feedback import reading_names
from fem_locomotion.case.rules import goal_objections
from fem_locomotion.diagnostics.crossing import Crossings
from fem_locomotion.diagnostics.review import review
from fem_locomotion.driver.gauges import Gauges
from fem_locomotion.driver.marks import tied_marks
from fem_locomotion.driver.problem import Problem
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.energy import Energies, EnergyMeter
from fem_locomotion.model.gauges import Integral
from fem_locomotion.model.observe import Observer
from fem_locomotion.optimization.objective import Record, build_cost, goal_entries
from fem_locomotion.report.scene import surroundings
from fem_locomotion.runs import paraview, store
from fem_locomotion.runs.run import FORMAT, Frame, Run, Table
from fem_locomotion.support.errors import InputError
from fem_locomotion.support.parallel import on_root

COLUMNS = ("x", "y", "z", "elastic_energy", "power", "gap", "contact_force", "kinetic_energy", "contact_energy")


class Recorder:
    """Frames go straight to the problem's folder. With no folder they stay in memory, if `keep_frames`."""

    def __init__(self, problem: Problem, observer: Observer, keep_frames: bool = True) -> None:
        self.problem, self.observer, self.model = problem, observer, observer.model
        self.rows: list[np.ndarray] = []
        self.midlines: list[np.ndarray] = []
        self.deformations: list[float] = []
        self.markers: list[np.ndarray] = []
        self.energies: list[Energies] = []
        self.frames: list[Frame] = []
        space = self.model.space
        self.crossings = Crossings(problem.body.mesh.cell_type, problem.body.degree, space.cell_nodes, space.nodes)
        self._folder = problem.setting.folder
        self._gauges, self._energy_meter = Gauges(observer), EnergyMeter(observer)
        taken = {*COLUMNS, "time", "dissipated_energy", "integrated_elastic_energy", "deformation"}
        for name in (gauge.name for gauge in self.model.gauges if isinstance(gauge, Integral)):
            if name in taken:
                raise InputError(f'The history has a column "{name}" already. Give bind.record another name.')
            taken.add(name)
        self._framing = keep_frames or self._folder is not None
        shows_activity = self._framing and problem.case.actuators
        self._activity = activity_matrix(problem.case, problem.body) if shows_activity else None
        self._marks = tied_marks(problem.case, problem.body, space.cell_nodes) if self._framing else []

    def _is_kept(self, n: int) -> bool:
        return n % self.problem.case.output.every == 0 or n == self.problem.case.time.steps

    def record(self, trajectory: Trajectory, n: int) -> None:
        model, observer, state = self.model, self.observer, trajectory.states[n : n + 1]
        trajectory.load(model, n)
        support = observer.contact_force() if observer.contact_force else np.nan
        measures = [observer.stored_energy(), power := observer.power(), model.gap(state[0]), support]
        if observer.kinetic_energy:
            measures.append(observer.kinetic_energy() * trajectory.scheme.speed_up(n) ** 2)
            measures.append(observer.contact_energy() if observer.contact_energy else np.nan)
        measures += self._gauges.read(trajectory, n)
        if self._framing and self._is_kept(n):
            frame = self._frame(trajectory, n)
            if (folder := self._folder) is not None:
                on_root(model.comm, lambda: paraview.write_frame(folder, n, frame))
            else:
                self.frames.append(frame)
        if not self.problem.case.body.self_contact:
            self.crossings.see(n, model.space.nodes + model.space.gather_nodes(state[0]))
        self.rows.append(np.r_[observer.centroids(state)[0], measures])
        self.midlines.append(observer.midlines(state)[0])
        if self.problem.case.markers:
            self.markers.append(observer.markers.at(state)[0])
        self.deformations.append(observer.deformation(state[0]))
        self.energies.append(self._energy_meter.read(trajectory.activation[n], power))

    def saved(self) -> dict[str, np.ndarray]:
        """The arrays that `restore` needs, for a checkpoint."""
        names = ("rows", "midlines", "deformations", "markers", "energies")
        return {name: np.array(getattr(self, name)) for name in names} | {"crossing": self.crossings.first}

    def restore(self, stored: dict[str, np.ndarray]) -> None:
        """Take up a checkpoint. What an earlier version did not record is not a number."""
        rows, times = stored["rows"], len(stored["rows"])
        missing = len(COLUMNS) - 2 * (not self.problem.case.time.inertia) + self._gauges.width - rows.shape[1]
        self.rows = list(np.pad(rows, ((0, 0), (0, missing)), constant_values=np.nan))
        self.midlines, self.markers = list(stored["midlines"]), list(stored.get("markers", ()))
        self.deformations = list(stored.get("deformations", np.full(times, np.nan)))
        self.energies = list(stored.get("energies", np.full((times, len(Energies._fields)), np.nan)))

    def replay(self, trajectory: Trajectory) -> "Recorder":
        for n in range(trajectory.solved + 1):
            self.record(trajectory, n)
        return self

    def _frame(self, trajectory: Trajectory, n: int) -> Frame:
        space, scheme, body = self.model.space, trajectory.scheme, self.problem.body
        displacement, velocity = space.gather_nodes(
            np.array([trajectory.states[n], scheme.velocity(trajectory.states, n)])
        )
        growth = body.controls.growth @ trajectory.activation[n]
        kind, cells = paraview.vtk_cells(body.mesh.cell_type, body.degree, space.cell_nodes)
        activation = None if self._activity is None else self._activity @ trajectory.activation[n]
        fields = growth, *self.observer.cell_fields(), self.observer.contact_pressure(), activation
        return Frame(n * scheme.dt, space.nodes + displacement, kind, cells, displacement, velocity, *fields)

    def run(self, trajectory: Trajectory, outcome: dict[str, Any]) -> Run:
        """The run so far. `outcome` holds its status, and whatever else the task adds to the summary."""
        problem, model = self.problem, self.model
        dt, steps = problem.case.time.step, len(self.rows) - 1
        history = {"time": np.array([float(f"{n * dt:.15g}") for n in range(steps + 1)])}
        rows, gauged = np.hsplit(np.array(self.rows), [len(self.rows[0]) - self._gauges.width])
        measured = dict(zip(COLUMNS, rows.T, strict=False))
        history |= {name: measured.pop(name) for name in COLUMNS[:4]}
        history["dissipated_energy"] = dt * np.cumsum(measured["power"])
        history["integrated_elastic_energy"] = dt * np.r_[0, np.cumsum(history["elastic_energy"][1:])]
        history |= {name: column for name, column in measured.items() if np.isfinite(column).any()}
        run = Run(self.problem.case, {}, history, trajectory.control[:steps], np.array(self.midlines), self.frames)
        run.marks = self._marks
        if self.problem.body.controls.response_times.any():
            run.tables["activation"] = store.control_table(trajectory.activation[1 : steps + 1], dt, "a")
        if loop := trajectory.loop:
            starts = range(0, steps, self.problem.case.hold_steps)
            received = np.array([loop.received(n) for n in starts]).reshape(len(starts), loop.readings.shape[1])
            run.tables["commands"] = store.control_table(loop.commands[:steps], dt)
            run.tables["readings"] = {"time": run.time[starts]} | dict(
                zip(reading_names(run.case), received.T, strict=True)
            )
        run.summary = _summary(problem, run, outcome["status"]) | outcome
        if self.markers:
            run.tables["markers"] = self._marker_table(run.time)
        if self._framing and run.is_whole and model.forces:
            trajectory.load(model, steps)
            for force in model.forces:
                run.tables |= force.tables()
        self._gauges.add_to(run, gauged, trajectory.activation)
        history["deformation"] = np.array(self.deformations)
        if lead := leading(run.case, run.outline, problem.body.length):
            run.summary |= {"figure": lead.name, "figure_value": lead.value(run.outline)}
        run.summary |= {"unknowns": model.space.unknowns, "assemblers": sorted(model.assembler.used)}
        review(
            run,
            problem.body,
            model,
            trajectory,
            crossing=self.crossings.first,
            energies=np.array(self.energies),
            works=self._gauges.works(gauged, trajectory.activation),
            pulse=None if problem.options.optimizes and frees_commands(problem.case) else problem.pulse,
            warns_if_coarse=problem.options.warns_if_coarse,
        )
        return run

    def _marker_table(self, times: np.ndarray) -> Table:
        names, paths = self.observer.markers.names, np.array(self.markers).reshape(len(self.markers), -1)
        # A run that an earlier version began has them only from where it was resumed.
        paths = np.pad(paths, ((len(times) - len(paths), 0), (0, 0)), constant_values=np.nan)
        columns = [f"{name}_{axis}" for name in names for axis in "xyz"]
        return {"time": times} | dict(zip(columns, paths.T, strict=True))

    def save(self, run: Run) -> None:
        if (folder := self._folder) is None:
            return
        on_root(self.model.comm, partial(self._write, folder, run))
        run.folder = folder.absolute()
        run.frames = paraview.StoredFrames(folder) if self.model.comm.rank == 0 else ()

    def _write(self, folder: Path, run: Run) -> None:
        paraview.write_index(folder, list(filter(self._is_kept, range(len(self.rows)))), run.case.time.step)
        if run.case.solids:
            seen = run.midlines.reshape(-1, 3)
            seen = np.array([seen.min(axis=0), seen.max(axis=0)]) + self.problem.body.thickness / 2 * np.c_[[-1, 1]]
            paraview.write_obstacles(folder, *surroundings(run.case, seen))
        store.save_run(folder, run)


def _summary(problem: Problem, run: Run, status: str) -> dict[str, Any]:
    case, body, history = problem.case, problem.body, run.history
    # A body may start in a tight place, and settles in its first step.
    gap = float(history["gap"][int(bool(case.solids) and len(run.control) > 0) :].min())
    summary = {
        "format": FORMAT,
        "command": problem.options.command,
        "name": case.name,
        "status": status,
        "steps": len(run.control),
        "displacement": run.displacement.tolist(),
        **{name: float(history[name][-1]) for name in history if name.endswith("energy")},
        "min_gap": gap,
        **body_facts(problem),
    }
    if len(run.control) == case.time.steps:
        summary |= _costs(problem, run) | _cycle(problem, run)
    is_sampled = case.gait.kind == "table" and not (problem.options.optimizes or problem.pulse.is_exact)
    if is_sampled and problem.pulse.width < np.inf:
        summary["shortest_pulse"] = problem.pulse.width
    summary |= {"notes": list(body.notes), "warnings": list(body.warnings), "versions": versions()}
    return summary | {"ranks": problem.setting.comm.size, "distributed": problem.distributed}


def body_facts(problem: Problem) -> dict[str, Any]:
    body = problem.body
    return {
        "volume": body.volume,
        "length": body.length,
        "width": float(body.mesh.extent[1]),
        "thickness": body.thickness,
        "ground": body.ground,
        "control_groups": [[channel.name, len(channel.s)] for channel in body.controls.channels],
        "control_places": body.controls.s.round(6).tolist(),
    } | ({"units": problem.case.units} if problem.case.units else {})


def _costs(problem: Problem, run: Run) -> dict[str, Any]:
    if problem.case.objective is None or any(goal_objections(problem.case)):
        return {}
    cost = build_cost(problem.case, problem.body)
    motion = Record(run.centroid, run.midlines, run.history["power"][1:])
    terms = cost.terms(motion, run.commands[: cost.free_steps].ravel())
    return {"cost": sum(terms.values()), "cost_terms": terms} | goal_entries(problem.case, run.centroid)


def _cycle(problem: Problem, run: Run) -> dict[str, Any]:
    """The summary's entries on the last cycle of a gait with a period."""
    steps, history = problem.case.cycle_steps, run.history
    if steps is None or steps >= len(run.time):
        return {}
    distance = Travel(problem.case).value(run.outline)
    energy = float(history["dissipated_energy"][-1] - history["dissipated_energy"][-1 - steps])
    cycle = {"body_lengths_per_cycle": distance / problem.body.length}
    if distance:
        cycle["cost_of_transport"] = energy / distance
        if weight := problem.body.mass * float(np.linalg.norm(problem.case.gravity_vector)):
            cycle["cost_of_transport_per_weight"] = energy / distance / weight
    if problem.body.towing and energy > 0:
        period = steps * problem.case.time.step
        cycle["efficiency"] = problem.body.towing.power(distance / period) * period / energy
    return cycle


def versions() -> dict[str, str]:
    return {
        "fem-locomotion": fem_locomotion.__version__,
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
    } | {name: version(name) for name in ("mpi4py", "numpy", "scipy")}
