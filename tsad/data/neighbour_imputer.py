"""What a channel would have done in a stretch, judged by the places that look most like it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsad.types import BoolArray, FloatArray, Span

_SEARCH = 6000  # Rows on either side, at the least.
_NEIGHBOURS = 8
_HELPERS = 3
_LEAST_CORRELATION = 0.5
_SHORTEST_PART = 32


@dataclass(frozen=True, eq=False)
class Expectation:
    values: FloatArray
    error: float
    """How far a normal value typically lies from them."""


@dataclass(eq=False)
class NeighbourImputer:
    """A series ``(time, channels)`` of which only the ``trusted`` values are looked at."""

    values: FloatArray
    trusted: BoolArray
    cuts: tuple[int, ...] = ()

    def expect(self, channel: int, span: Span) -> Expectation:
        """The mean of the nearest neighbours, moved to meet the trusted values on either side."""
        start, stop = span
        side = int(np.clip(stop - start, 32, 256))
        edges = (0, *self.cuts, len(self.values))
        first = max(start - side, *(edge for edge in edges if edge <= start))
        last = min(stop + side, *(edge for edge in edges if edge >= stop))
        x, trusted = self.values[:, channel], self.trusted[:, channel]
        inside = slice(start - first, stop - first)
        around = trusted[first:last].copy()
        around[inside] = False
        places = self._best_places(channel, (first, last), inside)
        if (
            len(places) < 2
            and stop - start >= 2 * _SHORTEST_PART
            and (not places or not around.any())
        ):
            return self._in_halves(channel, span)
        if not places:
            return self._line(channel, span)
        rows = np.add.outer(places, np.arange(last - first))
        misses = np.where(trusted[rows] & around, x[first:last] - x[rows], np.nan)
        guesses = x[rows[:, inside]] + np.array([_carried(miss, inside) for miss in misses])
        middle = np.median(guesses, axis=0)
        distances = np.square(guesses - middle).mean(axis=1)
        guesses = guesses[distances <= 4 * np.median(distances)]  # One may hide an anomaly.
        scatter = guesses.var(axis=0, ddof=1).mean() if len(guesses) > 1 else _scatter(misses[0])
        return Expectation(guesses.mean(axis=0), float(np.sqrt(scatter * (1 + 1 / len(guesses)))))

    def _best_places(self, channel: int, window: Span, inside: slice) -> list[int]:
        """Where the windows start that are most like this one, and trusted in the middle."""
        first, last = window
        length = last - first
        reach = max(_SEARCH, 4 * length)
        near = slice(max(first - reach, 0), min(last + reach, len(self.values)))
        barred = ~self.trusted[near, channel]
        barred[[cut - near.start for cut in self.cuts if near.start <= cut < near.stop]] = True
        before = np.concatenate([[0], np.cumsum(barred)])
        starts = np.arange(near.stop - near.start - length + 1)
        usable = before[starts + inside.stop] == before[starts + inside.start]
        usable &= np.abs(starts + near.start - first) >= inside.stop - inside.start
        if not usable.any():
            return []
        costs = np.where(usable, 0.0, np.inf)
        for other, weight in self._weights(channel):
            asked = self.trusted[first:last, other].copy()
            asked[inside] &= other != channel
            if asked.any():
                x, known = self.values[near, other], self.trusted[near, other]
                mismatch = _mismatch(x, known, first - near.start, asked)
                costs += weight * (mismatch if other == channel else np.minimum(mismatch, 4))
        places: list[int] = []
        limit, apart = 2.5 * costs.min() + 1e-9, max(1, (inside.stop - inside.start) // 8)
        while len(places) < _NEIGHBOURS and costs[best := int(costs.argmin())] <= limit < np.inf:
            places.append(near.start + best)
            costs[max(best - apart, 0) : best + apart + 1] = np.inf
        return places

    def _weights(self, channel: int) -> list[tuple[int, float]]:
        """The channel itself, and the few that move most closely with it."""
        strengths = np.abs(self._standard.T @ self._standard[:, channel])
        strengths[channel] = 0
        closest = np.argsort(-strengths, kind="stable")[:_HELPERS].tolist()
        helpers = [(at, strengths[at] ** 4) for at in closest if strengths[at] > _LEAST_CORRELATION]
        return [(channel, 1.0), *helpers]

    @cached_property
    def _standard(self) -> FloatArray:
        rows = slice(None, None, 1 + len(self.values) // 5000)
        pairs = zip(self.values[rows].T, self.trusted[rows].T, strict=True)
        return np.column_stack([_standardised(x, k) / np.sqrt(max(k.sum(), 1)) for x, k in pairs])

    def _in_halves(self, channel: int, span: Span) -> Expectation:
        """A stretch longer than any trusted one is continued from its better known end."""
        start, stop = span
        middle = (start + stop) // 2
        halves = [(start, middle), (middle, stop)]
        if not start or start in self.cuts or not self.trusted[start - 1, channel]:
            halves.reverse()
        kept = self.values[start:stop, channel].copy(), self.trusted[start:stop, channel].copy()
        errors = []
        for first, last in halves:
            half = self.expect(channel, (first, last))
            self.values[first:last, channel], self.trusted[first:last, channel] = half.values, True
            errors.append(half.error)
        expected = self.values[start:stop, channel].copy()
        self.values[start:stop, channel], self.trusted[start:stop, channel] = kept
        return Expectation(expected, max(errors))

    def _line(self, channel: int, span: Span) -> Expectation:
        rows = np.flatnonzero(self.trusted[:, channel])
        rows = rows[(rows < span[0]) | (rows >= span[1])]
        if not len(rows):
            x = self.values[:, channel]
            middle = np.nanmedian(x)
            return Expectation(
                np.full(span[1] - span[0], middle), 1.5 * np.nanmedian(abs(x - middle))
            )
        x = self.values[rows, channel]
        return Expectation(np.interp(np.arange(*span), rows, x), float(x.std()))


def _standardised(x: FloatArray, known: BoolArray) -> FloatArray:
    """In units of its spread, and zero where it is not known."""
    if not known.any() or not (span := np.ptp(x[known])):
        return np.zeros(len(x))
    shares = np.where(known, (x - x[known].mean()) / span, 0.0)
    return shares / shares[known].std()


def _mismatch(x: FloatArray, known: BoolArray, first: int, asked: BoolArray) -> FloatArray:
    """The mean squared difference, mostly without the offset, from one window to every other."""
    x = _standardised(x, known)
    query, size = x[first : first + len(asked)] * asked, 1 << (len(x) - 1).bit_length()
    ones, values, squares = np.fft.rfft([known, x, x**2], size)
    mask, own, own_squares = np.fft.rfft([asked, query, query**2], size).conj()
    products = [ones * mask, values * mask - ones * own]
    products.append(squares * mask - 2 * values * own + ones * own_squares)
    pairs, total, energy = np.fft.irfft(products, size)[:, : len(x) - len(asked) + 1]
    enough, pairs = pairs > asked.sum() / 2, np.maximum(pairs, 1)
    cost = np.maximum(energy / pairs - 0.995 * (total / pairs) ** 2, 0)
    return np.where(enough, np.round(cost, 10), np.inf)


def _scatter(misses: FloatArray) -> float:
    seen = misses[~np.isnan(misses)]
    return float(seen.var()) / 2 if len(seen) else 0.0


def _carried(misses: FloatArray, inside: slice) -> FloatArray:
    """Carry the differences on either side across the middle, along a line.

    Differences that drift are taken from the nearest rows, and mere noise is averaged away.
    """
    sides = [
        side[~np.isnan(side)] for side in (misses[: inside.start][::-1], misses[inside.stop :])
    ]
    sides = [side for side in sides if len(side)]
    if not sides:
        return np.zeros(inside.stop - inside.start)
    jitter = np.mean(np.concatenate([np.diff(side, append=side[-1]) for side in sides]) ** 2) / 2
    spread = np.mean(np.concatenate([side - side.mean() for side in sides]) ** 2)
    rows = 1 if spread > 4 * jitter else 5 if spread > 1.5 * jitter else 32
    ends = [np.median(side[:rows]) for side in sides]
    return np.linspace(ends[0], ends[-1], inside.stop - inside.start + 2)[1:-1]
