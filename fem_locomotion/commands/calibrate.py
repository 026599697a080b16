"""Compares a case with recordings, after fitting any keys to those that are not held out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fem_locomotion.adaptivity.accurate import simulate_accurately
from fem_locomotion.body.stored import file_digest
from fem_locomotion.case.schema import Case
from fem_locomotion.driver.problem import Setting
from fem_locomotion.driver.reporting import conclude
from fem_locomotion.driver.runner import run_forward
from fem_locomotion.inference.calibration.findings import add_outcomes, findings
from fem_locomotion.inference.calibration.plan import plan_calibration
from fem_locomotion.inference.calibration.search import best_start, search
from fem_locomotion.io.recordings.recording import Options
from fem_locomotion.runs.run import Run
from fem_locomotion.support.clock import solve_clock
from fem_locomotion.support.parallel import on_root


def calibrate(
    case: Case, data: Path | None, names: Sequence[str], setting: Setting, options: Options, mirror: bool | None = None
) -> Run:
    names = list(dict.fromkeys(names))
    whole, case, experiments, starts, keys = plan = plan_calibration(case, data, names, setting, options, mirror)
    with whole.opened(_flags(data, names, options, mirror, setting)):
        started, found = solve_clock(), dict[str, Any](warnings=[], notes=[])
        fitting = {name: best_start(keys, each) for name, each in starts.items()}
        if fit := search(keys, list(fitting.values())) if names else None:
            found = findings(fit, case, fitting, experiments)
            found["forward_solves"] = sum(each.motions.solves for own in starts.values() for each in own) + 1
        final = plan.calibrated(found) if fit else whole
        final.save_case()
        run = simulate_accurately(final) if final.case.accuracy else run_forward(final)
        if run.summary["status"] == "ok":
            own = dict(zip(fitting, fit.least_squares.split(fit.unknowns)[1], strict=True)) if fit else {}
            add_outcomes(run, experiments, {name: (fitting[name], each) for name, each in own.items()})
        for kind, early in (("notes", whole.body.notes), ("warnings", whole.body.warnings)):
            found[kind] = list(dict.fromkeys([*early, *run.summary[kind], *found[kind]]))
        run.summary |= found | {"solve_seconds": setting.comm.bcast(solve_clock() - started)}
        whole.save_run(run)
        return conclude(whole, run)


def _flags(data: Path | None, names: list[str], options: Options, mirror: bool | None, setting: Setting) -> dict:
    """What a resumed run must share with the first, besides its case."""
    own = ("start", "end", "up", "fps", "pixel_size", "animal", "min_likelihood")
    flags = {f"--{name.replace('_', '-')}": getattr(options, name) for name in own}
    recording = on_root(setting.comm, lambda: data and file_digest(data))
    return flags | {"--fit": names, "--mirror": mirror, "--parts": list(options.parts), "the recording": recording}
