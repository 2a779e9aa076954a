"""A float32 pass over a rectangle of z-normalised window pairs, twice as wide per instruction.

It only picks out the pairs that could be a record, allowing for its own rounding. Those are summed
afresh in float64, so the result is that of ``profile_tiles``.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from tsad.kernels.compiler import kernel
from tsad.kernels.profile_tiles import Best, Windows, aligned, covariance_of, is_free, scan
from tsad.kernels.windows import moving_max
from tsad.types import FloatArray

_STRIP = 1024  # Also the most steps that a diagonal takes before it is summed afresh.
_ROUNDING = _STRIP * 2.0**-24
_LEAST_ENERGY = 1e-30  # Below this, float32 products would underflow.


class Rounded(NamedTuple):
    """The hot loop's terms in float32."""

    step: FloatArray
    swing: FloatArray
    gain: FloatArray
    lift: FloatArray
    """The bias, plus this window's half of the most that rounding can take from a likeness."""

    @classmethod
    def of(cls, windows: Windows) -> "Rounded":
        values, window = windows.values, len(windows.values) - len(windows.gain) + 1
        means = (values[window:] - windows.anchor[1:] - windows.shift[1:]) + (
            values[:-window] - windows.anchor[:-1] - windows.shift[:-1]
        )
        step = np.append(0.0, (values[window:] - values[:-window]) / 2)
        flat = windows.gain == 0
        with np.errstate(over="ignore", invalid="ignore"):
            energy = np.where(flat, np.inf, windows.gain) ** -2.0
            # A rounding error is a share of the largest covariance that the diagonal has held.
            lift = _ROUNDING * (1 + moving_max(energy, _STRIP) * windows.gain**2)
            faint = ~flat & (energy < _LEAST_ENERGY)
            lift = np.where(faint, np.inf, lift) + windows.bias
            terms = step, np.append(0.0, means), np.where(faint, 0, windows.gain), lift
            return cls._make(aligned(term.astype(np.float32)) for term in terms)


def screen(
    sides: tuple[Windows, Rounded, Windows, Rounded],
    rows: range,
    columns: range,
    best: Best,
    exclusion: int,
    apart: int,
) -> None:
    """As ``profile_tiles.scan``, which takes over where too many pairs are nearly tied."""
    buffer = np.empty(_STRIP + len(rows), np.float32)
    rivals, flags = (aligned(np.zeros(_STRIP, kind)) for kind in (np.float32, np.uint8))
    work = buffer, rivals, flags, flags.view(np.uint64)
    for left in columns[::_STRIP]:
        right = min(left + _STRIP, columns.stop)
        bottom = rows.stop if exclusion < 0 else min(rows.stop, right - exclusion - 1)
        rivals[: right - left] = best.rivals[left:right]
        done = _strip(*sides, rows.start, bottom, left, right, best, exclusion, apart, *work)
        if done < bottom:
            scan(
                sides[0], range(done, bottom), sides[2], range(left, right), best, exclusion, apart
            )


@kernel(_nrt=False, forceinline=True)
def _packed(words: np.ndarray, line: int) -> np.uint64:
    """64 flags of a byte each as one word: bit ``8 * byte + word``."""
    bits = np.uint64(0)
    for word in range(8):
        bits |= words[np.uint64(8 * line + word)] << np.uint64(word)
    return bits


@kernel(fastmath={"contract"}, _nrt=False)
def _strip(
    a: Windows,
    near: Rounded,
    b: Windows,
    far: Rounded,
    top: int,
    bottom: int,
    left: int,
    right: int,
    best: Best,
    exclusion: int,
    apart: int,
    buffer: FloatArray,
    rivals: FloatArray,
    flags: np.ndarray,
    words: np.ndarray,
) -> int:
    """Go down a strip as ``profile_tiles`` does, and return the row at which it gave up."""
    window, width = len(a.values) - len(a.gain) + 1, right - left
    allowance = 64 * width
    words[:] = 0
    for i in range(top, bottom):
        offset = bottom - 1 - i
        first = max(i + exclusion + 1 - left, 0) if exclusion >= 0 else 0
        step, swing, gain, lift = near.step[i], near.swing[i], near.gain[i], near.lift[i]
        for place in range(first, width if i == top else 1):
            advance = step * far.swing[left + place] + swing * far.step[left + place]
            buffer[offset + place] = covariance_of(a, i, b, left + place, window) - advance

        record, hit = np.float32(best.likeness[i]), False
        for place in range(first, width):
            own, j, cell = np.uint64(place), np.uint64(left + place), np.uint64(offset + place)
            covariance = buffer[cell] + step * far.swing[j] + swing * far.step[j]
            buffer[cell] = covariance
            bound = covariance * gain * far.gain[j] + far.lift[j] + lift
            passes = bound > (rivals[own] if rivals[own] < record else record)
            flags[own] = passes
            hit |= passes

        for line in range(first // 64, _STRIP // 64 if hit else 0):
            bits = _packed(words, line)
            while bits:
                bit = np.int64(trailing_zeros(bits))  # type: ignore[call-arg]
                place = 64 * line + 8 * (bit % 8) + bit // 8
                bits &= bits - np.uint64(1)
                if place < first:
                    continue
                column = left + place
                bound = buffer[offset + place] * gain * far.gain[column] + far.lift[column] + lift
                for_row = bound > best.likeness[i] and is_free(best.taken, i, column, apart)
                for_column = bound > rivals[place] and is_free(best.taken, column, i, apart)
                if not (for_row or for_column):
                    continue
                allowance -= 1
                likeness = covariance_of(a, i, b, column, window) * a.gain[i] * b.gain[column]
                likeness += a.bias[i] + b.bias[column]
                if for_row and likeness > best.likeness[i]:
                    best.likeness[i], best.match[i] = likeness, column
                if for_column and likeness > best.rivals[column]:
                    best.rivals[column], best.match[column] = likeness, i
                    rivals[place] = likeness
        allowance += 6 * width // (window + 100)  # As many sums as would cost what float32 saves.
        if allowance < 0:
            return i + 1
    return bottom
