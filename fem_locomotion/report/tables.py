"""A run's tables of before and after, as rows of text under a header."""

from typing import Any

import numpy as np

from fem_locomotion.report.journey import Journey, first_guess
from fem_locomotion.report.rounding import key_value, measure, rounded
from fem_locomotion.runs.run import Run

NIL = 1e-3  # of the optimum's travel: less is shown as none

type Rows = list[list[str]]


def guess_table(run: Run) -> Rows:
    if (guess := first_guess(run)) is None:
        return []
    best = Journey(run, run.history)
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
