"""The course of a calibration: on the case's own numerics first, from other starts if need be, and then corrected."""

from copy import copy
from dataclasses import replace
from itertools import product

import numpy as np

from fem_locomotion.body.scales import Scales
from fem_locomotion.inference.calibration.comparison import Comparison
from fem_locomotion.inference.calibration.observed import spread
from fem_locomotion.inference.fitting.corrections import Fit, corrected
from fem_locomotion.inference.fitting.keys import FittedKey
from fem_locomotion.inference.fitting.least_squares import LeastSquares
from fem_locomotion.inference.fitting.ranges import UNEXPLAINED
from fem_locomotion.support.errors import SolveError

POOR, POOR_WAVE = 0.1, 0.01  # the systematic misfit at which other starts are tried
MAX_STARTS, RESTARTS = 100, 3  # to look at, and to search from
DRAFT_TOLERANCE = 0.01  # of the cost, for the searches that only compare starts
BETTER, FAR_BETTER = 0.9, 0.5  # the ratios of misfits at which a rival start wins, and a doubtful one
OTHER_UNIT = 30  # times the model's motion: about halfway from metres to millimetres, in the logarithm
FIRST_SWINGS = 1.5  # periods: too few for a wrong frequency to fall out of step


def search(keys: list[FittedKey], comparisons: list[Comparison]) -> Fit:
    return corrected(LeastSquares(keys, comparisons), _draft_fit(keys, comparisons))


def best_start(keys: list[FittedKey], comparisons: list[Comparison]) -> Comparison:
    """Of one recording's comparisons from a release and from the plain start, the one that the keys fit better.

    A body that is only slow to get going looks released to a model that has not been fitted yet.
    """
    release, plain = comparisons[0], comparisons[-1]
    # After a wait longer than all the motion there is little doubt, and the plain start would be costly to solve.
    if release is plain or release.clock.start - plain.clock.start > release.times[-1]:
        return release
    with_release, without = (_least_misfit(keys, each) for each in comparisons)
    # The release has more unknowns, so it must be clearly better.
    if with_release < (FAR_BETTER if release.clock.doubtful else BETTER) * without:
        return release
    if without > UNEXPLAINED and with_release < np.inf and not release.clock.doubtful:
        return release  # a model that explains neither cannot refute it
    note = (
        f"The recording seems to lie still until {release.clock.start:.4g} s, but a release then does not fit clearly "
        f"better than a start at {plain.clock.start:.12g} s, which is taken. --start overrides that."
    )
    plain.clock = replace(plain.clock, note=note)
    return plain


def _least_misfit(keys: list[FittedKey], comparison: Comparison) -> float:
    """The misfit after a draft fit, over the recording's spread, which does not depend on any place of rest."""
    least_squares = LeastSquares(keys, [comparison])
    try:
        unknowns = _draft_fit(keys, [comparison]) if keys else np.array([mean for mean, _ in comparison.prior])
    except SolveError:
        return np.inf
    return least_squares.misfit(unknowns) * comparison.motion / spread(comparison.measured)


def _draft_fit(keys: list[FittedKey], comparisons: list[Comparison]) -> np.ndarray:
    """Fits on the case's own numerics. A ringing body has a local minimum for every swing, so its first come first."""
    ends = [FIRST_SWINGS / _strongest_frequency(each) for each in comparisons]
    rings = all(
        each.problem.case.time.inertia and each.times[-1] > 2 * end for each, end in zip(comparisons, ends, strict=True)
    )
    first = [each.until(end) for each, end in zip(comparisons, ends, strict=True)] if rings else comparisons
    _check_start(least_squares := LeastSquares(keys, first), first, comparisons)
    if not rings or any(_wave_moves(key, first[0]) for key in keys):
        unknowns = _best_of_starts(least_squares, first)
    else:
        unknowns = least_squares.solve(least_squares.prior[0], 5 * DRAFT_TOLERANCE)[0]
    while rings and first is not comparisons:
        ends = [3 * end for end in ends]
        if all(each.times[-1] < 2 * end for each, end in zip(comparisons, ends, strict=True)):
            first = comparisons
        else:
            first = [each.until(end) for each, end in zip(comparisons, ends, strict=True)]
        least_squares = LeastSquares(keys, first)
        _check_solved(least_squares, first, unknowns, "The first swings are fitted, but later ones fail.")
        unknowns = least_squares.solve(unknowns, 5 * DRAFT_TOLERANCE, most=3)[0]
    return unknowns


def _check_solved(
    least_squares: LeastSquares, comparisons: list[Comparison], unknowns: np.ndarray, message: str
) -> None:
    if not least_squares.motions([unknowns])[0]:
        try:
            for each in comparisons:
                each.motions.solve(least_squares.values(unknowns), each.probes.steps(each.problem.case.time.step))
        except SolveError as error:
            raise SolveError(f"{message} {error}") from None


def _check_start(least_squares: LeastSquares, parts: list[Comparison], wholes: list[Comparison]) -> None:
    start = least_squares.prior[0]
    _check_solved(least_squares, parts, start, "The fit starts from the case's own values, where it fails.")
    for part, whole, at in zip(parts, wholes, least_squares.predicted(start), strict=True):
        speed = Scales.of(part.problem.case, part.problem.body).speed
        if part.observed.assumed and part.motion > max(OTHER_UNIT * spread(at[0]), speed * whole.times[-1]):
            part.scaled = whole.scaled = True


def _best_of_starts(least_squares: LeastSquares, comparisons: list[Comparison]) -> np.ndarray:
    start, keys = least_squares.prior[0], least_squares.keys
    best = least_squares.solve(start, DRAFT_TOLERANCE)[0]
    waves = {k: moves for k, key in enumerate(keys) if (moves := _wave_moves(key, comparisons[0]))}
    if least_squares.systematic(best) < (POOR_WAVE if waves else POOR):
        return best
    unit = np.eye(len(start))
    if waves:
        waves = dict(list(waves.items())[:4]) | {k: [-1.0] for k, key in enumerate(keys) if key.name == "amplitude"}
        grid = np.array(list(product(*([0, *moves] for moves in waves.values())))[1:])
        others = list(start + np.random.default_rng(0).permutation(grid)[:MAX_STARTS] @ unit[list(waves)])
    else:
        others = [start + move * unit[k] for k in range(len(keys)) for move in (-1.5, 1.5)]
    others = [each for each in others if all(key.low < x < key.high for key, x in zip(keys, each, strict=False))]
    others = [each for each, motions in zip(others, least_squares.motions(others), strict=True) if motions]
    # Ranked by the form of the motion and not its size, which the search mends by itself.
    any_size = [copy(each) for each in comparisons]
    for each in any_size:
        each.scaled = True
    for other in sorted(others, key=replace(least_squares, datasets=any_size).misfit)[:RESTARTS]:
        found = least_squares.solve(other, DRAFT_TOLERANCE)[0]
        ratio = least_squares.misfit(found) / least_squares.misfit(best)
        best = found if ratio < BETTER else best
        # Two starts that end alike have met what the model lacks, and not a local minimum.
        if least_squares.systematic(best) < POOR_WAVE or (not waves and abs(ratio - 1) < 0.02):
            break
    return best


def _wave_moves(key: FittedKey, comparison: Comparison) -> list[float]:
    """The moves of a wave's key that reach the likely local minima of the misfit, of which such keys have many."""
    if key.name == "frequency":
        peak = _strongest_frequency(comparison)
        return [float(np.log(peak / harmonic / abs(key.scale))) for harmonic in (1, 2)]
    if key.name == "wave_number":
        return [(factor - 1) * (key.origin or 1) for factor in (-1, 0.4, 0.7, 1.5, 2.5)]
    return [-np.pi / 2, np.pi / 2, np.pi] if key.name == "phase" else []


def _strongest_frequency(comparison: Comparison) -> float:
    """The strongest frequency in the recorded velocities. In the positions, the travel would swamp it."""
    times = np.linspace(comparison.times[0], comparison.times[-1], len(comparison.times))
    frequencies, power = np.fft.rfftfreq(16 * len(times), times[1] - times[0]), 0.0
    for seen, point in zip(comparison.seen.T, comparison.measured.transpose(1, 2, 0), strict=True):
        for values in point if seen.any() else ():
            speeds = np.diff(np.interp(times, comparison.times[seen], values[seen]))
            power += np.abs(np.fft.rfft(speeds - speeds.mean(), 16 * len(times))) ** 2
    # Between the power of the velocities, in which noise rises with frequency, and that of the positions.
    resolved = frequencies * (times[-1] - times[0]) > 0.9
    return float(frequencies[np.argmax(resolved * power / frequencies.clip(min=frequencies[1]))])
