"""Nearest neighbours at many window lengths, after the DualRefKNN entry to the TSB-AD benchmark."""

from dataclasses import fields

from tsad.core.policy import read_policy
from tsad.core.shapes import Search, ShapeEvidence, ShapeModel, compare_within
from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import device_setting, setting
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, Segments


class MultiscaleKnn(Detector):
    """Scores windows of many lengths by their distance to the most similar others.

    A score is a contrast: 0 where windows are as far from their neighbours as usual, and about 1
    where they are four and a half times as far. Given ``train_rows``, windows are compared both
    with the whole series and with those rows, which exposes a fault that lasts or repeats.
    """

    name = "multiscale_knn"
    version = 3
    transductive = True

    references: int = setting(Search.references, "The most windows remembered per length.", low=16)
    detail: int = setting(
        Search.detail, "Up to this many times as many shapes of long windows are remembered.", low=1
    )
    longest: int = setting(Search.longest, "The longest window. It bounds a stream's delay.", low=4)
    repeats: bool = setting(True, "Whether rare shapes are kept from vouching for each other.")
    parts: bool = setting(False, "Whether to keep a curve for each view and range of lengths.")
    device: str = device_setting()

    @property
    def reach(self) -> int:
        return self.model_.reach(self.policy_) + self.threshold_.reach

    @property
    def windows_(self) -> list[int]:
        return self.model_.windows

    def _fit(self, segments: Segments) -> None:
        self._fit_score(segments, FitRequest())

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        self.policy_ = policy = read_policy().shapes
        search = Search(**{item.name: getattr(self, item.name) for item in fields(Search)})
        self.model_, own = (
            compare_within(segments, request.train_rows, request.suspects, search, policy)
            if request.whole
            else ShapeModel.fit(segments, search, policy)
        )
        self.insight_.inferred |= {"period": self.model_.period, "windows": self.windows_}
        return _scores(own)

    def _score(self, x: FloatArray) -> Scores:
        return _scores(self.model_.evidence(x, self.policy_))

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold.from_contrast(own.scores, normal, max(self.windows_))


def _scores(found: ShapeEvidence) -> Scores:
    return Scores(found.scores, found.parts, found.channels)
