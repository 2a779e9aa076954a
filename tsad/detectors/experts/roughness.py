"""Stretches that are far smoother or rougher than the rest."""

from typing import ClassVar, Literal

import numpy as np

from tsad.detectors.experts.tail_bound import TailBoundDetector
from tsad.detectors.settings import setting
from tsad.kernels.windows import moving_max, moving_mean
from tsad.thresholds.tail import tail_bound
from tsad.types import FloatArray, Segments

_STILL = 0.05  # Steps this much smaller than the usual ones count as none.
_GRAINS = 3
_FEWEST_ROWS = 6  # Fewer stand still by chance.
_LEAST_BOUND = 0.7


class Roughness(TailBoundDetector):
    """Scores each row by how much smaller or larger than usual the steps around it are.

    This finds a sensor that sticks in the middle of noise, which neighbours cannot: a flat window
    lies close to every other.
    """

    name = "roughness"
    version: ClassVar[int] = 2

    window: int = setting(17, "Rows over which steps are averaged.", low=1, search=(5, 100))
    side: Literal["both", "smoother"] = setting("both", "Whether larger steps count too.")

    @property
    def reach(self) -> int:
        return self.window + 1

    def _fit(self, segments: Segments) -> None:
        steps = np.concatenate([self._steps(segment) for segment in segments])
        self.usual_ = np.maximum(np.median(steps, axis=0), 0.1 * steps.mean(axis=0)) + 1e-6
        moves = np.abs(np.diff(np.concatenate(segments), axis=0))
        grain = moves.min(axis=0, where=moves > 0, initial=1.0)
        # Coarsely rounded values stand still by chance, so a few of their grains count as nothing.
        self.still_ = np.clip(_GRAINS * grain / self.window / self.usual_, _STILL, 1)
        self.tail_bounds_ = np.maximum(
            tail_bound(self._departures(steps), spared=0.08), _LEAST_BOUND
        )

    def _channel_scores(self, x: FloatArray) -> FloatArray:
        if len(x) < _FEWEST_ROWS:
            return np.zeros(x.shape)
        smoother, rougher = (self._departures(self._steps(x)) / self.tail_bounds_).transpose(
            2, 0, 1
        )
        # A still stretch shows only in the windows that lie wholly inside it.
        still = moving_max(smoother, self.window // 2)
        return np.maximum(still, rougher) if self.side == "both" else still

    def _steps(self, x: FloatArray) -> FloatArray:
        # A window that an end cuts short may lie between two beats, and so seem still.
        half = min(self.window // 2 + 1, (len(x) - 1) // 2)
        return self._mean_steps(x)[np.arange(len(x)).clip(half, len(x) - 1 - half)]

    def _mean_steps(self, x: FloatArray) -> FloatArray:
        steps = np.abs(np.diff(x, axis=0)) if len(x) > 1 else np.zeros_like(x)
        return moving_mean(np.concatenate([steps[:1], steps])[: len(x)], self.window)

    def _departures(self, steps: FloatArray) -> FloatArray:
        """``(time, channels, 2)``: by what power of e the steps are smaller, and larger."""
        ratio = np.log(steps / self.usual_ + self.still_)
        return np.stack([-ratio, ratio], axis=2)
