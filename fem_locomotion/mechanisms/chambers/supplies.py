"""A chamber's pressure p, from its volume V and what its supply has put into it.

Its content is (1 + p/K) V: the volume that this would fill at the surroundings' pressure. For isothermal air, K is
that pressure. For a liquid it is a bulk modulus.
"""

from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.body import Body
from fem_locomotion.body.moduli import greatest_modulus
from fem_locomotion.case.schema import Case
from fem_locomotion.mechanisms.chambers.lids import LiddedClosure, Lids
from fem_locomotion.mechanisms.chambers.schema import ChamberKeys
from fem_locomotion.model.closures import Closure, Given
from fem_locomotion.model.forces import Start

LIQUID = 1e4  # a liquid's bulk modulus over the body's greatest shear modulus, so that it hardly compresses


def supply(spec: ChamberKeys, lids: Lids) -> Closure:
    return (Syringe if spec.stroke else Tube if spec.supplied else Valve)(lids, spec.medium == "air")


def numbers(case: Case, body: Body, name: str) -> np.ndarray:
    spec = case.chambers[name]
    bulk = spec.atmosphere if spec.medium == "air" else LIQUID * greatest_modulus(case, body)
    return np.array([spec.load.strength, bulk, spec.resistance or 0.0])


@dataclass
class _Supply(LiddedClosure):
    air: bool

    def _volumes(self, given: Given) -> tuple[np.ndarray, np.ndarray]:
        """The chamber's volume now, and at rest."""
        now = given.integrals[..., 0] + self.lids.volume(given.points)
        return now, given.integrals_at_rest[..., 0] + self.lids.volume(given.points_at_rest)


class Valve(_Supply):
    """A supply whose command sets the pressure."""

    def load(self, given: Given, start: Start) -> np.ndarray:
        return given.numbers[..., 0] * given.activation[..., 0]


class Syringe(_Supply):
    """A supply in which the chamber and what is left of the syringe keep their content."""

    def load(self, given: Given, start: Start) -> np.ndarray:
        (stroke, bulk, _), (volume, at_rest) = given.numbers.T, self._volumes(given)
        pushed = stroke * given.activation[..., 0]
        return bulk * (pushed - (volume - at_rest)) / (volume + stroke - pushed)


class Tube(_Supply):
    """Laminar flow from a valve at pₛ: the content grows at (pₛ - p)/R, and that of air at 1 + (pₛ + p)/2K times this.

    The step is the scheme's own, and implicit. Its part holds the last two contents, as gains over that at rest.
    """

    part_size = 2

    def load(self, given: Given, start: Start) -> np.ndarray:
        (strength, bulk, resistance), (volume, at_rest) = given.numbers.T, self._volumes(given)
        if not start.dt:
            return 0 * volume
        valve, span = strength * given.activation[..., 0], start.dt * start.span
        past = at_rest * (1 + given.part[..., : len(start.past)] @ start.past)
        # R ((1 + p/K) V - past) = span × (the flow times R), as a p² + b p = c
        a, b = span / (2 * bulk) if self.air else 0, span + resistance * volume / bulk
        c = resistance * (past - volume) + span * valve + a * valve**2
        square = b**2 + 4 * a * c
        return 2 * c / (b + np.sqrt(np.where(square.real > 0, square, 0)))

    def carry(self, given: Given, start: Start, load: np.ndarray) -> np.ndarray:
        (volume, at_rest), last = self._volumes(given), given.part[..., 0]
        gain = (1 + load / given.numbers[..., 1]) * volume / at_rest - 1
        return np.stack([(gain - start.tau * last) / (1 - start.tau), last], axis=-1)
