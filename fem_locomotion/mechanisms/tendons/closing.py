"""Notices when a cable has pulled a gap shut."""

import numpy as np

from fem_locomotion.model.forces import Failing, IterateCallback
from fem_locomotion.model.meter import Meter

SHUT, NARROW = 0.02, 0.15  # of a span at rest: where it has no direction left, and where that may be why a step fails


class Closing(IterateCallback):
    def __init__(self, name: str, meter: Meter) -> None:
        self._name, self._meter, self._least, self._place = name, meter, 1.0, np.zeros(3)

    def runs_away(self, state: np.ndarray, crept_from: np.ndarray | None) -> bool:
        points = self._meter.at_rest.points
        at_rest, spans = np.diff(points, axis=0), np.diff(points + self._meter.moves(state), axis=0)
        shares = np.linalg.norm(spans, axis=1) / np.linalg.norm(at_rest, axis=1)
        # One that points back against both its neighbours has been pulled through itself.
        now, before = (np.sum(each[1:] * each[:-1], axis=1) for each in (spans, at_rest))
        kinked = (now < 0) & (before > 0)
        shares[1:-1][kinked[1:] & kinked[:-1]] = 0
        self._least, self._place = shares.min(), points[shares.argmin() :][:2].mean(axis=0)
        return bool(self._least < SHUT)

    def explain(self, cause: str, failing: Failing) -> str:
        if self._least > NARROW:
            return cause
        key, place = f"tendons.{self._name}", ", ".join(f"{x:.3g}" for x in self._place.round(9) + 0)
        quantity = failing.case.tendons[self._name].load.quantity
        return f"{key} has pulled the gap at [{place}] shut. Lower {key}.{quantity}, or widen that gap."
