"""A track made smooth enough to differentiate, and the means to lay one midline over another.

Points in the plane are complex numbers here, so that a rotation is a product.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline

from fem_locomotion.inference.animal.curves import FINE, FIRM, FREE, arc_lengths, fit_curves, is_sparse
from fem_locomotion.inference.animal.timing import COARSEST, Frames, filtered_frames
from fem_locomotion.io.recordings.track import Track
from fem_locomotion.support.errors import InputError

STRAIN_PIECES = (1, 2, 4, 8)
CLEAR_STRAIN = 0.025  # r.m.s.; a nematode's skeleton varies by less

type Aspect = Literal["points", "gaps", "noise"]


class Shapes:
    """The midline at any time from the track's start, with the tracker's noise filtered out.

    Its points are evenly spaced at the start. If it `stretches` they then move as the tracked points do;
    otherwise they stay evenly spaced.
    """

    def __init__(self, track: Track, stretch: bool | None = None, varied: Aspect | None = None) -> None:
        if len(track.times) < 2:
            raise InputError("The track has a single frame, so nothing moves. Give a longer one.")
        frames = filtered_frames(track, other_gaps=varied == "gaps")
        self.track, self.frames, self.is_sparse = track, frames, is_sparse(frames.points)
        self.duration, self.interval = float(frames.times[-1]), frames.interval
        curves = fit_curves(frames.points, frames.noise, FREE)
        self.stretches = _stretches(track, frames, curves) if stretch is None else stretch
        if self.is_sparse and self.stretches == (varied == "points"):
            curves = fit_curves(frames.points, frames.noise, FIRM)

        arcs, places = arc_lengths(curves), np.linspace(0, 1, FINE + 1)
        self.length = float(np.median(arcs[:, -1]))
        self.rest_length = float(arcs[0, -1]) if self.stretches else self.length
        if self.stretches:
            curves = CubicSpline(arcs[0] / arcs[0, -1], curves, axis=1)(places)
        else:
            curves = np.array([np.interp(places, arc / arc[-1], line) for arc, line in zip(arcs, curves, strict=True)])
        # Between frames a wave's angles are smoother than its points. At few frames a cycle, a cubic cuts the crests.
        links = np.diff(curves)
        angles = np.unwrap(np.angle(links), axis=1)
        headings = angles.mean(axis=1, keepdims=True)
        logarithms = np.log(np.abs(links)) + 1j * (angles - headings + np.unwrap(headings, axis=0))
        degree = min(5 if frames.per_cycle < COARSEST and not track.bridged.any() else 3, len(curves) - 1)
        self._links = make_interp_spline(frames.times, logarithms, degree)
        self.centroids = make_interp_spline(frames.times, centroids(curves), degree)

        per_frame = self.interval / np.diff(frames.times)[:, None]
        changes = np.diff(logarithms, axis=0) * per_frame
        self.turn_per_frame = float(np.sqrt(np.mean(changes.imag**2)))
        self.strain_per_frame = float(np.sqrt(np.mean(changes.real**2))) * self.stretches
        slides = np.diff(centred(arc_lengths(curves)), axis=0) * per_frame
        self.stretching_speed = float(np.sqrt(np.mean(slides**2))) / self.interval

    def reread(self, aspect: Aspect, seed: int = 0) -> "Shapes":
        """Another fair reading of the track, to see how much that aspect of it leaves open."""
        midlines = self.track.midlines
        if aspect == "noise":
            midlines = np.random.default_rng(seed).normal(midlines, self.frames.raw_noise)
        return Shapes(replace(self.track, midlines=midlines), self.stretches, aspect)

    def midlines(self, times: np.ndarray, stations: int) -> np.ndarray:
        curves = np.c_[np.zeros(len(times)), np.cumsum(np.exp(self._links(times)), axis=1)]
        curves += (self.centroids(times) - centroids(curves))[:, None]
        return _along(curves, stations)

    def bends(self, times: np.ndarray, segments: int) -> np.ndarray:
        """The angle through which each segment turns, fitted by least squares so that no amplitude is lost."""
        angles = self._links(times).imag
        middles = (np.arange(FINE) + 0.5) / FINE * segments
        hats = np.maximum(0, 1 - np.abs(middles[:, None] - np.arange(segments + 1)))
        return np.diff(np.linalg.lstsq(hats, angles.T)[0].T, axis=1)

    def lengths(self, times: np.ndarray, segments: int) -> np.ndarray:
        """Each segment's length at these times, over its length at the start."""
        arcs = np.c_[np.zeros(len(times)), np.cumsum(np.exp(self._links(times).real), axis=1)]
        return np.diff(_along(arcs, segments + 1)) * segments / self.rest_length


def _along(values: np.ndarray, stations: int) -> np.ndarray:
    """Resamples values, given as times × fine points, at evenly spaced stations."""
    return values @ CubicSpline(np.linspace(0, 1, FINE + 1), np.eye(FINE + 1))(np.linspace(0, 1, stations)).T


def _stretches(track: Track, frames: Frames, curves: np.ndarray) -> bool:
    """Whether the body clearly changes length, both filtered and as seen, since filtering a fast turn shortens it."""
    seen = np.interp(frames.times, track.times - track.times[0], track.bridged) < 0.5
    chords = np.abs(np.diff(track.midlines[~track.bridged] @ [1, 1j]))
    return min(_strain(curves[seen], frames), float(np.std(chords / chords.mean(axis=0)))) > _spurious_strain(frames)


def _strain(curves: np.ndarray, frames: Frames) -> float:
    """How much the lengths of the body's pieces vary in time, r.m.s., well beyond what noise explains.

    Short pieces show short waves, and long pieces stand out from more noise.
    """
    arcs, variances = arc_lengths(curves), [0.0]
    for count in STRAIN_PIECES:
        pieces = np.diff(arcs[:, :: FINE // count])
        usual = pieces.mean(axis=0)
        span = usual.sum() / min(count, frames.points.shape[1] - 1)
        variances.append(np.mean((pieces / usual - 1) ** 2) - 7 * (frames.noise / span) ** 2)
    return float(np.sqrt(max(variances)))


def _spurious_strain(frames: Frames) -> float:
    """The strain that bends alone may seem to cause, the more so where they are sharp between the points."""
    angles = np.unwrap(np.angle(np.diff(frames.points)), axis=1)
    bending = (angles - angles.mean(axis=1, keepdims=True)).std(axis=0).mean()
    between_points = 0.08 * np.mean(np.diff(angles) ** 2) * is_sparse(frames.points)
    return float(np.clip(0.1 * bending, 1e-3, CLEAR_STRAIN) + between_points)


def centroids(midlines: np.ndarray) -> np.ndarray:
    return np.trapezoid(midlines, axis=1) / (midlines.shape[1] - 1)


def shape_error(simulated: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """At each time, the r.m.s. distance between the midlines, once they are laid over each other."""
    turn = np.exp(1j * np.angle(overlap(simulated, measured)))
    return np.sqrt(np.mean(np.abs(centred(simulated) - turn[:, None] * centred(measured)) ** 2, axis=1))


def planar(points: np.ndarray) -> np.ndarray:
    return points[..., 0] + 1j * points[..., 1]


def spatial(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag, np.zeros(points.shape)], axis=-1)


def centred(points: np.ndarray) -> np.ndarray:
    return points - points.mean(axis=-1, keepdims=True)


def overlap(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A complex number for each set of `others`, whose argument is the rotation that best lays it on its `points`."""
    return np.sum(centred(points) * centred(others).conj(), axis=-1)
