"""The base of detectors that take the median error of one or more autoencoders."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tsad.detectors.neural.base import NeuralDetector, rate_setting
from tsad.detectors.settings import Window, setting
from tsad.detectors.windowed import choose_window
from tsad.kernels.windows import subsample, take_windows, window_starts
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, Segments

if TYPE_CHECKING:
    from tsad.models.base import WindowModule

_POOLING = (50, 400)  # The bounds of the automatic choice, which is a whole number of periods.
OWN_SHARE = 0.25
_PEAK_SHARE = 0.65
_CLEARANCE = 1.3
_DEVIATIONS = 12


def pooled(errors: FloatArray, rows: int) -> FloatArray:
    """The root mean square of the errors nearby, with weights that fall to zero ``rows`` away.

    A change of shape makes many small errors, which stand out only together. A row keeps at least
    a quarter of its own error, so that a spike stays sharp.
    """
    from scipy.ndimage import convolve1d

    weights = np.bartlett(2 * rows + 1)
    mean_square = convolve1d(np.square(errors), weights / weights.sum(), axis=0)
    return np.maximum(np.sqrt(mean_square), OWN_SHARE * errors)


def median_member(errors: FloatArray) -> FloatArray:
    """Of ``(time, members, channels)``, the errors of each row's median member.

    Their sum of squares is the median of the members' sums of squares, also for an even number.
    """
    squares, count = np.square(errors, dtype=float), errors.shape[1]
    middle = np.argsort(squares.sum(axis=2), axis=1)[:, [(count - 1) // 2, count // 2]]
    return np.sqrt(np.take_along_axis(squares, middle[..., None], axis=1).mean(axis=1))


class MedianDetector(NeuralDetector):
    """Pools each member's errors over time, and gives a row those of its median member."""

    longest_auto_window = 16

    pooling: Window = setting(
        "auto",
        "Rows to each side over which errors are pooled; 1 is none.",
        low=1,
        high=100_000,
        search=(1, 400),
        log=True,
    )
    epochs: int = setting(4, "The most epochs for a member.", low=1)
    learning_rate: float = rate_setting(1e-2)

    @property
    def error_reach(self) -> int:
        return super().error_reach + self.pooling_

    @property
    def reach(self) -> int:
        return super().reach + self.threshold_.peak_radius

    def diversity_on(self, data: Any, most: int = 1024) -> float:
        """The paper's measure of how much the members differ, on at most so many windows."""
        from tsad.callbacks.diversity import diversity

        segments = [self._padded(x) for x in self._prepare(self._read_new(data))]
        return diversity(self._reconstruct(self.module, segments, most)[0])

    def _module_class(self) -> type["WindowModule"]:
        from tsad.models.ensemble import AutoencoderEnsemble

        return AutoencoderEnsemble

    def _design(self, segments: Segments, window: int) -> dict[str, Any]:
        own = {"members": getattr(self, "members", 1), "seed": self.seed}
        return super()._design(segments, window) | own

    def _auto_pooling(self, segments: Segments) -> int:
        return choose_window("auto", segments, *_POOLING)

    @property
    def error_units(self) -> FloatArray:
        """What each channel's error is measured in. Without it, the noisiest drown the rest."""
        highway = self.weights_.get("highway.units")
        return np.ones(1, dtype=np.float32) if highway is None else highway

    def _fit(self, segments: Segments, labels: BoolArray | None = None) -> None:
        rows = self._auto_pooling(segments) if self.pooling == "auto" else self.pooling
        self.pooling_ = self.insight_.inferred["pooling"] = rows
        super()._fit(segments, labels)

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        """Allow for pooling, which narrows the scores' spread and lifts a fault's neighbours."""
        cutoff = super()._threshold(own, normal)
        limit = cutoff.limit
        if normal:  # Errors on new rows are slightly larger than on the training rows.
            limit = max(limit, _CLEARANCE * cutoff.typical)
        elif self.scoring == "rms":  # A fault's neighbours may be much of a short series' tail.
            chance = 1 + _DEVIATIONS / math.sqrt(self.pooling_)
            limit = min(limit, chance * float(np.quantile(own.scores, 0.75)) or limit)
        return Threshold(
            cutoff.typical, limit, peak_radius=self.pooling_ - 1, peak_share=_PEAK_SHARE
        )

    def _errors(self, x: FloatArray) -> FloatArray:
        return median_member(self._member_errors(x))

    def _score(self, x: FloatArray) -> Scores:
        return self._with_members(self._member_errors(x))

    def _calibrate(self, segments: Segments) -> Scores:
        errors = [self._member_errors(self._padded(x))[: len(x)] for x in segments]
        self._fit_scorer(np.concatenate([median_member(part) for part in errors]))
        return Scores.join([self._with_members(part) for part in errors])

    def _member_errors(self, x: FloatArray) -> FloatArray:
        return pooled(self._network_errors(x) / self.error_units, self.pooling_)

    def _with_members(self, errors: FloatArray) -> Scores:
        count = errors.shape[1] if errors.shape[1] > 1 else 0
        members = {f"member_{index + 1}": self.scorer_(errors[:, index]) for index in range(count)}
        return replace(self._scoring(median_member(errors)), members=members)

    def _reconstruct(self, module: Any, segments: Segments, most: int) -> tuple[Any, Any]:
        """Each member's output for a sample of the windows, and those windows."""
        import torch

        starts = subsample(window_starts(segments, module.window), most, self.seed)
        flat = take_windows(np.concatenate(segments), starts, module.window)
        windows = torch.tensor(flat, dtype=module.dtype, device=module.device)
        windows = windows.unflatten(1, (-1, module.window)).mT
        return module.reconstructions(windows), windows
