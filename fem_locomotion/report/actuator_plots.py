"""The panels of each actuator's command and activation, with those of the first guess."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fem_locomotion.report.plots import COLOURS, GUESS, growth_map, legend, show_units, space_time
from fem_locomotion.report.sheet import Panel
from fem_locomotion.runs.run import Run

MAX_PANELS = 18  # beyond which all actuators share one map
FAINT = 0.05  # of the colours' range: such a map would be blank


def actuator_panels(run: Run) -> list[Panel]:
    series, found, first = _series(run), [], 0
    for name, count in run.summary["control_groups"]:
        columns, first = np.arange(first, first + count), first + count
        columns = columns[np.argsort(np.array(run.summary["control_places"])[columns], kind="stable")]
        own = {label: values[:, columns] for label, values in series.items()}
        if not (limit := max(np.abs(values).max(initial=0) for values in own.values())):
            continue
        if not any(np.ptp(values, axis=1).any() for values in own.values()):  # one command, or all alike
            found.append(Panel(partial(_lines, name, own)))
        else:
            found += [
                Panel(partial(_map, f"{name[:22]}: {label}", values, limit))
                for label, values in own.items()
                if np.abs(values).max() > FAINT * limit
            ]
    if len(found) <= MAX_PANELS:
        return found
    return [Panel(partial(growth_map, title=label.capitalize(), values=values)) for label, values in series.items()]


def _series(run: Run) -> dict[str, np.ndarray]:
    """The first guess, the commands and the activation that the run has, by label, each as step × control."""
    guess = [column[1:] for name, column in run.tables.get("guess", {}).items() if name.startswith("u")]
    series = {"first guess": np.stack(guess, axis=1)} if guess else {}
    if "activation" in run.tables:
        return series | {"command": run.commands, "activation": run.activation}
    return series | {"command and activation": run.commands}


def _map(title: str, values: np.ndarray, limit: float, axes: Axes, run: Run) -> None:
    space_time(axes, run.time, values, title, limit)


def _lines(name: str, series: dict[str, np.ndarray], axes: Axes, run: Run) -> None:
    title, quantity, unit, strength = f"Muscle {name[:28]}", "growth", "", 1.0
    for key, table in run.case.actuators.items():
        if key.partition(".")[2] == name:
            title, (quantity, strength, unit) = f"{table.noun.capitalize()} {name[:28]}", table.load
    for label, values in series.items():
        times, applied = np.linspace(0, run.time[-1], len(values) + 1), strength * values[:, 0]
        if label == "activation":
            axes.plot(times, np.r_[0, applied], color=COLOURS[1], label=label)
        else:
            style = GUESS | {"linewidth": 1} if label == "first guess" else {"color": COLOURS[0], "label": label}
            axes.plot(times, np.r_[applied[0], applied], drawstyle="steps-pre", **style)
    reached = run.history.get(f"{quantity}_{name}")  # as behind a tube
    if reached is not None and not np.allclose(reached[1:], applied, rtol=0, atol=1e-4 * abs(strength)):
        axes.plot(run.time, reached, color=COLOURS[2], label="reached")
    axes.set(title=title, xlabel="time", ylabel=quantity)
    legend(axes)
    show_units(axes, run.case.units and unit, y=unit)
