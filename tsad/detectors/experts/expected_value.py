"""Each channel against what its own trend, seasons and noise lead one to expect."""

from typing import Any

import numpy as np

from tsad.core.expectation import Expectation, ExpectationModel
from tsad.data.recording import Recording
from tsad.detectors.base import FitRequest
from tsad.detectors.experts.options import EventOptions
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold


class ExpectedValue(EventOptions):
    """Scores rows by their distance from a robust trend and seasons, in the channel's own noise.

    Seasons come from the calendar where there are time stamps, and from estimated periods where
    not. Counts, heavy tails, shares and counters each get a noise model that suits them. A score
    of 1 is what normal rows reach at the stated false-alarm rate.
    """

    name = "expected_value"
    version = 3

    @property
    def reach(self) -> int:
        return self.model_.reach(self.policy_) + self.threshold_.reach

    def _fit(self, recording: Recording) -> None:
        self._fit_score(recording, FitRequest())

    def _fit_score(self, recording: Recording, request: FitRequest) -> Scores:
        self.policy_, self.min_rows_ = self._policy(), self._min_rows(recording)
        series, columns = self._series(recording), np.arange(len(recording.channels))
        self.model_, found = ExpectationModel.fit(
            series, columns, None, self._request(request), self.policy_
        )
        self.insight_.inferred["expected"] = describe(recording.channels, self.model_)
        return _scores(found)

    def _score(self, recording: Recording) -> Scores:
        return _scores(self.model_.evidence(self._series(recording, new=True), self.policy_))

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold(0.0, 1.0, min_rows=self.min_rows_)


def describe(names: tuple[str, ...], model: ExpectationModel) -> dict[str, Any]:
    """Each modelled channel's noise and seasons, and whether it is a counter or grows."""
    baselines = (channel.baseline for channel in model.channels)
    return {
        names[column]: {
            "counter": own.counter,
            "noise": own.noise.name,
            "seasons": own.season_names,
            "grows": own.grows,
        }
        for column, own in zip(model.columns.tolist(), baselines, strict=True)
    }


def _scores(found: Expectation) -> Scores:
    surprise = np.max(list(found.surprises.values()), axis=0)
    members = {"surprise": surprise} | {n: found.sizes[n] for n in ("deviation", "residual")}
    return Scores(surprise, members, found.blame, found.band)
