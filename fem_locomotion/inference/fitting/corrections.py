"""Corrects a fit on draft numerics by finer runs, one for each source of numerical error."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_locomotion.adaptivity.accurate import given_keys
from fem_locomotion.adaptivity.levels import Levels
from fem_locomotion.adaptivity.sequence import RefinementSequence
from fem_locomotion.adaptivity.trials import Trials
from fem_locomotion.driver.problem import Problem, side_by_side
from fem_locomotion.inference.fitting.least_squares import KEY_SPREAD, Correction, Dataset, LeastSquares
from fem_locomotion.inference.fitting.motions import KeyValues, Probes
from fem_locomotion.inference.fitting.noise import weight_of
from fem_locomotion.inference.fitting.ranges import POOR
from fem_locomotion.model.protocol import Outputs

ROUGH = 0.1  # an accuracy at which refinement sequences stop once they show the size of an error
GUESSED = 0.1  # the most by which the extrapolated part of a correction may move a key that is better known
STALE, MAX_ROUNDS = 0.15, 3  # the move in a key after which the corrections are measured again

type _Changes = dict[str, tuple[np.ndarray, bool]]  # by source: the change, and whether it is expected


@dataclass(frozen=True)
class Fit:
    least_squares: LeastSquares
    unknowns: np.ndarray
    settled: bool
    stale: float = 0.0  # how far the keys are from where the corrections were measured
    obstacles: tuple[str, ...] = ()  # to finer runs


def corrected(least_squares: LeastSquares, unknowns: np.ndarray) -> Fit:
    for _ in range(MAX_ROUNDS):
        variables, own, _ = least_squares.split(unknowns)
        # An error need not be known much better than what the model misses anyway.
        systematic = min(least_squares.systematic(unknowns), 0.5)
        corrections, obstacles = _corrections(least_squares, unknowns, max(ROUGH, systematic))
        least_squares = replace(least_squares, corrections=corrections)
        unknowns = np.r_[variables, *own, [float(each.expected) for each in corrections]]
        weight = weight_of(noises := least_squares.noises(unknowns, linearised=True))
        # Where the model lacks something, the corrections must not be bent to stand in for it.
        pairs = zip(noises, least_squares.datasets, strict=True)
        bias_squared = np.mean([noise.slow * np.trace(noise.channels) / each.seen.shape[1] for noise, each in pairs])
        freedom = weight / np.sqrt(weight**2 + max(0, bias_squared - POOR**2) * least_squares.samples)
        least_squares = replace(least_squares, weight=weight, freedom=freedom)
        # To a small part of what one independent sample's noise adds to the cost, or of what the model lacks.
        tolerance = 0.1 / min(least_squares.samples, sum(each.freedom for each in noises))
        tolerance = max(tolerance, 0.02 * max(0, 1 - POOR**2 / bias_squared) if bias_squared else 0)
        unknowns, settled = least_squares.solve(unknowns, tolerance)
        # A key that moves far but changes little leaves the corrections as they are.
        moves = least_squares.split(unknowns)[0] - variables
        jacobian = least_squares.jacobian(unknowns)[:, : len(variables)]
        change = np.linalg.norm(jacobian @ moves) / np.sqrt(least_squares.samples)
        if (stale := float(min(np.abs(moves).max(), 10 * change))) < max(STALE, 2 * systematic):
            break
    return Fit(least_squares, unknowns, settled, stale, obstacles)


def _corrections(
    least_squares: LeastSquares, unknowns: np.ndarray, rough: float
) -> tuple[list[Correction], tuple[str, ...]]:
    values, jacobian = least_squares.values(unknowns), least_squares.jacobian(unknowns)[:, : len(least_squares.keys)]
    weight = weight_of(least_squares.noises(unknowns, linearised=True))
    inverse = np.linalg.inv(jacobian.T @ jacobian + (weight / KEY_SPREAD) ** 2 * np.eye(len(least_squares.keys)))
    allowed = np.maximum(GUESSED, 2 * weight * np.sqrt(np.diagonal(inverse)))

    def matters(dataset: Dataset, at: tuple[np.ndarray, np.ndarray], rows: np.ndarray, change: np.ndarray) -> bool:
        errors = dataset.against(*at)
        shifts = inverse @ rows.T @ (errors(at[0] + change, at[1]) - errors(*at)).ravel()
        return bool((np.abs(shifts) > allowed).any())

    tasks, predicted, blocks = {}, least_squares.predicted(unknowns), least_squares.by_dataset(jacobian, unknowns)
    for k, (each, at, rows) in enumerate(zip(least_squares.datasets, predicted, blocks, strict=True)):
        task = partial(_changes, each.probes, values, at[0][0], rough, partial(matters, each, at, rows))
        tasks[f"checkpoints/finer-{k}"] = each.motions.problem_at(values), task
    found, obstacles = zip(*side_by_side(tasks), strict=True)
    expected = {name: wanted for changes in found for name, (_, wanted) in changes.items()}
    return [
        Correction({k: changes[name][0] for k, changes in enumerate(found) if name in changes}, wanted)
        for name, wanted in expected.items()
    ], tuple(dict.fromkeys(each for own in obstacles for each in own))


def _changes(
    probes: Probes,
    fitted: KeyValues,
    rest: np.ndarray,
    rough: float,
    matters: Callable[[np.ndarray], bool],
    problem: Problem,
) -> tuple[_Changes, list[str]]:
    """The change in the probes from refining each source of error, and the reasons why any could not be measured."""

    def measure(observer: Outputs, states: np.ndarray) -> np.ndarray:
        return (probes.read(observer, states) - rest).ravel()

    case, trials = problem.case, Trials(Levels(problem), measure)
    left_alone, done, found, obstacles = given_keys(case), set[str](), dict[str, tuple[np.ndarray, bool]](), []
    while source := next((s for s in trials.levels.sources(case) if s.name not in done), None):
        done.add(source.name)
        if source.key in fitted:
            continue
        sequence = RefinementSequence(source, case, trials, rough)
        if len(readings := sequence.readings) == 1:
            obstacles.append(str(sequence.doubt))
            continue
        # The cells' own sequences, at degree 2, measure what that leaves.
        case, ratio = (sequence.cases[-1], 0.0) if source.key == "body.degree" else (case, source.ratio)
        # A change that is slight in the motion can be large in the keys, and then its shape must be measured too.
        expected = bool(case.accuracy) and source.key not in left_alone
        while True:
            tail = (readings[-1] - readings[-2]).reshape(-1, *rest.shape) * ratio / (1 - ratio)
            if not (expected and matters(tail) and sequence.extend(0.5)):
                break
        found[source.name] = (readings[-1] - readings[0]).reshape(tail.shape) + tail, expected
    return found, obstacles
