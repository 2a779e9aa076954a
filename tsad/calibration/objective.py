"""What a rule's events are worth, in a form that has a gradient."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus

from tsad.calibration.candidates import Candidates
from tsad.calibration.collections import PLAIN, series_weights

HEALTHY_COST = {"detect": 0.12, "fitted": 0.12, "live": 0.015}
"""What a healthy series' events cost against composite F1. The NAB score counts a monitor's too."""
PLAIN_COST = {"detect": 8.0, "fitted": 1.5, "live": 3.0}
"""The same for plain cases that go wrong."""

_MODE_SHARES = {"detect": 1.0, "fitted": 0.6, "live": 1.0}  # A fitted model judges half the rows.
_FAR = 20.0


@dataclass(frozen=True, eq=False)
class Outcomes:
    """By series."""

    f1: Tensor
    gain: Tensor
    """What a monitor's alerts add to the NAB score, for each anomaly."""
    false: Tensor
    missed: Tensor
    """The false alarms, and the anomalies that no event comes near."""


class Objective:
    """Composite F1 and the NAB score, less the costs of false events and of wrong plain cases."""

    def __init__(self, table: Candidates, shares: Mapping[str, float]) -> None:
        """``shares`` says what each collection counts for."""
        self.features = torch.tensor(table.features)
        self._rows, self._hits, self._false, self._gains = (
            torch.tensor(own, dtype=torch.float32)
            for own in (table.rows, table.hits, table.false, table.gains)
        )
        self._series, self._alarms = torch.tensor(table.series), torch.tensor(table.alarms)
        self._overlaps, self._near = torch.tensor(table.overlaps), torch.tensor(table.near)
        self._alarm_series = torch.tensor(table.alarm_series)
        self._anomaly_series = torch.tensor(table.anomaly_series)
        anomalies = np.bincount(table.anomaly_series, minlength=len(table.modes))
        self._anomalies = torch.tensor(anomalies).clamp(1)
        weights, plain = np.zeros((3, len(anomalies))), table.collections == PLAIN
        kinds = (anomalies > 0) & ~plain, (anomalies == 0) & ~plain, plain
        for mode in (modes := sorted(set(table.modes))):
            share = _MODE_SHARES[mode] / sum(map(_MODE_SHARES.__getitem__, modes))
            for own, kind in zip(weights, kinds, strict=True):
                among = kind & (table.modes == mode)
                own[among] = share * series_weights(table.collections[among], shares)
        self.labelled, self.healthy, self.plain = torch.tensor(weights, dtype=torch.float32)
        """Each adds up to 1, over the series of that kind."""
        self._healthy_costs = self.healthy * torch.tensor([HEALTHY_COST[m] for m in table.modes])
        self._plain_costs = self.plain * torch.tensor([PLAIN_COST[m] for m in table.modes])

    def __call__(self, margins: Tensor, sharpness: float) -> Tensor:
        """A candidate is an event as far as its margin is above 0: the more sharply, the truer."""
        own = self.outcomes(torch.sigmoid(sharpness * margins))
        gain = own.gain.clamp(0) - torch.log1p(-own.gain.clamp(max=0))
        # One event on a healthy series costs little, since it may be doubtful.
        noise = 3 * torch.log1p(softplus(own.false - 0.5, 4) / 3)
        value = (own.f1 + gain) @ self.labelled - noise @ self._healthy_costs
        return value - self._wrongness(margins) @ self._plain_costs

    def outcomes(self, events: Tensor) -> Outcomes:
        """For each candidate's share, from 0 to 1, of being an event."""
        recall = self._by_series(self._found(events, self._overlaps), self._anomaly_series)
        recall = recall / self._anomalies
        precision = self._by_series(events * self._hits, self._series)
        precision = precision / (self._by_series(events * self._rows, self._series) + 1e-3)
        alarms, costs = (
            _highest(events * own, self._alarms, len(self._alarm_series))
            for own in (self._false, -self._false * self._gains)
        )
        rewards = self._found(events * self._gains, self._overlaps)
        gain = self._by_series(rewards, self._anomaly_series)
        return Outcomes(
            2 * precision * recall / (precision + recall + 1e-6),
            (gain - self._by_series(costs, self._alarm_series)) / self._anomalies,
            self._by_series(alarms, self._alarm_series),
            self._by_series(1 - self._found(events, self._near), self._anomaly_series),
        )

    def _wrongness(self, margins: Tensor) -> Tensor:
        """By how far each series' worst miss and worst false alarm are from being right."""
        count, missed = len(self._anomalies), -self._found(margins, self._near, -_FAR)
        worst = (
            _highest(missed, self._anomaly_series, count, -_FAR),
            _highest(margins - 2 * _FAR * (1 - self._false), self._series, count, -_FAR),
        )
        wrong = softplus(10 * torch.stack(worst))
        return (wrong / (4 + wrong)).sum(dim=0)  # A hopeless case must not drag the rule along.

    def _found(self, values: Tensor, pairs: Tensor, least: float = 0.0) -> Tensor:
        return _highest(values[pairs[0]], pairs[1], len(self._anomaly_series), least)

    def _by_series(self, values: Tensor, series: Tensor) -> Tensor:
        return torch.zeros(len(self._anomalies)).index_add(0, series, values)


def _highest(values: Tensor, groups: Tensor, count: int, least: float = 0.0) -> Tensor:
    return torch.full((count,), least).scatter_reduce(0, groups, values, "amax")
