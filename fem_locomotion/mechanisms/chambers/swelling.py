"""Measures a chamber as the body deforms, and notices when it balloons."""

import numpy as np
import ufl

from fem_locomotion.forms.chambers import area, cone_volume
from fem_locomotion.io.text.quantities import with_unit
from fem_locomotion.mechanisms.chambers.lids import Lids
from fem_locomotion.model.binding import Binder
from fem_locomotion.model.forces import Failing, IterateCallback
from fem_locomotion.model.meter import Meter
from fem_locomotion.model.scalar_unknown import ScalarUnknown

# A chamber has ballooned where its wall has so many times its area at rest, or swells so at one pressure.
BALLOONED, RUNAWAY = 25, 1.4


class Hollow:
    """Measures a chamber at the displacement that the model's fields hold."""

    def __init__(self, ds: ufl.Measure, facets: np.ndarray, bind: Binder) -> None:
        self.space, self.state, self._facets = bind.space, bind.fields.state, facets
        self._area = bind.scalar(area(self.state, ds))
        self.lids = Lids.on(bind.body.plain.mesh, facets, bind.body.degree, self.space.cell_nodes)
        self.meter = Meter(bind, lambda d: [cone_volume(d, ds)], self.lids.shares)

    def volume(self) -> float:
        integrals, points = self.meter.read()
        return float(integrals[0] + self.lids.volume(points.ravel()))

    def swelling(self) -> float:
        """The wall's area, over its area at rest."""
        at_rest = self.space.body.mesh.area_vectors(self._facets)
        return float(self._area() / np.linalg.norm(at_rest, axis=1).sum())


class Ballooning(IterateCallback):
    def __init__(self, hollows: dict[str, Hollow], supplies: dict[str, ScalarUnknown]) -> None:
        self._hollows, self._supplies, self._ballooned = hollows, supplies, list[str]()

    def follow_mesh(self) -> None:
        for hollow in self._hollows.values():
            hollow.meter.place(hollow.meter.shares)

    def _swellings(self, state: np.ndarray) -> np.ndarray:
        first = next(iter(self._hollows.values()))
        first.space.assign(first.state, state)
        return np.array([hollow.swelling() for hollow in self._hollows.values()])

    def runs_away(self, state: np.ndarray, crept_from: np.ndarray | None) -> bool:
        most = BALLOONED if crept_from is None else RUNAWAY * self._swellings(crept_from)
        beyond = [name for name, over in zip(self._hollows, self._swellings(state) > most, strict=True) if over]
        self._ballooned = beyond or self._ballooned
        return bool(beyond)

    def explain(self, cause: str, failing: Failing) -> str:
        columns = {name: failing.body.controls.named(name)[1].start for name in self._hollows}

        def pressure(name: str) -> str:
            if name in self._supplies:
                p = self._supplies[name].carried.settled.item()
            else:
                p = failing.case.chambers[name].pressure * failing.reached[columns[name]]
            return with_unit(p, "Pa") if failing.case.units else f"{p:.4g}"

        def pressures(names: list[str]) -> str:
            return " and ".join(f"chambers.{name} reached a pressure of {pressure(name)}" for name in names)

        if failing.ran_away and self._ballooned:
            keys = " and ".join(
                f"chambers.{name}.{failing.case.chambers[name].load.quantity}" for name in self._ballooned
            )
            return (
                f"{pressures(self._ballooned)} and ballooned: its wall holds no more. "
                f"Lower {keys}, or make the wall thicker, stiffer or fibre-reinforced."
            )
        if loaded := [name for name in self._hollows if failing.asked[columns[name]]]:
            return f"{cause} By then {pressures(loaded)}, which may be where it balloons or collapses."
        return cause
