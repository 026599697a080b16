"""A cable's tension, from the length of its path and what its motor has wound in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fem_locomotion.mechanisms.tendons.schema import TendonKeys
from fem_locomotion.model.closures import Closure, Given, directional_derivatives, vectors
from fem_locomotion.model.forces import Start

INEXTENSIBLE = 1e3  # how many times stiffer than the body a cable is that states no stiffness
STILL = 1e-6  # of the presliding: a slide in one step that counts as none
CLOSING = 0.5  # of a span's length at rest
WAVES = 3  # along it, whose stiffness preconditions. Each costs two solves for a tangent


class CableParameters(NamedTuple):
    strength: np.ndarray
    stiffness: np.ndarray
    friction: np.ndarray
    give: np.ndarray  # roughly how far the body shortens its path, for each unit of tension
    stroke: np.ndarray  # roughly how far it does so at a command of 1
    smoothing: np.ndarray


def numbers(spec: TendonKeys, give: float, stiffness: float, length: float) -> np.ndarray:
    tension = spec.tension or spec.load.strength / (give + length / stiffness)
    return np.array([spec.load.strength, stiffness, spec.friction or 0, give, tension * give, spec.smoothing])


@dataclass
class Sheathed(Closure):
    """A cable that slides freely, and whose length is an integral."""

    wound: bool  # whether its motor sets a length

    def lengths(self, given: Given, start: Start) -> tuple[np.ndarray, np.ndarray]:
        """The path's gain in length, and the cable's length, each part weighed by its share of the tension."""
        return given.integrals[..., 0] - given.integrals_at_rest[..., 0], given.integrals_at_rest[..., 0]

    def load(self, given: Given, start: Start) -> np.ndarray:
        return self._tension(given, start, 0)

    def improved(self, given: Given, start: Start) -> np.ndarray:
        """The tension if the body gave way like a spring, from the guess."""
        return self._tension(given, start, CableParameters(*given.numbers.T).give)

    def _tension(self, given: Given, start: Start, give: np.ndarray | float) -> np.ndarray:
        """T = k e, for a stretch e > 0, with the corner rounded by a parabola up to e = ε."""
        own = CableParameters(*given.numbers.T)
        commanded = own.strength * given.activation[..., 0]
        if not self.wound:
            return commanded
        gain, length = self.lengths(given, start)
        k = own.stiffness / length
        rounding, ratio = own.smoothing / 10 * own.stroke / (own.give * k), give * k
        # The stretch, together with what the spring gives under T.
        both = commanded + gain + give * given.guess[..., 0]
        both = np.where(both.real > 0, both, 0)
        within = 2 * both / (1 + np.sqrt(1 + 2 * ratio * both / rounding))
        return k * np.where(
            within.real < rounding.real, within**2 / (2 * rounding), (both - rounding / 2) / (1 + ratio)
        )


@dataclass
class Threaded(Sheathed):
    """A cable that runs straight from each eyelet to the next. At one, a turn θ leaves exp(-μθs) of its tension.

    The grip s goes to 1 as the cable slides towards the motor, and to -1 as it slides back, by Dahl's law:
    ds = (dx - s |dx|)/x₀. So a cable that stops keeps its tensions. Its part holds each one's slide and grip.
    """

    eyelets: int
    rubs: bool

    def __post_init__(self) -> None:
        self.part_size = 2 * (self.eyelets - 2) if self.rubs else 0
        self._last: tuple[object, np.ndarray] = None, np.zeros(0)

    def _spans(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The directions and the lengths of the spans between eyelets."""
        spans = np.diff(vectors(points), axis=-2)
        lengths = np.sqrt(np.sum(spans**2, axis=-1))
        return spans / lengths[..., None], lengths

    def length(self, points: np.ndarray) -> float:
        return float(self._spans(points)[1].sum())

    def _sliding(self, given: Given) -> tuple[np.ndarray, np.ndarray]:
        """The cable that has passed each inner eyelet, in strokes, and its grip there."""
        own = CableParameters(*given.numbers.T[..., None])
        shortening = self._spans(given.points_at_rest)[1] - self._spans(given.points)[1]
        slides = np.cumsum(shortening[..., :0:-1], axis=-1)[..., ::-1] / own.stroke
        before, grips = np.split(given.part, 2, axis=-1)
        step = (slides - before) / own.smoothing
        size = np.sqrt(step**2 + STILL**2)
        return slides, grips + (grips - step / size) * np.expm1(-size)

    def _shares(self, given: Given) -> np.ndarray:
        """The share of the motor's tension in each span. It is cached, since each iterate asks several times."""
        if given.points is not self._last[0]:
            self._last = given.points, self._left(given)
        return self._last[1]

    def _left(self, given: Given) -> np.ndarray:
        directions, lengths = self._spans(given.points)
        if not self.part_size:
            return np.ones_like(lengths)
        own = CableParameters(*given.numbers.T[..., None])
        least = own.smoothing / (4 * self.eyelets)  # rounds the angle's corner where the cable is straight
        bends, sums = (np.sum((directions[..., 1:, :] + sign * directions[..., :-1, :]) ** 2, -1) for sign in (-1, 1))
        turns = 2 * np.arctan(np.sqrt((bends + least**2) / (sums + least**2))) - least
        lost = np.cumsum(own.friction * turns * self._sliding(given)[1], axis=-1)
        return np.exp(-np.concatenate([0 * lost[..., :1], lost], axis=-1))

    def lengths(self, given: Given, start: Start) -> tuple[np.ndarray, np.ndarray]:
        at_rest = self._spans(given.points_at_rest)[1]
        return np.sum(self._spans(given.points)[1] - at_rest, axis=-1), np.sum(self._shares(given) * at_rest, axis=-1)

    def pulls(self, given: Given, start: Start) -> np.ndarray:
        along = self._shares(given)[..., None] * self._spans(given.points)[0]
        return -np.diff(along, axis=-2, prepend=0, append=0).reshape(given.points.shape)

    def stiffness(self, given: Given, start: Start, whole: bool) -> tuple[np.ndarray, np.ndarray]:
        """The pulls' stiffness in low rank. Short waves hardly move a body, so they count only in closing gaps."""
        (directions, lengths), at_rest = self._spans(given.points), self._spans(given.points_at_rest)[1]
        closing = lengths < CLOSING * at_rest
        if whole or len(lengths) <= WAVES + closing.sum() or not np.isfinite(directions).all():
            moves = readers = np.eye(len(given.points))
            return directional_derivatives(lambda given: self.pulls(given, start), given, {"points": moves}), readers
        places = (lengths.cumsum() - lengths / 2) / lengths.sum()
        waves = np.vstack([np.cos(np.pi * np.outer(np.arange(WAVES), places)), np.eye(len(lengths))[closing]])
        side = np.cross(directions, np.linalg.eigh(directions.T @ directions)[1][:, 0])
        tilts = (waves[:, None, :, None] * [side, np.cross(directions, side)]).reshape(-1, len(lengths), 3)
        moves = np.pad(np.cumsum(tilts * lengths[:, None], axis=1), ((0, 0), (1, 0), (0, 0))).reshape(len(tilts), -1)
        readers = -np.diff(tilts, axis=1, prepend=0, append=0).reshape(len(tilts), -1)
        readers = np.linalg.solve(readers @ moves.T + 1e-12 * lengths.sum() * np.eye(len(moves)), readers)
        return directional_derivatives(lambda given: self.pulls(given, start), given, {"points": moves}), readers

    def next_part(self, given: Given, start: Start, load: np.ndarray) -> np.ndarray:
        return np.concatenate(self._sliding(given), axis=-1) if self.part_size else given.part

    def power(self, given: Given, start: Start, load: np.ndarray) -> np.ndarray:
        if not (self.part_size and start.dt):
            return 0 * load
        steps = self._sliding(given)[0] - given.part[..., : self.eyelets - 2]
        drags = -np.diff(self._shares(given), axis=-1)
        return load * np.sum(drags * steps, axis=-1) * CableParameters(*given.numbers.T).stroke / start.dt

    def instant_power(self, given: Given, start: Start, load: np.ndarray, velocities: np.ndarray) -> np.ndarray:
        rates = -np.sum(self._spans(given.points)[0] * np.diff(velocities, axis=0), axis=1)
        return -load * np.diff(self._shares(given)) @ np.cumsum(rates[:0:-1])[::-1]
