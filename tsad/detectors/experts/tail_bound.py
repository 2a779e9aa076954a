"""The base of experts that measure one symptom against the most that chance explains."""

from abc import abstractmethod

import numpy as np

from tsad._aliases import with_aliases
from tsad.detectors.base import Detector
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray

_PAST_BOUND = 1.5


@with_aliases
class TailBoundDetector(Detector):
    """Gives each row the score of its worst channel. A score of 1 is the tail bound."""

    @abstractmethod
    def _channel_scores(self, x: FloatArray) -> FloatArray:
        """``(time, channels)``: the symptom as a multiple of the edge."""

    def _score(self, x: FloatArray) -> Scores:
        blame = self._channel_scores(x)
        return Scores(blame.max(axis=1), channels=blame)

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold(min(float(np.median(own.scores)), 1.0), _PAST_BOUND)
