"""The detector of "TSA on AutoPilot: Self-tuning Self-supervised Time Series Anomaly Detection"."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from tsad.data.recording import Recording, head
from tsad.data.sequences import read_sequences
from tsad.detectors.base import FitRequest
from tsad.detectors.neural.tsap_settings import MIN_POINTS, TsapSettings
from tsad.detectors.windowed import choose_window
from tsad.kernels.windows import subsample, take_windows, window_starts
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, IntArray, Segments

MIN_SEQUENCES = 8

_WINDOWS = (64, 256)  # The bounds of an estimated window.
_WINDOWS_DRAWN = 4096
_COVER = 2  # A longer series gives enough windows to cover each row this often,
_MOST_VALUES = 1 << 25  # as far as memory allows.
_BATCH_VALUES = 1 << 22
_SUSPECT = 0.12  # The share of the windows, strangest first, that is not trusted to be normal.
_SUSPECT_IF_NORMAL = 0.02
_HELD_OUT = 0.15  # Of normal data, so that the threshold also clears what was not learned by heart.
_GLARING = 6.0  # In median absolute deviations.
_AGREEMENT = 0.75  # A row scores what this share of the windows that cover it reach.
_MARGIN = 2.0  # In log odds. No row this close to a typical one is flagged.
_ITERATIONS = (2, 10)
_ROWS_PER_ITERATION = 400


class Tsap(TsapSettings):
    """A classifier trained on made-up anomalies, which tune themselves to resemble the real ones.

    ``fit_sequences`` and ``score_sequences`` judge whole sequences, as the paper does. On a long
    series, the sequences are its sliding windows.
    """

    name = "tsap"
    transductive = True

    # Whole sequences.

    def fit_sequences(self, normal: Any, unlabeled: Any) -> Self:
        """Learn from clean sequences, and tune towards the anomalies among unlabeled ones.

        Both are shaped ``(count, length)`` or ``(count, length, channels)``. Afterwards ``tuned_``
        holds the anomaly's type, its level in the input's units and its length in points.
        """
        normal = read_sequences(normal, "normal", MIN_SEQUENCES, MIN_POINTS)
        unlabeled = read_sequences(unlabeled, "unlabeled", MIN_SEQUENCES, shape=normal.shape[1:])
        self._begin_fit(Recording.from_segments(list(normal)))
        self.window_ = normal.shape[1]
        scaled = self._scaled(normal)
        self._tune(
            _leading(scaled, _HELD_OUT), self._scaled(unlabeled), _ITERATIONS[1], suspect=0.0
        )
        self.threshold_ = self._threshold(Scores(self._judge(scaled).max(1)), normal=True)
        return self

    def score_sequences(self, sequences: Any) -> FloatArray:
        """One score per sequence: that of its strangest channel. Compare with ``threshold()``."""
        self._require_fitted()
        x = read_sequences(sequences, "test", shape=(self.window_, len(self.channels_)))
        return self._finite(Scores(self._judge(self._scaled(x)).max(1))).scores

    def _scaled(self, sequences: FloatArray) -> FloatArray:
        return self.scaler_.transform(sequences).transpose(0, 2, 1)

    # A long series.

    def _fit(self, segments: Segments) -> None:
        self._fit_windows(segments, segments, _SUSPECT_IF_NORMAL, _HELD_OUT)

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        if not request.whole:
            return super()._fit_score(segments, request)
        if (train_rows := request.train_rows) is None:
            self._fit_windows(segments, segments, _SUSPECT, held_out=0.0)
        else:
            self._fit_windows(head(segments, train_rows), segments, 0.0, _HELD_OUT)
        scoring = self._score_segments(segments)
        self.threshold_ = self._threshold(scoring[:train_rows], normal=train_rows is not None)
        return scoring

    def _fit_windows(
        self, normal: Segments, other: Segments, suspect: float, held_out: float
    ) -> None:
        window = max(MIN_POINTS, choose_window(self.window, normal, *_WINDOWS))
        self.window_ = self.insight_.inferred["window"] = window
        iterations = int(np.clip(sum(map(len, normal)) // _ROWS_PER_ITERATION, *_ITERATIONS))
        trusted = _without_glaring(_leading(self._sample(normal), held_out), 2 * suspect)
        covered = len(trusted) * window / sum(map(len, normal))
        self.insight_.inferred["coverage"] = round(min(1.0, covered), 4)
        self._tune(trusted, self._sample(other), iterations, suspect)

    def _sample(self, segments: Segments) -> FloatArray:
        if max(map(len, segments)) < self.window_:
            segments = [self._padded(x) for x in segments]
        size = self.window_ * segments[0].shape[1]
        covering = min(_COVER * sum(map(len, segments)) // self.window_, _MOST_VALUES // size)
        most = max(min(_WINDOWS_DRAWN, _BATCH_VALUES // size), covering, 256)
        starts = subsample(window_starts(segments, self.window_), most, self.seed)
        return self._windows(np.concatenate(segments), starts)

    def _windows(self, x: FloatArray, starts: IntArray) -> FloatArray:
        return take_windows(x, starts, self.window_).reshape(len(starts), -1, self.window_)

    def _score(self, x: FloatArray) -> Scores:
        starts = window_starts([x], self.window_)
        size = max(1, _BATCH_VALUES // (self.window_ * x.shape[1]))
        batches = np.split(starts, range(size, len(starts), size))
        scores = np.concatenate([self._judge(self._windows(x, batch)) for batch in batches])
        rows = np.column_stack([_agreed(channel, self.window_) for channel in scores.T])
        return Scores(rows.max(1), channels=np.maximum(rows, 0))

    # What both share. Sequences are scaled, and shaped (count, channels, points).

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        """Flag what the network finds likelier anomalous than not, and no known normal row."""
        typical = float(np.median(own.scores))
        limit = max(-float(self.typical_.mean()), typical + _MARGIN)
        highest = float(np.quantile(own.scores, 0.999)) if normal else typical
        return Threshold(typical, max(limit, highest + 0.25 * (highest - typical)))

    def _tune(self, normal: FloatArray, other: FloatArray, iterations: int, suspect: float) -> None:
        from tsad.detectors.neural.tsap_tuning import tune

        iterations = iterations if self.iterations == "auto" else self.iterations
        self.weights_, self.trace_, best = tune(self, normal, other, iterations, suspect)
        self.tuned_ = best and {key: best[key] for key in ("type", "level", "length")}
        self.insight_.inferred["augmentation"] = best
        self.typical_: FloatArray = np.zeros(normal.shape[1])
        self.typical_ = np.median(self._judge(normal[:: -(-len(normal) // 512)]), axis=0)

    def _judge(self, x: FloatArray) -> FloatArray:
        """For each channel, the log odds of an anomaly, above those of a typical normal one."""
        from tsad.detectors.neural.tsap_tuning import scorer

        if not hasattr(self, "_scorer"):
            self._scorer: Callable[[FloatArray], FloatArray] = scorer(self, self.weights_)
        return self._scorer(x) - self.typical_


def _leading(sequences: FloatArray, held_out: float) -> FloatArray:
    return sequences[: len(sequences) - int(held_out * len(sequences))]


def _without_glaring(windows: FloatArray, most: float) -> FloatArray:
    """Leave out windows of extreme range or roughness, up to the share ``most``.

    The network would learn them as normal in its warm-up, and then fail to suspect them.
    """
    steps = np.abs(np.diff(windows))
    traits = np.hstack([windows.max(2), windows.min(2), steps.max(2), steps.mean(2)])
    deviations = np.abs(traits - np.median(traits, axis=0))
    glare = (deviations / (np.median(deviations, axis=0) + 0.01)).max(1)
    return windows[glare <= max(_GLARING, float(np.quantile(glare, 1 - most)))]


def _agreed(scores: FloatArray, window: int) -> FloatArray:
    """From a score for every window to one for every row.

    One odd row raises all the windows that cover it, so their mean would smear it over two
    windows. A low quantile rises only where most of them agree.
    """
    from scipy.ndimage import percentile_filter

    padded = np.pad(scores, window - 1, mode="symmetric")
    agreed = percentile_filter(padded, 100 * (1 - _AGREEMENT), size=window)
    return agreed[window // 2 :][: len(scores) + window - 1]
