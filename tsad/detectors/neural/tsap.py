"""The detector of "TSA on AutoPilot: Self-tuning Self-supervised Time Series Anomaly Detection"."""

from collections.abc import Callable
from numbers import Real
from typing import Any, Literal, Self

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.alarms.scoring import Scoring
from tsad.augment.exact import AnomalyType
from tsad.data.recording import Recording, head
from tsad.data.sequences import read_sequences
from tsad.data.windows import take_windows, thin, window_starts
from tsad.detectors.base import Detector
from tsad.detectors.settings import Window, setting
from tsad.detectors.windowed import choose_window
from tsad.errors import InputError
from tsad.types import FloatArray, IntArray, Pieces

MIN_POINTS = 32
MIN_SEQUENCES = 8

_WINDOWS = (64, 256)  # The bounds of an estimated window.
_MOST_WINDOWS = 4096
_BATCH_VALUES = 1 << 22
_SUSPECT = 0.12  # The share of the windows, strangest first, that is not trusted to be normal.
_SUSPECT_IF_NORMAL = 0.02
_HELD_OUT = 0.15  # Of normal data, so that the threshold also clears what was not learned by heart.
_GLARING = 6.0  # In median absolute deviations.
_AGREEMENT = 0.75  # A row scores what this share of the windows that cover it reach.
_MARGIN = 2.0  # In log odds. No row this close to a typical one is flagged.
_ITERATIONS = (2, 10)
_ROWS_PER_ITERATION = 400


class Tsap(Detector):
    """A classifier trained on made-up anomalies, which tune themselves to resemble the real ones.

    ``fit_sequences`` and ``score_sequences`` judge whole sequences, as the paper does. On a long
    series, the sequences are its sliding windows.
    """

    name = "tsap"

    anomaly_type: AnomalyType | Literal["auto"] = setting("auto", "The type to plant, or try all.")
    window: Window = setting(
        "auto", "Rows per window of a long series.", low=MIN_POINTS, search=(32, 400), log=True
    )
    level_range: tuple[float, ...] = setting((), "Lowest and highest level, for a given type.")
    length_range: tuple[float, ...] = setting((), "Shortest and longest anomaly, in points.")
    start_levels: tuple[float, ...] = setting((), "Levels to start from, in place of the grid.")
    starts: int = setting(4, "Starting levels on each side of the neutral one.", low=1)
    survivors: int = setting(6, "Starts that are tuned after the warm-up.", low=1)
    tune_length: bool = setting(True, "Whether the length is tuned, or redrawn like the place.")
    anomaly_share: float | Literal["auto"] = setting(
        "auto", "The share of the unlabeled data that is anomalous.", low=0.001, high=0.9
    )

    augmenter: Literal["sharp", "soft", "learned"] = setting(
        "sharp", "Formulas with sharp or soft edges, or the paper's pretrained network."
    )
    augmenter_checkpoint: str | None = setting(
        None, "A learned augmenter is read from this file, or written to it if there is none."
    )
    augmenter_steps: int = setting(600, "Pretraining steps of a learned augmenter.", low=1)
    augmenter_width: int = setting(16, "Channels of a learned augmenter.", low=1)
    augmenter_kernel: int = setting(12, "Kernel size of a learned augmenter.", low=4)
    network: Literal["compact", "paper"] = setting("compact", "The detector's network.")

    warmup_epochs: int | Literal["auto"] = setting(
        "auto", "Epochs on the whole range, before any tuning.", low=1
    )
    epochs: int = setting(6, "Epochs of tuning. Each ends by dropping poor starts.", low=1)
    iterations: int | Literal["auto"] = setting("auto", "Tuning steps per epoch.", low=1)
    inner_steps: int = setting(5, "Detector steps per tuning step.", low=1)
    unrolled_steps: int = setting(1, "Detector steps that the gradient passes through.", low=1)
    batch_size: int = setting(64, "Sequences per detector step, half of them augmented.", low=2)
    validation_size: int = setting(96, "Unlabeled sequences per validation loss.", low=8)
    learning_rate: float = setting(
        0.006, "Step size of the detector.", low=1e-8, high=1, search=(1e-3, 1e-2), log=True
    )
    tuning_rate: float = setting(0.02, "Step size of tuning, as a share of a range.", low=0, high=1)
    explore: float = setting(
        0.25, "The share of augmentations drawn from the whole range.", low=0, high=1, search=(0, 1)
    )
    regression: float = setting(1.0, "Weight of predicting an anomaly's level and length.", low=0)

    self_tuning: bool = setting(True, "If false, every augmentation is drawn at random.")
    second_order: bool = setting(True, "Whether the gradient passes through the detector's update.")
    normalise: bool = setting(True, "Whether embeddings are normalised before they are compared.")
    loss: Literal["sinkhorn", "pointwise"] = setting("sinkhorn", "The validation loss.")
    device: str = setting("auto", "Where to train: auto, cpu, cuda, cuda:1 or mps.")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("level_range", "length_range", "start_levels"):
            values = getattr(self, name)
            if not all(isinstance(value, Real) and np.isfinite(float(value)) for value in values):
                raise InputError(f"The setting {name} must be a list of numbers, not {values!r}.")
            if values and "range" in name and not (len(values) == 2 and values[0] < values[1]):
                raise InputError(f"The setting {name} must be two rising numbers, not {values!r}.")
            if values and "level" in name and self.anomaly_type == "auto":
                raise InputError(f"The setting {name} needs an anomaly_type other than auto.")
        if self.augmenter_checkpoint and self.augmenter != "learned":
            raise InputError("The setting augmenter_checkpoint needs augmenter=learned.")

    # Whole sequences.

    def fit_sequences(self, normal: Any, unlabeled: Any) -> Self:
        """Learn from clean sequences, and tune towards the anomalies among unlabeled ones.

        Both are shaped ``(count, length)`` or ``(count, length, channels)``. Afterwards ``tuned_``
        holds the anomaly's type, its level in the input's units and its length in points.
        """
        normal = read_sequences(normal, "normal", MIN_SEQUENCES, MIN_POINTS)
        unlabeled = read_sequences(unlabeled, "unlabeled", MIN_SEQUENCES, shape=normal.shape[1:])
        self._start(Recording.from_pieces(list(normal)))
        self.window_ = normal.shape[1]
        scaled = self._scaled(normal)
        self._tune(
            _leading(scaled, _HELD_OUT), self._scaled(unlabeled), _ITERATIONS[1], suspect=0.0
        )
        self.alarm_ = self._alarm(Scoring(self._judge(scaled).max(1)), normal=True)
        return self

    def score_sequences(self, sequences: Any) -> FloatArray:
        """One score per sequence: that of its strangest channel. Compare with ``threshold()``."""
        self._require_fitted()
        x = read_sequences(sequences, "test", shape=(self.window_, len(self.channels_)))
        return self._finite(Scoring(self._judge(self._scaled(x)).max(1))).scores

    def _scaled(self, sequences: FloatArray) -> FloatArray:
        return self.scaler_.transform(sequences).transpose(0, 2, 1)

    # A long series.

    @property
    def reach(self) -> int:
        return self.window_ - 1

    @property
    def min_batch(self) -> int:
        return self.window_

    def _fit(self, pieces: Pieces) -> None:
        self._fit_windows(pieces, pieces, _SUSPECT_IF_NORMAL, _HELD_OUT)

    def _analyse(self, pieces: Pieces, train_rows: int | None) -> Scoring:
        if train_rows is None:
            self._fit_windows(pieces, pieces, _SUSPECT, held_out=0.0)
        else:
            self._fit_windows(head(pieces, train_rows), pieces, 0.0, _HELD_OUT)
        scoring = self._explain_pieces(pieces)
        self.alarm_ = self._alarm(scoring[:train_rows], normal=train_rows is not None)
        return scoring

    def _fit_windows(self, normal: Pieces, other: Pieces, suspect: float, held_out: float) -> None:
        window = max(MIN_POINTS, choose_window(self.window, normal, *_WINDOWS))
        self.window_ = self.insight_.inferred["window"] = window
        iterations = int(np.clip(sum(map(len, normal)) // _ROWS_PER_ITERATION, *_ITERATIONS))
        trusted = _without_glaring(_leading(self._sample(normal), held_out), 2 * suspect)
        self._tune(trusted, self._sample(other), iterations, suspect)

    def _sample(self, pieces: Pieces) -> FloatArray:
        if max(map(len, pieces)) < self.window_:
            pieces = [self._padded(x) for x in pieces]
        most = min(_MOST_WINDOWS, max(256, _BATCH_VALUES // (self.window_ * pieces[0].shape[1])))
        starts = thin(window_starts(pieces, self.window_), most, self.seed)
        return self._windows(np.concatenate(pieces), starts)

    def _windows(self, x: FloatArray, starts: IntArray) -> FloatArray:
        return take_windows(x, starts, self.window_).reshape(len(starts), -1, self.window_)

    def _score(self, x: FloatArray) -> FloatArray:
        return self._explain(x).scores

    def _explain(self, x: FloatArray) -> Scoring:
        starts = window_starts([x], self.window_)
        size = max(1, _BATCH_VALUES // (self.window_ * x.shape[1]))
        batches = np.split(starts, range(size, len(starts), size))
        scores = np.concatenate([self._judge(self._windows(x, batch)) for batch in batches])
        rows = np.column_stack([_agreed(channel, self.window_) for channel in scores.T])
        return Scoring(rows.max(1), channels=np.maximum(rows, 0))

    # What both share. Sequences are scaled, and shaped (count, channels, points).

    def _alarm(self, own: Scoring, normal: bool) -> Alarm:
        """Flag what the network finds likelier anomalous than not, and no known normal row."""
        typical = float(np.median(own.scores))
        limit = max(-float(self.typical_.mean()), typical + _MARGIN)
        highest = float(np.quantile(own.scores, 0.999)) if normal else typical
        return Alarm(typical, max(limit, highest + 0.25 * (highest - typical)))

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
            self._scorer: Callable[[FloatArray], FloatArray] = scorer(self)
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
