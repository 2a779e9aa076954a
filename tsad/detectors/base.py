"""The contract that every method shares. Public methods validate; subclasses supply the maths."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from os import PathLike
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.alarms.scoring import Insight, Scoring
from tsad.data import names
from tsad.data.reader import read
from tsad.data.recording import Recording, head
from tsad.data.scaling import Scaler, Scaling
from tsad.detectors.settings import declared_settings, setting
from tsad.errors import InputError
from tsad.types import BoolArray, FloatArray, Pieces

MIN_ROWS = 16
"""The fewest rows that any method can learn from."""


@dataclass_transform(kw_only_default=True, eq_default=False)
class _Declarative(ABC):  # noqa: B024
    """Makes every subclass a keyword-only dataclass, so that settings are declared only once."""

    def __init_subclass__(cls) -> None:
        dataclass(kw_only=True, eq=False)(cls)


class Detector(_Declarative):
    """Anything that gives each row of a series a score, higher meaning stranger.

    A subclass declares settings with :func:`setting` and implements ``_fit``, ``_score`` and
    ``reach``. Its hooks get scaled, finite float64 arrays shaped ``(time, channels)``. What it
    learns goes into attributes that end in ``_``. These are saved, so they hold only arrays,
    plain values, storable dataclasses and other detectors.
    """

    name: ClassVar[str]
    supervised: ClassVar[bool] = False
    """Whether ``fit`` passes labels on, through ``_fit_labelled``."""

    scaling: Scaling = setting("zscore", "How each channel is scaled, from the training data.")
    sensitivity: float = setting(1.0, "Above 1 flags more, below 1 flags less.", low=1e-3)
    seed: int = setting(0, "Seed of every random choice.", low=0, high=2**32 - 1)

    def __post_init__(self) -> None:
        for name, declared in declared_settings(type(self)).items():
            setattr(self, name, declared.check(getattr(self, name)))

    # What a subclass supplies.

    @abstractmethod
    def _fit(self, pieces: Pieces) -> None:
        """Learn from the unbroken stretches of the training data."""

    @abstractmethod
    def _score(self, x: FloatArray) -> FloatArray:
        """One score per row of an unbroken stretch that has at least ``min_batch`` rows."""

    @property
    @abstractmethod
    def reach(self) -> int:
        """After ``fit``, rows farther away than this change neither a row's score nor its flag."""

    # What a subclass may refine.

    @property
    def min_batch(self) -> int:
        """Shorter batches are mirrored up to this length before ``_score`` sees them."""
        return 1

    def _fit_labelled(self, pieces: Pieces, labels: list[BoolArray]) -> None:
        """Learn from labels, one array per piece. Only ``supervised`` detectors are asked to."""
        raise NotImplementedError

    def _explain(self, x: FloatArray) -> Scoring:
        """Like ``_score``, with the members' and channels' shares where there are any."""
        return Scoring(self._score(x))

    def _explain_own(self, pieces: Pieces) -> Scoring:
        """Score the training data. A method that remembers it keeps windows off themselves."""
        return self._explain_pieces(pieces)

    def _analyse(self, pieces: Pieces, train_rows: int | None) -> Scoring:
        """Score a whole series, and set ``alarm_``. The leading ``train_rows`` are normal."""
        training = pieces if train_rows is None else head(pieces, train_rows)
        self._fit(training)
        own = self._explain_own(training)
        self.alarm_ = self._alarm(own, normal=train_rows is not None)
        if len(own.scores) == sum(map(len, pieces)):
            return own
        return Scoring.join([own, self._explain_pieces(pieces)[train_rows:]])

    def _alarm(self, own: Scoring, normal: bool) -> Alarm:
        """Choose the threshold from the training scores, which are believed ``normal`` or not."""
        return Alarm.from_normal(own.scores) if normal else Alarm.from_mixed(own.scores)

    # What users call.

    def fit(self, data: Any, labels: Any = None) -> Self:
        """Learn normal behaviour and a threshold, then freeze both.

        Only a supervised method looks at labels: those given here, or else the data's own.
        """
        self.fit_score(data, labels)
        return self

    def fit_score(self, data: Any, labels: Any = None) -> FloatArray:
        """Fit, and return the scores of the training rows, each judged against the others."""
        recording = read(data)
        return recording.to_input(self.fit_explain(recording, labels).scores)

    def fit_explain(self, recording: Recording, labels: Any = None) -> Scoring:
        """The same by working row, keeping members and channels."""
        pieces = self._start(recording)
        marks = self._labels(recording, labels)
        if marks is None:
            self._fit(pieces)
        else:
            self._fit_labelled(pieces, recording.split(marks))  # type: ignore[arg-type]
        own = self._finite(self._explain_own(pieces))
        self.alarm_ = self._alarm(own if marks is None else Scoring(own.scores[~marks]), True)
        return own

    def score(self, data: Any) -> FloatArray:
        """One finite score per input row."""
        recording = self._read_new(data)
        return recording.to_input(self.explain(recording).scores, fill=self.alarm_.typical)

    def flag(self, data: Any, sensitivity: float | None = None) -> BoolArray:
        """Which rows are anomalous. Changing the sensitivity needs no new fit."""
        recording = self._read_new(data)
        level = self.sensitivity if sensitivity is None else sensitivity
        return recording.to_input(self.alarm_.flags(self.explain(recording).scores, level), False)

    def threshold(self, sensitivity: float | None = None) -> float:
        """The score above which a row is flagged."""
        self._require_fitted()
        return self.alarm_.threshold(self.sensitivity if sensitivity is None else sensitivity)

    def explain(self, recording: Recording) -> Scoring:
        """Score a recording's working rows with the frozen model, keeping members and channels."""
        return self._finite(self._explain_pieces(self._prepare(recording)))

    def analyse(self, recording: Recording, train_rows: int | None = None) -> Scoring:
        """Score a recording's working rows by looking at all of it, as ``tsad.detect`` does.

        This sets ``alarm_`` and ``insight_``. Call ``fit`` to get a model for other data.
        """
        leading = None if train_rows is None else recording.leading(train_rows)
        if train_rows is not None and train_rows < MIN_ROWS:
            raise InputError(f"train_rows must be at least {MIN_ROWS}, not {train_rows}.")
        scoring = self._finite(self._analyse(self._start(recording), leading))
        del self.scaler_
        return scoring

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model as one file of data, which ``tsad.load`` opens."""
        from tsad.store.model_file import write_model

        self._require_fitted()
        write_model(path, self)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings as they were asked for."""
        return {name: getattr(self, name) for name in declared_settings(type(self))}

    @property
    def state(self) -> dict[str, Any]:
        """Everything that was learned."""
        return {name: value for name, value in vars(self).items() if name.endswith("_")}

    # The door.

    def _start(self, recording: Recording) -> Pieces:
        """Forget any earlier fit, and learn the channels and their scale."""
        if len(recording.values) < MIN_ROWS:
            raise InputError(
                f"Got {len(recording.values)} usable rows, but at least {MIN_ROWS} are needed."
            )
        for name in set(vars(self)) - set(self.settings):
            delattr(self, name)
        self.insight_ = Insight()
        self.channels_ = recording.channels
        self.named_ = recording.named
        self.scaler_ = Scaler.fit(recording.values, self.scaling)
        return recording.split(self.scaler_.transform(recording.values))

    def _read_new(self, data: Any) -> Recording:
        self._require_fitted()
        return read(data, expected=self.channels_)

    def _prepare(self, recording: Recording) -> Pieces:
        self._require_fitted()
        values = recording.values[:, self.match_channels(recording)]
        return recording.split(self.scaler_.transform(values))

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

    def _explain_pieces(self, pieces: Pieces) -> Scoring:
        return Scoring.join([self._explain(self._padded(x))[: len(x)] for x in pieces])

    def _padded(self, x: FloatArray) -> FloatArray:
        short = self.min_batch - len(x)
        return np.pad(x, ((0, short), (0, 0)), mode="symmetric") if short > 0 else x

    def _finite(self, scoring: Scoring) -> Scoring:
        if not np.isfinite(scoring.scores).all():
            raise InputError(f"The method {self.name} gave no finite scores for this data.")
        return scoring

    def _require_fitted(self) -> None:
        if not (hasattr(self, "alarm_") and hasattr(self, "scaler_")):
            raise InputError(f"This {self.name} detector is not fitted; call fit first.")
