"""What trackers write for a point that they have lost: a filler such as 0,0, its last place, or something else's.

Each can also be true, so it is judged by the motion round it. A path here is one point's known places, in order.
"""

import numpy as np
from numpy.linalg import norm
from scipy.ndimage import median_filter

from fem_locomotion.io.recordings.midlines import spans
from fem_locomotion.io.recordings.orientation import links
from fem_locomotion.io.recordings.recording import Recording, counted, listing

FILLERS = (0, -1, 999, -999, 9999, -9999, 99999, -99999)  # written in every coordinate of a lost point
JUMP = 5  # times a typical step: a longer one is the tracker's, and not the body's
NOISE_SHARE = 0.005  # of the body's size: a miss that is the tracker's noise
MIN_SAMPLES = 8  # samples, to know what a typical step is


def drop_lost(recording: Recording, may_flip: bool) -> None:
    """Sets lost points to NaN. With `may_flip`, a frame that runs the other way is no outlier: it is turned later."""
    positions, times = recording.positions, recording.times
    frames = np.r_[0, np.cumsum(np.maximum(1, np.diff(times) / np.median(np.diff(times))))] if len(times) > 1 else times
    # The points of an outline can be followed only through the frames that have the usual number.
    usual = (counts := spans(recording.seen)) == np.bincount(counts).argmax()
    followed = usual & (usual.mean() >= 0.75) if not recording.names else np.ones(len(times), dtype=bool)
    for find, cause in (
        (_fillers, "written as zeros or the like, as for a lost marker"),
        (_repeats, "repeated from the frame before, as for a lost marker"),
        (_outliers, "far off the path before and after"),
    ):
        flipped = np.zeros(len(times), dtype=bool)
        if may_flip and positions.shape[1] > 2 and (whole := recording.seen.all(axis=1)).any():
            flipped[whole] = np.cumsum(np.r_[False, links(positions[whole]) < 0]) % 2
        aligned = np.where(flipped[:, None, None], positions[:, ::-1], positions)
        lost = np.zeros(positions.shape[:2], dtype=bool)
        for point in range(positions.shape[1]):
            rows = np.flatnonzero(np.isfinite(aligned[:, point, 0]) & (followed | (find is _fillers)))
            if len(rows) > 1:
                lost[rows, point] = find(frames[rows], aligned[rows], point)
        if find is _repeats and not recording.names:  # an outline is lost as a whole
            lost &= lost.mean(axis=1, keepdims=True) > 0.5
        lost[flipped] = lost[flipped, ::-1]
        positions[lost] = np.nan
        if lost.any():
            recording.notes.append(f"Dropped {counted(lost.sum(), 'sample')} {cause}: {_named(recording, lost)}.")


def _named(recording: Recording, lost: np.ndarray) -> str:
    found = []
    for point in np.flatnonzero(lost.any(axis=0)):
        name = recording.labels[point] or "the centroid"
        ends = (np.unique(recording.times[[start, stop - 1]]) for start, stop in _runs(lost[:, point]))
        when = [" to ".join(f"{time:.6g}" for time in pair) for pair in ends]
        found.append(f"{f'point {name}' if name.isdecimal() else name} at {listing(when, 5)} s")
    return "; ".join(found[:6]) + (f"; and {len(found) - 6} more points" if len(found) > 6 else "")


def _runs(mask: np.ndarray) -> np.ndarray:
    """The start and stop of each stretch that is true."""
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)


def _steps(frames: np.ndarray, path: np.ndarray) -> np.ndarray:
    return norm(np.diff(path, axis=0), axis=-1).T / np.diff(frames)


def _extent(path: np.ndarray) -> float:
    return float(norm(np.ptp(path, axis=0)))


def _noise_floor(body: np.ndarray) -> float:
    sizes = norm(np.fmax.reduce(body, axis=1) - np.fmin.reduce(body, axis=1), axis=1)
    return NOISE_SHARE * float(np.median(sizes))


def _rounding(places: np.ndarray) -> float:
    """An upper bound on the rounding of the coordinates, which is the least change in any of them."""
    changes = np.abs(np.diff(places, axis=0))
    return float(changes[changes > 0].min())


def _keeps_distances(body: np.ndarray, point: int, row: int, usual: np.ndarray) -> bool:
    """Whether in this row the point is about as far from the others as it is in the usual ones."""
    apart = np.delete(norm(body - body[:, [point]], axis=2), point, axis=1)
    low, high = np.fmin.reduce(apart[usual]), np.fmax.reduce(apart[usual])
    known = np.isfinite(apart[row] + low)
    return bool(known.any() and ((apart[row] > 0.85 * low) & (apart[row] < 1.15 * high))[known].all())


def _others_jump(body: np.ndarray, point: int, row: int) -> bool:
    """Whether most of the other points make a like step from this row, as under a sudden load."""
    steps = np.nan_to_num(norm(body[row + 1] - body[row], axis=1))
    return bool((np.delete(steps, point) > steps[point] / 10).sum() >= max(1, (len(steps) - 1) / 2))


def _fillers(frames: np.ndarray, body: np.ndarray, point: int) -> np.ndarray:
    path = body[:, point]
    lost = np.isin(path[:, 0], FILLERS) & (path == path[:, :1]).all(axis=1)
    if not lost.any():
        return lost
    if lost.all():  # never seen, unless it is the body's own fixed point
        others = np.delete(body[0], point, axis=0)
        others = others[np.isfinite(others[:, 0]) & (others != path[0]).any(axis=1)]
        return lost & (len(others) > 1 and norm(others - path[0], axis=1).min() > 3 * _extent(others))
    if (true := ~lost).sum() < 3:
        return lost & False
    steps = _steps(frames[true], path[true])
    for start, stop in _runs(lost):
        # The real steps beside it say how far the point may have gone.
        place = true[:start].sum()
        reach = max(2 * steps[max(0, place - 3) : place + 2].max(), np.quantile(steps, 0.7))
        if np.ptp(path[true], axis=0).any():
            reach = max(reach, 2 * _rounding(path[true]))
        edges = [(a, b) for a, b in ((start - 1, start), (stop - 1, stop)) if a >= 0 and b < len(path)]
        lost[start:stop] = any(norm(path[b] - path[a]) > reach * (frames[b] - frames[a]) for a, b in edges)
        if (
            lost[start]
            and all(_others_jump(body, point, a) for a, _ in edges)
            and _keeps_distances(body, point, start, true)
        ):
            lost[start:stop] = False
        if start == 0 and norm(path[stop] - path[0]) < min(_extent(path[true]), JUMP * reach):
            lost[:stop] = False  # a body may start at the origin, and jump from rest
    return lost


def _repeats(frames: np.ndarray, body: np.ndarray, point: int) -> np.ndarray:
    """Which samples repeat a lost point's place. Unlike a true stop, they begin at full speed and end in a jump."""
    steps, lost = _steps(frames, body[:, point]), np.zeros(len(frames), dtype=bool)
    if steps.all() or not steps.any() or len(frames) < MIN_SAMPLES:
        return lost
    clear = max(4 * _rounding(body), 0.1 * np.median(steps[steps > 0]))
    others, noise_floor = np.nan_to_num(_steps(frames, body)).max(axis=0), _noise_floor(body)
    rare = np.mean(steps == 0) < 0.3
    for start, stop in _runs(steps == 0):
        if start < 2 or steps[start - 2 : start].min() * (stop - start) <= noise_floor / 4:
            continue
        before, alone = steps[start - 1], others[start:stop].max() > clear
        if stop == len(steps):
            held = alone and before > clear
        else:
            beside = max(before, *steps[stop + 1 : stop + 2], clear / 2)
            catches_up = before > clear / 4 and steps[stop] > max(1.5, 0.4 * min(stop - start, 10)) * beside
            held = catches_up or (alone and stop > start + 1 and min(before, steps[stop]) > clear and rare)
        lost[start + 1 : stop + 1] = held
    return lost


def _outliers(frames: np.ndarray, body: np.ndarray, point: int) -> np.ndarray:
    """Which samples lie off the path: it is cut at its jumps, and pieces that do not continue the longest are lost."""
    path, lost = body[:, point], np.zeros(len(frames), dtype=bool)
    if len(path) < MIN_SAMPLES:
        return lost
    steps = _steps(frames, path)
    typical = np.maximum(np.quantile(steps, 0.7), median_filter(steps, 9, mode="mirror"))
    spread = np.median(norm(path - np.median(path, axis=0), axis=1))
    cuts = 1 + np.flatnonzero(steps > np.maximum(JUMP * typical, spread / 2))
    if not len(cuts) or not len(cuts := cuts[steps[cuts - 1] > max(2 * _noise_floor(body), 3 * _rounding(body))]):
        return lost
    pieces = np.split(np.arange(len(path)), cuts)
    longest = max(range(len(pieces)), key=lambda k: len(pieces[k]))
    strides = np.diff(path[pieces[longest]], axis=0)
    moves = np.sum(strides[1:] * strides[:-1]) > 0  # noise turns back at each step
    for side, way in ((pieces[longest + 1 :], 1), (pieces[:longest][::-1], -1)):
        last = pieces[longest][::way][-1]
        for piece in side:
            first = piece[::way][0]
            cut, away = first - (way > 0), norm(path[first] - path[last])
            reach = 2 * typical[cut] * abs(frames[first] - frames[last])
            returns = abs(first - last) > 1 and away < max(reach, norm(path[cut + 1] - path[cut]) / 2)
            alone = body.shape[1] > 1 and not _others_jump(body, point, cut)
            far = moves and away > 3 * _extent(path[pieces[longest]])
            if piece[0] == 0 and _keeps_distances(body, point, piece[-1], pieces[longest]):
                continue
            if not returns and (far or (len(piece) <= 2 and piece[0] > 0) or (alone and typical[cut] > 0)):
                lost[piece] = True
            else:
                last = piece[::way][-1]
    return lost
