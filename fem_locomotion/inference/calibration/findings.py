"""The entries of a calibration's summary: the fitted keys, and how each recording compares with its own run."""

from typing import Any

import numpy as np

from fem_locomotion.case.parameters import with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.driver.problem import Problem, side_by_side
from fem_locomotion.driver.runner import run_forward
from fem_locomotion.inference.calibration.comparison import Comparison
from fem_locomotion.inference.calibration.experiments import Experiment, judged, misfit_warnings
from fem_locomotion.inference.calibration.search import best_start
from fem_locomotion.inference.fitting.corrections import Fit
from fem_locomotion.inference.fitting.ranges import Ranges
from fem_locomotion.runs.checkpoints import digest
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import SolveError

NOTABLE = 0.01  # the least change of a key by the finer runs that gets a note


def named[T: str](name: str, experiments: list[Experiment], texts: list[T]) -> list[Any]:
    """Where there are several recordings, each remark says which it is about."""
    if len(experiments) == 1:
        return texts
    return [
        Caution(text.kind, text.key, f"{name}: {text}") if isinstance(text, Caution) else f"{name}: {text}"
        for text in texts
    ]


def findings(fit: Fit, case: Case, fitting: dict[str, Comparison], experiments: list[Experiment]) -> dict[str, Any]:
    """The summary's entries for a fit."""
    ranges, notes = Ranges(fit.least_squares, fit.unknowns, fit.stale), []
    warnings, undetermined = ranges.warnings(), ranges.undetermined()
    for (name, comparison), at in zip(fitting.items(), fit.least_squares.predicted(fit.unknowns), strict=True):
        warnings += named(name, experiments, misfit_warnings(comparison, *at))
    shifts = [
        f"{key.key} by {key.value(x) / key.value(x - shift) - 1:+.1%}"
        for key, x, shift in zip(ranges.keys, ranges.variables, ranges.shifts, strict=True)
        if key.kind == "log" and abs(shift) > NOTABLE and not any(key.key in group for group in undetermined)
    ]
    if shifts:
        kept = "" if case.accuracy else " The calibrated case keeps its step and cells: set accuracy to refine them."
        notes.append(f"Finer runs corrected the fit for the error of the numerics: {', '.join(shifts)}.{kept}")
    if fit.obstacles:
        text = (
            f"The ranges leave out part of the numerical error, since {'; and '.join(fit.obstacles)}. "
            "Raise accuracy_budget, or try a shorter time.step."
        )
        warnings.append(Caution("fit", "accuracy_budget", text))
    if not fit.settled:
        text = "The search had not settled when it stopped. Calibrate again, from this run's case.toml."
        warnings.append(Caution("fit", None, text))
    return {
        "fitted": ranges.fitted(),
        "undetermined": undetermined,
        "recording_misfit": ranges.misfit,
        "notes": notes,
        "warnings": warnings,
    }


def add_outcomes(run: Run, experiments: list[Experiment], fitted: dict[str, tuple[Comparison, np.ndarray]]) -> None:
    """Each recording is compared with a real run of its own case, at the numerics of the main one."""
    experiments = [each.on(run.case) for each in experiments]
    comparisons = [
        each.as_fitted(*fitted[each.name]) if each.name in fitted else best_start([], each.comparisons(True))
        for each in experiments
    ]
    runs, summary, tables = _runs(run, experiments, comparisons), run.summary, []
    names = dict.fromkeys(name for each in experiments for name in each.observed.recording.names)
    summary |= {"markers": [] if list(names) == [""] else [name or "centroid" for name in names], "recordings": {}}
    for k, (each, comparison, (folder, own_run)) in enumerate(zip(experiments, comparisons, runs, strict=True)):
        stations = fitted[each.name][1][: len(comparison.stations)] if each.name in fitted else None
        outcome = judged(each, comparison, own_run, stations)
        warnings = outcome.warnings + [text for text in own_run.summary["warnings"] if text not in summary["warnings"]]
        if comparison.predicts:
            warnings += misfit_warnings(comparison, comparison.probes.of_run(own_run), outcome.stations)
        summary["recordings"][each.name] = outcome.entry | {"run": folder}
        summary["notes"] += named(each.name, experiments, outcome.notes)
        summary["warnings"] += named(each.name, experiments, warnings)
        numbers = np.array([list(names).index(name) for name in each.observed.recording.names])
        markers = numbers[outcome.table["marker"]]
        tables.append(outcome.table | {"marker": markers, "recording": np.full(len(markers), k)})
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    run.tables["recording"] = {name: column for name, column in columns.items() if np.isfinite(column).any()}
    summary["recording_misfit"] = float(np.sqrt(np.mean([e["misfit"] ** 2 for e in summary["recordings"].values()])))


def _runs(main: Run, experiments: list[Experiment], comparisons: list[Comparison]) -> list[tuple[str, Run]]:
    """For each recording, the folder of its run within the main one's, and that run. Equal cases share the longest."""

    def kind(case: Case) -> str:
        return digest(with_values(case, {"recordings": {}, "design": {}, "objective": None, "time.duration": 1.0}))

    kinds, tasks = [kind(each.problem.case) for each in comparisons], {}
    homes = {kind(main.case): (".", main.case.time.steps)}
    for k in sorted(range(len(kinds)), key=lambda k: -comparisons[k].problem.case.time.steps):
        problem = comparisons[k].problem
        if homes.get(kinds[k], ("", 0))[1] < problem.case.time.steps:
            homes[kinds[k]] = experiments[k].folder, problem.case.time.steps
            tasks[experiments[k].folder] = problem, _prediction
    runs = {".": main} | dict(zip(tasks, side_by_side(tasks), strict=True))
    for each, own in zip(experiments, kinds, strict=True):
        if error := runs[homes[own][0]].summary.get("error"):
            raise SolveError(f"The case of the recording {each.name} fails. {error}")
    return [(homes[own][0], runs[homes[own][0]]) for own in kinds]


def _prediction(problem: Problem) -> Run:
    problem.save_case()
    run = run_forward(problem)
    run.frames = ()  # they are in its folder, if it has one
    return run
