"""Reads and checks all the input of a calibration, before anything is written."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fem_locomotion.adaptivity.trials import on_resolving_step
from fem_locomotion.body.variants import Variant
from fem_locomotion.case.load import dotted, load_case
from fem_locomotion.case.parameters import stated, with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.case.sections.recording import RecordingKeys
from fem_locomotion.case.uncertainty import with_ranges
from fem_locomotion.driver.options import CALIBRATE
from fem_locomotion.driver.problem import Problem, Setting, prepare
from fem_locomotion.inference.calibration.comparison import Comparison
from fem_locomotion.inference.calibration.experiments import Experiment
from fem_locomotion.inference.calibration.findings import named
from fem_locomotion.inference.fitting.keys import FittedKey
from fem_locomotion.io.recordings.recording import Options
from fem_locomotion.support.errors import InputError, SolveError


class CalibrationPlan(NamedTuple):
    problem: Problem  # of the case as it is given
    case: Case  # on the step that every run takes, and with no defaults filled in
    experiments: list[Experiment]
    starts: dict[str, list[Comparison]]  # for each recording that is fitted, the ways in which it may have begun
    keys: list[FittedKey]

    def calibrated(self, found: dict[str, Any]) -> Problem:
        """The problem with the values and ranges of a fit's `findings`."""
        values = {key: each["value"] for key, each in found["fitted"].items()}
        try:
            case = with_ranges(with_values(self.case, values), found["fitted"], found["undetermined"])
            return prepare(CALIBRATE, load_case(case), self.problem.setting)
        except InputError as error:
            raise SolveError(f"The fitted values give no valid case. {error}") from None


def plan_calibration(
    case: Case, data: Path | None, names: list[str], setting: Setting, options: Options, mirror: bool | None
) -> CalibrationPlan:
    notes = list[str]()
    case = _stated(case, names, notes)
    # The mirror image of a wave is the same wave half a cycle later, so a fitted phase could not be told from it.
    mirrors = [mirror] if mirror is not None else None if "gait.phase" in names else [False, True]
    entries = _entries(case, data, names, options, notes)
    if data is None:  # so that the calibrated case keeps --start and --end
        case = case.model_copy(update={"recordings": entries})
    whole = prepare(CALIBRATE, case, setting)
    # Every run of the fit takes one step, whatever its values.
    timed = on_resolving_step(whole).case
    case = case.model_copy(update={"time": timed.time, "output": timed.output})
    experiments = [Experiment.of(name, entry, case, whole.setting, options, mirrors) for name, entry in entries.items()]
    comparisons = {each.name: each.comparisons(not names or each.entry.role == "check") for each in experiments}
    starts = {name: each for name, each in comparisons.items() if not each[0].predicts}
    keys = [FittedKey.of(Variant(whole.case, whole.body, whole.control), name) for name in names]
    if names and (numbers := sum(np.isfinite(each[0].measured).sum() for each in starts.values())) < len(names) + 6:
        raise InputError(f"The recordings have only {numbers} numbers. Fit fewer keys, or record more frames.")
    for each in experiments:
        recording = each.observed.recording
        whole.body.notes.extend(named(each.name, experiments, recording.notes))
        whole.body.warnings.extend(named(each.name, experiments, recording.warnings))
    whole.body.notes.extend(notes)
    return CalibrationPlan(whole, case, experiments, starts, keys)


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
