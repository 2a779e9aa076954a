"""How large a departure looks in a plot, whatever the tests make of it."""

from dataclasses import dataclass

import numpy as np

from tsad.core.channel import ChannelEvidence
from tsad.kernels.robust import quantile, sample
from tsad.kernels.shared import shared
from tsad.kernels.windows import moving_mean
from tsad.types import FloatArray, storable

SMOOTHING = (5, 17, 61)
"""The rows over which sizes are averaged. In a short series they are fewer."""

_SHARES = (200, 60, 20)  # The fewest times that each of those windows fits into the series.
_FAR = 1e6
_OF_RANGE = 4.0


@shared
def beyond(value: FloatArray, low: float, high: float, deviation: float) -> FloatArray:
    """How far a value lies outside the usual range, from 0 inside to 1 at about half its width."""
    outside = np.maximum(np.maximum(value - high, low - value), 0.0)
    return np.log1p(np.minimum(outside / ((high - low) / 4 + deviation / 10), _FAR))


@shared
def blame(
    miss: FloatArray, unit: float, span: float, surprise: FloatArray, trusted: FloatArray
) -> FloatArray:
    """A channel is to blame as far as its miss is surprising, and fills its plot."""
    size = np.log1p(miss / unit) + _OF_RANGE * np.minimum(miss / span, 1.0)
    return size * np.minimum(surprise, 1.0) ** 2 + np.log1p(trusted) / 4 + 1e-9


@storable
@dataclass(frozen=True, eq=False)
class Sizes:
    """A channel's units: a large ordinary residual and step, and the range that it keeps to."""

    windows: tuple[int, ...]
    unit: float
    step: float
    ranges: FloatArray
    """``(sets of rows, 2, 2)``: for the shortest and the longest window, the low and high mean."""
    deviation: float
    span: float
    """Of the values."""
    relative: bool
    """Whether the channel grows, so that its residuals are taken in its own deviations."""

    @classmethod
    def fit(
        cls, values: FloatArray, misses: FloatArray, relative: bool, train_rows: int | None
    ) -> "Sizes":
        """Ranges are learned from all rows, and from the ``train_rows`` too."""
        windows = tuple(min(len(values) // s, w) for s, w in zip(_SHARES, SMOOTHING, strict=True))
        centre = quantile(values, 0.5)
        span = float(np.ptp(values)) or abs(centre) or 1.0
        deviation = span * float(((values - centre) / span).std()) or span / 100
        usual = quantile(values, 0.99) - quantile(values, 0.01)
        # That of an idle channel is a share of its rare moves.
        floor = usual / 100 + min(deviation / 20, usual / 2 or np.inf)
        unit = quantile(np.abs(misses), 0.9) + floor
        steps = np.abs(np.diff((misses / unit).clip(-_FAR, _FAR)))
        step = quantile(steps, 0.9) + float(steps.std()) / 20 + 1e-3
        means = [moving_mean(values - centre, window) + centre for window in windows[::2]]
        known = (None, train_rows) if train_rows else (None,)
        ranges = [[np.quantile(sample(m[:rows]), [0.03, 0.97]) for m in means] for rows in known]
        return cls(windows, unit, step, np.array(ranges), deviation, span, relative)

    def measure(self, own: ChannelEvidence, sign: int) -> FloatArray:
        """``(4, rows)``: the smoothed and the plain residual, its steps, and the excess of range.

        With a ``sign``, only departures to that side count.
        """
        values, misses = plotted(own, self.relative)
        misses = (misses / self.unit).clip(-_FAR, _FAR)
        sizes = np.maximum(sign * misses, 0) if sign else np.abs(misses)
        steps = np.abs(np.diff(misses, prepend=misses[0])) / self.step
        centre = self.ranges[0, 0, 0]
        means = [moving_mean(values - centre, window) + centre for window in self.windows[::2]]
        excess = [
            beyond(mean, low, high, self.deviation)
            for ranges in self.ranges
            for mean, (low, high) in zip(means, ranges, strict=True)
        ]
        deviation, jitter = _smoothed(sizes, self.windows), _smoothed(steps, self.windows[:2])
        return np.array([deviation, np.log1p(sizes), jitter, np.mean(excess, axis=0)], "f4")


def plotted(own: ChannelEvidence, relative: bool) -> tuple[FloatArray, FloatArray]:
    """The values whose sizes are measured, and their residuals."""
    return (own.z, own.z) if relative else (own.observed, own.observed - own.expected)


def _smoothed(sizes: FloatArray, windows: tuple[int, ...]) -> FloatArray:
    return np.mean([np.log1p(moving_mean(sizes, window).clip(0)) for window in windows], axis=0)
