"""The period of a series, from 4 rows to several thousand, under trend and outliers."""

import numpy as np

from tsad.types import FloatArray

_SHORTEST = 4
_MOST_ROWS = 1 << 16
_MOST_CHANNELS = 8
_CLIPPED = np.array([0.002, 0.998])
_LEAST_PROMINENCE = 0.15
_NEAR_BEST = 0.8  # A peak this close to the best one is the period, and the best its multiple.


def estimate_period(x: FloatArray) -> int | None:
    """The rows per cycle of ``(time,)`` or ``(time, channels)``, or ``None`` if nothing repeats.

    At least three cycles must fit. Several channels give the period of the most regular one.
    """
    columns = np.asarray(x, dtype=float)[:_MOST_ROWS].reshape(min(len(x), _MOST_ROWS), -1).T
    usable = [column for column in map(_imputed, columns) if np.ptp(column) > 0]
    found = [_period(column) for column in usable[:_MOST_CHANNELS]]
    return max(found, default=(0.0, 0))[1] or None


def autocorrelation(x: FloatArray, lags: int) -> FloatArray:
    """The correlation of a series with itself at lags 0 to ``lags - 1``."""
    unit = 1 << max(int(len(x) + lags).bit_length() - 4, 0)
    size = next(n * unit for n in (9, 10, 12, 15, 16) if n * unit > len(x) + lags)
    spectrum = np.fft.rfft(x - x.mean(), size)
    sums = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:lags]
    return sums / sums[0] if sums[0] > 0 else np.zeros(lags)


def _imputed(x: FloatArray) -> FloatArray:
    known = np.flatnonzero(np.isfinite(x))
    return np.interp(np.arange(len(x)), known, x[known]) if len(known) else np.zeros(1)


def _period(x: FloatArray) -> tuple[float, int]:
    """Strength and period. Short lags are searched with slow drift removed, then longer ones."""
    found: list[tuple[float, int]] = []
    x = (x - x.mean()) / np.ptp(x)
    longest = 32
    while len(x) >= 3 * _SHORTEST:
        lags = min(longest, len(x) // 3)
        found.append(_best_peak(_detrended(x, 2 * lags), lags))
        if lags < longest:
            break
        longest *= 4
    best = max(found, default=(0.0, 0))[0]
    return next((peak for peak in found if peak[0] >= _NEAR_BEST * best), (0.0, 0))


def _detrended(x: FloatArray, width: int) -> FloatArray:
    rows = np.arange(len(x)) - (len(x) - 1) / 2
    x = x - rows * (rows @ x) / (rows @ rows)
    sums = np.cumsum(np.pad(x, (width // 2 + 1, (width - 1) // 2), mode="reflect"))
    rest = x - (sums[width:] - sums[:-width]) / width
    low, high = np.interp(_CLIPPED * (len(x) - 1), np.arange(len(x)), np.sort(rest))
    return np.clip(rest, low, high) if high - low > 1e-9 else np.zeros(len(x))


def _best_peak(x: FloatArray, lags: int) -> tuple[float, int]:
    curve = autocorrelation(x, min(2 * lags + 2, len(x) - 1))
    curve = curve / (1 - np.arange(len(curve)) / len(x)) ** 0.5
    # One candidate per positive hill after the first dip below zero, so ripples do not count.
    edges = np.flatnonzero(np.diff(curve > 0, append=False)) + 1
    if len(edges) < 3:
        return 0.0, 0
    tops = np.maximum.reduceat(curve[: edges[-1]], edges[:-1])[1::2]
    tall = (tops >= _NEAR_BEST * _LEAST_PROMINENCE) & (edges[1:-1:2] <= lags)
    hills = zip(edges[1:-1:2][tall].tolist(), edges[2::2][tall].tolist(), strict=True)
    peaks = np.array([start + curve[start:stop].argmax() for start, stop in hills], dtype=int)
    peaks = peaks[(peaks >= _SHORTEST) & (peaks <= lags)]
    if not len(peaks):
        return 0.0, 0
    peak = int(peaks[np.argmax(curve[peaks] >= _NEAR_BEST * curve[peaks].max())])
    # Bartlett's formula: slow noise has few independent values, so its chance peaks are high.
    chance = np.sqrt((1 + 2 * np.sum(curve[1 : edges[0]] ** 2)) / len(x))
    if curve[peak] < max(_LEAST_PROMINENCE, min(4.5 * chance, 0.6)):
        return 0.0, 0
    return float(curve[peak]), _refined(curve, peak)


def _refined(curve: FloatArray, peak: int) -> int:
    """The top of a parabola through a broad peak, whose highest point is noise's choice."""
    radius = peak // 12
    if radius < 2 or curve[peak - radius] < 0.7 * curve[peak]:
        return peak
    offsets = np.arange(-radius, radius + 1)
    bend, slope, _ = np.polyfit(offsets, curve[peak + offsets], 2)
    return peak + round(np.clip(-slope / (2 * bend), -radius, radius)) if bend < 0 else peak
