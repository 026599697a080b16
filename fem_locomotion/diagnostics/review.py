"""Makes every check of a recorded motion, and adds what they find to its summary."""

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.diagnostics.assumptions import crossing_warning, inertia_warnings
from fem_locomotion.diagnostics.coarseness import coarseness, profile_warnings, with_papers_note
from fem_locomotion.diagnostics.energy import EnergyBalance
from fem_locomotion.diagnostics.stability import stability_findings
from fem_locomotion.diagnostics.time_scales import Pulse, TimeScale, gait_scales
from fem_locomotion.diagnostics.vibration import vibration_scales
from fem_locomotion.diagnostics.viscosity import viscosity_warnings
from fem_locomotion.dynamics.trajectory import Trajectory
from fem_locomotion.model.model import Model
from fem_locomotion.runs.review import Reviewing
from fem_locomotion.runs.run import Run
from fem_locomotion.solver.options import unused_warnings
from fem_locomotion.support.cautions import Caution


def review(
    run: Run,
    body: Body,
    model: Model,
    trajectory: Trajectory,
    *,
    crossing: np.ndarray,
    energies: np.ndarray,
    works: np.ndarray,
    pulse: Pulse | None,
    warns_if_coarse: bool,
) -> None:
    """Add the notes, the warnings and the figures behind them to the run's summary.

    `crossing` is the first that `Crossings` saw. `energies` has the `Energies` of each time, and `works` the work of
    each actuator in each step. `pulse` is that of the prescribed gait, or None where an optimiser chose the commands.
    """
    case, summary, pool = run.case, run.summary, model.step_solver.newton.pool
    summary["warnings"] += profile_warnings(case, body.plain.mesh, body.mesh)
    if len(crossing):
        summary["self_contact_time"] = time = float(run.time[int(crossing[0])])
        summary["warnings"].append(crossing_warning(case, body, time, crossing[1:]))
    summary["warnings"] += inertia_warnings(case, body, run) + _lost_markers(run)
    for mechanism in body.having(Reviewing):
        mechanism.review(case, body, run)
    notes, warnings = stability_findings(case, body, trajectory.stability, trajectory.activation)
    is_result = summary["status"] == "ok" and warns_if_coarse
    if np.isfinite(energies[-1]).all():
        energy = EnergyBalance.of(model, run.history, energies, works)
        summary["energy_error"] = energy.error
        warnings += energy.warnings(case)
        warnings += viscosity_warnings(case, body, energy, run.activation) if is_result else []
    if is_result and not case.accuracy:
        warnings += coarseness(case, body, run.activation, run.midlines, _time_scales(run, body, model, pulse))
    papers_note, warnings = with_papers_note(case, warnings)
    summary["notes"] += [*pool.notes, *notes, *papers_note]
    summary["warnings"] += [*warnings, *(unused_warnings() if pool.counts else ())]


def _time_scales(run: Run, body: Body, model: Model, pulse: Pulse | None) -> list[TimeScale]:
    if pulse is None:
        return vibration_scales(model, run.commands)
    played = run.commands if run.case.gait.kind == "table" or run.case.controller else None
    return gait_scales(run.case, body.controls, pulse) + vibration_scales(model, played)


def _lost_markers(run: Run) -> list[Caution]:
    table = run.tables.get("markers")
    lost = [name for name in run.case.markers or () if table and f"{name}_x" not in table]
    text = "lies outside the body, so markers.csv leaves it out. Move it nearer."
    return [Caution("unused", f"markers.{name}", f"markers.{name} {text}") for name in lost]
