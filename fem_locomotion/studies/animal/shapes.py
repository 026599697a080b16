"""A track made smooth enough to differentiate, and measures of how far a motion is from it.

Points in the plane are complex numbers here, so that a rotation is a product.
"""

import numpy as np
from scipy.interpolate import CubicSpline, make_lsq_spline
from scipy.signal import savgol_coeffs, savgol_filter

from fem_locomotion.errors import InputError
from fem_locomotion.tracks import Track

SPLINE_PIECES = 14  # along the body: enough for three waves
WINDOWS = (5, 7, 9, 13, 19)  # frames
FINE = 192  # links


class Shapes:
    """The midline at any time from the track's start, with the tracker's noise filtered out."""

    def __init__(self, track: Track) -> None:
        if len(track.times) < 2:
            raise InputError("The track has a single frame, so nothing moves. Give a longer one.")
        times = track.times - track.times[0]
        self.duration = float(times[-1])
        even = np.linspace(0, self.duration, max(2, round(self.duration / np.median(np.diff(times))) + 1))
        self.interval = float(even[1])
        points = _smooth_in_time(CubicSpline(times, track.midlines)(even))
        fine = _smooth_along(points) @ [1, 1j]
        arcs = np.cumsum(np.abs(np.diff(fine, prepend=fine[:, :1])), axis=1)
        self.length = float(np.median(arcs[:, -1]))
        places = np.linspace(0, 1, FINE + 1)
        self._at = CubicSpline(
            even, [np.interp(places, arc / arc[-1], line) for arc, line in zip(arcs, fine, strict=True)]
        )
        turns = np.angle(np.diff(self._at(even[1:])) / np.diff(self._at(even[:-1])))
        self.turn_per_frame = float(np.sqrt(np.mean(turns**2)))

    def midlines(self, times: np.ndarray, stations: int) -> np.ndarray:
        return CubicSpline(np.linspace(0, 1, FINE + 1), self._at(times), axis=1)(np.linspace(0, 1, stations))

    def centroids(self, times: np.ndarray) -> np.ndarray:
        return np.trapezoid(self._at(times), axis=1) / FINE

    def bends(self, times: np.ndarray, segments: int) -> np.ndarray:
        """The angle through which each segment turns, fitted by least squares so that no amplitude is lost."""
        angles = np.unwrap(np.angle(np.diff(self._at(times))), axis=1)
        middles = (np.arange(FINE) + 0.5) / FINE * segments
        hats = np.maximum(0, 1 - np.abs(middles[:, None] - np.arange(segments + 1)))
        return np.diff(np.linalg.lstsq(hats, angles.T)[0].T, axis=1)


def _smooth_in_time(points: np.ndarray) -> np.ndarray:
    """Local cubics, over the window that best predicts a frame from its neighbours."""

    def prediction_error(window: int) -> float:
        own_weight = savgol_coeffs(window, 3)[window // 2]
        return float(np.mean((points - savgol_filter(points, window, 3, axis=0)) ** 2) / (1 - own_weight) ** 2)

    windows = [window for window in WINDOWS if window <= len(points)]
    return savgol_filter(points, min(windows, key=prediction_error), 3, axis=0) if windows else points


def _smooth_along(points: np.ndarray) -> np.ndarray:
    count = points.shape[1]
    places, fine = np.linspace(0, 1, count), np.linspace(0, 1, FINE + 1)
    if count <= SPLINE_PIECES + 3:
        return CubicSpline(places, points, axis=1)(fine)
    knots = np.r_[0, 0, 0, np.linspace(0, 1, SPLINE_PIECES + 1), 1, 1, 1]
    return make_lsq_spline(places, points, knots, axis=1)(fine)


def planar(points: np.ndarray) -> np.ndarray:
    return points[..., 0] + 1j * points[..., 1]


def spatial(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag, np.zeros(points.shape)], axis=-1)


def centred(midlines: np.ndarray) -> np.ndarray:
    return midlines - midlines.mean(axis=1, keepdims=True)


def overlap(simulated: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Its argument is the rotation that best lays each measured shape on the simulated one."""
    return np.sum(centred(simulated) * centred(measured).conj(), axis=1)


def shape_error(simulated: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """At each time, the r.m.s. distance between the midlines, once they are laid over each other."""
    turn = np.exp(1j * np.angle(overlap(simulated, measured)))
    return np.sqrt(np.mean(np.abs(centred(simulated) - turn[:, None] * centred(measured)) ** 2, axis=1))
