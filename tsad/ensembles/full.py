"""The full ensemble: the default one, joined by the networks that add to it."""

from dataclasses import dataclass, replace

import numpy as np

from tsad.core.contrast import contrast
from tsad.core.decision import having_say
from tsad.core.model import Evidence
from tsad.core.series import Series
from tsad.core.shapes import Search
from tsad.core.verdict import ranking
from tsad.data.recording import Recording, head
from tsad.detectors.base import MIN_ROWS, Detector, FitRequest
from tsad.detectors.registry import create
from tsad.detectors.settings import setting
from tsad.ensembles.auto import Auto
from tsad.ensembles.zero_shot import correction
from tsad.ensembles.zero_shot.inputs import INPUT_REACH, NetworkInputs
from tsad.ensembles.zero_shot.network import PretrainedNetwork
from tsad.kernels.windows import runs
from tsad.scoring.aggregation import AggregationConfig
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, Segments, storable

_CAE = "cae_ensemble"
_CAE_REASON = "Networks trained on normal rows rebuild all channels. They rank, and raise no event."
_PRETRAINED_SHARE, _CAE_SHARE = 0.25, 0.3
_MOST_WEIGHT = 1.0
_FEWEST_CHANNELS = 3  # On fewer, a trained network only blurs the other curves.
_DETAIL = 16
_LEAST_ERROR = 0.03
_TRUSTED = 0.93
_LEAST_CLEAN_ROWS = 64


@storable
@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A trained CAE-Ensemble, and its typical error."""

    detector: Detector
    typical: float

    def curve(self, series: Series, errors: FloatArray | None, evidence: Evidence) -> FloatArray:
        """The errors of the usual rows, as a curve for all rows that is 0 for a typical one."""
        curve = np.zeros(len(evidence.counted))
        if errors is not None:
            curve[~series.unusual] = contrast(errors.clip(0), self.typical, _LEAST_ERROR)
        return curve.clip(0) * evidence.counted


class Full(Auto):
    """auto with networks: the pretrained one, and on many channels a CAE-Ensemble."""

    name = "full"
    version = 3

    device: str = setting("auto", "Where the networks compute: auto, cpu, cuda, cuda:1 or mps.")
    weights: str | None = correction.weights_setting()

    @property
    def reach(self) -> int:
        trained = self.reconstruction_.detector.reach if self.reconstruction_ else 0
        return super().reach + max(self.network_.reach + INPUT_REACH, trained)

    def _search(self, search: Search) -> Search:
        """A whole series is searched more finely."""
        detail = _DETAIL if search.detail > 1 else search.detail
        return replace(super()._search(search), parts=True, detail=detail)

    def _fit_curves(
        self, series: Series, evidence: Evidence, weights: dict[str, float], request: FitRequest
    ) -> tuple[dict[str, FloatArray], dict[str, float]]:
        self.network_ = PretrainedNetwork.load(self.weights)
        self.inputs_ = NetworkInputs.fit(self.model_, evidence)
        self.reconstruction_: Reconstruction | None = None
        curves = correction.corrected_curves(evidence, self.network_, self.inputs_)
        total = np.sum([weight * curves[name] for name, weight in weights.items()], axis=0)
        weights = correction.corrected_weights(weights, _PRETRAINED_SHARE)
        if len(evidence.expectation.channels) >= _FEWEST_CHANNELS and (
            trained := self._attempt(_CAE, lambda: self._train(series, evidence, total, request))
        ):
            self.reconstruction_, errors = trained
            curves[_CAE] = self.reconstruction_.curve(series, errors, evidence)
            # Its errors have no calibrated scale, so its share is of the others' spread.
            ratio = total.std() / (curves[_CAE].std() or 1.0)
            weights[_CAE] = float(min(_CAE_SHARE * ratio, _MOST_WEIGHT))
        pull = {name: weight * curves[name].std() for name, weight in weights.items()}
        self.insight_.rankings["influence"] = sorted(pull, key=lambda name: -pull[name])
        return curves, weights

    def _curves(self, series: Series, evidence: Evidence) -> dict[str, FloatArray]:
        curves = correction.corrected_curves(evidence, self.network_, self.inputs_)
        if trained := self.reconstruction_:
            errors = _errors(trained.detector, evidence.steady) if evidence.steady else None
            curves[_CAE] = trained.curve(series, errors, evidence)
        return curves

    def _train(
        self, series: Series, evidence: Evidence, suspicion: FloatArray, request: FitRequest
    ) -> tuple[Reconstruction, FloatArray]:
        """The networks, trained on what looks normal, and their errors on all usual rows."""
        detector, usual = (
            create(_CAE, members=3, seed=self.seed, device=self.device),
            ~series.unusual,
        )
        if request.whole:
            known = int(np.count_nonzero(usual[: request.train_rows or 0]))
            normal = normal_segments(evidence.steady, known, suspicion[usual])
            errors = _errors(detector.fit(Recording.from_segments(normal)), evidence.steady)
        else:
            errors = detector.fit_explain(Recording.from_segments(evidence.steady)).scores
        return Reconstruction(detector, max(float(np.median(errors)), 0.0)), errors

    def _describe(self, weights: dict[str, float]) -> None:
        super()._describe(weights)
        for name, reason in ((correction.MEMBER, correction.REASON), (_CAE, _CAE_REASON)):
            if name in weights:
                self.insight_.members[name]["why"] = reason

    # The trained networks err more on any row that they have not seen. So events are cut from the
    # sum without them, and they only help to rank the rows.

    def _reaggregate(self, aggregation: AggregationConfig) -> None:
        super()._reaggregate(aggregation)
        if (rule := self.threshold_.rule) is not None and self._only_ranks():
            curves = _silenced(self._own)
            rule = rule.fitted(
                self.aggregator_(curves), having_say(curves, self.aggregator_.members)
            )
            self.threshold_ = replace(self.threshold_, rule=rule)

    def _scores(self, evidence: Evidence, curves: dict[str, FloatArray]) -> Scores:
        if (rule := self.threshold_.rule) is None or not self._only_ranks():
            return super()._scores(evidence, curves)
        decided = super()._scores(evidence, _silenced(curves))
        rise = self.aggregator_.weights[self.aggregator_.members.index(_CAE)] * curves[_CAE]
        ranked = decided.ranking + ranking(rise, rule.strongest, rule.usual)
        return replace(decided, unconfirmed=ranked - decided.scores, members=curves)

    def _only_ranks(self) -> bool:
        """Whether the trained networks count, and have not been chosen as the only member."""
        return _CAE in self.aggregator_.members and len(self.aggregator_.members) > 1


def normal_segments(segments: Segments, known: int, suspicion: FloatArray) -> Segments:
    """The ``known`` leading rows, or else all but the rows that look strangest."""
    if known >= MIN_ROWS:
        return head(segments, known)
    trusted = Recording.from_segments(segments).split(suspicion <= np.quantile(suspicion, _TRUSTED))
    clean = [
        x[start:stop]
        for x, mask in zip(segments, trusted, strict=True)
        for start, stop in runs(mask)  # type: ignore[arg-type]
        if stop - start >= _LEAST_CLEAN_ROWS
    ]
    return clean if 2 * sum(map(len, clean)) > len(suspicion) else segments


def _errors(detector: Detector, segments: Segments) -> FloatArray:
    return detector.explain(Recording.from_segments(segments)).scores


def _silenced(curves: dict[str, FloatArray]) -> dict[str, FloatArray]:
    return curves | {_CAE: np.zeros_like(curves[_CAE])}
