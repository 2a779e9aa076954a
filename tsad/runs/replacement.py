"""Which flagged values are wrong, and what was expected in their place."""

from bisect import bisect_left
from dataclasses import replace

import numpy as np

from tsad.data.neighbour_imputer import NeighbourImputer
from tsad.events.extraction import Event
from tsad.kernels.windows import runs
from tsad.store.run import Run
from tsad.types import BoolArray, FloatArray, Span

_ROW_COST = 3.0  # A row belongs to a fault if, on average, its squared z-score is above this.
_LEAST_GAIN = 10.0
_UNBLAMED_GAIN = 25.0  # Per row, for a channel that the event does not name.
_MOST_CHANNELS = 16
_SHORTEST_STUCK = 6
_PEAK_SHARE = 0.3
_MOST_LEFT = 0.1  # Unflagged rows of a fault are replaced if they hold more of its error.


def expected_values(run: Run) -> tuple[FloatArray, BoolArray]:
    """The working rows with each fault replaced, and where that happened.

    A window flags sound rows around a fault, and sound channels beside it. Replacing those would
    add error, so a first estimate finds the faults, and a second one uses everything else.
    """
    values, cuts, flags = run.recording.values, run.recording.cuts, run.working_flags
    faulty = _faulty_values(run)
    imputer = NeighbourImputer(values.copy(), ~faulty, cuts)
    expected, replaced = values.copy(), np.zeros_like(faulty)
    for channel in range(values.shape[1]):
        for span in runs(faulty[:, channel]):
            rows = slice(*span)
            estimate = imputer.expect(channel, span).values
            misses = np.abs(values[rows, channel] - estimate)
            errors = np.square(misses / (misses.max() or 1))
            half_done = errors[~flags[rows]].sum() > _MOST_LEFT * errors.sum()
            replaced[rows, channel] = flags[rows] | (half_done and flags[rows].any())
            expected[rows, channel] = estimate
    return np.where(replaced, expected, values), replaced


def widened(run: Run) -> Run:
    """The run with the flanks of its peaks flagged too. No value outside these is replaced."""
    return replace(
        run, cutoff=replace(run.cutoff, peak_share=min(run.cutoff.peak_share, _PEAK_SHARE))
    )


def _faulty_values(run: Run) -> BoolArray:
    """Search each event, and the raised scores around it, for values far from the expected."""
    recording = run.recording
    raised = run.working_flags | widened(run).working_flags
    faulty = np.zeros(recording.values.shape, dtype=bool)
    imputer = NeighbourImputer(recording.values.copy(), ~(faulty | raised[:, None]), recording.cuts)
    events = sorted(run.found, key=lambda event: event.span)
    starts = [event.span[0] for event in events]
    for span in runs(raised):
        inside = events[bisect_left(starts, span[0]) : bisect_left(starts, span[1])]
        for channel, name in enumerate(recording.channels if inside else ()):
            blaming = [event for event in inside if name in event.channels]
            if blaming or len(recording.channels) <= _MOST_CHANNELS:
                for start, stop in _faults(imputer, channel, span, blaming):
                    faulty[start:stop, channel] = True
    return faulty


def _faults(
    imputer: NeighbourImputer, channel: int, span: Span, blaming: list[Event]
) -> list[Span]:
    start, stop = span
    x = imputer.values[start:stop, channel]
    expectation = imputer.expect(channel, span)
    misses = np.abs(x - expectation.values)
    error = max(expectation.error, 1e-3 * misses.max(), 1e-12 * np.abs(x).max())
    if not error:
        return []
    gains = np.square(misses / error) - _ROW_COST
    spans = [
        (first, last)
        for first, last in _best_stretches(gains)
        if blaming or gains[first:last].mean() > _UNBLAMED_GAIN
    ]
    if any(event.kind == "flat" for event in blaming):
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
