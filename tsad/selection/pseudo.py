"""What the methods that learn from pseudo-labels share: votes, features and small learners.

scikit-learn does the fitting, on a bounded sample. What it learns is kept as plain arrays.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tsad.data.scaling import Scaler
from tsad.kernels.threads import one_blas_thread
from tsad.kernels.windows import subsample
from tsad.selection.base import Distiller
from tsad.selection.candidates import series_window
from tsad.selection.pool import ScoredPool
from tsad.types import BoolArray, FloatArray, IntArray, storable

SHARES = (0.02, 0.04, 0.08, 0.1, 0.15, 0.2)
"""A member votes once for a row for each of these top shares that holds it."""

_POINTS = 32
_FARTHEST = 10.0
_SVM_ROWS = 256
_BATCH_ROWS = 4096


def top(scores: FloatArray, share: float) -> BoolArray:
    """The highest share of each column. Ties are in, unless they reach down to the median."""
    median, bar = np.quantile(scores, [0.5, 1 - share], axis=0)
    return (scores >= bar) & (scores > median)


def votes(table: FloatArray) -> IntArray:
    """``(rows, members)``: how many of its six votes each member gives each row."""
    return np.sum([top(table, share) for share in SHARES], axis=0, dtype=np.int8)


def some(mask: BoolArray, most: int, seed: int) -> IntArray:
    """At most ``most`` of the marked rows, spread over them all."""
    return subsample(np.flatnonzero(mask), most, seed)


@storable
@dataclass(frozen=True, eq=False)
class RbfClassifier:
    """A support vector machine with Platt's scaling folded into its weights."""

    support: FloatArray
    weights: FloatArray
    offset: float

    @classmethod
    def fit(cls, features: FloatArray, normal: BoolArray, odd: BoolArray, seed: int) -> Self:
        from sklearn.linear_model import LogisticRegression
        from sklearn.svm import SVC

        rows = np.append(some(normal, _SVM_ROWS, seed), some(odd, _SVM_ROWS, seed))
        x, y = features[rows].astype(float), odd[rows]
        machine = SVC(gamma="auto").fit(x, y)
        platt = LogisticRegression(C=10).fit(machine.decision_function(x)[:, None], y)
        slope = float(platt.coef_[0, 0])
        offset = float(slope * machine.intercept_[0] + platt.intercept_[0])
        return cls(machine.support_vectors_, slope * machine.dual_coef_[0], offset)

    def __call__(self, features: FloatArray) -> FloatArray:
        """The probability that each row is anomalous."""
        from scipy.special import expit

        x = features.astype(float)
        squares = np.square(x).sum(axis=1)[:, None] + np.square(self.support).sum(axis=1)
        likeness = np.exp((2 * x @ self.support.T - squares) / x.shape[1])
        return expit(likeness @ self.weights + self.offset)


@storable
@dataclass(frozen=True, eq=False)
class Perceptron:
    """A ReLU network with one linear output."""

    weights: list[FloatArray]
    biases: list[FloatArray]

    @classmethod
    def of(cls, model: Any) -> Self:
        """Copy scikit-learn's ``MLPRegressor`` as it stands."""
        return cls([own.copy() for own in model.coefs_], [own.copy() for own in model.intercepts_])

    def __call__(self, features: FloatArray) -> FloatArray:
        for weights, bias in zip(self.weights[:-1], self.biases, strict=False):
            features = np.maximum(features @ weights + bias, 0)
        return (features @ self.weights[-1] + self.biases[-1])[:, 0].astype(float)


class Student(Distiller):
    """Learns the members' verdicts from the window around each row.

    Its features are that window, robustly scaled and averaged down to about 32 values.
    """

    def _teach(self, pool: ScoredPool, rows: IntArray) -> FloatArray:
        """Fix the features, and return those of some rows of the pool's series."""
        self.window_ = self.insight_.inferred["window"] = series_window(pool.segments)
        self.robust_ = Scaler.fit(np.concatenate(pool.segments), "robust")
        starts = np.cumsum([0, *map(len, pool.segments)])
        return np.concatenate(
            [
                self._features(self._framed(x), rows[(rows >= at) & (rows < at + len(x))] - at)
                for x, at in zip(pool.segments, starts, strict=False)
            ]
        )

    @abstractmethod
    def _predict(self, features: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        """The new scores of some rows, given their features and their member scores."""

    @property
    def reach(self) -> int:
        return max(super().reach, getattr(self, "window_", 0))

    @one_blas_thread()
    def _learn(self, pool: ScoredPool) -> None:
        super()._learn(pool)

    @one_blas_thread()
    def _generate(self, x: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        framed, parts = self._framed(x), []
        for rows in np.split(np.arange(len(x)), range(_BATCH_ROWS, len(x), _BATCH_ROWS)):
            own = {name: column[rows] for name, column in scores.items()}
            parts.append(self._predict(self._features(framed, rows), own))
        return np.concatenate(parts)

    def _framed(self, x: FloatArray) -> FloatArray:
        """``(channels, time)``, scaled, and mirrored at the ends so that each row has a window."""
        scaled = np.clip(self.robust_.transform(x), -_FARTHEST, _FARTHEST)
        margins = self.window_ // 2, (self.window_ - 1) // 2
        return np.ascontiguousarray(np.pad(scaled, (margins, (0, 0)), mode="symmetric").T)

    def _features(self, framed: FloatArray, rows: IntArray) -> FloatArray:
        from tsad.kernels.descriptors import window_outlines

        points = max(_POINTS // len(framed), 4)
        outlines = [window_outlines(channel, rows, self.window_, points) for channel in framed]
        return np.hstack(outlines, dtype=np.float32)
