"""The base of ensembles whose members are calibrated to one absolute scale."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from tsad.data.read_log import listing
from tsad.data.recording import Recording
from tsad.detectors.base import MIN_ROWS, Detector, FitRequest
from tsad.detectors.ensemble import BaseEnsemble
from tsad.ensembles.context import EnsembleContext, MemberOutput, WeightedMember
from tsad.scoring.aggregation import AggregationConfig
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, IntArray

Outputs = Mapping[str, MemberOutput]

_FEW_SWITCHINGS = 4


class CalibratedEnsemble(BaseEnsemble):
    """Adds up calibrated scores: 0 for an ordinary row, and 1 for a clearly strange one.

    Scores are never scaled to the series' own spread, so a clean series has low ones throughout.
    """

    transductive = True
    takes_recording = True

    @abstractmethod
    def _members(self, context: EnsembleContext) -> list[WeightedMember]:
        """The members, those worth the most for their time first."""

    def _route(self, context: EnsembleContext, outputs: Outputs) -> dict[str, float]:
        """What each member that ran counts for on this series."""
        return {name: output.member.weight for name, output in outputs.items()}

    def _fit(self, recording: Recording) -> None:
        self._fit_score(recording, FitRequest())

    def _fit_score(self, recording: Recording, request: FitRequest) -> Scores:
        """Score and calibrate the members, route, and aggregate. The threshold follows."""
        context, outputs = self._run_members(self._context(recording, request))
        weights = self._route(context, outputs)
        self._keep(outputs, weights)
        self._aggregate(self._own, AggregationConfig(None, None, None, "none", "sum", weights))
        return self._join({name: output.raw for name, output in outputs.items()}, self._own)

    def _score(self, recording: Recording) -> Scores:
        scaled = Recording.from_segments(
            [x[:, self.columns_] for x in self._scaled_segments(recording)]
        )
        raw = {
            name: member.explain(recording if member.takes_recording else scaled)
            for name, member in self.members_.items()
        }
        return self._join(raw, {name: self.calibrators_[name](raw[name].scores) for name in raw})

    def _score_segments(self, segments: Any) -> Scores:
        return self._score(segments)

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        if (aggregation := self.insight_.aggregation) and not aggregation.keeps_scale:
            return super()._threshold(own, normal)
        return Threshold.from_contrast(own.scores, normal, self._peak_radius)

    def _context(self, recording: Recording, request: FitRequest) -> EnsembleContext:
        segments, frozen, leading = (
            self._scaled_segments(recording),
            not request.whole,
            request.train_rows,
        )
        self.columns_ = self._measurements(np.concatenate(segments), frozen)
        leading = leading if leading and leading >= MIN_ROWS else None
        return EnsembleContext(recording, [x[:, self.columns_] for x in segments], leading, frozen)

    def _run_members(self, context: EnsembleContext) -> tuple[EnsembleContext, Outputs]:
        members = {member.detector.name: member for member in self._members(context)}

        def run(detector: Detector) -> MemberOutput:
            nonlocal context
            output = context.run(members[detector.name])
            context = context.after(output)
            return output

        outputs = self._each({name: member.detector for name, member in members.items()}, run)
        return context, outputs

    def _keep(self, outputs: Outputs, weights: Mapping[str, float]) -> None:
        self.members_ = {name: output.member.detector for name, output in outputs.items()}
        self.calibrators_ = {name: output.calibrator for name, output in outputs.items()}
        self._own = {name: output.scores for name, output in outputs.items()}
        self._peak_radius = max(output.threshold.peak_radius for output in outputs.values())
        for name, output in outputs.items():
            self.insight_.members.setdefault(name, {})["weight"] = round(weights[name], 4)
            if output.member.scale == "contrast":
                self.insight_.inferred |= output.insight.inferred

    def _join(self, raw: Mapping[str, Scores], calibrated: dict[str, FloatArray]) -> Scores:
        scores = self.aggregator_(calibrated)
        blame = np.zeros((len(scores), len(self.channels_)), dtype=np.float32)
        for name, weight in zip(self.aggregator_.members, self.aggregator_.weights, strict=True):
            calibrator, shares = self.calibrators_[name], raw[name].channels
            if shares is not None and calibrator.scale in ("contrast", "bound"):
                blame[:, self.columns_] += weight * calibrator(shares)
        return Scores(scores, calibrated, blame)

    def _measurements(self, x: FloatArray, frozen: bool) -> IntArray:
        """The channels that measure something, as against on/off commands, which fire at will.

        A channel of two values is a command if they are 0 and 1, or if such channels switch often.
        Otherwise it is a reading that should have stayed constant. One that did stay constant is
        watched by a frozen model, unless it stands among commands.
        """
        low, high = x.min(axis=0), x.max(axis=0)
        constant = low == high
        two_valued = ((x == low) | (x == high)).all(axis=0) & ~constant
        boolean = np.isin(self.scaler_.inverse(np.array([low, high])).round(9), [0, 1]).all(axis=0)
        busy = np.count_nonzero(np.diff(x[:, two_valued], axis=0)) > _FEW_SWITCHINGS
        # If the wider rule would leave nothing to score, the narrower one is tried, and then none.
        for commands in (two_valued & (boolean | busy), two_valued & boolean):
            if commands.any() and (kept := ~commands & ~constant).any():
                names = np.compress(commands, self.channels_).tolist()
                self.insight_.inferred["switches"] = names
                self.insight_.notes.append(f"On/off channels were not scored: {listing(names)}.")
                return np.flatnonzero(kept)
        return np.flatnonzero(~constant | frozen | constant.all())
