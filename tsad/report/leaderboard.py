"""The manual's leaderboard: a Markdown page, and its critical-difference diagram."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tsad.benchmark import significance
from tsad.benchmark.accuracy import interval
from tsad.benchmark.candidates import RANDOM
from tsad.benchmark.leaderboard import Entry, published_scores
from tsad.detectors.registry import methods
from tsad.store.atomic import replacing

_TSB_AD = {
    "deepant": "CNN",
    "fc_ae": "AutoEncoder",
    "iforest": "IForest",
    "kmeans": "KMeansAD",
    "lof": "LOF",
    "lstm": "LSTMAD",
    "omni_anomaly": "OmniAnomaly",
    "usad": "USAD",
}
_COUNTERPARTS = {
    "tsb-ad-u": _TSB_AD
    | {"hbos": "Sub-HBOS", "ocsvm": "Sub-OCSVM", "poly": "POLY", "sr_cnn": "SR"}
    | {"stomp": "MatrixProfile", "sub_iforest": "Sub-IForest", "sub_knn": "Sub-KNN"}
    | {"sub_lof": "Sub-LOF", "sub_pca": "Sub-PCA"},
    "tsb-ad-m": _TSB_AD | {"hbos": "HBOS", "ocsvm": "OCSVM", "sub_knn": "KNN", "sub_pca": "PCA"},
    "study": {"aug": "Aug (Ens)", "booster": "Booster", "clean": "Clean (Majority)"}
    | {"cfact": "CFact (ID)", "clf": "CLF (ID)", "isac": "ISAC (ID)", "rg": "UG (ID)"}
    | {"knn_selector": "kNN (ID)", "metaod": "Metaod (ID)", "ureg": "UReg (ID)"}
    | {"cluster_quality": "CQ (XB)", "excess_mass": "EM", "mass_volume": "MV"}
    | {"model_centrality": "MC (5N)", "rank_aggregation": "RA (Borda)"}
    | {"synthetic": "Synthetic (sim. speeedup)", "outlier_ensemble": "OE (AOM)"}
    | {"hits": "HITS", "ue": "UE"},
}
"""For each suite, the published column that is nearest to each of our methods."""

_PAGE = """\
# Leaderboard

Every method at its defaults and seed 0, on {count} series from {suites} suites. This page is
written by:

```sh
{command}
```

The sample is small, so read the intervals: only large gaps mean anything. [The papers](papers.md)
has comparisons on each paper's own kind of data, and `--series` enlarges the sample.
The pretrained selectors have learned from other series of the NAB, MSL and SMD collections.

## Accuracy and time

The measure is VUS-PR by steps, as in TSB-AD, with a 95% bootstrap interval over the series. A
method with training rows fits on those. Seconds are the mean CPU time per series on one thread of
{processor}, without imports. `random` shows what chance gets.

{accuracy}

{failures}

## Which differences are real

![Mean ranks with Nemenyi intervals]({diagram})

Friedman's test gives p = {friedman:.1g} for all methods ranking alike. By Nemenyi's test, two
methods differ at the 5% level if their mean ranks lie {difference:.0f} apart, which is when their
bars do not overlap.

## By suite

{by_suite}

## Beside the published figures

Ours, then the nearest published method's mean on the same series, in the measure that the suite's
authors use. Their settings differ: TSB-AD tunes each method, and the study's pool is larger.

{published}

## The sample

No result bears on it. In each suite the collections take turns, each giving its series of at most
{most_rows:,} rows in the order of their names' CRC-32. A suite with none so short gives its
shortest, with at most the last {kept:,} training rows. Short series are hard on the networks, which
have few rows to learn from.

{sample}
"""


def write_leaderboard(
    path: Path, rows: pd.DataFrame, entries: Sequence[Entry], most_rows: int, command: str
) -> None:
    """Write the page, and beside it the diagram, from ``benchmark.leaderboard.results``."""
    scores = rows.pivot(index=["suite", "series"], columns="method", values="vus_pr")
    scores = scores[scores.mean().sort_values(ascending=False, kind="stable").index]
    ranks, grouped = significance.mean_ranks(scores), rows.groupby("method")
    difference = significance.critical_difference(scores.shape[1], len(scores))
    accuracy = {
        "VUS-PR": scores.apply(interval),
        "Mean rank": ranks.map("{:.1f}".format),
        "ROC-AUC": grouped["roc_auc"].mean().map("{:.2f}".format),
        "Seconds": grouped["seconds"].mean().map("{:.2f}".format),
    }
    sample = [
        (entry.suite, f"`{entry.series.name}`", *entry.recording.values.shape) for entry in entries
    ]
    text = _PAGE.format(
        count=len(entries),
        suites=rows["suite"].nunique(),
        command=command,
        processor=_processor(),
        accuracy=_by_method(pd.DataFrame(accuracy, scores.columns)),
        failures=_failures(rows),
        diagram=path.with_suffix(".png").name,
        friedman=significance.friedman(scores),
        difference=difference,
        by_suite=_by_method(scores.groupby("suite").mean().T.map("{:.2f}".format)),
        published=_by_method(_beside_published(rows, entries)),
        most_rows=most_rows,
        kept=most_rows // 2,
        sample=markdown(pd.DataFrame(sample, columns=["Suite", "Series", "Rows", "Channels"])),
    )
    _draw(path.with_suffix(".png"), ranks.sort_values(kind="stable"), difference)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def markdown(table: pd.DataFrame) -> str:
    """A table's columns, without its index."""
    lines = [table.columns, ["---"] * table.shape[1], *table.fillna("").to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _by_method(table: pd.DataFrame) -> str:
    return markdown(table.rename(index="`{}`".format).rename_axis("Method").reset_index())


def _failures(rows: pd.DataFrame) -> str:
    failed = rows[rows["error"] != ""]
    notes = [f"`{row.method}` on `{row.series}`: {row.error}" for row in failed.itertuples()]
    lead = "These runs failed, and count as `random`." if notes else "No run failed."
    if missing := sorted({*methods()} - {*rows["method"]}):
        notes.append(f"Not measured: {', '.join(f'`{name}`' for name in missing)}.")
    return textwrap.fill(" ".join([lead, *notes]), 100, break_on_hyphens=False)


def _beside_published(rows: pd.DataFrame, entries: Sequence[Entry]) -> pd.DataFrame:
    cells: dict[str, dict[str, str]] = {}
    for suite, theirs in published_scores(entries).items():
        own = rows[rows["suite"] == suite]
        ours = own.pivot(index="series", columns="method", values="as_published")
        for method, name in _COUNTERPARTS.get(suite, {}).items():
            if method not in ours or name not in theirs:
                continue
            both = pd.concat([ours[method], theirs[name]], axis=1).dropna()
            if len(both):
                cells.setdefault(suite, {})[method] = "{:.2f} / {:.2f}".format(*both.mean())
    return pd.DataFrame(cells).sort_index()


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.is_file() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"one CPU ({name})" if (name := next(names, "")) else "one CPU"


def _draw(path: Path, ranks: pd.Series, difference: float) -> None:
    """A row per method, since names hung from one axis cannot be read when there are dozens."""
    from matplotlib.figure import Figure

    figure = Figure((7.5, 1 + 0.15 * len(ranks)), layout="constrained")
    axes, places = figure.subplots(), range(len(ranks))
    colours = ["0.5" if name == RANDOM else "C0" for name in ranks.index]
    axes.axvspan(0, ranks.iloc[0] + difference / 2, color="C1", alpha=0.12, linewidth=0)
    axes.hlines(places, ranks - difference / 2, ranks + difference / 2, colours, linewidth=1)
    axes.scatter(ranks, places, 12, colours)
    axes.set_yticks(places, ranks.index, fontsize=8)
    axes.set(xlim=(0, len(ranks) + 1), ylim=(len(ranks), -1), xlabel="mean rank; lower is better")
    axes.set_title("A bar that reaches the shaded band does not differ from the best", fontsize=10)
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=100)
