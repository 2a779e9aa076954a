"""What is lost when each number of a decision is removed, on the collections that were left out."""

from collections.abc import Iterator, Mapping
from typing import get_args

import numpy as np
import pandas as pd
import torch

from tsad.calibration.candidates import Candidates, Rule
from tsad.calibration.collections import PLAIN, series_weights
from tsad.calibration.fitting import Fitter
from tsad.calibration.objective import Objective
from tsad.calibration.rules import anchors
from tsad.core import verdict
from tsad.core.policy import Policy

_NO_WEIGHT = -30.0


def ablate(fitter: Fitter, policies: Mapping[str, Policy]) -> pd.DataFrame:
    """A row for each number: how the measures move without it. Every collection counts once.

    A weight is judged by the ranking. A test's term is judged by composite F1, the events on a
    healthy series and the share of plain cases that are right.
    """
    tables = []
    for policy in dict.fromkeys(policies.values()):
        own = [name for name, one in policies.items() if one is policy]
        rows = dict(_weights(fitter, policy, own, policies))
        for rule in get_args(Rule):
            rows |= _terms(fitter, rule, policy, own, policies)
        tables.append(pd.DataFrame(rows).T)
    return sum(tables[1:], tables[0]).rename_axis("removed")


def _weights(
    fitter: Fitter, policy: Policy, own: list[str], collections: Mapping[str, Policy]
) -> Iterator[tuple[str, dict[str, float]]]:
    sample, shares = fitter.sample, {name: float(name != PLAIN) for name in collections}
    counts = series_weights(sample.collections, shares) * np.isin(sample.collections, own)
    whole = sample.precisions(policy.weights)
    for name in policy.numbers():
        if name.startswith(("weights.curves.", "weights.traits.")):
            tried = policy.with_numbers({name: _NO_WEIGHT * name.startswith("weights.curves.")})
            yield name, {"ranking": float((sample.precisions(tried.weights) - whole) @ counts)}


def _terms(
    fitter: Fitter, rule: Rule, policy: Policy, own: list[str], collections: Mapping[str, Policy]
) -> Iterator[tuple[str, pd.Series]]:
    if not (table := Candidates.of(fitter.traces, rule, policy)):
        return
    objective = Objective(table, dict.fromkeys(collections, 1.0))
    judged = torch.tensor(np.isin(table.collections, own))

    def measures(tried: Policy) -> pd.Series:
        margins = verdict.margin(verdict.weight_table(getattr(tried, rule)) @ table.features)
        found = objective.outcomes(torch.tensor(margins > 0).float())
        figures = {
            "f1": found.f1 * objective.labelled,
            "healthy_events": found.false * objective.healthy,
            "plain_cases": (found.false + found.missed == 0) * objective.plain,
        }
        return pd.Series({name: float(each[judged].sum()) for name, each in figures.items()})

    whole = measures(policy)
    for name in policy.numbers():
        fitted = name.startswith(f"{rule}.") and name not in anchors(policy)
        if fitted and ".log_odds." not in name and not name.endswith(".bias"):
            yield name, measures(policy.with_numbers({name: 0.0})) - whole
