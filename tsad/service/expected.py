"""Which flagged values are wrong, and what was expected in their place."""

import numpy as np

from tsad.alarms.events import Event
from tsad.data.analogues import Analogues
from tsad.data.windows import runs
from tsad.store.run import Run
from tsad.types import BoolArray, FloatArray, Span

_ROW_COST = 3.0  # A row belongs to a fault if, on average, its squared z-score is above this.
_LEAST_GAIN = 10.0
_UNBLAMED_GAIN = 25.0  # Per row, for a channel that the event does not name.
_MOST_CHANNELS = 16
_SHORTEST_STUCK = 6


def expected_values(run: Run) -> tuple[FloatArray, BoolArray]:
    """The working rows with each fault replaced, and where that happened.

    A window flags sound rows around a fault, and sound channels beside it. Replacing those would
    add error, so a first estimate finds the faults, and a second one uses everything else.
    """
    recording = run.recording
    values, faulty = recording.values, np.zeros(recording.values.shape, dtype=bool)
    unflagged = np.repeat(~run.working_flags[:, None], values.shape[1], axis=1)
    first = Analogues(values.copy(), unflagged, recording.cuts)
    for event in run.found:
        for channel, name in enumerate(recording.channels):
            if name in event.channels or len(recording.channels) <= _MOST_CHANNELS:
                for start, stop in _faults(first, channel, event, name in event.channels):
                    faulty[start:stop, channel] = True
    second, expected = Analogues(values.copy(), ~faulty, recording.cuts), values.copy()
    for channel in range(values.shape[1]):
        for span in runs(faulty[:, channel]):
            expected[slice(*span), channel] = second.expect(channel, span).values
    return expected, faulty


def _faults(analogues: Analogues, channel: int, event: Event, blamed: bool) -> list[Span]:
    start, stop = event.span
    x = analogues.values[start:stop, channel]
    expectation = analogues.expect(channel, event.span)
    misses = np.abs(x - expectation.values)
    error = max(expectation.error, 1e-3 * misses.max(), 1e-12 * np.abs(x).max())
    if not error:
        return []
    gains = np.square(misses / error) - _ROW_COST
    spans = [
        (first, last)
        for first, last in _best_stretches(gains)
        if blamed or gains[first:last].mean() > _UNBLAMED_GAIN
    ]
    if blamed and event.kind == "flat":
        spans += [(a + 1, b + 1) for a, b in runs(np.diff(x) == 0) if b - a >= _SHORTEST_STUCK]
    return [(start + first, start + last) for first, last in spans]


def _best_stretches(gains: FloatArray) -> list[Span]:
    """The stretch with the largest sum, then the best on either side of it, while any is worth it.

    One huge miss must not pay for a long bridge of sound rows to the next, so gains are capped.
    """
    gains = np.minimum(gains, 3 * _LEAST_GAIN)
    found, waiting = [], [(0, len(gains))]
    while waiting:
        start, stop = waiting.pop()
        totals = np.concatenate([[0], np.cumsum(gains[start:stop])])
        last = int((totals - np.minimum.accumulate(totals)).argmax())
        first = int(totals[: last + 1].argmin())
        if totals[last] - totals[first] >= _LEAST_GAIN:
            found.append((start + first, start + last))
            waiting += [(start, start + first), (start + last, stop)]
    return found
