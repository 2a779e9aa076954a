"""The contract that every method shares. Public methods validate; subclasses supply the maths."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from tsad._aliases import adopt_hooks, with_aliases
from tsad.data import names
from tsad.data.recording import Recording
from tsad.data.scaling import Scaler, Scaling
from tsad.detectors.settings import declared_settings, setting
from tsad.errors import InputError
from tsad.events.confidence import checked_min_confidence, confident_flags
from tsad.io.reader import read
from tsad.scoring.scores import FitInfo, Scores
from tsad.thresholds.threshold import Threshold, decision_scores
from tsad.types import BoolArray, FloatArray, Segments

MIN_ROWS = 16
"""The fewest rows that any method can learn from."""

_NEED_NO_FIT = {"sensitivity", "min_confidence"}


@dataclass(frozen=True)
class FitRequest:
    """What is known about the data that ``_fit_score`` gets."""

    labels: list[Any] | None = None
    """For a ``supervised`` detector, which rows of each segment are anomalous."""
    whole: bool = False
    """Whether a ``transductive`` detector has the whole series, and will score no other."""
    train_rows: int | None = None
    """How many leading working rows of that whole series are believed normal."""
    suspects: BoolArray | None = None
    """Working rows of that whole series that another detector has found strange."""


@dataclass(frozen=True, eq=False)
class Analysis:
    """What a detector makes of a whole series."""

    scoring: Scores
    threshold: Threshold
    insight: FitInfo

    def __getattr__(self, name: str) -> Any:
        """The scores' own fields: ``scores``, ``members`` and ``channels``."""
        if name not in Scores.__dataclass_fields__:
            raise AttributeError(name)
        return getattr(self.scoring, name)


@dataclass_transform(kw_only_default=True, eq_default=False)
class _Declarative(ABC):  # noqa: B024
    """Makes every subclass a keyword-only dataclass, so that settings are declared only once."""

    def __init_subclass__(cls) -> None:
        adopt_hooks(cls)
        dataclass(kw_only=True, eq=False)(cls)


@with_aliases
class Detector(_Declarative):
    """Anything that gives each row of a series a score, higher meaning stranger.

    A subclass declares settings with :func:`setting` and implements ``_fit``, ``_score`` and
    ``reach``. Its hooks get scaled, finite float64 arrays shaped ``(time, channels)``. What it
    learns goes into attributes that end in ``_``. These are saved, so they hold only arrays,
    plain values, storable dataclasses and other detectors.
    """

    name: ClassVar[str]
    supervised: ClassVar[bool] = False
    """Whether ``fit`` passes labels on to ``_fit_score``."""
    transductive: ClassVar[bool] = False
    """Whether ``detect`` gives ``_fit_score`` the whole series, and not just its training rows."""
    takes_recording: ClassVar[bool] = False
    """Whether the hooks get the ``Recording``, with its time stamps, raw values, channel names
    and cuts, in place of scaled arrays."""

    scaling: Scaling = setting("zscore", "How each channel is scaled, from the training data.")
    sensitivity: float = setting(1.0, "Above 1 flags more, below 1 flags less.", low=1e-3)
    seed: int = setting(0, "Seed of every random choice.", low=0, high=2**32 - 1)
    min_confidence: float = setting(
        0.0, "Leave out events whose chance of being real is lower.", low=0, high=1
    )

    def __post_init__(self) -> None:
        for name, declared in declared_settings(type(self)).items():
            setattr(self, name, declared.check(getattr(self, name)))

    # The hooks.

    @abstractmethod
    def _fit(self, segments: Any) -> None:
        """Learn from the unbroken stretches of the training data."""

    @abstractmethod
    def _score(self, x: Any) -> FloatArray | Scores:
        """One score per row of an unbroken stretch, or ``Scores`` to give channels' shares too."""

    @property
    @abstractmethod
    def reach(self) -> int:
        """After ``fit``, rows farther away than this change neither a row's score nor its flag.

        Only ``min_confidence`` looks farther, since it judges a whole event by its peak.
        """

    def _fit_score(self, segments: Any, request: FitRequest) -> Scores:
        """Fit, and score the training data. One that remembers it keeps windows off themselves."""
        self._fit(segments)
        return self._score_segments(segments)

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        """Choose the threshold from the training scores, which are believed ``normal`` or not."""
        return Threshold.from_normal(own.scores) if normal else Threshold.from_mixed(own.scores)

    @property
    def min_batch(self) -> int:
        """Shorter stretches are mirrored up to this length before ``_score`` sees them."""
        return 1

    # What users call.

    def fit(self, data: Any, labels: Any = None, *, scale_each: bool = False) -> Self:
        """Learn normal behaviour and a threshold, then freeze both.

        Only a supervised method looks at labels: those given here, or else the data's own.
        ``data`` may be a list of series. They share one scaler, unless ``scale_each``: the model
        then takes the first one's units, into which ``many.in_model_units`` puts another's.
        """
        self.fit_score(data, labels, scale_each=scale_each)
        return self

    def fit_score(self, data: Any, labels: Any = None, *, scale_each: bool = False) -> FloatArray:
        """Fit, and return the scores of the training rows, each judged against the others."""
        from tsad.detectors.many import fit_series

        return fit_series(self, data, labels, scale_each)

    def fit_explain(self, recording: Recording, labels: Any = None) -> Scores:
        """The same by working row, keeping members and channels."""
        self._begin_fit(recording)
        marks = self._labels(recording, labels)
        request = FitRequest(None if marks is None else recording.split(marks))
        own = self._finite(self._fit_score(self._hook_inputs(recording), request))
        self.threshold_ = self._threshold(
            own if marks is None else Scores(own.scores[~marks]), True
        )
        return own

    def score(self, data: Any) -> FloatArray:
        """One finite score per input row."""
        recording = self._read_new(data)
        return recording.to_input(self.explain(recording).ranking, fill=self.threshold_.typical)

    def flag(
        self, data: Any, sensitivity: float | None = None, min_confidence: float | None = None
    ) -> BoolArray:
        """Which rows belong to an event. Neither setting needs a new fit."""
        return _scores_and_flags(self, data, sensitivity, min_confidence)[1]

    def decision_scores(
        self, data: Any, sensitivity: float | None = None, min_confidence: float | None = None
    ) -> FloatArray:
        """One value per input row, which exceeds ``threshold()`` exactly where ``flag`` is true.

        For most methods they are those of ``score``, but ``auto`` ranks rows by one curve and cuts
        events from another. Where a rule about whole events overrules a row's own score, as
        ``min_duration`` does, they lie at the threshold, or just above it.
        """
        scores, flags = _scores_and_flags(self, data, sensitivity, min_confidence)
        return decision_scores(scores, flags, self.threshold(sensitivity))

    def threshold(self, sensitivity: float | None = None) -> float:
        """The value that a row's ``decision_scores`` must exceed for it to be flagged."""
        self._require_fitted()
        return self.threshold_.threshold(self.sensitivity if sensitivity is None else sensitivity)

    def explain(self, recording: Recording) -> Scores:
        """Score a recording's working rows with the frozen model, keeping members and channels."""
        self._require_fitted()
        recording = self.as_trained(recording)
        scores = self._finite(self._score_recording(recording))
        if (feedback := getattr(self, "feedback_", None)) is not None:  # Learned from marks.
            return feedback.apply(recording, scores, self.threshold_)
        return scores

    def analyse(
        self, recording: Recording, train_rows: int | None = None, suspects: BoolArray | None = None
    ) -> Analysis:
        """Score a recording's working rows by looking at all of it, as ``tsad.detect`` does.

        The work is done by a copy, so this detector stays as it was, fitted or not.
        """
        leading = None if train_rows is None else recording.leading(train_rows)
        if train_rows is not None and train_rows < MIN_ROWS:
            raise InputError(f"train_rows must be at least {MIN_ROWS}, not {train_rows}.")
        twin = copy.copy(self)
        twin._begin_fit(recording, leading)
        if self.transductive:
            request = FitRequest(train_rows=leading, whole=True, suspects=suspects)
            scores = twin._finite(twin._fit_score(twin._hook_inputs(recording), request))
            if not hasattr(twin, "threshold_"):
                twin.threshold_ = twin._threshold(scores, normal=False)
        else:
            training = recording if train_rows is None else recording.oldest(train_rows)
            scores = twin._finite(twin._fit_score(twin._hook_inputs(training), FitRequest()))
            twin.threshold_ = twin._threshold(scores, normal=train_rows is not None)
            if len(scores.scores) < len(recording.values):
                later = twin._finite(twin._score_recording(recording))[leading:]
                scores = Scores.join([scores, later])
        return Analysis(scores, twin.threshold_, twin.insight_)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model as one file of data, which ``tsad.load`` opens."""
        from tsad.store.model_file import write_model

        self._require_fitted()
        write_model(path, self)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings as they were asked for.

        A ``min_confidence`` of 0 is left out, since finished work is known by these settings.
        """
        settings = {name: getattr(self, name) for name in declared_settings(type(self))}
        if not self.min_confidence:
            del settings["min_confidence"]
        return settings

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, as scikit-learn asks for them."""
        return self.settings | {"min_confidence": self.min_confidence}

    def set_params(self, **settings: Any) -> Self:
        """Change settings. Any but ``sensitivity`` and ``min_confidence`` forgets the fit."""
        if unknown := settings.keys() - self.get_params().keys():
            raise InputError(f"The method {self.name} has no setting {min(unknown)!r}.")
        checked = type(self)(**self.settings | settings).get_params()
        if settings.keys() - _NEED_NO_FIT:
            vars(self).clear()
        vars(self).update(checked)
        return self

    def __sklearn_clone__(self) -> Self:
        return type(self)(**copy.deepcopy(self.settings))

    @property
    def state(self) -> dict[str, Any]:
        """Everything that was learned."""
        return {name: value for name, value in vars(self).items() if name.endswith("_")}

    # Reading, checking and scaling.

    def _begin_fit(self, recording: Recording, train_rows: int | None = None) -> None:
        """Forget any earlier fit, and learn the channels and their scale."""
        if len(recording.values) < MIN_ROWS:
            raise InputError(
                f"Got {len(recording.values)} usable rows, but at least {MIN_ROWS} are needed."
            )
        for name in set(vars(self)) - set(self.settings):
            del vars(self)[name]
        self.insight_ = FitInfo()
        self.channels_ = recording.channels
        self.named_ = recording.named
        if units := recording.inferred.get("units"):
            self.channel_units_ = [units.get(name, "") for name in recording.channels]
        self.scaler_ = Scaler.fit(self._scaling_rows(recording, train_rows), self.scaling)

    def _scaling_rows(self, recording: Recording, train_rows: int | None) -> FloatArray:
        return recording.values

    def _hook_inputs(self, recording: Recording) -> Any:
        return (
            replace(recording, labels=None)
            if self.takes_recording
            else self._scaled_segments(recording)
        )

    def _scaled_segments(self, recording: Recording) -> Segments:
        return recording.split(self.scaler_.transform(recording.values))

    def _read_new(self, data: Any) -> Recording:
        self._require_fitted()
        return read(data, expected=self.channels_)

    def _prepare(self, recording: Recording) -> Segments:
        self._require_fitted()
        return self._scaled_segments(self.as_trained(recording))

    def as_trained(self, recording: Recording) -> Recording:
        """A recording's channels in the model's order and units: one export has ms, the next s."""
        recording = recording.select(self.match_channels(recording))
        if not hasattr(self, "channel_units_"):
            return recording
        from tsad.io.conversion import in_units

        return in_units(recording, self.channel_units_)

    def match_channels(self, recording: Recording) -> list[int]:
        """Where a recording has the model's channels: by name if both have names, else in order."""
        if self.named_ and recording.named:
            return names.match_channels(self.channels_, recording.channels)
        if len(recording.channels) != len(self.channels_):
            raise InputError(
                f"The model was fitted on {len(self.channels_)} channels, "
                f"but the data has {len(recording.channels)}."
            )
        return list(range(len(self.channels_)))

    def _labels(self, recording: Recording, given: Any) -> BoolArray | None:
        labels = recording.labels if given is None else np.asarray(given) != 0
        if not self.supervised or labels is None or not labels.any():
            return None
        if labels.shape != (len(recording),) or labels.all():
            raise InputError("Give one label per row, with some rows labelled normal.")
        return recording.to_working(labels)

    def _score_recording(self, recording: Recording) -> Scores:
        return self._score_segments(self._hook_inputs(recording))

    def _score_segments(self, segments: Segments | Recording) -> Scores:
        if isinstance(segments, Recording):
            return Scores.of(self._score(segments))
        return Scores.join([Scores.of(self._score(self._padded(x)))[: len(x)] for x in segments])

    def _padded(self, x: FloatArray) -> FloatArray:
        short = self.min_batch - len(x)
        return np.pad(x, ((0, short), (0, 0)), mode="symmetric") if short > 0 else x

    def _finite(self, scoring: Scores) -> Scores:
        if not np.isfinite(scoring.scores).all():
            raise InputError(f"The method {self.name} gave no finite scores for this data.")
        return scoring

    def _require_fitted(self) -> None:
        if not (hasattr(self, "threshold_") and hasattr(self, "scaler_")):
            raise InputError(f"This {self.name} detector is not fitted; call fit first.")


def _scores_and_flags(
    model: Detector, data: Any, sensitivity: float | None, min_confidence: float | None
) -> tuple[FloatArray, BoolArray]:
    """Both by input row."""
    least = checked_min_confidence(min_confidence, model.min_confidence)
    recording = model._read_new(data)
    scoring, threshold = model.explain(recording), model.threshold_
    flags = threshold.flags(
        scoring.scores, model.sensitivity if sensitivity is None else sensitivity
    )
    flags = confident_flags(flags, scoring, threshold, recording.cuts, least)
    return recording.to_input(scoring.scores, threshold.typical), recording.to_input(flags, False)
