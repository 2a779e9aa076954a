"""What an ensemble's members are given: the series, and which of its rows are believed normal."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from tsad.data.recording import Recording, head
from tsad.detectors.base import Detector
from tsad.kernels.windows import runs
from tsad.scoring.calibration import Scale, ScoreCalibrator
from tsad.scoring.scores import FitInfo, Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, Segments

_TRUSTED = 0.93
_LEAST_CLEAN_ROWS = 64


@dataclass(frozen=True)
class WeightedMember:
    """A member, its usual weight, and the scale that its scores are on."""

    detector: Detector
    weight: float
    scale: Scale
    sees: Literal["all", "split", "normal"] = "all"
    """Whether it looks at all rows alike, is told of ``train_rows``, or learns on normal rows."""
    takes_switches: bool = False


@dataclass(frozen=True, eq=False)
class MemberOutput:
    """What one member made of the series."""

    member: WeightedMember
    raw: Scores
    threshold: Threshold
    insight: FitInfo
    calibrator: ScoreCalibrator

    @cached_property
    def scores(self) -> FloatArray:
        """Its scores on the ensemble's scale."""
        return self.calibrator(self.raw.scores)


@dataclass(frozen=True, eq=False)
class EnsembleContext:
    """The series before an ensemble."""

    recording: Recording
    """With its time stamps, raw values and channel names, for members that ask for them."""
    segments: Segments
    """The scaled, steady values of the channels that measure something."""
    train_rows: int | None
    frozen: bool
    """Whether the members go on to score new data."""
    suspicion: FloatArray | None = None
    """The weighted sum of the calibrated scores of the members that have run."""
    suspects: BoolArray | None = None
    """Rows that are known to be strange, which members may leave out of what they compare with."""
    switches: FloatArray | None = None
    """``(time, switches)``: on/off channels, for members that take them."""

    @cached_property
    def scaled(self) -> Recording:
        return Recording.from_segments(self.segments)

    @cached_property
    def normal(self) -> Recording:
        """The training rows, or else all but the rows that look strangest so far."""
        if self.train_rows is not None:
            return Recording.from_segments(head(self.segments, self.train_rows))
        if self.suspicion is None:
            return self.scaled
        trusted = self.scaled.split(self.suspicion <= np.quantile(self.suspicion, _TRUSTED))
        segments = [
            x[start:stop]
            for x, mask in zip(self.segments, trusted, strict=True)
            for start, stop in runs(mask)  # type: ignore[arg-type]
            if stop - start >= _LEAST_CLEAN_ROWS
        ]
        enough = 2 * sum(map(len, segments)) > len(self.suspicion)
        return Recording.from_segments(segments) if enough else self.scaled

    def data_for(self, detector: Detector, switches: bool = False) -> Recording:
        if detector.takes_recording:
            return self.recording
        if not switches or self.switches is None:
            return self.scaled
        return Recording.from_segments(
            self.scaled.split(np.hstack([self.scaled.values, self.switches]))
        )

    def run(self, member: WeightedMember) -> MemberOutput:
        """Score the series with a member, and calibrate its scores."""
        detector = member.detector
        recording = self.data_for(detector, member.takes_switches)
        if self.frozen or member.sees == "normal":
            if self.frozen:
                raw = detector.fit_explain(recording)
            else:
                raw = detector.fit(self.normal).explain(self.scaled)
            threshold, insight = detector.threshold_, detector.insight_
        else:
            told = self.train_rows if member.sees == "split" else None
            analysis = detector.analyse(
                recording, told and recording.input_rows(told), self.suspects
            )
            raw, threshold, insight = analysis.scoring, analysis.threshold, analysis.insight
        calibrator = ScoreCalibrator.fit(raw.scores, member.scale, local=not self.frozen)
        return MemberOutput(member, raw, threshold, insight, calibrator)

    def after(self, output: MemberOutput) -> "EnsembleContext":
        """The context of the members that run after this one."""
        earlier = 0 if self.suspicion is None else self.suspicion
        return replace(self, suspicion=earlier + output.member.weight * output.scores)
