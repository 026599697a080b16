"""How far a motion is from a track: in its path, and in its shapes."""

import copy
from dataclasses import dataclass

import numpy as np

from fem_locomotion.body.measures import Derivatives
from fem_locomotion.inference.animal.shapes import Shapes, overlap, planar, spatial
from fem_locomotion.inference.fitting.least_squares import Errors
from fem_locomotion.inference.fitting.motions import Motions
from fem_locomotion.model.protocol import Outputs
from fem_locomotion.optimization.objective import Cost, ObservedMotion

STRIDE = 0.5  # body lengths of travel in each stretch of the path


class PathMisfit:
    """The error of the travel over every stretch of the path, relative to the travel itself.

    Each stretch starts from the animal's own heading. Otherwise one early error in heading would swamp
    all that a long track has to tell.
    """

    def __init__(self, shapes: Shapes, times: np.ndarray) -> None:
        self.shapes, self.times, steps = shapes, times, len(times) - 1
        path = shapes.centroids(times)
        self._lag = 1
        while self._lag < steps and np.abs(self._strides(path)).mean() < STRIDE * shapes.length:
            self._lag = min(steps, int(1.2 * self._lag) + 1)
        self._measured = self._strides(path)
        # The floor keeps the misfit finite for an animal that stays put.
        self._scale = np.sum(np.abs(self._measured) ** 2) + len(self._measured) * (1e-4 * shapes.length) ** 2

    def _strides(self, path: np.ndarray) -> np.ndarray:
        return path[self._lag :] - path[: -self._lag]

    def of(self, shapes: Shapes) -> "PathMisfit":
        """The misfit over the same stretches, for another reading of the track."""
        other = copy.copy(self)
        other.shapes, other._measured = shapes, self._strides(shapes.centroids(self.times))
        return other

    def errors(self, path: np.ndarray, midlines: np.ndarray) -> np.ndarray:
        """The error of each stretch's travel, in the track's own frame. Their norm is the misfit."""
        turn = overlap(midlines[: -self._lag], self.shapes.midlines(self.times[: -self._lag], midlines.shape[1]))
        return (self._strides(path) * np.abs(turn) / turn - self._measured) / np.sqrt(self._scale)

    def share(self, path: np.ndarray, midlines: np.ndarray) -> float:
        """How much of the animal's travel the body makes, along the animal's way."""
        measured = self._measured / np.sqrt(self._scale)
        return float(np.vdot(measured, self.errors(path, midlines) + measured).real)


@dataclass(frozen=True)
class _Outline:
    """Probes of the centroid, and then the midline, at every step."""

    duration: float

    def steps(self, step: float) -> int:
        return round(self.duration / step)

    def read(self, observer: Outputs, states: np.ndarray) -> np.ndarray:
        return np.hstack([observer.centroids(states)[:, None], observer.midlines(states)])


class PathDataset(PathMisfit):
    """The tracked path as a `Dataset` for least squares. Each stretch is a frame of one point."""

    def __init__(self, motions: Motions, shapes: Shapes, times: np.ndarray) -> None:
        super().__init__(shapes, times)
        self.motions, self.probes, self.seen = motions, _Outline(times[-1]), np.ones((len(self._measured), 1), bool)
        self.prior, self.placing = list[tuple[float, float]](), 0

    def of_probed(self, probed: np.ndarray, own: object = None) -> np.ndarray:
        errors = self.errors(planar(probed[:, 0]), planar(probed[:, 1:])) * np.sqrt(len(self.seen))
        return spatial(errors)[:, None, :2]

    def against(self, probed: np.ndarray, own: np.ndarray) -> Errors:
        return self.of_probed


class ShapeMisfit(Cost):
    """The mean squared error of the angles between the midline's links, relative to the angles themselves.

    Where the animal stretches, the strains of the links count alongside.
    """

    def __init__(self, shapes: Shapes, times: np.ndarray) -> None:
        super().__init__(len(times) - 1, len(times) - 1)
        self.shapes, self.times = shapes, times

    def _compare(self, motion: ObservedMotion) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        links = np.diff(planar(motion.midlines))
        measured = np.diff(self.shapes.midlines(self.times, links.shape[1] + 1))
        simulated, wanted = (np.angle(each[:, 1:] / each[:, :-1]) for each in (links, measured))
        bends, strains = simulated - wanted, np.log(np.abs(links / measured)) * self.shapes.stretches
        bends[0] = strains[0] = 0  # the start is given
        stretching = np.log(np.abs(measured / measured[0])) * self.shapes.stretches
        return bends, strains, links, float(np.sum(wanted**2) + np.sum(stretching**2)) + 1e-8 * wanted.size

    def terms(self, motion: ObservedMotion, variables: np.ndarray) -> dict[str, float]:
        bends, strains, _, scale = self._compare(motion)
        lengths = {"lengths": float(np.sum(strains**2) / scale)} if self.shapes.stretches else {}
        return {"bends": float(np.sum(bends**2) / scale)} | lengths

    def derivatives(self, motion: ObservedMotion) -> Derivatives:
        bends, strains, links, scale = self._compare(motion)
        dJ_dlinks = 2 / scale * (strains - 1j * np.diff(bends, prepend=0, append=0)) / links.conj()
        return Derivatives(midlines=spatial(-np.diff(dJ_dlinks, prepend=0, append=0)))
