"""Nearest neighbours at many window lengths, after the DualRefKNN entry to the TSB-AD benchmark."""

import numpy as np

from tsad.alarms.scoring import Scoring
from tsad.data.windows import spread, thin, window_starts
from tsad.detectors.base import Detector
from tsad.kernels.period import estimate_period
from tsad.types import FloatArray, Pieces


class MultiscaleKnn(Detector):
    """Scores windows of many lengths by their distance to the most similar others."""

    name = "multiscale_knn"

    @property
    def reach(self) -> int:
        return max(self.windows_) - 1

    def _fit(self, pieces: Pieces) -> None:
        longest = max(pieces, key=len)
        period = estimate_period(longest) or 32
        windows = sorted({w for w in (16, 32, 64, 128, 256, period) if w <= len(longest) // 4})
        self.windows_ = windows or [max(1, len(longest) // 5)]
        self.reference_ = pieces
        curves = self._curves(pieces, True)
        self.centre_ = curves.mean(axis=-1, keepdims=True)
        self.scale_ = curves.std(axis=-1, keepdims=True) + 1e-3
        self._own = self._join(curves)

    def _curves(self, pieces: Pieces, own: bool) -> FloatArray:
        from tsad.kernels.descriptors import window_outlines, window_statistics
        from tsad.kernels.neighbours import nearest

        x, reference = np.concatenate(pieces), np.concatenate(self.reference_)
        curves = np.zeros((x.shape[1], len(self.windows_), 3, len(x)))
        for scale, window in enumerate(self.windows_):
            starts = window_starts(pieces, window, max(1, window // 8) if own else 1)
            at = thin(window_starts(self.reference_, window), 2048, self.seed)
            for channel in range(x.shape[1] if len(starts) else 0):
                views = []
                for values, rows in ((x, starts), (reference, at)):
                    column = np.ascontiguousarray(values[:, channel])
                    statistics = window_statistics(column, rows, window)
                    outline = window_outlines(column, rows, window, 32)
                    shape = (outline - statistics[:, :1]) / np.hypot(statistics[:, 1:2], 0.01)
                    views.append([statistics, outline, shape])
                for view, (queries, references) in enumerate(zip(*views, strict=True)):
                    unit = references.std(axis=0) + 0.01 if view == 0 else 1.0
                    found = nearest(
                        queries / unit,
                        references / unit,
                        3,
                        query_at=starts if own else None,
                        reference_at=at,
                        exclusion=window - 1,
                        apart=window // 2,
                    )[0]
                    found = np.where(np.isfinite(found), found, 0).mean(axis=1)
                    curves[channel, scale, view] = spread(found, starts, window, len(x))
        return curves

    def _join(self, curves: FloatArray) -> Scoring:
        scaled = (curves - self.centre_) / self.scale_ / 1.5
        blame = 1.5 * (np.logaddexp.reduce(scaled, axis=1) - np.log(scaled.shape[1])).mean(axis=1)
        return Scoring(blame.mean(axis=0), channels=blame.T)

    def _explain(self, x: FloatArray) -> Scoring:
        return self._join(self._curves([x], False))

    def _explain_own(self, pieces: Pieces) -> Scoring:
        return self._own

    def _score(self, x: FloatArray) -> FloatArray:
        return self._explain(x).scores
