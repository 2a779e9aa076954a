"""Twenty-four figures that describe a stretch of a series: its values, memory, motion and spectrum.

They cover the same ground as catch22, which the paper uses, but are our own.
"""

import numpy as np

from tsad.kernels.period import autocorrelation
from tsad.kernels.windows import runs, subsample, window_starts
from tsad.types import BoolArray, FloatArray, Segments

WINDOW = 1024
FEATURES = 24

_MOST_WINDOWS = 128
_LEAST_ROWS = 16


def series_features(segments: Segments) -> FloatArray:
    """``(windows, FEATURES)`` for the windows of 1,024 rows of each channel that varies."""
    x = np.concatenate(segments)
    window = min(WINDOW, max(map(len, segments)))
    if window < _LEAST_ROWS:
        segments, window = [x], min(WINDOW, len(x))
    x = _standardised(x)
    channels = np.flatnonzero(np.ptp(x, axis=0)).tolist() or [0]
    places = [(start, own) for own in channels for start in window_starts(segments, window, window)]
    chosen = [places[index] for index in subsample(np.arange(len(places)), _MOST_WINDOWS, seed=0)]
    return np.array([window_features(x[at : at + window, own]) for at, own in chosen], np.float32)


def window_features(x: FloatArray) -> list[float]:
    """Only the first two depend on the window's level and scale."""
    if x.std() < 1e-9:
        return [x.mean(), *[0.0] * (FEATURES - 1)]
    z = _standardised(x)
    return [x.mean(), x.std(), *_values(z), *_memory(z), *_motion(z), *_spectrum(z), *_drift(z)]


def _values(z: FloatArray) -> list[float]:
    """Skew, tails, where the commonest values lie, how evenly they spread, and how many differ."""
    counts, edges = np.histogram(z, 10)
    mode, distinct = edges[counts.argmax()] + np.diff(edges)[0] / 2, len(np.unique(z.round(6)))
    return [
        np.arcsinh(np.mean(z**3)),
        np.log(np.mean(z**4)),
        mode,
        _entropy(counts),
        np.log(distinct),
    ]


def _memory(z: FloatArray) -> list[float]:
    """The autocorrelation's first step, its fading and first dip, and its best peak after that."""
    curve = autocorrelation(z, len(z) // 2)
    fading = np.append(curve < 1 / np.e, True).argmax()
    dip = np.append(np.diff(curve) > 0, True).argmax()
    peak = dip + curve[dip:].argmax()
    return [curve[1], np.log1p(fading), np.log1p(dip), np.log1p(peak), curve[peak]]


def _motion(z: FloatArray) -> list[float]:
    """How often, how far and how evenly it moves, and how long it keeps a side or a direction."""
    steps = np.diff(z)
    return [
        float(np.mean(np.abs(steps) > 0.04)),
        np.log(np.abs(steps).max() / np.abs(steps).mean()),
        np.arcsinh(np.mean(_standardised(steps) ** 3)),
        autocorrelation(steps, 2)[1],
        float(np.mean(np.diff(z > 0))),
        _longest(z > 0),
        _longest(steps < 0),
    ]


def _spectrum(z: FloatArray) -> list[float]:
    """The spectrum's centre and evenness, and the share of its slowest fifth."""
    power = np.abs(np.fft.rfft(z)[1:]) ** 2
    power /= power.sum()
    centre = power @ np.linspace(0, 1, len(power) + 1)[1:]
    return [np.log(centre), _entropy(power), power[: len(power) // 5].sum()]


def _drift(z: FloatArray) -> list[float]:
    """How much the level and the spread differ between eighths."""
    parts = z[: len(z) // 8 * 8].reshape(8, -1)
    return [parts.mean(axis=1).std(), parts.std(axis=1).std()]


def _standardised(x: FloatArray) -> FloatArray:
    return (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-9)


def _entropy(weights: np.ndarray) -> float:
    shares = weights[weights > 0] / weights.sum()
    return float(-shares @ np.log(shares) / np.log(len(weights)))


def _longest(mask: BoolArray) -> float:
    return float(np.log1p(max((stop - start for start, stop in runs(mask)), default=0)))
