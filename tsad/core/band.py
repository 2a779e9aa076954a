"""The band of a series whose detector gave none."""

import numpy as np

from tsad.core.expectation import ExpectationModel
from tsad.core.policy import read_policy
from tsad.core.series import Request, Series
from tsad.data.recording import Recording
from tsad.scoring.scores import Band

_FEWEST_ROWS = 16


def estimate_band(recording: Recording) -> Band:
    """The expected values of a whole recording, and the range that its normal rows keep to.

    A few rows are expected at their median, within their range.
    """
    if len(x := recording.values) < _FEWEST_ROWS:
        edges = np.quantile(x, [0.5, 0, 1], axis=0, method="nearest")
        expected, lower, upper = (np.tile(edge, (len(x), 1)) for edge in edges)
        return Band(expected, lower, upper)
    series, columns = Series.of(recording), np.arange(x.shape[1])
    return ExpectationModel.fit(series, columns, None, Request(), read_policy())[1].band
