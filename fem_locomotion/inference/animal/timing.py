"""A track's points over time, with the tracker's noise filtered out where the frame rate allows it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline
from scipy.signal import savgol_coeffs, savgol_filter

from fem_locomotion.io.recordings.track import Track

WINDOWS = (5, 7, 9, 13, 19)  # frames
COARSE, COARSEST = 12, 8  # frames a cycle, below which a filter may, and would, take the motion itself for noise
SHORT_GAP = 0.3  # cycles


@dataclass(frozen=True)
class Frames:
    times: np.ndarray  # from 0
    points: np.ndarray  # frames × points, complex
    raw_noise: float  # in each coordinate
    noise: float  # what the filter left of it
    interval: float
    per_cycle: float
    lost: float  # the share of the wave's motion that the blends across long gaps cut short


def filtered_frames(track: Track, other_gaps: bool = False) -> Frames:
    """Filters a track in time. `other_gaps` fills each gap in the less apt way, to show how much that matters."""
    times, points = track.times - track.times[0], track.midlines @ [1, 1j]
    even = np.linspace(0, times[-1], max(2, round(times[-1] / np.median(np.diff(times))) + 1))
    seen = ~track.bridged
    per_cycle = _frames_per_cycle(points, seen)
    # The reader's straight blend is safe over any gap, but cuts the crests that a spline finds in a short one.
    spans = np.diff(np.flatnonzero(seen), append=len(seen))[np.cumsum(seen) - 1]
    lost = float(np.mean((1 - np.sinc(2 * spans / per_cycle)) * (spans > max(1, SHORT_GAP * per_cycle))))
    kept = seen | ((spans > SHORT_GAP * per_cycle) != other_gaps)
    evened = CubicSpline(times[kept], points[kept])(even)
    windows = [window for window in WINDOWS if window <= len(even)]

    def filtered(window: int) -> np.ndarray:
        return savgol_filter(evened.real, window, 3, axis=0) + 1j * savgol_filter(evened.imag, window, 3, axis=0)

    def own_weight(window: int) -> float:
        return float(savgol_coeffs(window, 3)[window // 2])

    noise = _noise(times[seen], points[seen])
    if windows and per_cycle < COARSE:
        # The shortest window, if it does little harm and takes out little but noise.
        removed = np.sqrt(np.mean(np.abs(evened - filtered(5)) ** 2) / (2 * (1 - own_weight(5))))
        windows = [5] if per_cycle >= COARSEST and removed < 2 * noise else []
    if not windows:
        return Frames(times[kept], points[kept], noise, noise, float(even[1]), per_cycle, lost)
    # Local cubics, over the window that best predicts a frame from its neighbours.
    best = min(windows, key=lambda window: np.linalg.norm(evened - filtered(window)) / (1 - own_weight(window)))
    return Frames(even, filtered(best), noise, noise * np.sqrt(own_weight(best)), float(even[1]), per_cycle, lost)


def _frames_per_cycle(points: np.ndarray, seen: np.ndarray) -> float:
    """The frames in a cycle, from how fast the main mode of the shapes changes, which noise hardly affects."""
    pairs = seen[1:] & seen[:-1]
    links = np.diff(points[:, np.unique(np.linspace(0, points.shape[1] - 1, 9).round().astype(int))])
    angles = np.unwrap(np.angle(links), axis=1)
    shapes = np.c_[angles - angles.mean(axis=1, keepdims=True), np.abs(links) / np.abs(links).mean()]
    shapes -= shapes.mean(axis=0)
    mode = shapes @ np.linalg.eigh(shapes.T @ shapes)[1][:, -1]
    if not pairs.any() or mode.std() < 1e-9:
        return np.inf
    change = np.sqrt(np.mean(np.diff(mode)[pairs] ** 2)) / mode.std()
    return float(np.pi / np.arcsin(np.clip(change / 2, 1e-9, 1)))


def _noise(times: np.ndarray, points: np.ndarray) -> float:
    """Estimates the noise from fourth differences in time, without their first few modes, which hold the motion."""
    if len(times) < 5:
        return 0.0
    windows = sliding_window_view(times / np.diff(times).mean(), 5)
    weights = 1 / np.prod(windows[:, :, None] - windows[:, None] + np.eye(5), axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = np.einsum("tk,tpk->tp", weights, sliding_window_view(points, 5, axis=0))
    values = np.c_[differences.real, differences.imag]
    (rows, columns), modes = values.shape, min(6, min(values.shape) // 2)
    rest = np.linalg.svd(values, compute_uv=False)[modes:]
    noise = np.sqrt(np.sum(rest**2) / ((rows - modes) * (columns - modes)))
    if points.shape[1] > 8:  # noise is as rough along the body, and motion is not
        noise = min(noise, np.sqrt(np.mean(np.abs(np.diff(differences, 4)) ** 2) / (2 * 70)))
    return float(noise)
