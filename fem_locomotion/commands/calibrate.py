"""Compares a case with recordings, after fitting any keys to those that are not held out."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fem_locomotion.adaptivity.accurate import simulate_accurately
from fem_locomotion.adaptivity.trials import on_resolving_step
from fem_locomotion.body.variants import Variant
from fem_locomotion.case.load import dotted, load_case
from fem_locomotion.case.parameters import stated, with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.recording import RecordingKeys
from fem_locomotion.case.uncertainty import with_ranges
from fem_locomotion.driver.options import CALIBRATE
from fem_locomotion.driver.problem import Problem, Setting, prepare, side_by_side
from fem_locomotion.driver.reporting import conclude
from fem_locomotion.driver.runner import run_forward
from fem_locomotion.inference.calibration.comparison import Comparison
from fem_locomotion.inference.calibration.experiments import Experiment, judged, misfit_warnings
from fem_locomotion.inference.calibration.search import best_start, search
from fem_locomotion.inference.fitting.corrections import Fit
from fem_locomotion.inference.fitting.keys import FittedKey
from fem_locomotion.inference.fitting.ranges import Ranges
from fem_locomotion.io.recordings.recording import Options
from fem_locomotion.runs.checkpoints import digest
from fem_locomotion.runs.identity import file_digest
from fem_locomotion.runs.run import Run
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.clock import solve_clock
from fem_locomotion.support.errors import InputError, SolveError
from fem_locomotion.support.parallel import on_root

NOTABLE = 0.01  # a change in a key


def calibrate(
    case: Case, data: Path | None, names: Sequence[str], setting: Setting, options: Options, mirror: bool | None = None
) -> Run:
    names, notes, comm = list(dict.fromkeys(names)), list[str](), setting.comm
    case = _stated(case, names, notes)
    # The mirror image of a wave is the same wave half a cycle later, so a fitted phase could not be told from it.
    mirrors = [mirror] if mirror is not None else None if "gait.phase" in names else [False, True]
    entries = _entries(case, data, names, options, notes)
    if data is None:  # so that the calibrated case keeps --start and --end
        case = case.model_copy(update={"recordings": entries})
    whole = prepare(CALIBRATE, case, setting)
    setting = whole.setting
    # Every run of the fit takes one step, whatever its values.
    timed = on_resolving_step(whole).case
    case = case.model_copy(update={"time": timed.time, "output": timed.output})
    experiments = [Experiment.of(name, entry, case, setting, options, mirrors) for name, entry in entries.items()]
    # All are laid out now, so that bad input is refused before anything is written.
    comparisons = {each.name: each.comparisons(not names or each.entry.role == "check") for each in experiments}
    starts = {name: each for name, each in comparisons.items() if not each[0].predicts}
    keys = [FittedKey.of(Variant(whole.case, whole.body, whole.control), name) for name in names]
    if names and (numbers := sum(np.isfinite(each[0].measured).sum() for each in starts.values())) < len(names) + 6:
        raise InputError(f"The recordings have only {numbers} numbers. Fit fewer keys, or record more frames.")
    for each in experiments:
        recording = each.observed.recording
        whole.body.notes.extend(_named(each.name, experiments, recording.notes))
        whole.body.warnings.extend(_named(each.name, experiments, recording.warnings))
    whole.body.notes.extend(notes)

    with whole.opened(_flags(data, names, options, mirror, setting)):
        started, found = solve_clock(), dict[str, Any](warnings=[], notes=[])
        fitting = {name: best_start(keys, each) for name, each in starts.items()}
        fit = search(keys, list(fitting.values())) if names else None
        final = whole
        if fit:
            found = _findings(fit, case, fitting, experiments)
            found["forward_solves"] = sum(each.motions.solves for own in starts.values() for each in own) + 1
            try:
                values = {key: each["value"] for key, each in found["fitted"].items()}
                calibrated = with_ranges(with_values(case, values), found["fitted"], found["undetermined"])
                final = prepare(CALIBRATE, load_case(calibrated), setting)
            except InputError as error:
                raise SolveError(f"The fitted values give no valid case. {error}") from None
        final.save_case()
        run = simulate_accurately(final) if final.case.accuracy else run_forward(final)
        if run.summary["status"] == "ok":
            own = dict(zip(fitting, fit.least_squares.split(fit.unknowns)[1], strict=True)) if fit else {}
            _add_outcomes(run, experiments, {name: (fitting[name], each) for name, each in own.items()})
        for kind, early in (("notes", whole.body.notes), ("warnings", whole.body.warnings)):
            found[kind] = list(dict.fromkeys([*early, *run.summary[kind], *found[kind]]))
        run.summary |= found | {"solve_seconds": comm.bcast(solve_clock() - started)}
        whole.save_run(run)
        return conclude(whole, run)


def _stated(case: Case, names: list[str], notes: list[str]) -> Case:
    case = stated(case, names)
    if "gait.frequency" in names and case.gait.period is not None:
        notes.append("gait.period would cut each wave off at a fixed time, so it is removed to fit gait.frequency.")
        case = load_case(case, {"gait.period": None} | ({"objective.periodic": None} if case.objective else {}))
    return case


def _entries(
    case: Case, data: Path | None, names: list[str], options: Options, notes: list[str]
) -> dict[str, RecordingKeys]:
    entries = case.recordings
    if data is not None:
        if entries:
            notes.append(f"{data} is given, so the case's own [recordings] are left out.")
        entries = {data.stem: RecordingKeys(file=str(data), role="fit" if names else "check")}
    if not entries:
        raise InputError("No recording is given. Name a file after the case, or add a table [recordings.NAME] to it.")
    if names and all(each.role == "check" for each in entries.values()):
        raise InputError('Every recording is a check, so none is left to fit. Give one role = "fit", or omit --fit.')
    for name, each in entries.items():
        for key, _ in dotted(each.set):
            if clash := next((fitted for fitted in names if f"{fitted}.".startswith(f"{key}.")), None):
                raise InputError(f"{clash} is fitted, and recordings.{name}.set gives it a value. Leave one out.")
    flags = {key: value for key in ("start", "end") if (value := getattr(options, key)) is not None}
    return {name: each.model_copy(update=flags) for name, each in entries.items()}


def _flags(data: Path | None, names: list[str], options: Options, mirror: bool | None, setting: Setting) -> dict:
    """What a resumed run must share with the first, besides its case."""
    own = ("start", "end", "up", "fps", "pixel_size", "animal", "min_likelihood")
    flags = {f"--{name.replace('_', '-')}": getattr(options, name) for name in own}
    recording = on_root(setting.comm, lambda: data and file_digest(data))
    return flags | {"--fit": names, "--mirror": mirror, "--parts": list(options.parts), "the recording": recording}


def _named[T: str](name: str, experiments: list[Experiment], texts: list[T]) -> list[Any]:
    """Where there are several recordings, each remark says which it is about."""
    if len(experiments) == 1:
        return texts
    return [
        Caution(text.kind, text.key, f"{name}: {text}") if isinstance(text, Caution) else f"{name}: {text}"
        for text in texts
    ]


def _findings(fit: Fit, case: Case, fitting: dict[str, Comparison], experiments: list[Experiment]) -> dict[str, Any]:
    """The summary's entries for a fit."""
    ranges, notes = Ranges(fit.least_squares, fit.unknowns, fit.stale), []
    warnings, undetermined = ranges.warnings(), ranges.undetermined()
    for (name, comparison), at in zip(fitting.items(), fit.least_squares.predicted(fit.unknowns), strict=True):
        warnings += _named(name, experiments, misfit_warnings(comparison, *at))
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


def _add_outcomes(run: Run, experiments: list[Experiment], fitted: dict[str, tuple[Comparison, np.ndarray]]) -> None:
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
        summary["notes"] += _named(each.name, experiments, outcome.notes)
        summary["warnings"] += _named(each.name, experiments, warnings)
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
