"""``tsad calibrate`` from the collections to the files in its folder."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tsad.calibration.ablation import ablate
from tsad.calibration.collections import PLAIN, assign_folds, find_items, plain_items
from tsad.calibration.evidence import Mode, gather
from tsad.calibration.fitting import Fitter, forgetting
from tsad.calibration.measures import measure, overall, summarise
from tsad.core.policy import Policy
from tsad.data.read_log import listing
from tsad.errors import InputError
from tsad.execution import Executor
from tsad.io.writing import csv_line, csv_rows
from tsad.store.atomic import check_folder, transaction

POLICY, BY_COLLECTION, BY_SERIES, ABLATION = (
    "policy.json",
    "collections.csv",
    "series.csv",
    "ablation.csv",
)
FILES = {
    POLICY: b'{\n  "noise": {',
    BY_COLLECTION: b"source,collection,",
    BY_SERIES: b"source,collection,name,",
    ABLATION: b"removed,",
}
"""Each with how it begins, by which tsad knows its own."""

log = logging.getLogger("tsad")


@dataclass(frozen=True)
class Plan:
    modes: Sequence[Mode]
    folds: int
    """With none, the policy is only measured."""
    afresh: bool
    """Whether the fits forget the policy, which may have seen their collections."""
    effort: float
    plain_seeds: int


@dataclass(frozen=True, eq=False)
class Calibration:
    policy: Policy
    figures: pd.DataFrame
    """A column for each source, with the mean over its collections."""


def calibrate(
    data: Sequence[Path], out: Path, start: Policy, plan: Plan, executor: Executor
) -> Calibration:
    """Fit a policy, and judge each collection by a fit that left it out. Curves stay in ``out``."""
    items = find_items(data)
    check_folder(out, FILES, *(item.series.path for item in items))
    if out.resolve() in {item.series.path.parent.resolve() for item in items}:
        raise InputError(f"{out} holds the data; write the results to another folder.")
    traces = gather(
        items + plain_items(plan.plain_seeds), plan.modes, start, out / "cache", executor
    )
    if not any(trace.labels.any() for (item, _), trace in traces.items() if item.source != PLAIN):
        raise InputError("No series has a labelled anomaly; mark some in a column is_anomaly.")
    if unlabelled := [item.series.name for item in items if (item, "detect") not in traces]:
        log.warning("Left out for want of a column is_anomaly: %s.", listing(unlabelled))
    scored = [item for item in items if (item, "detect") in traces]
    folds = assign_folds(scored, plan.folds or 1)
    policy, policies, files = start, dict.fromkeys([*folds, PLAIN], start), {}
    if plan.folds:
        fitter = Fitter.of(traces, plan.effort)
        log.info("Fitting to all collections")
        policy = fitter.fit(start := forgetting(start) if plan.afresh else start)
        policies = fitter.by_fold(start, folds, policy)
        files[ABLATION] = _csv(ablate(fitter, policies).reset_index())
    log.info("Measuring")
    series, events = measure(traces, policies)
    table = summarise(series, events)
    files |= {POLICY: policy.to_json(), BY_SERIES: _csv(series)}
    with transaction(out) as folder:
        for name, text in (files | {BY_COLLECTION: _csv(table.reset_index())}).items():
            folder.write(name, text)
        if not plan.folds:
            folder.remove(ABLATION)
    sources = dict.fromkeys(series.source)
    return Calibration(policy, pd.DataFrame({s: overall(table, events, [s]) for s in sources}))


def _csv(table: pd.DataFrame) -> str:
    return csv_line(table) + csv_rows(column.to_numpy() for _, column in table.round(4).items())
