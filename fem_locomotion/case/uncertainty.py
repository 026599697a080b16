"""A case's [uncertain]: its checks, and the samples that stand for its ranges."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from fem_locomotion.case.design import designed_keys
from fem_locomotion.case.parameters import is_modulus, parameter, parameters, stated, with_values
from fem_locomotion.case.schema import Case
from fem_locomotion.support.cautions import Caution
from fem_locomotion.support.errors import InputError

FRESH = 8  # samples at least, so that a case with few ranges still shows a spread. Each costs a run
FAR = 0.25  # the share of a key's value by which its range may miss it
TARGET = tuple(f"objective.target.{axis}" for axis in range(3))


def in_effect(case: Case, replaces_gait: bool, designs: bool) -> tuple[Case, list[Caution]]:
    """The case without the ranges that can do nothing here, and any warnings. Wrong ranges are refused."""
    known, idle = parameters(case), dict[str, str]()
    for key, ends in case.uncertain.items():
        if key in TARGET:
            if not (case.objective and case.objective.target):
                raise InputError(f'uncertain."{key}" needs objective.target. Give the usual one.')
        elif key in known and (need := known[key].unmet):
            idle[key] = f"it applies only with {need.text}"
        elif key in known and known[key].shapes_gait and (replaces_gait or case.gait.kind == "table"):
            idle[key] = "the gait's formula is not used"
        elif designs and key in designed_keys(case):
            idle[key] = "[design] chooses its value"
        else:
            try:
                found = parameter(case, key)
            except InputError as error:
                raise InputError(f"[uncertain]: {error}") from None
            for end in (end for end in ends if not found.allows(end)):
                raise InputError(f'uncertain."{key}" reaches {end:g}, which that key cannot be. Narrow the range.')
    case = case.filled(uncertain={key: ends for key, ends in case.uncertain.items() if key not in idle})
    full = stated(case, _physical(case) + (designed_keys(case) if designs else []))  # refuses moduli that clash
    warnings = [Caution("idle", "uncertain", f'uncertain."{key}" has no effect: {why}.') for key, why in idle.items()]
    return case, [*warnings, *_far_ranges(full)]


def _far_ranges(case: Case) -> Iterator[Caution]:
    for key, (low, high) in case.uncertain.items():
        target = case.objective and case.objective.target
        value = target[TARGET.index(key)] if target and key in TARGET else parameter(case, key).given
        if value is None:
            continue
        gap = max(low - value, value - high)
        # Beside a coordinate or a zero, only the range's width tells what is far.
        if gap > (high - low if key in TARGET or not value else FAR * abs(value)):
            text = (
                f'uncertain."{key}" = [{low:g}, {high:g}] is far from that key\'s value, {value:g}, so the samples are '
                "of another case than the run. Check the units of both, or move one."
            )
            yield Caution("unit", "uncertain", text)


def with_ranges(case: Case, fitted: dict[str, dict[str, float]], undetermined: list[list[str]]) -> Case:
    """The case with a fit's ranges in place of its own for the same keys. An undetermined key gets none."""
    replaced = {*fitted, *(filter(is_modulus, case.uncertain) if any(map(is_modulus, fitted)) else ())}
    ranges = {key: ends for key, ends in case.uncertain.items() if key not in replaced}
    for key, each in fitted.items():
        ends = float(each["low"]), float(each["high"])
        if (
            ends[0] < ends[1]
            and all(map(parameter(case, key).allows, ends))
            and not any(key in g for g in undetermined)
        ):
            ranges[key] = ends
    return case.model_copy(update={"uncertain": ranges})


def check_values(case: Case, values: dict[str, float]) -> None:
    """Refuse values that the uncertain keys cannot hold. They may lie outside their ranges."""
    for key, value in values.items():
        if key not in case.uncertain:
            raise InputError(f"{key} is not a key of this case's [uncertain]. Give it a range there.")
        if not (isinstance(value, int | float) and np.isfinite(value)):
            raise InputError(f"{key} = {value!r} is no finite number. Give a bare one, in SI if the case has units.")
        if key not in TARGET and not parameter(case, key).allows(value):
            raise InputError(f"{key} cannot be {value:g}. Give a value that a case could hold.")


def _physical(case: Case) -> list[str]:
    return [key for key in case.uncertain if key not in TARGET]


def shapes_gait(case: Case) -> bool:
    return any(parameter(case, key).shapes_gait for key in _physical(case))


def values_at(case: Case, shares: np.ndarray) -> dict[str, float]:
    """The values at these shares of each range. A key whose share is NaN is left out, and so keeps the case's."""
    pairs = zip(case.uncertain.items(), shares.tolist(), strict=True)
    return {key: (1 - share) * low + share * high for (key, (low, high)), share in pairs if not np.isnan(share)}


def sample(case: Case, values: dict[str, float], draw: int = 0) -> Case:
    """The case at these values. Each `draw` has noise of its own in the sensors."""
    sensors = {name: each.model_copy(update={"seed": each.seed + draw}) for name, each in case.sensors.items()}
    return with_values(stated(case, _physical(case)), values).filled(sensors=sensors)


def training_points(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Shares of the ranges, the most central first, and weights that make their sum a mean.

    A full grid takes Gauss's points, of which m a side are exact for a cost of degree 2m - 1 in each key.
    """
    keys = len(case.uncertain)
    count = case.optimizer.samples or {1: 3, 2: 4}.get(keys, 2 * keys + 2)
    if (side := round(count ** (1 / keys))) ** keys == count:
        places, weights = np.polynomial.legendre.leggauss(side)
        shares = np.array(list(product((places + 1) / 2, repeat=keys)))
        weights = np.prod(list(product(weights / 2, repeat=keys)), axis=1)
    else:
        shares, weights = _hypercube(keys, count, [case.optimizer.seed, 0], False), np.full(count, 1 / count)
    order = np.argsort(np.linalg.norm(shares - 0.5, axis=1).round(9), kind="stable")
    return shares[order], weights[order]


def fresh_points(case: Case) -> np.ndarray:
    keys = len(case.uncertain)
    return _hypercube(keys, max(FRESH, 2 * keys), [case.optimizer.seed, 1], True)


def end_points(case: Case) -> np.ndarray:
    """The shares that put each key in turn at its lower and its upper end, with NaN for the others."""
    keys = len(case.uncertain)
    return np.array([np.where(np.arange(keys) == index, end, np.nan) for index in range(keys) for end in (0, 1)])


def _hypercube(keys: int, count: int, seed: Sequence[int], scattered: bool) -> np.ndarray:
    """A Latin hypercube, count × keys. Each sample is in the middle of its stratum, unless `scattered`."""
    from scipy.stats import qmc  # slow to import

    spacing = "random-cd" if keys > 1 else None
    sampler = qmc.LatinHypercube(keys, scramble=scattered, optimization=spacing, rng=np.random.default_rng(seed))
    return sampler.random(count)
