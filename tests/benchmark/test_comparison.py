import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tsad.benchmark import significance
from tsad.benchmark.comparison import Comparison, anomaly_groups, baselines
from tsad.report.comparison import comparison_section

SCORES = pd.DataFrame(
    {"a": [0.9, 0.8, 0.1, 0.2, 0.3], "b": [0.2, 0.3, 0.7, 0.6, 0.35]}, index=list("pqrst")
)
COLLECTIONS = pd.Series(["x", "x", "y", "y", "z"], index=SCORES.index)


def test_baselines_pick_as_they_are_defined():
    picks = baselines(SCORES, COLLECTIONS)
    assert picks["Oracle"].tolist() == [0.9, 0.8, 0.7, 0.6, 0.35]
    assert picks["Global best"].tolist() == SCORES["b"].tolist()  # By rank, and not by mean.
    assert picks["Supervised selection"].tolist() == [0.9, 0.8, 0.7, 0.6, 0.3]
    draws = [baselines(SCORES, COLLECTIONS, seed=seed).iloc[:2] for seed in range(12)]
    assert {tuple(own["Random per collection"]) for own in draws} == {(0.9, 0.8), (0.2, 0.3)}
    assert len({tuple(own["Random per series"]) for own in draws}) > 2


def test_supervised_selection_follows_the_labelled_series_alone():
    labelled = pd.DataFrame({"a": [0.0, 1.0, 1.0], "b": [1.0, 0.0, 0.0]}, index=["x", "y", "y"])
    picks = baselines(SCORES, COLLECTIONS, labelled)
    assert picks["Supervised selection"].tolist() == [0.2, 0.3, 0.1, 0.2, 0.3]


def test_friedman_and_wilcoxon_agree_with_scipy():
    values = np.random.default_rng(0).random((20, 4)) + np.array([0, 0, 0.1, 0.5])
    tied = pd.DataFrame(values.round(1))
    assert significance.friedman(tied) == pytest.approx(stats.friedmanchisquare(*tied.T.values)[1])
    table = significance.wilcoxon(pd.DataFrame(values))
    expected = stats.wilcoxon(values[:, 3], values[:, 0], alternative="greater").pvalue
    assert table.loc[3, 0] == pytest.approx(expected) and table.loc[0, 3] > 0.99


def test_identical_methods_do_not_differ():
    same = SCORES.assign(b=SCORES["a"])
    assert significance.friedman(same) == 1 and (significance.wilcoxon(same) == 1).all(axis=None)


def test_the_critical_difference_matches_the_published_example():
    assert significance.critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)


def test_cliques_are_the_largest_groups_within_the_difference():
    ranks = pd.Series({"d": 3.1, "a": 1.0, "b": 1.8, "c": 2.6, "e": 5.0})
    assert significance.cliques(ranks, 1.5) == [["a", "b"], ["b", "c", "d"]]


def test_results_are_split_by_group_and_drawn():
    groups = pd.DataFrame({"collection": COLLECTIONS, "anomaly": ["point"] * 2 + ["sequence"] * 3})
    seconds = pd.Series({"a": 1.0, "b": 0.1})
    comparison = Comparison("vus_pr", SCORES, baselines(SCORES, COLLECTIONS), groups, seconds)
    assert comparison.by("anomaly").set_index("method").loc["a"].to_dict() == pytest.approx(
        {"point (2)": 0.85, "sequence (3)": 0.2}
    )
    section = comparison_section(comparison)
    assert section["diagram"]["layout"]["annotations"][0]["text"].startswith("Oracle")
    assert len(section["boxes"]["data"]) == 7 and section["time"]["data"][0]["x"] == [0.1, 1.0]


def test_results_are_split_by_the_number_and_the_share_of_anomalies():
    labels = np.zeros((5, 1000), dtype=bool)
    for row, length in zip(labels, [5, 10, 40, 200, 300], strict=True):
        row[:length] = True
    labels[3:, 900] = True
    groups = pd.DataFrame(map(anomaly_groups, labels), SCORES.index)
    comparison = Comparison("vus_pr", SCORES, baselines(SCORES, COLLECTIONS), groups, pd.Series())
    count, ratio = (comparison.by(g).set_index("method").loc["a"] for g in comparison.breakdowns)
    assert count.to_dict() == pytest.approx({"single (3)": 0.6, "multiple (2)": 0.25})
    assert ratio.to_dict() == pytest.approx(
        {
            "0 to 1% (2)": 0.85,
            "1 to 5% (1)": 0.1,
            "over 10% (2)": 0.25,
            "correlation": stats.pearsonr(labels.mean(axis=1), SCORES["a"])[0],
        }
    )
