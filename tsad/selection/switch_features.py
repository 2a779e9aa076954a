"""The statistics from which the dynamic switch tells which model suits a series."""

import numpy as np

from tsad.types import FloatArray

FEATURES = (
    "mean",
    "deviation",
    "skewness",
    "kurtosis",
    "peak",
    "crest",
    "impulse",
    "shape",
    "clearance",
    "snr",
    "sinad",
)

_HARMONICS = np.arange(2, 7)[:, None]
_TINY = 1e-30


def describe_series(x: FloatArray) -> FloatArray:
    """``(features, channels)`` of ``(time, channels)``. A ratio of nothing to nothing is 0."""
    size, centred = np.abs(x), x - x.mean(axis=0)
    peak, rms, deviation = size.max(axis=0), np.sqrt(np.mean(x**2, axis=0)), x.std(axis=0)
    z = _ratio(centred, deviation)
    return np.array(
        [
            x.mean(axis=0),
            deviation,
            np.mean(z**3, axis=0),
            np.mean(z**4, axis=0),
            peak,
            _ratio(peak, rms),
            _ratio(peak, size.mean(axis=0)),
            _ratio(rms, size.mean(axis=0)),
            _ratio(peak, np.sqrt(size).mean(axis=0) ** 2),
            *_purity(z),
        ]
    )


def _purity(centred: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The strongest frequency over the rest, in dB: without its harmonics, and with them."""
    power = np.abs(np.fft.rfft(centred, axis=0)) ** 2
    top = power.argmax(axis=0)
    bins = np.arange(len(power))[:, None]
    rest = np.where(bins == top, 0, power)
    noise = np.where((bins[:, None] == _HARMONICS * top).any(axis=1), 0, rest)
    signal = power.max(axis=0) + _TINY
    snr, sinad = (signal / (part.sum(axis=0) + 1e-15 * signal + _TINY) for part in (noise, rest))
    return 10 * np.log10(snr), 10 * np.log10(sinad)


def _ratio(part: FloatArray, whole: FloatArray) -> FloatArray:
    return part / np.where(whole > 0, whole, np.inf)
