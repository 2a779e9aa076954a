"""The base of specialists that measure one symptom against the most that chance explains."""

from abc import abstractmethod

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.alarms.scoring import Scoring
from tsad.detectors.base import Detector
from tsad.types import FloatArray

_PAST_EDGE = 1.5


class EdgeDetector(Detector):
    """Gives each row the score of its worst channel. A score of 1 is the edge of chance."""

    @abstractmethod
    def _blame(self, x: FloatArray) -> FloatArray:
        """``(time, channels)``: the symptom as a multiple of the edge."""

    def _score(self, x: FloatArray) -> FloatArray:
        return self._explain(x).scores

    def _explain(self, x: FloatArray) -> Scoring:
        blame = self._blame(x)
        return Scoring(blame.max(axis=1), channels=blame)

    def _alarm(self, own: Scoring, normal: bool) -> Alarm:
        return Alarm(min(float(np.median(own.scores)), 1.0), _PAST_EDGE)
