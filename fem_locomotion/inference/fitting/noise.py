"""What a fit leaves over, taken as noise that may be correlated in time, and between markers and axes."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

FLOOR = 1e-6  # of the motion: the solver's own noise
MIN_FREEDOM = 2.0  # degrees of freedom, so that the noise stays finite where the fit uses them all up


@dataclass(frozen=True)
class Noise:
    """A model of noise: a white part, and a `slow` share of the variance that decays from frame to frame."""

    channels: np.ndarray  # the covariance between the coordinates of a frame
    slow: float
    decay: float
    freedom: float  # the independent numbers that are left to judge it by

    @classmethod
    def of(cls, errors: np.ndarray, seen: np.ndarray, fitted: int) -> "Noise":
        """Estimates the noise from the `errors` (frame × point × axis, 0 unless `seen`) of `fitted` unknowns."""
        shown = np.repeat(seen, errors.shape[2], axis=1).astype(float)
        errors, count = errors.reshape(shown.shape), shown.sum()
        pairs = _lagged(shown).round()
        lags = np.flatnonzero(pairs[: max(2, len(errors) // 2)] > pairs[0] / 10)
        correlations = _lagged(errors)[lags] / pairs[lags] / (np.sum(errors**2) / count or 1)
        slow = decay = 0.0
        if len(lags) > 1 and correlations[1] > 2 / np.sqrt(pairs[lags[1]]):
            positive = correlations[1 : np.argmax(np.r_[correlations, 0] <= 0)]
            # A fit takes up the slowest part of the noise, so the area under what is left falls short.
            area = positive.sum() * (1 + min(2.0, 2 * fitted * (1 + 2 * positive.sum()) / count))
            slow = min(1.0, positive[0] / max(1 - positive[0] / area, positive[0]))
            decay = (area / (slow + area)) ** (1 / lags[1])
        inflation = 1 + 2 * slow * decay / (1 - decay)
        freedom = max(MIN_FREEDOM, count / inflation - fitted)
        each = np.sqrt(shown.sum(axis=0))
        channels = errors.T @ errors / np.outer(each, each) * (1 + fitted / freedom)
        return cls(channels + FLOOR**2 * np.eye(len(channels)), slow, decay, freedom)

    @property
    def weight(self) -> float:
        """The standard deviation of the white noise that would hide a slow signal as well as this noise does."""
        inflation = 1 + 2 * self.slow * self.decay / (1 - self.decay)
        return float(np.sqrt(np.diagonal(self.channels).mean() * inflation))

    def covariance(self, columns: np.ndarray) -> np.ndarray:
        """The covariance of the noise's products with these columns."""
        columns = columns.reshape(-1, len(self.channels), columns.shape[1])
        frames = len(columns)
        lags = np.minimum(np.arange(2 * frames), np.arange(2 * frames, 0, -1))
        spectrum = fft.rfft(np.where(lags, self.slow * self.decay**lags, 1))
        spread = fft.irfft(fft.rfft(columns, 2 * frames, axis=0) * spectrum[:, None, None], axis=0)[:frames]
        return np.tensordot(columns, self.channels @ spread, ([0, 1], [0, 1]))


def _lagged(series: np.ndarray) -> np.ndarray:
    """The sum, over all columns, of the products of values that are 0, 1, 2, … rows apart."""
    return fft.irfft((np.abs(fft.rfft(series, 2 * len(series), axis=0)) ** 2).sum(axis=1))[: len(series)]


def weight_of(noises: list[Noise]) -> float:
    return float(np.sqrt(np.mean([each.weight**2 for each in noises])))
