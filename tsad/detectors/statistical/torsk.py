"""Forecast errors of an echo state network.

From "Adaptive Anomaly Detection in Chaotic Time Series with a Spatially Aware Echo State Network".
"""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from tsad.detectors.base import Detector
from tsad.detectors.settings import setting
from tsad.errors import InputError
from tsad.kernels.rolling import rolling_mean, rolling_std
from tsad.kernels.threads import one_blas_thread, parallel_map
from tsad.kernels.windows import reverse_windowing, subsample, take_windows, window_starts
from tsad.types import FloatArray, IntArray, Segments

_MOST_EXAMPLES = 8192
_BATCH_VALUES = 1 << 19
_CUT_OFF = 1e-3  # Directions weaker than this share of all the features are damped in a readout.


class Torsk(Detector):
    """Forecasts a few frames ahead with a random recurrent network, and scores the error.

    Only the linear readout is learned. By default one readout serves the whole series. The sliding
    one is the paper's: it is fitted again at every frame and judged against the errors just before,
    so it is much slower, blind at the start, and tied to where a batch begins.
    """

    name = "torsk"

    frame: int = setting(10, "Rows per network step.", low=1, search=(2, 50), log=True)
    units: int = setting(100, "Reservoir size.", low=1, high=4096, search=(10, 300), log=True)
    input_scale: float = setting(0.125, "Input gain.", low=0, search=(0.001, 1), log=True)
    density: float = setting(
        0.01, "The share of reservoir links.", low=0, high=1, search=(1e-3, 1), log=True
    )
    spectral_radius: float = setting(2.0, "Reservoir gain.", low=0, high=100, search=(0.5, 10))
    transient: int = setting(10, "Frames fed before a state is used.", low=1, search=(2, 30))
    horizon: int = setting(5, "Frames forecast.", low=1, search=(1, 20), log=True)
    short_window: int = setting(10, "Frames whose errors are averaged.", low=1, search=(1, 50))
    readout: Literal["shared", "sliding"] = setting("shared", "Fit once, or at every frame.")
    train_window: int = setting(80, "Frames that a sliding readout learns from.", low=1)
    long_window: int = setting(100, "Frames that set a sliding readout's usual error.", low=2)

    @property
    def reach(self) -> int:
        past = self.long_window if self.readout == "sliding" else 0
        return self.min_batch + (self.short_window + past) * self.frame_

    @property
    def min_batch(self) -> int:
        return (self._history + self.horizon) * self.frame_

    @property
    def _history(self) -> int:
        """Frames before a forecast that go into it."""
        return self.transient + (self.train_window if self.readout == "sliding" else 0)

    def _fit(self, segments: Segments) -> None:
        frames, longest = self._history + self.horizon, max(map(len, segments))
        if longest < frames:
            raise InputError(
                f"Got {longest} unbroken rows but torsk needs {frames}; "
                "shorten transient or horizon."
            )
        self.frame_ = self.insight_.inferred["frame"] = max(
            1, min(self.frame, longest // frames // 2)
        )
        x = np.concatenate(segments)
        self.centre_, self.radius_ = (x.max(0) + x.min(0)) / 2, np.ptp(x, axis=0) / 2
        self.radius_[self.radius_ == 0] = 1
        with one_blas_thread():
            self._draw_reservoir(x.shape[1])
            if self.readout == "shared":
                starts = window_starts(segments, (self.transient + 1) * self.frame_)
                starts = subsample(starts, _MOST_EXAMPLES, self.seed)
                frames_seen = self._frames(self._scaled(x), starts, self.transient + 1)
                *_, state = self._states(frames_seen[:-1])
                features = _features(frames_seen[-2], state)
                self.readout_ = _least_squares(features, frames_seen[-1])

    def _draw_reservoir(self, channels: int) -> None:
        rng = np.random.default_rng(self.seed)
        weights = rng.uniform(-1, 1, (self.frame_ * channels + 1, self.units))
        weights[:-1] /= np.sqrt(channels)
        self.input_ = (self.input_scale * weights).astype(np.float32)
        links = rng.random((self.units, self.units)).argsort(axis=0)
        recurrent = rng.uniform(-1, 1, links.shape) * (
            links < max(1, int(self.units * self.density))
        )
        radius = np.abs(np.linalg.eigvals(recurrent)).max()
        self.recurrent_ = (recurrent * self.spectral_radius / radius).astype(np.float32)

    def _score(self, x: FloatArray) -> FloatArray:
        scaled, shared = self._scaled(x), self.readout == "shared"
        starts = window_starts([x], self.min_batch, 1 if shared else self.frame_)
        width = self.units + self.frame_ * x.shape[1]
        size = max(1, _BATCH_VALUES // (width * (self.horizon if shared else self._history)))
        batches = np.split(starts, range(size, len(starts), size))
        errors = np.concatenate(parallel_map(lambda batch: self._errors(scaled, batch), batches))
        if not shared:
            errors = self._surprise(errors)
        first_forecast = starts + self._history * self.frame_
        curve = reverse_windowing(errors, first_forecast, self.horizon * self.frame_, len(x))
        width = self.short_window * self.frame_ if shared else 1
        return rolling_mean(np.pad(curve, (width // 2, (width - 1) // 2), mode="edge"), width)

    def _errors(self, x: FloatArray, starts: IntArray) -> FloatArray:
        """The mean absolute error of each forecast, which runs on its own output."""
        frames = self._frames(x, starts, self._history + self.horizon)
        frame, errors = frames[self._history - 1], np.zeros(len(starts))
        state, forecast = self._warm_up(frames[: self._history])
        for truth in frames[self._history :]:
            frame = forecast(_features(frame, state)).clip(-10, 10)
            errors += np.abs(frame - truth).mean(axis=1)
            state = self._step(frame, state)
        return errors / self.horizon

    def _warm_up(self, frames: FloatArray) -> tuple[FloatArray, Callable[[FloatArray], FloatArray]]:
        """The state after these frames, and the map from features to the next frame."""
        if self.readout == "shared":
            *_, state = self._states(frames)
            return state, lambda features: features @ self.readout_
        states = np.array(list(self._states(frames)))
        seen = _features(frames, states)[self.transient - 1 : -1]
        readouts = _least_squares(seen.swapaxes(0, 1), frames[self.transient :].swapaxes(0, 1))
        return states[-1], lambda features: np.einsum("bf,bfo->bo", features, readouts)

    def _surprise(self, errors: FloatArray) -> FloatArray:
        """By how many deviations the coming errors exceed those just before."""
        short, long = self.short_window, self.long_window
        coming = rolling_mean(np.pad(errors, (0, short - 1), mode="edge"), short)
        before = np.pad(errors, (long, 0), mode="symmetric")[:-1]
        return np.maximum(coming - rolling_mean(before, long), 0) / (
            rolling_std(before, long) + 1e-6
        )

    def _scaled(self, x: FloatArray) -> FloatArray:
        return ((x - self.centre_) / self.radius_).clip(-1e6, 1e6).astype(np.float32)

    def _frames(self, x: FloatArray, starts: IntArray, count: int) -> FloatArray:
        """``(count, starts, values)``: the consecutive frames that follow each start."""
        rows = (starts + self.frame_ * np.arange(count)[:, None]).ravel()
        return take_windows(x, rows, self.frame_).reshape(count, len(starts), -1)

    def _states(self, frames: FloatArray) -> Iterator[FloatArray]:
        state = np.zeros((frames.shape[1], self.units), dtype=np.float32)
        for frame in frames:
            state = self._step(frame, state)
            yield state

    def _step(self, frame: FloatArray, state: FloatArray) -> FloatArray:
        drive = state @ self.recurrent_
        drive += frame @ self.input_[:-1]
        drive += self.input_[-1]
        return np.tanh(drive, out=drive)


def _features(frame: FloatArray, state: FloatArray) -> FloatArray:
    return np.concatenate([np.ones_like(frame[..., :1]), frame, state], axis=-1)


def _least_squares(features: FloatArray, targets: FloatArray) -> FloatArray:
    """One readout, or a stack of them. Ridge damping takes the place of a hard cut-off."""
    across = features.swapaxes(-1, -2).astype(float)
    gram = across @ across.swapaxes(-1, -2)
    damping = _CUT_OFF**2 * np.trace(gram, axis1=-2, axis2=-1)[..., None, None]
    gram += damping * np.eye(gram.shape[-1])
    return np.linalg.solve(gram, across @ targets).astype(np.float32)
