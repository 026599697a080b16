"""Tells the user what the solver found of each step's stability."""

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.case.schema import Case
from fem_locomotion.solver.status import Stability
from fem_locomotion.support.cautions import Caution


def stability_findings(
    case: Case, body: Body, stability: np.ndarray, activation: np.ndarray
) -> tuple[list[str], list[Caution]]:
    """Notes and warnings, from the `Stability` and the activation at each time."""
    notes, warnings = list[str](), list[Caution]()
    if len(snaps := np.flatnonzero(stability == Stability.SNAPPED)):
        when = f"t = {snaps[0] * case.time.step:g}"
        notes.append(f"The body leaves an unstable balance at {when}, and is followed as under a slowly growing load.")
    if len(unstable := np.flatnonzero(stability >= Stability.SYMMETRIC)):
        first = unstable[0]
        key = _load_key(case, body, activation[first])
        if stability[first] == Stability.SYMMETRIC:
            cause = f"Only an exact symmetry holds it there. To see where it goes, {_imperfection(key)}."
        else:
            remedy = "Shorten time.step" if case.time.inertia else "Set time.inertia = true"
            cause = f"No stable one was found near it. {remedy} to follow its fall, or lessen {key}."
        text = f"By t = {first * case.time.step:g} the body is in an unstable balance, which a real one would leave."
        warnings.append(Caution("unstable", key, f"{text} {cause}"))
    return notes, warnings


def _load_key(case: Case, body: Body, activation: np.ndarray) -> str:
    """The key of the most active actuator, or else of a steady load."""
    if not activation.any():
        return f"loads.{next(iter(case.loads))}" if case.loads else "substrate.gravity"
    channel = max(body.controls.items(), key=lambda item: np.abs(activation[item[1]]).max())[0]
    return f"{channel.key}.{channel.quantity}" if hasattr(case.actuators.get(channel.key), channel.quantity) else "gait"


def _imperfection(key: str) -> str:
    if key.endswith(("field", "gravity")):
        return f"tilt {key} by a degree"
    return "add a small sideways force in [loads], or tilt substrate.gravity by a degree"
