import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as reference

from tsad import InputError, metrics
from tsad.kernels.windows import runs
from tsad.metrics.flagged import ConfusionCounts
from tsad.metrics.named import check_measure

rows = st.lists(st.tuples(st.booleans(), st.integers(0, 5)), min_size=2, max_size=40)


def bits(text):
    return np.array([mark == "#" for mark in text])


def test_a_worked_case():
    labels = bits("..####....##....###.")
    flags_ = bits(".##.....#..#.#......")
    found = metrics.flag_measures(labels, flags_)
    assert len(found) == 14 and len(metrics.MEASURES) == 19
    expected = {
        "point_precision": 2 / 5,
        "point_recall": 2 / 9,
        "event_precision": 2 / 4,
        "event_recall": 2 / 3,
        "event_f1": 4 / 7,
        "adjusted_precision": 6 / 9,
        "adjusted_recall": 6 / 9,
        "composite_f1": 1 / 2,
        "composite_f05": 10 / 23,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert metrics.composite_f1(3 * labels, flags_) == pytest.approx(0.5)


@given(rows)
def test_point_measures_equal_scikit_learn(pairs):
    labels, scores = map(np.array, zip((True, 2), (False, 2), *pairs, strict=True))
    flags = scores > 2
    found = metrics.flag_measures(labels, flags)
    for name, beta in (("point_f1", 1), ("point_f05", 0.5)):
        expected = reference.fbeta_score(labels, flags, beta=beta, zero_division=0)
        assert found[name] == pytest.approx(expected)
    assert metrics.roc_auc(labels, scores) == pytest.approx(reference.roc_auc_score(labels, scores))
    expected = reference.average_precision_score(labels, scores)
    assert metrics.pr_auc(labels, scores) == pytest.approx(expected)


@given(rows)
def test_the_sweep_equals_counting_at_each_threshold(pairs):
    labels, scores = map(np.array, zip(*pairs, strict=True))
    thresholds = np.arange(-1.0, 6)
    tally = ConfusionCounts.sweep(labels, scores, thresholds)
    for index, threshold in enumerate(thresholds):
        flags = scores > threshold
        hit = [b - a for a, b in runs(labels) if flags[a:b].any()]
        assert (tally.hit_events[index], tally.rows_of_hit_events[index]) == (len(hit), sum(hit))
        assert tally.false_runs[index] == sum(not labels[a:b].any() for a, b in runs(flags))


def test_point_adjustment_flatters_chance():
    labels = np.arange(20_000) % 5000 < 500
    found = metrics.flag_measures(labels, np.random.default_rng(0).random(20_000) > 0.99)
    assert found["adjusted_f1"] > 0.9 and found["composite_f1"] < 0.3


def test_bad_input_is_refused():
    assert check_measure("VUS-PR") == "vus_pr"
    with pytest.raises(InputError, match="no measure"):
        check_measure("accuracy")
    with pytest.raises(InputError, match="shaped"):
        metrics.composite_f1([0, 1], [0])
    with pytest.raises(InputError, match="no anomaly"):
        metrics.pr_auc([0, 0], [1, 2])
