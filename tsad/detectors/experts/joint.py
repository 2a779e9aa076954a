"""All channels at once: a vector autoregression, and the Mahalanobis distance of what it misses."""

from itertools import pairwise

import numpy as np

from tsad.data.recording import head
from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import setting
from tsad.kernels.robust import glitch_bounds, moving_median, sample
from tsad.kernels.scan import MARGIN, mark_stretches
from tsad.kernels.threads import one_blas_thread
from tsad.kernels.windows import moving_mean
from tsad.scoring.scores import Scores
from tsad.scoring.surprise import FALSE_ALARM_RATE, Tail, gaussian_limit
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, IntArray, Segments

_BLOCKS = 8
_MOST_TERMS, _ROWS_PER_TERM = 400, 4
_RIDGE = 0.003
_SHRINKAGE, _LEAST_VARIANCE = 0.01, 0.005
_OVERALL_SHARE = 0.7  # A channel that was idle in training is scaled by this much of all its rows.
_WINDOWS = (1, 7, 33)
_SMOOTHING = (5, 15, 61)
_BATCH = 16_384
_FLOOR = 0.55
_LEVEL_RADIUS = 25
_SHARES = np.array([0.5, 0.15, 0.55])  # Of the three distances, where there are training rows.
_WILD = 6.0  # In deviations.


class Joint(Detector):
    """Scores each row by how badly the rows before it and the other channels explain it.

    The model's own error is measured on blocks of rows that it was not fitted on, so a score of 1
    is what normal rows reach at the stated false-alarm rate.
    """

    name = "joint"
    version = 3
    transductive = True

    lags: int = setting(
        6, "The most earlier rows that predict a row.", low=0, high=64, search=(0, 12)
    )
    false_alarm_rate: float = setting(
        FALSE_ALARM_RATE, "False events per row.", low=1e-15, high=0.01
    )

    @property
    def reach(self) -> int:
        return 3 * self.lags_ + 4 * max(_WINDOWS) + 2 * MARGIN

    def _fit(self, segments: Segments) -> None:
        self._fit_score(segments, FitRequest())

    @one_blas_thread()
    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        training = head(segments, request.train_rows) if request.train_rows else segments
        x, known = np.concatenate(segments), sum(map(len, training))
        self._learn_scale(x, known)
        width = len(self.columns_)
        self.lags_ = min(self.lags, _MOST_TERMS // width, known // (_ROWS_PER_TERM * width))
        x, starts = self._standardised(x), _segment_starts(segments)
        blocks = np.linspace(0, known, _BLOCKS + 1).astype(int)
        grams = [self._gram(x, starts, np.arange(*block)) for block in pairwise(blocks)]
        total = np.sum(grams, axis=0)
        self.weights_, self.precision_ = _solve(total, width)
        models = [
            *(_solve(total - gram, width) for gram in grams),
            (self.weights_, self.precision_),
        ]
        parts = [
            self._judged(x, starts, np.arange(*block), *model)
            for block, model in zip(pairwise([*blocks, len(x)]), models, strict=True)
        ]
        distances, blame, *own = (np.concatenate(part) for part in zip(*parts, strict=True))
        self.tails_ = [
            [Tail.fit(moving_mean(curve[:known], w), w, 0.08 * w**-0.25) for w in _WINDOWS]
            for curve in _statistics(distances, blame)
        ]
        if known < len(x):
            later = self._gram(x, starts, np.arange(known, len(x)))
            whole = total * (known / total[0, 0]) + later * ((len(x) - known) / later[0, 0])
            sizes = self._beyond_training(x, starts, distances, known, _solve(whole, width))
        else:
            sizes = _smoothed(distances)
        self.typical_ = float(np.median(sizes[:known]))
        return self._scores(*own, sizes=sizes)

    def _beyond_training(
        self,
        x: FloatArray,
        starts: IntArray,
        held_out: FloatArray,
        known: int,
        overall: tuple[FloatArray, FloatArray],
    ) -> FloatArray:
        """Three distances in one: from the normal rows' model, from their levels, which shows a
        drift that the model follows, and from a model of all rows, which knows later regimes."""
        rows = np.arange(len(x))
        seen = self._misses(x, starts, rows[:known], self.weights_, self.precision_)[0]
        curves = (
            _smoothed(_rescaled(seen, held_out)),
            _smoothed(_level_distances(x, known)),
            _smoothed(self._misses(x, starts, rows, *overall)[0]),
        )
        return _SHARES @ curves

    @one_blas_thread()
    def _score(self, x: FloatArray) -> Scores:
        rows, starts = np.arange(len(x)), np.zeros(len(x), dtype=int)
        x = self._standardised(x)
        distances, _, *own = self._judged(x, starts, rows, self.weights_, self.precision_)
        return self._scores(*own, sizes=_smoothed(distances))

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold(0.0, 1.0)

    def _learn_scale(self, x: FloatArray, known: int) -> None:
        """Leave out copies of a channel, and keep one wild value from setting a scale."""
        firsts = {
            hash(column.round(9).tobytes()): at for at, column in reversed(list(enumerate(x.T)))
        }
        self.columns_ = np.array(sorted(firsts.values()))
        x = x[:, self.columns_]
        self.bounds_ = glitch_bounds(x)
        x = x.clip(*self.bounds_)
        self.centre_ = x[:known].mean(axis=0)
        scale = np.maximum(x[:known].std(axis=0), _OVERALL_SHARE * x.std(axis=0))
        self.scale_ = np.where(scale > 1e-12, scale, 1.0)

    def _standardised(self, x: FloatArray) -> FloatArray:
        x = (x[:, self.columns_].clip(*self.bounds_) - self.centre_) / self.scale_
        return x.clip(-1e6, 1e6).astype(np.float32)

    def _terms(self, x: FloatArray, starts: IntArray, rows: IntArray) -> FloatArray:
        """A constant, the earlier rows, and last the rows themselves."""
        earlier = (x[np.maximum(rows - lag, starts[rows])] for lag in range(self.lags_, -1, -1))
        return np.column_stack([np.ones(len(rows), dtype=np.float32), *earlier])

    def _gram(self, x: FloatArray, starts: IntArray, rows: IntArray) -> FloatArray:
        terms = self._terms(x, starts, sample(rows, _BATCH)).astype(float)
        return terms.T @ terms

    def _misses(
        self,
        x: FloatArray,
        starts: IntArray,
        rows: IntArray,
        weights: FloatArray,
        precision: FloatArray,
    ) -> tuple[FloatArray, FloatArray]:
        """Each row's distance, and each channel's miss given the others', in deviations."""
        distances, blame = np.empty(len(rows)), np.empty((len(rows), x.shape[1]), dtype=np.float32)
        for first in range(0, len(rows), _BATCH):
            batch = slice(first, first + _BATCH)
            residuals = self._terms(x, starts, rows[batch]) @ weights.astype(np.float32)
            pulls = residuals @ precision
            distances[batch] = np.sqrt(np.maximum((pulls * residuals).mean(axis=1), 0))
            blame[batch] = np.abs(pulls) / np.sqrt(np.diag(precision))
        # Without earlier rows, the start of a stretch is predicted worse than the tails allow for.
        opening = rows - starts[rows] < min(self.lags_, 3)
        distances[opening], blame[opening] = distances[opening].clip(max=0.5), 0
        return distances, blame

    def _judged(
        self, x: FloatArray, starts: IntArray, rows: IntArray, *model: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The misses of consecutive rows, and the same without those that a spike passes on.

        A spike spoils the next rows' predictions, so these are also made with it repaired.
        """
        distances, blame = self._misses(x, starts, rows, *model)
        wild = np.flatnonzero(blame.max(axis=1) > _WILD)
        spikes = wild[np.diff(wild, prepend=-np.inf) > self.lags_]
        after = (spikes[:, None] + np.arange(1, self.lags_ + 1)).ravel()
        if not len(after := after[after < len(rows)]):
            return distances, blame, distances, blame
        repaired = x.copy()
        repaired[rows[spikes]] -= self._terms(x, starts, rows[spikes]) @ model[0]
        again = self._misses(repaired, starts, rows[after], *model)
        own, shares, better = distances.copy(), blame.copy(), again[0] < distances[after]
        own[after[better]], shares[after[better]] = again[0][better], again[1][better]
        return distances, blame, own, shares

    def _scores(self, distances: FloatArray, blame: FloatArray, *, sizes: FloatArray) -> Scores:
        surprise = np.zeros(len(distances))
        for curve, tails in zip(_statistics(distances, blame), self.tails_, strict=True):
            z = ((curve - tails[0].centre) / tails[0].size).clip(-6, 6)
            for window, tail in zip(_WINDOWS, tails, strict=True):
                capped = curve if window == 1 else tails[0].centre + tails[0].size * z
                padded = np.pad(capped, window // 2, constant_values=tail.centre)
                means = moving_mean(padded, window)[window // 2 :][: len(curve)]
                scores = tail.gaussian(means) / gaussian_limit(
                    self.false_alarm_rate * window**0.5 / 4
                )
                if window == 1:
                    np.maximum(surprise, scores, out=surprise)
                mark_stretches(scores, z, window, _FLOOR, surprise)
        channels = np.zeros((len(blame), len(self.channels_)), dtype=np.float32)
        channels[:, self.columns_] = blame
        return Scores(surprise, {"distance": sizes - self.typical_}, channels)


def _segment_starts(segments: Segments) -> IntArray:
    lengths = [len(x) for x in segments]
    return np.repeat(np.cumsum([0, *lengths[:-1]]), lengths)


def _solve(gram: FloatArray, width: int) -> tuple[FloatArray, FloatArray]:
    """Weights that turn a row's terms into its residuals, and the residuals' precision matrix."""
    rows, terms = max(gram[0, 0], 1), len(gram) - width
    gram = gram / rows
    ridge = (_RIDGE + 0.1 * terms / rows) * np.eye(terms)
    weights = np.vstack(
        [-np.linalg.solve(gram[:terms, :terms] + ridge, gram[:terms, terms:]), np.eye(width)]
    )
    covariance = weights.T @ gram @ weights
    floor = (_SHRINKAGE + 0.1 * width / rows) * np.diag(covariance) + _LEAST_VARIANCE
    return weights, np.linalg.inv(covariance + np.diag(floor))


def _rescaled(seen: FloatArray, held_out: FloatArray) -> FloatArray:
    """``held_out``, with the rows believed normal ranked by the model that has ``seen`` them.

    Their usual distance stays the held-out one, or every later row would outrank them.
    """
    factor = np.median(held_out[: len(seen)]) / (np.median(seen) or 1.0)
    return np.concatenate([factor * seen, held_out[len(seen) :]])


def _level_distances(x: FloatArray, known: int) -> FloatArray:
    """The Mahalanobis distance of the channels' running medians from those of the normal rows."""
    levels = (moving_median(column.astype(float), _LEVEL_RADIUS) for column in x.T)
    terms = np.column_stack([np.ones(len(x)), *levels])
    blocks = np.array_split(terms[:known], _BLOCKS)
    grams = [block.T @ block for block in blocks]
    total = np.sum(grams, axis=0)

    def distances(rows: FloatArray, gram: FloatArray) -> FloatArray:
        weights, precision = _solve(gram, x.shape[1])
        residuals = rows @ weights
        return np.sqrt(np.maximum((residuals @ precision * residuals).mean(axis=1), 0))

    held_out = [distances(block, total - gram) for block, gram in zip(blocks, grams, strict=True)]
    own = distances(terms, total)
    return _rescaled(own[:known], np.concatenate([*held_out, own[known:]]))


def _statistics(distances: FloatArray, blame: FloatArray) -> tuple[FloatArray, FloatArray]:
    """All channels together, and the worst one, which hundreds of sound ones would drown."""
    return np.sqrt(distances), np.sqrt(blame.max(axis=1), dtype=float)


def _smoothed(distances: FloatArray) -> FloatArray:
    return np.mean([np.log(moving_mean(distances, w).clip(0) + 0.2) for w in _SMOOTHING], axis=0)
