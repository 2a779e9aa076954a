"""The base of detectors that predict or reconstruct each channel, and score the errors."""

from abc import abstractmethod
from typing import Any

import numpy as np

from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import setting
from tsad.io.reader import read
from tsad.scoring.errors import ErrorScorer, ErrorScoring
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, Segments


class ErrorDetector(Detector):
    """Turns per-channel errors into scores with any of the error scoring functions."""

    scoring: ErrorScoring = setting(
        "rms",
        "How the channels' errors become one score.",
        search=["rms", "gaussian", "dynamic_gaussian", "ewma"],
    )
    per_channel: bool = setting(False, "Score each channel alone, and a row by its worst one.")
    scoring_window: int = setting(2000, "Rows that dynamic_gaussian looks back over.", low=2)
    smoothing: float = setting(0.0, "Deviation in rows of a kernel over scores.", low=0, high=1e4)

    @abstractmethod
    def _errors(self, x: FloatArray) -> FloatArray:
        """Absolute errors, shaped like ``x``."""

    @property
    @abstractmethod
    def error_reach(self) -> int:
        """Rows farther away than this do not change a row's errors."""

    @property
    def reach(self) -> int:
        return self.error_reach + self.scorer_.reach

    def errors(self, data: Any) -> FloatArray:
        """Absolute errors in scaled units, ``(input rows, channels)``."""
        recording = read(data)
        return recording.to_input(np.concatenate(self._errors_of(self._prepare(recording))))

    def _errors_of(self, segments: Segments) -> Segments:
        return [self._errors(self._padded(x))[: len(x)] for x in segments]

    def _score(self, x: FloatArray) -> Scores:
        return self._scoring(self._errors(x))

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        self._fit(segments)
        return self._calibrate(segments)

    def _calibrate(self, segments: Segments) -> Scores:
        """Fit the scorer to the errors on these rows, and score them."""
        errors = self._errors_of(segments)
        self._fit_scorer(np.concatenate(errors))
        return Scores.join([self._scoring(part) for part in errors])

    def _fit_scorer(self, errors: FloatArray) -> None:
        self.scorer_ = ErrorScorer.fit(
            errors, self.scoring, self.per_channel, self.scoring_window, self.smoothing
        )

    def _scoring(self, errors: FloatArray) -> Scores:
        scores, channels = self.scorer_.explain(errors)
        return Scores(scores, channels=channels)
