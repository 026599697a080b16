"""How far the fitted values can be trusted: their 95% ranges, and the keys that the recording leaves open."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtrit

from fem_locomotion.inference.fitting.keys import REACH
from fem_locomotion.inference.fitting.least_squares import LeastSquares
from fem_locomotion.inference.fitting.noise import weight_of
from fem_locomotion.support.cautions import Caution

UNDETERMINED = np.log(2)  # the half-width beyond which a linearised range means little
COLLINEAR = 0.01  # keys whose effects cancel to this share are told apart only by details that no model has right
INSENSITIVE = 1e-5  # of the motion: a derivative that is the solver's noise
CORRECTION_ERROR = 0.3  # of a correction's effect on a key, since its shape is only an estimate
POOR = 0.03  # the systematic misfit that is worth a warning
UNEXPLAINED = 0.5  # the misfit beyond which a fit rules no value out


@dataclass(frozen=True)
class Scan:
    """The errors over the whole search of a single key, so that its range can follow a curve that flattens."""

    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def through(cls, values: np.ndarray, errors: list[np.ndarray]) -> "Scan":
        dense = np.geomspace(values[0], values[-1], 400)
        return cls(dense, CubicSpline(np.log(values), [each.ravel() for each in errors])(np.log(dense)))

    @property
    def best(self) -> float:
        return float(self.values[np.linalg.norm(self.errors, axis=1).argmin()])

    def span(self, value: float, derivative: np.ndarray, half: float, worst: float) -> tuple[float, float]:
        """The values that change the errors along `derivative` as a step of `half` would, and miss within `worst`."""
        effects = self.errors @ derivative
        within = np.abs(effects - np.interp(value, self.values, effects)) <= half * (derivative @ derivative)
        near = self.values[within & (np.linalg.norm(self.errors, axis=1) <= worst)]
        return float(near.min(initial=value)), float(near.max(initial=value))


def _cancelling(derivatives: np.ndarray) -> np.ndarray:
    """A covariance that leaves open each direction in which these keys' effects cancel."""
    sizes = np.linalg.norm(derivatives, axis=0)
    _, values, directions = np.linalg.svd(derivatives / sizes, full_matrices=False)
    directions = directions[values < COLLINEAR] / sizes
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return 4 * directions.T @ directions


class Ranges:
    def __init__(
        self,
        least_squares: LeastSquares,
        unknowns: np.ndarray,
        stale: float = 0,
        uncertainty: float = 0,
        scan: Scan | None = None,
    ) -> None:
        """Linearises the fit. `uncertainty` is the share of the motion that is uncertain, whatever the errors."""
        self.keys, (self.variables, _, shares) = least_squares.keys, least_squares.split(unknowns)
        count, noises, jacobian = len(self.keys), least_squares.noises(unknowns), least_squares.jacobian(unknowns)
        sizes = np.linalg.norm(jacobian[:, :count], axis=0)
        insensitive = sizes < INSENSITIVE * np.sqrt(least_squares.samples)
        jacobian[:, :count] *= ~insensitive
        spreads = np.r_[np.full(count, 1e6 if scan else REACH), least_squares.prior[1][count:]]
        weight, self._scan, self._derivative = weight_of(noises), scan, jacobian[:, 0]
        inverse = np.linalg.inv(jacobian.T @ jacobian + np.diag((weight / spreads) ** 2))
        scatter = np.diag((1.96 * weight**2 / spreads) ** 2)
        for noise, rows in zip(noises, least_squares.by_dataset(jacobian, unknowns), strict=True):
            scatter += stdtrit(noise.freedom, 0.975) ** 2 * noise.covariance(rows)
        # The covariance of the keys, scaled so that its roots are the half-widths of the ranges.
        self._widths = (inverse @ scatter @ inverse)[:count, :count]
        own, corrections = np.hsplit(jacobian, [len(unknowns) - len(shares)])
        held = np.linalg.inv(own.T @ own + np.diag((weight / spreads[: own.shape[1]]) ** 2))
        shifts = (held @ own.T @ corrections)[:count] * shares
        self._widths += (CORRECTION_ERROR**2 + stale**2) * shifts @ shifts.T
        self.misfit, self.systematic = least_squares.misfit(unknowns), least_squares.systematic(unknowns)
        # What the model lacks is no noise: as much again may have been taken up by the keys.
        self._widths += (
            (max(0, self.systematic**2 - POOR**2) + uncertainty**2) * least_squares.samples * held[:count, :count]
        )
        self._worst = (2 * self.misfit + uncertainty) * np.sqrt(least_squares.samples)
        self.shifts = -shifts.sum(axis=1)  # by the corrections
        # Once without the keys that hardly matter, since a large change in one can stand in for any detail.
        for among in (~insensitive, ~insensitive & (sizes > COLLINEAR * sizes.max())):
            self._widths[np.ix_(among, among)] += _cancelling(jacobian[:, :count][:, among])
        self.half = np.sqrt(np.diagonal(self._widths))
        self._alone = 1 / np.sqrt(np.diagonal(np.linalg.pinv(self._widths, 1e-15)))  # if the others were known

    def fitted(self) -> dict[str, dict[str, float]]:
        """Each key's value and 95% range. A key that is left open gets the whole search as its range."""
        fitted = {}
        for key, x, half in zip(self.keys, self.variables, self.half, strict=True):
            reach = np.inf if half > UNDETERMINED or self.systematic > UNEXPLAINED else half
            low, high = sorted(key.value(end) for end in np.clip([x - reach, x + reach], key.low, key.high))
            if self._scan:
                wide = self.misfit > UNEXPLAINED or not self._derivative.any()
                span = self._scan.span(key.value(x), self._derivative, half, self._worst)
                low, high = self._scan.values[[0, -1]] if wide else span
            turns = 2 * np.pi * round((key.value(x) - key.value(0)) / (2 * np.pi)) if key.name == "phase" else 0
            fitted[key.key] = {"value": key.value(x) - turns, "low": low - turns, "high": high - turns}
        return fitted

    @property
    def _groups(self) -> list[np.ndarray]:
        """The keys that are left open, grouped where they are correlated."""
        left = np.flatnonzero(self.half > UNDETERMINED)
        linked = np.abs(self._widths / np.outer(self.half, self.half))[np.ix_(left, left)] > 0.5
        seen = self._alone[left] <= UNDETERMINED
        count, labels = connected_components(linked & np.outer(seen, seen))
        return [left[labels == label] for label in range(count)]

    def undetermined(self) -> list[list[str]]:
        return [[self.keys[k].key for k in group] for group in self._groups]

    def warnings(self) -> list[Caution]:
        found = [
            (self.keys[group[0]], self._group_text(group) if len(group) > 1 else self._alone_text(group[0]))
            for group in self._groups
        ]
        for key, x in zip(self.keys, self.variables, strict=True):
            if abs(x) > 0.98 * max(REACH, key.high if x > 0 else -key.low):
                found.append((key, f"{key.key} ended at the limit of the search, {key.value(x):.4g}. Start it there."))
        return [Caution("fit", key.key, text) for key, text in found]

    def _alone_text(self, k: int) -> str:
        return (
            f"The recording does not determine {self.keys[k].key}, so its range is the whole search. "
            "Measure it in another way, or record markers, or a gait in which it matters."
        )

    def _group_text(self, group: np.ndarray) -> str:
        """Says what stays fixed along the direction that is left open."""
        widths, keys = self._widths[np.ix_(group, group)], [self.keys[k] for k in group]
        values, known = [key.value(x) for key, x in zip(keys, self.variables[group], strict=True)], []
        for k, key in list(enumerate(keys))[1:]:
            power = round(widths[0, k] / widths[0, 0], 1)
            half = np.sqrt(max(0, widths[k, k] - 2 * power * widths[0, k] + power**2 * widths[0, 0]))
            if half < UNDETERMINED and key.kind == keys[0].kind == "log":
                exponent = "" if abs(power) == 1 else f"^{abs(power):g}"
                term = f"{key.key} {'/' if power > 0 else '×'} {keys[0].key}{exponent}"
                known.append(f"{term} = {abs(values[k]) / abs(values[0]) ** power:.4g} (±{np.expm1(half):.1%})")
        names = f"{', '.join(key.key for key in keys[:-1])} and {keys[-1].key}"
        return (
            f"The recording cannot tell {names} apart, so their ranges are the whole search. It gives only "
            f"{', '.join(known) or 'a combination of them'}. Measure one in another way, and leave it out of the fit."
        )
