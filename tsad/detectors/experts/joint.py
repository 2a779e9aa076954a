"""All channels at once: a vector autoregression, and the Mahalanobis distance of what it misses."""

from dataclasses import replace

from tsad.core.joint import LAGS, JointEvidence, JointModel
from tsad.core.policy import read_policy
from tsad.core.tail import FALSE_ALARM_RATE
from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import setting
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, Segments

_TRAINED = 0.4


class Joint(Detector):
    """Scores each row by how badly the rows before it and the other channels explain it.

    The model's own error is measured on blocks of rows that it was not fitted on, so a score of 1
    is what normal rows reach at the stated false-alarm rate.
    """

    name = "joint"
    version = 3
    transductive = True

    lags: int = setting(
        LAGS, "The most earlier rows that predict a row.", low=0, high=64, search=(0, 12)
    )
    false_alarm_rate: float = setting(
        FALSE_ALARM_RATE, "False events per row.", low=1e-15, high=0.01
    )

    @property
    def reach(self) -> int:
        return self.model_.reach(self.policy_.joint)

    def _fit(self, segments: Segments) -> None:
        self._fit_score(segments, FitRequest())

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        rows, self.policy_ = sum(map(len, segments)), read_policy()
        settings = self.lags, self.false_alarm_rate, self.policy_
        self.model_, own = JointModel.fit(segments, request.train_rows or rows, *settings)
        if request.train_rows:  # A model of all rows knows the later regimes too.
            later = JointModel.fit(segments, rows, *settings)[1]
            own = replace(own, distance=_TRAINED * own.distance + (1 - _TRAINED) * later.distance)
        return _scores(own)

    def _score(self, x: FloatArray) -> Scores:
        return _scores(self.model_.evidence(x, self.policy_))

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold(0.0, 1.0)


def _scores(found: JointEvidence) -> Scores:
    return Scores(found.surprise, {"distance": found.distance}, found.misses)
