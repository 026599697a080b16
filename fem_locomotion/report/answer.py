"""The answer with which the report and the terminal lead: the figure that suits the body, and then its gain."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fem_locomotion.body.measures import MEASURES, Measure, Travel, is_clamped, jump_of, leading
from fem_locomotion.case.pose import starting_axes
from fem_locomotion.report.recordings import checks_first
from fem_locomotion.report.rounding import key_value, measure, percent, rounded
from fem_locomotion.report.travel import TravelSummary, first_guess
from fem_locomotion.runs.run import Run

RELEASED_SCALE = 1 / 20  # of the length: an error with no `error_of` is a share of the travel, or of this if it is more
NEGLIGIBLE = 0.01  # of the optimum's progress: a ratio to less than this says nothing
MIN_BEND = 1.0  # degrees: a body that bends less is taken to stay straight


class Figure(NamedTuple):
    label: str
    value: str
    detail: str


def answer(run: Run) -> list[Figure]:
    if len(run.time) < 2:
        return []
    path, (lead, error) = TravelSummary(run, run.history), _lead(run)
    figures = [] if lead is None or isinstance(lead, Travel) else [_figure(run, lead, error)]
    if not is_clamped(run.case):
        if figures:  # so it stays in place, or nearly
            figures.append(_travel(path, 0))
        else:
            figures = [_speed(path, error), _travel(path, error), *_transport(path, error)]
            if jump := jump_of(run.case, run.outline, run.summary["length"]):
                figures.append(_figure(run, jump, 0))
    elif not figures:
        figures = [Figure("The tail moves", measure(run.case, 0, "m"), "the body stays as it is")]
    if lead and lead.name in ("bend", "swing") and bends(run):
        detail = "from head to tail, at its most; its error is not estimated"
        figures.append(Figure("Bend angle", f"{rounded(_greatest_bend(run))}°", detail))
    guess = first_guess(run)
    return _findings(run) + figures + _spread(run) + ([_gain(path, guess)] if guess else [])


def _lead(run: Run) -> tuple[Measure | None, float]:
    """The figure that comes first, and its error as a length."""
    share, motion, length = run.summary.get("error_estimate") or 0, run.outline, run.summary["length"]
    if name := run.summary.get("error_of"):
        judged = MEASURES[name](run.case)
        return judged, run.summary.get("error_size") or share * judged.scale(motion)
    lead = leading(run.case, motion, length)
    return lead, share * max(lead.value(motion), RELEASED_SCALE * length) if isinstance(lead, Travel) else 0


def _figure(run: Run, lead: Measure, error: float) -> Figure:
    value, span = lead.value(run.outline), _span(lead.start(run.outline))
    meaning = {
        "swing": f"between its furthest places {span}",
        "bend": "from the start to the end",
        "height": "the centroid's greatest rise",
        "deformation": f"the r.m.s. movement of the material, at its most {span}",
    }[lead.name]
    return Figure(lead.label(run.outline), measure(run.case, value, "m", error), f"{_lengths(run, value)}, {meaning}")


def _spread(run: Run) -> list[Figure]:
    """The figures that give the spread of the answer over the ranges of [uncertain]."""
    if not (spread := run.summary.get("spread")):
        return []
    length, headline, nominal = partial(measure, run.case, unit="m"), spread["headline"], spread.get("nominal", {})

    def against(label: str, own: dict, other: dict | None, shown: Callable[[float], str]) -> Figure:
        beside = f"; the nominal optimum has {shown(other['mean'])} and {shown(other['worst'])}" if other else ""
        return Figure(label, shown(own["mean"]), f"{shown(own['worst'])} at worst{beside}")

    ends = f"{length(headline['low'])} to {length(headline['high'])}"
    figures = [Figure(f"Spread of the {headline['of']}", ends, f"over [uncertain], most of it from {headline['key']}")]
    if run.summary["command"] == "optimize":
        figures.append(against("Mean cost on fresh samples", spread, nominal, partial(rounded, digits=4)))
    if "target_miss" in spread and (run.summary["command"] == "optimize" or run.case.controller):
        figures.append(against("Mean miss on fresh samples", spread["target_miss"], nominal.get("target_miss"), length))
    return figures


def error_in_words(run: Run) -> str:
    """What the ± stands for, or why there is none."""
    summary = run.summary
    if (error := summary.get("error_estimate")) is not None:
        of = f" of the {summary['error_of']}" if summary.get("error_of") else ""
        return f"± is the numerical error, {percent(error)}{of}. It leaves out any error in the moduli or the friction."
    if summary.get("error_of", "") is None:
        return "Nothing moves, so there is no error to state."
    if "error_estimate" in summary or "error_parts" in summary:
        return "The numerical error could not be estimated."
    if summary["status"] == "ok" and summary["command"] in ("simulate", "optimize"):
        return "The numerical error is not estimated. To measure it, run the verify command on this folder."
    return ""


def _lengths(run: Run, distance: float) -> str:
    return f"{rounded(distance / run.summary['length'])} body lengths"


def _span(start: int) -> str:
    return "in the last cycle" if start else "over the whole run"


def _findings(run: Run) -> list[Figure]:
    """The figures of a gradient check, a fit or a calibration, whose question is not how the body goes."""
    summary, found = run.summary, []
    if (order := summary.get("taylor_order")) is not None:
        found.append(Figure("Taylor order", f"{order:.2f}", "2 for an exact gradient"))
    if (ratio := summary.get("drag_ratio")) is not None:
        span = " to ".join(map(rounded, summary.get("drag_ratio_range") or []))
        found.append(Figure("Drag ratio", rounded(ratio), f"{span} fit about as well" if span else "across over along"))
    return found + _errors(run) + [_fitted(run, key) for key in summary.get("fitted", ())]


def _errors(run: Run) -> list[Figure]:
    """The errors against the worst of the recordings that were held out, and the worst of those that were fitted."""
    entries, worst = run.summary.get("recordings", {}), dict[str, list[str]]()
    for name in checks_first(run):
        label = "Held-out error" if entries[name]["role"] == "check" else "Error of the fit"
        worst.setdefault(label if run.summary.get("fitted") else "Error of the prediction", []).append(name)
    figures = []
    for label, (name, *others) in worst.items():
        rms, swing = (measure(run.case, entries[name][key], "m") for key in ("rms", "swing"))
        among = f", the worst of {len(others) + 1}" if others else ""
        figures.append(Figure(label, rms, f"r.m.s., of a motion of {swing} in {name}{among}"))
    return figures


def _fitted(run: Run, key: str) -> Figure:
    fitted = run.summary["fitted"][key]
    value, low, high = (key_value(run.case, key, fitted[name], digits=4) for name in ("value", "low", "high"))
    left_open = any(key in group for group in run.summary["undetermined"])
    return Figure(key, value, "not determined by the recording" if left_open else f"95% range: {low} to {high}")


def _speed(path: TravelSummary, error: float) -> Figure:
    run = path.run
    relative = f"{_lengths(run, path.speed)} per {'second' if run.case.units else 'unit time'}"
    value = measure(run.case, path.speed, "m/s", error / path.duration)
    return Figure("Speed", value, f"{relative}, {_span(path.start)}")


def _travel(path: TravelSummary, error: float) -> Figure:
    run, start = path.run, path.start
    ahead, moved = run.midlines[start, 0] - run.midlines[start, -1], path.centroids[-1] - path.centroids[start]
    along = ahead @ moved / (np.linalg.norm(ahead) * path.distance or np.inf)
    way = ", head first" if along > 0.7 else ", tail first" if along < -0.7 else ""
    value, lengths = measure(run.case, path.distance, "m", error), _lengths(run, path.distance) + way
    whole = f"in {'' if run.case.units else 'a time of '}{measure(run.case, path.time[-1], 's')}"
    if not start:
        return Figure("Travel", value, f"{lengths}, {whole}")
    return Figure("Travel per cycle", value, f"{lengths}; {measure(run.case, path.distance_from(0), 'm')} {whole}")


def _transport(path: TravelSummary, error: float) -> list[Figure]:
    if (cost := path.cost_of_transport) is None:
        return []
    run, detail = path.run, "energy dissipated per distance"
    if per_weight := run.summary.get("cost_of_transport_per_weight"):
        detail += f"; {rounded(per_weight)} per unit weight"
    value = measure(run.case, cost, "J/m", cost * error / path.distance)
    return [Figure("Cost of transport", value, f"{detail}; ± from the distance alone" if error else detail)]


def _gain(best: TravelSummary, guess: TravelSummary) -> Figure:
    value, detail = _improvement(best, guess)
    if best.run.summary.get("coarse_guess"):
        detail += ", which was solved at coarser numerics"
    return Figure("Gain over the first guess", value, detail)


def _improvement(best: TravelSummary, guess: TravelSummary) -> tuple[str, str]:
    """The optimum's gain over the first guess in what the objective asks for, as a value and its explanation."""
    case, goal = best.run.case, best.run.case.objective
    length = partial(measure, case, unit="m")
    if goal and goal.waypoints and goal.direction is None and goal.target is None:
        now, was = best.waypoint_miss(), guess.waypoint_miss()
        value = f"{rounded(was / now)}× closer" if now > NEGLIGIBLE * was else "On course"
        return value, f"it misses the waypoints by {length(now)}, against {length(was)} for the guess"
    cyclic = bool(goal and goal.periodic and goal.direction is not None)
    now, was = (each.progress()[1][-1] - each.progress()[1][each.start if cyclic else 0] for each in (best, guess))
    went = f"{length(now)} {'per cycle ' if cyclic else ''}{best.progress()[0]}"
    little = max(NEGLIGIBLE * abs(now), 1e-6 * best.run.summary["length"])
    if max(abs(now), abs(was)) <= little:
        return "None", "it gets no further than the guess, which made no headway"
    if min(now, was) <= little:
        moved = "hardly moved" if guess.distance_from(0) <= little else "made no headway"
        fate = moved if abs(was) <= little else f"went {length(abs(was))}{' the wrong way' if was < 0 else ''}"
        return f"{'+' if now > was else ''}{length(now - was)}", f"{went}; the guess {fate}"
    against = f"{went}, against {length(was)} for the guess"
    if goal and goal.efficiency and min(best.energy, guess.energy) > 0:
        return f"{rounded((now / was) ** 2 * guess.energy / best.energy)}× as efficient", against
    return f"{rounded(now / was)}× as far", against


def bend_angles(midlines: np.ndarray, pose: ArrayLike | None = None) -> np.ndarray:
    """The turn of the tail against the head since the start, in degrees, unwrapped, in the plane of most bending.

    Positive where the tail curls upwards, or towards the body's own +y if the bend is more sideways than vertical.
    `pose` is the case's `body.midline`.
    """
    chords = np.diff(midlines, axis=1)
    chords = np.einsum("sij,tsj->tsi", starting_axes(pose, (np.arange(count := chords.shape[1]) + 0.5) / count), chords)
    changes = (chords - chords[0])[..., 1:]
    changes = (changes - changes.mean(axis=1, keepdims=True)).reshape(-1, 2)
    across = np.linalg.eigh(changes.T @ changes)[1][:, -1]
    across *= np.sign(across[np.abs(across).argmax()])
    headings = chords[..., 0] + 1j * chords[..., 1:] @ across
    turns = np.diff(np.unwrap(np.angle(headings * headings[0].conj()), axis=1), axis=1)
    # A chord points as the midline does at its middle, so half a chord's turn is left at each end.
    return np.degrees(turns.sum(axis=1) + (turns[:, 0] + turns[:, -1]) / 2)


def bends(run: Run) -> bool:
    return run.midlines.shape[1] > 2 and _greatest_bend(run) >= MIN_BEND


def _greatest_bend(run: Run) -> float:
    return float(np.abs(bend_angles(run.midlines, run.case.body.midline)).max())
