"""The least-squares problem. Its unknowns are the keys, each recording's own, and the share of each correction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from scipy.optimize import least_squares

from fem_locomotion.inference.fitting.keys import FittedKey
from fem_locomotion.inference.fitting.motions import KeyValues, Motions, probed
from fem_locomotion.inference.fitting.noise import Noise
from fem_locomotion.support import stopping
from fem_locomotion.support.errors import SolveError

MAX_TRIALS = 30  # of one search. Each costs a run, and a search that needs more gets a warning
DIFFERENCE_STEP = 3e-4  # of a key's variable: near the root of the solver's tolerance
FIRST_WEIGHT = 2e-3  # of the whole motion, until the noise is known
# Standard deviations before the recording is seen. That of the keys only holds those that it leaves open.
KEY_SPREAD, EXPECTED_SPREAD, UNASKED_SPREAD = 1.5, 0.5, 1.0

type Errors = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Dataset(Protocol):
    """One recording and the case that models it, as least squares sees them."""

    probes: Any  # its `Probes`
    seen: np.ndarray  # frame × point, true where a point was recorded
    placing: int  # the numbers that are fitted to lay a motion over it

    @property
    def motions(self) -> Motions: ...

    @property
    def prior(self) -> list[tuple[float, float]]:
        """The mean and standard deviation of each of the dataset's own unknowns."""

    def against(self, probed: np.ndarray, own: np.ndarray) -> Errors:
        """The function that gives the errors of motions near `probed` (time × point × 3), with the `own` unknowns.

        They are frame × point × axis, over the size of the recorded motion, and zero where nothing was seen.
        """


@dataclass(frozen=True)
class Correction:
    """What the probes would show besides, if one source of numerical error were gone."""

    changes: dict[int, np.ndarray]  # by dataset
    expected: bool  # whether the case's `accuracy` asks for it


@dataclass(frozen=True)
class LeastSquares:
    keys: list[FittedKey]
    datasets: Sequence[Dataset]
    corrections: list[Correction] = field(default_factory=list)
    weight: float = 0.0  # of the priors: the noise, over the motion. 0 until that is known
    freedom: float = 1.0  # of the corrections' shares, as a part of their usual spread

    @property
    def samples(self) -> int:
        return int(sum(each.seen.sum() for each in self.datasets))

    @property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns' means and standard deviations."""
        rows = [(0.0, KEY_SPREAD)] * len(self.keys) + [row for each in self.datasets for row in each.prior]
        expected, unasked = (1.0, self.freedom * EXPECTED_SPREAD), (0.0, self.freedom * UNASKED_SPREAD)
        rows += [expected if each.expected else unasked for each in self.corrections]
        return np.array(rows)[:, 0], np.array(rows)[:, 1]

    def split(self, unknowns: np.ndarray) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
        sizes = [len(self.keys), *(len(each.prior) for each in self.datasets)]
        variables, *own, shares = np.split(unknowns, np.cumsum(sizes))
        return variables, own, shares

    def values(self, unknowns: np.ndarray) -> KeyValues:
        return {key.key: key.value(x) for key, x in zip(self.keys, unknowns, strict=False)}

    def motions(self, trials: Sequence[np.ndarray], near: np.ndarray | None = None) -> list[list[np.ndarray]]:
        """The probed motions by trial and dataset. A trial that cannot be solved has none."""
        sources = [(each.motions, each.probes) for each in self.datasets]
        rows = probed(sources, [self.values(each) for each in trials], None if near is None else self.values(near))
        return [row if all(each.size for each in row) else [] for row in rows]

    def predicted(self, unknowns: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each dataset, its corrected motion and its own unknowns."""
        (_, own, shares), [motions] = self.split(unknowns), self.motions([unknowns])
        pairs = list(zip(shares, self.corrections, strict=True))
        return [
            (motion + sum(share * each.changes.get(k, 0) for share, each in pairs), own[k])
            for k, motion in enumerate(motions)
        ]

    def errors(self, unknowns: np.ndarray) -> list[np.ndarray]:
        return [each.against(*at)(*at) for each, at in zip(self.datasets, self.predicted(unknowns), strict=False)]

    def misfit(self, unknowns: np.ndarray) -> float:
        """The r.m.s. distance, over the recording's motion. Infinite where the case cannot be solved."""
        errors = self.errors(unknowns)
        return float(np.linalg.norm(joined(errors)) / np.sqrt(self.samples)) if errors else np.inf

    def _key_derivatives(self, unknowns: np.ndarray) -> list[list[np.ndarray]]:
        """The motions' finite differences, by key and dataset. The adjoint would need a sweep for every frame."""
        [here], unit, derivatives = self.motions([unknowns]), np.eye(len(unknowns)), []
        steps = [
            DIFFERENCE_STEP if x + DIFFERENCE_STEP < key.high else -DIFFERENCE_STEP
            for key, x in zip(self.keys, unknowns, strict=False)
        ]
        for k, there in enumerate(self.motions([unknowns + h * unit[k] for k, h in enumerate(steps)], unknowns)):
            if not there:
                steps[k] *= -1
                [there] = self.motions([unknowns + steps[k] * unit[k]], unknowns)
            if not there:
                key = self.keys[k]
                raise SolveError(
                    f"The case cannot be solved on either side of {key.key} = {key.value(unknowns[k]):.4g}. "
                    "Start from another value, or shorten time.step."
                )
            derivatives.append([(a - b) / steps[k] for a, b in zip(there, here, strict=True)])
        return derivatives

    def jacobian(self, unknowns: np.ndarray) -> np.ndarray:
        """The errors' derivatives by the unknowns, less what a new origin and heading can take up."""
        here, step = self.predicted(unknowns), 1e-6
        near = [each.against(*at) for each, at in zip(self.datasets, here, strict=True)]

        def errors(predicted: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
            stopping.check(self.datasets[0].motions.problem.setting.comm)
            return joined([each(*at) for each, at in zip(near, predicted, strict=True)])

        columns = [
            errors(
                [(motion + step * derivative, own) for (motion, own), derivative in zip(here, derivatives, strict=True)]
            )
            for derivatives in self._key_derivatives(unknowns)
        ]
        columns += [errors(self.predicted(unknowns + step * unit)) for unit in np.eye(len(unknowns))[len(columns) :]]
        return (np.array(columns) - errors(here)).T / step

    def by_dataset(self, rows: np.ndarray, unknowns: np.ndarray) -> list[np.ndarray]:
        return np.split(rows, np.cumsum([each.size for each in self.errors(unknowns)])[:-1])

    def noises(self, unknowns: np.ndarray, linearised: bool = False) -> list[Noise]:
        """Each dataset's noise, or if `linearised`, what would be left of it after a Gauss-Newton step."""
        left = joined(errors := self.errors(unknowns))
        if linearised:
            jacobian = self.jacobian(unknowns)
            left = left - jacobian @ np.linalg.lstsq(jacobian, left, 1e-5)[0]
        return [
            Noise.of(rows.reshape(own.shape), each.seen, len(self.keys) + len(each.prior) + each.placing)
            for each, own, rows in zip(self.datasets, errors, self.by_dataset(left, unknowns), strict=True)
        ]

    def systematic(self, unknowns: np.ndarray) -> float:
        """The part of the misfit that is correlated from frame to frame."""
        pairs = zip(self.errors(unknowns), self.noises(unknowns), strict=True)
        return float(np.sqrt(sum(np.sum(errors**2) * noise.slow for errors, noise in pairs) / self.samples))

    def solve(self, start: np.ndarray, tolerance: float, most: int = MAX_TRIALS) -> tuple[np.ndarray, bool]:
        """The best unknowns, and whether the search settled: the cost fell by less than the share `tolerance`."""
        (means, spreads), keys, progress = self.prior, self.keys, self.datasets[0].motions.problem.setting.progress
        others, tried, weight = len(start) - len(keys), list[float](), self.weight or FIRST_WEIGHT * self.samples**0.5
        low, high = np.r_[[key.low for key in keys], [-2] * others], np.r_[[key.high for key in keys], [3] * others]
        size = len(joined(self.errors(start)))

        def residuals(move: np.ndarray) -> np.ndarray:
            tried.append(self.misfit(start + move))
            progress.update("trial", len(tried), most, f"misfit {min(tried):.2%}")
            errors = joined(self.errors(start + move) or [np.full(size, np.inf)])  # which makes the search step back
            return np.r_[errors, weight * (start + move - means) / spreads]

        def jacobian(move: np.ndarray) -> np.ndarray:
            return np.vstack([self.jacobian(start + move), np.diag(weight / spreads)])

        limits = {"ftol": tolerance, "xtol": 1e-4, "gtol": 1e-12, "max_nfev": most}
        result = least_squares(residuals, 0 * start, jacobian, (low - start, high - start), x_scale=0.4, **limits)
        return start + result.x, result.success


def joined(errors: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([each.ravel() for each in errors])
