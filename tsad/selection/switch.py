"""The dynamic switch of "Automated and self-adapting approach to AI-based anomaly detection"."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np

from tsad.data.recording import Recording, head
from tsad.data.scaling import Scaler, Scaling
from tsad.datasets.injection import planted
from tsad.detectors.base import MIN_ROWS, Detector, FitRequest
from tsad.detectors.ensemble import BaseEnsemble
from tsad.detectors.registry import create
from tsad.detectors.settings import Window, setting
from tsad.errors import InputError
from tsad.kernels.rolling import rolling_min
from tsad.kernels.windows import runs
from tsad.metrics.named import check_measure, measure_by_name
from tsad.scoring.scores import Scores
from tsad.selection.switch_features import describe_series
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, IntArray, Segments

_PLANTED = 14
_LEARNED_SHARE = 0.6
_FARTHEST = 5.0  # Deviations. A feature far outside the examples' range must not decide alone.


class DynamicSwitch(BaseEnsemble):
    """Learns which of several models suits which kind of series, and lets that one score it.

    Each labelled example is marked with the member that does best on it, and a small network
    learns those marks from the examples' statistics. Without labels, the examples get planted
    anomalies. Scores are in units of the chosen member's threshold, so above 1 is flagged.
    """

    name = "dynamic_switch"
    supervised = True
    aggregates = False

    members: tuple[Any, ...] = setting(
        ("sub_pca", "kmeans", "sub_lof", "sensor_fault"), "The methods to switch between."
    )
    measure: str = setting("vus_pr", "The measure that says which member is best on an example.")
    margin: float = setting(
        0.02, "How far a member must beat the best overall to win an example.", low=0, high=1
    )
    least_wins: int = setting(3, "A member that wins fewer examples is dropped.", low=1)
    context: Window = setting(
        "auto", "Rows behind each choice; auto is the longest example.", low=MIN_ROWS
    )
    epochs: int = setting(100, "Training epochs of the classifier.", low=1)
    scaling: Scaling = setting("none", "How each channel is scaled before the members scale it.")

    def __post_init__(self) -> None:
        super().__post_init__()
        self.measure = check_measure(self.measure)

    @property
    def reach(self) -> int:
        return max(super().reach, self.context_ if self.layers_ else 0)

    def adopt(self, members: Mapping[str, Detector], examples: Sequence[Recording]) -> Self:
        """Fit only the switch, over fitted members that keep their own thresholds."""
        if not members or not examples or self.scaling != "none":
            raise InputError("A switch needs fitted members, labelled files, and scaling none.")
        first = next(iter(members.values()))

        def aligned(item: Recording) -> Recording:
            values = item.values[:, first.match_channels(item)]
            return replace(item, values=values, channels=first.channels_, named=first.named_)

        examples = list(map(aligned, examples))
        self._begin_fit(examples[0])
        self.members_ = dict(members)
        self.unscaled_ = [name for name, member in members.items() if member.takes_recording]
        self._learn(examples)
        self.threshold_ = Threshold(0.0, 1.0)
        return self

    def choices(self, data: Any) -> list[str]:
        """The member that scores each input row."""
        recording, names = self._read_new(data), list(self.members_)
        chosen = np.concatenate([self._choose(x) for x in self._prepare(recording)])
        return [names[index] for index in recording.to_input(chosen)]

    def _fit(self, segments: Segments) -> None:
        rows = int(_LEARNED_SHARE * sum(map(len, segments)))
        examples = []
        with suppress(InputError):  # Too few rows, or nothing that an anomaly could change.
            self._fit_members(self._created(), head(segments, rows))
            unseen = head([x[::-1] for x in segments[::-1]], sum(map(len, segments)) - rows)
            recording = Recording.from_segments([x[::-1] for x in unseen])
            examples = [planted(recording, number, self.seed) for number in range(_PLANTED)]
        figures = self._figures(examples) if examples else {}
        self._fit_members(self._created(), segments)
        self._learn(examples, figures)

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        if request.labels is None:
            return super()._fit_score(segments, request)
        self._fit_on_examples(segments, request.labels)
        return self._joined(segments, self._own)

    def _fit_on_examples(self, segments: Segments, labels: list[BoolArray]) -> None:
        pairs = list(zip(segments, labels, strict=True))
        clean = [x for x, marks in pairs if not marks.any()]
        normal = clean or [x[a:b] for x, marks in pairs for a, b in runs(~marks)]
        self._fit_members(self._created(), normal)
        self._learn([replace(Recording.from_segments([x]), labels=marks) for x, marks in pairs])
        whole = Recording.from_segments(segments)
        self._own = {name: member.score(whole) for name, member in self.members_.items()}

    def _created(self) -> dict[str, Detector]:
        members: dict[str, Detector] = {}
        for item in self.members:
            given = item.settings if isinstance(item, Detector) else {"seed": self.seed}
            name = item.name if isinstance(item, Detector) else str(item)
            members[f"{name} {len(members) + 1}" if name in members else name] = create(
                name, **given
            )
        return members

    def _figures(self, examples: Sequence[Recording]) -> dict[str, FloatArray]:
        """How well each member does on each example."""

        def judge(member: Detector, example: Recording) -> float:
            scores = member.score(replace(example, labels=None))
            flags = member.threshold_.flags(scores, member.sensitivity)
            return measure_by_name(self.measure, example.labels, scores, flags)

        return self._each(self.members_, lambda m: np.array([judge(m, item) for item in examples]))

    def _learn(
        self, examples: Sequence[Recording], figures: dict[str, FloatArray] | None = None
    ) -> None:
        examples = [e for e in examples if e.labels is not None and 0 < e.labels.mean() < 1]
        figures = self._figures(examples) if figures is None and examples else figures or {}
        figures = {name: row for name, row in figures.items() if name in self.members_}
        winners = self._winners(figures)
        wins = Counter(winners)
        for name, row in figures.items():
            self.insight_.members[name] = {self.measure: float(row.mean()), "wins": wins[name]}
        best = max(
            figures, key=lambda name: figures[name].mean(), default=next(iter(self.members_))
        )
        if not figures:
            self.insight_.notes.append(f"With no example to learn from, {best} scores every row.")
        winners = [name if wins[name] >= self.least_wins else best for name in winners]
        self.members_ = {name: self.members_[name] for name in (best, *winners)}

        longest = max((len(item.values) for item in examples), default=MIN_ROWS)
        self.context_ = longest if self.context == "auto" else self.context
        self.layers_: list[tuple[FloatArray, FloatArray]] = []
        if len(self.members_) > 1:
            from tsad.models.switch import train_classifier

            features = np.array([describe_series(item.values).ravel() for item in examples])
            self.features_ = Scaler.fit(features)
            classes = np.array([list(self.members_).index(name) for name in winners])
            self.layers_ = train_classifier(self._inputs(features), classes, self.epochs, self.seed)

    def _winners(self, figures: dict[str, FloatArray]) -> list[str]:
        """The member that wins each example. The best overall starts ``margin`` ahead."""
        ranking = sorted(figures, key=lambda name: -figures[name].mean())
        table = np.array([figures[name] + self.margin * (name == ranking[0]) for name in ranking])
        return [ranking[index] for index in table.argmax(axis=0)] if ranking else []

    def _inputs(self, features: FloatArray) -> FloatArray:
        return np.clip(self.features_.transform(features), -_FARTHEST, _FARTHEST)

    def _choose(self, x: FloatArray) -> IntArray:
        """For each row, the place of its member. Up to ``context_`` rows get a single choice."""
        if not self.layers_:
            return np.zeros(len(x), dtype=int)
        starts, belongs = np.unique(_context_starts(x, self.context_), return_inverse=True)
        features = [describe_series(x[start : start + self.context_]).ravel() for start in starts]
        (first, shift), (last, bias) = self.layers_
        hidden = np.maximum(self._inputs(np.array(features)) @ first + shift, 0)
        return (hidden @ last + bias).argmax(axis=1)[belongs]

    def _combine(self, x: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        chosen, combined = self._choose(x), np.zeros(len(x))
        for place, (name, member) in enumerate(self.members_.items()):
            combined = np.where(chosen == place, _in_thresholds(member, scores[name]), combined)
        return combined

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold(0.0, 1.0) if normal else super()._threshold(own, normal)


def _in_thresholds(member: Detector, scores: FloatArray) -> FloatArray:
    """A member's scores, scaled so that 0 is typical and just the rows that it flags exceed 1."""
    limit = member.threshold()
    scaled = 1 + (scores - limit) / max(limit - member.threshold_.typical, 1e-9)
    return np.where(
        member.threshold_.flags(scores, member.sensitivity), scaled, np.minimum(scaled, 1)
    )


def _context_starts(x: FloatArray, context: int) -> IntArray:
    """Where the stretch begins whose features choose for each row.

    Neighbouring rows share a stretch, centred on the nearby row whose values hash lowest. Unlike
    a grid, that does not depend on where a batch begins.
    """
    rows, radius = len(x), context // 4
    bits = np.ascontiguousarray(x).view(np.uint64).sum(axis=1)
    hashes = (bits * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(44)
    keys = np.pad(hashes.astype(float) * rows + np.arange(rows), radius, mode="edge")
    centres = (rolling_min(keys, 2 * radius + 1) % rows).astype(int)
    return np.clip(centres - context // 2, 0, max(rows - context, 0))
