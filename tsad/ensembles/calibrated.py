"""The base of ensembles whose members are calibrated to one absolute scale."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import TYPE_CHECKING, Any

import numpy as np

from tsad.data.recording import Recording
from tsad.detectors.base import Detector
from tsad.detectors.ensemble import BaseEnsemble
from tsad.ensembles.context import EnsembleContext, MemberOutput, WeightedMember
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, IntArray

Outputs = Mapping[str, MemberOutput]


class CalibratedEnsemble(BaseEnsemble):
    """Adds up calibrated scores: 0 for an ordinary row, and 1 for a clearly strange one.

    Scores are never scaled to the series' own spread, so a clean series has low ones throughout.
    """

    transductive = True
    takes_recording = True

    if TYPE_CHECKING:
        columns_: IntArray = field(init=False)

    def _run_members(
        self, context: EnsembleContext, members: Sequence[WeightedMember]
    ) -> tuple[EnsembleContext, Outputs]:
        """Score and calibrate each member in turn. Later ones know what earlier ones suspect."""
        named = {member.detector.name: member for member in members}

        def run(detector: Detector) -> MemberOutput:
            nonlocal context
            output = context.run(named[detector.name])
            context = context.after(output)
            return output

        outputs = self._each({name: member.detector for name, member in named.items()}, run)
        self.members_ = {name: output.member.detector for name, output in outputs.items()}
        self.calibrators_ = {name: output.calibrator for name, output in outputs.items()}
        return context, outputs

    def _score(self, recording: Recording) -> Scores:
        """The plain weighted sum, which is all that a model of format 1 holds."""
        segments = [x[:, self.columns_] for x in self._scaled_segments(recording)]
        scaled = Recording.from_segments(segments)
        raw = {name: member.explain(scaled) for name, member in self.members_.items()}
        curves = {name: self.calibrators_[name](raw[name].scores) for name in raw}
        return Scores(self.aggregator_(curves), curves, self._channel_blame(raw))

    def _score_segments(self, segments: Any) -> Scores:
        return self._score(segments)

    def _channel_blame(self, raw: Mapping[str, Scores]) -> FloatArray:
        """``(time, channels)``: the weighted sum of what the members hold against each channel."""
        rows = len(next(iter(raw.values())).scores)
        blame = np.zeros((rows, len(self.channels_)), dtype=np.float32)
        for name, weight in zip(self.aggregator_.members, self.aggregator_.weights, strict=True):
            shares = raw[name].channels if name in raw else None
            if shares is not None and self.calibrators_[name].scale in ("contrast", "bound"):
                blame[:, self.columns_] += weight * self.calibrators_[name](shares)
        return blame
