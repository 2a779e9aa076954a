"""The band of a series whose detector gave none."""

import numpy as np

from tsad.data.recording import Recording
from tsad.expectation.channel import Channel, analyse_channel
from tsad.expectation.clock import Clock
from tsad.kernels.threads import parallel_map
from tsad.scoring.scores import Band
from tsad.scoring.surprise import FALSE_ALARM_RATE

_FEWEST_ROWS = 16


def estimate_band(recording: Recording) -> Band:
    """The expected values of a whole recording, and the range that its normal rows keep to."""
    if len(x := recording.values) < _FEWEST_ROWS:
        return range_band(x)
    clock, none = Clock.of(recording), np.zeros(len(x), dtype=bool)
    channels = (
        Channel(np.ascontiguousarray(column), clock, recording.cuts, none, none) for column in x.T
    )
    results = parallel_map(lambda channel: analyse_channel(channel, FALSE_ALARM_RATE), channels)
    expected, lower, upper = np.stack([result.band for result in results], axis=2)
    counters = tuple(at for at, result in enumerate(results) if result.about["counter"])
    seasons = tuple(tuple(result.about["seasons"]) for result in results)
    return Band(expected, lower, upper, counters, seasons)


def range_band(x: np.ndarray) -> Band:
    """For values that no model describes: their median, within their range."""
    edges = np.quantile(x, [0.5, 0, 1], axis=0, method="nearest")
    expected, lower, upper = (np.tile(edge, (len(x), 1)) for edge in edges)
    return Band(expected, lower, upper)
