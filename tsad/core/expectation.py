"""Every channel against its own baseline, joined into curves for the whole series."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.core.baseline import Baseline
from tsad.core.channel import ChannelEvidence, ChannelModel
from tsad.core.curves import doubt, stressed
from tsad.core.policy import Policy
from tsad.core.series import Request, Series
from tsad.core.sizes import Sizes, blame, plotted
from tsad.kernels.threads import parallel_map
from tsad.kernels.windows import moving_mean
from tsad.scoring.scores import Band
from tsad.types import FloatArray, IntArray, storable

SIGNS = {None: 0, "up": 1, "down": -1}
WORST_CHANNELS = 3
"""A size is the mean over this many channels, those where it is largest."""

_MOST_THOROUGH = 16  # With more channels, none is searched for a second period.
_LEANING_ROWS = 9
_SHARED_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Expectation:
    """A series against its expected values."""

    channels: list[ChannelEvidence]
    surprises: dict[str, FloatArray]
    """The highest of any channel in each test, and as ``surprise`` the highest that is trusted."""
    sizes: dict[str, FloatArray]
    blame: FloatArray
    """``(time, channels)``, of the modelled channels."""
    band: Band
    """Of all channels."""


@storable
@dataclass(frozen=True, eq=False)
class ExpectationModel:
    """The models of the channels in some ``columns``."""

    request: Request
    columns: IntArray
    channels: list[ChannelModel]
    sizes: list[Sizes]
    typical: FloatArray
    """The usual value of each size."""

    @classmethod
    def fit(
        cls,
        series: Series,
        columns: IntArray,
        train_rows: int | None,
        request: Request,
        policy: Policy,
    ) -> tuple["ExpectationModel", Expectation]:
        """The model, and the series that it learned from as that model sees it."""
        rows, ahead = len(series.ignored), request.lookahead
        rate = request.rate_per_channel(rows, len(columns))
        # Only the phase of one period can be told from the rows nearby.
        periods = 2 if ahead is None and len(columns) <= _MOST_THOROUGH else 1

        def learn(column: int) -> tuple[ChannelModel, Sizes, ChannelEvidence]:
            channel = series.to_learn_from(column)
            baseline, prediction = Baseline.fit(channel, rate, periods, policy)
            if ahead is not None:  # The tests learn the errors of the predictor that they judge.
                baseline = baseline.for_new_rows()
                prediction = baseline.predict(channel, policy)
            longest = rows if ahead is None else ahead // 4
            model = ChannelModel.fit(baseline, channel, prediction, longest, rate, policy)
            own = model.evidence(channel, prediction, ahead or rows, policy)
            return model, Sizes.fit(*plotted(own, baseline.grows), baseline.grows, train_rows), own

        models, sizes, own = map(list, zip(*_each(learn, columns.tolist(), rows), strict=True))
        measured = _measure(sizes, own, SIGNS[request.direction])
        model = cls(request, columns, models, sizes, np.median(measured, axis=1))
        return model, model._joined(series, own, measured, policy)

    def reach(self, policy: Policy) -> int:
        tests = max(channel.reach(policy) for channel in self.channels)
        return max(tests, self.request.lookahead or 0) + _LEANING_ROWS

    def evidence(self, series: Series, policy: Policy) -> Expectation:
        """That of new rows."""

        def judge(pair: tuple[int, ChannelModel]) -> ChannelEvidence:
            channel, model = series.channel(pair[0]), pair[1]
            prediction = model.baseline.predict(channel, policy)
            return model.evidence(channel, prediction, self.request.lookahead or 0, policy)

        pairs = zip(self.columns.tolist(), self.channels, strict=True)
        own = _each(judge, pairs, len(series.ignored))
        measured = _measure(self.sizes, own, SIGNS[self.request.direction])
        return self._joined(series, own, measured, policy)

    def _joined(
        self, series: Series, own: list[ChannelEvidence], measured: FloatArray, policy: Policy
    ) -> Expectation:
        rows, sign, tests = measured.shape[1], SIGNS[self.request.direction], policy.tests
        names = "expected_value", "spike", "roughness", "stuck", "surprise"
        highest, blames = np.zeros((len(names), rows)), np.empty((rows, len(own)), dtype=np.float32)
        sides = slice(2) if not sign else slice(sign > 0, 1 + (sign > 0))
        for at, (one, model, sizes) in enumerate(zip(own, self.channels, self.sizes, strict=True)):
            leans = sign * moving_mean(one.z, _LEANING_ROWS) >= 0 if sign else True
            shift, spike = one.shift[sides].max(axis=0), one.spike[sides].max(axis=0)
            roughness, stuck = one.roughness * leans, one.stuck * leans
            slow = np.maximum(shift, roughness) / doubt(model.memory, tests.shift_doubt, tests)
            trusted = np.maximum(slow, spike / doubt(model.memory, tests.spike_doubt, tests))
            trusted = np.maximum(trusted, stuck * (stuck >= 1))
            np.maximum(highest, [shift, spike, roughness, stuck, trusted], out=highest)
            surprise, misses = np.maximum(shift, spike), np.abs(one.observed - one.expected)
            blames[:, at] = blame(misses, sizes.unit, sizes.span, surprise, trusted)
            blames[:, at] += 4 * (stuck >= 1)
        deviation, residual, jitter, excess = measured
        sizes_by_name = {
            "deviation": stressed(deviation - self.typical[0]),
            "residual": residual,
            "jitter": jitter - self.typical[2],
            "range": excess,
        }
        surprises = dict(zip(names, highest.clip(max=1e30), strict=True))
        return Expectation(own, surprises, sizes_by_name, blames, self._band(series, own))

    def _band(self, series: Series, own: list[ChannelEvidence]) -> Band:
        """A channel that is not modelled is expected at its median, within its range."""
        x, baselines = series.recording.values, [model.baseline for model in self.channels]
        edges, others = np.empty((3, *x.shape)), np.setdiff1d(range(x.shape[1]), self.columns)
        if len(others):
            plain = np.quantile(x[:, others], [0.5, 0, 1], axis=0, method="nearest")
            edges[:, :, others] = plain[:, None]
        seasons: list[tuple[str, ...]] = [()] * x.shape[1]
        for column, one, baseline in zip(self.columns.tolist(), own, baselines, strict=True):
            edges[:, :, column], seasons[column] = one.band, tuple(baseline.season_names)
        counters = self.columns[[baseline.counter for baseline in baselines]]
        return Band(edges[0], edges[1], edges[2], tuple(counters.tolist()), tuple(seasons))


def _each(function: Callable[[Any], Any], channels: Iterable[Any], rows: int) -> list[Any]:
    """Short channels spend their time in Python, where threads only wait for each other."""
    return parallel_map(function, channels) if rows >= _SHARED_ROWS else [*map(function, channels)]


def _measure(sizes: list[Sizes], own: list[ChannelEvidence], sign: int) -> FloatArray:
    """``Sizes.measure`` of the worst channels. The plain residual is that of the very worst."""
    worst = np.zeros((min(WORST_CHANNELS, len(own)), 4, len(own[0].z)), dtype=np.float32)
    for units, one in zip(sizes, own, strict=True):
        measured = units.measure(one, sign)
        for kept in worst:
            measured, kept[:] = np.minimum(kept, measured), np.maximum(kept, measured)
    joined = worst.mean(axis=0, dtype=float)
    joined[1] = worst[0, 1]
    return joined
