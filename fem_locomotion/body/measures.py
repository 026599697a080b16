"""The figures by which a motion is judged. The headline, its error, costs and sensitivities all take them from here."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from fem_locomotion.case.pose import starting_axes
from fem_locomotion.case.schema import Case

STILL = 1e-6  # body lengths: less is rounding
IN_PLACE = 0.005  # of the body's own movements: a net travel below this is nil
SETTLED = 0.02  # of a swing: a body that moves less in the last tenth of its run has come to rest
SINKING = 1e-3  # body lengths, by which a body that lies on the ground settles into it


class CentroidPath(Protocol):
    @property
    def centroids(self) -> np.ndarray: ...


@dataclass(frozen=True)
class Outline:
    """The parts of a motion that a measure depends on. The first axis of each array is time."""

    centroids: np.ndarray
    midlines: np.ndarray
    deformations: np.ndarray | None = None  # the material's r.m.s. displacement since the start, about the centroid's


@dataclass
class Derivatives:
    """A function's partial derivatives by what it sees of a motion. None stands for zero."""

    centroids: np.ndarray | None = None  # time × 3
    midlines: np.ndarray | None = None  # time × station × 3
    powers: np.ndarray | None = None  # step
    deformations: np.ndarray | None = None  # time
    commands: np.ndarray | None = None  # step × control


@dataclass(frozen=True)
class Measure:
    """A length that sums up a motion. With `gait.period`, it is that of the last cycle."""

    name: ClassVar[str]
    case: Case

    def value(self, motion: Outline) -> float:
        raise NotImplementedError

    def derivatives(self, motion: Outline) -> Derivatives:
        raise NotImplementedError

    def label(self, motion: Outline) -> str:
        return self.name.capitalize()

    def scale(self, motion: Outline) -> float:
        """The length that the measure's error is a share of, which by default is its value."""
        return self.value(motion)

    def start(self, motion: CentroidPath) -> int:
        """The step from which the motion is judged."""
        steps = len(motion.centroids) - 1
        return max(0, steps - (self.case.cycle_steps or steps))

    def readings(self, motion: Outline) -> np.ndarray:
        """The numbers that must converge under refinement. The travel of a body that is not clamped is one."""
        return np.array([each.value(motion) for each in self._watched])

    def reading_derivatives(self, motion: Outline) -> list[Derivatives]:
        return [each.derivatives(motion) for each in self._watched]

    @property
    def _watched(self) -> list["Measure"]:
        return [self] if is_clamped(self.case) else [self, Travel(self.case)]


class Travel(Measure):
    """The distance that the centroid goes. Over level ground, only x and y count."""

    name = "travel"

    @property
    def axes(self) -> np.ndarray:
        case = self.case
        flies = case.substrate.contact == "none" and case.time.inertia and not is_clamped(case)
        return np.eye(3)[: 2 if case.on_level_ground and case.substrate.ground and not flies else 3]

    @staticmethod
    def rows(steps: int, span: int) -> np.ndarray:
        """The weights on a run's centroids that give its displacement in the last `span` of its steps."""
        weights = np.zeros(steps + 1)
        weights[steps - span] -= 1
        weights[-1] += 1
        return weights

    def vector(self, motion: CentroidPath) -> np.ndarray:
        return self.axes @ (motion.centroids[-1] - motion.centroids[self.start(motion)])

    def value(self, motion: CentroidPath) -> float:
        return float(np.linalg.norm(self.vector(motion)))

    def derivatives(self, motion: CentroidPath) -> Derivatives:
        return self._along(_unit(self.vector(motion)) @ self.axes, motion)

    def label(self, motion: CentroidPath) -> str:
        return "Travel per cycle" if self.start(motion) else "Travel"

    def readings(self, motion: CentroidPath) -> np.ndarray:
        """The displacement, or only its length for a later cycle, whose heading is an accident of the start."""
        return np.array([self.value(motion)]) if self.start(motion) else self.vector(motion)

    def reading_derivatives(self, motion: CentroidPath) -> list[Derivatives]:
        return [self.derivatives(motion)] if self.start(motion) else [self._along(axis, motion) for axis in self.axes]

    def _along(self, direction: np.ndarray, motion: CentroidPath) -> Derivatives:
        steps = len(motion.centroids) - 1
        return Derivatives(centroids=np.outer(self.rows(steps, steps - self.start(motion)), direction))


class Miss(Measure):
    """The centroid's last distance from `objective.target`."""

    name = "miss"

    def _vector(self, motion: CentroidPath) -> np.ndarray:
        assert self.case.objective and self.case.objective.target
        return motion.centroids[-1] - self.case.objective.target

    def value(self, motion: CentroidPath) -> float:
        return float(np.linalg.norm(self._vector(motion)))

    def derivatives(self, motion: CentroidPath) -> Derivatives:
        dJ_dcentroids = np.zeros_like(motion.centroids)
        dJ_dcentroids[-1] = _unit(self._vector(motion))
        return Derivatives(centroids=dJ_dcentroids)

    def scale(self, motion: CentroidPath) -> float:
        """The distance to the target at the start, since the miss itself may be zero."""
        return float(np.linalg.norm(self._vector(motion) - motion.centroids[-1] + motion.centroids[0]))


class Height(Measure):
    """How far the centroid rises against gravity: above its start, or on the rebound if it only falls from there."""

    name = "height"

    @property
    def _up(self) -> np.ndarray:
        return -_unit(self.case.gravity_vector)

    def _ends(self, motion: CentroidPath) -> tuple[int, int]:
        heights = motion.centroids @ self._up
        rises = heights - np.minimum.accumulate(heights)
        if heights.max() - heights[0] >= rises.max() / 2:
            return 0, int(heights.argmax())
        top = int(rises.argmax())
        return int(heights[: top + 1].argmin()), top

    def value(self, motion: CentroidPath) -> float:
        low, top = self._ends(motion)
        return float((motion.centroids[top] - motion.centroids[low]) @ self._up)

    def clearance(self, motion: Outline) -> float:
        """The rise of the body's lowest part, which tells a jump from arching, since both lift the centroid."""
        low, top = (motion.midlines[list(self._ends(motion))] @ self._up).min(axis=1)
        return float(top - low)

    def derivatives(self, motion: CentroidPath) -> Derivatives:
        (low, top), dJ_dcentroids = self._ends(motion), np.zeros_like(motion.centroids)
        dJ_dcentroids[low] -= self._up
        dJ_dcentroids[top] += self._up
        return Derivatives(centroids=dJ_dcentroids)

    def label(self, motion: CentroidPath) -> str:
        return "Bounce" if self._ends(motion)[0] else "Jump"

    @property
    def _watched(self) -> list[Measure]:
        return [self]


class _Chord(Measure):
    """The distance between two positions of the midline's station that moves most."""

    verb: ClassVar[str]

    def _ends(self, motion: Outline) -> tuple[int, int, int]:
        """The steps of the two positions, and the index of the station."""
        raise NotImplementedError

    def _vector(self, motion: Outline) -> np.ndarray:
        first, last, station = self._ends(motion)
        return motion.midlines[last, station] - motion.midlines[first, station]

    def value(self, motion: Outline) -> float:
        return float(np.linalg.norm(self._vector(motion)))

    def derivatives(self, motion: Outline) -> Derivatives:
        (first, last, station), dJ_dmidlines = self._ends(motion), np.zeros_like(motion.midlines)
        dJ_dmidlines[last, station] += _unit(self._vector(motion))
        dJ_dmidlines[first, station] -= _unit(self._vector(motion))
        return Derivatives(midlines=dJ_dmidlines)

    def label(self, motion: Outline) -> str:
        place = self._ends(motion)[2] / (motion.midlines.shape[1] - 1)
        return f"The {'head' if place < 0.2 else 'tail' if place > 0.8 else 'middle'} {self.verb}"


class Bend(_Chord):
    """The greatest displacement of a station from the start to the end."""

    name, verb = "bend", "moves"

    def _ends(self, motion: Outline) -> tuple[int, int, int]:
        return 0, len(motion.midlines) - 1, _greatest(np.linalg.norm(motion.midlines[-1] - motion.midlines[0], axis=1))


class Swing(_Chord):
    """The distance between a station's two furthest positions: across the body, or along it if that is more."""

    name, verb = "swing", "swings"

    def _paths(self, motion: Outline) -> np.ndarray:
        paths = _in_own_axes(self.case, motion.midlines[self.start(motion) :])
        ranges = np.ptp(paths, axis=0)
        is_across = np.linalg.norm(ranges[:, 1:], axis=1).max() >= ranges[:, 0].max()
        return paths * ([0, 1, 1] if is_across else [1, 0, 0])

    def _ends(self, motion: Outline) -> tuple[int, int, int]:
        start, paths = self.start(motion), self._paths(motion)
        path = paths[:, station := _greatest(np.linalg.norm(np.ptp(paths, axis=0), axis=1))]
        # Both lie on the hull, so a long path need only be searched from its extremes in a few directions.
        extremes = np.unique((path @ _DIRECTIONS.T).argmax(axis=0))
        distances = np.linalg.norm(path[extremes, None] - path, axis=2)
        first, last = np.unravel_index(distances.argmax(), distances.shape)
        return start + int(extremes[first]), start + int(last), station

    def _vector(self, motion: Outline) -> np.ndarray:
        (first, last, station), start, paths = self._ends(motion), self.start(motion), self._paths(motion)
        return (paths[last - start, station] - paths[first - start, station]) @ _axes(self.case, paths)[station]


class Deformation(Measure):
    """The greatest r.m.s. displacement about the centroid, for a body that swells or twists in place."""

    name = "deformation"

    def value(self, motion: Outline) -> float:
        # A run from an earlier release lacks them, in all steps or in the first ones.
        known = np.zeros(0) if motion.deformations is None else motion.deformations[self.start(motion) :]
        return float(np.nan_to_num(known).max(initial=0))

    def derivatives(self, motion: Outline) -> Derivatives:
        assert motion.deformations is not None
        start, dJ_ddeformations = self.start(motion), np.zeros_like(motion.deformations)
        dJ_ddeformations[start + np.nanargmax(motion.deformations[start:])] = 1
        return Derivatives(deformations=dJ_ddeformations)


MEASURES = {kind.name: kind for kind in (Travel, Miss, Height, Bend, Swing, Deformation)}
_DIRECTIONS = np.indices((5, 5, 5)).reshape(3, -1).T - 2  # along which a path's extremes are sought


def is_clamped(case: Case) -> bool:
    return case.body.clamp != "none"


def leading(case: Case, motion: Outline, length: float) -> Measure | None:
    """The measure that suits this body and what it did. None if nothing moved."""
    if len(motion.centroids) < 2:
        return None
    travel, bend, swing, deformation = Travel(case), Bend(case), Swing(case), Deformation(case)
    still, stroke = STILL * length, max(swing.value(motion), deformation.value(motion))
    if not is_clamped(case):
        if (jump := jump_of(case, motion, length)) and jump.value(motion) > travel.value(motion):
            return jump
        if case.substrate.contact == "free" and case.substrate.gravity:
            still = SINKING * length
        # Sinking is no travel over level ground, but among obstacles it would be.
        if travel.value(motion) > max(IN_PLACE * stroke, STILL * length if len(travel.axes) == 2 else still):
            return travel
    if deformation.value(motion) > 2 * max(swing.value(motion), bend.value(motion)):
        figure: Measure = deformation
    else:
        figure = bend if _holds_its_bend(bend, swing, motion) else swing
    return figure if figure.value(motion) > still else None


def jump_of(case: Case, motion: Outline, length: float) -> Height | None:
    """The measure of height if the body jumps or bounces, and otherwise None."""
    if not case.time.inertia or case.immersed or is_clamped(case):
        return None
    height = Height(case)
    return height if height.clearance(motion) > max(SINKING * length, height.value(motion) / 4) else None


def _holds_its_bend(bend: Measure, swing: Measure, motion: Outline) -> bool:
    kept = bend.value(motion)
    if swing.start(motion):
        return swing.value(motion) < SETTLED * kept
    paths = _in_own_axes(bend.case, motion.midlines)
    swung = np.linalg.norm(np.ptp(paths, axis=0), axis=1).max()
    ending = paths[-max(2, len(paths) // 10) :]
    at_rest = np.linalg.norm(np.ptp(ending, axis=0), axis=1).max() < SETTLED * swung
    return bool(kept > (0.25 if at_rest else 0.9) * swung)


def _axes(case: Case, midlines: np.ndarray) -> np.ndarray:
    return starting_axes(case.body.midline, np.linspace(0, 1, midlines.shape[1]))


def _in_own_axes(case: Case, midlines: np.ndarray) -> np.ndarray:
    """Each station's path, in the axes that the body has there at the start."""
    return midlines if case.body.midline is None else np.einsum("sij,tsj->tsi", _axes(case, midlines), midlines)


def _greatest(values: np.ndarray) -> int:
    """The index of the greatest value. Ties go to the last, so that rounding does not choose head or tail."""
    return int(np.flatnonzero(values >= (1 - 1e-6) * values.max())[-1])


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (np.linalg.norm(vector) or 1)
