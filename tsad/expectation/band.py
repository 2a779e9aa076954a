"""The band of a series whose detector gave none."""

import numpy as np

from tsad.data.recording import Recording
from tsad.scoring.scores import Band


def estimate_band(recording: Recording) -> Band:
    """The expected values of a whole recording, and the range that its normal rows keep to."""
    x = recording.values
    lower, expected, upper = (
        np.broadcast_to(q, x.shape) for q in np.quantile(x, [0.01, 0.5, 0.99], 0)
    )
    return Band(expected, lower, upper)
