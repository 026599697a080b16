"""A run's main numbers, and its tables of before and after, as text for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fem_locomotion.io.text.quantities import SOLVED_NOISE, denoised, with_unit
from fem_locomotion.report.answer import answer
from fem_locomotion.report.rounding import key_value, measure, percent, rounded, rounded_vector
from fem_locomotion.report.travel import TravelSummary, first_guess
from fem_locomotion.runs.run import Run

# Each key of the summary that is shown, in order, with its label and its SI unit.
HEADLINES = {
    "status": ("Status", None),
    "displacement": ("Displacement", "m"),
    "error_estimate": ("Estimated error", None),
    "error_parts": ("Its parts", None),
    "measured_displacement": ("Measured displacement", "m"),
    "drag_ratio": ("Drag ratio", None),
    "drag_ratio_range": ("Ratios that fit about as well", None),
    "shape_error": ("Shape error (r.m.s. / length)", None),
    "path_misfit": ("Path misfit / travel", None),
    "recording_misfit": ("Misfit / recorded motion", None),
    "cost": ("Cost", None),
    "target_miss": ("Misses its goal by", "m"),
    "arrival_time": ("Arrival time", "s"),
    "body_lengths_per_cycle": ("Body lengths per cycle", None),
    "cost_of_transport": ("Cost of transport", "J/m"),
    "efficiency": ("Swimming efficiency", None),
    "reynolds_number": ("Reynolds number", None),
    "strouhal_number": ("Strouhal number", None),
    "mean_power": ("Mean power", "W"),
    "dissipated_energy": ("Dissipated energy", "J"),
    "elastic_energy": ("Final elastic energy", "J"),
    "energy_error": ("Error of the energy balance", None),
    "min_gap": ("Lowest gap", "m"),
    "self_contact_time": ("Passes through itself at", "s"),
    "gradient_norm": ("Gradient norm", None),
    "taylor_order": ("Taylor order", None),
    "method": ("Method", None),
    "forward_solves": ("Forward solves", None),
    "stop_reason": ("Stopped", None),
    "solve_seconds": ("Solve seconds", None),
}
LABELS = {key: label for key, (label, _) in HEADLINES.items()}
SI_UNITS = {key: unit for key, (_, unit) in HEADLINES.items()}
ACTUATOR_UNITS = {"work": "J", "pressure": "Pa", "tension": "N"}  # for runs that do not state them
NIL = 1e-3  # of the optimum's travel: less is shown as none

type Rows = list[list[str]]


def in_words(value: Any, unit: str | None = None) -> str:
    if unit:
        return with_unit(value, unit)
    if isinstance(value, list):
        largest = max(map(abs, value))
        return ", ".join(in_words(item if abs(item) > 1e-7 * largest else 0) for item in value)
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _brief(value: Any, unit: str | None = None) -> str:
    if isinstance(value, list):
        return rounded_vector(value, unit)
    return rounded(value, unit, digits=4) if isinstance(value, float) else str(value)


def headlines(summary: Mapping[str, Any]) -> dict[str, str]:
    shown = dict(summary)
    for key in (key for key, unit in SI_UNITS.items() if unit == "m" and shown.get(key) is not None):
        shown[key] = denoised(shown[key], summary.get("length", 0), SOLVED_NOISE)
    if "solve_seconds" in summary:
        shown["solve_seconds"] = f"{summary['solve_seconds']:.2f}"
    if summary.get("cost") is not None:
        shown["cost"] = in_words(summary["cost"])  # runs are told apart by its later digits
    shown["energy_error"] = percent(summary["energy_error"]) if summary.get("energy_error") else None
    if summary.get("error_of", "") is None:  # nothing moves
        shown["error_parts"] = None
    elif parts := summary.get("error_parts"):
        shown["error_estimate"] = percent(summary.get("error_estimate"))
        if summary.get("error_of") and summary.get("error_estimate") is not None:
            shown["error_estimate"] += f" of the {summary['error_of']}"
        shown["error_parts"] = ", ".join(f"{name} {percent(value)}" for name, value in parts.items() if value != 0)
    units = SI_UNITS | ACTUATOR_UNITS if summary.get("units") else {}
    lines = {label: _brief(shown[key], units.get(key)) for key, label in LABELS.items() if shown.get(key) is not None}
    for name, actuator in summary.get("actuators", {}).items():
        work = _brief(actuator["work"], units.get("work"))
        peak = _brief(actuator["peak_load"], actuator.get("unit") or units.get(actuator["quantity"]))
        lines[f"Actuator {name}"] = f"work {work}, peak {actuator['quantity']} {peak}"
    return lines


def details(run: Run) -> dict[str, str]:
    """The headlines that the answer does not hold."""
    led = {figure.label for figure in answer(run)}
    if run.case.substrate.contact == "none" and not run.case.solids:
        led.add(LABELS["min_gap"])  # to nothing
    return {label: text for label, text in headlines(run.summary).items() if label not in led}


def readout(run: Run) -> dict[str, str]:
    """The lines that the terminal shows of a run: the answer, any design, and then the other headlines."""
    designed = {f"Design {name}": f"{now} (from {was})" for name, was, now, _ in design_table(run)[1:]}
    return {figure.label: f"{figure.value} ({figure.detail})" for figure in answer(run)} | designed | details(run)


def guess_table(run: Run) -> Rows:
    if (guess := first_guess(run)) is None:
        return []
    best = TravelSummary(run, run.history)
    rows = [["In the last cycle" if best.start else "", "First guess", "Optimised"]]
    for label, name, unit in (
        ("Speed", "speed", "m/s"),
        ("Travel", "distance", "m"),
        ("Dissipated energy", "energy", "J"),
        ("Cost of transport", "cost_of_transport", "J/m"),
    ):
        was, now = getattr(guess, name), getattr(best, name)
        if guess.distance < NIL * best.distance:
            was = {"speed": 0.0, "distance": 0.0, "cost_of_transport": None}.get(name, was)
        rows.append([label, *("–" if value is None else measure(run.case, value, unit) for value in (was, now))])
    return rows


def design_table(run: Run) -> Rows:
    def shown(name: str, value: Any) -> str:
        if value is None:
            return "–"
        key = run.case.design[name].key if name in run.case.design else None
        return key_value(run.case, key, value) if key else ", ".join(map(rounded, np.atleast_1d(value).tolist()))

    before, rows = run.summary.get("design_start") or {}, []
    for name, now in (run.summary.get("design") or {}).items():
        was = before.get(name)
        change = f"{now / was - 1:+.0%}" if was and np.isscalar(was) else ""
        entry = run.case.design.get(name)
        label = f"{name} ({entry.key or entry.profile})" if entry and name != entry.profile else name
        rows.append([label, shown(name, was), shown(name, now), change])
    return [["", "Before", "After", "Change"], *rows] if rows else []
