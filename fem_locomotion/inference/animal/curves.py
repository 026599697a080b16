"""The smooth curve along each frame's points. Points in the plane are complex numbers.

A curve has FINE links, which mark equal shares of the body's usual length: they stretch as the tracked points do.
"""

import numpy as np
from scipy.interpolate import CubicSpline, make_lsq_spline

FINE = 192  # links of a curve, a number that every count of pieces in `STRAIN_PIECES` divides
SPLINE_PIECES = 14  # along the body, at most: enough for three waves
FIRM, FREE = 0.02, 10.0  # how far the body's length between two points may stray from its usual one, as a share

_SUBLINKS = 48  # at least, in all
_ITERATIONS = 12  # of Gauss-Newton, a fixed number in place of a test of convergence for each frame
_CHUNK = 256  # frames that are fitted at once, which bounds the memory


def is_sparse(points: np.ndarray) -> bool:
    return points.shape[1] <= SPLINE_PIECES + 3


def fit_curves(points: np.ndarray, noise: float, slack: float) -> np.ndarray:
    """Fits a curve to each row of `points` (frames × points), whose coordinates have errors of size `noise`."""
    if is_sparse(points):
        return _through_few_points(points, noise, slack)
    places = _shares(np.median(np.abs(np.diff(points)), axis=0))
    fine = np.linspace(0, 1, FINE + 1)

    def fit(pieces: int) -> tuple[float, np.ndarray]:
        """Mallows' Cp of a spline of so many pieces, which weighs noise against lost bends, and its weights."""
        knots = np.r_[0, 0, 0, np.quantile(places, np.linspace(0, 1, pieces + 1)), 1, 1, 1]
        spline = make_lsq_spline(places, np.eye(len(places)), knots)
        misses = np.mean(np.abs(points @ spline(places).T - points) ** 2) / 2
        # With barely more points than pieces, a spline swings wide between them.
        swings = np.linalg.norm(spline(fine), axis=1).max() > 1.5
        return np.inf if swings else misses + 2 * noise**2 * (pieces + 3) / len(places), spline(fine)

    return points @ min(map(fit, range(SPLINE_PIECES, 3, -1)), key=lambda result: result[0])[1].T


def arc_lengths(curves: np.ndarray) -> np.ndarray:
    return np.cumsum(np.abs(np.diff(curves, prepend=curves[:, :1])), axis=1)


def _shares(lengths: np.ndarray) -> np.ndarray:
    arc = np.r_[0, np.cumsum(lengths)]
    return arc / arc[-1]


def _through_few_points(points: np.ndarray, noise: float, slack: float) -> np.ndarray:
    """The likeliest tangent angle, as a Gaussian process along the body, given each chord's direction and length.

    A spline through few points flattens the bends, and a flatter wave needs more drag for the same travel.
    But a chord shortens as the body between its ends bends, and that tells the bend which the spline loses.
    """
    chords = np.diff(points)
    frames, count = chords.shape
    each = _SUBLINKS // count + 1
    usual = np.median(np.abs(chords), axis=0)
    # Points that coincide give no direction.
    chords = np.where(np.abs(chords) > 1e-6 * usual, chords, 1e-6 * usual)
    # Neighbouring chords share a point, and so its error.
    errors = noise**2 * (2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)) / np.outer(usual, usual)

    angles = np.unwrap(np.angle(chords), axis=1)
    heading = angles.mean(axis=1, keepdims=True)
    prior = _prior(_shares(np.repeat(usual, each)), angles - heading, errors)
    angles, chords = np.repeat(angles - heading, each, axis=1), chords * np.exp(-1j * heading)

    def lengths() -> np.ndarray:
        return np.abs(chords) / np.abs(np.exp(1j * angles).reshape(frames, count, each).mean(axis=2))

    for iteration in range(_ITERATIONS if slack < FREE else 4):
        # The lengths join in once the directions have told which way each link bends.
        scatter = np.repeat([slack if iteration > 1 else FREE, 1e-3], count)
        covariance = np.kron(np.eye(2), errors) + np.diag(scatter**2)
        usual = np.exp(np.log(lengths()).mean(axis=0))
        for start in range(0, frames, _CHUNK):
            part = slice(start, start + _CHUNK)
            change = _gauss_newton(angles[part], chords[part] / usual, prior, covariance) - angles[part]
            angles[part] += change if iteration < 2 else 0.7 * change

    places = _shares(np.repeat(usual, each))
    links = np.repeat(np.broadcast_to(usual, chords.shape), each, axis=1) / each
    if slack >= FREE:
        arcs = CubicSpline(places[::each], np.c_[np.zeros(frames), np.cumsum(lengths(), axis=1)], axis=1)(places)
        links = np.maximum(np.diff(arcs), 0.05 * links)
    curves = np.c_[np.zeros(frames), np.cumsum(links * np.exp(1j * (angles + heading)), axis=1)]
    curves += (points - curves[:, ::each]).mean(axis=1, keepdims=True)
    return CubicSpline(places, curves, axis=1)(np.linspace(0, 1, FINE + 1))


def _prior(ends: np.ndarray, directions: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The covariance of the angles between `ends`, with the length scale that makes the chords' directions likeliest.

    Its least length scale is a link, since the points say nothing of shorter bends.
    """
    count, middles = len(errors), (ends[1:] + ends[:-1]) / 2
    seen = directions.T @ directions / len(directions)

    def covariance(length_scale: float) -> np.ndarray:
        apart = (middles[:, None] - middles) / length_scale
        return np.exp(-(apart**2) / 2) + 1e-3 * np.exp(-2 * apart**2) + 4

    def deviance(prior: np.ndarray) -> float:
        of_chords = prior.reshape(count, -1, count, len(prior) // count).mean(axis=(1, 3))
        expected = of_chords + errors + 1e-6 * np.eye(count)
        return float(np.linalg.slogdet(expected)[1] + np.trace(np.linalg.solve(expected, seen)))

    return min(map(covariance, np.geomspace(min(0.2, 1.1 / count), 0.2, 6)), key=deviance)


def _gauss_newton(angles: np.ndarray, chords: np.ndarray, prior: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The angles after one Gauss-Newton step. A chord's logarithm holds its shortening and its direction."""
    frames, count = chords.shape
    tangents = np.exp(1j * angles).reshape(frames, count, -1)
    derivatives = 1j * tangents / tangents.sum(axis=2, keepdims=True)
    derivatives = (derivatives[:, :, None] * np.eye(count)[:, :, None]).reshape(frames, count, -1)
    misses = np.log(chords / tangents.mean(axis=2))
    derivatives = np.concatenate([derivatives.real, derivatives.imag], axis=1)
    wanted = np.c_[misses.real, misses.imag][..., None] + derivatives @ angles[..., None]
    spread = derivatives @ prior
    return (np.linalg.solve(spread @ derivatives.mT + covariance, wanted).mT @ spread)[:, 0]
