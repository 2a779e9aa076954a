"""Functions that turn per-channel errors into one score per row.

They are those of "Automated and self-adapting approach to AI-based anomaly detection". The dynamic
Gaussian follows "An Evaluation of Anomaly Detection and Diagnosis in Multivariate Time Series".
"""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from tsad.errors import InputError
from tsad.kernels.rolling import rolling_moments
from tsad.types import FloatArray, storable

ErrorScoring = Literal[
    "rms", "squared", "normalised", "gaussian", "dynamic_gaussian", "multivariate_gaussian", "ewma"
]

_LEAST_DEVIATION = 1e-6
_EWMA_WEIGHTS = 0.3 * 0.7 ** np.arange(80)  # Older errors weigh less than 1e-12 together.
_MOST_JOINT_CHANNELS = 25
_JOINT_DRAWS = 64


@storable
@dataclass(frozen=True, eq=False)
class ErrorScorer:
    """A scoring function with the statistics of the training errors."""

    kind: ErrorScoring
    mean: FloatArray
    deviation: FloatArray
    history: FloatArray
    """The last training errors, which fill the dynamic Gaussian's window before a series starts."""
    correlation: FloatArray | None = None
    per_channel: bool = False
    """Score a row by its worst channel, so that any channel above a threshold flags it."""
    smoothing: float = 0.0
    """The deviation, in rows, of a centred Gaussian kernel over the scores."""

    @classmethod
    def fit(
        cls,
        errors: FloatArray,
        kind: ErrorScoring = "rms",
        per_channel: bool = False,
        window: int = 2000,
        smoothing: float = 0.0,
    ) -> "ErrorScorer":
        """Learn from absolute errors shaped ``(time, channels)``."""
        if kind not in get_args(ErrorScoring):
            kinds = ", ".join(get_args(ErrorScoring))
            raise InputError(f"There is no scoring function {kind!r}; choose from {kinds}.")
        errors = np.asarray(errors, dtype=float)
        mean, deviation = errors.mean(axis=0), np.maximum(errors.std(axis=0), _LEAST_DEVIATION)
        kept = min(window - 1, len(errors)) if kind == "dynamic_gaussian" else 0
        joint = kind == "multivariate_gaussian" and not per_channel
        correlation = _correlation((errors - mean) / deviation) if joint else None
        history = errors[len(errors) - kept :].copy()
        return cls(kind, mean, deviation, history, correlation, per_channel, smoothing)

    @property
    def reach(self) -> int:
        """How many rows away an error can still change a score."""
        memory = len(_EWMA_WEIGHTS) - 1 if self.kind == "ewma" else len(self.history)
        return memory + int(4 * self.smoothing)

    def __call__(self, errors: FloatArray) -> FloatArray:
        """One score per row."""
        return self.explain(errors)[0]

    def explain(self, errors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """One score per row, and each channel's own score."""
        errors = np.asarray(errors, dtype=float)
        channels = self._channels(errors)
        if self.per_channel:
            channels = self._smoothed(channels)
            return channels.max(axis=1), channels
        return self._smoothed(self._combined(errors, channels)), channels

    def _channels(self, errors: FloatArray) -> FloatArray:
        match self.kind:
            case "rms":
                return errors
            case "squared":
                return np.square(errors)
            case "normalised":
                return errors if errors.shape[1] == 1 else errors - self.mean
            case "ewma":
                return _filtered(errors, _EWMA_WEIGHTS, ahead=0)
            case "dynamic_gaussian":
                known = np.concatenate([self.history, errors])
                anchor, shift, variance = rolling_moments(known, len(self.history) + 1)
                deviation = np.maximum(np.sqrt(variance), _LEAST_DEVIATION)
                return _surprise((errors - anchor - shift) / deviation)
        return _surprise((errors - self.mean) / self.deviation)

    def _combined(self, errors: FloatArray, channels: FloatArray) -> FloatArray:
        if self.correlation is not None:
            return _joint_surprise((errors - self.mean) / self.deviation, self.correlation)
        if self.kind == "ewma":
            return _filtered(_rms(errors), _EWMA_WEIGHTS, ahead=0)
        return _rms(channels) if self.kind in ("rms", "normalised") else channels.sum(axis=1)

    def _smoothed(self, scores: FloatArray) -> FloatArray:
        radius = int(4 * self.smoothing)
        if not radius:
            return scores
        bell = np.exp(-0.5 * (np.arange(-radius, radius + 1) / self.smoothing) ** 2)
        return _filtered(scores, bell / bell.sum(), ahead=radius)


def _rms(values: FloatArray) -> FloatArray:
    return np.sqrt(np.mean(np.square(values), axis=1))


def _filtered(values: FloatArray, weights: FloatArray, ahead: int) -> FloatArray:
    """Convolve along time. The first and last values stand in for what lies beyond them."""

    def convolve(column: FloatArray) -> FloatArray:
        padded = np.pad(column, (len(weights) - 1 - ahead, ahead), mode="edge")
        return np.convolve(padded, weights, "valid")

    return np.apply_along_axis(convolve, 0, values)


def _surprise(z: FloatArray) -> FloatArray:
    """``-ln(1 - Φ(z))``, which stays finite and ordered far into the tail."""
    from scipy.special import log_ndtr

    return -log_ndtr(-z)


def _correlation(z: FloatArray) -> FloatArray:
    if z.shape[1] > _MOST_JOINT_CHANNELS:
        raise InputError(
            f"multivariate_gaussian takes at most {_MOST_JOINT_CHANNELS} channels, "
            f"not {z.shape[1]}; use gaussian."
        )
    correlation = (1 - 1e-9) * z.T @ z / len(z)
    np.fill_diagonal(correlation, 1)
    return correlation


def _joint_surprise(z: FloatArray, correlation: FloatArray) -> FloatArray:
    """``-ln(1 - CDF(z))`` of a standard multivariate normal, to a few hundredths.

    ``1 - CDF`` is the chance that any channel exceeds its ``z``. That is the sum of the channels'
    own chances, each divided by how many channels exceed along with it, and fixed draws from each
    channel's tail estimate that number. Unlike a numerical CDF, this holds far into the tail.
    """
    from scipy.special import logsumexp, ndtri_exp

    count = len(correlation)
    half = np.random.default_rng(0).standard_normal((_JOINT_DRAWS // 2, count))
    draws = np.concatenate([half, -half]) @ np.linalg.cholesky(correlation).T
    depths = np.log((np.arange(_JOINT_DRAWS) + 0.5) / _JOINT_DRAWS)
    chances = -_surprise(z)
    size = max(1, (1 << 14) // count)
    for rows in (slice(start, start + size) for start in range(0, len(z), size)):
        for channel, along in enumerate(correlation):
            tail = -ndtri_exp(chances[rows, channel, None] + depths)
            others = tail[..., None] * along + (draws - draws[:, channel, None] * along)
            exceed = others > z[rows, None]
            exceed[..., channel] = True
            chances[rows, channel] += np.log(np.mean(1 / exceed.sum(axis=2), axis=1))
    return np.maximum(-logsumexp(chances, axis=1), 0)
