"""What is lost when each fitted number is removed, on the collections that its fit left out."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from tsad.calibration.collections import PLAIN
from tsad.calibration.events import PeakTable
from tsad.calibration.fitting import Fitter
from tsad.calibration.live import PeakRows
from tsad.calibration.ranking import series_weights
from tsad.calibration.rules import ANCHORS
from tsad.core import verdict
from tsad.core.policy import Policy

_NO_WEIGHT = -30.0
_EVENT_MEASURES = ["f1", "healthy_events", "plain_cases"]


def ablate(fitter: Fitter, policies: Mapping[str, Policy]) -> pd.DataFrame:
    """A row for each number: how the measures move without it. Every collection counts once.

    A weight is judged by the ranking. A test's number is judged by composite F1, the events on a
    healthy series and the share of plain cases that are right. For a monitor's, the NAB score
    is added to F1.
    """
    tables = [_changes(fitter, policy, policies) for policy in dict.fromkeys(policies.values())]
    return sum(tables[1:], tables[0]).rename_axis("removed")


def _changes(fitter: Fitter, policy: Policy, policies: Mapping[str, Policy]) -> pd.DataFrame:
    """The part of the table that comes from the collections which have this policy."""
    own, sample = [name for name, one in policies.items() if one is policy], fitter.sample
    peaks, rows = PeakTable.of(fitter.traces, policy), PeakRows.of(fitter.traces, policy)
    ranked = series_weights(sample.collections, {name: float(name != PLAIN) for name in policies})
    ranked *= np.isin(sample.collections, own)

    def events(table: PeakTable | PeakRows, outcomes: tuple) -> pd.Series:
        worth, judged = table.worth(dict.fromkeys(policies, 1.0)), np.isin(table.collections, own)
        real, (f1, false, right) = judged & (table.collections != PLAIN), outcomes
        parts = f1 @ (worth.labelled * real), false @ (worth.healthy * real)
        return pd.Series([*parts, right @ (worth.plain * judged)], _EVENT_MEASURES)

    def measures(tried: Policy, name: str) -> pd.Series:
        if name.startswith("weights."):
            return pd.Series({"ranking": sample.precisions(tried.weights) @ ranked})
        if rows and name.startswith("alerts."):
            table = verdict.weight_table(tried.alerts, verdict.LIVE_FEATURES)
            return events(rows, rows.outcomes(table))
        return events(peaks, peaks.outcomes(peaks.events(verdict.weight_table(tried.events))))

    removals = _removals(policy, rows is not None)
    return pd.DataFrame({n: measures(tried, n) - measures(policy, n) for n, tried in removals}).T


def _removals(policy: Policy, live: bool) -> Iterator[tuple[str, Policy]]:
    terms = ("weights.traits.", "events.", *["alerts."] * live)
    for name in policy.numbers():
        if name.startswith("weights.curves."):
            yield name, policy.with_numbers({name: _NO_WEIGHT})
        elif name.startswith(terms) and "log_odds" not in name and name not in ANCHORS:
            yield name, policy.with_numbers({name: 0.0})
